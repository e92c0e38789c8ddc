"""Every question that a design can ask of a map per recording."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Held = dict[str, Any]  # the covariates and the sites


@dataclass(frozen=True)
class Contrast:
    """One comparison, for `cfckit.stats.cluster_test`.

    Attributes
    ----------
    question : "presence", "group", "condition", "interaction" or "score"
        Whether it asks if there is coupling at all, if two groups or two conditions differ, if two
        groups change alike between two conditions, or if coupling follows a score.
    name : str
        Such as "rest - task". That of presence is its condition, or "all".
    rows : ndarray of bool, shape (n_recordings,)
        The design's recordings that take part.
    model : dict
        The test's keyword arguments, for those rows.
    """

    question: str
    name: str
    rows: NDArray[np.bool_]
    model: dict[str, Any] = field(default_factory=dict)


def presence(conditions: pd.Series) -> Iterator[Contrast]:
    """In each condition, or in all recordings."""
    for name in conditions.dropna().unique():
        yield Contrast("presence", name, (conditions == name).to_numpy(bool))
    if conditions.isna().all():
        yield Contrast("presence", "all", np.ones(len(conditions), bool))


def between_groups(groups: pd.Series, names: list[str], held: Held) -> Iterator[Contrast]:
    """Every two. Here and below, all series and tables have a row per recording."""
    for pair in itertools.combinations(names, 2):
        yield _of("group", " - ".join(pair), groups=_only(groups, pair), **held)


def between_conditions(
    conditions: pd.Series, names: list[str], covariates: pd.DataFrame
) -> Iterator[Contrast]:
    """Covariates that never change within a participant cancel in the difference."""
    changing = covariates.loc[:, covariates.groupby(level=0).nunique().max().to_numpy() > 1]
    held = {"covariates": changing} if changing.shape[1] else {}
    for pair in itertools.combinations(names, 2):
        yield _of("condition", " - ".join(pair), conditions=_only(conditions, pair), **held)


def interactions(
    groups: pd.Series, conditions: pd.Series, names: tuple[list[str], list[str]], held: Held
) -> Iterator[Contrast]:
    """Every two of the groups that are named, with every two of the conditions."""
    for one, other in itertools.product(*(itertools.combinations(own, 2) for own in names)):
        name = f"({' - '.join(one)}) × ({' - '.join(other)})"
        labels = {"groups": _only(groups, one), "conditions": _only(conditions, other)}
        yield _of("interaction", name, **labels, **held)


def with_scores(scores: pd.DataFrame, conditions: pd.Series, held: Held) -> Iterator[Contrast]:
    """A score that was taken anew in each condition is tested in each."""
    for name, score in scores.items():
        if score.groupby(level=0).nunique().max() > 1 and conditions.notna().any():
            for label in conditions.dropna().unique():
                own = score.where((conditions == label).to_numpy(bool))
                yield _of("score", f"{name}, {label}", scores=own, **held)
        else:
            yield _of("score", str(name), scores=score, **held)


def _only(labels: pd.Series, pair: tuple[str, str]) -> pd.Series:
    return labels.where(labels.isin(pair)).astype(pd.CategoricalDtype(list(pair)))


def _of(question: str, name: str, **model: Any) -> Contrast:
    needed = [model[key].notna() for key in ("groups", "conditions", "scores") if key in model]
    rows = np.logical_and.reduce(needed)
    return Contrast(question, name, rows, {key: own[rows] for key, own in model.items()})
