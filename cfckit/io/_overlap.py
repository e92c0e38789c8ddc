"""Epochs that share samples, which would count as evidence twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import warn
from cfckit.io._repeats import Overlaps, exact_repeats, rough_repeats, shared
from cfckit.io._signals import Signals
from cfckit.io._spans import as_spans, holder, indices, intersect, sizes

Array = NDArray[Any]

_MOST_TRIMMED = 0.25


def each_sample_once(signals: Signals) -> Signals:
    """Trim or leave out epochs until none shares a sample with another, and say so."""
    homes = holder(signals.pieces, signals.spans[:, 0])
    epochs, first = np.unique(homes, return_index=True)
    if len(epochs) < 2:
        return signals
    last = np.r_[first[1:], len(homes)] - 1
    extents = np.column_stack([signals.spans[first, 0], signals.spans[last, 1]])
    lengths = sizes(extents)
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
    chosen = extents[kept] + as_spans([trimmed // 2, trimmed // 2 - trimmed])
    return signals.keeping(intersect(signals.spans, chosen))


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
        found = [stated] * _is_borne_out(stated, bends, signals)
    else:
        found = []
    # Events do not tell all: joining two sets of epochs moves those of the second.
    found += [exact_repeats(bends, signals), rough_repeats(bends, signals)]
    return Overlaps(*np.concatenate(found, axis=1))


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
    first, second = np.nan_to_num(np.hstack([shared(bends, signals, *each) for each in some]))
    return bool(first @ second > 0.3 * np.linalg.norm(first) * np.linalg.norm(second))
