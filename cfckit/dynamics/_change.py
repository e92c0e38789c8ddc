"""The test of whether coupling changes: do blocks that lie near each other deviate alike?

Under steady coupling the blocks scatter around their mean independently, but for direct neighbours,
which share a filter. So only lags from 2 blocks on are used.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from cfckit.dynamics._blocks import Blocks
from cfckit.engine._pvalues import resampling_pvalue

Array = NDArray[Any]

_FIRST_LAG, _LAST_LAGS = 2, (3, 15, 60)  # for quick, middling and slow changes
_SMOOTHED_BLOCKS, _POWER_SHIFTS = 9, 11
_MOST_ADDED = 3
_BATCH_VALUES = 2**19


def noise_of(shifted: Array) -> Array:
    """The mean squared length that shifts give each block's vector."""
    parts = shifted.view(np.float32).reshape(*shifted.shape, 2)
    noise = np.einsum("sbp,sbp->b", parts, parts).astype(float) / len(parts)
    return np.maximum(noise, 1e-6 * noise.mean() + 1e-20)


def smoothed(values: Array) -> Array:
    """A running mean along the last axis."""
    return scipy.ndimage.uniform_filter1d(values, _SMOOTHED_BLOCKS, mode="reflect")


def change_scores(blocks: Blocks, noise: Array, *, without_power: bool = False) -> Array:
    """The z-scores of each sign of change, shape (1 + n_shifts, n_signs). The data's come first."""
    scale = noise**-0.5
    explained = _basis(_power_terms(blocks) if without_power else np.ones((1, len(noise))), scale)
    size = max(1, _BATCH_VALUES // (blocks.places[-1] + 1))
    batches = [
        blocks.shifted[first : first + size] for first in range(0, len(blocks.shifted), size)
    ]
    signs = []
    for vectors in (blocks.vectors[None], *batches):
        left = _residuals(vectors, scale, explained)
        signs.append(_signs(_autocorrelation(left, blocks.places) / _spread(left)))
    return standardised(np.concatenate(signs))


def standardised(values: Array) -> Array:
    """Along the first axis, where the data count as one of the shifts."""
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, np.inf)


def pvalue_of(scores: Array, highest: Array | None = None) -> Any:
    """The p-value of the first row of scores against the other rows, or those of `highest`.

    An undefined score of a shift counts as high. No shift is the data, so none needs a wide tie.
    """
    null = (scores if highest is None else highest)[1:].astype(float)
    return resampling_pvalue(scores[0].astype(float), np.where(np.isnan(null), np.inf, null))


def pooled_pvalue(recordings: Iterable[Array]) -> float:
    """Whether anything changes. Each recording's scores are (1 + n_shifts, n_signs, n_series).

    Sums over the series and the recordings find a change that many share, and maxima one that few
    have. It is NaN if there is no series with signal.
    """
    each = [np.hstack([np.nansum(scores, -1), np.fmax.reduce(scores, -1)]) for scores in recordings]
    if not (each := [standardised(scores) for scores in each if np.isfinite(scores).all()]):
        return np.nan
    pooled = np.hstack([np.sum(each, axis=0), np.max(each, axis=0)])
    return float(pvalue_of(standardised(pooled).max(axis=-1)))


def power_share(blocks: Blocks, noise: Array) -> float:
    """How much of the likeness of nearby blocks goes when power is regressed out, from 0 to 1.

    Any regression takes some, so it is held against what power from other times leaves.
    """
    scale, terms = smoothed(noise) ** -0.5, _power_terms(blocks)
    likeness = []
    for shift in np.linspace(0, len(noise), _POWER_SHIFTS, endpoint=False).astype(int):
        left = _residuals(blocks.vectors[None], scale, _basis(np.roll(terms, shift, 1), scale))
        products = _autocorrelation(left, blocks.places)[0] * np.vdot(left, left).real
        likeness.append(np.linalg.norm(products[_FIRST_LAG : _LAST_LAGS[1] + 1]))
    by_chance = np.median(likeness[1:])
    return float(np.clip(1 - likeness[0] / by_chance, 0, 1)) if by_chance else np.nan


def _power_terms(blocks: Blocks) -> Array:
    """A constant, both bands' levels and, given enough blocks, their running means and bends."""
    both = [blocks.power[0], _unmodulated(blocks.power[1], blocks.vectors)]
    slow, fast = levels = standardised(np.column_stack(both)).T
    terms = [np.ones_like(slow), slow, fast, *smoothed(levels), slow * fast, slow**2, fast**2]
    return np.array(terms[: max(3, len(slow) // 10)])


def _unmodulated(power: Array, vectors: Array) -> Array:
    """The fast band's level without what modulation adds, which must not explain the modulation.

    That is m² / 2 of the power if the carrier keeps its size, and nothing if it keeps its power.
    Background hides some of the depth, so it can seem to be more.
    """
    added = 10 * np.log10(1 + np.abs(vectors) ** 2 / 2)
    (variance, covariance), _ = np.cov(smoothed(np.array([added, power])))
    return power - np.clip(covariance / max(variance, 1e-30), 0, _MOST_ADDED) * added


def _basis(terms: Array, scale: Array) -> Array:
    return np.linalg.qr((terms * scale).T)[0].astype(np.complex64)


def _residuals(vectors: Array, scale: Array, basis: Array) -> Array:
    scaled = (vectors * scale.astype(np.float32)).astype(np.complex64, copy=False)
    return scaled - (scaled @ basis) @ basis.T


def _autocorrelation(values: Array, places: NDArray[np.intp]) -> Array:
    """From lag 0 on. Blocks keep their distance across gaps."""
    n_lags = max(_FIRST_LAG + 1, min(_LAST_LAGS[-1], len(places) // 4)) + 1
    size = scipy.fft.next_fast_len(int(places[-1] - places[0]) + 1 + n_lags)
    in_time = np.zeros((len(values), size), np.complex64)
    in_time[:, places - places[0]] = values
    spectrum = scipy.fft.fft(in_time, overwrite_x=True)
    products = scipy.fft.rfft(spectrum.real**2 + spectrum.imag**2)[:, :n_lags].real
    return products / np.where(products[:, :1] > 0, products[:, :1], np.inf)


def _spread(values: Array) -> Array:
    """How much wider their chance correlations are than those of noise that has no direction.

    Strong coupling scatters more in depth than in phase, which no shift of it does.
    """
    energy = np.maximum(np.vecdot(values, values).real, np.finfo(np.float32).tiny)
    return np.hypot(1, np.abs((values**2).sum(axis=1)) / energy)[:, None]


def _signs(correlations: Array) -> Array:
    """Sums over three ranges of lags, and the size at the middle one's.

    Regular switching turns some correlations negative, so that it can cancel in a sum.
    """
    ranges = [correlations[:, _FIRST_LAG : last + 1] for last in _LAST_LAGS]
    return np.column_stack(
        [*(lags.sum(axis=1) for lags in ranges), np.linalg.norm(ranges[1], axis=1)]
    )
