"""A sum of products over long windows, an excerpt at a time, so that no factor is held whole."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from cfckit.engine._spill import EXCERPT, allocate, read, release
from cfckit.engine._terms import Sum, Terms, is_one_sided, total_of_one_side

Array = NDArray[Any]
_HELD_VALUES = 2**20  # of each of the source's factors


def long_means(
    terms: Terms, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> list[Array]:
    """Each sum's means, shape (n_shifts, n_windows, n_groups, n_sources, n_targets).

    The source's factors are made once for each range of its samples, and meet every excerpt of the
    target that some shift brings into that range.
    """
    n_times, size = source.shape[-1], 2 * EXCERPT
    held = max(size, _HELD_VALUES // math.prod(source.shape[:-1])) if shifts.any() else size
    excerpts = list(itertools.product(range(len(starts)), range(0, length, size)))
    firsts = np.array([starts[window] + offset for window, offset in excerpts])
    ranges, origins = np.divmod((firsts[:, None] - shifts) % n_times, held)
    shape = (len(shifts), len(starts), *source.shape[:-1], target.shape[1])
    totals = [np.zeros(shape) for _ in terms(source[..., :1], target[..., :1])]
    for number in np.unique(ranges):
        is_due = ranges == number
        stop = origins[is_due].max() + min(size, length)
        of_source = terms(_around(source, number * held, stop), target[..., :1])
        for row in np.flatnonzero(is_due.any(axis=1)):
            window, offset = excerpts[row]
            count = min(size, length - offset)
            of_target = terms(source[..., :1], read(target, firsts[row], count))
            for total, left, right in zip(totals, of_source, of_target, strict=True):
                for shift in np.flatnonzero(is_due[row]):
                    times = slice(origins[row, shift], origins[row, shift] + count)
                    total[shift, window] += _total(left, right, times)
    return [(total / length).astype(np.float32) for total in totals]


def long_shifted_means(terms: Terms, source: Array, target: Array, shifts: Array) -> list[Array]:
    """The same for many shifts of one whole window, by cross-correlating blocks.

    A shift of d blocks and a rest pairs the target's block j with the source's blocks j − d − 1 and
    j − d. The spectra of all blocks wait on disk, and each d takes one inverse transform.
    """
    n_times, size, start = source.shape[-1], _HELD_VALUES, np.zeros(1, np.intp)
    count = math.ceil(n_times / size)

    def of_source(index: int) -> list[Array]:
        sums = terms(_around(source, (index - count) * size, 2 * size), target[..., :1])
        return [x for each in sums for x, _ in _products(each)]

    def of_target(index: int) -> list[Array]:
        sums = terms(source[..., :1], read(target, index * size, min(size, n_times - index * size)))
        return [y for each in sums for _, y in _products(each)]

    factors = zip(_spectra(of_source, 2 * count - 1), _spectra(of_target, count), strict=True)
    distances, rests = np.divmod(shifts % n_times, size)
    # No shift changes the plain mean of one side.
    unshifted = long_means(terms, source, target, start, n_times, shifts=np.zeros_like(start))
    means = [np.repeat(each, len(shifts), axis=0) for each in unshifted]
    for into, each in zip(means, terms(source[..., :1], target[..., :1]), strict=True):
        pairs = list(itertools.islice(factors, len(_products(each))))
        for distance in np.unique(distances) if pairs else ():
            spectrum: Any = 0
            for (x, y), j in itertools.product(pairs, range(count)):
                spectrum += x[count - 1 + j - distance, :, :, None] * y[j, :, None].conj()
                release(x)
                release(y)
            lags, own = scipy.fft.irfft(spectrum, 2 * size), distances == distance
            into[own, 0] = np.moveaxis(lags[..., size - rests[own]], -1, 0) / n_times
    return means


def _products(terms: Sum) -> Sum:
    return [] if is_one_sided(terms) else terms


def _spectra(factors_of: Callable[[int], list[Array]], n_blocks: int) -> list[Array]:
    """Each factor's, shape (n_blocks, n_groups, n_channels, n_frequencies). Equal ones share."""
    stored: dict[int, Array] = {}
    for block in range(n_blocks):
        factors = factors_of(block)
        identities = [id(factor) for factor in factors]
        owners = [identities.index(identity) for identity in identities]
        for owner in set(owners):
            spectrum = scipy.fft.rfft(np.asarray(factors[owner], np.float32), 2 * _HELD_VALUES)
            if owner not in stored:
                stored[owner] = allocate((n_blocks, *spectrum.shape), spectrum.dtype, on_disk=True)
            stored[owner][block] = spectrum
            release(stored[owner])
    return [stored[owner] for owner in owners]


def _around(series: Array, first: int, size: int) -> Array:
    """As `read`, for as many laps as it takes."""
    lap = series.shape[-1]
    laps = [read(series, first, min(lap, size - done)) for done in range(0, size, lap)]
    return laps[0] if len(laps) == 1 else np.concatenate(laps, axis=-1)


def _total(of_source: Sum, of_target: Sum, times: slice) -> Any:
    """One sum over these `times` of the source's factors, and all of the target's."""
    if is_one_sided(of_source):
        is_of_source = of_source[0][1] is None
        return total_of_one_side(of_source, times) if is_of_source else total_of_one_side(of_target)
    return sum(
        np.matmul(x[..., times], y.swapaxes(-1, -2), dtype=np.float32)
        for (x, _), (_, y) in zip(of_source, of_target, strict=True)
    )
