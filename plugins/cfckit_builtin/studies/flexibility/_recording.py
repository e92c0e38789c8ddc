"""The analysis of one recording."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import measures
from cfckit.study import Recording
from cfckit_builtin.studies.chance import pair_weights, spread_channels
from cfckit_builtin.studies.flexibility._parameters import Parameters

CHANCE_CHANNELS = 4


def find_modes(recording: Recording, p: Parameters, **options: Any) -> xr.Dataset:
    """`cfckit.dominant_modes` with the study's settings."""
    settings = p.model_dump(include={"estimators", "selector", "q"}) | {**p.engine_settings}
    return cfckit.dominant_modes(recording.raw, seed=recording.seed, **settings, **options)


def chance_levels(recording: Recording, p: Parameters) -> xr.Dataset:
    """The share of windows with a mode, and the index, when the source runs backwards in time."""
    channels = spread_channels(recording, CHANCE_CHANNELS)
    modes = find_modes(recording, p, reverse_source=True, picks=channels)
    levels = {
        "chance_share": measures.mode_share(modes),
        "chance_flexibility": measures.flexibility_index(modes),
    }
    return xr.Dataset(levels).weighted(pair_weights(modes, recording)).mean()


def summarise(modes: xr.Dataset, recording: Recording, p: Parameters) -> xr.Dataset:
    """All that the group analysis needs of the modes."""
    codes, n_codes = modes["mode"].values, modes.sizes["code"]
    counts = np.apply_along_axis(np.bincount, 0, codes, minlength=n_codes)[1:]
    flexibility, pair = measures.flexibility_index(modes), ("source", "target")
    if flexibility.isnull().all():
        raise cfckit.InputError(
            f"No epoch or good stretch holds two windows of {p.window:g} s, so no mode can change. "
            "Choose a shorter window."
        )
    n_analysed = codes.size - int(np.sum(modes.get("in_gap", 0)))
    busiest = np.unravel_index(counts.sum(axis=0).argmax(), codes.shape[1:])
    regional = measures.region_modes(
        modes, recording.sensors["region"], majority=p.majority, network_filter=p.network_filter
    )
    return regional.assign(
        flexibility=flexibility,
        flexibility_among_modes=measures.flexibility_index(modes, count_none=False),
        share=measures.mode_share(modes),
        mode_shares=("mode", counts.sum(axis=(1, 2)) / n_analysed),
        usual_mode=(pair, np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, 0)),
        example=modes["mode"][:, *busiest].drop_vars(pair),
        n_null=modes.attrs.get("n_null", 0),
    ).assign_coords(family=("mode", modes["estimator"].values[1:]))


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
