"""Coupling across trials, at each moment of an epoch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.engine._series import band_series


def event_related_coupling(
    epochs: Any,
    *,
    phase_band: Sequence[float],
    amplitude: Sequence[float],
    amplitude_width: float,
    **options: Any,
) -> xr.Dataset:
    """The circular–linear correlation of phase with amplitude, across trials.

    Parameters
    ----------
    amplitude, amplitude_width
        The centres of the fast bands, and their width, in Hz.
    **options
        For `cfckit.band_series`.

    Returns
    -------
    Dataset, dims (amplitude, channel, time)
        ``value``, from 0 to 1, and its uncorrected ``pvalue``, on the epochs' own time axis.

    References
    ----------
    Voytek et al. (2013), NeuroImage 64:416-424.
    """
    slow = band_series(epochs, band=phase_band, **options)
    count = int(slow["segment"].max()) + 1
    if count < 5 or np.ptp(np.bincount(slow["segment"])):
        raise InputError("Event-related coupling needs five epochs or more. Give Epochs.")

    def across_trials(values: Any) -> Any:
        trials = values.astype(float).reshape(len(values), count, -1)
        trials -= trials.mean(axis=1, keepdims=True)
        return trials / np.maximum(np.linalg.norm(trials, axis=1, keepdims=True), 1e-300)

    cos, sin = (across_trials(part(slow["phase"].values)) for part in (np.cos, np.sin))
    shared, explained = (cos * sin).sum(axis=1), []
    for centre in amplitude:
        band = (centre - amplitude_width / 2, centre + amplitude_width / 2)
        size = across_trials(band_series(epochs, band=band, **options)["amplitude"].values)
        a, b = (size * cos).sum(axis=1), (size * sin).sum(axis=1)
        explained.append((a**2 + b**2 - 2 * a * b * shared) / np.maximum(1 - shared**2, 1e-12))
    squares, dims = np.clip(explained, 0, 1), ("amplitude", "channel", "time")
    return xr.Dataset(
        {"value": (dims, np.sqrt(squares)), "pvalue": (dims, np.exp(-count * squares / 2))},
        {
            "amplitude": list(amplitude),
            "channel": slow["channel"].values,
            "time": slow["time"].values[: cos.shape[-1]],
        },
    )
