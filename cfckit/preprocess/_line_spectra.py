"""The narrow steady lines in a recording's short spectra, and which take part in coupling.

Both tests of coupling sum products of three Fourier coefficients over the segments, which is the
bispectrum.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.signal
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.io._signals import Signals
from cfckit.io._spans import sizes, span_index, spread, typical_size
from cfckit.io._spectra import hann_spectra

Array = NDArray[Any]

LOWEST = 13.0  # Hz; delta, theta and alpha give phases, and are left alone
FEWEST_SEGMENTS = 8
_MOST_SEGMENTS, _MOST_LINES = 128, 32
_SECONDS = 1.0, 8.0  # of a segment, where the signal's unbroken segments allow it
MAIN_LOBE = 2  # bins to either side of a line, under a Hann window
_FLANK = 3, 6  # bins from a peak
_LEAST_HEIGHT, _STANDARD_ERRORS = 3.0, 4.5
_NOISE_DB = 5.57  # the standard deviation of one periodogram of noise

NOISE, CARRIER, SIDEBAND, PHASE = "noise", "carrier", "sideband", "phase"

_FASTEST_PHASE = 45.0  # Hz; the mains are faster, and beat with their own harmonics
_MOST_PARTNERS = 32  # channels besides a line's own in which the other rhythm is looked for
_ALPHA, _ALPHA_OF_MAINS = 0.01, 0.001  # for each line
_LEAST_DEPTH = 0.05
_MAINS, _MAINS_SLACK = (50, 60), 0.2  # Hz
_LEAST_DEPTH_OF_HUM = 0.25  # moving electrodes modulate the hum that they pick up
_OVERLAP = 2.05  # how much the correlation of neighbouring bins and segments widens a sum


class Line(NamedTuple):
    """A peak at `frequency` Hz, `height` dB over a `background` in the unit squared per Hz."""

    frequency: float
    height: float
    background: float


@dataclass(frozen=True)
class Segments:
    """Hann windows that overlap by about half, at the same times in every channel."""

    signals: Signals
    starts: NDArray[np.intp]
    size: int

    @classmethod
    def of(cls, signals: Signals) -> Self:
        """About 30 segments or more, as long as the usual channel's gaps allow."""
        usable = [signals.usable(row) for row in signals.live]
        shortest, longest = (seconds * signals.sfreq for seconds in _SECONDS)
        wanted = np.clip(
            np.median([sizes(parts).sum() for parts in usable]) / 16, shortest, longest
        )
        size = max(2, int(min(wanted, np.median([typical_size(parts) for parts in usable]))))
        spans = signals.unbroken[sizes(signals.unbroken) >= size]
        counts = 1 + np.round(2 * (sizes(spans) - size) / size).astype(int)
        places = map(np.linspace, spans[:, 0], spans[:, 1] - size, counts)
        starts = np.concatenate(list(places)).astype(np.intp)
        return cls(signals, starts[spread(len(starts), _MOST_SEGMENTS)], size)

    @property
    def seconds(self) -> float:
        return self.size / self.signals.sfreq

    def bin_of(self, frequency: float) -> int:
        return round(frequency * self.seconds)

    def are_clear(self, row: int) -> NDArray[np.bool_]:
        """Which segments meet no gap of this channel."""
        usable = self.signals.usable(row)
        home = span_index(usable, self.starts)
        return (home >= 0) & (self.starts + self.size <= usable[home, 1])

    def spectra(self, row: int) -> Array:
        """Shape (n_segments, n_bins), scaled so that their squares are densities; 0 in gaps."""
        values = sliding_window_view(self.signals.samples[row], self.size)[self.starts]
        return hann_spectra(np.where(self.are_clear(row)[:, None], values, 0), self.signals.sfreq)


class Partners:
    """The channels whose rhythms may modulate a line, or be modulated by it."""

    def __init__(self, segments: Segments, lines: dict[int, list[Line]]) -> None:
        self._segments, self._lines = segments, lines
        live = segments.signals.live
        self._rows = [live[index] for index in spread(len(live), _MOST_PARTNERS)]
        self._spectra = functools.lru_cache(_MOST_PARTNERS + 2)(self._scaled_spectra)
        self._depths = functools.cache(self._depths_by_frequency)
        self._modulated = functools.cache(self._modulated_lines)

    def kinds(self, row: int) -> list[str]:
        """What each line of this channel is."""
        kinds = []
        for line, kind in zip(self._lines[row], self._modulated(row), strict=True):
            gives_phase = kind == NOISE and self._gives_a_phase(row, line)
            kinds.append(PHASE if gives_phase else kind)
        return kinds

    def _scaled_spectra(self, row: int) -> Array:
        spectra = self._segments.spectra(row)
        return (spectra / (np.abs(spectra).max() or 1)).astype(np.complex64)

    def _around(self, row: int) -> list[int]:
        return list(dict.fromkeys([row, *self._rows]))

    def _depths_by_frequency(self, row: int) -> dict[float, float]:
        if not (lines := [line.frequency for line in self._lines.get(row, [])]):
            return {}
        spectra, bin_of = self._spectra(row), self._segments.bin_of
        reach = bin_of(_FASTEST_PHASE)
        slow = np.array([self._spectra(other)[:, :reach] for other in self._around(row)])
        return {line: _depth_of(spectra, bin_of(line), slow, _is_mains(line)) for line in lines}

    def _is_hum(self, row: int, frequency: float) -> bool:
        """Whether it is a harmonic of an unmodulated line, or the mains and mostly unmodulated."""
        steady = [f for f, depth in self._depths(row).items() if f > _FASTEST_PHASE and not depth]
        if any(abs(math.remainder(frequency, lower)) < _MAINS_SLACK for lower in steady):
            return True
        if not _is_mains(frequency):
            return False
        everywhere = (pair for other in self._lines for pair in self._depths(other).items())
        depths = [depth for line, depth in everywhere if abs(line - frequency) < _MAINS_SLACK]
        return bool(np.median(depths) == 0)

    def _modulated_lines(self, row: int) -> list[str]:
        """For each line, whether it is a carrier, a carrier's sideband, or neither."""
        depths, bin_of = self._depths(row), self._segments.bin_of
        carriers = [
            line
            for line, depth in depths.items()
            if depth > _LEAST_DEPTH_OF_HUM or (depth and not self._is_hum(row, line))
        ]

        def is_sideband(line: float) -> bool:
            near = (carrier for carrier in carriers if abs(carrier - line) <= _FASTEST_PHASE)
            triples = ([bin_of(f) for f in (line, carrier, 2 * carrier - line)] for carrier in near)
            return any(_are_mirrored(self._spectra(row), *bins) for bins in triples)

        return [CARRIER if f in carriers else SIDEBAND if is_sideband(f) else NOISE for f in depths]

    def _gives_a_phase(self, row: int, line: Line) -> bool:
        """Whether any faster band's power, without the lines of noise, follows the line."""
        if line.frequency > _FASTEST_PHASE:
            return False
        at = self._segments.bin_of(line.frequency)
        phasor, strengths = _unit(self._spectra(row)[:, at]), []
        for other in self._around(row):
            fast = self._without_noise(other)[:, at + MAIN_LOBE :]
            beats = fast[:, at:] * fast[:, :-at].conj() * phasor.conj()[:, None]
            sums = beats @ _octaves(at + MAIN_LOBE + np.arange(beats.shape[1]))
            strengths += list(_ratio(np.abs(sums.sum(axis=0)) ** 2, (np.abs(sums) ** 2).sum(0)))
        return bool(strengths) and bool(max(strengths) > np.log(len(strengths) / _ALPHA))

    def _without_noise(self, row: int) -> Array:
        spectra = self._spectra(row).astype(complex)
        for line, kind in zip(self._lines.get(row, []), self._modulated(row), strict=True):
            if kind == NOISE:
                at = self._segments.bin_of(line.frequency)
                spectra[:, at - MAIN_LOBE - 1 : at + MAIN_LOBE + 2] = 0
        return spectra


def lines_in(spectra: Array, seconds: float) -> list[Line]:
    """The lines in one channel's `Segments.spectra`, by frequency."""
    power = spectra.real**2 + spectra.imag**2
    power = power[power.any(axis=1)]
    if len(power) < FEWEST_SEGMENTS:
        return []
    # A mean of decibels is hardly moved by an artefact, but still shows a line that comes and goes.
    level = 10 * np.log10(power + 1e-300).mean(axis=0)
    heights = level - _higher_flank(level)
    least = max(_LEAST_HEIGHT, _STANDARD_ERRORS * _NOISE_DB / np.sqrt(len(power)))
    peaks, _ = scipy.signal.find_peaks(level[:-1])
    peaks = peaks[(heights[peaks] > least) & (peaks >= max(LOWEST * seconds, _FLANK[1]))]
    peaks = peaks[_are_narrow(level, peaks, heights[peaks])]
    is_too_narrow_for_a_rhythm = (seconds >= 6) | ((seconds >= 3) & (heights[peaks] > 10))
    peaks = peaks[is_too_narrow_for_a_rhythm | _are_steady(power[:, peaks], heights[peaks])]
    peaks = np.sort(peaks[np.argsort(-heights[peaks])][:_MOST_LINES])
    if not len(peaks):
        return []
    mean = power.mean(axis=0)
    background = _higher_flank(mean)
    found = zip(peaks.tolist(), heights[peaks].tolist(), background[peaks].tolist(), strict=True)
    return [Line(_centre(mean, floor, at) / seconds, height, floor) for at, height, floor in found]


def _higher_flank(spectrum: Array) -> Array:
    """For each bin, the higher of the medians to either side. A slope or an edge is no peak."""
    near, far = _FLANK
    padded = np.pad(spectrum, far, constant_values=-np.inf)
    medians = np.median(sliding_window_view(padded, far - near + 1), axis=1)
    return np.maximum(medians[: len(spectrum)], medians[far + near :])


def _are_narrow(level: Array, peaks: Array, heights: Array) -> NDArray[np.bool_]:
    """Whether each peak has mostly fallen by the end of the main lobe, as a rhythm's has not."""
    beside = level[peaks - MAIN_LOBE], level[np.minimum(peaks + MAIN_LOBE, len(level) - 1)]
    return level[peaks] - np.mean(beside, axis=0) > 0.6 * np.minimum(heights, 10)


def _are_steady(power: Array, heights: Array) -> NDArray[np.bool_]:
    """Whether each column varies less from segment to segment than a rhythm's power would.

    Of two independent values of a Gaussian process, the difference over the sum is uniform. A
    line's is what the background gives it, or what a slowly changing size does.
    """
    first, second = power[:-2], power[2:]  # these do not overlap
    unlikeness = (np.abs(first - second) / (first + second + 1e-300)).mean(axis=0)
    unlike_a_rhythm = min(0.4, 0.5 - 3 / np.sqrt(12 * len(first)))
    like_a_line = np.maximum(0.27, 10 ** (-heights / 20))
    return unlikeness < np.minimum(unlike_a_rhythm, like_a_line)


def _centre(power: Array, background: float, peak: int) -> float:
    """A peak's frequency in bins, by a formula that is exact for a sinusoid in a Hann window."""
    below, at, above = np.sqrt(np.maximum(power[peak - 1 : peak + 2] - background, 1e-300))
    return float(peak + 2 * (above - below) / (below + 2 * at + above))


def _is_mains(frequency: float) -> bool:
    return any(abs(frequency - mains) < _MAINS_SLACK for mains in _MAINS)


def _depth_of(spectra: Array, at: int, slow: Array, is_mains: bool) -> float:
    """How deeply an octave of any `slow` spectrum modulates the line in the bin `at`; 0 if not.

    Modulation of the amplitude puts like sidebands on both sides. A neighbouring line, or a change
    of frequency, shows as much in their difference as in their sum.
    """
    offsets = np.arange(MAIN_LOBE, min(slow.shape[-1], at - MAIN_LOBE + 1, spectra.shape[1] - at))
    if not len(offsets):
        return 0.0
    phasor, bands = _unit(spectra[:, at, None]), _octaves(offsets)
    upper = spectra[:, at + offsets] * phasor.conj()
    lower = spectra[:, at - offsets].conj() * phasor
    drivers = slow[..., offsets[0] : offsets[-1] + 1].conj()
    products = np.array([upper + lower, upper - lower])[:, None] * drivers
    alike, unlike = (products @ bands).astype(complex)  # each (channel, segment, band)
    # What a depth of 1 would give. A Hann window spreads a line over 1.5 bins.
    full = np.sqrt(1.5 * (np.abs(drivers) ** 2 @ bands)) * np.abs(spectra[:, at, None])
    level = (_ALPHA_OF_MAINS if is_mains else _ALPHA) / (2 * alike[:, 0].size)

    def deepest(of_sum: Array, of_difference: Array, of_full: Array, least: Array) -> float:
        passes = (of_sum > least) & (of_sum > 4 * of_difference)
        return float(np.sqrt(_ratio(of_sum, of_full)[passes].max(initial=0)))

    # At one preferred phase throughout
    of_sum, of_difference, of_full = (abs(each.sum(axis=1)) ** 2 for each in (alike, unlike, full))
    # Noise adds as much to the difference as to the sum, which modulation itself inflates. Hum is
    # held to the sum's own scatter, so that a few movements cannot pass for a rhythm.
    variances = _OVERLAP * (np.abs(products).astype(float) ** 2).sum(axis=2) @ bands
    variance = variances[0] if is_mains else variances.min(axis=0)
    steady = deepest(of_sum, of_difference, of_full, -np.log(level) * variance)
    # At one that lasts from a segment to the next that does not overlap it
    pairs = [each[:, 2:] * each[:, :-2].conj() for each in (alike, unlike, full)]
    of_sum, of_difference, of_full = (each.real.sum(axis=1) for each in pairs)
    error = np.sqrt((np.abs(pairs[0]) ** 2).sum(axis=1) / 2)
    lasting = deepest(of_sum, of_difference, of_full, -scipy.special.ndtri(level) * error)
    return depth if (depth := max(steady, lasting)) >= _LEAST_DEPTH else 0.0


def _are_mirrored(spectra: Array, one: int, carrier: int, other: int) -> bool:
    """Whether two bins keep the phases of a pair of sidebands around the carrier."""
    if not 0 <= other < spectra.shape[1]:
        return False
    of_line, of_carrier = np.abs(spectra[:, [one, carrier]]).sum(axis=0)
    if of_line >= of_carrier:
        return False
    first, middle, last = _unit(spectra[:, [one, carrier, other]]).T
    return bool(abs((first * last * middle.conj() ** 2).sum()) > 0.5 * np.count_nonzero(middle))


def _octaves(bins: Array) -> Array:
    """Weights (n_bins, n_bands) that sum over octaves, each starting halfway through the last."""
    if not len(bins):
        return np.zeros((0, 0), np.float32)
    places = np.log2(bins / bins[0])[:, None] - np.arange(0, np.log2(bins[-1] / bins[0]) + 0.1, 0.5)
    return ((places >= 0) & (places < 1)).astype(np.float32)


def _unit(values: Array) -> Array:
    return _ratio(values, np.abs(values))


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
