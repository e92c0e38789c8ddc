"""The depth and the phase of one coupling, with their intervals, in any part of a recording."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.core._registry import get
from cfckit.engine._band_series import band_series

Array = NDArray[Any]
Band = tuple[float, float]
_BLOCKS, _LEVEL = 20, 0.95


class Estimate(NamedTuple):
    """A depth as a fraction and a phase in degrees, with their 95% intervals.

    The phase's ends are NaN where the depth cannot be told from none.
    """

    depth: float
    depth_low: float
    depth_high: float
    preferred_phase_deg: float
    preferred_phase_low_deg: float
    preferred_phase_high_deg: float


@dataclass(frozen=True)
class Modulation:
    """Each sample's term of c = 2 mean((A / Ā − 1) exp(iφ)), and its time in seconds.

    c is linear in the terms, so any part of them gives its own, and blocks give its error.
    `rhythm` is the slow wave's median frequency in Hz.
    """

    terms: Array
    times: Array
    rhythm: float

    @classmethod
    def of(cls, signal: Any, slow: Band, fast: Band, decomposition: str) -> Self:
        """In the first channel of a Raw."""
        series = [
            band_series(signal, band=band, decomposition=decomposition).isel(channel=0)
            for band in (slow, fast)
        ]
        phase, amplitude = series[0]["phase"].values, series[1]["amplitude"].values
        setting = Setting(signal.info["sfreq"], slow, fast)
        prepare, is_good = get("estimator", "depth").prepare, np.isfinite(phase)
        assert prepare is not None
        cuts = np.flatnonzero(np.diff(series[0]["segment"].values) | np.diff(is_good)) + 1
        relative = [
            prepare(phase[a:b], amplitude[a:b], setting)[1]
            for a, b in itertools.pairwise([0, *cuts, len(phase)])
            if is_good[a]
        ]
        terms = 2 * np.concatenate(relative) * np.exp(1j * phase[is_good])
        rhythm = np.median(np.diff(phase[is_good]) % (2 * np.pi)) * setting.sfreq / (2 * np.pi)
        return cls(terms, series[0]["time"].values[is_good], float(rhythm))

    def during(self, spans: Array) -> Self:
        """Within rows of (start, stop) in seconds, which are sorted and do not overlap."""
        inside = np.searchsorted(spans.ravel(), self.times, side="right") % 2 == 1
        return type(self)(self.terms[inside], self.times[inside], self.rhythm)

    def blocks(self) -> tuple[Array, Array]:
        """The middle time of each of twenty blocks, and its c turned so that the mean is real.

        The real part is then the block's depth at the preferred phase of the whole.
        """
        turn = np.exp(-1j * np.angle(self._mean))
        means = [part.mean(dtype=complex) for part in np.array_split(self.terms, _BLOCKS)]
        times = [part[len(part) // 2] for part in np.array_split(self.times, _BLOCKS)]
        return np.array(times), turn * np.array(means)

    def estimate(self, *, unbiased: bool = False) -> Estimate:
        """With `unbiased`, the squared depth loses the part that noise adds to it."""
        blocks, depth = self.blocks()[1], abs(self._mean)
        along, across = scipy.stats.sem(blocks.real), scipy.stats.sem(blocks.imag)
        t = scipy.stats.t.ppf((1 + _LEVEL) / 2, _BLOCKS - 1)
        angle = np.angle(self._mean, deg=True)
        spread = np.degrees(np.arcsin(t * across / depth)) if t * across < depth else np.nan
        if unbiased:
            depth = np.sqrt(max(0, depth**2 - along**2 - across**2))
        low, high = max(0, depth - t * along), depth + t * along
        return Estimate(*map(float, (depth, low, high, angle, angle - spread, angle + spread)))

    def pvalue(self) -> float:
        """Hotelling's test of the blocks against no modulation at any phase."""
        blocks = self.blocks()[1]
        points = np.array([blocks.real, blocks.imag])
        squared = _BLOCKS * points.mean(1) @ np.linalg.pinv(np.cov(points)) @ points.mean(1)
        return float(scipy.stats.f.sf(squared * (_BLOCKS - 2) / (2 * _BLOCKS - 2), 2, _BLOCKS - 2))

    def halves(self) -> tuple[bool, bool]:
        """Whether each half is modulated at the preferred phase, by a one-sided t-test."""
        first, second = (
            scipy.stats.ttest_1samp(half, 0, alternative="greater").pvalue <= 1 - _LEVEL
            for half in np.split(self.blocks()[1].real, 2)
        )
        return bool(first), bool(second)

    @property
    def _mean(self) -> complex:
        return complex(self.terms.mean(dtype=complex))
