"""Other explanations of a cohort's clusters: artefacts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.compute._mapping import map_recordings
from cfckit.core._components import ArtefactCheck
from cfckit.findings._clusters import Cluster
from cfckit.findings._error_rate import (
    Test,
    repeat,
    smallest_statistic,
)
from cfckit.findings._links import ends
from cfckit.findings._maps import bands_at, is_network
from cfckit.findings._parts import parts_of, whole_of
from cfckit.findings._verdicts import ARTEFACTS, MODULATION, cohort_verdict, failures, run_checks
from cfckit.parameters._search import CompareParameters

_SHOWN, _FEWEST_SHARE = 0.05, 1 / 3


class _Place(NamedTuple):
    """Where a cluster is checked in one recording, and whether that shows it."""

    cluster: int
    part: str
    channel: str
    bands: dict[str, Any]
    is_shown: bool


class Removal(NamedTuple):
    """An artefact that a check looks for at one place, and takes out of these channels."""

    check: ArtefactCheck
    channel: str
    bands: dict[str, Any]
    channels: list[str]


def without(removals: Sequence[Removal], recording: Recording, p: CompareParameters) -> Recording:
    """The recording less those of the artefacts that it has."""
    if removals:
        recording = replace(recording, raw=recording.raw.copy())
    done: set[tuple[str, str]] = set()
    for check, channel, bands, channels in removals:
        if new := [name for name in channels if (check.name, name) not in done]:
            peak = whole_of(recording, p.event_span).peak(channel, **bands)
            if (outcome := run_checks(peak, [check]).get(check.name)) and outcome.remove:
                outcome.remove(recording.raw, new)
                done |= {(check.name, name) for name in new}
    return recording


def with_verdicts(
    found: list[Cluster],
    maps: xr.Dataset,
    cohort: Cohort,
    checks: list[ArtefactCheck],
    removals: Sequence[Removal] = (),
) -> list[Cluster]:
    """Each significant cluster gets the verdict of most of the participants who show it."""
    p = cohort.parameters
    if not (places := _places(found, maps, p.alpha)):
        return found
    options = {"count": len(found), "split": p.splits(cohort), "removals": list(removals)}
    vote = partial(_vote, places=places, checks=checks, **options)
    return by_votes(found, map_recordings(vote, cohort), checks, p.alpha)


def _places(found: list[Cluster], maps: xr.Dataset, alpha: float) -> dict[str, list[_Place]]:
    """By recording, where each significant cluster is to be checked.

    Without coupling a participant passes for want of anything to find. So only those vote whose own
    test passes at the peak, and at least the strongest third. For a link, all give their scores.
    """
    places: dict[str, list[_Place]] = {}
    for index, cluster in enumerate(found):
        if cluster.pvalue > alpha:
            continue
        cell = maps[["zscore", "pvalue"]].isel(
            dict(zip(maps["zscore"].dims[1:], cluster.peak, strict=True))
        )
        table = cell.to_dataframe()[cluster.side(maps, cluster.sign)].dropna(subset="zscore")
        table = table.sort_values("zscore", ascending=False).drop_duplicates("participant")
        count = max((table["pvalue"] <= _SHOWN).sum(), math.ceil(_FEWEST_SHARE * len(table)))
        bands = bands_at(maps, *cluster.peak[:2])
        sources, targets = ends(maps)
        is_link = sources[cluster.peak[2]] != targets[cluster.peak[2]]
        for rank, row in enumerate((table if is_link else table.head(count)).to_dict("records")):
            place = _Place(index, str(row["part"]), str(row["channel"]), bands, rank < count)
            places.setdefault(str(row["source"]), []).append(place)
    return places


def _vote(
    recording: Recording,
    p: CompareParameters,
    *,
    places: dict[str, list[_Place]],
    checks: list[ArtefactCheck],
    count: int,
    split: bool,
    removals: list[Removal],
) -> xr.Dataset:
    if recording.name in places:
        recording = without(removals, recording, p)
    parts = parts_of(recording, p, split=split)
    peaks = {
        place.cluster: parts[place.part].peak(place.channel, **place.bands)
        for place in places.get(recording.name, [])
    }
    unshown = [place.cluster for place in places.get(recording.name, []) if not place.is_shown]
    return failures(peaks, checks, count, unshown)


def evidence_of(
    cluster: Cluster, maps: xr.Dataset, cohort: Cohort, checks: list[ArtefactCheck]
) -> Sequence[pd.DataFrame]:
    """What the check that rejects a cluster shows, in the recording with the strongest artefact."""
    p, places = cohort.parameters, _places([cluster], maps, 1)
    name = next(name for name in places if name in cluster.judged.witnesses)
    parts, place = parts_of(cohort.load(name), p, split=p.splits(cohort)), places[name][0]
    check = next(check for check in checks if check.name == cluster.judged.fault)
    outcome = check.apply(parts[place.part].peak(place.channel, **place.bands))
    return outcome.evidence if outcome else ()


def by_votes(
    found: list[Cluster], votes: xr.Dataset, checks: list[ArtefactCheck], alpha: float
) -> list[Cluster]:
    """A part of a cluster could pass for being faint, so it takes the verdict of a slope above."""
    judged: list[Cluster] = []
    for index, cluster in enumerate(found):
        if cluster.pvalue <= alpha:
            verdict = cohort_verdict(votes, index, checks)
            if not verdict.fault and (above := _artefact_above(cluster, judged)):
                verdict = replace(verdict, verdict=above, fault="slope")
            cluster = replace(cluster, judged=verdict)
        judged.append(cluster)
    return judged


def _artefact_above(part: Cluster, higher: list[Cluster]) -> str:
    """The verdict of another part of its cluster on whose slope it lies, if that is an artefact."""
    siblings = [each for each in higher if each.test is part.test and each.number == part.number]
    verdicts = (each.judged.verdict for each in siblings if each.bands in part.uphill)
    return next((verdict for verdict in verdicts if verdict in ARTEFACTS), "")


def detectable(test: Test, found: list[Cluster], maps: xr.Dataset, alpha: float) -> dict[str, Any]:
    """What a test would find with 80% power: the median cell's ``d``, and its ``depth``.

    For a difference, it is also given at the peak of the cohort's first true coupling, whose name
    is ``bands``: as the depth ``deeper`` that could be told from the ``peak_depth``.
    """
    needed, result = smallest_statistic(test, alpha), test.found
    size = (result["effect_size"] / result["statistic"].where(result["statistic"] != 0)).median()
    if is_network(maps):
        return {"d": float(needed * size)}
    squares = needed * repeat(test, maps["squared_depth"], n_permutations=1)["error"]
    row: dict[str, Any] = {"d": float(needed * size), "depth": float(squares.median()) ** 0.5}
    coupled = [c for c in found if c.question == "presence" and c.judged.verdict == MODULATION]
    if test.contrast.question != "presence" and coupled:
        peak = coupled[0].at_peak()
        depth, more = peak.depth(maps, test.contrast.rows), squares.values[peak.peak]
        if np.isfinite(more):
            row |= {"bands": peak.bands, "peak_depth": depth, "deeper": (depth**2 + more) ** 0.5}
    return row
