"""Matching people, and agreement between their repeated recordings."""

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.stats
from numpy.typing import ArrayLike


def match_controls(cases: pd.Series, controls: pd.Series, *, within: float = 5.0) -> pd.Series:
    """A control of its own for as many cases as can have one, with the least total difference.

    Parameters
    ----------
    cases, controls : Series
        An age, or the like, by participant. Whoever has NaN is not matched.
    within : float
        The most by which a match may differ, in the same unit.

    Returns
    -------
    Series
        The name of each matched case's control, indexed by case. Other cases are left out.
    """
    gaps = np.abs(cases.to_numpy(float)[:, None] - controls.to_numpy(float))
    allowed = gaps <= within
    costs = np.where(allowed, gaps, (within + 1) * (len(cases) + 1))
    rows, columns = scipy.optimize.linear_sum_assignment(costs)
    return pd.Series(controls.index[columns], cases.index[rows])[allowed[rows, columns]]


def intraclass_correlation(values: ArrayLike) -> dict[str, float]:
    """ICC(1, 1): the absolute agreement of the columns, with a row per participant.

    Parameters
    ----------
    values : array or DataFrame, shape (n_participants, n_recordings)
        One measure in each of the repeated recordings. A row with any NaN is left out.

    Returns
    -------
    dict
        ``n``, the rows that were used; ``icc``; and its 95% interval ``low`` to ``high``. These
        three are NaN for fewer than two rows or columns, and if all values are equal.

    References
    ----------
    Shrout and Fleiss (1979), Psychol. Bull. 86:420-428.
    """
    table = pd.DataFrame(values).dropna().astype(float)
    (n, k), found = table.shape, np.full(3, np.nan)
    if min(n, k) > 1 and table.to_numpy().std() > 0:
        between, within = k * table.mean(axis=1).var(), table.var(axis=1).mean()
        scaled = within * np.r_[1, scipy.stats.f.ppf([0.975, 0.025], n - 1, n * (k - 1))]
        found = (between - scaled) / (between + (k - 1) * scaled)
    return {"n": n, "icc": float(found[0]), "low": float(found[1]), "high": float(found[2])}
