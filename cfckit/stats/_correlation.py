"""Correlations across participants, adjusted for covariates."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from numpy.typing import NDArray

from cfckit.core._errors import check_choice
from cfckit.stats._groups import one_label_each
from cfckit.stats._multiplicity import adjust_pvalues

_COLUMNS = ["group", "score", "measure", "n", "r", "r_low", "r_high", "pvalue"]


def partial_correlations(
    measures: pd.DataFrame,
    scores: pd.DataFrame,
    *,
    covariates: pd.DataFrame | None = None,
    groups: pd.Series | None = None,
    method: str = "spearman",
) -> pd.DataFrame:
    """Correlate every measure with every score, within each group.

    Parameters
    ----------
    measures, scores, covariates : DataFrame
        Indexed by participant; rows of one participant are averaged. Covariates may be text.
        Whoever lacks a value is left out of the correlations that need it.
    groups : Series, optional
        By default everyone is in the group "all".
    method : "spearman" or "pearson"
        Ranks are the default because rates of rare events are far from normal.

    Returns
    -------
    DataFrame
        A row per group, score and measure: ``n``, ``r`` with its 95% Fisher interval, ``pvalue``,
        and ``pvalue_corrected`` by Benjamini–Hochberg over all rows.
    """
    check_choice("correlation", method, ("spearman", "pearson"))
    x = measures.groupby(level=0, sort=False).mean()
    y = scores.groupby(level=0).mean().reindex(x.index)
    z = pd.DataFrame(index=x.index)
    if covariates is not None and covariates.shape[1]:
        z = pd.get_dummies(covariates.dropna(), drop_first=True, dtype=float)
        z = z.groupby(level=0).mean().reindex(x.index)
    labels = (
        pd.Series("all", x.index) if groups is None else one_label_each(groups).reindex(x.index)
    )
    patterns = np.unique(x.isna().to_numpy(), axis=1, return_inverse=True)[1].ravel()
    batches = [x.iloc[:, patterns == pattern] for pattern in np.unique(patterns)]
    rows = []
    for group in sorted(labels.dropna().unique()):
        for score in y:
            for batch in batches:
                keep = (labels == group) & pd.concat([batch, y[score], z], axis=1).notna().all(
                    axis=1
                )
                arrays = [part[keep].to_numpy(float) for part in (batch, y[[score]], z)]
                if method == "spearman":
                    arrays = [scipy.stats.rankdata(a, axis=0) if a.size else a for a in arrays]
                columns = zip(batch.columns, *_correlate(*arrays), strict=True)
                rows += [(group, score, name, int(keep.sum()), *rest) for name, *rest in columns]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.assign(pvalue_corrected=adjust_pvalues(table["pvalue"], method="fdr"))


def _correlate(x: NDArray[Any], y: NDArray[Any], z: NDArray[Any]) -> list[NDArray[Any]]:
    design = np.column_stack([np.ones(len(x)), z])
    dof = len(x) - 1 - (np.linalg.matrix_rank(design) if len(x) else 0)
    if dof < 2:
        return [np.full(x.shape[1], np.nan)] * 4
    both = np.column_stack([x, y])
    residuals = both - design @ np.linalg.lstsq(design, both)[0]
    norms = np.linalg.norm(residuals, axis=0)
    residuals /= np.where(norms > 1e-9 * np.linalg.norm(both, axis=0), norms, np.nan)
    r = np.clip(residuals[:, -1] @ residuals[:, :-1], -1, 1)
    with np.errstate(divide="ignore"):
        fisher, t = np.arctanh(r), r * np.sqrt(dof / (1 - r**2))
    half = scipy.stats.norm.ppf(0.975) / np.sqrt(dof - 1)
    pvalue = 2 * scipy.stats.t.sf(np.abs(t), dof)
    if len(x) < 30:
        # In small groups the t distribution is too bold, and even gives 0. Keep the larger p.
        shuffled = np.random.default_rng(0).permuted(np.tile(residuals[:, -1], (50_000, 1)), axis=1)
        shuffled -= shuffled @ np.linalg.pinv(design).T @ design.T
        shuffled /= np.maximum(np.linalg.norm(shuffled, axis=1, keepdims=True), 1e-12)
        for column in np.flatnonzero(pvalue < 0.05):
            share = np.mean(np.abs(shuffled @ residuals[:, column]) >= abs(r[column]) - 1e-9)
            pvalue[column] = max(pvalue[column], share, 1 / math.factorial(len(x)))
    return [r, np.tanh(fisher - half), np.tanh(fisher + half), pvalue]
