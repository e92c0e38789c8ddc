"""Could a difference between groups come from how they were recorded, or from who they are?"""

import numpy as np
import pandas as pd
import scipy.stats

from cfckit.engine._pvalues import count_reached
from cfckit.stats import classify, compare_groups
from cfckit.stats._groups import one_label_each
from cfckit.stats._multiplicity import error_shares
from cfckit.stats._permutation import chance_of_order, in_fixed_order, permutation_pvalues


def group_confounds(confounds: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Test whether each possible confound separates the groups.

    Parameters
    ----------
    confounds : DataFrame
        Indexed by participant. Columns named "kind, detail" form one kind. The kinds share the
        error rate equally, so that many bands of power do not drown out one length.
    groups : Series
        Each participant's group. Whoever has none is left out.

    Returns
    -------
    DataFrame
        For each ``confound`` that varies: the group in which it is ``highest``, its ``auc``, and
        ``pvalue`` and ``pvalue_corrected``, which cannot fall below ``pvalue_floor``. Numbers get
        rank-sum tests, and labels a χ² test that is checked by permutations.
        Labels have no ``highest`` and no ``auc``. Of more than two groups, a number's row is for
        the two with the smallest p.
    """
    rows = []
    for name, column in confounds[confounds.index.isin(groups.dropna().index)].items():
        if column.nunique() < 2:
            continue
        if pd.api.types.is_numeric_dtype(column):
            tests = compare_groups(column.to_frame(), groups).dropna(subset="pvalue")
            if len(tests):
                best = tests.loc[tests["pvalue"].idxmin()]
                highest = best["group_a" if best["effect"] > 0 else "group_b"]
                auc, floor = (1 + abs(best["effect"])) / 2, len(tests) * tests["pvalue_floor"].min()
                rows.append((name, highest, auc, best["pvalue_corrected"], floor))
        else:
            pvalue = _labels_pvalue(column, groups, family=confounds.shape[1])
            floor = chance_of_order(pd.factorize(one_label_each(groups))[0])
            rows.append((name, "", np.nan, pvalue, floor))
    table = pd.DataFrame(rows, columns=["confound", "highest", "auc", "pvalue", "floor"])
    factors = error_shares([str(name).partition(",")[0] for name in table["confound"]])
    return table.drop(columns="floor").assign(
        pvalue_corrected=np.minimum(1, table["pvalue"] * factors).astype(float),
        pvalue_floor=np.minimum(1, table["floor"] * factors).astype(float),
    )


def _labels_pvalue(labels: pd.Series, groups: pd.Series, *, family: int) -> float:
    """Whether labels go with groups. χ² alone is too bold where a label is rare."""
    people = pd.DataFrame({"label": labels.groupby(level=0).first()})
    people = in_fixed_order(people.assign(group=one_label_each(groups)).dropna())
    by_label, by_group = (
        pd.get_dummies(people[name].astype(str)).to_numpy(float) for name in people
    )
    if min(by_label.shape[1], by_group.shape[1]) < 2:
        return 1.0
    counts = by_label.T @ by_group
    test = scipy.stats.chi2_contingency(counts)

    def chi_squared(tables: np.ndarray) -> np.ndarray:
        return ((tables - test.expected_freq) ** 2 / test.expected_freq).sum(axis=(-2, -1))

    def count(orders: np.ndarray, *_: object) -> np.ndarray:
        return np.atleast_1d(
            count_reached(chi_squared(counts), chi_squared(by_label.T @ by_group[orders]))
        )

    formula = np.array([test.pvalue])
    strata = np.zeros(len(people))
    return permutation_pvalues(count, 1, strata=strata, family=family, formula=formula)[0]


def confound_accuracies(
    features: pd.DataFrame,
    confounds: pd.DataFrame,
    groups: pd.Series,
    *,
    classifier: str = "logistic",
    seed: int = 0,
) -> pd.DataFrame:
    """5-fold accuracy from the confounds, from the features, and from those less the confounds.

    The confounds are regressed out inside the folds, which are drawn five times. There is no test.

    Parameters
    ----------
    features, confounds : DataFrame
        Numbers or labels, indexed by participant. A participant's rows are averaged, and a missing
        number becomes its column's median.
    groups : Series
        The group to predict, with one entry per participant. Each group needs five.
    classifier : str
        See ``cfckit.names("classifier")``.
    seed : int
        Fixes the folds, and any randomness of the classifier.

    Returns
    -------
    DataFrame
        Three rows, in the order above: ``features`` says what was used, and ``balanced_accuracy``
        and ``auc`` are as in `cfckit.stats.Classification`.
    """
    labels = groups.dropna()

    def matrix(table: pd.DataFrame) -> np.ndarray:
        means = pd.get_dummies(table, dtype=float).groupby(level=0).mean().reindex(labels.index)
        means = means.loc[:, means.nunique() > 1]
        return (
            means.fillna(means.median()).to_numpy(float)
            if means.shape[1]
            else np.zeros((len(means), 1))
        )

    measured, nuisance, rows = matrix(features), matrix(confounds), []
    for name, data, removed in [
        ("the confounds alone", nuisance, None),
        ("coupling", measured, None),
        ("coupling, confounds regressed out", measured, nuisance),
    ]:
        found = classify(
            data,
            list(labels),
            classifier=classifier,
            confounds=removed,
            repeats=5,
            n_permutations=0,
            seed=seed,
        )
        rows.append((name, found.balanced_accuracy, found.auc))
    return pd.DataFrame(rows, columns=["features", "balanced_accuracy", "auc"])
