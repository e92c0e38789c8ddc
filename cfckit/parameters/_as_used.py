"""The settings with which a result was made, where they are not those of the parameters."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from cfckit.cohort._settings import Settings
from cfckit.engine._bands import resolve_bands

_STATED = (
    *("estimator", "decomposition", "surrogate", "selector"),
    *("null", "n_surrogates", "p_rule", "q", "resist_mixing"),
)
_FROM_KEYWORD = {
    "classifier": "classifier",
    "regressor": "regressor",
    "repeats": "n_repeats",
    "folds": "n_folds",
    "n_features": "n_features",
    "n_permutations": "n_permutations",
}


def settings_of_call(call: Callable[..., Any], parameters: Settings) -> dict[str, Any]:
    """New values for some of the parameters, from the keywords of a `functools.partial`."""
    keywords = getattr(call, "keywords", {})
    used = {name: keywords[key] for key, name in _FROM_KEYWORD.items() if key in keywords}
    return {name: value for name, value in used.items() if name in vars(parameters)}


def settings_of_result(result: xr.Dataset, parameters: Settings) -> dict[str, Any]:
    """New values for some of the parameters, from the result's attributes and coordinates."""
    given, stated = vars(parameters), result.attrs
    used = {name: stated[name] for name in _STATED if name in stated}
    if "estimator" in stated:
        names = stated["estimator"].split(", ")
        if set(names) != set(given.get("estimators", names)):
            used["estimators"] = names
    if "amplitude_bins" in stated:
        used["amplitude_bins"] = stated["amplitude_bins"] or 0.0
    used |= _windows(stated, given) | _bands(result, parameters) | _graphs(result)
    return {name: value for name, value in used.items() if name in given}


def _windows(stated: dict[Any, Any], given: dict[str, Any]) -> dict[str, float]:
    """A result's window and step are whole samples, so a difference under one is no change."""
    if not ("window" in stated and "window" in given):
        return {}
    wanted = {"window": given["window"], "step": given.get("step") or given["window"]}
    sample = 1 / stated["sfreq"]
    return {name: stated[name] for name in wanted if abs(stated[name] - wanted[name]) > sample}


def _graphs(result: xr.Dataset) -> dict[str, Any]:
    """The filter and the metrics of `cfckit.measures.graph_metrics`, if it took any."""
    for values in result.data_vars.values():
        if "network_filter" in values.attrs and values.sizes.get("metric"):
            names = [str(name) for name in values["metric"].values]
            return {"network_filter": values.attrs["network_filter"], "network_metrics": names}
    return {}


def _bands(result: xr.Dataset, parameters: Settings) -> dict[str, Any]:
    used: dict[str, list[float]] = {}
    for side in ("source", "target"):
        if f"{side}_low" in result.coords:
            columns = (result[f"{side}_{part}"].values.ravel() for part in ("band", "low", "high"))
            used |= {str(n): [float(a), float(b)] for n, a, b in zip(*columns, strict=True) if n}
    known = {band.name: list(band.edges) for band in resolve_bands(parameters.bands)}
    # Band pairs are chosen among the bands, but modes run over them all.
    is_same = used.items() <= known.items() if "band_pair" in result.dims else used == known
    return {} if is_same or not used else {"bands": used}
