"""A channel's analytic signals at every n-th sample, which is all that a slow band needs."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from cfckit.core._components import Decomposition
from cfckit.engine._axes import Array
from cfckit.engine._padding import Edges, padded_analytic, reach
from cfckit.io._spans import Spans, sizes

_CHUNK = 100_000  # samples; with its margins, the transform of a chunk stays in the cache


def step_for(sfreq: float, least_rate: float) -> int:
    """The largest step that keeps this rate, among those that suit the FFT."""
    return int(scipy.fft.prev_fast_len(max(1, int(sfreq / least_rate)), real=True))


def at_step(spans: Spans, step: int) -> Spans:
    """The same spans, counted in every `step`-th sample. Some may be left empty."""
    return -(-spans // step)


def analytic_signals(
    values: Array,
    spans: Spans,
    sfreq: float,
    bands: Sequence[Edges],
    method: Decomposition,
    step: int,
) -> Array:
    """Shape (n_bands, n_times / step). Each span is filtered alone, and the rest is 0."""
    result = np.zeros((len(bands), math.ceil(len(values) / step)), np.complex64)
    margin = max(reach(method, sfreq, band) for band in bands)
    per_chunk = max(_CHUNK, 16 * margin) // step
    spans = spans[sizes(spans) > 1]
    for (start, stop), (first, last) in zip(spans, at_step(spans, step), strict=True):
        unbroken = values[start:stop]
        if method.response is None:
            for row, band in enumerate(bands):
                whole = padded_analytic(method, unbroken, sfreq, band)
                result[row, first:last] = whole[first * step - start :: step]
            continue
        # A cut within the signal is a jump to the transform, and rings for longer than a mirror.
        spare = math.ceil(margin * (2 if last - first > per_chunk else 1) / step)
        for begin in range(first, last, per_chunk):
            count = min(per_chunk, last - begin)
            length = _rounded_up(count + 2 * spare)
            chunk = _mirrored(unbroken, (begin - spare) * step - start, length * step)
            spectrum = scipy.fft.rfft(chunk, norm="forward")[:length]
            for row, band in enumerate(bands):
                passed = spectrum * _gains(method, sfreq, band, len(chunk), len(spectrum))
                series = scipy.fft.ifft(passed, length, norm="forward", overwrite_x=True)
                result[row, begin : begin + count] = series[spare : spare + count]
    return result


def _rounded_up(length: int) -> int:
    """To one of four lengths in each octave, so that spans share their gains."""
    unit = 2 ** max(0, int(length).bit_length() - 3)
    return math.ceil(length / unit) * unit


def _mirrored(values: Array, first: int, count: int) -> Array:
    """So many samples from `first` on, without their mean. The ends are mirrored."""
    inside = values[max(0, first) : first + count]
    centred = np.subtract(inside, inside.mean(), out=np.empty(len(inside), np.float32))
    before = max(0, -first)
    return np.pad(centred, (before, count - before - len(inside)), "reflect")


@functools.lru_cache(maxsize=256)
def _gains(method: Decomposition, sfreq: float, band: Edges, size: int, n_bins: int) -> Array:
    """What turns the first bins of a real transform into those of the band's analytic signal."""
    assert method.response
    inner = np.arange(1, min(n_bins, (size + 1) // 2))
    gains = np.zeros(n_bins, np.complex64)
    gains[inner] = 2 * method.response(inner * sfreq / size, sfreq, band)
    return gains
