"""One Fourier transform of all channels, from which any band is cut at any rate."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
import scipy.signal

from cfckit.engine._axes import Array
from cfckit.engine._padding import Edges
from cfckit.io._signals import Signals
from cfckit.io._spans import indices, sizes

_MARGIN_CYCLES = 3  # of the slowest band
_FLANK = 0.1  # of a band's width: its gain falls from 1 to 0 within this distance of each edge


@dataclass(frozen=True)
class Spectrum:
    """That of the unbroken spans laid end to end, each between mirrored margins that fade out.

    Attributes
    ----------
    values : ndarray, shape (n_channels, n_frequencies)
        Of each channel divided by its `scales`.
    samples : ndarray
        For each sample of the layout, which of the recording's it is, or -1 if it is not analysed.
    """

    values: Array
    scales: Array
    samples: Array
    sfreq: float

    @classmethod
    def of(cls, signals: Signals, slowest: float, highest: float) -> Self:
        """For bands from the centre `slowest` up to the edge `highest`, in Hz."""
        reach = round(_MARGIN_CYCLES * signals.sfreq / slowest)
        spans = signals.near(reach).unbroken
        margins = np.minimum(reach, sizes(spans) - 1)
        pieces = [
            np.pad(np.arange(start, stop), margin, "reflect")
            for (start, stop), margin in zip(spans, margins, strict=True)
        ]
        lengths, places = [len(piece) for piece in pieces], np.concatenate(pieces)
        fade = np.concatenate(
            [
                scipy.signal.windows.tukey(n, 2 * m / n)
                for n, m in zip(lengths, margins, strict=True)
            ]
        )
        starts = np.cumsum([0, *lengths[:-1]])
        size = scipy.fft.next_fast_len(len(places), real=True)
        is_analysed = np.zeros(signals.samples.shape[1], bool)
        is_analysed[indices(signals.spans)] = True
        inner = indices(np.column_stack([starts + margins, starts + lengths - margins]))
        samples = np.full(size, -1)
        samples[inner] = np.where(is_analysed[places[inner]], places[inner], -1)

        n_bins = min(size // 2, int((1 + _FLANK) * highest * size / signals.sfreq) + 2)
        values = np.empty((len(signals.samples), n_bins), np.complex64)
        scales = np.empty(len(values))
        for row, channel in enumerate(signals.samples):
            laid_out = channel[places].astype(float)
            laid_out -= np.repeat(np.add.reduceat(laid_out, starts) / lengths, lengths)
            scales[row] = laid_out.std() or 1
            spectrum = scipy.fft.rfft(laid_out * fade, size)[:n_bins]
            values[row] = spectrum * (2 / size / scales[row])
        return cls(values, scales, samples, signals.sfreq)

    def band(self, edges: Edges) -> tuple[Array, int]:
        """A band's bins, shape (n_channels, n_bins), and the number of the first."""
        low, high = edges
        flank, step = min(_FLANK * (high - low), low / 2), self.sfreq / len(self.samples)
        first = int(np.ceil((low - flank) / step))
        frequencies = step * np.arange(first, min(self.values.shape[1], (high + flank) / step))
        inside = np.minimum(frequencies - low, high - frequencies) / flank
        gains = (1 + np.sin(np.pi / 2 * np.clip(inside, -1, 1))) / 2
        return self.values[:, first : first + len(gains)] * gains.astype(np.float32), first

    def covariance(self, edges: Edges) -> Array:
        """Of the channels in a band, per analysed sample. The margins count too."""
        parts = self.band(edges)[0].view(np.float32).astype(float)
        return parts @ parts.T * np.outer(self.scales, self.scales) / self._share / 2

    @functools.cached_property
    def _share(self) -> float:
        return float(np.mean(self.samples >= 0))

    def grid(self, rate: float) -> tuple[int, Array, Array]:
        """A layout of at least this rate: its length, its analysed places, and their samples."""
        size = len(self.samples)
        length = scipy.fft.next_fast_len(int(np.ceil(size * rate / self.sfreq)))
        samples = self.samples[np.round(np.arange(length) * size / length).astype(int) % size]
        (places,) = np.nonzero(samples >= 0)
        return length, places, samples[places]


def analytic(bins: Array, first: int, length: int, places: Array) -> Array:
    """The analytic signal of some bins at these places of a layout, which must outnumber them."""
    wrapped = np.zeros((len(bins), length), np.complex64)
    wrapped[:, (first + np.arange(bins.shape[1])) % length] = bins
    return scipy.fft.ifft(wrapped, norm="forward", overwrite_x=True).take(places, axis=1)
