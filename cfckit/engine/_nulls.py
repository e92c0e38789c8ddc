"""Planning a null distribution: which surrogates, and what is compared with what."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Surrogate
from cfckit.core._errors import InputError, check_choice, warn
from cfckit.core._limits import check_null_size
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
    """

    surrogate: Surrogate
    kind: str
    p_rule: str
    shifts: NDArray[np.intp] | None
    count: int
    usable: NDArray[np.bool_] | None
    size: int
    distinct: int
    margin: int = 0
    span: int = 0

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
) -> Null:
    """Plan the surrogates that give `n` null values, and warn if the data hold too few."""
    if surrogate.shifts is None:
        return _plan_redrawn(surrogate, signals, windows, kind, n, p_rule)
    kind = "within_window" if len(windows) == 1 else kind
    if kind == "within_window":
        span, margin = windows.length, max(1, round(min(signals.sfreq, windows.length / 10)))
    else:
        span, margin = signals.data.shape[1], windows.length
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
    wanted, rng = math.ceil(n / per_shift), np.random.default_rng(seed)
    joined = len(signals.onsets) > 1 and kind != "within_window"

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

    if size < n:
        warn(
            f"The data allow too few distinct shifts: each p-value rests on {size:,} null values, "
            f"not the {n:,} asked for. Only longer data can give more."
        )
    elif distinct < n and (kind == "pooled" or joined):
        warn(
            f"The data allow too few distinct shifts: whole steps give {distinct:,} null values, "
            f"so finer shifts were used to reach {n:,}. These resemble each other, and the "
            "smallest p-values are too small. Use longer data, or "
            f"n_surrogates={max(distinct, 1)}."
        )
    return Null(surrogate, kind, p_rule, shifts, len(shifts), usable, size, distinct, margin, span)


def _plan_redrawn(
    surrogate: Surrogate, signals: Signals, windows: Windows, kind: str, n: int, p_rule: str
) -> Null:
    whole = windows.length == signals.bounds[-1]
    kind = "per_window" if whole else kind
    per_surrogate = len(windows) if kind == "pooled" else 1
    count = math.ceil(n / per_surrogate)
    distinct = size = count * per_surrogate
    if surrogate.order:
        n_epochs = len(signals.onsets)
        if not signals.trials or n_epochs < 2:
            raise InputError(
                f"{surrogate.name} exchanges epochs, and the data are not cut into two or more. "
                "Give Epochs, or choose another surrogate."
            )
        if kind == "within_window":
            raise InputError(
                f'{surrogate.name} exchanges epochs, so it cannot work with null="within_window". '
                'Use "per_window" or "pooled".'
            )
        distinct = (
            math.factorial(min(n_epochs, 20) - 1) if whole else (n_epochs - 1) * per_surrogate
        )
        if distinct < n:
            warn(
                f"{n_epochs} epochs give only about {distinct:,} distinct null values, so p-values "
                f"below {1 / (distinct + 1):.2g} are too small. Use more epochs, or a pooled null."
            )
    return Null(surrogate, kind, p_rule, None, count, None, size, distinct)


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
