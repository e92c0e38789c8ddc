"""Planning a null distribution: which surrogates, and what is compared with what."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Surrogate
from cfckit.core._errors import InputError, check_choice, warn
from cfckit.core._limits import check_null_size
from cfckit.engine._exchange import Exchange, has_many_edges
from cfckit.engine._windows import Windows
from cfckit.io._signals import Signals

NULLS = ("per_window", "pooled", "within_window")
P_RULES = ("plus_one", "proportion")


@dataclass(frozen=True)
class Null:
    """The surrogates of one analysis.

    Attributes
    ----------
    shifts : ndarray, optional
        None if the surrogates are new signals or new orders.
    count : int
        The number of surrogates.
    usable : ndarray of bool, shape (n_shifts, n_windows), optional
        Which values a pooled null takes; by default all.
    size : int
        Null values behind each p-value.
    distinct : int
        How many of them there could be with shifts of whole steps.
    margin, span : int
        The least distance of a shift from 0, and the length that it goes around.
    exchange : Exchange, optional
        How the source moves among the stretches, where one window holds many.
    wanted, seed, slowest
        The null values asked for, the seed, and the slowest source band's centre.
    doubt : str
        What the user should be told.
    """

    surrogate: Surrogate
    kind: str
    p_rule: str
    wanted: int
    seed: int
    slowest: float
    shifts: NDArray[np.intp] | None = None
    count: int = 0
    usable: NDArray[np.bool_] | None = None
    size: int = 0
    distinct: int = 0
    margin: int = 0
    span: int = 0
    exchange: Exchange | None = None
    doubt: str = ""

    @property
    def coords(self) -> dict[str, Any]:
        """Coordinates of the dimension ``surrogate``."""
        attrs = {"units": "samples", "margin": int(self.margin), "span": int(self.span)}
        return {} if self.shifts is None else {"shift": ("surrogate", self.shifts, attrs)}


def check_null_settings(kind: Any, n: Any, p_rule: Any, seed: Any) -> None:
    """Refuse settings that cannot be right, whatever the data."""
    check_choice("null", kind, NULLS)
    check_choice("p_rule", p_rule, P_RULES)
    if not isinstance(n, Integral) or int(n) < 1:
        raise InputError(f"n_surrogates={n!r} is not a count. Give a whole number, 1 or more.")
    check_null_size(int(n))
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} cannot seed the surrogates. Give a whole number from 0.")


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
) -> Null:
    """Plan the surrogates that give `n` null values, and warn if the data hold too few."""
    if surrogate.shifts is None and windows.length == signals.n_times:
        kind = "per_window"
    elif surrogate.shifts is not None and len(windows) == 1:
        kind = "within_window"
    elif kind == "pooled" and np.ptp(windows.lengths):
        raise InputError(
            'Trials of different lengths cannot share one null. Use null="per_window", or give '
            "a window."
        )
    null = _planned(Null(surrogate, kind, p_rule, n, seed, slowest), signals, windows)
    if null.doubt:
        warn(null.doubt)
    return null


def replan_null(whole: Null, signals: Signals, windows: Windows) -> Null:
    """The same null for a part of the data."""
    asked = Null(whole.surrogate, whole.kind, whole.p_rule, whole.wanted, whole.seed, whole.slowest)
    null = _planned(asked, signals, windows)
    if null.shifts is None or whole.shifts is None or null.count != whole.count:
        return null
    if null.usable is not None or (null.exchange and null.exchange.is_even):
        return null
    # Results list the shifts of the whole, and corrections go by which of those lie close.
    return replace(null, shifts=np.sort(null.shifts)[np.argsort(np.argsort(whole.shifts))])


def _planned(asked: Null, signals: Signals, windows: Windows) -> Null:
    if asked.surrogate.shifts is None:
        return _plan_redrawn(asked, signals, windows)
    if windows.takes_all and has_many_edges(signals, asked.slowest):
        return _plan_exchanges(asked, signals)
    return _plan_shifts(asked, signals, windows)


def _plan_shifts(asked: Null, signals: Signals, windows: Windows) -> Null:
    surrogate, kind, n = asked.surrogate, asked.kind, asked.wanted
    if kind == "within_window":
        span, margin = windows.length, _least_shift(windows.length, signals.sfreq)
    else:
        span, margin = signals.n_times, windows.length
    every = np.arange(margin, span - margin + 1)
    if not len(every):
        raise InputError(
            f"{signals.name} has {span / signals.sfreq:g} s of signal, too little to shift by a "
            f"window of {margin / signals.sfreq:g} s. That needs at least two windows of data: "
            "use longer recordings, or a shorter window."
        )
    steps = np.round(np.arange(span // windows.step + 2) * windows.step).astype(np.intp)
    whole = every if kind == "within_window" else np.intersect1d(steps, every)
    per_shift = len(windows) if kind == "pooled" else 1
    wanted, rng = math.ceil(n / per_shift), np.random.default_rng(asked.seed)
    joined = len(signals.spans) > 1 and kind != "within_window"

    usable = None
    if joined and kind == "pooled" and len(whole):
        # A shifted window that spans a join locks less easily than any real one. Leave it out.
        shifts = _draw(surrogate, whole, min(len(whole), 8 * wanted), rng, span)
        usable = _unbroken(shifts, signals, windows)
        count = np.searchsorted(np.cumsum(usable.sum(axis=1)), n) + 1
        shifts, usable = shifts[:count], usable[:count]
        size = distinct = int(usable.sum())
    else:
        shifts = _draw(surrogate, whole if len(whole) >= wanted else every, wanted, rng, span)
        size, distinct = len(shifts) * per_shift, len(whole) * per_shift

    doubt = ""
    if size < n:
        doubt = (
            f"The data allow too few distinct shifts: each p-value rests on {size:,} null values, "
            f"not the {n:,} asked for. Only longer data can give more."
        )
    elif distinct < n and (kind == "pooled" or joined):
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
        span=span,
        doubt=doubt,
    )


def _least_shift(span: int, sfreq: float) -> int:
    return max(1, round(min(sfreq, span / 10)))


def _plan_exchanges(asked: Null, signals: Signals) -> Null:
    """Equal stretches are shifted by whole stretches, in as many orders as it takes."""
    exchange = Exchange.of(signals, asked.slowest, most_seconds=max(4, 16 / asked.slowest))
    span, rng = signals.n_times, np.random.default_rng(asked.seed)
    if exchange.is_even:
        margin, allowed = 1, signals.bounds[1:-1]
    else:
        margin = _least_shift(span, signals.sfreq)
        allowed = np.arange(margin, span - margin + 1)
    rounds = [
        _draw(asked.surrogate, allowed, min(len(allowed), asked.wanted - done), rng, span)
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
        span=span,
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
    surrogate, whole = asked.surrogate, windows.length == signals.n_times
    per_surrogate = len(windows) if asked.kind == "pooled" else 1
    count = math.ceil(asked.wanted / per_surrogate)
    null = replace(asked, count=count, size=count * per_surrogate, distinct=count * per_surrogate)
    if not surrogate.order:
        return null
    n_epochs = len(signals.spans)
    if not signals.trials or n_epochs < 2:
        raise InputError(
            f"{surrogate.name} exchanges epochs, and the data are not cut into two or more. "
            "Give Epochs, or choose another surrogate."
        )
    if asked.kind == "within_window":
        raise InputError(
            f'{surrogate.name} exchanges epochs, so it cannot work with null="within_window". '
            'Use "per_window" or "pooled".'
        )
    if asked.kind == "pooled":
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


def _draw(
    surrogate: Surrogate, allowed: NDArray[np.intp], n: int, rng: np.random.Generator, span: int
) -> NDArray[np.intp]:
    assert surrogate.shifts
    shifts = np.asarray(surrogate.shifts(allowed, n, rng))
    if shifts.ndim != 1 or not len(shifts) or shifts.dtype.kind not in "iu":
        raise InputError(
            f"The surrogate {surrogate.name!r} (from {surrogate.provider}) must return a list of "
            f"whole numbers of samples, but returned {shifts.dtype} of shape {shifts.shape}."
        )
    return shifts.astype(np.intp) % span


def _unbroken(shifts: NDArray[np.intp], signals: Signals, windows: Windows) -> NDArray[np.bool_]:
    origins = (windows.starts - shifts[:, None]) % signals.bounds[-1]
    ends = signals.bounds[np.searchsorted(signals.bounds, origins, side="right")]
    return origins + windows.length <= ends
