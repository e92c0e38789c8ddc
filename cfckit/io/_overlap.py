"""Epochs that share samples, which would count as evidence twice."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import warn
from cfckit.io._signals import Signals
from cfckit.io._spans import as_spans, holder, indices, sizes

Array = NDArray[Any]

_WEIGHTS = np.sqrt([2.0, 3, 5, 7, 11, 13]) * [1, 1, 1, -1, -1, 1]  # no whole numbers sum alike
_TOLERANCE = 1e-4  # of a standard deviation, for rounding in single precision
_MOST_TRIMMED = 0.25


class Overlaps(NamedTuple):
    """Each epoch `later` begins `offset` samples into the epoch `earlier`."""

    earlier: NDArray[np.intp]
    later: NDArray[np.intp]
    offset: NDArray[np.intp]


def each_sample_once(signals: Signals) -> Signals:
    """Trim or leave out epochs until none shares a sample with another, and say so."""
    if not signals.epoched or len(signals.spans) < 2:
        return signals
    epochs, lengths = holder(signals.pieces, signals.spans[:, 0]), sizes(signals.spans)
    found, longest = _overlaps(signals), int(lengths.max())
    if not (found.offset < longest).any():
        return signals
    # Epochs keep one length, so that they can still take each other's places.
    cuts = np.unique(found.offset[found.offset >= (1 - _MOST_TRIMMED) * longest])
    cuts = cuts[cuts < longest][:: max(1, len(cuts) // 16)] if not np.ptp(lengths) else cuts[:0]
    options = {int(size): _apart(found, size, epochs) for size in (longest, *cuts)}
    size = max(options, key=lambda size: size * options[size].sum())
    kept, trimmed = options[size], longest - size
    done = [f"{(~kept).sum()} of the {len(kept)} epochs were left out"] * (not kept.all())
    done += [f"each epoch was trimmed by {trimmed / signals.sfreq:.3g} s"] * bool(trimmed)
    if done:
        warn(
            "The epochs overlap, and shared samples would pass for coupling. To use each sample "
            f"once, {' and '.join(done)}. The continuous recording would lose nothing."
        )
    return signals.keeping(signals.spans[kept] + as_spans([trimmed // 2, trimmed // 2 - trimmed]))


def _apart(found: Overlaps, size: int, epochs: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Take each epoch in turn, unless its first `size` samples meet those of one already taken."""
    rivals: dict[int, set[int]] = {}
    for earlier, later in np.column_stack(found[:2])[found.offset < size].tolist():
        rivals.setdefault(earlier, set()).add(later)
        rivals.setdefault(later, set()).add(earlier)
    taken: set[int] = set()
    for epoch in epochs.tolist():
        if taken.isdisjoint(rivals.get(epoch, ())):
            taken.add(epoch)
    return np.isin(epochs, list(taken))


def _overlaps(signals: Signals) -> Overlaps:
    row = min(range(len(signals.channels)), key=lambda row: sizes(signals.gaps[row]).sum())
    values = signals.samples[row].astype(float)
    values[indices(signals.gaps[row])] = np.nan
    # Second differences are the same after each epoch has lost its own baseline or trend.
    bends = np.r_[np.diff(values, 2), np.nan, np.nan]
    bends[signals.pieces[:, 1:] - [1, 2]] = np.nan
    if signals.event_samples is not None:
        stated = _by_events(signals.event_samples, int(sizes(signals.pieces)[0]))
        if _is_borne_out(stated, bends, signals):
            return stated
    return _by_samples(bends, signals)


def _by_events(samples: Array, length: int) -> Overlaps:
    order = np.argsort(samples, kind="stable")
    ordered, numbers = samples[order], np.arange(len(samples))
    ends = np.searchsorted(ordered, ordered + length - 0.5)
    earlier = np.repeat(numbers, ends - numbers - 1)
    later = indices(np.column_stack([numbers + 1, ends]))
    offset = np.round(ordered[later] - ordered[earlier]).astype(np.intp)
    return Overlaps(order[earlier], order[later], offset)


def _is_borne_out(stated: Overlaps, bends: Array, signals: Signals) -> bool:
    """Whether the stated overlaps hold much the same signal. Events may have been made up."""
    if not len(stated.offset):
        return False
    some = np.column_stack(stated)[:: 1 + len(stated.offset) // 50]
    first, second = np.nan_to_num(np.hstack([_shared(bends, signals, *each) for each in some]))
    return bool(first @ second > 0.3 * np.linalg.norm(first) * np.linalg.norm(second))


def _shared(bends: Array, signals: Signals, earlier: int, later: int, offset: int) -> Array:
    first, second = bends[slice(*signals.pieces[earlier])], bends[slice(*signals.pieces[later])]
    size = min(len(first) - offset, len(second))
    return np.array([first[offset : offset + size], second[:size]])


def _by_samples(bends: Array, signals: Signals) -> Overlaps:
    """Look for the first samples of each epoch in all the others."""
    nothing = Overlaps(*np.empty((3, 0), np.intp))
    prints = np.correlate(np.r_[bends, np.full(3 * len(_WEIGHTS), np.nan)], _WEIGHTS)
    defined = np.isfinite(prints)
    if not defined.any():
        return nothing
    tolerance, starts = _TOLERANCE * np.median(np.abs(prints[defined])), signals.pieces[:, 0]
    order = np.argsort(prints[starts])[: defined[starts].sum()]
    heads, places = prints[starts[order]], np.flatnonzero(defined)
    begin = np.searchsorted(heads, prints[places] - tolerance)
    end = np.searchsorted(heads, prints[places] + tolerance, side="right")
    if (end - begin).sum() > 4 * len(places):  # so few values that equal ones mean nothing
        return nothing
    places, later = np.repeat(places, end - begin), order[indices(np.column_stack([begin, end]))]
    again = np.abs(prints[places + len(_WEIGHTS)] - prints[starts[later] + len(_WEIGHTS)])
    matches = (again <= tolerance) & (places != starts[later])
    places, later = places[matches], later[matches]
    earlier = holder(signals.pieces, places)
    candidates = np.column_stack([earlier, later, places - starts[earlier]])
    agree = [
        not (np.abs(np.subtract(*_shared(bends, signals, *each))) > 100 * tolerance).any()
        for each in candidates
    ]
    found = Overlaps(*candidates[np.array(agree, bool)].T)
    # A signal that repeats within an epoch is periodic, and would match wherever it was cut.
    return nothing if (found.earlier == found.later).any() else found
