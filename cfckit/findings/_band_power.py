"""The power of a comodulogram's bands, and how far their rhythms stand out."""

from typing import Any

import numpy as np
import scipy.integrate
import xarray as xr

from cfckit import checks
from cfckit.cohort._loading import Recording
from cfckit.findings import _links

_LEVELS, _AROUND_HZ = 100, 4.0


def band_power(
    result: xr.Dataset, recording: Recording, segment: float, *, is_network: bool
) -> dict[str, Any]:
    """In dB: the power and prominence of each cell's bands; that of all octaves, and the top."""
    raw = _links.with_drivers(recording)
    spectra, rate = checks.spectrum(raw, picks=raw.ch_names, lowest=2 / segment), raw.info["sfreq"]
    frequency, decibels = spectra["frequency"].values, spectra["power"].values
    octaves = np.geomspace(frequency[0], 0.4 * rate, _LEVELS)
    levels = np.array([np.interp(octaves, frequency, row) for row in decibels])
    found: dict[str, Any] = {
        "overall_power": ("channel", levels.mean(axis=1)),
        "top_power": ("channel", levels[:, octaves >= 0.28 * rate].mean(axis=1)),
    }
    background = _running_median(frequency, decibels, octaves)
    for side, name in (("phase", "slow"), ("amplitude", "fast")):
        edges = result[f"{side}_low"], result[f"{side}_high"]
        power, under = (_in_bands(frequency, each, *edges) for each in (decibels, background))
        dims = (*edges[0].dims, "channel")
        found |= {f"{name}_power": (dims, power), f"{name}_prominence": (dims, power - under)}
    if not recording.links:
        return found
    rows = {name: row for row, name in enumerate(spectra["channel"].values)}
    sides = (0, 1) if is_network else None
    return {
        name: (dims, _by_link(values, rows, recording, sides or (int("slow" not in name),)))
        for name, (dims, values) in found.items()
    }


def _by_link(values: Any, rows: dict[str, int], recording: Recording, sides: Any) -> Any:
    """Values with the channels last, as means over each link's sources (0), targets (1) or both."""
    members = (
        [rows[pair[side]] for pair in link.pairs for side in sides]
        for link in recording.links.values()
    )
    return np.stack([values[..., own].mean(axis=-1) for own in members], axis=-1)


def _running_median(frequency: Any, decibels: Any, centres: Any) -> Any:
    """Spectra without their peaks. Unlike a fit, it follows the bends of any filter."""
    reach = np.minimum(np.maximum(_AROUND_HZ, centres / 4), centres - frequency[0] / 2)
    near = np.abs(frequency - centres[:, None]) <= np.maximum(reach, frequency[0] / 2)[:, None]
    medians = np.column_stack([np.median(decibels[:, bins], axis=1) for bins in near])
    return np.array([np.interp(frequency, centres, row) for row in medians])


def _in_bands(frequency: Any, decibels: Any, lows: xr.DataArray, highs: xr.DataArray) -> Any:
    """The dB of each band's power, with the channels last."""
    frequency, density = np.r_[0, frequency], 10 ** (np.c_[decibels[:, 0], decibels] / 10)
    totals = scipy.integrate.cumulative_trapezoid(density, frequency, initial=0)
    low, high = (
        np.stack([np.interp(edges, frequency, row) for row in totals], -1)
        for edges in (lows, highs)
    )
    return 10 * np.log10(np.where(high > low, high - low, np.nan))
