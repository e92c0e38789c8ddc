"""Cross-validation by participant, with a permutation test, and a table of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from cfckit.core._errors import InputError, unknown
from cfckit.core._registry import get
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import lowest_tie, pvalue_from_counts, resampling_pvalue
from cfckit.engine._threads import threads
from cfckit.stats._folds import Folds, Validator, assign_folds, checked_matrix, class_recalls
from cfckit.stats._groups import one_label_each
from cfckit.stats._permutation import row_weights, shuffles, turns, weighted_ranks

_BATCH_SCORES = 2**19
_TESTED_REPEATS = 3
# What a permutation test may cost, with a fast path or without.
_FITS = {True: 200_000, False: 3_000}

METRICS = ["accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc", "pvalue"]


@dataclass(frozen=True)
class Classification:
    """How well held-out participants were classified, averaged over the repeats.

    Each participant counts once in every metric.

    Attributes
    ----------
    accuracy : float
        The share of the participants who were classified correctly, from 0 to 1.
    balanced_accuracy : float
        The mean of that share over the classes, which unequal groups cannot raise.
    sensitivity, specificity, auc : float
        For the `positive` class; with more than two classes, the mean of each against the rest.
    pvalue : float
        Of the balanced accuracy, against permutations of the participants' labels; NaN without any.
    tested : float
        The balanced accuracy that was held against `null`. It differs from `balanced_accuracy`
        only for a tuned classifier or one without a fast path, which is tested on three repeats.
    null : ndarray of float, shape (n_permutations,)
        The balanced accuracy under each permutation. Calls with the same participants and seed
        share their permutations.
    classes : list
        The distinct labels, sorted.
    positive : object
        The class that `sensitivity` and `roc` refer to.
    scores : ndarray of float, shape (n_repeats, n_samples, n_classes)
        Each sample's scores while it was held out. The highest names the predicted class.
    labels : ndarray of int, shape (n_samples,)
        Each sample's true class, as an index into `classes`.
    weights : ndarray of float, shape (n_samples,)
        Each sample's share of its participant's vote.
    pvalue_floor : float
        The smallest p that these permutations allow.
    """

    accuracy: float
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    auc: float
    pvalue: float
    tested: float
    null: Array
    classes: list[Any]
    positive: Any
    scores: Array
    labels: Array
    weights: Array | None = None
    pvalue_floor: float = np.nan

    @property
    def chance(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / len(self.classes)

    @property
    def roc(self) -> pd.DataFrame:
        """The `positive` class's ``sensitivity`` by ``false_positive_rate``, over the repeats."""
        from sklearn.metrics import roc_curve

        target, rates = self.classes.index(self.positive), np.linspace(0, 1, 201)
        curves = [
            roc_curve(self.labels == target, each[:, target], sample_weight=self.weights)[:2]
            for each in self.scores
        ]
        mean = np.mean([np.interp(rates, *curve) for curve in curves], axis=0)
        return pd.DataFrame({"false_positive_rate": [0, *rates], "sensitivity": [0, *mean]})


def classify(
    data: ArrayLike,
    labels: Sequence[Any],
    *,
    participants: Sequence[Any] | None = None,
    paired: bool = False,
    classifier: str = "knn",
    distances: bool = False,
    folds: Folds = 5,
    repeats: int = 1,
    n_features: int | None = None,
    confounds: ArrayLike | None = None,
    sites: Sequence[Any] | None = None,
    positive: Any = None,
    n_permutations: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Classification:
    """Cross-validate a classifier, keeping all samples of a participant in one fold.

    Parameters
    ----------
    data : array, shape (n_samples, n_features), or (n_samples, n_samples) with `distances`
        Without NaN. A classifier that needs features gets the distances to its training samples as
        such.
    labels : sequence, length n_samples
        Each sample's class. Unless `paired`, a participant has only one. Each class needs three
        participants, and no fewer than the number of `folds`.
    participants : sequence, length n_samples, optional
        By default each sample is a participant of its own. Every model is trained on equally many
        samples of each participant; those who have more take turns with them, so that all are
        scored. The permutations use the first turn.
    paired : bool
        Whether the labels are conditions, which every participant has all of. A participant's
        samples still share one fold, and labels are permuted only within participants.
    classifier : str
        See ``cfckit.names("classifier")``. Any tuning happens inside the training folds.
    distances : bool
        Whether `data` holds the distances between the samples. That rules out `n_features` and
        `confounds`.
    folds : int, None or sequence
        The number of stratified folds; None to leave one participant out at a time; or each
        sample's fold, such as its site.
    repeats : int
        How often the folds are drawn afresh, if `folds` is a number.
    n_features : int, optional
        Keep only so many features, ranked by an F test inside each training fold.
    confounds : array, shape (n_samples, n_confounds), optional
        Regressed out of the features, by a ridge fit that is tuned in each training fold.
    sites : sequence, length n_samples, optional
        Labels are permuted only within a site, so that a difference between sites cannot pass the
        test. By default, within any `folds` that were given by name.
    positive : object, optional
        The class that sensitivity refers to. By default the last in sorted order.
    n_permutations : int, optional
        By default 999, and down to 99 where that would take very many fits. 0 makes no test.
    seed : int
        Fixes the folds, the permutations, and any randomness of the classifier.
    n_jobs : int, optional
        Threads for the permutations; by default all cores. The result does not depend on it.

    Returns
    -------
    Classification
        The accuracies, their p-value, and each sample's held-out scores.

    Examples
    --------
    Two groups that lie ten standard deviations apart are told apart without a mistake:

    >>> import numpy as np
    >>> from cfckit import stats
    >>> features = np.random.default_rng(0).standard_normal((30, 2))
    >>> features[15:] += 10
    >>> found = stats.classify(features, ["control"] * 15 + ["patient"] * 15, n_permutations=99)
    >>> found.positive, found.balanced_accuracy, float(found.pvalue)
    ('patient', 1.0, 0.01)
    """
    method = get("classifier", classifier)
    matrix = checked_matrix(data, len(labels), distances)
    nuisance = None if confounds is None else checked_matrix(confounds, len(labels), False)
    if distances and (n_features or confounds is not None):
        raise InputError("n_features and confounds act on features. Leave them out for distances.")
    if method.on_distances and not distances and not n_features and nuisance is None:
        matrix, distances = squareform(pdist(matrix)), True
    ids = np.arange(len(labels)) if participants is None else np.asarray(participants)
    owner, truth, classes = _units(ids, labels, paired)
    person = np.empty(len(truth), int)
    person[owner] = pd.factorize(ids, sort=True)[0]
    _check_classes(truth, classes, folds)
    positive = classes[-1] if positive is None else positive
    if positive not in classes:
        raise unknown("class", positive, [str(name) for name in classes])

    fold_rng, label_rng = np.random.default_rng(seed).spawn(2)
    strata = np.zeros(person.max() + 1, int) if paired else truth
    assigned = assign_folds(strata, folds, repeats, fold_rng, person[owner])[:, person]
    validator = Validator(
        method, matrix, distances, owner, seed, n_features, nuisance, person if paired else None
    )
    _check_training(truth, assigned[0], tuned=validator.fits_per_fold > 1)
    first_turn = validator.on_rows(turns(owner)[0])
    fits = (assigned.max() + 1) * validator.fits_per_fold
    is_fast = first_turn.is_fast(truth, assigned[0])
    is_cheap = is_fast and validator.fits_per_fold == 1
    n_tested = len(assigned) if is_cheap else min(len(assigned), _TESTED_REPEATS)
    if n_permutations is None:
        affordable = int(np.clip(_FITS[is_fast] // (fits * n_tested), 99, 999))
        n_permutations = 999 if is_cheap else affordable
    given = None if isinstance(folds, int | np.integer | None) else folds
    blocks = list(ids) if paired else given if sites is None else sites
    orders = shuffles(blocks, owner, n_permutations, label_rng)

    def permuted(batch: Array) -> Array:
        # Labels and folds move together, so the folds stay stratified under every permutation.
        rounds = np.repeat(truth[batch], n_tested, axis=0)
        moved = np.concatenate([assigned[:n_tested].take(order, axis=1) for order in batch])
        actual = np.repeat(first_turn.by_row(truth[batch]), n_tested, axis=0)
        recalls = class_recalls(first_turn.scores(rounds, moved), actual)
        return recalls.mean(axis=1).reshape(len(batch), -1).mean(axis=1)

    actual = np.tile(truth[owner], (len(assigned), 1))
    size = int(np.clip(_BATCH_SCORES // actual.size, 1, 64)) if is_fast else 1
    with threads(n_jobs) as pool:
        scores = _scores_in_turns(validator, truth, assigned)
        batches = (orders[first : first + size] for first in range(0, len(orders), size))
        null = np.concatenate([[], *pool.map(permuted, batches)])
    weights = row_weights(owner)
    recalls = class_recalls(scores, actual, weights)
    tested = float(recalls[:n_tested].mean())
    targets = [classes.index(positive)] if len(classes) == 2 else range(len(classes))
    sensitivity, specificity, auc = np.mean(
        [_against_the_rest(scores, actual[0], weights, target) for target in targets], axis=0
    )
    unbeatable = (null >= lowest_tie(1.0)) | (truth[orders] == truth).all(axis=1)
    return Classification(
        accuracy=float(np.average(scores.argmax(axis=-1) == actual, 1, weights).mean()),
        balanced_accuracy=float(recalls.mean()),
        sensitivity=float(sensitivity),
        specificity=float(specificity),
        auc=float(auc),
        pvalue=resampling_pvalue(tested, null),
        tested=tested,
        null=null,
        classes=classes,
        positive=positive,
        scores=scores,
        labels=actual[0],
        weights=weights,
        pvalue_floor=pvalue_from_counts(unbeatable.sum(), len(null)),
    )


def _units(ids: Array, labels: Sequence[Any], paired: bool) -> tuple[Array, Array, list[Any]]:
    """Each sample's unit, each unit's class, and the classes.

    A unit has one label and one vote: a participant or, if `paired`, a participant in a condition.
    """
    given = pd.Series(np.asarray(labels, object), ids)
    if not paired:
        owner, people = pd.factorize(ids, sort=True)
        truth, classes = pd.factorize(one_label_each(given).reindex(people), sort=True)
        return owner, truth, list(classes)
    codes, classes = pd.factorize(given, sort=True)
    if (codes < 0).any():
        raise InputError("Some samples have no label. Leave them out.")
    if len(lacking := given.groupby(level=0).nunique().loc[lambda count: count < len(classes)]):
        raise InputError(
            f"The participant {lacking.index[0]} lacks a condition, but paired=True needs everyone "
            "in all of them. Leave such participants out."
        )
    person, people = pd.factorize(ids, sort=True)
    truth = np.tile(np.arange(len(classes)), len(people))
    return person * len(classes) + codes, truth, list(classes)


def _scores_in_turns(validator: Validator, truth: Array, assigned: Array) -> Array:
    """Each row's held-out scores, from the first turn that holds it."""
    labels = np.tile(truth, (len(assigned), 1))
    scores = np.empty((len(assigned), len(validator.owner), truth.max() + 1))
    for rows in reversed(turns(validator.owner)):
        scores[:, rows] = validator.on_rows(rows).scores(labels, assigned)
    return scores


def _check_classes(truth: Array, classes: list[Any], folds: Folds) -> None:
    if (truth < 0).any():
        raise InputError("Some samples have no label. Leave them out.")
    if len(classes) < 2:
        raise InputError("Classification needs two groups or more, and there is one.")
    counts, needed = np.bincount(truth), max(3, folds if isinstance(folds, int) else 0)
    if counts.min() < needed:
        raise InputError(
            f"The group {classes[counts.argmin()]} has only {counts.min()} participants, and this "
            f"cross-validation needs {needed} in each group."
        )


def _check_training(truth: Array, assigned: Array, *, tuned: bool) -> None:
    sizes = [np.bincount(truth[assigned != fold], minlength=2) for fold in set(assigned)]
    fewest = min(np.sort(counts)[-2] for counts in sizes)
    if fewest == 0:
        raise InputError("Without one of these folds only one class is left. Choose other folds.")
    if fewest == 1 and tuned:
        raise InputError(
            "A training set holds only one participant of a group, too few to tune the classifier. "
            "Use more folds or more participants."
        )


def _against_the_rest(
    scores: Array, labels: Array, weights: Array, target: int
) -> tuple[float, float, float]:
    member, called = labels == target, scores.argmax(axis=-1) == target
    inside, outside = (weights * side / weights[side].sum() for side in (member, ~member))
    # The area under the curve is the members' mean rank among the others.
    areas = inside @ weighted_ranks(scores[..., target].T, outside)
    # Rounding keeps a perfect result at 1, which sums of fractions can miss.
    found = np.round([(called @ inside).mean(), (~called @ outside).mean(), np.mean(areas)], 12)
    return found[0], found[1], found[2]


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
