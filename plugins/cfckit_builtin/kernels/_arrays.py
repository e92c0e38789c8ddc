"""How arrays reach the loops: as rows, blocks of time, batches of shifts and lanes of targets."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cfckit_builtin._shared import Array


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
        own = target[:, first : first + lanes]
        result[:, bundle, :, : own.shape[1]] = own.swapaxes(1, 2)
    return result


def twice(source: Array) -> Array:
    """The source over two laps, so that any shift is a range."""
    return np.concatenate([source, source], axis=-1)
