"""A sum of products over the whole series at many shifts, by Fourier transforms."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from cfckit.engine._compiling import compiled
from cfckit.engine._spill import is_on_disk, release
from cfckit.engine._terms import (
    Sum,
    Terms,
    goes_by_sample,
    is_one_sided,
    made_whole,
    total_of_one_side,
)

Array = NDArray[Any]

_FEWEST_COLUMNS = 8  # below this, one long transform is the cheaper way
_CACHED_VALUES, _HELD_VALUES = 2**19, 2**23
_ROWS_PER_READ = 128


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
    # At an awkward length, two laps of a quick one cost less.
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
                own = total_of_one_side(each, slice(first, first + n_real))
                totals[index] = totals.get(index, 0) + own
                continue
            if index not in totals:
                shape = (*each[0][0].shape[:2], each[0][1].shape[1], size // 2 + 1)
                totals[index] = np.zeros(shape, np.complex64)
            for a, b in each:
                _add_products(left[id(a)], right[id(b)], totals[index])
    # The source's second lap starts at row n_rows, and a delay reads from before that.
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

    The source has a lap before it to be shifted from. Series on disk are read in wider pieces.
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
    own = factor[..., :n_real]
    padded[..., : own.shape[-1]] = own
    return scipy.fft.rfft(padded.reshape(*factor.shape[:-1], size, width), axis=-2)


@compiled()
def _copy_rows(series: Array, starts: Array, first: int, rows: Array) -> None:
    n_times, width = series.shape[2], rows.shape[3]
    for group, channel in np.ndindex(series.shape[:2]):
        own = series[group, channel]
        for row, start in enumerate(starts):
            into, later = rows[group, channel, first + row], own[start:]
            before_end = min(width, n_times - start)
            for column in range(before_end):
                into[column] = later[column]
            for column in range(before_end, width):
                into[column] = own[column - before_end]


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
