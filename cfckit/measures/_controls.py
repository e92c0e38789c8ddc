"""Controls for modes that might reflect power or field spread, and plainer measures to beat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cfckit.core._errors import InputError
from cfckit.engine._band_series import band_series
from cfckit.measures._embedding import multiscale_entropy
from cfckit.measures._modes import region_order, slow_frequencies
from cfckit.measures._networks import region_means
from cfckit.measures._spectra import imaginary_coherence, window_spectra


def power_guard(
    modes: xr.Dataset, spectra: xr.Dataset, *, frequencies: Mapping[str, float] | None = None
) -> xr.DataArray:
    """Where a mode's slow frequency is less than 1 Hz from the source's spectral peak.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    spectra : Dataset
        From `window_spectra`, of the same recording with the same window and step.
    frequencies : dict of str to float, optional
        Frequencies in Hz that stand for slow bands instead of their centres, by the bands' names.

    Returns
    -------
    DataArray of bool, dims (window, source, target)
        True where the mode might only reflect power. False without a mode, and in gaps.
    """
    _check_same_windows(modes, spectra)
    codes = modes["mode"]
    slow = codes.copy(data=slow_frequencies(modes, frequencies).astype(np.float32)[codes.values])
    peak = spectra["peak_frequency"].sel(channel=modes["source"]).drop_vars("channel")
    return abs(slow - peak.astype(np.float32)) < 1 - 1e-4


def power_correlation(modes: xr.Dataset, spectra: xr.Dataset) -> xr.DataArray:
    """Correlation over time of a source's total strength with its relative power in each band.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    spectra : Dataset
        From `window_spectra`, of the same recording with the same window and step.

    Returns
    -------
    DataArray, dims (band,)
        Pearson's r, as the mean over the channels whose strength varies. NaN if none does.
    """
    _check_same_windows(modes, spectra)
    strength = _standardised(_strength(modes, "target").transpose("window", "source").values)
    power = spectra["relative_power"].sel(channel=modes["source"].values)
    products = (strength[:, :, None] * _standardised(power.values)).sum(axis=0)
    return xr.DataArray(pd.DataFrame(products).mean().to_numpy(), {"band": spectra["band"].values})


def neighbour_correlation(modes: xr.Dataset, positions: pd.DataFrame) -> xr.DataArray:
    """Correlation over time of two sensors' total strength, for neighbours and for far sensors.

    Each sensor is compared with the nearest other and with the farthest, as a source and as a
    target.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    positions : DataFrame
        ``x`` and ``y``, indexed by the names of channels in `modes`. Rows with NaN are left out.

    Returns
    -------
    DataArray, dims (role, sensor)
        Pearson's r, as the mean over the sensors. ``role`` is "source" or "target", and ``sensor``
        is "nearest" or "farthest". With fewer than three positions the result is NaN.
    """
    points = positions[["x", "y"]].dropna()
    result = np.full((2, 2), np.nan)
    if len(points) > 2:
        distances, sensors = cdist(points, points), np.arange(len(points))
        partners = [np.where(distances > 0, distances, np.inf).argmin(1), distances.argmax(1)]
        for row, (role, other) in enumerate([("source", "target"), ("target", "source")]):
            strength = _strength(modes, other).sel({role: points.index.to_numpy()})
            series = _standardised(strength.transpose("window", role).values)
            matrix = series.T @ series
            result[row] = [pd.Series(matrix[sensors, partner]).mean() for partner in partners]
    return xr.DataArray(result, {"role": ["source", "target"], "sensor": ["nearest", "farthest"]})


def baselines(
    data: Any,
    regions: pd.Series,
    *,
    bands: Mapping[str, tuple[float, float]],
    window: float = 2.0,
    decomposition: str = "butterworth",
) -> xr.Dataset:
    """Measures without coupling between bands, which a prediction from modes has to beat.

    Parameters
    ----------
    data : mne.io.Raw
        The recording.
    regions : Series
        Each channel's region, in the order of its channels.
    bands : dict of str to (float, float)
        Each band's edges in Hz, slowest first.
    window : float
        The seconds behind each spectrum.
    decomposition : str
        How the bands are isolated.

    Returns
    -------
    Dataset, by band and region
        ``relative_power``, ``imaginary_coherence`` and ``multiscale_entropy``.
    """
    names, scales = region_order(regions), range(1, 11)

    def by_region(values: Any) -> NDArray[Any]:
        return pd.DataFrame(values).groupby(regions.to_numpy(str)).mean().loc[names].to_numpy()

    power = window_spectra(data, bands=bands, window=window)["relative_power"].mean("window")
    coherence, entropy, absent = [], [], np.full(len(scales), np.nan)
    for band in bands:
        series = band_series(data, band=band, bands=bands, decomposition=decomposition)
        coherence.append(region_means(imaginary_coherence(series), regions))
        signals = [signal[~np.isnan(signal)] for signal in series["signal"].values]
        entropy.append(by_region([multiscale_entropy(x) if len(x) else absent for x in signals]))
    variables = {
        "relative_power": (("region", "band"), by_region(power)),
        "imaginary_coherence": xr.concat(coherence, "band"),
        "multiscale_entropy": (("band", "region", "scale"), entropy),
    }
    return xr.Dataset(variables, {"region": names, "band": list(bands), "scale": scales})


def _check_same_windows(modes: xr.Dataset, spectra: xr.Dataset) -> None:
    """Windows are paired by their number, so that must mean one time in both."""
    if "time" not in modes.coords or "time" not in spectra.coords:
        return
    of_modes, of_spectra = xr.align(modes["time"], spectra["time"])
    if not np.allclose(of_modes, of_spectra, rtol=0, atol=1e-6):
        raise InputError(
            "The modes and the spectra are of windows at different times. Give window_spectra the "
            "window, step, tmin and tmax of dominant_modes, whose step is 0.5 s by default."
        )


def _strength(modes: xr.Dataset, over: str) -> xr.DataArray:
    """The mean strength with the partners that are in no gap; NaN without any."""
    count = modes["strength"].count(over)
    return modes["strength"].sum(over) / count.where(count > 0)


def _standardised(values: NDArray[Any]) -> NDArray[Any]:
    """Centred and of unit length along the first axis; 0 in gaps, and NaN where constant."""
    present = np.isfinite(values)
    mean = np.nansum(values, axis=0, dtype=float) / np.maximum(present.sum(axis=0), 1)
    centred = np.where(present, values - mean, 0)
    length = np.linalg.norm(centred, axis=0)
    return centred / np.where(length > 0, length, np.nan)
