"""The compiled loop behind the directed phase lag index."""

from collections.abc import Iterator

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import batches, cut_at_edges, in_lanes, twice
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import load, maximum, minimum, store, zeros

_LANES = 8


def shares_ahead(
    phase: Array, other: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """A fast path for the share of the time in which `phase` is ahead of `other`."""
    sources, targets = twice(_in_turns(phase)), in_lanes(_in_turns(other), _LANES)
    edges, brackets = cut_at_edges(starts, starts + length)
    for offsets, values in batches(phase, other, starts, shifts):
        _fill_shares(sources, targets, edges, brackets, offsets, length, values)
        yield values


def _in_turns(phase: Array) -> Array:
    """Integers that overflow once per cycle, so that a difference wraps by itself."""
    return np.multiply(phase, 2**31 / np.pi, dtype=float).astype(np.int64).astype(np.int32)


@compiled
def _fill_shares(
    sources: Array,
    targets: Array,
    edges: Array,
    brackets: Array,
    offsets: Array,
    length: int,
    values: Array,
) -> None:
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    totals, scale = np.zeros((len(edges), _LANES), np.int32), np.float32(0.5 / length)
    for group, bundle, shift, source in np.ndindex(n_groups, targets.shape[1], n_shifts, n_sources):
        phase, others = sources[group, source, offsets[shift] :], targets[group, bundle]
        running = zeros(np.int32, _LANES)
        for edge in range(1, len(edges)):
            for time in range(edges[edge - 1], edges[edge]):
                lead = phase[np.uint64(time)] - load(others, time * _LANES, _LANES)
                running += minimum(maximum(lead, -1), 1)
            store(totals, edge * _LANES, running)
        for window in range(n_windows):
            first, last = totals[brackets[window, 0]], totals[brackets[window, 1]]
            into = values[shift, window, group, source, bundle * _LANES :]
            for lane in range(min(_LANES, n_targets - bundle * _LANES)):
                into[lane] = np.float32(0.5) + np.float32(last[lane] - first[lane]) * scale
