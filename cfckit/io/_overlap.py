"""Epochs that share samples, which would count as evidence twice: finding and trimming them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal
from numpy.typing import NDArray

from cfckit.core._errors import warn
from cfckit.io._signals import Signals
from cfckit.io._spans import as_spans, indices, intersect, sizes, span_index

Array = NDArray[Any]

_MOST_TRIMMED = 0.25

_WEIGHTS = np.sqrt([2.0, 3, 5, 7, 11, 13]) * [1, 1, 1, -1, -1, 1]  # no whole numbers sum alike
_TOLERANCE = 1e-4  # of a standard deviation, for rounding in single precision
_WHITENING_ORDER, _WHITENING_FLOOR = 16, 1e-4
_SIGNS = 48  # in a fingerprint; chance matches none among 10^14
_AGREEMENT = 0.85


class Overlaps(NamedTuple):
    """Each epoch `later` begins `offset` samples into the epoch `earlier`."""

    earlier: NDArray[np.intp]
    later: NDArray[np.intp]
    offset: NDArray[np.intp]


_NOTHING = Overlaps(*np.empty((3, 0), np.intp))


def each_sample_once(signals: Signals) -> Signals:
    """Trim or leave out epochs until none shares a sample with another, and say so."""
    homes = span_index(signals.pieces, signals.spans[:, 0])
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
    done = [] if kept.all() else [f"{(~kept).sum()} of the {len(kept)} epochs were left out"]
    if trimmed:
        done.append(f"each epoch was trimmed by {trimmed / signals.sfreq:.3g} s")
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
    found = []
    if signals.event_samples is not None:
        stated = _by_events(signals.event_samples, int(sizes(signals.pieces)[0]))
        found = [stated] if _is_borne_out(stated, bends, signals) else []
    # Events do not tell all: joining two sets of epochs moves those of the second.
    found += [_exact_repeats(bends, signals), _rough_repeats(bends, signals)]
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
    first, second = np.nan_to_num(
        np.hstack([_shared_samples(bends, signals, *each) for each in some])
    )
    return bool(first @ second > 0.3 * np.linalg.norm(first) * np.linalg.norm(second))


def _shared_samples(bends: Array, signals: Signals, earlier: int, later: int, offset: int) -> Array:
    first, second = bends[slice(*signals.pieces[earlier])], bends[slice(*signals.pieces[later])]
    size = min(len(first) - offset, len(second))
    return np.array([first[offset : offset + size], second[:size]])


def _exact_repeats(bends: Array, signals: Signals) -> Overlaps:
    """Look for the first samples of each epoch in all the others. `bends` are NaN at its end."""
    prints = np.correlate(np.r_[bends, np.full(3 * len(_WEIGHTS), np.nan)], _WEIGHTS)
    defined = np.isfinite(prints)
    if not defined.any():
        return _NOTHING
    tolerance, starts = _TOLERANCE * np.median(np.abs(prints[defined])), signals.pieces[:, 0]
    order = np.argsort(prints[starts])[: defined[starts].sum()]
    heads, places = prints[starts[order]], np.flatnonzero(defined)
    begin = np.searchsorted(heads, prints[places] - tolerance)
    end = np.searchsorted(heads, prints[places] + tolerance, side="right")
    if (end - begin).sum() > 4 * len(places):  # so few values that equal ones mean nothing
        return _NOTHING
    places, later = np.repeat(places, end - begin), order[indices(np.column_stack([begin, end]))]
    again = np.abs(prints[places + len(_WEIGHTS)] - prints[starts[later] + len(_WEIGHTS)])
    matches = (again <= tolerance) & (places != starts[later])
    places, later = places[matches], later[matches]
    earlier = span_index(signals.pieces, places)
    candidates = np.column_stack([earlier, later, places - starts[earlier]])
    agree = [
        not (np.abs(np.subtract(*_shared_samples(bends, signals, *each))) > 100 * tolerance).any()
        for each in candidates
    ]
    found = Overlaps(*candidates[np.array(agree, bool)].T)
    # A signal that repeats within an epoch is periodic, and would match wherever it was cut.
    return _NOTHING if (found.earlier == found.later).any() else found


def _rough_repeats(bends: Array, signals: Signals) -> Overlaps:
    """Match the signs of the whitened signal, which outlast each epoch's scaling and filtering."""
    signs = np.sign(_whitened(bends))
    places, prints = _fingerprints(signs)
    order = np.argsort(prints, kind="stable")
    places, prints, epochs = places[order], prints[order], span_index(signals.pieces, places[order])
    is_again = prints[1:] == prints[:-1]
    # A signal that repeats within an epoch is periodic, and would match wherever it was cut.
    if not is_again.any() or (epochs[1:] == epochs[:-1])[is_again].mean() > 0.01:
        return _NOTHING
    within, candidates = places - signals.pieces[epochs, 0], []
    for distance in range(1, len(signals.pieces)):
        first = np.flatnonzero(prints[distance:] == prints[:-distance])
        if not len(first):
            break
        pairs = np.array([first, first + distance])
        pairs = np.where(within[pairs[0]] >= within[pairs[1]], pairs, pairs[::-1])
        found = np.column_stack([*epochs[pairs], within[pairs[0]] - within[pairs[1]]])
        candidates.append(np.unique(found[found[:, 0] != found[:, 1]], axis=0))
    found = np.unique(np.concatenate(candidates), axis=0)
    agree = [np.nanmean(_shared_samples(signs, signals, *each).prod(axis=0)) for each in found]
    return Overlaps(*found[(np.array(agree) + 1) / 2 > _AGREEMENT].T)


def _whitened(values: Array) -> Array:
    """What the past does not predict. That removes line noise, which any two epochs share."""
    filled = np.nan_to_num(values)
    lags = range(min(_WHITENING_ORDER + 1, len(filled)))
    covariance = np.array([filled[lag:] @ filled[: len(filled) - lag] for lag in lags])
    if not covariance[0]:
        return values
    covariance[0] *= 1 + _WHITENING_FLOOR
    weights = scipy.linalg.solve_toeplitz(covariance[:-1], covariance[1:])
    return np.convolve(values, np.r_[1, -weights])[: len(values)]


def _fingerprints(signs: Array) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Runs of signs as whole numbers, and their places. Signs lie far enough apart to differ."""
    changes = np.count_nonzero(signs[1:] * signs[:-1] < 0)
    stride = max(1, round(0.5 * np.isfinite(signs).sum() / max(1, changes)))
    count = max(0, len(signs) - (_SIGNS - 1) * stride)
    prints, is_up = np.zeros(count, np.int64), signs > 0
    for bit in range(_SIGNS):
        prints <<= 1
        prints |= is_up[bit * stride : bit * stride + count]
    missing = np.r_[0, np.cumsum(np.isnan(signs))]
    is_whole = missing[:count] == missing[len(missing) - count :]
    # A fifth will do, chosen by their values so that every epoch keeps the same ones.
    places = np.flatnonzero(is_whole & (prints % 5 == 1))
    return places, prints[places]
