"""The kinds of plugin, and the hooks through which a plugin offers each as a list."""

from types import SimpleNamespace
from typing import Any

import pluggy

from cfckit.core import _components as components
from cfckit.core import _models as models
from cfckit.core._reader import Reader

KINDS: dict[str, type[components.Component]] = {
    contract.kind: contract
    for contract in (
        components.Estimator,
        components.Surrogate,
        components.Selector,
        components.Decomposition,
        models.NetworkMetric,
        models.NetworkFilter,
        models.Classifier,
        models.Regressor,
        components.ArtefactCheck,
        components.Detector,
        Reader,
        components.Study,
    )
}

hookimpl = pluggy.HookimplMarker("cfckit")


def hook_name(kind: str) -> str:
    """The hook that supplies one kind of method."""
    return "cfckit_studies" if kind == "study" else f"cfckit_{kind}s"


def offered_by(plugin: object) -> list[components.Component]:
    """The methods that a plugin's hooks give."""
    # A manager for each plugin: whatever goes wrong is then that plugin's doing.
    manager, hookspec = pluggy.PluginManager("cfckit"), pluggy.HookspecMarker("cfckit")
    hooks: Any = SimpleNamespace(**{hook_name(kind): hookspec(lambda: []) for kind in KINDS})
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    offered = []
    for kind, contract in KINDS.items():
        hook = hook_name(kind)
        for methods in getattr(manager.hook, hook)():
            for method in methods:
                if not isinstance(method, contract):
                    raise TypeError(f"{hook} returned {method!r}, not a cfckit.{contract.__name__}")
                offered.append(method)
    return offered
