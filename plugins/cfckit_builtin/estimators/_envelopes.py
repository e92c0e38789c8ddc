"""The correlation of two amplitude envelopes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._compiling import compiled
from cfckit_builtin._shared import Array
from cfckit_builtin._vectors import convert, load, store, view, zeros
from cfckit_builtin.estimators._grids import batches, cut_at_edges, in_lanes, twice

_LANES = 16
_NOTHING = 1e-10  # the share of the power below which orthogonalising has left only rounding


def aec(first: Array, second: Array) -> Array:
    """Amplitude envelope correlation, within a band or between two. Its magnitude is tested.

    With `orthogonalize`, what two signals of one band share at zero lag is removed first.
    """
    x, y = (side - side.mean(-1, keepdims=True, dtype=float) for side in (first, second))
    return (x * y).sum(-1) / np.sqrt((x * x).sum(-1) * (y * y).sum(-1))


def orthogonal_aec(first: Array, second: Array) -> Array:
    """The mean over both directions of corr(|Im(x ȳ / |y|)|, |y|)."""

    def one_way(x: Array, y: Array) -> Array:
        rest = np.abs((x * y.conj()).imag) / np.abs(y)
        return np.where(
            rest.var(-1) > _NOTHING * (np.abs(x) ** 2).mean(-1), aec(rest, abs(y)), np.nan
        )

    x, y = np.asarray(first, complex), np.asarray(second, complex)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (one_way(x, y) + one_way(y, x)) / 2


def _typical(envelope: Array) -> Array:
    """A level to scale by, which an artefact does not move, as it would a mean."""
    level = np.median(envelope[..., :: envelope.shape[-1] // 200 + 1], axis=-1, keepdims=True)
    return np.where(level > 0, level, envelope.max(axis=-1, keepdims=True))


def _terms(first: Array, second: Array) -> list[list[tuple[Any, Any]]]:
    x, y = (side / _typical(side) - 1 for side in (first, second))
    return [[(x, y)], [(x, None)], [(x * x, None)], [(None, y)], [(None, y * y)]]


def _correlation(xy: Array, x: Array, xx: Array, y: Array, yy: Array) -> Array:
    result = xy - x * y
    result *= 1 / np.sqrt(xx - x * x)
    result *= 1 / np.sqrt(yy - y * y)
    return result


def _prepare(source: Array, target: Array, setting: cfckit.Setting) -> tuple[Array, Array]:
    if setting.source_band == setting.target_band:
        return source, target
    # Two bands share nothing at zero lag. Envelopes at right angles pass through unchanged.
    return np.abs(source).astype(np.complex64), np.abs(target) * np.complex64(1j)


def _fast_orthogonal(
    source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    own, others = _parts(source), _parts(target)
    sources, targets = twice(own), in_lanes(others.reshape(-1, *target.shape[1:]), _LANES)
    edges, spans = cut_at_edges(starts, starts + length, longest=128)
    for offsets, values in batches(source, target, starts, shifts):
        _scan(sources, targets, edges, spans, offsets, length, values)
        yield values


def _parts(analytic: Array) -> Array:
    """The real and imaginary part, the magnitude and its inverse, along a second axis."""
    parts = np.empty((len(analytic), 4, *analytic.shape[1:]), np.float32)
    size = np.abs(analytic)
    scale = 1 / _typical(size)
    for index, part in enumerate((analytic.real, analytic.imag, size)):
        np.multiply(part, scale, out=parts[:, index])
    np.divide(1, np.maximum(parts[:, 2], 1e-12), out=parts[:, 3])
    return parts


@compiled
def _scan(
    sources: Array,
    targets: Array,
    edges: Array,
    spans: Array,
    offsets: Array,
    length: int,
    values: Array,
) -> None:
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    n_bundles, scale = targets.shape[1], 1 / length
    totals, of_x = np.zeros((len(edges), 5, _LANES)), np.zeros((n_sources, len(edges), 2))
    of_y = np.zeros((n_bundles, len(edges), 2, _LANES))
    for group, shift in np.ndindex(n_groups, n_shifts):
        for bundle in range(n_bundles if shift == 0 else 0):
            _target_sums(targets[4 * group + 2, bundle], edges, of_y[bundle])
        for source in range(n_sources):
            _source_sums(sources[group, 2, source, offsets[shift] :], edges, of_x[source])
        for bundle, source in np.ndindex(n_bundles, n_sources):
            _joint_sums(
                sources[group], source, offsets[shift], targets, 4 * group, bundle, edges, totals
            )
            for window in range(n_windows):
                a, b = spans[window, 0], spans[window, 1]
                x, xx = (
                    (of_x[source, b, 0] - of_x[source, a, 0]) * scale,
                    (of_x[source, b, 1] - of_x[source, a, 1]) * scale,
                )
                first, last, into = totals[a], totals[b], values[shift, window, group, source]
                for i in range(min(_LANES, n_targets - bundle * _LANES)):
                    y = (of_y[bundle, b, 0, i] - of_y[bundle, a, 0, i]) * scale
                    yy = (of_y[bundle, b, 1, i] - of_y[bundle, a, 1, i]) * scale
                    c = (last[0, i] - first[0, i]) * scale
                    u, uu = (last[1, i] - first[1, i]) * scale, (last[2, i] - first[2, i]) * scale
                    v, vv = (last[3, i] - first[3, i]) * scale, (last[4, i] - first[4, i]) * scale
                    both = _one_way(c, u, uu, y, yy, xx) + _one_way(c, v, vv, x, xx, yy)
                    into[bundle * _LANES + i] = both / 2


@compiled
def _source_sums(size: Array, edges: Array, totals: Array) -> None:
    x = xx = 0.0
    for edge in range(1, len(edges)):
        for value in size[edges[edge - 1] : edges[edge]]:
            x, xx = x + value, xx + np.float64(value) * value
        totals[edge, 0], totals[edge, 1] = x, xx


@compiled
def _target_sums(sizes: Array, edges: Array, totals: Array) -> None:
    y = yy = zeros(np.float64, _LANES)
    for edge in range(1, len(edges)):
        for time in range(edges[edge - 1], edges[edge]):
            size = convert(load(sizes, time * _LANES, _LANES), np.float64)
            y, yy = y + size, yy + size * size
        store(totals, 2 * edge * _LANES, y)
        store(totals, (2 * edge + 1) * _LANES, yy)


@compiled
def _joint_sums(
    sources: Array,
    row: int,
    offset: int,
    targets: Array,
    first: int,
    bundle: int,
    edges: Array,
    totals: Array,
) -> None:
    """Running sums of c = |Im(x ȳ)|, and of c / |y| and c / |x| with their squares."""
    real, imag, inverse = (
        sources[0, row, offset:],
        sources[1, row, offset:],
        sources[3, row, offset:],
    )
    reals, imags, inverses = (
        targets[first, bundle],
        targets[first + 1, bundle],
        targets[first + 3, bundle],
    )
    for edge in range(1, len(edges)):
        c = u = uu = v = vv = zeros(np.float32, _LANES)
        for time in range(edges[edge - 1], edges[edge]):
            t, at = np.uint64(time), _LANES * time
            cross = imag[t] * load(reals, at, _LANES) - real[t] * load(imags, at, _LANES)
            cross = view(view(cross, np.int32) & 0x7FFFFFFF, np.float32)
            of_x, of_y = cross * load(inverses, at, _LANES), cross * inverse[t]
            c, u, uu, v, vv = c + cross, u + of_x, uu + of_x * of_x, v + of_y, vv + of_y * of_y
        for k, block in enumerate((c, u, uu, v, vv)):
            at = (5 * edge + k) * _LANES
            store(totals, at, load(totals, at - 5 * _LANES, _LANES) + convert(block, np.float64))


@compiled
def _one_way(c: float, rest: float, squares: float, y: float, yy: float, power: float) -> float:
    spread = squares - rest * rest
    return (c - rest * y) / np.sqrt(spread * (yy - y * y)) if spread > _NOTHING * power else np.nan


def _variant(*, orthogonalize: bool = False) -> dict[str, Any]:
    changes = {"score": orthogonal_aec, "fast": _fast_orthogonal, "prepare": _prepare, "caveat": ""}
    return changes | {"inputs": ("analytic", "analytic")} if orthogonalize else {}


AEC = cfckit.Estimator(
    "aec",
    inputs=("amplitude", "amplitude"),
    score=aec,
    fast=cfckit.SumOfProducts(_terms, _correlation),
    variant=_variant,
    statistic=np.abs,
    bands="both",
    min_cycles=2,
    title="the amplitude envelope correlation",
    reference=(
        "Hipp JF, Hawellek DJ, Corbetta M, Siegel M, Engel AK (2012). Large-scale cortical "
        "correlation structure of spontaneous oscillatory activity. Nat Neurosci 15:884-890."
    ),
    caveat=(
        "One source that reaches two sensors makes their envelopes correlate within a band. "
        "aec:orthogonalize=true removes that."
    ),
)
