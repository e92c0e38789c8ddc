"""The hooks through which a plugin offers its methods. Each returns a list."""

import pluggy

from cfckit.core import _components as components
from cfckit.core._reader import Reader

hookimpl = pluggy.HookimplMarker("cfckit")
_hookspec = pluggy.HookspecMarker("cfckit")


def hook_name(kind: str) -> str:
    """The hook that supplies one kind of method."""
    return "cfckit_studies" if kind == "study" else f"cfckit_{kind}s"


@_hookspec
def cfckit_estimators() -> list[components.Estimator]:
    """Measures of coupling."""
    return []


@_hookspec
def cfckit_surrogates() -> list[components.Surrogate]:
    """Ways to break coupling."""
    return []


@_hookspec
def cfckit_selectors() -> list[components.Selector]:
    """Rules that pick the dominant mode."""
    return []


@_hookspec
def cfckit_decompositions() -> list[components.Decomposition]:
    """Ways to isolate a band."""
    return []


@_hookspec
def cfckit_network_metrics() -> list[components.NetworkMetric]:
    """Numbers that describe a graph."""
    return []


@_hookspec
def cfckit_network_filters() -> list[components.NetworkFilter]:
    """Rules that keep some edges."""
    return []


@_hookspec
def cfckit_classifiers() -> list[components.Classifier]:
    """Models that tell groups apart."""
    return []


@_hookspec
def cfckit_regressors() -> list[components.Regressor]:
    """Models that predict a number."""
    return []


@_hookspec
def cfckit_checks() -> list[components.ArtefactCheck]:
    """Other explanations of a finding."""
    return []


@_hookspec
def cfckit_readers() -> list[Reader]:
    """Formats of recordings."""
    return []


@_hookspec
def cfckit_studies() -> list[components.Study]:
    """Whole analyses."""
    return []
