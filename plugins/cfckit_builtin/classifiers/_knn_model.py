"""The model behind `knn`. It stands apart because scikit-learn is slow to import."""

from typing import Any

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from cfckit_builtin.classifiers._knn import check_votes


class GuardedNeighbours(KNeighborsClassifier):  # type: ignore[misc]
    """scikit-learn's classifier, which refuses a group that is too small to win a vote."""

    def fit(self, X: Any, y: Any) -> Any:
        check_votes(np.unique(y, return_counts=True)[1], self.n_neighbors)
        return super().fit(X, y)
