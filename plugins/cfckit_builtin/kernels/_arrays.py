"""How arrays reach the loops: as rows, blocks of time, batches of shifts and lanes of targets."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled

LANES = 16
NOTHING = 1e-10  # the share of the power below which removing zero lag has left only rounding
_CHUNK = 64  # samples that are laid out at a time


def rows_of(series: Array) -> Array:
    """Series as contiguous, read-only rows, so that one compiled version serves all inputs."""
    rows = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
    rows.flags.writeable = False
    return rows


def cut_at_edges(starts: Array, stops: Array, longest: int | None = None) -> tuple[Array, Array]:
    """The edges of all windows, at most `longest` apart, and the windows' brackets.

    The brackets, (n_windows, 2), say at which of the edges each window opens and closes.
    """
    edges = np.union1d(starts, stops)
    if longest and np.diff(edges).max(initial=0) > longest:
        edges = np.union1d(edges, np.arange(edges[0], edges[-1], longest))
    return edges, np.searchsorted(edges, np.column_stack([starts, stops]))


def batches(
    source: Array, target: Array, starts: Array, shifts: Array
) -> Iterator[tuple[Array, Array]]:
    """Where the shifted source is read from, and room for the values, a few shifts at a time."""
    shape = (len(starts), *source.shape[:2], target.shape[1])
    size = max(1, 2**21 // math.prod(shape))
    values = aligned((min(size, len(shifts)), *shape), np.float32)
    for first in range(0, len(shifts), size):
        offsets = -shifts[first : first + size] % source.shape[-1]
        yield offsets, values[: len(offsets)]


def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def in_lanes(target: Array, lanes: int) -> Array:
    """Targets as (n_groups, n_bundles, n_times, lanes), with the last in those left over."""
    n_groups, n_targets, n_times = target.shape
    result = aligned((n_groups, math.ceil(n_targets / lanes), n_times, lanes), target.dtype)
    result[:, -1] = target[:, -1, :, np.newaxis]
    for bundle, first in enumerate(range(0, n_targets, lanes)):
        some = target[:, first : first + lanes]
        result[:, bundle, :, : some.shape[1]] = some.swapaxes(1, 2)
    return result


def twice(source: Array) -> Array:
    """The source over two periods, so that any shift is a range."""
    return np.concatenate([source, source], axis=-1)


def typical(series: Array) -> Array:
    """A magnitude to scale by, which an artefact does not move, as it would a mean."""
    level = np.median(np.abs(series[..., :: series.shape[-1] // 200 + 1]), axis=-1, keepdims=True)
    return level if level.all() else np.where(level > 0, level, np.abs(series).max(-1)[..., None])


def on_analytic(
    fill: Callable[..., None],
    source: Array,
    target: Array,
    starts: Array,
    length: int,
    shifts: Array,
) -> Iterator[Array]:
    """A fast path on analytic signals, from a loop that reads their `_parts`."""
    sources = _parts(source, lanes=1, copies=2 if shifts.any() else 1)
    targets = _parts(target, lanes=LANES, copies=1)
    edges, brackets = cut_at_edges(starts, starts + length, longest=128)
    for offsets, values in batches(source, target, starts, shifts):
        fill(sources, targets, edges, brackets, offsets, values)
        yield values


def _parts(analytic: Array, *, lanes: int, copies: int) -> Array:
    """The real and imaginary part, the magnitude and its inverse, of series scaled to near 1.

    The shape is (n_groups, n_bundles, 4, copies × n_times, lanes). Lanes left over repeat a series.
    """
    n_groups, n_rows, n_times = analytic.shape
    result = aligned((n_groups, math.ceil(n_rows / lanes), 4, copies * n_times, lanes), np.float32)
    scales = (1 / typical(analytic)).astype(np.float32)
    for rows, scale, into in zip(analytic, scales, result, strict=True):
        pairs = rows_of(rows.astype(np.complex64, copy=False)).view(np.float32)
        if lanes == 1:
            _fill_rows(pairs, scale.ravel(), into.reshape(into.shape[:-1]))
        else:
            _fill_lanes(pairs, scale.ravel(), into)
    if copies == 2:
        result[:, :, :, n_times:] = result[:, :, :, :n_times]
    return result


@compiled
def _fill_rows(pairs: Array, scales: Array, into: Array) -> None:
    for row in range(len(pairs)):
        series, real, imag, scale = pairs[row], into[row, 0], into[row, 1], scales[row]
        for t in range(len(series) // 2):
            real[t], imag[t] = series[2 * t] * scale, series[2 * t + 1] * scale
        _magnitudes(real[: len(series) // 2], imag, into[row, 2], into[row, 3])


@compiled
def _fill_lanes(pairs: Array, scales: Array, into: Array) -> None:
    for bundle in range(len(into)):
        for first in range(0, into.shape[2], _CHUNK):
            cut = slice(first, first + _CHUNK)
            real, imag = into[bundle, 0, cut], into[bundle, 1, cut]
            for lane in range(LANES):
                row = min(bundle * LANES + lane, len(pairs) - 1)
                series, scale = pairs[row, 2 * first :], scales[row]
                for t in range(len(real)):
                    real[t, lane], imag[t, lane] = series[2 * t] * scale, series[2 * t + 1] * scale
            size, inverse = into[bundle, 2, cut], into[bundle, 3, cut]
            _magnitudes(real.ravel(), imag.ravel(), size.ravel(), inverse.ravel())


@compiled
def _magnitudes(real: Array, imag: Array, size: Array, inverse: Array) -> None:
    for t in range(len(real)):
        size[t] = np.sqrt(real[t] * real[t] + imag[t] * imag[t])
        inverse[t] = np.float32(1) / max(size[t], np.float32(1e-12))
