"""The tables of the study of dynamics."""

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import measures
from cfckit_builtin.studies.dynamics._band_pairs import BandPair
from cfckit_builtin.studies.dynamics._vectors import squared_depth, vectors_of

__all__ = ["band_pairs", "changes", "clearest", "patterns", "states"]

_MOSTLY, _PARTLY = 0.5, 0.25


def band_pairs(chosen: list[BandPair], passed_over: list[BandPair]) -> pd.DataFrame:
    """A row for each band pair that was followed, or that failed a check."""
    rows = [
        {
            "band_pair": pair.hertz,
            "origin": pair.origin,
            "followed": pair in chosen,
            "verdict": pair.verdict,
            "failed_check": pair.fault,
            "recordings_checked": pair.votes[1],
            "recordings_failing": pair.votes[0],
        }
        for pair in (*chosen, *passed_over)
    ]
    return pd.DataFrame(rows)


def changes(courses: xr.Dataset, alpha: float) -> pd.DataFrame:
    """A row for each recording, band pair and channel.

    ``low_depth`` and ``high_depth`` are the 5th and the 95th percentile over time.
    ``follows_power`` is given where coupling changes: it is true if regressing out both bands'
    power takes half of the change, or a quarter and its significance.
    """
    vectors, n_blocks = vectors_of(courses), courses["pvalue"].count("time")
    columns = {
        "change_pvalue": courses["change_pvalue"],
        "share_coupled": (courses["pvalue"] <= alpha).sum("time") / n_blocks.where(n_blocks > 0),
        "change_pvalue_corrected": courses["change_pvalue_corrected"],
        "mean_depth": squared_depth(vectors).clip(min=0) ** 0.5,
        "depth_when_found": _quantile(courses["depth"].where(courses["pvalue"] <= alpha), 0.5),
        "smallest_pvalue": courses["pvalue"].min("time"),
        "low_depth": _quantile(courses["depth"], 0.05),
        "high_depth": _quantile(courses["depth"], 0.95),
        "preferred_phase_deg": np.degrees(
            xr.apply_ufunc(np.angle, vectors.sum("time", min_count=1))
        ),
        "smoothing_seconds": courses["smoothing"],
        "change_pvalue_without_power": courses["change_pvalue_without_power"],
        "power_share": courses["power_share"],
    }
    order = ["recording", "band_pair", "channel"]
    table = xr.Dataset(columns).reset_coords(drop=True).to_dataframe(order).reset_index()
    needed = np.where(table["change_pvalue_without_power"] > alpha, _PARTLY, _MOSTLY)
    is_explained = table["power_share"] > needed
    is_changing = table["change_pvalue_corrected"] <= alpha
    return table.assign(follows_power=is_explained.astype("boolean").where(is_changing))


def _quantile(values: xr.DataArray, share: float) -> xr.DataArray:
    """Over time. A channel without signal is NaN, and no cause for a warning."""
    has_any = values.notnull().any("time")
    return values.where(has_any, 0).quantile(share, "time").where(has_any).drop_vars("quantile")


def clearest(table: pd.DataFrame) -> pd.DataFrame:
    """Of `changes`, each recording's clearest channel for each band pair, from the smallest p."""
    ordered = table.sort_values(["change_pvalue_corrected", "change_pvalue"], kind="stable")
    shown = ["recording", "band_pair", "channel", "change_pvalue_corrected", "share_coupled"]
    shown += ["low_depth", "high_depth", "follows_power"]
    return ordered.drop_duplicates(["recording", "band_pair"])[shown]


def patterns(found: xr.Dataset) -> pd.DataFrame:
    """Each state's depth and phase, at every band pair and channel."""
    values = xr.Dataset(
        {"depth": found["pattern"], "preferred_phase_deg": np.degrees(found["preferred_phase"])}
    )
    table = values.reset_coords(drop=True).to_dataframe(["index", "band_pair", "channel"])
    return table.reset_index().rename(columns={"index": "state"})


def states(found: xr.Dataset) -> pd.DataFrame:
    """A row per state, with the participants' mean occupancy and median dwell time.

    It is described where it is deepest, among the places at which the states differ most.
    """
    vectors = found["pattern"] * np.exp(1j * found["preferred_phase"])
    spread = abs(vectors - vectors.mean("index")).max("index")
    table = patterns(found.assign(pattern=found["pattern"].where(spread >= spread.max() / 2)))
    table = table.dropna(subset="depth")
    table = table.loc[table.groupby("state")["depth"].idxmax()].reset_index(drop=True)
    occupancy, dwell = (
        own.groupby("participant").mean()
        for own in (measures.occupancy(found), measures.dwell_time(found))
    )
    return table.assign(
        occupancy=occupancy.mean("participant").values,
        dwell_seconds=dwell.transpose("participant", ...).to_pandas().median().to_numpy(),
        participants=(occupancy > 0).sum("participant").values,
    )
