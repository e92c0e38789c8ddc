"""Several classifications side by side, corrected for having tried them all."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cfckit.engine._pvalues import resampling_pvalue
from cfckit.stats._classification import Classification

METRICS = ["accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc", "pvalue"]


def classification_table(results: Mapping[tuple[str, str], Classification]) -> pd.DataFrame:
    """A row for each (feature, scheme), with its metrics and a corrected p-value.

    Parameters
    ----------
    results : dict of (str, str) to Classification
        From `classify`, each under the names of its features and of its scheme. They must come from
        the same participants and the same seed, so that they share their permutations.

    Returns
    -------
    DataFrame
        ``feature``, ``scheme``, ``accuracy``, ``balanced_accuracy``, ``sensitivity``,
        ``specificity``, ``auc`` and ``pvalue``. ``pvalue_corrected`` holds each row against the
        best of all tested rows under each permutation, after putting the rows on one scale.
        ``pvalue_floor`` is the smallest p that the permutations allow. Without a test, the three
        are NaN.
    """
    rows = [(*key, *(getattr(result, name) for name in METRICS)) for key, result in results.items()]
    table = pd.DataFrame(rows, columns=["feature", "scheme", *METRICS])
    corrected = np.full(len(table), np.nan)
    tested = {row: result for row, result in enumerate(results.values()) if len(result.null)}
    if tested:
        count = min(len(result.null) for result in tested.values())
        values = np.array([[result.tested, *result.null[:count]] for result in tested.values()])
        spread = np.maximum(values.std(axis=1, keepdims=True), 1e-9)
        scaled = (values - values.mean(axis=1, keepdims=True)) / spread
        corrected[list(tested)] = resampling_pvalue(scaled[:, 0], scaled[:, 1:].max(axis=0))
    return table.assign(
        pvalue_corrected=np.fmax(corrected, table["pvalue"].to_numpy(float)),
        pvalue_floor=np.array([result.pvalue_floor for result in results.values()], float),
    )
