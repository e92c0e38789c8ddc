"""Models that are scikit-learn's, which is slow to import and so is imported on use.

They are the definitions. A permutation test with tuning takes some 100,000 fits of a few dozen
samples, where scikit-learn's checks cost thirty times the solving; hence the compiled fast paths.
All classifiers but knn weight the classes equally.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array
from cfckit_builtin.classifiers._knn import Neighbours, held_out_votes
from cfckit_builtin.kernels._svm import held_out_margins

Kernel = Literal["rbf", "linear"]
Penalty = Annotated[float, Field(gt=0)]


def svm(*, kernel: Kernel = "rbf", c: Penalty = 1.0) -> Any:
    """A support vector machine on standardised features. Unless c is given, it is tuned."""
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    return make_pipeline(
        StandardScaler(), SVC(C=c, kernel=kernel, gamma="auto", class_weight="balanced")
    )


def _fast_svm(
    data: Array, labels: Array, folds: Array, *, kernel: Kernel = "rbf", c: Penalty = 1.0
) -> Array | None:
    if labels.max() > 1:
        return None
    margins = held_out_margins(data, labels, folds, radial=kernel == "rbf", c=c)
    return np.stack([-margins, margins], axis=-1)


def logistic(*, c: Penalty = 1.0) -> Any:
    """Logistic regression on standardised features, with an L2 penalty of 1 / c."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    return make_pipeline(
        StandardScaler(), LogisticRegression(C=c, class_weight="balanced", max_iter=1000)
    )


def random_forest(*, n_trees: Annotated[int, Field(ge=1)] = 100) -> Any:
    """A random forest."""
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(n_trees, class_weight="balanced")


def svr(*, kernel: Literal["linear", "rbf"] = "linear", c: Penalty = 0.1) -> Any:
    """Support vector regression, on standardised features and a standardised target."""
    from sklearn.compose import TransformedTargetRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVR

    model = make_pipeline(StandardScaler(), SVR(kernel=kernel, C=c))
    return TransformedTargetRegressor(model, transformer=StandardScaler(), check_inverse=False)


SVR = cfckit.Regressor("svr", svr, title="support vector regression")


def knn(*, k: Neighbours = 9) -> Any:
    """A vote among the k nearest training samples, by Euclidean or by given distances."""
    from cfckit_builtin.classifiers._knn_model import GuardedNeighbours

    return GuardedNeighbours(n_neighbors=k, metric="precomputed")


CLASSIFIERS = [
    cfckit.Classifier(
        "knn", knn, on_distances=True, fast=held_out_votes, title="a k-nearest-neighbour classifier"
    ),
    cfckit.Classifier(
        "svm", svm, grid={"c": (1.0, 0.1, 10.0)}, fast=_fast_svm, title="a support vector machine"
    ),
    cfckit.Classifier("logistic", logistic, title="logistic regression"),
    cfckit.Classifier("random_forest", random_forest, title="a random forest"),
]
