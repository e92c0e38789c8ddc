"""Power and coherence: the plain measures that coupling is compared with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.engine._bands import Band, Bands, check_held, resolve_bands
from cfckit.engine._windows import avoiding_gaps, make_windows
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._spectra import periodograms

Array = NDArray[Any]


def window_spectra(
    data: Any,
    *,
    bands: Bands = "dimitriadis",
    window: float | None = 2.0,
    step: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """Relative band power and the spectral peak, from a Hann periodogram of each window.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`.
    bands : str or dict
        "dimitriadis", "classic", "gohel" or ``{name: (low, high)}`` in Hz.
    window, step : float or None
        In seconds, as in `cfckit.coupling`. Without `step`, windows do not overlap. To go with
        `cfckit.dominant_modes`, give its window and step: its default step is 0.5.
    tmin, tmax : float, optional
        The span to analyse, in seconds on the data's own time axis.
    picks : str or list, optional
        Channel names, indices or types. By default, the good EEG, MEG and intracranial channels.
    sfreq : float, optional
        The sampling rate in Hz, for arrays and for files that do not state it.
    channel_names : list of str, optional
        For arrays, and for files that do not state them.

    Returns
    -------
    Dataset
        - ``relative_power`` (window, channel, band): each band's share of the power in all bands.
        - ``peak_frequency`` (window, channel): where the power is greatest within the bands' range,
          in Hz.

        Both are NaN in a window that meets a gap. The coordinate ``time`` is each window's centre,
        in seconds.
    """
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    known, windows = resolve_bands(bands), make_windows(signals, window, step)
    check_held(known, signals)
    power = np.full((len(windows), len(signals.channels), len(known)), np.nan)
    peak = np.full(power.shape[:2], np.nan)
    for rows in signals.alike():
        if (found := avoiding_gaps(windows, signals, rows[:1])) is None:
            continue
        which, gapless, good = found
        for chosen, equal in good.by_length():
            for row in rows:
                cut = sliding_window_view(gapless.data[row], equal.length)[equal.starts]
                place = which[chosen], row
                power[place], peak[place] = _power_and_peak(cut, signals.sfreq, known)
    return xr.Dataset(
        {
            "relative_power": (("window", "channel", "band"), power),
            "peak_frequency": (("window", "channel"), peak, {"units": "Hz"}),
        },
        coords={
            **windows.coords(signals),
            "channel": signals.channels,
            "band": [band.name for band in known],
        },
        attrs=report_gaps(signals),
    )


def _power_and_peak(segments: Array, sfreq: float, bands: Sequence[Band]) -> tuple[Array, Array]:
    """Each segment's share of the power in each band, and the frequency of its peak."""
    frequencies = np.fft.rfftfreq(segments.shape[-1], 1 / sfreq)
    density = periodograms(segments, sfreq)
    # A bin belongs to a band by the share of its width that lies within it.
    below, above = frequencies - frequencies[1] / 2, frequencies + frequencies[1] / 2
    low, high = np.array([band.edges for band in bands]).T[:, :, None]
    power = density @ (np.clip(above, low, high) - np.clip(below, low, high)).T
    total = power.sum(axis=1, keepdims=True)
    in_range = (above > low.min()) & (below < high.max())
    peaks = frequencies[in_range][density[:, in_range].argmax(axis=1)]
    return power / np.where(total > 0, total, np.nan), peaks


def imaginary_coherence(series: xr.Dataset) -> xr.DataArray:
    """The coherence at a lag between every two channels, which volume conduction cannot cause.

    It is ``|Im mean(x ȳ)| / √(mean |x|² mean |y|²)`` of the analytic signals x and y, over the
    samples that both have.

    Parameters
    ----------
    series : Dataset
        One band, from `cfckit.band_series`.

    Returns
    -------
    DataArray, dims (source, target)
        Symmetric, and from 0 to 1. NaN for two channels that share no sample.

    References
    ----------
    Nolte et al. (2004), Clin. Neurophysiol. 115:2292-2307.
    """
    analytic = series["amplitude"].values.astype(float) * np.exp(1j * series["phase"].values)
    present, names = np.isfinite(analytic), series["channel"].values
    analytic[~present] = 0
    # Each channel's power is taken over the samples that it shares with the other.
    powers = np.abs(analytic) ** 2 @ present.T.astype(float)
    scale = np.sqrt(powers * powers.T)
    value = abs((analytic @ analytic.conj().T).imag) / np.where(scale > 0, scale, np.nan)
    return xr.DataArray(value, {"source": names, "target": names})
