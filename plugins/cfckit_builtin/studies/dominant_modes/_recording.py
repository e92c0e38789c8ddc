"""The analysis of one recording."""

from typing import Any

import numpy as np
import xarray as xr

import cfckit
from cfckit import measures
from cfckit.study import Recording
from cfckit_builtin.studies.chance import pair_weights, spread_channels
from cfckit_builtin.studies.dominant_modes._parameters import Parameters

CHANCE_CHANNELS = 10
_RATES = {"dIER": False, "wdIER": True}


def find_modes(recording: Recording, p: Parameters, **options: Any) -> xr.Dataset:
    """`cfckit.dominant_modes` with the study's settings, and then the power guard.

    ``guarded`` in the result is the share of the modes found that the guard drops, or would drop.
    """
    settings = dict(p.engine_settings)
    modes = cfckit.dominant_modes(
        recording.raw,
        estimators=settings.pop("estimator"),
        amplitude_bins=p.amplitude_bins or None,
        selector=p.selector,
        q=p.q,
        seed=recording.seed,
        **settings,
        **options,
    )
    spectra = _spectra(recording, p, options.get("picks"))
    if options.get("reverse_source"):
        spectra = spectra.isel(window=slice(None, None, -1)).assign_coords(spectra["window"].coords)
    guard = measures.power_guard(modes, spectra, frequencies=p.slow_frequencies)
    found = int((modes["mode"] > 0).sum())
    modes["guarded"] = float(guard.sum()) / found if found else np.nan
    if p.power_guard:
        for name in {"mode", "strength", "target_frequency"} & set(modes):
            modes[name] = modes[name].where(~guard, np.nan if name == "target_frequency" else 0)
    return modes.assign_attrs(power_guard=p.power_guard)


def chance_share(recording: Recording, p: Parameters) -> float:
    """The share of windows that get a mode when the source runs backwards, so none can be real."""
    channels = spread_channels(recording, CHANCE_CHANNELS)
    modes = find_modes(recording, p, reverse_source=True, picks=channels)
    shares = measures.mode_share(modes)
    return float(shares.weighted(pair_weights(modes, recording)).mean())


def summarise(modes: xr.Dataset, recording: Recording, p: Parameters) -> xr.Dataset:
    """All that the group analysis needs of one recording."""
    spectra, sensors = _spectra(recording, p), recording.sensors
    middle = modes.sizes["window"] // 2
    parts = {"whole": slice(None), "first": slice(middle), "second": slice(middle, None)}
    if not middle:
        raise cfckit.InputError(
            "It holds a single window, so no dynamics. Choose a shorter window."
        )
    regions = {str(n): list(rows.index) for n, rows in sensors.groupby("region", observed=True)}

    def by_part(measure: Any, data: xr.Dataset) -> xr.DataArray:
        return _stack("part", {name: measure(data.isel(window=cut)) for name, cut in parts.items()})

    def rates(channels: list[str] | None = None) -> xr.DataArray:
        options: Any = {"channels": channels, "frequencies": p.slow_frequencies}
        series = {
            n: measures.information_exchange(modes, weighted=w, **options)
            for n, w in _RATES.items()
        }
        return _stack("rate", series)

    overall = rates()
    regional = _stack("region", {name: rates(channels) for name, channels in regions.items()})
    scopes = _stack("scope", {"region": regional, "without": overall - regional})
    embedding, entropy = _entropy(overall)
    summary = xr.Dataset(
        {
            "share": measures.mode_share(modes),
            "total_strength": measures.total_strength(modes),
            "repertoire": by_part(measures.repertoire, modes),
            "repertoire_over_time": measures.repertoire(modes, per_window=True),
            "repertoire_by_region": _stack(
                "region", {n: measures.repertoire(modes, channels=c) for n, c in regions.items()}
            ),
            "transition_rate": by_part(measures.transition_rate, modes),
            "information_exchange": overall,
            "embedding": embedding,
            "sample_entropy": entropy,
            "sample_entropy_m2": (
                "rate",
                [measures.sample_entropy(row.dropna("window")) for row in overall],
            ),
            # Rounding clears what subtraction leaves where a region holds every mode.
            "sample_entropy_by_region": _entropy(scopes.round(9))[1],
            "relative_power": by_part(lambda s: s["relative_power"].mean("window"), spectra),
            "guarded": modes["guarded"],
            "n_null": modes.attrs.get("n_null", 0),
            "power_correlation": measures.power_correlation(modes, spectra),
            "neighbour_correlation": measures.neighbour_correlation(modes, sensors),
        }
    )
    for way in ("over_time", "by_region"):
        summary[f"repertoire_entropy_{way}"] = measures.repertoire_entropy(
            summary[f"repertoire_{way}"]
        )
    return summary


def example(recording: Recording, share: xr.DataArray, p: Parameters) -> xr.Dataset:
    """Every candidate of the channel pair that most often has a mode, by `share`."""
    busiest = share.stack(pair=("source", "target")).idxmax("pair").item()
    options = {"pairs": [busiest], "picks": list(dict.fromkeys(busiest)), "keep_candidates": True}
    return find_modes(recording, p, **options).isel(pair=0)


def _spectra(recording: Recording, p: Parameters, picks: list[str] | None = None) -> xr.Dataset:
    return measures.window_spectra(
        recording.raw, bands=p.bands, window=p.window, step=p.step, picks=picks
    )


def _stack(dim: str, arrays: dict[str, xr.DataArray]) -> xr.DataArray:
    """As xr.concat, without the cost of aligning arrays that are alike."""
    first = next(iter(arrays.values()))
    values = [array.transpose(*first.dims).values for array in arrays.values()]
    return xr.DataArray(np.stack(values), {**first.coords, dim: list(arrays)}, (dim, *first.dims))


def _entropy(series: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The best embedding of each series, and its sample entropy there."""

    def of_one(values: Any) -> tuple[Any, float]:
        values = values[~np.isnan(values)]  # windows in which every pair met a gap
        if not len(values):
            return np.array([2, 1]), np.nan
        dimension, delay = measures.choose_embedding(values)
        return np.array([dimension, delay]), measures.sample_entropy(
            values, dimension=dimension, delay=delay
        )

    embedding, entropy = xr.apply_ufunc(
        of_one,
        series,
        input_core_dims=[["window"]],
        output_core_dims=[["setting"], []],
        vectorize=True,
    )
    return embedding.assign_coords(setting=["dimension", "delay"]), entropy
