"""Classifiers that are scikit-learn's, with the classes weighted equally."""

from typing import Annotated, Any

from pydantic import Field

import cfckit


def logistic(*, c: Annotated[float, Field(gt=0)] = 1.0) -> Any:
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


CLASSIFIERS = [
    cfckit.Classifier("logistic", logistic, title="logistic regression"),
    cfckit.Classifier("random_forest", random_forest, title="a random forest"),
]
