"""Coupling across trials, at each moment of an epoch."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.engine._band_series import band_series
from cfckit.io._inputs import INPUT_OPTIONS, as_signals
from cfckit.io._spans import sizes

_FEWEST = 5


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
        At each time, the trials that have a gap there are left out.

    References
    ----------
    Voytek et al. (2013), NeuroImage 64:416-424.
    """
    of_data = {key: options.pop(key) for key in INPUT_OPTIONS if key in options}
    signals = as_signals(epochs, **of_data)
    if len(signals.spans) < _FEWEST:
        raise InputError("Event-related coupling needs five epochs or more. Give Epochs.")
    if np.ptp(sizes(signals.spans)):
        raise InputError(
            "Event-related coupling needs epochs of one length. Give Epochs, or choose a span that "
            "all trials have with tmin and tmax."
        )
    slow = band_series(signals, band=phase_band, **options)
    signals = dataclasses.replace(signals, unmarked=frozenset())  # the gaps have been told of
    shape = (len(signals.channels), len(signals.spans), -1)
    present = np.isfinite(slow["phase"].values).reshape(shape)
    count = present.sum(axis=1)

    def across_trials(values: Any) -> Any:
        trials = np.where(present, values.astype(float).reshape(shape), 0)
        trials -= present * (trials.sum(axis=1) / np.maximum(count, 1))[:, None]
        return trials / np.maximum(np.linalg.norm(trials, axis=1, keepdims=True), 1e-300)

    cos, sin = (across_trials(part(slow["phase"].values)) for part in (np.cos, np.sin))
    shared, explained = (cos * sin).sum(axis=1), []
    for centre in amplitude:
        band = (centre - amplitude_width / 2, centre + amplitude_width / 2)
        size = across_trials(band_series(signals, band=band, **options)["amplitude"].values)
        a, b = (size * cos).sum(axis=1), (size * sin).sum(axis=1)
        explained.append((a**2 + b**2 - 2 * a * b * shared) / np.maximum(1 - shared**2, 1e-12))
    squares = np.where(count >= _FEWEST, np.clip(explained, 0, 1), np.nan)
    dims = ("amplitude", "channel", "time")
    return xr.Dataset(
        {"value": (dims, np.sqrt(squares)), "pvalue": (dims, np.exp(-count * squares / 2))},
        {
            "amplitude": list(amplitude),
            "channel": slow["channel"].values,
            "time": slow["time"].values[: cos.shape[-1]],
        },
        {key: value for key, value in slow.attrs.items() if key == "gaps"},
    )
