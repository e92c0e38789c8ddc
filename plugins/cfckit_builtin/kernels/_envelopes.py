"""The compiled loops of the envelope correlation, plain and orthogonalised."""

import functools
import math

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import LANES, NOTHING, on_analytic, rows_of
from cfckit_builtin.kernels._compiling import compiled, compiled_with
from cfckit_builtin.kernels._vectors import convert, load, store, view, zeros

_TOGETHER = 8  # sources that read a block of targets while it is in the cache


def correlations(xy: Array, x: Array, xx: Array, y: Array, yy: Array) -> Array:
    """From window means. Those of x, (..., n_sources, 1), and y, (..., 1, n_targets), broadcast."""
    *outer, n_sources, n_targets = xy.shape

    def rows(array: Array, size: int) -> Array:
        return rows_of(np.broadcast_to(array.reshape(*array.shape[:-2], size), (*outer, size)))

    values = np.empty(xy.shape, xy.dtype)
    _fill_plain(
        rows_of(xy),
        rows(x, n_sources),
        rows(1 / np.sqrt(xx - x * x), n_sources),
        rows(y, n_targets),
        rows(1 / np.sqrt(yy - y * y), n_targets),
        values.reshape(-1, n_targets),
    )
    return values


@compiled
def _fill_plain(
    xy: Array, x: Array, x_scale: Array, y: Array, y_scale: Array, values: Array
) -> None:
    for window in range(len(x)):
        for source in range(x.shape[1]):
            row = window * x.shape[1] + source
            mean, scale = x[window, source], x_scale[window, source]
            for target in range(y.shape[1]):
                covariance = xy[row, target] - mean * y[window, target]
                values[row, target] = covariance * scale * y_scale[window, target]


@compiled
def _fill_correlations(
    sources: Array, targets: Array, edges: Array, brackets: Array, offsets: Array, values: Array
) -> None:
    length = edges[brackets[0, 1]] - edges[brackets[0, 0]]
    n_shifts, _, n_groups, n_sources, _ = values.shape
    n_bundles, of_x = targets.shape[1], np.zeros((n_sources, len(edges), 2))
    totals = np.zeros((min(_TOGETHER, n_sources), len(edges), 5, LANES))
    of_y = np.zeros((n_bundles, len(edges), 2, LANES))
    for group, shift in np.ndindex(n_groups, n_shifts):
        for bundle in range(n_bundles if shift == 0 else 0):
            _target_sums(targets[group, bundle, 2], edges, of_y[bundle])
        for source in range(n_sources):
            _source_sums(sources[group, source, 2, offsets[shift] :].ravel(), edges, of_x[source])
        for bundle, first in np.ndindex(n_bundles, math.ceil(n_sources / _TOGETHER)):
            rows = range(first * _TOGETHER, min((first + 1) * _TOGETHER, n_sources))
            some = sources[group, rows.start : rows.stop]
            _joint_sums(some, offsets[shift], targets[group, bundle], edges, totals)
            for row in rows:
                into = values[shift, :, group, row, bundle * LANES : (bundle + 1) * LANES]
                _correlate(
                    totals[row - rows.start], of_x[row], of_y[bundle], brackets, length, into
                )


orthogonal_correlations = functools.partial(on_analytic, _fill_correlations)


@compiled
def _correlate(
    totals: Array, of_x: Array, of_y: Array, brackets: Array, length: int, into: Array
) -> None:
    """One source's values against one bundle, from the differences of the running sums."""
    scale, both = 1 / length, np.empty(LANES)
    for window in range(len(brackets)):
        a, b = brackets[window, 0], brackets[window, 1]
        x, xx = (of_x[b, 0] - of_x[a, 0]) * scale, (of_x[b, 1] - of_x[a, 1]) * scale
        first, last = totals[a], totals[b]
        for i in range(len(both)):
            y, yy = (of_y[b, 0, i] - of_y[a, 0, i]) * scale, (of_y[b, 1, i] - of_y[a, 1, i]) * scale
            c = (last[0, i] - first[0, i]) * scale
            u, uu = (last[1, i] - first[1, i]) * scale, (last[2, i] - first[2, i]) * scale
            v, vv = (last[3, i] - first[3, i]) * scale, (last[4, i] - first[4, i]) * scale
            both[i] = _one_way(c, u, uu, y, yy, xx) + _one_way(c, v, vv, x, xx, yy)
        for i in range(into.shape[1]):
            into[window, i] = both[i] / 2


@compiled_with(fastmath={"reassoc"})
def _source_sums(size: Array, edges: Array, totals: Array) -> None:
    x = xx = 0.0
    for edge in range(1, len(edges)):
        block = size[edges[edge - 1] : edges[edge]]
        for t in range(len(block)):
            x, xx = x + block[t], xx + np.float64(block[t]) * block[t]
        totals[edge, 0], totals[edge, 1] = x, xx


@compiled
def _target_sums(sizes: Array, edges: Array, totals: Array) -> None:
    y = yy = zeros(np.float64, LANES)
    for edge in range(1, len(edges)):
        for time in range(edges[edge - 1], edges[edge]):
            size = convert(load(sizes, time * LANES, LANES), np.float64)
            y, yy = y + size, yy + size * size
        store(totals, 2 * edge * LANES, y)
        store(totals, (2 * edge + 1) * LANES, yy)


@compiled
def _joint_sums(sources: Array, offset: int, targets: Array, edges: Array, totals: Array) -> None:
    """Running sums of c = |Im(x ȳ)|, and of c / |y| and c / |x| with their squares."""
    reals, imags, inverses = targets[0], targets[1], targets[3]
    for edge in range(1, len(edges)):
        for row in range(len(sources)):
            c = u = uu = v = vv = zeros(np.float32, LANES)
            for time in range(edges[edge - 1], edges[edge]):
                t, at = np.uint64(time + offset), LANES * time
                real, imag = sources[row, 0, t, 0], sources[row, 1, t, 0]
                cross = imag * load(reals, at, LANES) - real * load(imags, at, LANES)
                cross = view(view(cross, np.int32) & 0x7FFFFFFF, np.float32)
                of_x, of_y = cross * load(inverses, at, LANES), cross * sources[row, 3, t, 0]
                c, u, uu, v, vv = c + cross, u + of_x, uu + of_x * of_x, v + of_y, vv + of_y * of_y
            for k, block in enumerate((c, u, uu, v, vv)):
                at = (5 * (row * len(edges) + edge) + k) * LANES
                store(totals, at, load(totals, at - 5 * LANES, LANES) + convert(block, np.float64))


@compiled
def _one_way(c: float, rest: float, squares: float, y: float, yy: float, power: float) -> float:
    spread = squares - rest * rest
    return (c - rest * y) / np.sqrt(spread * (yy - y * y)) if spread > NOTHING * power else np.nan
