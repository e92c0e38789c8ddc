"""Planning a null distribution: how many surrogates the data allow, and which shifts."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Surrogate
from cfckit.core._errors import InputError, warn
from cfckit.engine._exchange import Exchange, has_long_stretches, has_many_edges
from cfckit.engine._multirate import decimation
from cfckit.engine._nulls import Null, check_reordering, settle_kind
from cfckit.engine._windows import Windows
from cfckit.io._signals import Signals

_COARSE_SHIFTS = 2048  # that a thrifty null draws from, or twice as many as it needs


def plan_null(
    surrogate: Surrogate,
    signals: Signals,
    windows: Windows,
    *,
    kind: str,
    n: int,
    p_rule: str,
    seed: int,
    slowest: float,
    thrifty: bool = False,
) -> Null:
    """Plan the surrogates that give `n` null values, and warn if the data hold too few."""
    kind = settle_kind(kind, surrogate, signals, windows)
    null = _planned(Null(surrogate, kind, p_rule, n, seed, slowest, thrifty), signals, windows)
    if null.doubt:
        warn(null.doubt)
    return null


def replan_null(whole: Null, signals: Signals, windows: Windows) -> Null:
    """The same null for a part of the data."""
    settings = whole.surrogate, whole.kind, whole.p_rule, whole.wanted, whole.seed, whole.slowest
    null = _planned(Null(*settings, whole.thrifty), signals, windows)
    if not null.is_shifted or null.count != whole.count:
        return null
    if null.usable is not None or (null.exchange and null.exchange.is_even):
        return null
    # Results list the shifts of the whole, and corrections go by which of those lie close.
    return replace(null, shifts=np.sort(null.shifts)[np.argsort(np.argsort(whole.shifts))])


def _planned(asked: Null, signals: Signals, windows: Windows) -> Null:
    if not asked.is_shifted:
        return _plan_redrawn(asked, signals, windows)
    spared = asked.thrifty and has_long_stretches(signals)
    if windows.takes_all and has_many_edges(signals, asked.slowest) and not spared:
        return _plan_exchanges(asked, signals)
    return _plan_shifts(asked, signals, windows)


def _plan_shifts(asked: Null, signals: Signals, windows: Windows) -> Null:
    n = asked.wanted
    if asked.isolates_windows:
        lap, margin = windows.length, _least_shift(windows.length, signals.sfreq)
    else:
        lap, margin = signals.n_times, windows.length
    if lap < 2 * margin:
        raise InputError(
            f"{signals.name} has {lap / signals.sfreq:g} s of signal, too little to shift by a "
            f"window of {margin / signals.sfreq:g} s. That needs at least two windows of data: "
            "use longer recordings, or a shorter window."
        )
    # A power of two is a whole number of samples at the search's low rates too.
    step = decimation(lap, max(_COARSE_SHIFTS, 2 * n)) if asked.thrifty else 1
    every = np.arange(margin + -margin % step, lap - margin + 1, step)
    steps = np.round(np.arange(lap // windows.step + 2) * windows.step).astype(np.intp)
    whole = every if asked.isolates_windows else np.intersect1d(steps, every)
    per_shift = asked.values_per_surrogate(windows)
    wanted, rng = math.ceil(n / per_shift), np.random.default_rng(asked.seed)
    joined = len(signals.spans) > 1 and not asked.isolates_windows

    usable = None
    if joined and asked.pools_windows and len(whole):
        # A shifted window that spans a join locks less easily than any real one. Leave it out.
        shifts = asked.draw_shifts(whole, min(len(whole), 8 * wanted), rng, lap)
        usable = _unbroken(shifts, signals, windows)
        count = np.searchsorted(np.cumsum(usable.sum(axis=1)), n) + 1
        shifts, usable = shifts[:count], usable[:count]
        size = distinct = int(usable.sum())
    else:
        shifts = asked.draw_shifts(whole if len(whole) >= wanted else every, wanted, rng, lap)
        size, distinct = len(shifts) * per_shift, len(whole) * per_shift

    doubt = ""
    if size < n:
        doubt = (
            f"The data allow too few distinct shifts: each p-value rests on {size:,} null values, "
            f"not the {n:,} asked for. Only longer data can give more."
        )
    elif distinct < n and (asked.pools_windows or joined):
        doubt = (
            f"The data allow too few distinct shifts: whole steps give {distinct:,} null values, "
            f"so finer shifts were used to reach {n:,}. These resemble each other, and the "
            "smallest p-values are too small. Use longer data, or "
            f"n_surrogates={max(distinct, 1)}."
        )
    return replace(
        asked,
        shifts=shifts,
        count=len(shifts),
        usable=usable,
        size=size,
        distinct=distinct,
        margin=margin,
        lap=lap,
        doubt=doubt,
    )


def _least_shift(lap: int, sfreq: float) -> int:
    return max(1, round(min(sfreq, lap / 10)))


def _plan_exchanges(asked: Null, signals: Signals) -> Null:
    """Equal stretches are shifted by whole stretches, in as many orders as it takes."""
    exchange = Exchange.of(signals, asked.slowest, most_seconds=max(4, 16 / asked.slowest))
    lap, rng = signals.n_times, np.random.default_rng(asked.seed)
    if exchange.is_even:
        margin, allowed = 1, signals.bounds[1:-1]
    else:
        margin = _least_shift(lap, signals.sfreq)
        allowed = np.arange(margin, lap - margin + 1)
    rounds = [
        asked.draw_shifts(allowed, min(len(allowed), asked.wanted - done), rng, lap)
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
        lap=lap,
        exchange=exchange,
        doubt=_too_few_orders(len(signals.spans), _orders(signals), asked.wanted),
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
    check_reordering(asked, signals)
    n_epochs = len(signals.spans)
    if asked.pools_windows:
        distinct = (n_epochs - 1) * per_surrogate
        doubt = (
            f"{n_epochs} epochs give only about {distinct:,} distinct null values, so p-values "
            f"below {1 / (distinct + 1):.2g} are too small. Use more epochs."
        )
        return replace(null, distinct=distinct, doubt=doubt if distinct < asked.wanted else "")
    orders = _orders(signals) if whole else n_epochs
    return replace(
        null,
        distinct=orders - 1,
        exchange=Exchange.of(signals, asked.slowest) if whole else None,
        doubt=_too_few_orders(n_epochs, orders, asked.wanted),
    )


def _unbroken(shifts: NDArray[np.intp], signals: Signals, windows: Windows) -> NDArray[np.bool_]:
    origins = (windows.starts - shifts[:, None]) % signals.bounds[-1]
    ends = signals.bounds[np.searchsorted(signals.bounds, origins, side="right")]
    return origins + windows.length <= ends
