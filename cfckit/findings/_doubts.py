"""Whether a difference in a table of measures may be called one in coupling."""

from collections.abc import Collection, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from cfckit import stats
from cfckit.cohort._design import NOISE, Design
from cfckit.findings._error_rate import run_tests
from cfckit.findings._verdicts import ONLY_WITH_POWER

# In dB. The sidebands of a full modulation add up to 1.8 to a band, and nothing to its noise.
_LEAST_NOISE, _LEAST_POWER = 0.7, 1.8


class Doubt(NamedTuple):
    """The short answer to give in place of "yes", and the reason in a clause."""

    answer: str
    reason: str

    def about(self, subject: str, result: str) -> str:
        """The sentences on a result that passed its test, such as a "difference between groups"."""
        judgement = (
            "cannot be told from one in power" if self.answer == ONLY_WITH_POWER else "is in doubt"
        )
        return f"A {subject} {judgement}: {self.reason}. As measured, {result}."


def doubt_of(
    design: Design,
    question: str,
    passing: Iterable[str],
    alpha: float,
    *,
    scores: Collection[str] = (),
) -> Doubt | None:
    """Why the measures that passed a kind of test earn no "yes", if none does.

    Without any `passing` measure it is about a classifier, which may have used any of them.
    """
    names = list(passing)
    doubts = [design.doubts.get(name) for name in names or design.doubts]
    if doubts and all(doubts):
        return Doubt(*next(doubt for doubt in doubts if doubt))
    return _of_power(design, question, alpha, scores)


def _of_power(design: Design, question: str, alpha: float, scores: Collection[str]) -> Doubt | None:
    """The same contrast in noise and in band power, where it is significant and large enough.

    What such a difference does to a measure like a transition rate has no formula, and regression
    leaves part of it in. So it counts whatever its direction.
    """
    if design.powers is None or (table := design.powers.dropna(axis=1)).empty:
        return None
    people = ("recording", design.participants.to_numpy())
    coords = {"participant": people, "power": table.columns.to_numpy(object)}
    values = xr.DataArray(table.to_numpy(), coords, ("recording", "power"))
    contrasts = [
        each
        for each in design.contrasts()
        if each.question == question and (not scores or each.model["scores"].name in scores)
    ]
    least = np.where(table.columns.str.startswith(NOISE), _LEAST_NOISE, _LEAST_POWER)
    # Two standard deviations of a score are as far apart as two groups of equal size.
    span = 2 if question == "score" else 1
    for test in run_tests(values, contrasts, test=partial(stats.cluster_test, threshold=0.1)):
        if test.result is None:
            continue
        effects = test.found["effect"]
        is_enough = (test.pvalues <= alpha) & (span * abs(effects) >= least)
        if is_enough.any():
            name = abs(test.found["statistic"]).where(is_enough).idxmax("power").item()
            size = f"{effects.sel(power=name).item():+.1f} dB{' per SD' if span > 1 else ''}"
            return Doubt(ONLY_WITH_POWER, f"the {name} differs too ({test.contrast.name}: {size})")
    return None
