"""Power and coherence: the plain measures that coupling is compared with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.signal
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from cfckit.engine._bands import Bands, check_nyquist, resolve_bands
from cfckit.engine._windows import make_windows
from cfckit.io._signals import Picks, as_signals


def window_spectra(
    data: Any,
    *,
    bands: Bands = "dimitriadis",
    window: float | None = 2.0,
    step: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """Relative band power and the spectral peak, from a Hann periodogram of each window.

    The arguments are those of `cfckit.coupling`.

    Returns
    -------
    Dataset
        ``relative_power`` (window, channel, band): each band's share of the power in all bands.
        ``peak_frequency`` (window, channel): where the power is greatest, within the bands' range.
    """
    signals = as_signals(data, sfreq=sfreq, channel_names=channel_names, picks=picks)
    known, windows = resolve_bands(bands), make_windows(signals, window, step)
    check_nyquist(known, signals.sfreq, signals.name)
    frequencies = np.fft.rfftfreq(windows.length, 1 / signals.sfreq)
    # A bin belongs to a band by the share of its width that lies within it.
    half = frequencies[1] / 2
    weights = np.array(
        [
            np.clip(frequencies + half, *b.edges) - np.clip(frequencies - half, *b.edges)
            for b in known
        ]
    )
    in_range = (frequencies + half > min(b.low for b in known)) & (
        frequencies - half < max(b.high for b in known)
    )
    power, peak = [], []
    for values in signals.data:
        cut = sliding_window_view(values, windows.length)[windows.starts].astype(float)
        density = scipy.signal.periodogram(cut, signals.sfreq, "hann")[1]
        total = density @ weights.sum(axis=0)
        power.append(density @ weights.T / np.where(total > 0, total, np.nan)[:, None])
        peak.append(frequencies[in_range][density[:, in_range].argmax(axis=1)])
    return xr.Dataset(
        {
            "relative_power": (("window", "channel", "band"), np.stack(power, axis=1)),
            "peak_frequency": (("window", "channel"), np.stack(peak, axis=1), {"units": "Hz"}),
        },
        coords={
            **windows.coords(signals),
            "channel": signals.channels,
            "band": [band.name for band in known],
        },
    )


def imaginary_coherence(series: xr.Dataset) -> xr.DataArray:
    """|Im mean(x ȳ)| / √(mean |x|² mean |y|²) for every two channels of a `cfckit.band_series`.

    References
    ----------
    Nolte et al. (2004), Clin. Neurophysiol. 115:2292-2307.
    """
    analytic = series["amplitude"].values.astype(float) * np.exp(1j * series["phase"].values)
    cross, names = analytic @ analytic.conj().T, series["channel"].values
    sizes = np.sqrt(cross.diagonal().real)
    scale = np.where(sizes > 0, sizes, np.nan)
    return xr.DataArray(
        abs(cross.imag) / np.outer(scale, scale), {"source": names, "target": names}
    )
