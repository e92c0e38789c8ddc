"""The means of a `SumOfProducts` over long windows, without holding any factor whole.

Many shifts of one whole window are a cross-correlation, by Fourier transforms.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft

from cfckit.engine._axes import Array
from cfckit.engine._compiling import compiled
from cfckit.engine._spill import EXCERPT, allocate, is_on_disk, read, release

Sum = Sequence[tuple[Any, Any]]
Terms = Callable[[Array, Array], Sequence[Sum]]

_TRIED_SAMPLES = 64

_FEWEST_COLUMNS = 8  # below this, one long transform is the cheaper way
_CACHED_VALUES, _HELD_VALUES = 2**19, 2**23
_ROWS_PER_READ = 128
_BLOCK_VALUES = 2**20  # of each of the source's factors


def is_one_sided(terms: Sum) -> bool:
    """Whether a sum is one side's plain mean, which no shift of a whole series changes."""
    return terms[0][0] is None or terms[0][1] is None


def total_of_one_side(terms: Sum, times: slice = slice(None)) -> Array:
    """The sum over time, shaped to broadcast to (n_groups, n_sources, n_targets)."""
    ((left, right),) = terms
    if right is None:
        return left[..., times].sum(-1, dtype=float)[:, :, None]
    return right[..., times].sum(-1, dtype=float)[:, None]


def goes_by_sample(terms: Terms, source: Array, target: Array) -> bool:
    """Whether a piece of the series gives that piece of the factors, as found by trial.

    It does not if the terms first centre or scale a series, to spare single precision.
    """

    def factors(part: slice) -> list[Array]:
        sums = terms(*(side[..., part].copy() for side in tried))
        return [factor for each in sums for pair in each for factor in pair if factor is not None]

    spread = np.linspace(0, source.shape[-1] - 1, _TRIED_SAMPLES).astype(np.intp)
    tried = [side[..., spread] for side in (source, target)]
    whole = factors(slice(None))
    return all(
        np.allclose(part, factor[..., half], rtol=1e-5, atol=0)
        for half in (slice(_TRIED_SAMPLES // 2), slice(_TRIED_SAMPLES // 2, None))
        for part, factor in zip(factors(half), whole, strict=True)
    )


def made_whole(terms: Terms, source: Array, target: Array) -> tuple[Terms, Array, Array]:
    """Terms that look up the factors of the whole series, and the samples' numbers to give them."""
    sums = terms(source, target)

    def look_up(*numbers: Array) -> list[Sum]:
        taken: dict[tuple[int, int], Array] = {}

        def piece(factor: Array | None, side: int) -> Array | None:
            if factor is not None and (id(factor), side) not in taken:
                taken[id(factor), side] = factor.take(numbers[side].ravel(), axis=-1)
            return taken.get((id(factor), side))

        return [[(piece(x, 0), piece(y, 1)) for x, y in each] for each in sums]

    every = np.arange(source.shape[-1]).reshape(1, 1, -1)
    return look_up, every, every


def shifted_means(terms: Terms, source: Array, target: Array, shifts: Array) -> list[Array]:
    """Each sum's means, which broadcast to (n_shifts, 1, n_groups, n_sources, n_targets).

    `terms` is that of a `SumOfProducts`, and the series are (n_groups, n_channels, n_times).
    """
    n_times = source.shape[-1]
    shifts = shifts % n_times
    if are_whole_steps(shifts):
        step = int(np.gcd.reduce(shifts))
        if not goes_by_sample(terms, source, target):
            terms, source, target = made_whole(terms, source, target)
        means = _at_whole_steps(terms, source, target, step)
    else:
        means, step = _at_every_shift(terms(source, target), n_times), 1
    by_shift = (np.moveaxis(each, -1, 0) for each in means)
    return [(each[shifts // step] if len(each) > 1 else each)[:, None] for each in by_shift]


def are_whole_steps(shifts: Array) -> bool:
    """Whether the shifts share a step that is worth folding time by."""
    return bool(np.gcd.reduce(shifts) >= _FEWEST_COLUMNS)


def _at_every_shift(sums: Sequence[Sum], n_times: int) -> list[Array]:
    # At an awkward length, two periods of a quick one cost less.
    is_quick = scipy.fft.next_fast_len(n_times, real=True) == n_times
    size = n_times if is_quick else scipy.fft.next_fast_len(2 * n_times, real=True)
    spectra: dict[int, Array] = {}

    def spectrum(factor: Array) -> Array:
        if id(factor) not in spectra:
            spectra[id(factor)] = scipy.fft.rfft(factor.astype(np.float32, copy=False), size)
        return spectra[id(factor)]

    def means(terms: Sum) -> Array:
        if is_one_sided(terms):
            return (total_of_one_side(terms) / n_times).astype(np.float32)[..., None]
        products: Any = 0
        for x, y in terms:
            products = products + (spectrum(x).conj() / n_times)[:, :, None] * spectrum(y)[:, None]
        lags = scipy.fft.irfft(products, size)
        return lags if is_quick else lags[..., :n_times] + lags[..., -n_times:]

    return [means(terms) for terms in sums]


def _at_whole_steps(terms: Terms, source: Array, target: Array, step: int) -> list[Array]:
    """The means at shifts of 0, 1, 2 … steps, along a last axis.

    With time folded into rows of one step, such a shift moves whole rows. So each column is a
    short series of its own, and a few at a time take the same memory at any length.
    """
    n_times = source.shape[-1]
    n_rows = math.ceil(n_times / step)
    size = scipy.fft.next_fast_len(2 * n_rows, real=True)
    totals: dict[int, Any] = {}
    for column, x, y in _columns(source, target, step, n_rows):
        width = y.shape[-1]
        n_real = (n_rows - 1) * width + np.clip(n_times - (n_rows - 1) * step - column, 0, width)
        sums = terms(x.reshape(*x.shape[:2], -1), y.reshape(*y.shape[:2], -1))
        # A factor that several terms share is transformed once.
        pairs = [pair for each in sums if not is_one_sided(each) for pair in each]
        lefts, rights = ({id(pair[side]): pair[side] for pair in pairs} for side in (0, 1))
        left = {k: _by_column(factor, width, size) for k, factor in lefts.items()}
        right = {k: _by_column(factor, width, size, n_real) for k, factor in rights.items()}
        for index, each in enumerate(sums):
            if is_one_sided(each):
                first = n_rows * width if each[0][1] is None else 0
                part = total_of_one_side(each, slice(first, first + n_real))
                totals[index] = totals.get(index, 0) + part
                continue
            if index not in totals:
                shape = (*each[0][0].shape[:2], each[0][1].shape[1], size // 2 + 1)
                totals[index] = np.zeros(shape, np.complex64)
            for a, b in each:
                _add_products(left[id(a)], right[id(b)], totals[index])
    # The source's second period starts at row n_rows, and a delay reads from before that.
    return [
        scipy.fft.irfft(total / n_times, size)[..., n_rows:0:-1]
        if np.iscomplexobj(total)
        else (total / n_times).astype(np.float32)[..., None]
        for total in totals.values()
    ]


def _columns(
    source: Array, target: Array, step: int, n_rows: int
) -> Iterator[tuple[int, Array, Array]]:
    """A first column, and a few from there as (n_groups, n_channels, n_rows, width).

    The source has a period before it to be shifted from. Series on disk are read in wider pieces.
    """
    n_series = max(math.prod(side.shape[:-1]) for side in (source, target))
    width = max(16, _CACHED_VALUES // (2 * n_rows * n_series))
    held = max(width, _HELD_VALUES // (2 * n_rows * n_series) // width * width)
    for first in range(0, step, held):
        count = min(held, step - first)
        x = _rows(source, first + step * np.arange(-n_rows, n_rows), count)
        y = _rows(target, first + step * np.arange(n_rows), count)
        for at in range(0, count, width):
            yield first + at, x[..., at : at + width], y[..., at : at + width]


def _rows(series: Array, starts: Array, width: int) -> Array:
    """`width` samples from each start, going around the end."""
    n_times = series.shape[-1]
    starts = starts % n_times
    rows = np.empty((*series.shape[:-1], len(starts), width), series.dtype)
    batch = _ROWS_PER_READ if is_on_disk(series) else len(starts)
    for first in range(0, len(starts), batch):
        _copy_rows(series, starts[first : first + batch], first, rows)
        release(series)
    return rows


def _by_column(factor: Array, width: int, size: int, n_real: int | None = None) -> Array:
    """Each column's spectrum. Values beyond the first `n_real` count as 0."""
    padded = np.zeros((*factor.shape[:-1], size * width), np.float32)
    real = factor[..., :n_real]
    padded[..., : real.shape[-1]] = real
    return scipy.fft.rfft(padded.reshape(*factor.shape[:-1], size, width), axis=-2)


@compiled()
def _copy_rows(series: Array, starts: Array, first: int, rows: Array) -> None:
    n_times, width = series.shape[2], rows.shape[3]
    for group, channel in np.ndindex(series.shape[:2]):
        samples = series[group, channel]
        for row, start in enumerate(starts):
            into, later = rows[group, channel, first + row], samples[start:]
            before_end = min(width, n_times - start)
            for column in range(before_end):
                into[column] = later[column]
            for column in range(before_end, width):
                into[column] = samples[column - before_end]


@compiled(fastmath={"reassoc", "contract"})
def _add_products(left: Array, right: Array, totals: Array) -> None:
    """Add Σ left · conj(right) over the columns, for each channel pair and frequency."""
    for group, source, target in np.ndindex(totals.shape[:3]):
        for frequency in range(totals.shape[3]):
            a, b = left[group, source, frequency], right[group, target, frequency]
            real = imaginary = np.float32(0)
            for column in range(len(a)):
                real += a[column].real * b[column].real + a[column].imag * b[column].imag
                imaginary += a[column].imag * b[column].real - a[column].real * b[column].imag
            totals[group, source, target, frequency] += complex(real, imaginary)


def long_means(
    terms: Terms, source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> list[Array]:
    """Each sum's means, shape (n_shifts, n_windows, n_groups, n_sources, n_targets).

    The source's factors are made once for each range of its samples, and meet every excerpt of the
    target that some shift brings into that range.
    """
    n_times, size = source.shape[-1], 2 * EXCERPT
    held = max(size, _BLOCK_VALUES // math.prod(source.shape[:-1])) if shifts.any() else size
    excerpts = list(itertools.product(range(len(starts)), range(0, length, size)))
    firsts = np.array([starts[window] + offset for window, offset in excerpts])
    ranges, origins = np.divmod((firsts[:, None] - shifts) % n_times, held)
    shape = (len(shifts), len(starts), *source.shape[:-1], target.shape[1])
    totals = [np.zeros(shape) for _ in terms(source[..., :1], target[..., :1])]
    for number in np.unique(ranges):
        is_due = ranges == number
        stop = origins[is_due].max() + min(size, length)
        of_source = terms(read(source, number * held, stop), target[..., :1])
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
    n_times, size, start = source.shape[-1], _BLOCK_VALUES, np.zeros(1, np.intp)
    count = math.ceil(n_times / size)

    def of_source(index: int) -> list[Array]:
        sums = terms(read(source, (index - count) * size, 2 * size), target[..., :1])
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
            lags, chosen = scipy.fft.irfft(spectrum, 2 * size), distances == distance
            into[chosen, 0] = np.moveaxis(lags[..., size - rests[chosen]], -1, 0) / n_times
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
            spectrum = scipy.fft.rfft(np.asarray(factors[owner], np.float32), 2 * _BLOCK_VALUES)
            if owner not in stored:
                stored[owner] = allocate((n_blocks, *spectrum.shape), spectrum.dtype, on_disk=True)
            stored[owner][block] = spectrum
            release(stored[owner])
    return [stored[owner] for owner in owners]


def _total(of_source: Sum, of_target: Sum, times: slice) -> Any:
    """One sum over these `times` of the source's factors, and all of the target's."""
    if is_one_sided(of_source):
        is_of_source = of_source[0][1] is None
        return total_of_one_side(of_source, times) if is_of_source else total_of_one_side(of_target)
    return sum(
        np.matmul(x[..., times], y.swapaxes(-1, -2), dtype=np.float32)
        for (x, _), (_, y) in zip(of_source, of_target, strict=True)
    )
