"""Finding the artefacts of one channel, against its own usual size.

The signal is summed up in cells of 0.1 s. Each has an *excursion* from the baseline, a *swing*
within 80 ms, and a *jump* within 4 ms or one sample. What is *usual* for each of the three is the
median of its peaks in blocks of 1.2 s. A standard deviation would not do: the spikes of a seizure
and the edges of a sawtooth lie far outside it, but they are in most blocks.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cfckit.io._spans import Spans, as_spans, end_to_end, indices, joined, sizes

Array = NDArray[Any]
Mask = NDArray[np.bool_]

_CELL_SECONDS, _SWING_SECONDS, _JUMP_SECONDS = 0.1, 0.08, 0.004
_POP_RATE = 125  # Hz
# In cells:
_BLOCK, _BASELINE, _BASELINE_END, _PEAK_TO_PEAK, _LULL, _TAIL = 12, 101, 20, 10, 3, 5
_BLINK_REACH, _REBOUND_REACH = 2, 7
_NEARBY_BLOCKS = 51
# In multiples of the usual peak:
_MOST_LOCAL, _OUTLYING, _RAISED, _OFF_BASELINE = 2.5, 2.5, 1.5, 0.25
# In multiples of the threshold:
_EXCURSION_LIMIT = 1.5
_BLINK_HEIGHT = 0.6
_FAR, _POP_JUMP, _POP_RISE = 0.45, 0.5, 0.38
# In multiples of a blink's height:
_BESIDE_BLINK = 0.4


class _Cells(NamedTuple):
    """A value for each cell. `stretches` count cells, and `spans` the channel's samples."""

    spans: Spans
    stretches: Spans
    low: Array
    high: Array
    offset: Array
    excursion: Array
    swing: Array
    jump: Array


def find_artefacts(
    values: Array, stretches: Spans, sfreq: float, threshold: float | None, limit: float | None
) -> Spans:
    """The cells that artefacts cover. Nothing is compared from one stretch to the next."""
    cells = _summarise(values, stretches, sfreq)
    excursion, swing, jump = map(_usual, (cells.excursion, cells.swing, cells.jump))
    found = np.zeros(len(cells.spans), bool)
    if threshold is not None:
        found |= cells.excursion > _EXCURSION_LIMIT * threshold * excursion
        found |= cells.swing > threshold * swing
        found |= cells.jump > threshold * jump
        is_far = cells.excursion > _FAR * threshold * excursion
        found |= is_far & _lone_bumps(cells.offset, threshold)
        # In a rough signal a pop is less sharp by comparison, but no wave rises so far at once.
        # Between samples that lie far apart one may, so there the rise has to be higher.
        rise = threshold * excursion * np.sqrt(max(1, _POP_RATE / sfreq))
        found |= is_far & (cells.jump > np.maximum(jump, _POP_RISE * rise))
        found |= cells.jump > np.maximum(_POP_JUMP * threshold * jump, _FAR * rise)
    if limit is not None:
        found |= _beyond_limit(cells, limit)
    raised = (cells.excursion > _RAISED * excursion) | (cells.jump > _RAISED * jump)
    found = _grown(found, ndimage.maximum_filter1d(raised | found, _LULL), cells.stretches)
    # A decay is lost among single samples long before it is lost in their mean.
    in_tail = np.abs(ndimage.uniform_filter1d(cells.offset, _TAIL)) > _OFF_BASELINE * excursion
    return as_spans(cells.spans[_grown(found, in_tail, cells.stretches)])


def _summarise(values: Array, stretches: Spans, sfreq: float) -> _Cells:
    size = max(1, round(_CELL_SECONDS * sfreq))
    counts = np.maximum(1, sizes(stretches) // size)  # a stretch's last cell takes the remainder
    in_cells = end_to_end(counts)
    ranks = np.arange(counts.sum()) - np.repeat(in_cells[:, 0], counts)
    starts = np.repeat(stretches[:, 0], counts) + size * ranks
    spans = as_spans(np.column_stack([starts, starts + size]))
    spans[in_cells[:, 1] - 1, 1] = stretches[:, 1]

    samples, firsts = joined(values, stretches), end_to_end(sizes(spans))[:, 0]
    low, high = np.minimum.reduceat(samples, firsts), np.maximum.reduceat(samples, firsts)
    means = np.add.reduceat(samples, firsts) / sizes(spans)
    baseline = np.concatenate([_baseline(means[start:stop]) for start, stop in in_cells.tolist()])
    swing, jump = (
        _largest_changes(samples, max(1, round(seconds * sfreq)), sizes(stretches), firsts)
        for seconds in (_SWING_SECONDS, _JUMP_SECONDS)
    )
    excursion = np.maximum(high - baseline, baseline - low)
    return _Cells(spans, in_cells, low, high, means - baseline, excursion, swing, jump)


def _baseline(means: Array) -> Array:
    """A running median, which follows a drift and does not ring after a step."""
    if len(means) <= _BASELINE_END:
        return np.full(len(means), _median(means))
    half = _BASELINE // 2
    before, after = _median(means[:_BASELINE_END]), _median(means[-_BASELINE_END:])
    padded = np.concatenate([np.full(half, before), means, np.full(half, after)])
    return np.asarray(ndimage.median_filter(padded, _BASELINE)[half:-half])


def _median(values: Array) -> float:
    """The upper median. On thousands of short epochs, NumPy's own would take most of the time."""
    return float(np.sort(values)[len(values) // 2])


def _largest_changes(samples: Array, lag: int, lengths: Array, firsts: Array) -> Array:
    """In each cell, the largest change over `lag` samples within a stretch."""
    changes = np.zeros(len(samples), samples.dtype)
    np.subtract(samples[lag:], samples[:-lag], out=changes[lag:])
    starts = end_to_end(lengths)[:, 0]
    changes[indices(np.column_stack([starts, starts + np.minimum(lag, lengths)]))] = 0
    return np.maximum.reduceat(np.abs(changes, out=changes), firsts)


def _usual(values: Array) -> Array:
    """For each cell, the median peak of all blocks or, if that is higher, of the nearest minute.

    So deep sleep is not judged by light sleep. The local level is capped, or a long artefact
    would be judged by itself.
    """
    peaks = np.maximum.reduceat(values, np.arange(0, len(values), _BLOCK))
    blocks = calm = np.arange(len(peaks))
    for _ in range(3):  # frequent artefacts raise a median too
        overall = _median(peaks[calm])
        nearby = np.interp(blocks, calm, _running_median(peaks[calm]))
        usual = np.clip(nearby, overall, _MOST_LOCAL * overall)
        calm = blocks[peaks <= _OUTLYING * usual]
    # Sparse events on a constant level have nothing to be compared with.
    return np.repeat(np.where(usual > 0, usual, np.inf), _BLOCK)[: len(values)]


def _running_median(peaks: Array) -> Array:
    if len(peaks) <= _NEARBY_BLOCKS:
        return np.full(len(peaks), _median(peaks))
    return np.asarray(ndimage.median_filter(peaks, _NEARBY_BLOCKS, mode="reflect"))


def _lone_bumps(offset: Array, threshold: float) -> Mask:
    """Blinks go one way for under half a second. A K-complex is wider, or swings both ways."""
    height = np.abs(offset)
    distances = np.abs(np.arange(-_REBOUND_REACH, _REBOUND_REACH + 1))
    beside = ndimage.maximum_filter(height, footprint=distances > _BLINK_REACH, mode="constant")
    below, above = (ndimage.maximum_filter1d(side, len(distances)) for side in (-offset, offset))
    rebound = np.where(offset > 0, below, above)
    is_high = height > _BLINK_HEIGHT * threshold * _usual(height)
    return np.asarray(is_high & (np.maximum(beside, rebound) < _BESIDE_BLINK * height))


def _beyond_limit(cells: _Cells, limit: float) -> Mask:
    """The cells from one to another that differs from it by over `limit`, within a second."""
    homes = np.repeat(np.arange(len(cells.stretches)), sizes(cells.stretches))
    found = cells.high - cells.low > limit
    for lag in range(1, _PEAK_TO_PEAK):
        early, late = slice(None, -lag), slice(lag, None)
        ranges = np.maximum(
            cells.high[late] - cells.low[early], cells.high[early] - cells.low[late]
        )
        first = np.flatnonzero((ranges > limit) & (homes[early] == homes[late]))
        # A pair with a culprit between them, or among them, is explained already.
        seen = np.r_[0, np.cumsum(found)]
        first = first[seen[first + lag + 1] == seen[first]]
        found[indices(np.column_stack([first, first + lag + 1]))] = True
    return np.asarray(found)


def _grown(found: Mask, through: Mask, stretches: Spans) -> Mask:
    """What was found, with the runs of `through` that touch it in the same stretch."""
    either = found | through
    begins = ~np.r_[False, either[:-1]]
    begins[stretches[:, 0]] = True
    labels = np.cumsum(begins)
    return either & np.isin(labels, labels[found])
