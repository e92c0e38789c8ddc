"""Running each cluster through the checks, in the participants who show it."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import checks
from cfckit.study import Recording
from cfckit_builtin.studies._verdicts import first_fault, mains_frequency, one_channel, verdict_for
from cfckit_builtin.studies.comparison._clusters import Cluster
from cfckit_builtin.studies.comparison._conditions import conditions_of
from cfckit_builtin.studies.comparison._maps import bands_at
from cfckit_builtin.studies.comparison._parameters import Parameters

_SHOWN, _FEWEST_SHARE = 0.05, 1 / 3
_FEWEST_TRIALS = 5


class Errand(NamedTuple):
    """One cluster's cell, in one part of a recording."""

    cluster: int
    part: str
    channel: str
    bands: dict[str, tuple[float, float]]


class Subject(NamedTuple):
    """What the checks get.

    `signal` is the one channel, followed by any EOG and ECG, and `scalp` all channels. `trials` are
    that channel's Epochs, or None, and `span` their ``tmin`` and ``tmax``.
    """

    channel: str
    signal: Any
    scalp: Any
    trials: Any
    span: dict[str, float]
    seconds: float
    mains: float | None


Checker = Callable[[Subject, dict[str, Any]], list[checks.Check]]


def errands(found: list[Cluster], maps: xr.Dataset, alpha: float) -> dict[str, list[Errand]]:
    """By recording, where each significant cluster is to be checked.

    Without coupling a participant passes for want of anything to find. So only those vote whose own
    test passes at the peak, and at least the strongest third.
    """
    work: dict[str, list[Errand]] = {}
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
            errand = Errand(index, str(row["part"]), str(row["channel"]), bands)
            work.setdefault(str(row["source"]), []).append(errand)
    return work


def run_checks(
    check: Checker, work: list[Errand], recording: Recording, p: Parameters, *, split: bool
) -> xr.Dataset:
    """``failed``, along ``errand``, whose labels are a cluster's index and a check's name."""
    conditions = conditions_of(recording, p, split=split)
    mains, failed = mains_frequency(recording) if work else None, {"": np.nan}
    for name in dict.fromkeys(errand.part for errand in work):
        condition = conditions[name]
        part, trials = condition.of(recording), condition.trials(recording)
        seconds, span = (
            part.seconds,
            dict(zip(("tmin", "tmax"), condition.span or (), strict=False)),
        )
        for errand in (errand for errand in work if errand.part == name):
            own = None
            if trials is not None and len(trials) >= _FEWEST_TRIALS:
                own = trials.copy().reorder_channels([errand.channel])
            signal = one_channel(part, errand.channel)
            subject = Subject(errand.channel, signal, part.raw, own, span, seconds, mains)
            for done in check(subject, errand.bands):
                if np.isfinite(done.value):
                    failed[f"{errand.cluster} {done.name}"] = float(not done.passed)
    return xr.Dataset({"failed": ("errand", list(failed.values()))}, {"errand": list(failed)})


def with_verdicts(found: list[Cluster], checked: xr.Dataset | None) -> list[Cluster]:
    """Each cluster that was checked passes if most of its participants did.

    Otherwise it gets the commonest verdict of the others, and the commonest fault behind that.
    """
    if checked is None:
        return found
    table = pd.DataFrame(checked["failed"].transpose("recording", ...).to_pandas())
    judged = list(found)
    for index, cluster in enumerate(found):
        own = table.filter(regex=f"^{index} ").dropna(how="all")
        if own.empty:
            continue
        own.columns = pd.Index([name.partition(" ")[2] for name in own.columns])
        faults = Counter(first_fault(list(row.index[row == 1])) for _, row in own.iterrows())
        fault = ""
        if 2 * faults.pop("", 0) <= len(own):
            verdicts = Counter(map(verdict_for, faults.elements()))
            fault = max(faults, key=lambda name: (verdicts[verdict_for(name)], faults[name]))
        votes = {str(name): (int(c.sum()), int(c.count())) for name, c in own.items()}
        votes["any"] = faults.total(), len(own)
        judged[index] = replace(cluster, verdict=verdict_for(fault), fault=fault, votes=votes)
        if not fault and (above := _flagged_above(cluster, judged[:index])):
            judged[index] = replace(judged[index], verdict=above.verdict, fault="slope")
    return judged


def _flagged_above(part: Cluster, higher: list[Cluster]) -> Cluster | None:
    """The artefact on whose slope it lies. There it could pass the checks for being faint."""
    siblings = [own for own in higher if own.test is part.test and own.number == part.number]
    flagged = [own for own in siblings if own.verdict in ("waveform", "transient")]
    return next((own for own in flagged if own.bands in part.uphill), None)
