"""Taking artefacts out of a cohort's recordings, and making its tests again."""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.findings._clusters import Cluster, clusters
from cfckit.findings._error_rate import COUPLING, Test, run_tests
from cfckit.findings._explanations import Removal, with_verdicts, without
from cfckit.findings._links import channels_of, touching
from cfckit.findings._maps import bands_at, by_condition, maps_by, search_like
from cfckit.findings._power import against_power
from cfckit.findings._verdicts import MODULATION, SECOND_LOOK, removed_by
from cfckit.parameters._search import CompareParameters

_TRACE = 0.5  # of the depth that an artefact had at a cell
_SAME_PHASE = 0.5  # a cosine


class SecondLook(NamedTuple):
    """The checks whose artefacts were taken out, the channels, and the clusters that remain.

    `remaining` is None if too little signal was left.
    """

    removed: tuple[str, ...]
    channels: list[str]
    remaining: list[Cluster] | None


def clusters_beneath(
    found: list[Cluster],
    tests: list[Test],
    maps: xr.Dataset,
    cohort: Cohort,
    checks: list[ArtefactCheck],
) -> tuple[list[Cluster], SecondLook | None]:
    """The clusters, with the true coupling that artefacts hid, and less what went with them."""
    if not (removals := _removals(found, maps, cohort, checks)):
        return found, None
    alpha, removed = cohort.parameters.alpha, tuple(dict.fromkeys(r.check.name for r in removals))
    channels = [c for c in cohort.sensors.index if any(c in r.channels for r in removals)]
    places = touching(channels, cohort._links)
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):  # told already
        try:
            cleaned = _cleaned_maps(maps, cohort, removals, places)
        except InputError:
            return found, SecondLook(removed, channels, None)
        again = list(filter(None, (_again(test, maps, cleaned, alpha) for test in tests)))
        every = clusters(again, cleaned, alpha)
        passing = [each for each in every if each.pvalue <= alpha]
        here = [each for each in passing if maps["channel"].values[each.peak[2]] in places]
        judged = against_power(
            with_verdicts(here, cleaned, cohort, checks, removals), cleaned, alpha
        )
    remaining = [
        replace(each, beneath=removed, cleaned=cleaned)
        for each in judged
        if each.judged.verdict == MODULATION and not _is_trace(each, found, maps, cleaned)
    ]
    found = [
        replace(each, judged=each.judged.gone_without("removed", removed_by(removed, checks)))
        if _is_suspect(each, found, again) and _is_gone(each, every, alpha)
        else each
        for each in found
    ]
    sound = [each for each in found if each.judged.verdict == MODULATION]
    new = [each for each in remaining if not _holding(each, sound)]
    ordered = sorted(found + new, key=lambda each: each.question != "presence")
    return ordered, SecondLook(removed, channels, remaining)


def _removals(
    found: list[Cluster], maps: xr.Dataset, cohort: Cohort, checks: list[ArtefactCheck]
) -> list[Removal]:
    return [
        Removal(
            check,
            str(maps["channel"].values[cluster.peak[2]]),
            bands_at(maps, *cluster.peak[:2]),
            channels_of(cluster.labels("channel"), cohort._links, cohort.sensors.index),
        )
        for check in checks
        for cluster in found
        if check.name in cluster.judged.removable
    ]


def _cleaned_maps(
    maps: xr.Dataset, cohort: Cohort, removals: list[Removal], channels: list[str]
) -> xr.Dataset:
    """With the same cells and rows. The other channels stay as they were."""
    like = maps.drop_dims(["recording", "channel"])
    options = {"like": like, "channels": channels, "split": cohort.parameters.splits(cohort)}
    again = maps_by(partial(_search_without, removals=removals, **options), cohort)
    again, is_other = (
        again.reset_coords(drop=True).reindex_like(maps),
        ~maps["channel"].isin(channels),
    )
    names = [name for name in again if "channel" in again[name].dims and name in maps]
    return maps.assign({name: maps[name].where(is_other, again[name]) for name in names})


def _search_without(
    recording: Recording,
    p: CompareParameters,
    *,
    removals: list[Removal],
    like: xr.Dataset,
    channels: list[str],
    split: bool,
) -> xr.Dataset:
    def search(part: Recording, p: CompareParameters) -> xr.Dataset:
        return search_like(like, part, unbiased=True, n_jobs=p.n_jobs)

    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
        recording = without(removals, recording, p)
        if not recording.links:
            recording = replace(recording, raw=recording.raw.pick(channels))
        return by_condition(recording, p, search=search, split=split)


def _again(test: Test, maps: xr.Dataset, cleaned: xr.Dataset, alpha: float) -> Test | None:
    """A test of coupling in one of the maps' own variables, at a stricter level where it can be."""
    name = getattr(test.values, "name", None)
    if (
        test.result is None
        or test.measure != COUPLING
        or not (name in maps and maps[name].equals(test.values))
    ):
        return None
    (again,) = run_tests(cleaned[name], [test.contrast], test=test.method)
    attainable = alpha / 2 / test.found.attrs["pvalue_floor"]
    return replace(again, factor=max(test.factor, min(SECOND_LOOK * test.factor, attainable)))


def _of_one_contrast(one: Cluster, other: Cluster) -> bool:
    return (one.question, one.test.contrast.name) == (other.question, other.test.contrast.name)


def _holding(cluster: Cluster, others: list[Cluster]) -> list[Cluster]:
    """Those of its contrast in which its peak lies."""
    return [each for each in others if _of_one_contrast(cluster, each) and each.cells[cluster.peak]]


def _is_trace(
    cluster: Cluster, found: list[Cluster], maps: xr.Dataset, cleaned: xr.Dataset
) -> bool:
    """No removal is perfect, and a large cohort shows any rest of an artefact.

    Such a cluster has lost most of its depth, or has the artefact's bands and phase.
    """
    artefacts = [each for each in _holding(cluster, found) if each.judged.verdict != MODULATION]
    peak, rows = cluster.at_peak(), cluster.side(maps, cluster.sign)
    if artefacts and peak.depth(cleaned, rows) < _TRACE * peak.depth(maps, rows):
        return True
    phase = cluster.direction(cleaned)["mean"]
    alike = (each for each in artefacts if each.bands == cluster.bands and each.judged.removable)
    return any(np.cos(each.direction(maps)["mean"] - phase) > _SAME_PHASE for each in alike)


def _is_suspect(cluster: Cluster, found: list[Cluster], again: list[Test]) -> bool:
    """Whether it passed the checks, but is a part of an artefact's cluster, or is a difference.

    A difference is checked on its deeper side, but an artefact on the other side can make it too.
    """
    whole = (each for each in found if each.test is cluster.test and each.number == cluster.number)
    is_retested = any(test.contrast is cluster.test.contrast for test in again)
    is_open = cluster.question != "presence" or any(each.judged.removable for each in whole)
    return cluster.judged.verdict == MODULATION and is_retested and is_open


def _is_gone(cluster: Cluster, again: list[Cluster], alpha: float) -> bool:
    """Whether no cluster holds its peak in the second tests, at the level of the first."""
    holding = _holding(cluster, again)
    return not any(
        each.pvalue * cluster.test.factor <= alpha * each.test.factor for each in holding
    )
