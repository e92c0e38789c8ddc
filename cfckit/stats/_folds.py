"""Folds by participant, and held-out scores with tuning inside the training folds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from cfckit.core._errors import InputError
from cfckit.core._limits import check_count
from cfckit.core._models import Classifier, Regressor
from cfckit.core._options import options_of
from cfckit.engine._axes import Array

Folds = int | Sequence[Any] | None
INNER_FOLDS = 3


def checked_matrix(data: ArrayLike, n_samples: int, distances: bool) -> Array:
    matrix = np.asarray(data, float)
    matrix = matrix.reshape(len(matrix), -1)
    if len(matrix) != n_samples or (distances and matrix.shape[1] != n_samples):
        raise InputError(
            f"There are {n_samples} labels, but the data have shape {matrix.shape}. Give a row per "
            "label and, for distances, a column per label too."
        )
    if not np.isfinite(matrix).all():
        raise InputError("Some features are undefined (NaN). Leave out those samples or features.")
    return matrix


def assign_folds(
    strata: Array, folds: Folds, repeats: int, rng: np.random.Generator, owner: Array
) -> Array:
    """Each participant's fold, shape (n_repeats, n_participants), dealt out stratum by stratum."""
    check_count("repeats", repeats)
    if folds is None:
        return np.arange(len(strata))[None]
    if isinstance(folds, int | np.integer):
        if folds < 2:
            raise InputError(f"folds={folds} leaves nothing to train on. Give 2 or more, or None.")
        return _deal(strata + rng.random((repeats, len(strata))), int(folds))
    given, assigned = pd.factorize(np.asarray(folds, object))[0], np.full(len(strata), -1)
    if len(given) == len(owner):
        assigned[owner] = given
    if assigned.min() < 0 or assigned.max() < 1 or (assigned[owner] != given).any():
        raise InputError(
            "folds must name each sample's fold, such as its site. There must be two or more, "
            "with each participant in one."
        )
    return assigned[None]


def strongest(features: Array, design: Array, count: int | None) -> Array | slice:
    """The `count` features of which `design` explains most, as an F test would rank them."""
    if count is None or count >= features.shape[1]:
        return slice(None)
    centred, design = features - features.mean(axis=0), design - design.mean(axis=0)
    explained = ((design.T @ centred) * (np.linalg.pinv(design) @ centred)).sum(axis=0)
    squares = np.einsum("ij,ij->j", centred, centred)
    return np.argsort(-explained / np.where(squares > 0, squares, np.inf), kind="stable")[:count]


def _deal(keys: Array, folds: int) -> Array:
    return np.argsort(np.argsort(keys, axis=1, kind="stable"), axis=1) % folds


def settings_to_try(method: Classifier | Regressor) -> list[dict[str, Any]]:
    """Every combination of the options that are tuned."""
    grid = {key: values for key, values in method.grid.items() if key not in method.chosen}
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def new_model(method: Classifier | Regressor, setting: dict[str, Any], seed: int) -> Any:
    """An unfitted model whose randomness, unless its author fixed it, follows the seed."""
    model = method.build(**setting)
    if hasattr(model, "get_params"):
        unset = [
            k for k, v in model.get_params().items() if k.endswith("random_state") and v is None
        ]
        model.set_params(**dict.fromkeys(unset, seed % 2**32))
    return model


@dataclass(frozen=True)
class Validator:
    """A classifier on its data. `owner` is the participant of each row.

    Labels and folds come by participant, with shape (n_rounds, n_participants).
    """

    method: Classifier
    data: Array
    distances: bool
    owner: Array
    seed: int
    n_features: int | None = None
    confounds: Array | None = None
    person: Array | None = None
    """If the owners are participants in a condition, the participant of each."""

    @property
    def fits_per_fold(self) -> int:
        count = len(settings_to_try(self.method))
        return 1 if count == 1 else count * (INNER_FOLDS + 1)

    def on_rows(self, rows: Array) -> Self:
        """The same, with only these rows."""
        if len(rows) == len(self.owner):
            return self
        return replace(
            self,
            data=self.data[np.ix_(rows, rows)] if self.distances else self.data[rows],
            owner=self.owner[rows],
            confounds=None if self.confounds is None else self.confounds[rows],
        )

    def by_row(self, values: Array) -> Array:
        """Values of shape (n_rounds, n_participants), for each row instead."""
        is_same = np.array_equal(self.owner, np.arange(values.shape[1]))
        return values if is_same else values.take(self.owner, axis=1)

    def is_fast(self, labels: Array, folds: Array) -> bool:
        """Whether the classifier's fast path takes this case."""
        setting = settings_to_try(self.method)[0]
        return self._fast(labels[None, self.owner], folds[None, self.owner], setting) is not None

    def scores(self, labels: Array, folds: Array) -> Array:
        """Each row's scores while it is held out, shape (n_rounds, n_rows, n_classes)."""
        settings = settings_to_try(self.method)
        if len(settings) == 1:
            return np.asarray(self._with(settings[0], labels, folds))
        candidates = np.array([self._with(setting, labels, folds) for setting in settings])
        best = np.empty(candidates.shape[1:3], np.intp)
        for fold in range(folds.max() + 1):
            held = folds == fold
            inner = np.where(held, -1, self._inner_folds(labels, held))
            counted = np.where(held, -1, labels)[:, self.owner]
            merits = [
                class_recalls(self._with(s, labels, inner), counted).mean(1) for s in settings
            ]
            best = np.where(held[:, self.owner], np.argmax(merits, axis=0)[:, None], best)
        return np.take_along_axis(candidates, best[None, :, :, None], axis=0)[0]

    def _inner_folds(self, labels: Array, held: Array) -> Array:
        """The folds for tuning. Those who are `held` out are dealt last, and so take no place."""
        mixing = np.random.default_rng(self.seed).random(labels.shape[1])
        if self.person is None:
            return _deal(np.where(held, np.inf, labels + mixing), INNER_FOLDS)
        first_units = np.unique(self.person, return_index=True)[1]
        return _deal(np.where(held, np.inf, mixing)[:, first_units], INNER_FOLDS)[:, self.person]

    def _fast(self, labels: Array, folds: Array, setting: dict[str, Any]) -> Array | None:
        fast = self.method.fast
        if fast is None or self.distances != self.method.on_distances or self.n_features:
            return None
        if self.confounds is not None:
            return None
        taken = {key: value for key, value in setting.items() if key in options_of(fast)}
        return fast(self.data, np.ascontiguousarray(labels), np.ascontiguousarray(folds), **taken)

    def _with(self, setting: dict[str, Any], labels: Array, folds: Array) -> Array:
        labels, folds = self.by_row(labels), self.by_row(folds)
        if (found := self._fast(labels, folds, setting)) is not None:
            return found
        scores = np.zeros((*labels.shape, labels.max() + 1))
        for round_, (label, fold) in enumerate(zip(labels, folds, strict=True)):
            for held in np.unique(fold[fold >= 0]):
                train, test = (fold != held) & (fold >= 0), fold == held
                features = self.data[:, train] if self.distances else self.data
                if self.confounds is not None:
                    features = _residuals(features, self.confounds, train)
                if self.n_features:
                    design = np.eye(scores.shape[-1])[label[train]]
                    features = features[:, strongest(features[train], design, self.n_features)]
                if self.method.on_distances and not self.distances:
                    features = cdist(features, features[train])
                model = new_model(self.method, setting, self.seed).fit(
                    features[train], label[train]
                )
                seen = np.unique(label[train])  # a fold that is a site may lack a class
                scores[round_, test] = -np.inf
                scores[round_][np.ix_(test, seen)] = _class_scores(model, features[test], seen)
        return scores


def _residuals(features: Array, confounds: Array, train: Array) -> Array:
    """Least squares would let many unrelated confounds wipe out a small sample's features."""
    from sklearn.linear_model import RidgeCV

    spread = confounds[train].std(axis=0)
    design = confounds / np.where(spread > 0, spread, np.inf)
    fit = RidgeCV(np.geomspace(1e-3, 1e4, 8), alpha_per_target=True)
    fit.fit(design[train], features[train])
    return features - fit.predict(design).reshape(features.shape)


def _class_scores(model: Any, features: Array, classes: Array) -> Array:
    if hasattr(model, "decision_function"):
        margins = model.decision_function(features)
        return np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
    if hasattr(model, "predict_proba"):
        return model.predict_proba(features)
    return model.predict(features)[:, None] == classes


def class_recalls(scores: Array, labels: Array, weights: Array | None = None) -> Array:
    """The share of each class that was recognised, shape (n_rounds, n_classes). -1 is no class."""
    labels = labels.astype(np.min_scalar_type(-scores.shape[-1]))
    if scores.shape[-1] == 2:
        correct = np.ascontiguousarray(scores[..., 1] > scores[..., 0]) == labels
    else:
        correct = scores.argmax(axis=-1) == labels
    members = [labels == label for label in range(scores.shape[-1])]
    if weights is not None:
        return np.column_stack([(correct & m) @ weights / (m @ weights) for m in members])
    return np.column_stack([_count(correct & m) / _count(m) for m in members])


def _count(flags: Array) -> Array:
    """As ``sum(axis=1)``, which is slow on short rows."""
    return np.einsum("ij->i", flags, dtype=np.int32)
