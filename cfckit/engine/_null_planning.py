"""Planning a null distribution: how many surrogates the data allow, and which shifts."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.engine._axes import Index
from cfckit.engine._nulls import Exchange, Null, draw_shifts, has_long_segments, has_many_edges
from cfckit.engine._padding import decimation
from cfckit.engine._windows import Windows
from cfckit.io._signals import Signals

_COARSE_SHIFTS = 2048  # that a coarse null draws from, or twice as many as it needs
_CYCLES_PER_EDGE = 3  # of the slowest band
_FEWEST_SHIFTS = 19  # that can give p = 0.05

# These count independent values, as seconds times bandwidth. validation/levels.py measures them.
_VALUES_PER_JOIN = 6  # with fewer, the join in a shifted series makes the null too narrow
_VALUES_FOR_A_MARGIN = 30, 50  # of the source, and of the pair


def replan_null(whole: Null, signals: Signals, windows: Windows) -> Null:
    """The same null for a part of the data."""
    asked = whole.surrogate, whole.kind, whole.p_rule, whole.wanted, whole.seed, whole.band_limits
    null = plan_null(Null(*asked, whole.coarse), signals, windows)
    if not null.is_shifted or null.count != whole.count:
        return null
    if null.usable is not None or (null.exchange and null.exchange.is_even):
        return null
    # Results list the shifts of the whole, and corrections go by which of those lie close.
    return replace(null, shifts=np.sort(null.shifts)[np.argsort(np.argsort(whole.shifts))])


def plan_null(asked: Null, signals: Signals, windows: Windows) -> Null:
    """The surrogates that give the null values asked for, or as many as the data allow."""
    if not asked.is_shifted:
        return _plan_redrawn(asked, signals, windows)
    spared = asked.coarse and has_long_segments(signals)
    if windows.takes_all and has_many_edges(signals, asked.band_limits.slowest) and not spared:
        return _plan_exchanges(asked, signals)
    return _plan_shifts(asked, signals, windows)


def _plan_shifts(asked: Null, signals: Signals, windows: Windows) -> Null:
    n = asked.wanted
    if asked.isolates_windows:
        period, margin = windows.length, _least_shift(windows.length, signals.sfreq)
    else:
        period, margin = signals.n_times, windows.length
    if period < 2 * margin:
        raise InputError(
            f"{signals.name} has {period / signals.sfreq:g} s of signal, too little to shift by a "
            f"window of {margin / signals.sfreq:g} s. That needs at least two windows of data: "
            "use longer recordings, or a shorter window."
        )
    _check_length(asked, signals, period)
    # A power of two is a whole number of samples at the search's low rates too.
    step = decimation(period, max(_COARSE_SHIFTS, 2 * n)) if asked.coarse else 1
    seconds = (period - 2 * margin) / signals.sfreq  # that lie beyond the margins
    least = margin if _affords_margin(asked, seconds) else 1
    every = np.arange(least + -least % step, period - least + 1, step)
    steps = np.round(np.arange(period // windows.step + 2) * windows.step).astype(np.intp)
    whole = every if asked.isolates_windows else np.intersect1d(steps, every)
    independent = math.ceil(seconds * asked.band_limits.source_width)
    per_shift = asked.values_per_surrogate(windows)
    wanted, rng = math.ceil(n / per_shift), np.random.default_rng(asked.seed)
    joined = len(signals.spans) > 1 and not asked.isolates_windows

    usable = None
    if joined and asked.pools_windows and len(whole):
        # A shifted window that spans a join locks less easily than any real one. Leave it out.
        shifts = draw_shifts(asked.surrogate, whole, min(len(whole), 8 * wanted), rng, period)
        usable = _unbroken(shifts, signals, windows)
        count = np.searchsorted(np.cumsum(usable.sum(axis=1)), n) + 1
        shifts, usable = shifts[:count], usable[:count]
        size = distinct = int(usable.sum())
    else:
        if joined and _is_spoilt_by_joins(asked, signals, windows):
            every = whole = _between_joins(whole, asked, signals, windows)
        elif asked.pools_windows and independent < _VALUES_FOR_A_MARGIN[0] and len(whole):
            every = whole  # finer shifts would repeat these, and feign a longer tail
        shifts = draw_shifts(
            asked.surrogate, whole if len(whole) >= wanted else every, wanted, rng, period
        )
        size = len(shifts) * per_shift
        distinct = (len(every) if least == 1 else min(len(whole), independent)) * per_shift
    return replace(
        asked,
        shifts=shifts,
        count=len(shifts),
        usable=usable,
        size=size,
        distinct=distinct,
        margin=margin,
        period=period,
        warning=_too_few_values(size, n, "shifts"),
    )


def _too_few_values(size: int, wanted: int, of_what: str) -> str:
    if size >= wanted:
        return ""
    return (
        f"The data allow too few distinct {of_what}: each p-value rests on {size:,} null values, "
        f"not the {wanted:,} asked for. Only longer data can give more."
    )


def _affords_margin(asked: Null, seconds: float) -> bool:
    """Whether shifts may keep away from 0, which leaves them so many `seconds` to fall in.

    Close shifts resemble the data, so leaving them out makes the test sensitive. But it also raises
    the false alarms by about one over the number of independent shifts. With all, it is exact.
    """
    if asked.coarse or asked.pools_windows:  # the search's grid and the pool see to that number
        return True
    widths = asked.band_limits.source_width, asked.band_limits.pair_width
    return all(seconds * width >= n for width, n in zip(widths, _VALUES_FOR_A_MARGIN, strict=True))


def _seconds_per_join(asked: Null) -> float:
    return _VALUES_PER_JOIN / asked.band_limits.pair_width * (1 - 1e-9)


def _check_length(asked: Null, signals: Signals, period: int) -> None:
    """Refuse to shift what is too short for the test to hold its level."""
    is_seen_to = asked.pools_windows or (asked.coarse and not signals.trials)
    if is_seen_to or asked.p_rule == "proportion":  # which is there to reproduce the papers
        return
    is_whole, count, per_join = period == signals.n_times, 1, _seconds_per_join(asked)
    if is_whole and asked.isolates_windows:  # the filters' edges lie in the window
        count = len(signals.spans)
        per_join = max(per_join, _CYCLES_PER_EDGE / asked.band_limits.slowest * (1 - 1e-9))
    # Each segment brings a join, and so does the cut.
    seconds, needed = period / signals.sfreq, (count + 1) * per_join
    if seconds >= needed:
        return
    if not is_whole:
        what, remedy = f"A window of {seconds:.3g} s", 'null="pooled", a longer window'
    elif count > 1:
        pieces = "trials" if signals.trials else "segments"
        what = f"{seconds:.3g} s in {count} {pieces}"
        remedy = f"five {pieces} of one length or eight of any, longer ones"
    else:
        what, remedy = f"A signal of {seconds:.3g} s", "a longer one"
    raise InputError(
        f"{what} is too little to shift: noise would pass for coupling. These bands take "
        f"{needed:.3g} s. Use {remedy}, or faster and wider bands."
    )


def _is_spoilt_by_joins(asked: Null, signals: Signals, windows: Windows) -> bool:
    """Whether most shifted windows would span a join, and are short enough for that to show."""
    is_short = windows.length / signals.sfreq < 2 * _seconds_per_join(asked)
    return is_short and signals.n_times < 2 * windows.length * len(signals.spans)


def _between_joins(shifts: Index, asked: Null, signals: Signals, windows: Windows) -> Index:
    """The shifts that take no window across a join, such as those by whole trials."""
    shifts = shifts[_unbroken(shifts, signals, windows).all(axis=1)]
    if len(shifts) < min(_FEWEST_SHIFTS, asked.wanted):
        raise InputError(
            f"Windows under {2 * _seconds_per_join(asked):.3g} s can only be tested against whole "
            f"trials in these bands, which takes {_FEWEST_SHIFTS + 1} trials of one length. Use "
            'more or longer trials, wider bands or null="pooled", or test all trials together with '
            "comodulogram."
        )
    return shifts


def _least_shift(period: int, sfreq: float) -> int:
    return max(1, round(min(sfreq, period / 10)))


def _plan_exchanges(asked: Null, signals: Signals) -> Null:
    """Equal segments are shifted by whole segments, in as many orders as it takes."""
    slowest = asked.band_limits.slowest
    exchange = Exchange.of(signals, slowest, most_seconds=max(4, 16 / slowest))
    period, rng = signals.n_times, np.random.default_rng(asked.seed)
    if exchange.is_even:
        margin, allowed = 1, signals.bounds[1:-1]
    else:
        margin = _least_shift(period, signals.sfreq)
        allowed = np.arange(margin, period - margin + 1)
    rounds = [
        draw_shifts(asked.surrogate, allowed, min(len(allowed), asked.wanted - done), rng, period)
        for done in range(0, asked.wanted, len(allowed))
    ]
    shifts = np.concatenate(rounds)
    count = len(shifts)
    return replace(
        asked,
        shifts=shifts,
        count=count,
        size=count,
        distinct=count,
        margin=margin,
        period=period,
        exchange=exchange,
        warning=_too_few_orders(len(signals.spans), _orders(signals), asked.wanted),
    )


def _orders(signals: Signals) -> int:
    return math.factorial(min(len(signals.spans), 20))


def _too_few_orders(n_epochs: int, orders: int, wanted: int) -> str:
    if orders > wanted:
        return ""
    return (
        f"{n_epochs} epochs give only about {orders - 1:,} distinct null values, so no p-value can "
        f"fall much below {1 / orders:.2g}. Smaller ones need more epochs."
    )


def _plan_redrawn(asked: Null, signals: Signals, windows: Windows) -> Null:
    whole = windows.length == signals.n_times
    per_surrogate = asked.values_per_surrogate(windows)
    count = math.ceil(asked.wanted / per_surrogate)
    null = replace(asked, count=count, size=count * per_surrogate, distinct=count * per_surrogate)
    if not asked.is_reordered:
        return null
    name, n_epochs = asked.surrogate.name, len(signals.spans)
    if not signals.trials or n_epochs < 2:
        raise InputError(
            f"{name} exchanges epochs, and the data are not cut into two or more. Give Epochs, or "
            "choose another surrogate."
        )
    if asked.isolates_windows:
        raise InputError(
            f'{name} exchanges epochs, so it cannot work with null="within_window". Use '
            '"per_window" or "pooled".'
        )
    if asked.pools_windows:
        count = min(count, n_epochs - 1)  # more would pair the same epochs again
        size = count * per_surrogate
        warning = _too_few_values(size, asked.wanted, "orders of epochs")
        return replace(null, count=count, size=size, distinct=size, warning=warning)
    orders = _orders(signals) if whole else n_epochs
    return replace(
        null,
        distinct=orders - 1,
        exchange=Exchange.of(signals, asked.band_limits.slowest) if whole else None,
        warning=_too_few_orders(n_epochs, orders, asked.wanted),
    )


def _unbroken(shifts: Index, signals: Signals, windows: Windows) -> NDArray[np.bool_]:
    origins = (windows.starts - shifts[:, None]) % signals.bounds[-1]
    ends = signals.bounds[np.searchsorted(signals.bounds, origins, side="right")]
    return origins + windows.length <= ends
