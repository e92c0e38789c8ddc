"""The tables of a comparison, which its sentences put into words."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast
from cfckit.engine._grids import NAMED
from cfckit.findings._clusters import Cluster, band_names, significant
from cfckit.findings._error_rate import Test
from cfckit.findings._links import ends
from cfckit.findings._maps import CELLS, bands_at, is_network

_HALVES = ["strength_first_half", "strength_second_half"]
_FEWEST_CORRELATED = 5
_CLUSTER_COLUMNS = [
    *("question", "contrast", "phase_low", "phase_high", "amplitude_low", "amplitude_high"),
    *("channels", "effect_size", "preferred_phase_deg", "pvalue_corrected", "verdict", "fault"),
    *("measure", "cluster", "bands", "n_cells", "peak_phase", "peak_amplitude", "peak_channel"),
    *("depth", "depth_subtracted", "peak_depth", "resultant_length", "pvalue_phase"),
    *("slow_power_db", "slow_power_pvalue", "fast_power_db", "fast_power_pvalue"),
    *("pvalue_without_power", "beneath", "sources", "peak_source", "value", "value_subtracted"),
    "pvalue_unmixed",
]


def cluster_table(found: list[Cluster], maps: xr.Dataset) -> pd.DataFrame:
    """A row per cluster, significant or not."""
    return pd.DataFrame([cluster_row(each, maps) for each in found], columns=_CLUSTER_COLUMNS)


def cluster_row(cluster: Cluster, maps: xr.Dataset) -> dict[str, Any]:
    """The columns of the table of clusters, and what else a sentence says of a cluster."""
    maps = cluster.among(maps)
    direction, has_sides = cluster.direction(maps), cluster.question in ("group", "condition")
    peak = zip(CELLS[:2], cluster.peak[:2], strict=True)
    counts = pd.Series(cluster.cells.sum(axis=(0, 1)), maps["channel"].values)
    (sources, targets), inside = ends(maps), cluster.cells.any(axis=(0, 1))
    bands = bands_at(maps, *cluster.peak[:2]).values()
    return {
        "question": cluster.question,
        "contrast": cluster.test.contrast.name,
        **extent({dim: cluster.labels(dim) for dim in CELLS[:2]} | {"channel": targets[inside]}),
        "sources": ", ".join(dict.fromkeys(sources[inside])),
        "effect_size": cluster.effect_size,
        "preferred_phase_deg": np.degrees(direction["mean"]),
        "pvalue_corrected": cluster.pvalue,
        "verdict": cluster.judged.verdict,
        "fault": cluster.judged.fault,
        "measure": cluster.test.measure,
        "cluster": cluster.number,
        "bands": cluster.bands,
        "n_cells": cluster.cells.sum(),
        **{f"peak_{dim}": maps[dim].values[index] for dim, index in peak},
        "peak_source": sources[cluster.peak[2]],
        "peak_channel": targets[cluster.peak[2]],
        "peak_place": maps["channel"].values[cluster.peak[2]],
        "is_link": (sources != targets)[inside].any(),
        "is_network": is_network(maps),
        "named_bands": list(bands) if maps.attrs.get("grid") == NAMED else None,
        "value": cluster.mean(maps["value"], cluster.side(maps, 1)),
        "value_subtracted": cluster.mean(maps["value"], cluster.side(maps, -1))
        if has_sides
        else np.nan,
        "depth": cluster.depth(maps, cluster.side(maps, 1)),
        "depth_subtracted": cluster.depth(maps, cluster.side(maps, -1)) if has_sides else np.nan,
        "peak_depth": cluster.at_peak().depth(maps, cluster.side(maps, cluster.sign)),
        "resultant_length": direction["resultant_length"],
        "pvalue_phase": cluster.pvalue_phase,
        **cluster.power,
        "beneath": ", ".join(cluster.beneath),
        "removed": cluster.beneath,
        "n": cluster.test.found.attrs["n"],
        "sign": cluster.sign,
        "is_part": cluster.is_part,
        "judged": cluster.judged,
        "n_channels": len(counts),
        "n_links": inside.sum(),
        "main_channels": list(counts[counts > 0].sort_values(ascending=False, kind="stable").index),
        "phase_interval": np.degrees([direction["low"], direction["high"]]),
        "has_phase_interval": direction["determined"],
    }


def extent(labels: dict[Any, Any]) -> dict[str, Any]:
    """The columns that say how far a cluster reaches, from its labels along each dimension."""
    row: dict[str, Any] = {}
    for dim in (dim for dim in ("time", "phase", "amplitude") if dim in labels):
        row |= {f"{dim}_low": labels[dim].min(), f"{dim}_high": labels[dim].max()}
    return row | {"channels": ", ".join(dict.fromkeys(labels["channel"]))}


def overview(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The significant rows of `clusters` in short, for reading."""
    passing = table[table["pvalue_corrected"] <= alpha]
    short = passing[["question", "contrast", "bands"]].assign(
        peak=[
            f"{r.peak_phase:.2g} × {r.peak_amplitude:.0f} Hz, "
            + " → ".join(dict.fromkeys([r.peak_source, r.peak_channel]))
            for r in passing.itertuples()
        ],
        at=[
            "" if np.isnan(angle) else f"{round(angle)}°"
            for angle in passing["preferred_phase_deg"]
        ],
        R=passing["resultant_length"].round(2),
    )
    return short.join(passing[["pvalue_corrected", "verdict"]])


def plain_clusters(tests: list[Test]) -> pd.DataFrame:
    """Where each cluster of these tests lies, such as those of power or of a shared phase."""
    rows = []
    for test in (test for test in tests if test.result is not None):
        labels, contrast = test.found["cluster"], test.contrast
        for number, pvalue in test.cluster_pvalues.items():
            cells = np.nonzero(labels.values == number)
            reach = {
                dim: labels[dim].values[at] for dim, at in zip(labels.dims, cells, strict=True)
            }
            row = {
                "question": contrast.question,
                "contrast": contrast.name,
                "measure": test.measure,
            }
            effect = test.found["effect"].values[cells].mean()
            rows.append(row | extent(reach) | {"effect": effect, "pvalue_corrected": pvalue})
    columns = [
        *_CLUSTER_COLUMNS[:2],
        "measure",
        *_CLUSTER_COLUMNS[2:7],
        "effect",
        "pvalue_corrected",
    ]
    return pd.DataFrame(rows, columns=columns)


def all_tests(tests: list[Test], alpha: float) -> pd.DataFrame:
    """A row per test: its size, its share of the error rate and its smallest p, or its reason."""
    rows = []
    for test in tests:
        row = {
            "question": test.contrast.question,
            "contrast": test.contrast.name,
            "measure": test.measure,
        }
        numbers: dict[str, Any] = {"reason": test.reason}
        if test.result is not None:
            numbers = {"n": test.found.attrs.get("n", 1), "level": alpha / test.factor}
            numbers["pvalue_corrected"] = float(test.pvalues.min())
        rows.append(row | numbers)
    columns = ["question", "contrast", "measure", "n", "level", "pvalue_corrected", "reason"]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64"})


def participant_values(found: list[Cluster], maps: xr.Dataset, alpha: float) -> pd.DataFrame:
    """A row per significant cluster and map: its means there, and its phase at the peak."""
    labels = maps[["seconds"]].to_dataframe().reset_index()
    labels = labels[["participant", "source", "group", "condition", "seconds"]]
    labels = labels.rename(columns={"participant": "participant_id", "source": "recording"})
    names = ("strength", "squared_depth", "normal_score", "slow_power", "fast_power")
    parts = [
        labels.assign(
            question=each.question,
            contrast=each.test.contrast.name,
            cluster=each.number,
            bands=each.bands,
            **{name: each.means(each.among(maps)[name]).values for name in names},
            preferred_phase_deg=np.degrees(
                each.among(maps)["preferred_phase"].values[:, *each.peak]
            ),
        )
        for each in found
        if each.pvalue <= alpha
    ]
    return pd.concat(parts or [labels.iloc[:0]], ignore_index=True)


def reliability(
    found: list[Cluster], contrasts: list[Contrast], maps: xr.Dataset, alpha: float
) -> pd.DataFrame:
    """Whether the two halves of the signal put the participants in one order.

    It is Spearman's correlation, raised to the whole length by Spearman and Brown's formula: for
    the median cell in each condition, and for each significant cluster of presence.
    """
    rows, people = [], maps["participant"].values
    for contrast in (each for each in contrasts if each.question == "presence"):
        places: dict[str, list[Any]] = {"the median cell": [maps[name].values for name in _HALVES]}
        for each in found:
            if any(each is cluster for cluster in significant(found, contrast, alpha)):
                name = f"{each.bands}, cluster {each.number} of {each.test.measure}"
                places[name] = [each.means(maps[half]).values for half in _HALVES]
        for name, halves in places.items():
            first, second = (
                pd.DataFrame(half.reshape(len(half), -1)[contrast.rows])
                .groupby(people[contrast.rows])
                .mean()
                for half in halves
            )
            rows.append((contrast.name, name, len(first), _spearman_brown(first, second)))
    return pd.DataFrame(rows, columns=["condition", "where", "n", "reliability"])


def _spearman_brown(first: pd.DataFrame, second: pd.DataFrame) -> float:
    both = first.notna() & second.notna()
    a, b = (half.where(both).rank() for half in (first, second))
    a, b = a - a.mean(), b - b.mean()
    r = ((a * b).sum() / ((a**2).sum() * (b**2).sum()) ** 0.5)[both.sum() >= _FEWEST_CORRELATED]
    middle = r.dropna().median() if r.count() else np.nan
    return float(2 * middle / (1 + abs(middle)))


def needed_reliability(n: int) -> float:
    """What so many participants need to show a reliability above 0, by Fisher's z for ranks."""
    chance = np.tanh(1.645 * np.sqrt(1.06 / (n - 3)))
    return float(2 * chance / (1 + chance))


def coverage(maps: xr.Dataset) -> dict[str, Any]:
    """The frequencies that four in five maps have, and the seconds behind each map."""
    is_common = maps["value"].notnull().any("channel").mean("recording") >= 0.8
    return {
        "phase": maps["phase"].values[is_common.any("amplitude")],
        "amplitude": maps["amplitude"].values[is_common.any("phase")],
        "seconds": maps["seconds"].values,
    }


def measures(maps: xr.Dataset, cohort: Cohort) -> pd.DataFrame:
    """A row per recording: its mean strength in each named pair of bands."""
    names = band_names(maps).ravel()
    values = maps["strength"].mean("channel").values.reshape(maps.sizes["recording"], -1)
    table = pd.DataFrame(values.T).groupby(names, sort=False).mean().T.dropna(axis=1, how="all")
    table = table.groupby(maps["source"].values).mean().reindex(cohort.table.index)
    return table.add_prefix("strength, ")


def graph_metrics(graphs: xr.DataArray) -> pd.DataFrame:
    """A row per map and named pair of bands, and a column per metric."""
    table = graphs.to_dataset("metric").to_dataframe(["recording", "bands"]).reset_index()
    table = table.drop(columns=["recording", "part"])
    table = table.rename(columns={"participant": "participant_id", "source": "recording"})
    return table[
        ["participant_id", "recording", "group", "condition", "bands", *graphs["metric"].values]
    ]
