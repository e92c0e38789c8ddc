"""Telling a line that takes part in coupling from one that only hides it.

Both tests sum products of three Fourier coefficients over the segments, which is the bispectrum.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.special
from numpy.typing import NDArray

from cfckit.io._spans import spread
from cfckit.preprocess._line_spectra import MAIN_LOBE, Line, Segments

Array = NDArray[Any]

NOISE, CARRIER, SIDEBAND, PHASE = "noise", "carrier", "sideband", "phase"

_FASTEST_PHASE = 45.0  # Hz; the mains are faster, and beat with their own harmonics
_MOST_PARTNERS = 32  # channels besides a line's own in which the other rhythm is looked for
_ALPHA, _ALPHA_OF_MAINS = 0.01, 0.001  # for each line
_LEAST_DEPTH = 0.05
_MAINS, _MAINS_SLACK = (50, 60), 0.2  # Hz
_LEAST_DEPTH_OF_HUM = 0.25  # moving electrodes modulate the hum that they pick up
_OVERLAP = 2.05  # how much the correlation of neighbouring bins and segments widens a sum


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
            near = (own for own in carriers if abs(own - line) <= _FASTEST_PHASE)
            triples = ([bin_of(f) for f in (line, own, 2 * own - line)] for own in near)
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
    own, of_carrier = np.abs(spectra[:, [one, carrier]]).sum(axis=0)
    if own >= of_carrier:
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
