"""Short spectra of a recording, and the narrow steady lines that stand out in them."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, holder, sizes, spread, subtract, typical_size
from cfckit.io._spectra import hann_spectra

Array = NDArray[Any]

LOWEST = 13.0  # Hz; delta, theta and alpha give phases, and are left alone
FEWEST_SEGMENTS = 8
_MOST_SEGMENTS, _MOST_LINES = 128, 32
_SECONDS = 1.0, 8.0  # of a segment, where the signal's unbroken stretches allow it
MAIN_LOBE = 2  # bins to either side of a line, under a Hann window
_FLANK = 3, 6  # bins from a peak
_LEAST_HEIGHT, _STANDARD_ERRORS = 3.0, 4.5
_NOISE_DB = 5.57  # the standard deviation of one periodogram of noise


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
        """About 30 or more, as long as the usual channel's gaps allow."""
        usable = [_usable(signals, row) for row in signals.live]
        shortest, longest = (seconds * signals.sfreq for seconds in _SECONDS)
        wanted = np.clip(np.median([sizes(own).sum() for own in usable]) / 16, shortest, longest)
        size = max(2, int(min(wanted, np.median([typical_size(own) for own in usable]))))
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
        """Which of them meet no gap of this channel."""
        usable = _usable(self.signals, row)
        home = holder(usable, self.starts)
        return (home >= 0) & (self.starts + self.size <= usable[home, 1])

    def spectra(self, row: int) -> Array:
        """Shape (n_segments, n_bins), scaled so that their squares are densities; 0 in gaps."""
        values = sliding_window_view(self.signals.samples[row], self.size)[self.starts]
        return hann_spectra(np.where(self.are_clear(row)[:, None], values, 0), self.signals.sfreq)


def _usable(signals: Signals, row: int) -> Spans:
    return subtract(signals.unbroken, signals.gaps[row])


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
    """In bins, by the formula that is exact for a sinusoid under a Hann window."""
    below, at, above = np.sqrt(np.maximum(power[peak - 1 : peak + 2] - background, 1e-300))
    return float(peak + 2 * (above - below) / (below + 2 * at + above))
