"""Models that are scikit-learn's. The classifiers weight the classes equally."""

from typing import Annotated, Any, Literal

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


def svr(
    *, kernel: Literal["linear", "rbf"] = "linear", c: Annotated[float, Field(gt=0)] = 0.1
) -> Any:
    """Support vector regression, on standardised features and a standardised target."""
    from sklearn.compose import TransformedTargetRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVR

    model = make_pipeline(StandardScaler(), SVR(kernel=kernel, C=c))
    return TransformedTargetRegressor(model, transformer=StandardScaler(), check_inverse=False)


SVR = cfckit.Regressor("svr", svr, title="support vector regression")
