"""tensorpac's FIR filter."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import scipy.fft
import scipy.signal
from pydantic import Field

import cfckit
from cfckit_tensorpac._library import REFERENCE, Array, tensorpac

Band = tuple[float, float]
Cycles = Annotated[int, Field(ge=1)]


def fir(signal: Array, sfreq: float, band: Band, *, phase_cycles: Cycles = 3) -> Array:
    """tensorpac's FIR filter, forward and backward, and then the Hilbert transform.

    The filter is three cycles of the band's lower edge long for a phase, and six for an amplitude.
    """
    spectral, n_times = tensorpac().spectral, signal.shape[-1]
    order = spectral.fir_order(sfreq, n_times, band[0], cycle=phase_cycles)
    taps = spectral.fir1(order, np.array(band) / (sfreq / 2))[0]
    # This equals its filtfilt, which would convolve thousands of taps sample by sample.
    margins = [(0, 0)] * (signal.ndim - 1) + [(order, order)]
    padded = np.pad(signal.astype(float), margins, "reflect", reflect_type="odd")
    both_ways = np.convolve(taps, taps[::-1]).reshape(*[1] * (signal.ndim - 1), -1)
    filtered = scipy.signal.fftconvolve(padded, both_ways, "valid", axes=-1)
    return scipy.signal.hilbert(filtered, scipy.fft.next_fast_len(n_times, real=True))[
        ..., :n_times
    ]


def _bank(
    signal: Array,
    sfreq: float,
    analytic_bands: Sequence[Band],
    amplitude_bands: Sequence[Band],
    *,
    phase_cycles: Cycles = 3,
    amplitude_cycles: Cycles = 6,
) -> tuple[list[Array], list[Array]]:
    return (
        [fir(signal, sfreq, band, phase_cycles=phase_cycles) for band in analytic_bands],
        [
            np.abs(fir(signal, sfreq, band, phase_cycles=amplitude_cycles))
            for band in amplitude_bands
        ],
    )


FILTER = cfckit.Decomposition(
    "tensorpac",
    fir,
    bank=_bank,
    aliases=("tensorpac_filter", "tensorpac_hilbert"),
    title="tensorpac's FIR filters and the Hilbert transform",
    reference=REFERENCE,
)
