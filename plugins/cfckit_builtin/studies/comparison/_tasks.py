"""Coupling across trials: its course over time, and the clusters in that."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.special
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Contrast, Recording
from cfckit_builtin.studies.comparison._conditions import BASELINE, WHOLE, conditions_of
from cfckit_builtin.studies.comparison._maps import bands_at
from cfckit_builtin.studies.comparison._parameters import Parameters
from cfckit_builtin.studies.comparison._tests import Test, attempt

FEWEST_TRIALS = 10
FEWEST_POOLED = 7  # participants; with fewer, signs have too few patterns to share an error rate
WITHIN, BETWEEN = "within channels", "between channels"
_MOST_TIMES, _FINEST_STEP = 60, 0.02

Course = Callable[..., xr.Dataset]
"""``course(trials, recording, p, **cells)`` gives `cfckit.measures.event_related_coupling`."""


def has_trials(maps: xr.Dataset) -> bool:
    return bool(maps["trial_seconds"].count())


def is_pooled(maps: xr.Dataset) -> bool:
    """Whether enough participants have trials to be tested as a cohort."""
    return len(set(maps["participant"].values[maps["trial_seconds"].notnull()])) >= FEWEST_POOLED


def task_grid(maps: xr.Dataset) -> list[dict[str, Any]]:
    """The cells that most maps have. Of the search's, which overlap, every second each way."""
    is_common = (maps["value"].notnull().any("channel").mean("recording") >= 0.5).values
    stride, grid = 2 if "search" in maps.attrs else 1, []
    rows = np.flatnonzero(is_common.any(axis=1))[::stride]
    step = max(_FINEST_STEP, round(float(maps["trial_seconds"].median()) / _MOST_TIMES, 2))
    last = np.flatnonzero(is_common[rows].any(axis=0))[-1]
    for row in rows:
        columns = [j for j in np.flatnonzero(is_common[row]) if (last - j) % stride == 0]
        if bands := [bands_at(maps, int(row), int(column)) for column in columns]:
            widths = [float(np.ptp(own["amplitude_band"])) for own in bands]
            cells = {
                "amplitude": maps["amplitude"].values[columns].tolist(),
                "amplitude_width": widths,
            }
            grid.append(
                {
                    "phase": float(maps["phase"][row]),
                    "phase_band": bands[0]["phase_band"],
                    "step": step,
                }
                | cells
            )
    return grid


def over_time(
    course: Course,
    grid: list[dict[str, Any]],
    recording: Recording,
    p: Parameters,
    *,
    split: bool,
    pairs: list[tuple[str, str]],
) -> xr.Dataset:
    """Along ``condition``, ``phase``, ``amplitude``, ``pair`` and ``time``.

    The first pairs are each channel with itself. A condition with under ten trials is NaN.
    """
    every, found = [(name, name) for name in recording.raw.ch_names] + pairs, {}
    for name, condition in conditions_of(recording, p, split=split).items():
        if condition.span is None or (p.baseline and name == BASELINE):
            continue
        if (trials := condition.trials(recording)) is None or len(trials) < FEWEST_TRIALS:
            whose = f"The condition {name}" if name != WHOLE else "It"
            message = f"{whose} has under {FEWEST_TRIALS} trials, too few for coupling across them."
            warnings.warn(message, cfckit.AnalysisWarning, stacklevel=2)
            continue
        start, stop = condition.span
        settings = {"pairs": every, "tmin": start, "tmax": stop}
        rows = [
            course(
                trials, recording, p, **{k: v for k, v in row.items() if k != "phase"}, **settings
            )
            for row in grid
        ]
        phases = pd.Index([row["phase"] for row in grid], name="phase")
        whole = xr.concat([row.reset_coords(drop=True) for row in rows], phases, join="outer")
        found[name] = whole.assign_coords(time=whole["time"].round(6))
    if not found:
        return xr.Dataset()
    labels = pd.Index(list(found), name="condition", dtype=object)
    return xr.concat(list(found.values()), labels, join="outer")


def time_tests(
    results: xr.Dataset, maps: xr.Dataset, sensors: pd.DataFrame, p: Parameters
) -> tuple[xr.Dataset | None, list[Test]]:
    """The courses with a row for each map, and their clusters over time in each condition.

    A cohort is tested by flipping signs. In one of few participants, each recording is tested
    against its own surrogates.
    """
    if "value" not in results and p.needing_trials:
        raise cfckit.InputError(
            f"pairs takes effect only across {FEWEST_TRIALS} trials or more, which no recording "
            "has. Give more trials, or leave pairs out."
        )
    if "value" not in results:
        return None, []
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
    half_step = 0.5 / (p.n_surrogates + 1)
    courses["normal_score"] = scipy.special.ndtri(1 - courses["pvalue"] + half_step)
    has_course = courses["value"].notnull().any(courses["value"].dims[1:]).values
    settings: dict[str, Any] = {"sensors": sensors, "threshold": p.cluster_threshold}
    labels = courses["recording" if "null" in courses else "condition"].values
    contrasts = [
        Contrast("time", str(label) or "all", has_course & (labels == label))
        for label in dict.fromkeys(labels[has_course])
    ]

    def test(own: xr.Dataset, contrast: Contrast) -> xr.Dataset:
        own = own.isel(recording=contrast.rows)
        if "null" in own:
            one = own.isel(recording=0, drop=True)
            found = stats.surrogate_cluster_test(one["value"], null=one["null"], **settings)
            return found.assign_attrs(n_trials=float(one["n_trials"].median()))
        count: dict[str, Any] = {"n_permutations": p.n_permutations, "seed": p.seed}
        return stats.cluster_test(own["normal_score"], alternative="greater", **settings, **count)

    tests = []
    for kind in (WITHIN, BETWEEN):
        if (own := of_kind(courses, kind, list(sensors.index)))["value"].size:
            tests += attempt(lambda contrast, own=own: test(own, contrast), contrasts, kind)  # type: ignore[misc]
    return courses.drop_dims("surrogate", errors="ignore"), tests


def of_kind(courses: xr.Dataset, kind: str, channels: list[str]) -> xr.Dataset:
    """The courses along ``channel``, or those along ``pair``."""
    if kind == BETWEEN:
        return courses.isel(pair=slice(len(channels), None))
    own = courses.isel(pair=slice(len(channels)))
    return own.rename(pair="channel").assign_coords(channel=channels)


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
        own, found = of_kind(excess, test.measure, channels), test.found
        dims = found["cluster"].dims
        place = "channel" if test.measure == WITHIN else "pair"
        values, induced = (own[name].transpose(*dims).values for name in ("value", "induced"))
        for number, pvalue in test.cluster_pvalues.items():
            cells = np.nonzero(found["cluster"].values == number)
            reach = {dim: found[dim].values[at] for dim, at in zip(dims, cells, strict=True)}
            peak = {str(dim): at[values[cells].argmax()] for dim, at in reach.items()}
            share = induced[cells].sum() / max(values[cells].sum(), 1e-12)
            verdict = "doubtful" if pvalue > alpha else "evoked" if share < 0.5 else "induced"
            if verdict == "induced" and place == "pair" and _is_own(excess["value"], peak):
                verdict = "mixing"
            row = {"contrast": test.contrast.name, "pairs": test.measure, "cluster": number}
            for dim in ("time", "phase", "amplitude"):
                row |= {f"{dim}_low": reach[dim].min(), f"{dim}_high": reach[dim].max()}
            row["channels"] = ", ".join(dict.fromkeys(reach[place]))
            row |= {f"peak_{'channel' if k == place else k}": v for k, v in peak.items()}
            rows.append(
                row | {"share_induced": share, "pvalue_corrected": pvalue, "verdict": verdict}
            )
    columns = None if rows else ["contrast", "pairs", "pvalue_corrected", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def _is_own(excess: xr.DataArray, peak: dict[str, Any]) -> bool:
    there = excess.sel({dim: label for dim, label in peak.items() if dim != "pair"})
    alone = [f"{name} → {name}" for name in peak["pair"].split(" → ")]
    return bool(there.sel(pair=alone).max() >= there.sel(pair=peak["pair"]) / 2)
