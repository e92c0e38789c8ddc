"""Finding the samples of a channel that hold no signal: NaN, fill values, dropouts and clipping."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.io._spans import (
    Spans,
    as_spans,
    complement,
    holder,
    indices,
    intersect,
    runs,
    sizes,
    union,
)

LARGEST_VALUE = 1e15  # sums of the squares of any larger ones overflow single precision
_FILL_RATIO = 1e6  # over the 99th percentile, which is beyond any amplifier's range
_SAMPLES_FOR_A_SCALE = 2000
_DROPOUT_SECONDS, _DROPOUT_SAMPLES = 0.1, 8
_CLIPPED_SAMPLES = 3
_PILE_UP = 3  # the rounded top of a smooth wave holds at most 2.4 times the next level's samples
# Seconds. Next to a clipped peak, only samples of low fast amplitude escape the rail.
_CLIPPING_MARGIN = 0.1
_DIGITAL_LEVELS = 8
_ISLAND_SECONDS = 0.25


def shortest_dropout(sfreq: float) -> int:
    """The number of equal samples from which a run is a dropout."""
    return max(_DROPOUT_SAMPLES, round(_DROPOUT_SECONDS * sfreq))


def find_gaps(values: NDArray[Any], sfreq: float, trials: Spans) -> Spans:
    """One channel's gaps. `trials` are the parts that may each have an offset of their own."""
    missing, repeats = _missing(values), values[1:] == values[:-1]
    if not missing.any() and not (repeats[1:] & repeats[:-1]).any():
        return as_spans([])
    if _is_digital(values[~missing], sfreq):
        return runs(missing)
    constant = runs(repeats) + np.array([0, 1])
    lengths = sizes(constant)
    missing[indices(constant[lengths >= min(shortest_dropout(sfreq), len(values))])] = True
    plateaus = constant[lengths >= _CLIPPED_SAMPLES, 0]
    if len(plateaus):
        live = np.where(missing, np.nan, values)
        clipped = np.isin(values, _rails(live, plateaus))
        for start, stop in trials if len(trials) > 1 else ():
            own = plateaus[slice(*np.searchsorted(plateaus, [start, stop]))]
            if rails := _rails(live[start:stop], own - start):
                clipped[start:stop] |= np.isin(values[start:stop], rails)
        missing[indices(_widened(runs(clipped), trials, round(_CLIPPING_MARGIN * sfreq)))] = True
    return _without_islands(runs(missing), trials, round(_ISLAND_SECONDS * sfreq))


def _missing(values: NDArray[Any]) -> NDArray[np.bool_]:
    """NaN, infinity, and the huge numbers that formats such as NetCDF write in their place."""
    magnitudes = np.abs(values, dtype=float)
    some = magnitudes[:: 1 + len(values) // _SAMPLES_FOR_A_SCALE]
    some = some[some <= LARGEST_VALUE]
    rank = len(some) * 99 // 100
    loud = np.partition(some, rank)[rank] if len(some) else 0
    return ~(magnitudes <= min(LARGEST_VALUE, _FILL_RATIO * loud or LARGEST_VALUE))


def _is_digital(values: NDArray[Any], sfreq: float) -> bool:
    """Spikes, counts and square waves keep changing among a few levels, and rest at them."""
    if any(len(np.unique(some)) > _DIGITAL_LEVELS for some in (values[::101], values)):
        return False
    return bool(np.count_nonzero(np.diff(values)) > len(values) / sfreq)


def _rails(values: NDArray[Any], plateaus: NDArray[np.intp]) -> list[float]:
    """The extreme values that hold a plateau, and at which samples pile up."""
    found = []
    for extreme in (np.fmax, np.fmin) if len(plateaus) else ():
        rail = extreme.reduce(values)
        if (values[plateaus] == rail).any():
            at_rail = values == rail
            next_level = extreme.reduce(np.where(at_rail, np.nan, values))
            if at_rail.sum() > _PILE_UP * (values == next_level).sum():
                found.append(rail)
    return found


def _widened(spans: Spans, trials: Spans, margin: int) -> Spans:
    """With a margin to either side, each within its own trial."""
    spans = intersect(spans, trials)
    own = trials[holder(trials, spans[:, 0])]
    wider = np.clip(spans + np.array([-margin, margin]), own[:, :1], own[:, 1:])
    return union(wider, trials[-1, 1])


def _without_islands(gaps: Spans, trials: Spans, shortest: int) -> Spans:
    """Add to the gaps the scraps of signal next to them, which are too short to filter."""
    n_times = trials[-1, 1]
    rest = intersect(trials, complement(gaps, n_times))
    is_next_to_a_gap = np.isin(rest[:, 0], gaps[:, 1]) | np.isin(rest[:, 1], gaps[:, 0])
    is_whole_trial = np.isin(rest, trials).all(axis=1)
    scraps = rest[is_next_to_a_gap & ~is_whole_trial & (sizes(rest) < shortest)]
    return union(np.concatenate([gaps, scraps]), n_times)
