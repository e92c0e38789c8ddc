"""A value for each trial, for mixed models."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit.study import Recording
from cfckit_builtin.studies.comparison._clusters import Cluster
from cfckit_builtin.studies.comparison._conditions import conditions_of
from cfckit_builtin.studies.comparison._maps import bands_at
from cfckit_builtin.studies.comparison._parameters import Parameters


def trial_cells(found: list[Cluster], maps: xr.Dataset, p: Parameters) -> list[dict[str, Any]]:
    """Where to take a value per trial: in each leading cluster of presence, or else anywhere.

    It is the cell with the highest z-score over all conditions. One that a difference, or a single
    condition, had chosen would be bound to show that difference in a model.
    """
    own = [each for each in found if each.question == "presence" and each.pvalue <= p.alpha]
    places = [each.cells for each in sorted(own, key=lambda each: each.verdict != "modulation")]
    means = maps["zscore"].mean("recording").fillna(-np.inf).values
    peaks = [
        np.unravel_index(np.where(cells, means, -np.inf).argmax(), means.shape)
        for cells in places or [np.ones(means.shape, bool)]
    ]
    return [
        {"channel": str(maps["channel"].values[k]), **bands_at(maps, int(i), int(j))}
        for i, j, k in list(dict.fromkeys(peaks))[: p.n_findings]
    ]


def per_trial(
    cells: list[dict[str, Any]], recording: Recording, p: Parameters, *, split: bool
) -> xr.Dataset:
    """``depth`` and ``preferred_phase`` along ``condition``, ``cell`` and ``trial``."""
    found = {}
    for name, condition in conditions_of(recording, p, split=split).items():
        trials = condition.trials(recording)
        if trials is None or condition.span is None:
            continue
        rows = [
            cfckit.coupling(
                trials,
                estimator="depth",
                band_pairs=[(cell["phase_band"], cell["amplitude_band"])],
                picks=[cell["channel"]],
                decomposition=p.decomposition,
                tmin=condition.span[0],
                tmax=condition.span[1],
                n_jobs=p.n_jobs,
            )
            for cell in cells
        ]
        dims, names = ("cell", "trial"), {"depth": "value", "preferred_phase": "preferred_phase"}
        values = {k: (dims, [row[v].values.ravel() for row in rows]) for k, v in names.items()}
        numbers, onsets = (trials.metadata[name].to_numpy() for name in ("trial", "onset"))
        own = xr.Dataset(values, {"cell": range(len(cells)), "trial": numbers})
        found[name] = own.assign(onset=("trial", onsets + recording.start))
    if not found:
        return xr.Dataset()
    return xr.concat(
        list(found.values()), pd.Index(list(found), name="condition", dtype=object), join="outer"
    )


def trial_table(results: xr.Dataset, cells: list[dict[str, Any]], maps: xr.Dataset) -> pd.DataFrame:
    """A row per trial and cell, for mixed models.

    ``aligned_depth`` is the trial's depth at the preferred phase of the recording's other trials.
    Noise does not inflate it: without coupling it averages 0, whatever a trial's length.
    """
    table = results.sortby("trial").to_dataframe().dropna(subset="depth").reset_index()
    table = table.rename(columns={"recording": "source", "condition": "part"})
    vectors = table["depth"] * np.exp(1j * table["preferred_phase"])
    others = vectors.groupby([table["source"], table["cell"]]).transform("sum") - vectors
    table["aligned_depth"] = np.real(vectors * np.exp(-1j * np.angle(others)))
    table["preferred_phase_deg"] = np.degrees(table["preferred_phase"])
    labels = maps[["source", "part", "group", "condition"]].reset_coords().to_dataframe()
    places = pd.DataFrame(
        [[cell["channel"], *cell["phase_band"], *cell["amplitude_band"]] for cell in cells],
        columns=["channel", "phase_low", "phase_high", "amplitude_low", "amplitude_high"],
    )
    table = table.merge(labels.drop(columns="participant"), on=["source", "part"]).join(
        places, on="cell"
    )
    table = table.rename(columns={"source": "recording", "participant": "participant_id"})
    first = ["participant_id", "recording", "group", "condition", "trial", "onset", *places]
    return table[[*first, "aligned_depth", "depth", "preferred_phase_deg"]]
