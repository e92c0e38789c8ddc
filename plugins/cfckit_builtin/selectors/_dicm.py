"""The dominant intrinsic coupling mode: a winner among several estimators."""

from typing import Annotated

import numpy as np
from pydantic import Field

import cfckit
from cfckit.stats import benjamini_hochberg
from cfckit_builtin._shared import DIMITRIADIS_2019, Array
from cfckit_builtin.selectors._maxima import largest


def dicm(
    candidates: cfckit.Candidates, *, level: Annotated[float, Field(gt=0, le=1)] = 0.0025
) -> tuple[Array, Array]:
    """The smallest p among the estimators' strongest significant modes.

    Benjamini–Hochberg is applied within each estimator, whose strongest survivor competes if its
    p is below `level`. Equal p-values go to the larger z-score.
    """
    finalists = []
    for family in range(candidates.estimator.max() + 1):
        rows = np.flatnonzero(candidates.estimator == family)
        passed = benjamini_hochberg(candidates.pvalue[rows], q=candidates.q)
        finalists.append(np.append(rows, -1)[largest(candidates.value[rows], passed)])
    index = np.array(finalists)
    pvalue, zscore = (
        np.take_along_axis(a, index, 0) for a in (candidates.pvalue, candidates.zscore)
    )
    index[~(pvalue < level)] = -1
    pvalue = np.where(index < 0, np.inf, pvalue)
    best = largest(zscore, (index >= 0) & (pvalue == pvalue.min(axis=0)))
    return np.take_along_axis(index, best[None], axis=0)[0], index


DICM = cfckit.Selector(
    "dicm",
    dicm,
    needs="small_pvalues",
    within_estimators=True,
    title=(
        "the one with the smallest p among each estimator's strongest mode that passed the "
        "Benjamini–Hochberg procedure"
    ),
    reference=DIMITRIADIS_2019,
)
