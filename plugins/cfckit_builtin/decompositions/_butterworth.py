"""Zero-phase Butterworth filters, followed by the Hilbert transform."""

import functools
from typing import Annotated

import numpy as np
import scipy.fft
import scipy.signal
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._sections import cascade, forward_backward

Order = Annotated[int, Field(ge=1, le=12)]


def butterworth(
    signal: Array, sfreq: float, band: tuple[float, float], *, order: Order = 3
) -> Array:
    """A Butterworth band-pass, forward and backward, and then the Hilbert transform."""
    n_times = signal.shape[-1]
    padding = min(3 * (2 * order + 1), n_times - 1)
    filtered = forward_backward(_design(order, band, sfreq), signal, padding)
    analytic = np.empty(signal.shape, np.complex64)
    analytic.real = filtered
    # Two real transforms cost half of SciPy's two complex ones. The inverse ignores the
    # imaginary parts at 0 Hz and at Nyquist, as the Hilbert transform must.
    spectrum = scipy.fft.rfft(filtered)
    spectrum *= np.complex64(-1j)
    analytic.imag = scipy.fft.irfft(spectrum, n_times)
    return analytic


def _response(
    frequencies: Array, sfreq: float, band: tuple[float, float], *, order: Order = 3
) -> Array:
    """1 / (1 + x^(2 order)), with x = ±1 at the edges, on the bilinear transform's warped axis."""
    warped, (low, high) = (np.tan(np.pi / sfreq * np.asarray(f)) for f in (frequencies, band))
    x = (warped**2 - low * high) / (warped * (high - low))
    return 1 / (1 + (x * x) ** order)


@functools.lru_cache(maxsize=1024)
def _design(order: int, band: tuple[float, float], sfreq: float) -> Array:
    return cascade(scipy.signal.butter(order, band, "bandpass", fs=sfreq, output="sos"))


BUTTERWORTH = cfckit.Decomposition(
    "butterworth",
    butterworth,
    response=_response,
    title="zero-phase Butterworth filters and the Hilbert transform",
)
