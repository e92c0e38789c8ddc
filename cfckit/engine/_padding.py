"""Running a decomposition on a signal that is mirrored for as far as its filters reach.

A filter that starts at an edge rings there, with a phase and an amplitude that both follow the
signal's last value. Over many edges that adds up to coupling.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from cfckit.core._components import Decomposition
from cfckit.engine._axes import Array

Edges = tuple[float, float]

_FADED = 1e-3  # of the impulse response's peak
_SETTLING_CYCLES, _SETTLING_SECONDS = 4, 2.0
_MOST_COPIES = 3  # to either side; mirrored any further, a short segment only repeats itself


@functools.lru_cache(maxsize=4096)
def reach(method: Decomposition, sfreq: float, band: Edges) -> int:
    """The samples after which the response to an impulse has faded."""
    slowest = min(band[0], band[1] - band[0])
    half = scipy.fft.next_fast_len(min(round(16 * sfreq / slowest) + 32, 2**19), real=True)
    impulse = np.zeros((1, 2 * half))
    impulse[0, half] = 1
    if method.bank:
        responses = np.abs(method.bank(impulse, sfreq, [band], [band]))
    else:
        responses = np.abs(method.analytic(impulse, sfreq, band))
    responses = responses.reshape(-1, 2 * half)
    ringing = np.flatnonzero((responses > _FADED * responses.max(axis=1, keepdims=True)).any(0))
    return int(np.abs(ringing - half).max()) if len(ringing) else half


@functools.lru_cache(maxsize=4096)
def overlap(method: Decomposition, sfreq: float, first: Edges, second: Edges) -> float:
    """The correlation of two bands' analytic signals in white noise, from 0 to 1."""
    half = scipy.fft.next_fast_len(2 * max(reach(method, sfreq, b) for b in (first, second)) + 32)
    impulse = np.zeros((1, 2 * half))
    impulse[0, half] = 1
    a, b = (method.analytic(impulse, sfreq, band) for band in (first, second))
    return float(abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b)))


def settling_samples(sfreq: float, slow: Edges) -> int:
    """How far the preparation of an estimator with `samples_per_cycle` may look to either side."""
    return math.ceil(sfreq * max(_SETTLING_SECONDS, 2 * _SETTLING_CYCLES / sum(slow)))


def padded_analytic(method: Decomposition, signal: Array, sfreq: float, band: Edges) -> Array:
    """One band's analytic signal."""
    longer, inner = _mirrored(signal, reach(method, sfreq, band))
    return method.analytic(longer, sfreq, band)[..., inner]


def padded_bank(
    method: Decomposition,
    signal: Array,
    sfreq: float,
    analytic_bands: Sequence[Edges],
    amplitude_bands: Sequence[Edges],
) -> tuple[dict[Edges, Array], dict[Edges, Array]]:
    """The analytic signals of some bands, and the amplitudes of others."""
    bands = {*analytic_bands, *amplitude_bands}
    if method.bank is None:
        found = {band: padded_analytic(method, signal, sfreq, band) for band in bands}
        return found, {band: np.abs(found[band]) for band in amplitude_bands}
    longer, inner = _mirrored(signal, max(reach(method, sfreq, band) for band in bands))
    analytic, amplitude = method.bank(longer, sfreq, analytic_bands, amplitude_bands)
    return (
        {band: values[..., inner] for band, values in zip(analytic_bands, analytic, strict=True)},
        {band: values[..., inner] for band, values in zip(amplitude_bands, amplitude, strict=True)},
    )


def _mirrored(signal: Array, margin: int) -> tuple[Array, slice]:
    """The signal at a length that suits the FFT, and where the original lies in it."""
    n_times = signal.shape[-1]
    margin = min(margin, _MOST_COPIES * n_times)
    after = scipy.fft.next_fast_len(n_times + 2 * margin, real=True) - n_times - margin
    longer = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(margin, after)], "reflect")
    return longer, slice(margin, margin + n_times)


def decimation(full: float, least: float) -> int:
    """The largest power of two that divides a rate, or a count, to no less than `least`."""
    return 2 ** max(0, math.floor(math.log2(full / least)))
