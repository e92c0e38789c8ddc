"""A sum of products over the whole series at many shifts, by Fourier transforms."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]
Terms = Sequence[tuple[Array, Array]]

_FEWEST_COLUMNS = 8  # below this, one long transform is the cheaper way
_CACHED_VALUES = 2**19


def shifted_means(sums: Sequence[Terms], shifts: Array) -> list[Array]:
    """Each sum's means, shape (n_shifts, 1, n_groups, n_sources, n_targets).

    A term is a source's factor and a target's, each (n_groups, n_channels, n_times).
    """
    n_times = sums[0][0][0].shape[-1]
    shifts = shifts % n_times
    step = int(np.gcd.reduce(shifts))
    if step >= _FEWEST_COLUMNS:
        means = _at_whole_steps(sums, step)
        return [np.moveaxis(each, -1, 0)[shifts // step, None] for each in means]
    return [np.moveaxis(_at_every_shift(terms), -1, 0)[shifts, None] for terms in sums]


def _at_every_shift(terms: Terms) -> Array:
    n_times = terms[0][0].shape[-1]
    spectrum: Any = 0
    for factors in terms:
        left, right = (scipy.fft.rfft(factor.astype(np.float32, copy=False)) for factor in factors)
        spectrum = spectrum + (left.conj() / n_times)[:, :, None] * right[:, None]
    return scipy.fft.irfft(spectrum, n_times)


def _at_whole_steps(sums: Sequence[Terms], step: int) -> list[Array]:
    """The means at shifts of 0, 1, 2 … steps, along a last axis.

    With time folded into rows of one step, such a shift moves whole rows. So each column is a
    short series of its own, whose transform fits the cache whatever the recording's length.
    """
    n_times = sums[0][0][0].shape[-1]
    n_rows = math.ceil(n_times / step)
    size = scipy.fft.next_fast_len(2 * n_rows, real=True)
    # A factor that several terms share is folded and transformed once.
    sources = {id(x): _folded(x, step, n_rows, True) for terms in sums for x, _ in terms}
    targets = {id(y): _folded(y, step, n_rows, False) for terms in sums for _, y in terms}
    n_series = max(math.prod(x.shape[:-2]) for x in (*sources.values(), *targets.values()))
    width = max(16, _CACHED_VALUES // (size * n_series))
    spectra: list[Any] = [0] * len(sums)
    for first in range(0, step, width):
        columns = slice(first, first + width)
        left = {k: scipy.fft.rfft(x[..., columns], size, axis=-2) for k, x in sources.items()}
        right = {k: scipy.fft.rfft(y[..., columns], size, axis=-2) for k, y in targets.items()}
        for index, terms in enumerate(sums):
            for x, y in terms:
                products = np.einsum("gsfc,gtfc->gstf", left[id(x)], right[id(y)].conj())
                spectra[index] = spectra[index] + products
    # The source's second lap starts at row n_rows, and a delay reads from before that.
    return [scipy.fft.irfft(each / n_times, size)[..., n_rows:0:-1] for each in spectra]


def _folded(factor: Array, step: int, n_rows: int, is_source: bool) -> Array:
    """Rows of one step. A source has a lap before it to be shifted from, a target zeros after."""
    n_times, lap = factor.shape[-1], n_rows * step
    margins = (lap, lap - n_times) if is_source else (0, lap - n_times)
    widths = [(0, 0)] * (factor.ndim - 1) + [margins]
    single = factor.astype(np.float32, copy=False)
    longer = np.pad(single, widths, "wrap") if is_source else np.pad(single, widths)
    return longer.reshape(*factor.shape[:-1], -1, step)
