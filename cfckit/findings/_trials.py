"""Coupling across a cohort's trials: its course over time, its clusters, and a value per trial."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

from cfckit import stats
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._design import Contrast
from cfckit.cohort._loading import Recording
from cfckit.compute._mapping import map_recordings
from cfckit.core._errors import warn
from cfckit.engine._coupling import coupling
from cfckit.findings._cluster_tables import extent
from cfckit.findings._clusters import Cluster
from cfckit.findings._error_rate import Test, run_tests
from cfckit.findings._maps import bands_at
from cfckit.findings._parts import BASELINE, WHOLE, along_conditions, parts_of
from cfckit.findings._verdicts import DOUBTFUL, MODULATION
from cfckit.parameters._search import CompareParameters

FEWEST_TRIALS = 10
WITHIN, BETWEEN = "within channels", "between channels"
_FEWEST_POOLED = 7  # participants; with fewer, signs have too few patterns to share an error rate
_MOST_TIMES, _FINEST_STEP = 60, 0.02

Course = Callable[..., xr.Dataset]
"""`cfckit.measures.event_related_coupling`, with its null chosen."""


def time_courses(cohort: Cohort, maps: xr.Dataset, course: Course) -> xr.Dataset | None:
    """Coupling across trials with a row for each map, or None if no recording has enough.

    With few participants it keeps each recording's ``null``.
    """
    p, has_trials = cohort.parameters, maps["trial_seconds"].notnull().values
    if not has_trials.any() or p.is_network or not p._asks("time"):
        return None
    is_pooled = len(set(maps["participant"].values[has_trials])) >= _FEWEST_POOLED
    follow = partial(
        _over_time,
        course=partial(course, keep_null=not is_pooled),
        grid=_task_grid(maps),
        pairs=p._channel_pairs(cohort.sensors),
        split=p.splits(cohort),
    )
    results = map_recordings(follow, cohort)
    if "value" not in results:
        return None
    results = results.sortby(["phase", "amplitude", "time"])
    results = results.reindex(condition=np.unique(maps["part"]))
    places = {"recording": maps["source"], "condition": maps["part"]}
    courses = results.drop_vars("participant").sel(
        {k: xr.DataArray(v.values, dims="row") for k, v in places.items()}
    )
    courses = courses.drop_vars(list(places)).rename(row="recording")
    courses = courses.assign_coords(
        {k: v for k, v in maps.coords.items() if v.dims == ("recording",)}
    )
    half_step = 0.5 / (results.attrs.get("n_null", p.n_surrogates) + 1)
    courses["normal_score"] = scipy.special.ndtri(1 - courses["pvalue"] + half_step)
    return courses


def _task_grid(maps: xr.Dataset) -> dict[float, dict[str, Any]]:
    """By phase, the cells that most maps have. Of the search's, which overlap, every second."""
    is_common = (maps["value"].notnull().any("channel").mean("recording") >= 0.5).values
    stride, grid = 2 if "search" in maps.attrs else 1, {}
    rows = np.flatnonzero(is_common.any(axis=1))[::stride]
    step = max(_FINEST_STEP, round(float(maps["trial_seconds"].median()) / _MOST_TIMES, 2))
    last = np.flatnonzero(is_common[rows].any(axis=0))[-1]
    for row in rows:
        columns = [j for j in np.flatnonzero(is_common[row]) if (last - j) % stride == 0]
        if cells := [bands_at(maps, int(row), int(column)) for column in columns]:
            grid[float(maps["phase"][row])] = {
                "phase_band": cells[0]["phase_band"],
                "amplitude": maps["amplitude"].values[columns].tolist(),
                "amplitude_width": [float(np.ptp(cell["amplitude_band"])) for cell in cells],
                "step": step,
            }
    return grid


def _over_time(
    recording: Recording,
    p: CompareParameters,
    *,
    course: Course,
    grid: dict[float, dict[str, Any]],
    pairs: list[tuple[str, str]],
    split: bool,
) -> xr.Dataset:
    """Along ``condition``, ``phase``, ``amplitude``, ``pair`` and ``time``.

    The first pairs are each channel with itself. A condition with under ten trials is NaN.
    """
    every, found = [(name, name) for name in recording.raw.ch_names] + pairs, {}
    for name, part in parts_of(recording, p, split=split).items():
        if part.span is None or (p.baseline and name == BASELINE):
            continue
        if part.trials is None or len(part.trials) < FEWEST_TRIALS:
            whose = f"The condition {name}" if name != WHOLE else "It"
            warn(f"{whose} has under {FEWEST_TRIALS} trials, too few for coupling across them.")
            continue
        options = {"pairs": every, "tmin": part.span[0], "tmax": part.span[1]}
        rows = [
            course(part.trials, **bands, **options, seed=recording.seed).reset_coords(drop=True)
            for bands in grid.values()
        ]
        whole = xr.concat(rows, pd.Index(list(grid), name="phase"), join="outer")
        found[name] = whole.assign_coords(time=whole["time"].round(6))
    return along_conditions(found)


def time_tests(courses: xr.Dataset, cohort: Cohort) -> list[Test]:
    """Clusters over time in each condition, within channels and between them.

    A cohort is tested by flipping signs. In one of few participants, each recording is tested
    against its own surrogates.
    """
    p, is_pooled = cohort.parameters, "null" not in courses
    has_course = courses["value"].notnull().any(courses["value"].dims[1:]).values
    labels = courses["condition" if is_pooled else "recording"].values
    contrasts = [
        Contrast("time", str(label) or "all", has_course & (labels == label))
        for label in dict.fromkeys(labels[has_course])
    ]
    settings = {"sensors": cohort.sensors, "threshold": p.cluster_threshold}

    def test(rows: xr.Dataset) -> xr.Dataset:
        if is_pooled:
            options = settings | {"n_permutations": p.n_permutations, "seed": p.seed}
            return stats.cluster_test(rows["normal_score"], alternative="greater", **options)
        one = rows.isel(recording=0, drop=True)
        found = stats.surrogate_cluster_test(one["value"], null=one["null"], **settings)
        return found.assign_attrs(n_trials=float(one["n_trials"].median()))

    tests = []
    has_local = not cohort._links or any(link.is_local for link in cohort._links.values())
    for kind in (WITHIN, BETWEEN) if has_local else (BETWEEN,):
        values: Any = of_kind(courses, kind, list(cohort.sensors.index))
        if values["value"].size:
            tests += run_tests(values, contrasts, test=test, measure=kind)
    return tests


def of_kind(courses: xr.Dataset, kind: str, channels: list[str]) -> xr.Dataset:
    """The courses along ``channel``, or those along ``pair``."""
    if kind == BETWEEN:
        return courses.isel(pair=slice(len(channels), None))
    within = courses.isel(pair=slice(len(channels)))
    return within.rename(pair="channel").assign_coords(channel=channels)


def time_clusters(
    tests: list[Test], courses: xr.Dataset, channels: list[str], alpha: float
) -> pd.DataFrame:
    """A row per cluster over time.

    It is ``evoked`` if under half of its excess over chance is left without the evoked response.
    One between channels is ``mixing`` if one of the two shows it as strongly by itself.
    """
    rows = []
    for test in (test for test in tests if test.contrast.question == "time" and test.result):
        chosen = courses.isel(recording=test.contrast.rows)
        excess = (
            chosen[["value", "induced"]] ** 2 - 2 / (chosen["n_trials"] - 1).clip(min=1)
        ).mean("recording")
        tested, found = of_kind(excess, test.measure, channels), test.found
        dims = found["cluster"].dims
        place = "channel" if test.measure == WITHIN else "pair"
        values, induced = (tested[name].transpose(*dims).values for name in ("value", "induced"))
        for number, pvalue in test.cluster_pvalues.items():
            cells = np.nonzero(found["cluster"].values == number)
            reach = {dim: found[dim].values[at] for dim, at in zip(dims, cells, strict=True)}
            peak = {str(dim): at[values[cells].argmax()] for dim, at in reach.items()}
            share = induced[cells].sum() / max(values[cells].sum(), 1e-12)
            verdict = DOUBTFUL if pvalue > alpha else "evoked" if share < 0.5 else "induced"
            if verdict == "induced" and place == "pair" and _is_local(excess["value"], peak):
                verdict = "mixing"
            row = {"contrast": test.contrast.name, "pairs": test.measure, "cluster": number}
            row |= extent(reach | {"channel": reach[place]})
            row |= {f"peak_{'channel' if k == place else k}": v for k, v in peak.items()}
            rows.append(
                row | {"share_induced": share, "pvalue_corrected": pvalue, "verdict": verdict}
            )
    columns = None if rows else ["contrast", "pairs", "pvalue_corrected", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def _is_local(excess: xr.DataArray, peak: dict[str, Any]) -> bool:
    """Whether one channel of a pair shows half as much coupling by itself."""
    there = excess.sel({dim: label for dim, label in peak.items() if dim != "pair"})
    alone = [f"{name} → {name}" for name in peak["pair"].split(" → ")]
    return bool(there.sel(pair=alone).max() >= there.sel(pair=peak["pair"]) / 2)


def trial_table(cohort: Cohort, maps: xr.Dataset, found: list[Cluster]) -> pd.DataFrame:
    """A row per trial and cell, for mixed models.

    ``aligned_depth`` is the trial's depth at the preferred phase of the recording's other trials.
    Noise does not inflate it: without coupling it averages 0, whatever a trial's length.
    """
    cells = _trial_cells(found, maps, cohort.parameters)
    measure = partial(_per_trial, cells=cells, split=cohort.parameters.splits(cohort))
    results = map_recordings(measure, cohort)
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
    if links := cohort._links:
        own = [links[label] for label in table["channel"]]
        table = table.assign(source=[e.source for e in own], channel=[e.target for e in own])
        first.append("source")
    return table[[*first, "aligned_depth", "depth", "preferred_phase_deg"]]


def _trial_cells(
    found: list[Cluster], maps: xr.Dataset, p: CompareParameters
) -> list[dict[str, Any]]:
    """Where to take a value per trial: in each leading cluster of presence, or else anywhere.

    It is the cell with the highest z-score over all conditions. One that a difference, or a single
    condition, had chosen would be bound to show that difference in a model.
    """
    coupled = [each for each in found if each.question == "presence" and each.pvalue <= p.alpha]
    places = [
        each.cells for each in sorted(coupled, key=lambda each: each.judged.verdict != MODULATION)
    ]
    means = maps["zscore"].mean("recording").fillna(-np.inf).values
    peaks = [
        np.unravel_index(np.where(cells, means, -np.inf).argmax(), means.shape)
        for cells in places or [np.ones(means.shape, bool)]
    ]
    return [
        {"channel": str(maps["channel"].values[k]), **bands_at(maps, int(i), int(j))}
        for i, j, k in list(dict.fromkeys(peaks))[: p.n_findings]
    ]


def _per_trial(
    recording: Recording, p: CompareParameters, *, cells: list[dict[str, Any]], split: bool
) -> xr.Dataset:
    """``depth`` and ``preferred_phase`` along ``condition``, ``cell`` and ``trial``."""
    found = {}
    for name, part in parts_of(recording, p, split=split).items():
        if (trials := part.trials) is None or part.span is None:
            continue
        peaks = [part.peak(**cell) for cell in cells] if recording.links else []
        signals = [(part.trials, cell["channel"]) for cell in cells]
        if peaks and all(peak.trials is not None for peak in peaks):
            signals = [(peak.trials, peak.channel) for peak in peaks]
        elif peaks:
            continue
        rows = [
            coupling(
                epochs,
                estimator="depth",
                band_pairs=[(cell["phase_band"], cell["amplitude_band"])],
                picks=[channel],
                decomposition=p.decomposition,
                tmin=part.span[0],
                tmax=part.span[1],
                n_jobs=p.n_jobs,
            )
            for cell, (epochs, channel) in zip(cells, signals, strict=True)
        ]
        dims, names = ("cell", "trial"), {"depth": "value", "preferred_phase": "preferred_phase"}
        values = {k: (dims, [row[v].values.ravel() for row in rows]) for k, v in names.items()}
        numbers, onsets = (trials.metadata[name].to_numpy() for name in ("trial", "onset"))
        result = xr.Dataset(values, {"cell": range(len(cells)), "trial": numbers})
        found[name] = result.assign(onset=("trial", onsets + recording.start))
    return along_conditions(found)
