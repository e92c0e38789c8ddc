"""The correlation of two amplitude envelopes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._compiling import compiled
from cfckit_builtin._shared import Array
from cfckit_builtin._vectors import convert, load, maximum, store, zeros
from cfckit_builtin.estimators._grids import batches, cut_at_edges, in_lanes, twice

_LANES = 8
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
    def parts(analytic: Array) -> list[Array]:
        size = np.abs(analytic)
        scale = 1 / _typical(size)
        size = size * scale
        inverse = 1 / np.maximum(size, 1e-12)
        return [
            p.astype(np.float32)
            for p in (analytic.real * scale, analytic.imag * scale, size, inverse)
        ]

    sources = np.stack([twice(part) for part in parts(source)], axis=-1)
    targets = np.stack([in_lanes(part, _LANES) for part in parts(target)], axis=-2)
    edges, spans = cut_at_edges(starts, starts + length, longest=128)
    for offsets, values in batches(source, target, starts, shifts):
        _scan(sources, targets, edges, spans, offsets, length, values)
        yield values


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
    totals, m = np.zeros((len(edges), 9, _LANES)), np.empty(9)
    for group, bundle, shift, source in np.ndindex(n_groups, targets.shape[1], n_shifts, n_sources):
        _sums(sources[group, source, offsets[shift] :], targets[group, bundle], edges, totals)
        for window, lane in np.ndindex(n_windows, min(_LANES, n_targets - bundle * _LANES)):
            for k in range(9):
                m[k] = (
                    totals[spans[window, 1], k, lane] - totals[spans[window, 0], k, lane]
                ) / length
            both = _one_way(m[0], m[1], m[2], m[7], m[8], m[6])
            both += _one_way(m[0], m[3], m[4], m[5], m[6], m[8])
            values[shift, window, group, source, bundle * _LANES + lane] = both / 2


@compiled
def _sums(source: Array, targets: Array, edges: Array, totals: Array) -> None:
    """Running sums of c = |Im(x ȳ)|, and of c / |y|, c / |x|, |x| and |y| with their squares."""
    for edge in range(1, len(edges)):
        c = u = uu = v = vv = x = xx = y = yy = zeros(np.float32, _LANES)
        for time in range(edges[edge - 1], edges[edge]):
            own, at = source[np.uint64(time)], 4 * _LANES * time
            cross = own[1] * load(targets, at, _LANES) - own[0] * load(targets, at + _LANES, _LANES)
            cross, size = maximum(cross, 0 - cross), load(targets, at + 2 * _LANES, _LANES)
            of_x, of_y = cross * load(targets, at + 3 * _LANES, _LANES), cross * own[3]
            c, u, uu, v, vv = c + cross, u + of_x, uu + of_x * of_x, v + of_y, vv + of_y * of_y
            x, xx, y, yy = x + own[2], xx + own[2] * own[2], y + size, yy + size * size
        for k, block in enumerate((c, u, uu, v, vv, x, xx, y, yy)):
            at = (9 * edge + k) * _LANES
            store(totals, at, load(totals, at - 9 * _LANES, _LANES) + convert(block, np.float64))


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
