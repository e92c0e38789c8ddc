"""Planned tests of a cohort: each effect with its interval, whether significant or not."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._design import Design
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.findings._clusters import Cluster, band_names
from cfckit.findings._error_rate import COUPLING, Test, repeat
from cfckit.findings._links import ends
from cfckit.findings._maps import CELLS, bands_at

Cell = tuple[int, int, int]
EFFECT = ["effect", "effect_low", "effect_high", "effect_size_low", "effect_size_high"]
_PLACE = [
    "bands",
    "phase_low",
    "phase_high",
    "amplitude_low",
    "amplitude_high",
    "source",
    "channel",
]
_COLUMNS = [
    *("question", "contrast", *_PLACE, "n", "mean", "mean_subtracted", *EFFECT[:3], "effect_size"),
    *(*EFFECT[3:], "pvalue", "pvalue_corrected", "verdict"),
]
_MOST_DRAWN = 9


def cells_of(maps: xr.Dataset) -> list[Cell]:
    """Each planned pair of bands, at each place."""
    has_values = maps["strength"].notnull().any("recording").values
    return [(i, j, k) for i, j, k in np.argwhere(has_values).tolist()]


def _place(maps: xr.Dataset, cell: Cell) -> dict[str, Any]:
    edges = np.ravel(list(bands_at(maps, *cell[:2]).values()))
    values = [band_names(maps)[cell[:2]], *edges, *(side[cell[2]] for side in ends(maps))]
    return dict(zip(_PLACE, values, strict=True)) | {"place": maps["channel"].values[cell[2]]}


def as_measure(strength: Any, maps: xr.Dataset) -> Any:
    """A strength on the estimator's own scale. Noise can take it below 0."""
    return np.sign(strength) * np.abs(strength) ** (maps.attrs.get("strength_degree", 1) / 2)


def effects(
    tests: list[Test], found: list[Cluster], maps: xr.Dataset, alpha: float
) -> list[dict[str, Any]]:
    """A row for each test of coupling in each cell. It has no p where the test could not pass."""
    rows = []
    for test in (test for test in tests if test.measure == COUPLING):
        try:
            fit, tested = (
                repeat(test, each, n_permutations=1) for each in (maps["strength"], test.values)
            )
        except InputError:  # too few participants for an interval
            continue
        t, df = tested["statistic"].values, tested.attrs["df"]
        is_presence = test.contrast.question == "presence"
        pvalues = scipy.stats.t.sf(t, df) if is_presence else 2 * scipy.stats.t.sf(abs(t), df)
        own = {c.peak: c for c in found if c.test.contrast is test.contrast and not c.beneath}
        for cell in cells_of(maps):
            if np.isfinite(fit["effect"].values[cell]):
                row = {"question": test.contrast.question, "contrast": test.contrast.name}
                row |= (
                    _place(maps, cell) | _effect(test, fit, maps, cell) | {"pvalue": pvalues[cell]}
                )
                rows.append(row | _outcome(own.get(cell), alpha) | {"test": test, "cell": cell})
    return rows


def _outcome(cluster: Cluster | None, alpha: float) -> dict[str, Any]:
    if cluster is None:
        return {"pvalue_corrected": np.nan, "verdict": ""}
    verdict = cluster.judged.verdict if cluster.pvalue <= alpha else ""
    return {"pvalue_corrected": cluster.pvalue, "verdict": verdict}


def _effect(test: Test, fit: xr.Dataset, maps: xr.Dataset, cell: Cell) -> dict[str, Any]:
    """Strength is a square. Its difference is taken to the estimator's scale around the mean."""
    effect, error, size = (float(fit[n].values[cell]) for n in ("effect", "error", "effect_size"))
    margin = scipy.stats.t.ppf(0.975, fit.attrs["df"]) * error
    squares = np.array([effect, effect - margin, effect + margin])
    question, rows = test.contrast.question, test.contrast.rows
    values = pd.Series(maps["strength"].values[rows, *cell], maps["participant"].values[rows])
    is_tested = values.index.isin(fit["participant"].values)
    sides = [is_tested]
    if question in ("group", "condition"):
        codes = test.contrast.model[f"{question}s"].cat.codes.to_numpy()
        sides = [is_tested & (codes == code) for code in (0, 1)]
    means = np.array([values[side].groupby(level=0).mean().mean() for side in sides])

    def measure(strengths: Any) -> Any:
        return as_measure(np.maximum(strengths, 0), maps)

    middle = np.maximum(means.mean(), abs(squares) / 2)
    sizes = measure(middle + squares / 2) - measure(middle - squares / 2)
    if question == "presence":
        sizes = measure(squares)
    standardised = size * squares[1:] / effect if effect else [np.nan] * 2
    return {
        "n": fit.attrs["n"],
        **dict(zip(("mean", "mean_subtracted"), measure(means), strict=False)),
        **dict(zip(EFFECT, [*sizes, *standardised], strict=True)),
        "effect_size": size,
    }


def table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS)


def by_participant(maps: xr.Dataset, design: Design) -> pd.DataFrame:
    """A row per recording, condition and planned test, with the scores and the covariates."""
    labels = maps[["seconds"]].to_dataframe().reset_index()
    labels = labels[["participant", "source", "group", "condition", "seconds"]]
    labels = labels.rename(columns={"participant": "participant_id", "source": "recording"})
    names = ["value", "strength", "squared_depth", "normal_score", "slow_power", "fast_power"]
    parts = [
        labels.assign(
            **_place(maps, cell),
            unbiased_value=as_measure(maps["strength"].values[:, *cell], maps),
            **{
                name: maps[name]
                .isel(dict(zip(CELLS, cell, strict=True)), missing_dims="ignore")
                .values
                for name in names
            },
            preferred_phase_deg=np.degrees(maps["preferred_phase"].values[:, *cell]),
        ).drop(columns="place")
        for cell in cells_of(maps)
    ]
    given = pd.concat([design.covariates, design.scores], axis=1).reset_index(drop=True)
    given = given.rename(columns={name: f"{name}_given" for name in parts[0]})
    return pd.concat([part.join(given) for part in parts], ignore_index=True)


def measure_name(maps: xr.Dataset) -> str:
    """Strength is that of what is tested, which for a signed value is its distance from none."""
    estimator = get("estimator", maps.attrs["estimator"])
    return f"{estimator.label}'s distance from chance" if estimator.statistic else estimator.label


def _unit(maps: xr.Dataset) -> tuple[str, float]:
    """The name of the measure on an axis, and what it is multiplied by."""
    return ("Depth (%)", 100) if maps.attrs["estimator"] == "depth" else (measure_name(maps), 1)


@viz.style()
def participants(maps: xr.Dataset, design: Design, rows: list[dict[str, Any]]) -> Figure:
    """Everyone's value in each planned test, by condition or by group."""
    cells = _leading(cells_of(maps), rows)
    figure, axes = viz.panels(len(cells), columns=3, size=(3.2, 3))
    groups = design.groups.fillna("no group")
    for ax, cell in zip(axes, cells, strict=True):
        values = _values(maps, design, cell)
        if len(design.condition_names) > 1:
            viz.plot_conditions(values, design.conditions, groups, ax=ax)
        else:
            viz.plot_groups(values, groups, ax=ax)
        _title(ax, maps, cell)
    return figure


@viz.style()
def scatter(maps: xr.Dataset, design: Design, rows: list[dict[str, Any]]) -> Figure:
    """The same against the score of one test, or its change between two conditions against it."""
    contrast, cells = rows[0]["test"].contrast, _leading(cells_of(maps), rows)
    figure, axes = viz.panels(len(cells), columns=3, size=(3.2, 3))
    for ax, cell in zip(axes, cells, strict=True):
        values = _values(maps, design, cell)[contrast.rows]
        viz.plot_scatter(*against_score(values, contrast), design.groups.fillna("no group"), ax=ax)
        _title(ax, maps, cell)
    return figure


def against_score(values: pd.Series, contrast: Any) -> tuple[pd.Series, pd.Series]:
    """A contrast's scores, and the values of its rows: for a change, each participant's change."""
    scores = contrast.model["scores"].rename(contrast.name.rpartition(" × ")[2])
    if contrast.question != "change":
        return scores.rename(contrast.name), values
    codes = contrast.model["conditions"].cat.codes.to_numpy()
    first, second = (values[codes == code].groupby(level=0).mean() for code in (0, 1))
    change = (first - second).rename(f"Change: {values.name}")
    return scores.groupby(level=0).mean().reindex(change.index), change


def _leading(cells: list[Cell], rows: list[dict[str, Any]]) -> list[Cell]:
    """All of a few, or those with the largest effects."""
    by_size = dict.fromkeys(r["cell"] for r in sorted(rows, key=lambda r: -abs(r["effect_size"])))
    return sorted([*by_size, *(cell for cell in cells if cell not in by_size)][:_MOST_DRAWN])


def _values(maps: xr.Dataset, design: Design, cell: Cell) -> pd.Series:
    label, factor = _unit(maps)
    values = factor * as_measure(maps["strength"].values[:, *cell], maps)
    return pd.Series(values, design.conditions.index, name=label)


def _title(ax: Axes, maps: xr.Dataset, cell: Cell) -> None:
    place = _place(maps, cell)
    ax.set_title(f"{place['bands']}\n{place['place']}", parse_math=False)
