"""Finding plugins, and looking their methods up by name."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Iterable, Iterator
from importlib import metadata
from typing import Any, Literal, overload

from cfckit.core import _components as components
from cfckit.core import _models as models
from cfckit.core._components import Component
from cfckit.core._errors import InputError, PluginWarning, unknown
from cfckit.core._kinds import KINDS, hook_name, offered_by
from cfckit.core._options import normalise, split_name

REGISTERED = "cfckit.register"


class Registry:
    """The methods of every kind, under their normalised names and aliases."""

    def __init__(self, entry_points: Iterable[metadata.EntryPoint]) -> None:
        self._notes: tuple[set[tuple[str, str]], ...] = ()
        self._methods: dict[str, dict[str, Component]] = {kind: {} for kind in KINDS}
        self.problems: list[str] = []
        # cfckit's own methods come first, so that installing a package never changes a result.
        for entry in sorted(entry_points, key=lambda e: (_origin(e)[0] != "cfckit", _origin(e))):
            self._load(entry)

    def _load(self, entry: metadata.EntryPoint) -> None:
        provider, version = _origin(entry)
        try:
            offered = offered_by(entry.load())
        except (Exception, SystemExit) as error:
            self.problems.append(
                f"The plugin {entry.name!r} of {provider} is broken and was left out "
                f"({type(error).__name__}: {error}). Update or uninstall {provider}."
            )
            return
        for method in offered:
            try:
                self.add(dataclasses.replace(method, provider=provider, version=version))
            except InputError as clash:
                self.problems.append(str(clash))

    def add(self, method: Component) -> None:
        """Add a method, unless one of its names is taken."""
        table = self._methods[method.kind]
        # Running a notebook cell again replaces what it registered before.
        kept = {
            key: other
            for key, other in table.items()
            if not (
                other.provider == REGISTERED and normalise(other.name) == normalise(method.name)
            )
        }
        for name in (method.name, *method.aliases):
            if other := kept.get(normalise(name)):
                raise InputError(
                    f"Both {other.provider} and {method.provider} provide the {method.kind} "
                    f"{name!r}. The one from {other.provider} stays; give the other a new name."
                )
        self._methods[method.kind] = kept | {
            normalise(name): method for name in (method.name, *method.aliases)
        }

    def methods(self, kind: str) -> list[Component]:
        """All methods of a kind, by name."""
        unique = {method.name: method for method in self._table(kind).values()}
        self._note(kind, "")
        return [unique[name] for name in sorted(unique)]

    def get(self, kind: str, text: str) -> Component:
        """The method that `text` names, with its options bound."""
        table = self._table(kind)
        if not isinstance(text, str):
            raise InputError(f"Give the {kind} by its name, as text, not {text!r}.")
        name, options = split_name(text)
        if normalise(name) not in table:
            raise unknown(kind.replace("_", " "), name, [m.name for m in self.methods(kind)])
        method = table[normalise(name)]
        self._note(method.kind, name)
        return method._with_options(options) if options else method

    def _note(self, kind: str, name: str) -> None:
        for noted in self._notes:
            noted.add((kind, name))

    @contextlib.contextmanager
    def noting(self) -> Iterator[set[tuple[str, str]]]:
        """Collect the kind and name of each method that is looked up meanwhile, on any thread.

        Where all of a kind are listed, the name is empty.
        """
        noted: set[tuple[str, str]] = set()
        self._notes = (*self._notes, noted)
        try:
            yield noted
        finally:
            self._notes = tuple(each for each in self._notes if each is not noted)

    def find(self, text: str) -> list[Component]:
        """The methods of any kind that `text` names."""
        name = split_name(text)[0]
        found = [self.get(kind, text) for kind in KINDS if normalise(name) in self._methods[kind]]
        if not found:
            raise unknown("method or study", name, [m.name for k in KINDS for m in self.methods(k)])
        return found

    def _table(self, kind: str) -> dict[str, Component]:
        for known, table in self._methods.items():
            if normalise(kind) == known or f"cfckit_{normalise(kind)}" == hook_name(known):
                return table
        raise unknown("kind of method", kind, KINDS)


def _origin(entry: metadata.EntryPoint) -> tuple[str, str]:
    return (entry.dist.name, entry.dist.version) if entry.dist else (entry.name, "")


@functools.cache
def _discover() -> tuple[Registry, list[str]]:
    found = Registry(metadata.entry_points(group="cfckit"))
    return found, list(found.problems)


def registry() -> Registry:
    """The registry of this process. Each problem with a plugin is announced once."""
    found, unannounced = _discover()
    while unannounced:
        warnings.warn(unannounced.pop(0), PluginWarning, stacklevel=3)
    return found


@overload
def get(kind: Literal["estimator"], name: str) -> components.Estimator: ...
@overload
def get(kind: Literal["surrogate"], name: str) -> components.Surrogate: ...
@overload
def get(kind: Literal["selector"], name: str) -> components.Selector: ...
@overload
def get(kind: Literal["decomposition"], name: str) -> components.Decomposition: ...
@overload
def get(kind: Literal["classifier"], name: str) -> models.Classifier: ...
@overload
def get(kind: Literal["study"], name: str) -> components.Study: ...
@overload
def get(kind: str, name: str) -> Any: ...
def get(kind: str, name: str) -> Any:
    """Look a method up.

    Parameters
    ----------
    kind : str
        "estimator", "surrogate", "selector", "decomposition", "network_metric",
        "network_filter", "classifier", "regressor", "check", "reader" or "study".
    name : str
        A name or an alias, in any case and with ``-`` or ``_``. Options follow a colon:
        ``"tort_mi:n_bins=12"``.

    Returns
    -------
    Estimator, Surrogate, or the contract of another kind
        The method, with the options bound to its functions.

    Raises
    ------
    InputError
        If the kind, the name or an option is unknown, or an option's value is not valid.

    Examples
    --------
    >>> import cfckit
    >>> method = cfckit.get("estimator", "MI:n_bins=12")
    >>> method.name, method.inputs, method.options
    ('tort_mi', ('phase', 'amplitude'), {'n_bins': 12})
    """
    return registry().get(kind, name)


def names(kind: str) -> list[str]:
    """The names of all methods of one kind, without aliases.

    Parameters
    ----------
    kind : str
        Such as "estimator" or "surrogate"; `get` lists them.

    Returns
    -------
    list of str
        Sorted, with those of installed plugins and those that `register` added.

    Examples
    --------
    >>> import cfckit
    >>> "cut_swap" in cfckit.names("surrogate")
    True
    """
    return [method.name for method in registry().methods(kind)]


def register(component: Any, *, name: str | None = None) -> None:
    """Make a method available by name in this process, and in the reports that it runs.

    It replaces what was registered under that name before. The name of an installed method is
    refused.

    Parameters
    ----------
    component : contract or scikit-learn model
        An `Estimator`, a `Surrogate` and so on, or any scikit-learn classifier or regressor.
    name : str, optional
        By default the component's own, or that of the scikit-learn class.

    Examples
    --------
    A network metric that gives the largest weight:

    >>> import numpy as np
    >>> import cfckit
    >>> cfckit.register(cfckit.NetworkMetric("strongest", lambda weights: weights.max()))
    >>> cfckit.get("network_metric", "strongest")(np.array([[0, 0.2], [0.7, 0]]))
    0.7
    """
    if hasattr(component, "fit"):
        from sklearn.base import is_regressor

        model = component() if isinstance(component, type) else component
        contract = models.Regressor if is_regressor(model) else models.Classifier
        title = " ".join(repr(model).split())
        component = contract(type(model).__name__, model, title=title, description=title)
    if not isinstance(component, Component):
        contracts = ", ".join(f"cfckit.{contract.__name__}" for contract in KINDS.values())
        raise InputError(f"Cannot register {component!r}. Wrap it in one of {contracts}.")
    registry().add(dataclasses.replace(component, name=name or component.name, provider=REGISTERED))
