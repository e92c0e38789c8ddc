"""A measured series beside the coupling."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Cohort, join_words
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.dynamics._parameters import Parameters
from cfckit_builtin.studies.dynamics._vectors import (
    FEWEST_BLOCKS,
    at_every_shift,
    shift_pvalue,
    vectors_of,
)


def read_series(cohort: Cohort, p: Parameters) -> dict[str, pd.Series]:
    """Each recording's series, if the parameters name one. It is empty where it cannot be read."""
    found, faults = {}, {}
    for name in cohort.table.index if p.measured else ():
        try:
            found[name] = cohort.series(name, **p.measured)
        except cfckit.InputError as error:
            found[name], faults[name] = pd.Series(dtype=float), error
    if faults and len(faults) == len(found):
        raise next(iter(faults.values()))
    if faults:
        _warn(f"The series is left out for {join_words(faults)}. {next(iter(faults.values()))}")
    if not p.series_file and p.series in cohort.sensors.index:
        _warn(f"{p.series} is also analysed as a brain channel. To leave it out, set picks.")
    return found


def _warn(message: str) -> None:
    warnings.warn(message, cfckit.AnalysisWarning, stacklevel=3)


def against_series(
    courses: xr.Dataset, measured: Mapping[str, pd.Series]
) -> tuple[xr.DataArray, pd.DataFrame]:
    """The series at each block, and its rank correlation with each recording's unsmoothed depth.

    That depth is taken at the recording's mean phase, over the channels as they are coupled.
    """
    measured = {name: measured[name] for name in courses["recording"].values}
    on_blocks = [
        _on_blocks(
            series,
            courses["time"].values + courses["start"].sel(recording=name).item(),
            courses.attrs["block"],
        )
        for name, series in measured.items()
    ]
    label = str(next((own.name for own in measured.values() if own.name), "the series"))
    values = xr.DataArray(
        on_blocks, {"recording": list(measured), "time": courses["time"]}, name=label
    )
    vectors = vectors_of(courses)
    means = vectors.mean("time")
    aligned = (vectors * means.conj()).real.sum("channel", min_count=1)
    rows = []
    for name in measured:
        for pair in courses["band_pair"].values:
            own = (
                aligned.sel(recording=name, band_pair=pair).values,
                values.sel(recording=name).values,
            )
            rows.append({"recording": name, "band_pair": pair, **_correlation(*own)})
    table = pd.DataFrame(rows)
    return values, table.assign(pvalue_corrected=stats.adjust_pvalues(table["pvalue"]))


def _on_blocks(series: pd.Series, centres: Array, block: float) -> Array:
    """The mean of the values in each block; for a sparser series, the nearest within its step."""
    if series.empty:
        return np.full(len(centres), np.nan)
    series = series.groupby(level=0).mean()
    places = np.floor((series.index - centres[0]) / block + 0.5)
    means = series.groupby(places).mean().reindex(np.arange(len(centres), dtype=float))
    step = float(np.median(np.diff(series.index))) if len(series) > 1 else 0
    nearest = series.reindex(centres, method="nearest", tolerance=0.51 * step)
    return np.where(means.notna(), means, nearest)


def _correlation(depth: Array, series: Array) -> dict[str, Any]:
    both = np.isfinite(depth) & np.isfinite(series)
    if both.sum() < FEWEST_BLOCKS or not np.ptp(series[both]):
        return {"blocks": int(both.sum()), "r": np.nan, "pvalue": np.nan}
    ranks = (scipy.stats.zscore(scipy.stats.rankdata(own[both])) for own in (depth, series))
    correlations = at_every_shift(*ranks).real / both.sum()
    return {
        "blocks": int(both.sum()),
        "r": correlations[0],
        "pvalue": shift_pvalue(np.abs(correlations)),
    }
