"""The contracts of the methods that work on results: graphs, classifiers and regressors."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self

from cfckit.core._components import Component
from cfckit.core._errors import InputError, check_choice

if TYPE_CHECKING:
    from cfckit.core._components import Array


@dataclass(frozen=True)
class NetworkMetric(Component):
    """A number that describes a graph. Calling it on a graph gives that number.

    The adjacency may hold weights. A metric that has a form for them and one for plain edges
    chooses by the option ``weighted``.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    measure : callable
        ``measure(adjacency)`` gives one number for a matrix of shape ``(n_nodes, n_nodes)``, in
        which 0 is no edge. The graph may be directed, disconnected or without edges.
    needs_edges : bool
        Whether its value for a graph without edges means nothing. In `measures.graph_metrics`, such
        a window then has none, and stays out of the means.
    """

    kind = "network_metric"

    measure: Callable[..., float]
    _: KW_ONLY
    needs_edges: bool = False

    def __call__(self, graph: Any) -> float:
        value = self.measure(graph)
        try:
            return float(value)
        except TypeError:
            raise InputError(
                f"The network metric {self.name} gave a {type(value).__name__}, not one number. "
                "Return one for the whole graph, such as the mean over its nodes."
            ) from None

    def on_weights(self) -> Self:
        """Its weighted form, unless it has none, or its name already sets ``weighted``.

        Returns
        -------
        NetworkMetric
            A copy with ``weighted=true``, or else the metric itself.
        """
        if "weighted" not in self.options or "weighted" in self.chosen:
            return self
        weighted = self._with_options({"weighted": "true"})
        return dataclasses.replace(weighted, chosen={**self.chosen, **weighted.chosen})


@dataclass(frozen=True)
class NetworkFilter(Component):
    """A rule that keeps some edges. Calling it on a graph gives the filtered matrix.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    apply : callable
        ``apply(weights)`` gives a matrix of the same shape, ``(n_nodes, n_nodes)``, in which each
        weight is kept or set to 0. A symmetric one must stay symmetric.
    """

    kind = "network_filter"

    apply: Callable[..., Array]

    def __call__(self, weights: Any) -> Array:
        return self.apply(weights)


@dataclass(frozen=True)
class _Model(Component):
    """What a `Classifier` and a `Regressor` share: a way to build the model, and a grid."""

    build: Callable[..., Any]
    _: KW_ONLY
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if hasattr(self.build, "fit") and not isinstance(self.build, type):
            object.__setattr__(self, "build", functools.partial(copy.deepcopy, self.build))
        super().__post_init__()
        for option in self.grid:
            check_choice(f"{self.name} option", option, self.options)


@dataclass(frozen=True)
class Classifier(_Model):
    """A model that tells groups apart.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    build : callable
        ``build()`` gives an unfitted scikit-learn classifier. Such a classifier, or its class,
        will also do.
    grid : dict of lists
        Options of `build` with the values to try, inside the training folds. An option that the
        user puts on the name is not tuned.
    on_distances : bool
        Whether that classifier takes distances to the training rows instead of features.
    fast : callable, optional
        ``fast(data, labels, folds)`` cross-validates many rounds at once. `data` holds a row of
        features or distances per sample; `labels` (from 0) and `folds` have shape
        ``(n_rounds, n_samples)``, and fold -1 takes no part. It returns scores
        ``(n_rounds, n_samples, n_classes)``, each from a model trained on the other folds of its
        round, or None if it cannot handle the case.
    """

    kind = "classifier"

    _: KW_ONLY
    on_distances: bool = False
    fast: Callable[..., Array | None] | None = None


@dataclass(frozen=True)
class Regressor(_Model):
    """A model that predicts a number.

    Its name, its options and the keywords that describe it are as in `Estimator`.

    Attributes
    ----------
    build : callable
        ``build()`` gives an unfitted scikit-learn regressor. Such a regressor, or its class, will
        also do.
    grid : dict of lists
        Options of `build` with the values to try, as in `Classifier`.
    """

    kind = "regressor"
