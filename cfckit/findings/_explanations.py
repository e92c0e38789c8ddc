"""Other explanations of a cohort's clusters: artefacts, and differences in power."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
import xarray as xr

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.compute._mapping import map_recordings
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError
from cfckit.findings._clusters import Cluster
from cfckit.findings._error_rate import (
    Test,
    repeat,
    run_tests,
    share_error_rate,
    smallest_statistic,
)
from cfckit.findings._maps import bands_at
from cfckit.findings._parts import parts_of
from cfckit.findings._verdicts import ARTEFACTS, DOUBTFUL, MODULATION, cohort_verdict, failures
from cfckit.parameters._search import CompareParameters

POWERS = {"slow_power": "phase band", "fast_power": "amplitude band"}
_SHOWN, _FEWEST_SHARE = 0.05, 1 / 3
_OVER_SIDEBANDS = 1.5


class _Place(NamedTuple):
    """Where a cluster is checked in one recording."""

    cluster: int
    part: str
    channel: str
    bands: dict[str, Any]


def with_verdicts(
    found: list[Cluster], maps: xr.Dataset, cohort: Cohort, checks: list[ArtefactCheck]
) -> list[Cluster]:
    """Each significant cluster gets the verdict of most of the participants who show it."""
    p = cohort.parameters
    if not (places := _places(found, maps, p.alpha)):
        return found
    vote = partial(_vote, places=places, checks=checks, count=len(found), split=p.splits(cohort))
    return by_votes(found, map_recordings(vote, cohort), checks, p.alpha)


def _places(found: list[Cluster], maps: xr.Dataset, alpha: float) -> dict[str, list[_Place]]:
    """By recording, where each significant cluster is to be checked.

    Without coupling a participant passes for want of anything to find. So only those vote whose own
    test passes at the peak, and at least the strongest third.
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
        for row in table.head(count).to_dict("records"):
            place = _Place(index, str(row["part"]), str(row["channel"]), bands)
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
) -> xr.Dataset:
    parts = parts_of(recording, p, split=split)
    peaks = {
        place.cluster: parts[place.part].peak(place.channel, **place.bands)
        for place in places.get(recording.name, [])
    }
    return failures(peaks, checks, count)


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


def against_power(found: list[Cluster], maps: xr.Dataset, alpha: float) -> list[Cluster]:
    """Each difference with the same contrast in power and, if significant, with that regressed out.

    It is put down to power if it does not survive, and a band's power differs by enough to have
    made it. That power is taken against the channel's overall level: gain changes no depth.
    """
    judged = list(found)
    powers = [maps[name].broadcast_like(maps["strength"]) for name in POWERS]
    tests = {id(each.test): each.test for each in found if each.question != "presence"}
    for test in tests.values():
        clusters = {index: each for index, each in enumerate(found) if each.test is test}
        effects = [repeat(test, each, n_permutations=1)["effect"] for each in powers]
        is_significant = any(each.pvalue <= alpha for each in clusters.values())
        adjusted = _without_power(test, powers) if is_significant else None
        for index, cluster in clusters.items():
            facts = {
                f"{name}_db": float(effect.where(cluster.cells).mean())
                for name, effect in zip(POWERS, effects, strict=True)
            }
            judged[index] = replace(cluster, power=facts)
            if cluster.pvalue <= alpha:
                judged[index] = _judged(judged[index], adjusted, maps, alpha)
    return judged


def _without_power(test: Test, powers: list[xr.DataArray]) -> Test | None:
    try:
        return replace(test, result=repeat(test, test.values, nuisance=powers))
    except InputError:  # too few participants for two more terms
        return None


def _judged(cluster: Cluster, adjusted: Test | None, maps: xr.Dataset, alpha: float) -> Cluster:
    facts = dict(cluster.power)

    def tested(values: xr.DataArray, place: Cluster) -> tuple[float, float]:
        """The effect on the mean there, towards the stronger side, and its p-value."""
        result = repeat(cluster.test, place.means(values), n_permutations=1)
        pvalue = 2 * scipy.stats.t.sf(abs(result["statistic"]), result.attrs["df"])
        return cluster.sign * float(result["effect"]), float(pvalue)

    peak = cluster.at_peak()  # where the bands fit best, and least dilute the depth
    squared, could_explain = tested(maps["squared_depth"], peak)[0], False
    depth = max(peak.depth(maps, peak.side(maps)), np.sqrt(abs(squared)) / 2, 1e-9)
    is_deeper = tested(maps["squared_depth"], cluster)[1] <= alpha
    for name in POWERS:
        decibels, pvalue = tested(maps[name], cluster)
        facts[f"{name}_db"], facts[f"{name}_pvalue"] = cluster.sign * decibels, pvalue
        could_explain |= pvalue <= alpha and not is_deeper  # as with an estimator that follows gain
        decibels, pvalue = tested(maps[name] - maps["overall_power"], peak)
        could_explain |= pvalue <= alpha and _is_enough(decibels, squared / (2 * depth), depth)
    facts["pvalue_without_power"] = np.nan
    if adjusted is not None:
        same = cluster.cells & (cluster.sign * adjusted.found["statistic"].values > 0)
        facts["pvalue_without_power"] = adjusted.pvalues.values[same].min(initial=1)
    facts["follows_power"] = could_explain and not facts["pvalue_without_power"] <= alpha
    if facts["follows_power"] and cluster.judged.verdict == MODULATION:
        cluster = replace(cluster, judged=replace(cluster.judged, verdict=DOUBTFUL, fault="power"))
    return replace(cluster, power=facts)


def _is_enough(decibels: float, change: float, depth: float) -> bool:
    """Whether a band with so much more power, or less, could be deeper by `change` for that alone.

    A rhythm that rises out of the noise adds a share to the power that is well over what it adds
    to the depth. The sidebands of a deeper modulation add about as much, at most. Noise that leaves
    the band raises the depth in proportion.
    """
    share = 10 ** (abs(decibels) / 10) - 1
    return share >= (_OVER_SIDEBANDS * change if decibels > 0 else change / depth / 2)


def power_tests(tests: list[Test], maps: xr.Dataset, alpha: float) -> list[Test]:
    """The same contrasts in the power of every band. They share an error rate of their own.

    Each amplitude frequency takes the band of its slowest phase, which is the narrowest.
    """
    narrowest = maps["fast_power"].notnull().any(["recording", "channel"]).argmax("phase")
    spectra = {
        "slow_power": maps["slow_power"],
        "fast_power": maps["fast_power"].isel(phase=narrowest, drop=True),
    }
    repeated = [
        run_tests(values, [test.contrast], test=test.method, measure=name)[0]
        for name, values in spectra.items()
        for test in tests
    ]
    return share_error_rate(repeated, alpha)


def detectable(test: Test, found: list[Cluster], maps: xr.Dataset, alpha: float) -> dict[str, Any]:
    """What a test would find with 80% power: the median cell's ``d``, and its ``depth``.

    For a difference, it is also given at the peak of the cohort's first true coupling, whose name
    is ``bands``: as the depth ``deeper`` that could be told from the ``peak_depth``.
    """
    needed, result = smallest_statistic(test, alpha), test.found
    size = (result["effect_size"] / result["statistic"].where(result["statistic"] != 0)).median()
    squares = needed * repeat(test, maps["squared_depth"], n_permutations=1)["error"]
    row: dict[str, Any] = {"d": float(needed * size), "depth": float(squares.median()) ** 0.5}
    coupled = [c for c in found if c.question == "presence" and c.judged.verdict == MODULATION]
    if test.contrast.question != "presence" and coupled:
        peak = coupled[0].at_peak()
        depth, more = peak.depth(maps, test.contrast.rows), squares.values[peak.peak]
        if np.isfinite(more):
            row |= {"bands": peak.bands, "peak_depth": depth, "deeper": (depth**2 + more) ** 0.5}
    return row
