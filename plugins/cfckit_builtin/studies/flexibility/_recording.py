"""The analysis of one recording."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import measures
from cfckit.study import Recording
from cfckit_builtin.studies._modes import check_all_pairs, spread_channels, with_settings
from cfckit_builtin.studies.flexibility._parameters import Parameters

CHANCE_CHANNELS = 4


def chance_channels(recording: Recording) -> list[str]:
    """The channels on which the chance levels are measured."""
    return spread_channels(recording, CHANCE_CHANNELS)


def with_details(taken: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """The measures `taken`, with each mode's share, each pair's usual mode, and an example."""
    check_all_pairs(modes)
    codes, n_codes = modes["mode"].values, modes.sizes["code"]
    counts = np.apply_along_axis(np.bincount, 0, codes, minlength=n_codes)[1:]
    flexibility, pair = taken["flexibility"], ("source", "target")
    if flexibility.isnull().all():
        window = modes.attrs["window"]
        raise cfckit.InputError(
            f"No epoch or good stretch holds two windows of {window:g} s, so no mode can change. "
            "Choose a shorter window."
        )
    n_analysed = codes.size - int(np.sum(modes.get("in_gap", 0)))
    busiest = np.unravel_index(counts.sum(axis=0).argmax(), codes.shape[1:])
    summary = taken.assign(
        mode_shares=("mode", counts.sum(axis=(1, 2)) / n_analysed),
        usual_mode=(pair, np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, 0)),
        example=modes["mode"][:, *busiest].drop_vars(pair),
        n_null=modes.attrs.get("n_null", 0),
    )
    return with_settings(
        summary.assign_coords(family=("mode", modes["estimator"].values[1:])), modes
    )


def baselines(recording: Recording, p: Parameters) -> xr.Dataset:
    """Relative power, imaginary coherence and multiscale entropy, by band and region."""
    regions = recording.sensors["region"]
    names = [str(name) for name in regions.cat.remove_unused_categories().cat.categories]

    def by_region(values: Any) -> Any:
        return pd.DataFrame(values).groupby(regions.to_numpy(str)).mean().loc[names].to_numpy()

    spectra = measures.window_spectra(recording.raw, bands=p.bands, window=p.window)
    coherence, entropy = [], []
    for band in p.band_edges:
        series = cfckit.band_series(
            recording.raw, band=band, bands=p.bands, decomposition=p.decomposition
        )
        coherence.append(measures.region_means(measures.imaginary_coherence(series), regions))
        entropy.append(by_region([_entropy(x[~np.isnan(x)]) for x in series["signal"].values]))
    return xr.Dataset(
        {
            "relative_power": (
                ("region", "band"),
                by_region(spectra["relative_power"].mean("window")),
            ),
            "imaginary_coherence": xr.concat(coherence, "band"),
            "multiscale_entropy": (("band", "region", "scale"), entropy),
        },
        {"region": names, "band": list(p.band_edges), "scale": range(1, 11)},
    )


def _entropy(signal: Any) -> Any:
    return measures.multiscale_entropy(signal) if len(signal) else np.full(10, np.nan)
