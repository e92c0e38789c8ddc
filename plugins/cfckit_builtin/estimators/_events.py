"""Estimators that read the fast amplitude at the slow wave's peaks and valleys.

Each gets r, the slow wave at its events and 0 elsewhere, and Ā, the smoothed amplitude.
"""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import scipy.stats
from pydantic import Field

import cfckit
from cfckit_builtin._compiling import rows_of
from cfckit_builtin._convolution import half_kernel, smooth
from cfckit_builtin._shared import GOHEL_2016, Array
from cfckit_builtin.estimators import _event_loops as loops
from cfckit_builtin.estimators._grids import batches

Percent = Annotated[float, Field(gt=0, le=100)]


def at_events(analytic: Array, amplitude: Array, setting: cfckit.Setting) -> tuple[Array, Array]:
    """Find the events, and smooth the amplitude by a Gaussian a quarter of a slow cycle long."""
    length = setting.sfreq / (sum(setting.source_band) / 2) / 4
    bell = np.exp(-0.5 * (np.arange(-(length // 2), length // 2 + 1) / (length / 5)) ** 2)
    events = loops.find_events(
        rows_of(analytic.astype("c8", copy=False)).view("f4"), math.tan(math.radians(15))
    )
    half = half_kernel(bell / bell.sum())
    padded = np.pad(rows_of(amplitude), [(0, 0), (len(half) - 1,) * 2], "edge")
    return events.reshape(analytic.shape), smooth(padded, half).reshape(amplitude.shape)


def pvsv(wave: Array, amplitude: Array, *, keep: Percent = 95) -> Array:
    """Peaks versus valleys: the rank-sum z of the fast amplitude at the slow wave's extremes.

    Only the largest `keep` percent of the peaks, and of the valleys, count.
    """

    def of_events(r: Array, a: Array) -> float:
        sides = []
        for side in (r > 0, r < 0):
            if not side.any():
                return np.nan
            sizes = np.abs(r[side])
            sides.append(a[side][sizes >= np.sort(sizes)[-math.ceil(len(sizes) * keep / 100)]])
        return scipy.stats.ranksums(*sides).statistic

    return _each(of_events, wave, amplitude)


def corr_aac(wave: Array, amplitude: Array) -> Array:
    """Amplitude–amplitude coupling: corr(Ā, |r|) over the slow wave's peaks and valleys."""
    return _each(lambda r, a: _correlation(a, np.abs(r)), wave, amplitude)


def corr_pac1(wave: Array, amplitude: Array) -> Array:
    """corr(Ā, r) over the peaks and valleys, once what |r| explains is taken out of Ā."""

    def of_events(r: Array, a: Array) -> float:
        size = np.abs(r) - np.abs(r).mean()
        return _correlation(a - size * (size @ a) / (size @ size), r)

    return _each(of_events, wave, amplitude)


def corr_pac2(wave: Array, amplitude: Array) -> Array:
    """corr(Ā, sign r) over the slow wave's peaks and valleys."""
    return _each(lambda r, a: _correlation(a, np.sign(r)), wave, amplitude)


def _each(function: Callable[[Array, Array], float], wave: Array, amplitude: Array) -> Array:
    def of_series(r: Array, a: Array) -> float:
        enough = np.count_nonzero(r) >= loops.FEWEST_EVENTS
        return function(r[r != 0].astype(float), a[r != 0].astype(float)) if enough else np.nan

    with np.errstate(divide="ignore", invalid="ignore"):
        return np.vectorize(of_series, [float], signature="(n),(n)->()")(wave, amplitude)


def _correlation(x: Array, y: Array) -> float:
    return np.corrcoef(x, y)[0, 1]


def _scan(kind: int, keep: float, wave: Array, amplitude: Array, *grid: Any) -> Any:
    starts, length, shifts = grid
    series = rows_of(wave), rows_of(amplitude)
    for offsets, values in batches(wave, amplitude, starts, shifts):
        loops.scan(kind, keep, *series, starts, length, offsets, values)
        yield values


def _fast_pvsv(*arguments: Any, keep: Percent = 95) -> Any:
    return _scan(loops.PVSV, float(keep), *arguments)


ESTIMATORS = [
    cfckit.Estimator(
        score.__name__,
        inputs=("analytic", "amplitude"),
        score=score,
        fast=_fast_pvsv if score is pvsv else functools.partial(_scan, kind, 100.0),
        prepare=at_events,
        statistic=np.abs,  # a signal's polarity is arbitrary
        min_cycles=10,
        title=title,
        reference=GOHEL_2016,
    )
    for score, kind, title in [
        (pvsv, loops.PVSV, "the contrast of amplitudes at peaks and valleys"),
        (corr_pac1, loops.PAC1, "the correlation of the residual amplitude with the slow wave"),
        (corr_pac2, loops.PAC2, "the correlation of the amplitude with the slow wave's sign"),
        (corr_aac, loops.AAC, "the correlation of the fast amplitude with the slow one"),
    ]
]
