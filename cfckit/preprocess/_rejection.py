"""Annotating the moments at which a channel holds an artefact, judged by its usual size.

The signal is summed up in bins of 0.1 s. Each has an *excursion* from the baseline, a *swing*
within 80 ms, and a *jump* within 4 ms or one sample. What is *usual* for each of the three is the
median of its peaks in blocks of 1.2 s. A standard deviation would not do: the spikes of a seizure
and the edges of a sawtooth lie far outside it, but they are in most blocks.

A seizure and a long artefact are both loud, but a seizure repeats itself.
"""

from typing import Annotated, Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import fft, ndimage

from cfckit.core._errors import InputError, warn
from cfckit.io._annotations import REJECTED, annotate_epochs, annotate_spans
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import copy_of
from cfckit.io._inputs import amounts, as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import (
    Spans,
    as_spans,
    covered,
    end_to_end,
    indices,
    intersect,
    joined,
    sizes,
    subtract,
    union,
    widened,
)
from cfckit.preprocess._cleaning import check_recording

_SCRAP_SECONDS = 1.0
_LARGE_SHARE = 0.2

Array = NDArray[Any]
Mask = NDArray[np.bool_]

_BIN_SECONDS, _SWING_SECONDS, _JUMP_SECONDS = 0.1, 0.08, 0.004
_POP_RATE = 125  # Hz
# In bins:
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

_SHORTEST_RHYTHM_SECONDS, _RHYTHM_BLOCK_SECONDS = 10.0, 2.0
_SLOWEST, _FASTEST = 2.0, 25.0  # Hz: movement is slower, and the mains are faster
_LEAST_CORRELATION = 0.25  # filtered noise reaches about 0.2


class _Bins(NamedTuple):
    """A value for each bin. `segments` count bins, and `spans` the channel's samples."""

    spans: Spans
    segments: Spans
    low: Array
    high: Array
    offset: Array
    excursion: Array
    swing: Array
    jump: Array


def reject(
    recording: Any,
    *,
    threshold: Annotated[float, Field(gt=0)] | None = 4.0,
    peak_to_peak: Annotated[float, Field(gt=0)] | None = None,
    margin: Annotated[float, Field(ge=0)] = 0.25,
) -> Any:
    """Mark electrode pops, movement and blinks as ``BAD_amplitude``. No sample changes.

    Each good brain channel is held against its own usual peak: the median, over blocks of 1.2 s,
    of its largest jump (4 ms), swing (80 ms) and excursion from a running baseline. A bad span
    lasts until the signal is back at its baseline, and names its channel. Where over half of the
    channels are hit, all are marked. Less than a second of signal next to a span goes with it.
    A loud rhythm of 10 s or more, such as a seizure, is held against itself. A warning tells if a
    channel loses over a fifth.

    Parameters
    ----------
    recording : Raw or Epochs
        What is marked bad already, and any gap, is not searched.
    threshold : float or None
        How many usual peaks a jump or a swing may reach. The limits for excursions, pops and blinks
        scale with it. None leaves only `peak_to_peak`.
    peak_to_peak : float, optional
        Also mark where a channel spans more than this within a second. It is in the recording's
        unit: 200e-6 is 200 µV.
    margin : float
        Seconds added to either side of an artefact.

    Returns
    -------
    Raw or Epochs
        A copy. No epoch is dropped. Made-up events of an EpochsArray are spaced an epoch apart,
        since annotations could not tell the epochs apart otherwise.

    Examples
    --------
    A spike at 30 s is marked, with a margin:

    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> values = np.sin(np.arange(6000.0))[None]
    >>> values[0, 3000] = 20
    >>> raw = mne.io.RawArray(values, mne.create_info(1, 100, "eeg"), verbose="error")
    >>> annot = preprocess.reject(raw).annotations
    >>> float(annot.onset[0]), float(annot.duration[0])
    (29.55, 1.0)
    """
    check_recording("reject", recording)
    _check(threshold, peak_to_peak, margin)
    # One channel at a time, since a night of them all may not fit into memory twice.
    hits: dict[str, Spans] = {}
    usable: dict[str, Spans] = {}
    analysed: dict[str, Spans] = {}
    for name in brain_channels(recording.info):
        signals = as_signals(recording, picks=[name])
        if signals.live:
            usable[name] = signals.usable(0)
            analysed[name] = signals.good(0)
            hits[name] = _hits(signals, usable[name], threshold, peak_to_peak, margin)
    if not any(map(len, hits.values())):
        return copy_of(recording)
    sfreq, is_trials = signals.sfreq, signals.trials
    del signals

    shared, before = as_spans([]), as_spans([0, 0])
    while not np.array_equal(shared, before):  # scraps may make a majority, and that new scraps
        hits = {name: _without_scraps(hits[name], shared, usable[name], sfreq) for name in hits}
        shared, before = covered(list(hits.values()), by=len(hits) // 2 + 1), shared
    _tell_of_loss(hits, analysed, sfreq, peak_to_peak)
    # Trials keep their length, which an annotation without names would break.
    bad = {tuple(brain_channels(recording.info)) if is_trials else (): shared}
    for name, spans in hits.items():
        if len(alone := subtract(spans, shared)):
            bad[name,] = alone
    result = copy_of(recording)
    if isinstance(result, mne.BaseEpochs):
        annotate_epochs(result.load_data(), bad, REJECTED)
    else:
        for names, spans in bad.items():
            annotate_spans(result, spans, REJECTED, names)
    return result


def _check(threshold: float | None, limit: float | None, margin: float) -> None:
    if threshold is None and limit is None:
        raise InputError("reject has nothing to go by. Give it threshold, peak_to_peak or both.")
    for key, value in (("threshold", threshold), ("peak_to_peak", limit)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"reject cannot use {key}={value}. Give a number above 0, or None.")
    if not 0 <= margin < np.inf:
        raise InputError(f"reject cannot use margin={margin}. Give 0 seconds or more.")


def _hits(
    signals: Signals, usable: Spans, threshold: float | None, limit: float | None, margin: float
) -> Spans:
    """One channel's artefacts, each with a margin within its own segment."""
    values, sfreq = signals.samples[0], signals.sfreq

    def search(segments: Spans) -> Spans:
        found = _find_artefacts(values, segments, sfreq, threshold, limit)
        return widened(found, round(margin * sfreq), within=segments)

    # A seizure dwarfs the signal around it, so it is held against its own usual peak instead.
    hits = [
        search(as_spans(span)) if _is_lasting_rhythm(values[slice(*span)], sfreq) else span[None]
        for span in intersect(search(usable), usable)
    ]
    return union(np.concatenate([as_spans([]), *hits]), len(values))


def _without_scraps(found: Spans, shared: Spans, usable: Spans, sfreq: float) -> Spans:
    """All that a channel loses: its own hits, those of most channels, and scraps next to them."""
    end = max(usable[-1, 1], shared[:, 1].max(initial=0))
    hits = union(np.concatenate([found, shared]), end)
    rest = subtract(usable, hits)
    is_cut = ~np.isin(rest[:, 0], usable[:, 0]) | ~np.isin(rest[:, 1], usable[:, 1])
    scraps = rest[is_cut & (sizes(rest) < _SCRAP_SECONDS * sfreq)]
    return union(np.concatenate([hits, scraps]), end)


def _tell_of_loss(
    hits: dict[str, Spans], analysed: dict[str, Spans], sfreq: float, limit: float | None
) -> None:
    had = {name: sizes(spans).sum() for name, spans in analysed.items()}
    lost = {name: sizes(intersect(analysed[name], hits[name])).sum() for name in hits}
    if lost == had:
        remedy = "Raise threshold" if limit is None else "Raise peak_to_peak (EEG is in volts)"
        raise InputError(f"reject would leave no signal. {remedy}, or leave that step out.")
    large = {name: lost[name] / sfreq for name in lost if lost[name] > _LARGE_SHARE * had[name]}
    if large:
        worst = max(lost[name] / had[name] for name in large)
        warn(
            f"reject left out up to {worst:.0%} of a channel as artefact: {amounts(large, 4)}. "
            "Look at the recording. If that is signal, raise the limit, as in reject:threshold=8."
        )


def _find_artefacts(
    values: Array, segments: Spans, sfreq: float, threshold: float | None, limit: float | None
) -> Spans:
    """The bins that artefacts cover. Nothing is compared from one segment to the next."""
    bins = _summarise(values, segments, sfreq)
    excursion, swing, jump = map(_usual, (bins.excursion, bins.swing, bins.jump))
    found = np.zeros(len(bins.spans), bool)
    if threshold is not None:
        found |= bins.excursion > _EXCURSION_LIMIT * threshold * excursion
        found |= bins.swing > threshold * swing
        found |= bins.jump > threshold * jump
        is_far = bins.excursion > _FAR * threshold * excursion
        found |= is_far & _lone_bumps(bins.offset, threshold)
        # In a rough signal a pop is less sharp by comparison, but no wave rises so far at once.
        # Between samples that lie far apart one may, so there the rise has to be higher.
        rise = threshold * excursion * np.sqrt(max(1, _POP_RATE / sfreq))
        found |= is_far & (bins.jump > np.maximum(jump, _POP_RISE * rise))
        found |= bins.jump > np.maximum(_POP_JUMP * threshold * jump, _FAR * rise)
    if limit is not None:
        found |= _beyond_limit(bins, limit)
    raised = (bins.excursion > _RAISED * excursion) | (bins.jump > _RAISED * jump)
    found = _grown(found, ndimage.maximum_filter1d(raised | found, _LULL), bins.segments)
    # A decay is lost among single samples long before it is lost in their mean.
    in_tail = np.abs(ndimage.uniform_filter1d(bins.offset, _TAIL)) > _OFF_BASELINE * excursion
    return as_spans(bins.spans[_grown(found, in_tail, bins.segments)])


def _summarise(values: Array, segments: Spans, sfreq: float) -> _Bins:
    size = max(1, round(_BIN_SECONDS * sfreq))
    counts = np.maximum(1, sizes(segments) // size)  # a segment's last bin takes the remainder
    in_bins = end_to_end(counts)
    ranks = np.arange(counts.sum()) - np.repeat(in_bins[:, 0], counts)
    starts = np.repeat(segments[:, 0], counts) + size * ranks
    spans = as_spans(np.column_stack([starts, starts + size]))
    spans[in_bins[:, 1] - 1, 1] = segments[:, 1]

    samples, firsts = joined(values, segments), end_to_end(sizes(spans))[:, 0]
    low, high = np.minimum.reduceat(samples, firsts), np.maximum.reduceat(samples, firsts)
    means = np.add.reduceat(samples, firsts) / sizes(spans)
    baseline = np.concatenate([_baseline(means[start:stop]) for start, stop in in_bins.tolist()])
    swing, jump = (
        _largest_changes(samples, max(1, round(seconds * sfreq)), sizes(segments), firsts)
        for seconds in (_SWING_SECONDS, _JUMP_SECONDS)
    )
    excursion = np.maximum(high - baseline, baseline - low)
    return _Bins(spans, in_bins, low, high, means - baseline, excursion, swing, jump)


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
    """In each bin, the largest change over `lag` samples within a segment."""
    changes = np.zeros(len(samples), samples.dtype)
    np.subtract(samples[lag:], samples[:-lag], out=changes[lag:])
    starts = end_to_end(lengths)[:, 0]
    changes[indices(np.column_stack([starts, starts + np.minimum(lag, lengths)]))] = 0
    return np.maximum.reduceat(np.abs(changes, out=changes), firsts)


def _usual(values: Array) -> Array:
    """For each bin, the median peak of all blocks or, if that is higher, of the nearest minute.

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


def _beyond_limit(bins: _Bins, limit: float) -> Mask:
    """The bins from one to another that differs from it by over `limit`, within a second."""
    homes = np.repeat(np.arange(len(bins.segments)), sizes(bins.segments))
    found = bins.high - bins.low > limit
    for lag in range(1, _PEAK_TO_PEAK):
        early, late = slice(None, -lag), slice(lag, None)
        ranges = np.maximum(bins.high[late] - bins.low[early], bins.high[early] - bins.low[late])
        first = np.flatnonzero((ranges > limit) & (homes[early] == homes[late]))
        # A pair with a culprit between them, or among them, is explained already.
        seen = np.r_[0, np.cumsum(found)]
        first = first[seen[first + lag + 1] == seen[first]]
        found[indices(np.column_stack([first, first + lag + 1]))] = True
    return np.asarray(found)


def _grown(found: Mask, through: Mask, segments: Spans) -> Mask:
    """What was found, with the runs of `through` that touch it in the same segment."""
    either = found | through
    begins = ~np.r_[False, either[:-1]]
    begins[segments[:, 0]] = True
    labels = np.cumsum(begins)
    return either & np.isin(labels, labels[found])


def _is_lasting_rhythm(values: Array, sfreq: float) -> bool:
    """Whether this lasts 10 s or more, and most of its 2 s blocks repeat at 2 to 25 Hz."""
    if len(values) < _SHORTEST_RHYTHM_SECONDS * sfreq or sfreq < 4 * _SLOWEST:
        return False
    size = round(_RHYTHM_BLOCK_SECONDS * sfreq)
    blocks = values[: len(values) // size * size].reshape(-1, size)
    return bool(np.median([_repetition(block, sfreq) for block in blocks]) > _LEAST_CORRELATION)


def _repetition(block: Array, sfreq: float) -> float:
    """The highest autocorrelation after the first negative one, which is a quarter cycle in."""
    power = np.abs(fft.rfft(block - block.mean(), 2 * len(block))) ** 2
    products = fft.irfft(power)[: round(sfreq / _SLOWEST) + 1]
    negative = np.flatnonzero(products < 0)
    if not len(negative) or negative[0] < max(2, sfreq / _FASTEST / 4):
        return 0.0
    return float(products[negative[0] :].max() / products[0])
