"""The support vector machine.

scikit-learn's is the definition. A permutation test with tuning takes some 100,000 fits of a few
dozen samples, where its checks cost thirty times the solving; hence the compiled fast path.
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array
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


def _fast(
    data: Array, labels: Array, folds: Array, *, kernel: Kernel = "rbf", c: Penalty = 1.0
) -> Array | None:
    if labels.max() > 1:
        return None
    margins = held_out_margins(data, labels, folds, radial=kernel == "rbf", c=c)
    return np.stack([-margins, margins], axis=-1)


SVM = cfckit.Classifier(
    "svm", svm, grid={"c": (1.0, 0.1, 10.0)}, fast=_fast, title="a support vector machine"
)
