"""The spectrum, its aperiodic background, and the mains."""

from typing import Any

import numpy as np
import scipy.signal
import xarray as xr

from cfckit.io._inputs import as_signals

_FITTED = (1.0, 45.0)  # Hz; above it, filters and the mains bend most spectra


def spectrum(data: Any, **options: Any) -> xr.Dataset:
    """Welch's spectrum of the good signal in 2 s segments, and its background from 1 to 45 Hz.

    The background is a parabola in log-log coordinates, fitted again and again without the points
    that lie well above it. `options` are ``picks``, ``sfreq`` and ``channel_names``.

    Returns
    -------
    Dataset, dims (channel, frequency)
        ``power`` and ``background``, in dB. The attribute ``error`` is the power's standard error.
    """
    signals = as_signals(data, **options)
    size = min(round(2 * signals.sfreq), int(np.diff(signals.bounds).max()))
    parts = [signals.data[:, cut] for cut in signals.stretches if cut.stop - cut.start >= size]
    counts = [2 * part.shape[1] // size - 1 for part in parts]
    densities = [
        scipy.signal.welch(part.astype(float), signals.sfreq, nperseg=size)[1] for part in parts
    ]
    power = 10 * np.log10(np.average(densities, axis=0, weights=counts)[:, 1:] + 1e-300)
    frequency = np.fft.rfftfreq(size, 1 / signals.sfreq)[1:]
    inside = (frequency >= _FITTED[0]) & (frequency <= min(_FITTED[1], 0.45 * signals.sfreq))
    x, background = np.log(frequency[inside]), np.full(power.shape, np.nan)
    for y, into in zip(power[:, inside], background, strict=True):
        kept = np.ones(len(x), bool)
        for _ in range(5 if len(x) > 7 else 0):
            into[inside] = np.polyval(np.polyfit(x[kept], y[kept], 2, w=np.exp(-x[kept] / 4)), x)
            above = y - into[inside]
            kept = above <= np.quantile(above, 0.5) + 2 * np.median(
                np.abs(above - np.median(above))
            )
    dims = ("channel", "frequency")
    return xr.Dataset(
        {"power": (dims, power), "background": (dims, background)},
        {"channel": signals.channels, "frequency": frequency},
        {"error": 4.34 / np.sqrt(0.9 * sum(counts))},
    )


def line_noise(spectra: xr.Dataset) -> dict[int, float]:
    """The dB by which a `spectrum` stands out at 50 and at 60 Hz, in the median channel."""
    found = {}
    for mains in (50, 60):
        away = np.abs(spectra["frequency"].values - mains)
        at, around = (
            spectra["power"].values[:, near] for near in (away <= 0.6, (away >= 2) & (away <= 5))
        )
        found[mains] = (
            float(np.median(at.max(axis=1) - np.median(around, axis=1)))
            if at.size and around.size
            else np.nan
        )
    return found
