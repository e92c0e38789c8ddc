"""Steady narrow lines, such as those of the mains: listing them, and taking them out.

A line is fitted as a sinusoid whose size and phase may drift, in each unbroken span on its own.
Unlike a notch filter, a fit does not ring at the edges, so it can be narrow even in short trials.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft
import scipy.signal
from numpy.typing import NDArray

from cfckit.core._blas import one_blas_thread
from cfckit.core._errors import InputError, unknown
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import copy_of
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, indices, sizes, subtract
from cfckit.preprocess._cleaning import filtered_spans, replaced
from cfckit.preprocess._line_spectra import FEWEST_SEGMENTS, NOISE, Partners, Segments, lines_in

COLUMNS = ["channel", "frequency", "height", "smoothing", "kind"]

Array = NDArray[Any]

_BLOCKS_PER_SECOND = 16
_SMOOTHINGS = 8.0, 4.0, 2.0, 1.0, 0.5, 0.25  # seconds, the standard deviations of Gaussian windows
_PASSES = 3  # each fits what the last one left, which makes the stop band flat
_HERTZ_SECONDS = 0.67  # the width of that stop band, times the smoothing
_PRICE = 3  # a wider stop band must take so many times the background's share
_NO_WEIGHT = 1e-3  # samples


class Blocks:
    """One channel's `spans`, cut into rows of one length, with zeros after each span's end.

    A line's complex amplitude is kept at the knots between the rows, and runs straight from one to
    the next.
    """

    def __init__(self, samples: Array, spans: Spans, sfreq: float) -> None:
        self._sfreq, self._lengths = sfreq, sizes(spans)
        size = max(1, round(sfreq / _BLOCKS_PER_SECOND))
        self._counts = -(-self._lengths // size) + 1  # the knot that ends a span has an empty row
        starts = size * (np.cumsum(self._counts) - self._counts)
        self._origins = indices(spans)
        self._places = indices(np.column_stack([starts, starts + self._lengths]))
        self._values = np.zeros((self._counts.sum(), size))
        self._values.ravel()[self._places] = samples[self._origins]
        has_next = np.zeros(self._values.shape, bool)
        has_next.ravel()[self._places] = True
        has_next.ravel()[starts + self._lengths - 1] = False
        self._without_next = np.flatnonzero(~has_next)
        along = np.arange(size) / size
        self._shares = np.array([1 - along, along])  # of the knot before and after each sample
        self._weights = _at_knots(has_next @ self._shares.T)

    def best_smoothing(self, frequency: float, background: float) -> float:
        """The longest window that follows the line, given the density of the signal around it."""
        amplitudes, costs = self._amplitudes(*self._phasors(frequency), frequency), []
        for smoothing in _SMOOTHINGS:
            left, smoothed = amplitudes, self._smoother(smoothing)
            for _ in range(_PASSES):
                left = left - smoothed(left)
            bins = np.maximum(1, self._lengths / self._sfreq * _HERTZ_SECONDS / smoothing).sum()
            price = _PRICE * bins * 2 * background * self._sfreq
            costs.append(self._weights @ np.abs(left) ** 2 + price)
        return _SMOOTHINGS[int(np.argmin(costs))]

    def subtract(self, frequency: float, smoothing: float) -> None:
        """Take one line out of the values."""
        (within, at_starts), smoothed = self._phasors(frequency), self._smoother(smoothing)
        for _ in range(_PASSES):
            knots = smoothed(self._amplitudes(within, at_starts, frequency))
            fitted = np.column_stack([knots, np.roll(knots, -1)]) * at_starts
            self._values -= fitted.view(float) @ _conjugate_parts(within)

    def write_to(self, samples: Array) -> None:
        samples[self._origins] = self._values.ravel()[self._places]

    def _phasors(self, frequency: float) -> tuple[Array, Array]:
        """The line's turn within a row, by each knot's share, and its turn at each row's start."""
        n_rows, size = self._values.shape
        turn = 2j * np.pi * frequency / self._sfreq
        at_starts = np.exp(turn * size * np.arange(n_rows))
        return self._shares * np.exp(turn * np.arange(size)), at_starts[:, None]

    def _amplitudes(self, within: Array, at_starts: Array, frequency: float) -> Array:
        """The amplitude at each knot, from the samples' differences, or slow waves would leak."""
        values, steps = self._values.ravel(), np.empty(self._values.shape)
        np.subtract(values[1:], values[:-1], out=steps.ravel()[:-1])
        steps.ravel()[self._without_next] = 0
        sums = _at_knots((steps @ _conjugate_parts(within).T).view(complex) * at_starts.conj())
        gain = np.exp(2j * np.pi * frequency / self._sfreq) - 1
        return 2 * sums / (gain * np.maximum(self._weights, _NO_WEIGHT))

    def _smoother(self, smoothing: float) -> Callable[[Array], Array]:
        """What gives the weighted local mean of values at the knots, within each span."""
        deviation = smoothing * self._sfreq / self._values.shape[1]
        reach = int(min(4 * deviation, self._counts.max())) + 1
        # The spans lie so far apart that the window never reaches from one to another.
        span = np.repeat(np.arange(len(self._counts)), self._counts)
        places = np.arange(len(span)) + reach * span
        size = scipy.fft.next_fast_len(int(places[-1]) + 2 * reach + 1)
        window = scipy.fft.fft(scipy.signal.windows.gaussian(2 * reach + 1, deviation), size)

        def local_sums(values: Array) -> Array:
            apart = np.zeros(size, complex)
            apart[places] = values
            return scipy.fft.ifft(scipy.fft.fft(apart) * window)[places + reach]

        weights = np.maximum(local_sums(self._weights).real, _NO_WEIGHT)
        return lambda values: local_sums(values * self._weights) / weights


def find_lines(recording: Any) -> pd.DataFrame:
    """Find each channel's steady narrow lines from 13 Hz up, and say which are mere noise.

    A line adds to the fast band's amplitude without being modulated, and so hides coupling.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are searched, even those marked bad. It takes about 5 s of signal, or
        eight trials.

    Returns
    -------
    DataFrame
        A row per ``channel`` and line, with its ``frequency`` in Hz, its ``height`` in dB over the
        spectrum beside it, and the seconds of ``smoothing`` over which it keeps its size and phase.
        ``kind`` is "carrier" if a slower rhythm modulates it, "sideband" beside a carrier, "phase"
        if it modulates a faster band, and otherwise "noise".

    Examples
    --------
    Theta modulates a tone of 40 Hz, and the mains add another:

    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess, simulate
    >>> theta = simulate.drifting_phase(15_000, sfreq=250, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=250, frequency=40)
    >>> hum = np.cos(2 * np.pi * 60 * np.arange(15_000) / 250)
    >>> signal = np.cos(theta) + gamma + hum + simulate.pink_noise(15_000, sfreq=250)
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 250, "eeg"), verbose="error")
    >>> lines = preprocess.find_lines(raw)
    >>> lines["frequency"].round().tolist(), lines["kind"].tolist()
    ([40.0, 60.0], ['carrier', 'noise'])
    """
    names = brain_channels(recording.info, with_bads=True)
    with one_blas_thread():
        rows = list(_lines_of(as_signals(recording, picks=names))) if names else []
    return pd.DataFrame(rows, columns=COLUMNS)


def _lines_of(signals: Signals) -> Iterator[tuple[str, float, float, float, str]]:
    if not signals.live:
        return
    segments, lines = Segments.of(signals), {}
    for row in signals.live:
        if segments.are_clear(row).sum() >= FEWEST_SEGMENTS:
            lines[row] = lines_in(segments.spectra(row), segments.seconds)
        elif len(signals.gaps[row]):  # they may leave room for segments of its own
            yield from _lines_of(signals.only([row]))
    partners = Partners(segments, lines)
    for row in (row for row in lines if lines[row]):
        blocks = Blocks(signals.samples[row], signals.usable(row), signals.sfreq)
        smoothings = {}
        # A weaker line's window would otherwise widen to take in a stronger neighbour.
        for line in sorted(lines[row], key=lambda line: -line.height):
            smoothings[line] = blocks.best_smoothing(line.frequency, line.background)
            if len(smoothings) < len(lines[row]):
                blocks.subtract(line.frequency, smoothings[line])
        for line, kind in zip(lines[row], partners.kinds(row), strict=True):
            yield signals.channels[row], line.frequency, line.height, smoothings[line], kind


def remove_lines(recording: Any, *, lines: pd.DataFrame | None = None) -> Any:
    """Subtract the steady narrow lines that take no part in any coupling.

    Each is fitted as a sinusoid that may drift, in each good segment or epoch on its own. That
    takes out 0.08 Hz around a line that is steady, and up to 2.7 Hz around one that is not.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are cleaned, even those marked bad. Others, such as the EOG, are not.
    lines : DataFrame, optional
        As `find_lines` gives it, which is the default. The rows of the kind "noise" are removed.

    Returns
    -------
    Raw or Epochs
        A copy without them.
    """
    lines = find_lines(recording) if lines is None else lines
    if not isinstance(lines, pd.DataFrame) or not set(COLUMNS) <= set(lines):
        raise InputError("lines must be a table as find_lines gives it. Make it with that.")
    noise = lines[lines["kind"] == NOISE]
    if not (names := list(noise["channel"].unique())):
        return copy_of(recording)
    if absent := [name for name in names if name not in recording.ch_names]:
        raise unknown("channel", absent[0], recording.ch_names)
    signals = as_signals(recording, picks=names)
    unbroken, values = filtered_spans(recording, signals), signals.samples.copy()
    for row in signals.live:
        found = noise[noise["channel"] == signals.channels[row]].sort_values("height")[::-1]
        blocks = Blocks(values[row], subtract(unbroken, signals.gaps[row]), signals.sfreq)
        with one_blas_thread():
            for frequency, smoothing in zip(found["frequency"], found["smoothing"], strict=True):
                blocks.subtract(frequency, smoothing)
        blocks.write_to(values[row])
    return replaced(recording, signals, values)


def _conjugate_parts(rows: Array) -> Array:
    """Each row's real part and then minus its imaginary part, so that products can stay real."""
    return np.stack([rows.real, -rows.imag], axis=1).reshape(-1, rows.shape[1])


def _at_knots(by_row: Array) -> Array:
    """Add up what each row gives to the knot before it and to the one after it."""
    return by_row[:, 0] + np.roll(by_row[:, 1], 1)
