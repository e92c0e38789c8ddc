"""The depth and the phase of one coupling, with their intervals, in any part of a recording."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.stats
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.dynamics._blocks import amplitude_modulation
from cfckit.engine._band_series import band_series
from cfckit.io._inputs import as_signals

Array = NDArray[Any]
Band = tuple[float, float]
Pair = tuple[str, str]
_BLOCKS, _LEVEL = 20, 0.95


def modulation_series(
    signal: Any, slow: Band, fast: Band, decomposition: str, *, pair: Pair | None = None
) -> tuple[Array, Array, Array]:
    """The time in seconds, the slow phase and A / Ā − 1, at each good sample.

    They are those of the first channel, or of a `pair` of a source and a target.
    """
    data, rows = signal, [0, 0]
    if pair:
        data = as_signals(signal, picks=list(dict.fromkeys(pair)))
        rows = [data.channels.index(name) for name in pair]
        data = data.without_gaps(rows)
    of_slow, of_fast = (
        band_series(data, band=band, decomposition=decomposition).isel(channel=row)
        for band, row in zip((slow, fast), rows, strict=True)
    )
    phase, amplitude = of_slow["phase"].values, of_fast["amplitude"].values
    setting, is_good = Setting(signal.info["sfreq"], slow, fast), np.isfinite(phase)
    cuts = np.flatnonzero(np.diff(of_slow["segment"].values) | np.diff(is_good)) + 1
    modulation = [
        amplitude_modulation(phase[a:b], amplitude[a:b], setting)
        for a, b in itertools.pairwise([0, *cuts, len(phase)])
        if is_good[a]
    ]
    times = of_slow["time"].values[is_good]
    return times, phase[is_good], np.concatenate(modulation or [amplitude[:0]])


def is_during(spans: Array, times: Array) -> Array:
    """Which times lie within rows of (start, stop), which are sorted and do not overlap."""
    return np.searchsorted(spans.ravel(), times, side="right") % 2 == 1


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


def estimate(terms: Array, *, unbiased: bool = False) -> Estimate:
    """From complex terms in order of time whose mean is c: those of samples, or of short blocks.

    With `unbiased`, the squared depth loses the part that noise adds to it.
    """
    if len(terms) < 2:
        return Estimate(*[np.nan] * len(Estimate._fields))
    blocks, mean = _blocks(terms), terms.mean(dtype=complex)
    depth, angle = abs(mean), np.angle(mean, deg=True)
    along, across = scipy.stats.sem(blocks.real), scipy.stats.sem(blocks.imag)
    t = scipy.stats.t.ppf((1 + _LEVEL) / 2, len(blocks) - 1)
    spread = np.degrees(np.arcsin(t * across / depth)) if t * across < depth else np.nan
    if unbiased:
        depth = np.sqrt(max(0, depth**2 - along**2 - across**2))
    low, high = max(0, depth - t * along), depth + t * along
    return Estimate(*map(float, (depth, low, high, angle, angle - spread, angle + spread)))


def _blocks(terms: Array) -> Array:
    """The c of up to twenty parts, turned so that the mean is real.

    The real part is then each one's depth at the preferred phase of the whole.
    """
    means = [part.mean(dtype=complex) for part in np.array_split(terms, min(_BLOCKS, len(terms)))]
    return np.exp(-1j * np.angle(terms.mean(dtype=complex))) * np.array(means)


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
    def of(
        cls, signal: Any, slow: Band, fast: Band, decomposition: str, *, pair: Pair | None = None
    ) -> Self:
        """In the first channel of a Raw, or from one of its channels to another."""
        times, phase, modulation = modulation_series(signal, slow, fast, decomposition, pair=pair)
        rhythm = np.median(np.diff(phase) % (2 * np.pi)) * signal.info["sfreq"] / (2 * np.pi)
        return cls(2 * modulation * np.exp(1j * phase), times, float(rhythm))

    def during(self, spans: Array) -> Self:
        """Within rows of (start, stop) in seconds, which are sorted and do not overlap."""
        inside = is_during(spans, self.times)
        return type(self)(self.terms[inside], self.times[inside], self.rhythm)

    def blocks(self) -> tuple[Array, Array]:
        """The middle time of each of twenty blocks, and its c, turned so that the mean is real."""
        times = [part[len(part) // 2] for part in np.array_split(self.times, _BLOCKS)]
        return np.array(times), _blocks(self.terms)

    def estimate(self, *, unbiased: bool = False) -> Estimate:
        return estimate(self.terms, unbiased=unbiased)

    def pvalue(self) -> float:
        """Hotelling's test of the blocks against no modulation at any phase."""
        blocks = _blocks(self.terms)
        points = np.array([blocks.real, blocks.imag])
        squared = _BLOCKS * points.mean(1) @ np.linalg.pinv(np.cov(points)) @ points.mean(1)
        return float(scipy.stats.f.sf(squared * (_BLOCKS - 2) / (2 * _BLOCKS - 2), 2, _BLOCKS - 2))

    def halves(self) -> tuple[bool, bool]:
        """Whether each half is modulated at the preferred phase, by a one-sided t-test."""
        first, second = (
            scipy.stats.ttest_1samp(half, 0, alternative="greater").pvalue <= 1 - _LEVEL
            for half in np.split(_blocks(self.terms).real, 2)
        )
        return bool(first), bool(second)
