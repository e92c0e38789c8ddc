"""The tables of the study of sleep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.events._stages import usual_name
from cfckit.findings.sleep._night import KINDS, OF_EVENTS, POOLED, best_channel
from cfckit.io._notes import natural_order

_FROM_WAKE_DOWN = ["wake", "REM", "N1", "N2", "NREM", "N3"]
FEWEST_SPINDLES = 10  # in a channel, for its coupling to count in a participant's


def by_channel(nights: xr.Dataset) -> pd.DataFrame:
    """A row per recording, stage and channel, for `cfckit.study.Run.finish`.

    Parameters
    ----------
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.

    Returns
    -------
    DataFrame
        ``minutes`` of good signal; counts, and densities per minute; ``coupled_share``, with its
        chance and p-value; the measures of `cfckit.event_locking`; and ``preferred_phase_deg``.
        Its ``pvalue_corrected`` is over a recording's stages and channels. A stage that others have
        and a recording lacks has 0 minutes.
    """
    names = [
        "n_spindles",
        "n_slow_waves",
        "coupled_share",
        "coupled_chance",
        "coupled_pvalue",
        "ppc",
    ]
    names += ["resultant_length", "preferred_phase", "zscore", "pvalue", "pvalue_corrected"]
    chosen = nights[["seconds", *names]].reset_coords(drop=True).sel(stage=searched(nights))
    table = chosen.to_dataframe(["recording", "stage", "channel"]).reset_index()
    minutes = table.pop("seconds").fillna(0) / 60
    table.insert(3, "minutes", minutes)
    for place, kind in ((5, "spindle"), (7, "slow_wave")):
        table[f"n_{kind}s"] = table[f"n_{kind}s"].fillna(0).astype(int)
        table.insert(place, f"{kind}_density", table[f"n_{kind}s"] / minutes.where(minutes > 0))
    place = list(table).index("preferred_phase") + 1
    table.insert(place, "preferred_phase_deg", np.degrees(table["preferred_phase"]))
    return table


def by_recording(nights: xr.Dataset, *, adjust: bool = True) -> pd.DataFrame:
    """A row per recording, over all its stages and channels, for `differences`.

    Parameters
    ----------
    nights : Dataset
        What `cfckit.study.Run.map` made of `night`.
    adjust : bool
        Whether to take out of each stage what sets it apart in the whole cohort. Otherwise people
        with less deep sleep would differ in every measure.

    Returns
    -------
    DataFrame
        Indexed by participant. It has the densities per minute and channel; and the phase
        consistency, the share of coupled spindles over chance, and the preferred phase in radians.
        For those, each channel with ten spindles or more weighs by its number of them.
    """
    minutes, counts = nights["seconds"].fillna(0) / 60, nights["n_spindles"].fillna(0)
    is_enough = (counts > 1) & (counts.sum("stage") >= FEWEST_SPINDLES)
    spindles = counts.where(is_enough, 0)

    def mean(values: xr.DataArray, weights: xr.DataArray, *dims: str) -> xr.DataArray:
        return values.weighted(weights).mean([*dims, "channel"])

    def pooled(values: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        if adjust:
            of_stage = mean(values, weights, "recording")
            values = values - of_stage + mean(values, weights, "recording", "stage")
        return mean(values, weights, "stage")

    def direction(phases: xr.DataArray, *dims: str) -> Any:
        weights = spindles * nights["resultant_length"].fillna(0)
        sine, cosine = (
            mean(xr.apply_ufunc(part, phases), weights, *dims) for part in (np.sin, np.cos)
        )
        return np.arctan2(sine, cosine)

    phases = nights["preferred_phase"]
    if adjust:
        phases = phases - direction(phases, "recording") + direction(phases, "recording", "stage")
    measures = {
        "Spindle density": pooled(counts / minutes.where(minutes > 0), minutes),
        "Slow-wave density": pooled(nights["n_slow_waves"] / minutes.where(minutes > 0), minutes),
        "Phase consistency": pooled(nights["ppc"], spindles),
        "Coupled share over chance": pooled(
            nights["coupled_share"] - nights["coupled_chance"], spindles
        ),
        "Preferred phase": direction(phases, "stage"),
    }
    columns = {name: np.asarray(values) for name, values in measures.items()}
    return pd.DataFrame(columns, nights["participant"].values)


def searched(nights: xr.Dataset) -> list[str]:
    """The stages that were searched in any recording."""
    is_searched = nights["seconds"].sum(["recording", "channel"]) > 0
    return from_wake_down(nights["stage"].values[is_searched.values].tolist())


def from_wake_down(stages: Sequence[str]) -> list[str]:
    """In the order of a hypnogram. Other labels come first."""

    def depth(stage: str) -> int:
        return _FROM_WAKE_DOWN.index(name) if (name := usual_name(stage)) else -1

    return sorted(sorted(stages, key=natural_order), key=depth)


def stage_names(night: xr.Dataset) -> pd.Series:
    """One recording's stages, by their numbers."""
    names = pd.Series(night["stage"].values, night["stage_number"].values, dtype=object)
    return names[names.index.notna()]


def events_of(night: xr.Dataset) -> pd.DataFrame:
    """A row for each spindle and slow wave of one recording."""
    names = ["kind", "channel", *OF_EVENTS, "stage"]
    table = pd.DataFrame({name: night[f"event_{name}"].values for name in names}).dropna(
        subset="kind"
    )
    stages = stage_names(night).sort_index()
    for column, labels in (
        ("kind", KINDS),
        ("channel", night["channel"].values),
        ("stage", stages),
    ):
        table[column] = pd.Categorical.from_codes(table[column].astype(int), pd.Index(labels))
    return table.rename(columns={"kind": "event"})


def all_events(nights: xr.Dataset) -> pd.DataFrame:
    """Of all recordings, rounded to far less than a sample, since the table can be long."""
    tables = []
    for index, name in enumerate(nights["recording"].values):
        table = events_of(nights.isel(recording=index))
        table.insert(0, "recording", name)
        table.insert(0, "participant_id", nights["participant"].values[index])
        tables.append(table)
    table = pd.concat(tables, ignore_index=True)
    table.insert(list(table).index("phase") + 1, "phase_deg", np.degrees(table["phase"]))
    digits = dict.fromkeys(["onset", "duration", "peak", "frequency", "phase", "lag"], 4)
    return table.round(digits | {"phase_deg": 2}).astype({"amplitude": np.float32})


def at_best_channels(nights: xr.Dataset) -> pd.DataFrame:
    """A row per recording: all stages together, in the channel that locks best."""
    pooled = nights[[name for name in map(str, nights) if name.startswith(POOLED)]].drop_dims("lag")
    pooled = pooled.rename({name: str(name).removeprefix(POOLED) for name in pooled})
    rows = zip(pooled["pvalue_corrected"].values, pooled["zscore"].values, strict=True)
    best = xr.DataArray([best_channel(*row) for row in rows], dims="recording")
    table = (
        pooled.isel(channel=best).to_dataframe().rename(columns={"participant": "participant_id"})
    )
    first = [
        "participant_id",
        "channel",
        "n_spindles",
        "preferred_phase",
        "ppc",
        "resultant_length",
    ]
    last = ["pvalue_corrected", "coupled_share", "coupled_chance", "coupled_pvalue"]
    return table[first + last].astype({"n_spindles": int})
