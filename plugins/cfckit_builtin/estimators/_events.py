"""Estimators that read the fast amplitude at the slow wave's peaks and valleys.

Each gets r, the slow wave at its events and 0 elsewhere, and Ā, the smoothed amplitude.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
import scipy.stats
from pydantic import Field

import cfckit
from cfckit_builtin._shared import GOHEL_2016, Array
from cfckit_builtin.kernels import _events as kernel
from cfckit_builtin.kernels._convolution import smooth

Percent = Annotated[float, Field(gt=0, le=100)]


def at_events(analytic: Array, amplitude: Array, setting: cfckit.Setting) -> tuple[Array, Array]:
    """Find the events, and smooth the amplitude by a Gaussian a quarter of a slow cycle long."""
    length = setting.sfreq / (sum(setting.source_band) / 2) / 4
    bell = np.exp(-0.5 * (np.arange(-(length // 2), length // 2 + 1) / (length / 5)) ** 2)
    return kernel.find_events(analytic, degrees=15), smooth(amplitude, bell / bell.sum())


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
        enough = np.count_nonzero(r) >= kernel.FEWEST_EVENTS
        return function(r[r != 0].astype(float), a[r != 0].astype(float)) if enough else np.nan

    with np.errstate(divide="ignore", invalid="ignore"):
        return np.vectorize(of_series, [float], signature="(n),(n)->()")(wave, amplitude)


def _correlation(x: Array, y: Array) -> float:
    return np.corrcoef(x, y)[0, 1]


def _fast_pvsv(
    wave: Array, amplitude: Array, starts: Array, length: int, shifts: Array, *, keep: Percent = 95
) -> Iterator[Array]:
    return kernel.statistics(kernel.PVSV, float(keep), wave, amplitude, starts, length, shifts)


ESTIMATORS = [
    cfckit.Estimator(
        score.__name__,
        inputs=("analytic", "amplitude"),
        score=score,
        fast=_fast_pvsv if score is pvsv else functools.partial(kernel.statistics, kind, 100.0),
        prepare=at_events,
        statistic=np.abs,  # a signal's polarity is arbitrary
        min_cycles=10,
        title=title,
        reference=GOHEL_2016,
    )
    for score, kind, title in [
        (pvsv, kernel.PVSV, "the contrast of amplitudes at peaks and valleys"),
        (corr_pac1, kernel.PAC1, "the correlation of the residual amplitude with the slow wave"),
        (corr_pac2, kernel.PAC2, "the correlation of the amplitude with the slow wave's sign"),
        (corr_aac, kernel.AAC, "the correlation of the fast amplitude with the slow one"),
    ]
]
