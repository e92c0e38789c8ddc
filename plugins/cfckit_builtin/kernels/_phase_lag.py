"""The compiled loops behind the directed and the weighted phase lag index."""

import functools
from collections.abc import Iterator

import numba
import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import (
    LANES,
    NOTHING,
    batches,
    cut_at_edges,
    in_lanes,
    on_analytic,
    twice,
)
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import (
    convert,
    load,
    maximum,
    minimum,
    store,
    store_first,
    zeros,
)

_PHASE_LANES = 8


def shares_ahead(
    phase: Array, other: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """A fast path for the share of the time in which `phase` is ahead of `other`."""
    sources, targets = twice(_in_turns(phase)), in_lanes(_in_turns(other), _PHASE_LANES)
    edges, brackets = cut_at_edges(starts, starts + length)
    in_order = np.argsort(starts)
    for offsets, values in batches(phase, other, starts, shifts):
        _fill_shares(sources, targets, edges, brackets, in_order, offsets, length, values)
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
    in_order: Array,
    offsets: Array,
    length: int,
    values: Array,
) -> None:
    """All pairs take each block of time together, so that it is read from the cache."""
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    depth, scale = (brackets[:, 1] - brackets[:, 0]).max() + 1, np.float32(0.5 / length)
    totals = np.zeros((depth, n_sources, targets.shape[1] * _PHASE_LANES), np.int32)
    width, size = totals.shape[2], totals[0].size
    for group, shift in np.ndindex(n_groups, n_shifts):
        phases, others, edge = sources[group], targets[group], 0
        for window in in_order:
            while edge < brackets[window, 1]:
                before, now = edge % depth * size, (edge + 1) % depth * size
                first, stop = edges[edge], edges[edge + 1]
                _add_signs(phases, offsets[shift], others, first, stop, totals, before, now)
                edge += 1
            opened, closed = brackets[window, 0] % depth * size, edge % depth * size
            row = ((shift * n_windows + window) * n_groups + group) * n_sources
            for source in range(n_sources):
                for target in range(0, n_targets, _PHASE_LANES):
                    cell, at = source * width + target, (row + source) * n_targets + target
                    signs = load(totals, closed + cell, _PHASE_LANES)
                    signs -= load(totals, opened + cell, _PHASE_LANES)
                    share = convert(signs, np.float32) * scale + 0.5
                    store_first(values, at, share, n_targets - target)


@numba.njit(inline="always")
def _add_signs(
    phases: Array,
    offset: int,
    others: Array,
    first: int,
    stop: int,
    totals: Array,
    before: int,
    now: int,
) -> None:
    """The totals at `now` become those at `before`, plus the signs of one block's leads."""
    n_bundles, n_times, _ = others.shape
    for source in range(len(phases)):
        for bundle in range(n_bundles):
            cell = (source * n_bundles + bundle) * _PHASE_LANES
            signs = load(totals, before + cell, _PHASE_LANES)
            for time in range(first, stop):
                other = load(others, (bundle * n_times + time) * _PHASE_LANES, _PHASE_LANES)
                signs += minimum(maximum(phases[source, np.uint64(time + offset)] - other, -1), 1)
            store(totals, now + cell, signs)


@compiled
def _fill_lags(
    sources: Array, targets: Array, edges: Array, brackets: Array, offsets: Array, values: Array
) -> None:
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    totals = np.zeros((len(edges), 3, LANES))
    for group, bundle, shift, source in np.ndindex(n_groups, targets.shape[1], n_shifts, n_sources):
        _lag_sums(sources[group, source], offsets[shift], targets[group, bundle], edges, totals)
        for window in range(n_windows):
            first, last = totals[brackets[window, 0]], totals[brackets[window, 1]]
            into = values[shift, window, group, source, bundle * LANES :]
            for lane in range(min(LANES, n_targets - bundle * LANES)):
                lag, size = last[0, lane] - first[0, lane], last[1, lane] - first[1, lane]
                has_lag = size > np.sqrt(NOTHING) * (last[2, lane] - first[2, lane])
                into[lane] = min(abs(lag) / size, 1.0) if has_lag else 0.0


weighted_lags = functools.partial(on_analytic, _fill_lags)


@compiled
def _lag_sums(source: Array, offset: int, targets: Array, edges: Array, totals: Array) -> None:
    """Running sums of Im(x ȳ), of its magnitude, and of |x| |y|."""
    reals, imags, magnitudes = targets[0], targets[1], targets[2]
    for edge in range(1, len(edges)):
        lag = size = scale = zeros(np.float32, LANES)
        for time in range(edges[edge - 1], edges[edge]):
            t, at = np.uint64(time + offset), LANES * time
            real, imag = source[0, t, 0], source[1, t, 0]
            cross = imag * load(reals, at, LANES) - real * load(imags, at, LANES)
            lag, size = lag + cross, size + maximum(cross, 0 - cross)
            scale += source[2, t, 0] * load(magnitudes, at, LANES)
        for k, block in enumerate((lag, size, scale)):
            at = (3 * edge + k) * LANES
            store(totals, at, load(totals, at - 3 * LANES, LANES) + convert(block, np.float64))
