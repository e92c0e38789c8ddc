"""A digest of some things, and of all the code and data that they can reach.

A function leads to the globals that it reads, a module to the attributes taken from it, an object
to its class and its state, and a method's name to the method. A library counts by its release.
Where the trail cannot be followed, more is taken in: the whole module, or the whole package. If
nothing can be taken in, the digest is unique, so that no result is reused.

joblib.hash and cloudpickle will not do here. They know an importable function by its name alone.
"""

import contextlib
import contextvars
import copyreg
import dataclasses
import functools
import hashlib
import importlib.util
import pickle
import sys
import threading
import uuid
import warnings
import weakref
from collections.abc import Iterable, Iterator, Mapping
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pydantic
import xarray as xr

from cfckit.cohort._settings import Settings
from cfckit.compute import _bytecode
from cfckit.compute._origins import files_around, library_release, numba_extensions, package_of
from cfckit.core import _registry
from cfckit.core._components import Component
from cfckit.core._kinds import KINDS
from cfckit.core._options import normalise

_PLAIN = {str, bytes, int, float, complex, bool, type(None), type(...), type(NotImplemented)}
_IMMUTABLE = 1 << 8  # among the flags of a class
_PROSE = {"title", "description", "reference", "caveat"}
# The homes of locks, pools, loggers and the like, whose state has no bearing on a result.
_MACHINERY = {
    *("_thread", "threading", "concurrent.futures.thread", "logging"),
    "numba.core.datamodel.manager",
}
_FINDS_GLOBALS_BY_NAME = {"globals", "eval", "exec"}
_FINDS_MODULES_BY_NAME = {"import_module", "__import__", "spec_from_file_location", "run_path"}
# What Python and pydantic note about a class or a wrapper. Some of it appears on first use.
_BOOKKEEPING = (
    *("__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"),
    *("__annotat", "__signature__", "__dataclass_fields__", "__pydantic_", "_abc_impl"),
    *("__static_attributes__", "model_fields", "model_computed_fields"),
)


class Reach(NamedTuple):
    """The digest, and the methods whose code it covers."""

    digest: str
    methods: list[Component]


def fingerprint(*things: Any) -> str:
    """Equal only if the things are, and all that they can reach."""
    return reach(*things).digest


def reach(*things: Any, withheld: frozenset[str] = frozenset()) -> Reach:
    """As `fingerprint`. The defaults of the `withheld` parameters do not count."""
    walk = _Walk(withheld)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # looking at a deprecated name is not using it
        walk.take_in(things)
        while members := walk.newly_named_members():
            walk.take_in(members)
    return Reach(walk.digest.hexdigest(), walk.methods)


class _From(NamedTuple):
    """Things that a module holds. Its files stand in for any that cannot be digested."""

    module: str
    things: list[Any]


class _Walk:
    """Visits each thing once, in an order that is the same in every process."""

    def __init__(self, withheld: frozenset[str]) -> None:
        self.digest = hashlib.sha256()
        self.methods: list[Component] = []
        self._withheld = withheld
        self._methods_by_name = _methods_by_name()
        # Holding on to each thing keeps its id from being used again.
        self._visited: dict[int, tuple[int, Any]] = {}
        self._names_in_use: set[str] = set()
        self._members_if_named: list[tuple[str, Any]] = []
        self._compiling_packages: set[str] = set()

    def take_in(self, things: Iterable[Any]) -> None:
        waiting: list[tuple[Any, str]] = [(tuple(things), "__main__")]
        while waiting:
            thing, home = waiting.pop()
            if type(thing) is _From:
                waiting.append((tuple(thing.things), thing.module))
                continue
            label, parts = self._open(thing, home)
            self.digest.update(f"{label} with {len(parts)}\0".encode())
            waiting += [(part, home) for part in reversed(parts)]

    def newly_named_members(self) -> list[tuple[str, Any]]:
        waiting = self._members_if_named
        self._members_if_named = [item for item in waiting if item[0] not in self._names_in_use]
        return [item for item in waiting if item[0] in self._names_in_use]

    def _open(self, thing: Any, home: str) -> tuple[str, list[Any]]:
        """A thing's label, and the things that it leads to."""
        kind = type(thing)
        if kind is str:
            self._names_in_use.add(thing)
            return repr(thing), self._methods_by_name.pop(normalise(thing.partition(":")[0]), [])
        if kind in _PLAIN:
            return repr(thing), []
        # Whether two equal constants are one object is up to the compiler, so it must not count.
        if kind is tuple:
            return "tuple", list(thing)
        if kind is frozenset:
            return "frozenset", sorted(thing, key=repr)
        if id(thing) in self._visited:
            return f"thing {self._visited[id(thing)][0]}", []
        self._visited[id(thing)] = len(self._visited), thing
        try:
            return kind.__name__, self._parts(thing)
        except Exception:  # a stranger's object can refuse in any way
            if isinstance(thing, FunctionType | type | ModuleType):
                return uuid.uuid4().hex, []
            return _stand_in(home), [kind]

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind is list:
            return thing
        if kind is set:
            return sorted(thing, key=repr)
        if kind in (dict, MappingProxyType, weakref.WeakKeyDictionary):
            return list(thing.items())
        if isinstance(thing, ModuleType):
            return _module_parts(thing)
        if isinstance(thing, FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if isinstance(thing, Component):
            self.methods.append(thing)
            fields = [field.name for field in dataclasses.fields(thing)]
            return [kind, *(getattr(thing, name) for name in fields if name not in _PROSE)]
        if any(package_of(base.__module__) == "numba" for base in kind.__mro__):
            return self._numba_parts(thing)
        return _object_parts(thing)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        home = function.__globals__.get("__name__") or "__main__"
        release = library_release(home)
        if release and _is_in_a_library(function):
            return [release, function.__module__, function.__qualname__]
        # A library's decorator holds the decorated function in its closure.
        defaults = function.__defaults__, function.__kwdefaults__
        held = _closure(function), defaults, _members(vars(function))
        if release:
            return [release, function.__code__.co_qualname, *held]
        code = _bytecode.summarise(function.__code__)
        self._names_in_use |= code.names
        # An option's annotation decides how its text is read.
        options = [function.__annotations__.get(name) for name in function.__kwdefaults__ or ()]
        read = [*options, *_read_by(code, function.__globals__, home)]
        if function is _registry.names:  # whoever lists the methods may use any of them
            read.append(_all_methods())
        return [code.digest, code.constants, *held, _From(home, read)]

    def _class_parts(self, cls: type) -> list[Any]:
        release, is_written_in_c = library_release(cls.__module__), cls.__flags__ & _IMMUTABLE
        if _is_in_a_library(cls) or is_written_in_c:
            return [release or files_around(cls.__module__), cls.__module__, cls.__qualname__]
        members = _members(vars(cls))
        if issubclass(cls, Settings):
            # cfckit's parameter classes also check input and word sentences. Values are what count.
            optional = _optional_members(cls)
            self._members_if_named += [item for item in members if item[0] in optional]
            members = [item for item in members if item[0] not in optional]
        if issubclass(cls, pydantic.BaseModel):
            unused = self._withheld if issubclass(cls, Settings) else ()
            members += [
                (name, (field.default, field.default_factory, field.annotation, field.metadata))
                for name, field in cls.model_fields.items()
                if name not in unused
            ]
        return [cls.__qualname__, type(cls), cls.__bases__, _From(cls.__module__, members)]

    def _numba_parts(self, thing: Any) -> list[Any]:
        """numba's objects also hold what has been compiled so far, which must not count."""
        import numba

        if isinstance(thing, numba.types.Type):
            return [type(thing), str(thing)]
        if not hasattr(thing, "__wrapped__"):
            return _object_parts(thing)
        parts = [type(thing), thing.__wrapped__]
        parts += [getattr(thing, name, None) for name in ("targetoptions", "locals", "signature")]
        if not getattr(thing, "_can_compile", True):  # its signatures were given
            parts.append(str(thing.nopython_signatures))
        parts.append(getattr(thing, "types", None))
        package = package_of(thing.__wrapped__.__module__)
        if package not in self._compiling_packages and not library_release(package):
            self._compiling_packages.add(package)
            parts += numba_extensions(package)
        return parts


def _methods_by_name() -> dict[str, list[Component]]:
    table: dict[str, list[Component]] = {}
    for method in _all_methods():
        for name in (method.name, *method.aliases):
            table.setdefault(normalise(name), []).append(method)
    return table


def _all_methods() -> list[Component]:
    """What a reader does is in the digest of the signal."""
    kinds = [kind for kind in KINDS if kind not in ("study", "reader")]
    return [method for kind in kinds for method in _registry.registry().methods(kind)]


def _stand_in(module: str) -> str:
    return files_around(module) or uuid.uuid4().hex


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    names = sorted(name for name in namespace if not name.startswith(_BOOKKEEPING))
    return [(name, namespace[name]) for name in names]


def _optional_members(cls: type) -> set[str]:
    """The members that cfckit's parameter classes declare, but for properties and the like."""
    return {
        name
        for base in cls.__mro__
        if package_of(base.__module__) == "cfckit"
        for name, member in vars(base).items()
        if not name.startswith(("__", "model_")) and not isinstance(member, property)
    }


def _is_in_a_library(thing: Any) -> bool:
    """Whether a function or class is a library's own, and was not made by it for someone else."""
    module = thing.__module__ or "__main__"
    if not library_release(module):
        return False
    found: Any = sys.modules.get(module)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


def _closure(function: FunctionType) -> tuple[Any, ...]:
    values = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the variable has no value yet
            values.append((name, cell.cell_contents))
    return tuple(values)


def _read_by(code: _bytecode.Summary, namespace: dict[str, Any], home: str) -> Iterator[Any]:
    """The globals that code reads, and what it imports."""
    for name, *attributes in code.paths:
        if name in namespace:
            yield name, _follow(namespace[name], attributes)
        elif name in _FINDS_GLOBALS_BY_NAME:
            yield _definitions(namespace)
    for statement in code.imports:
        name = "." * statement.level + statement.module
        module = importlib.util.resolve_name(name, namespace.get("__package__"))
        yield _imported(module, statement.names)
    uses_sys_modules = any(path[:2] == ("sys", "modules") for path in code.paths)
    if uses_sys_modules or code.names & _FINDS_MODULES_BY_NAME:
        yield _stand_in(home)
        texts = [value for value in code.constants if isinstance(value, str)]
        yield [_named_module(text) for text in texts]


def _follow(value: Any, attributes: Iterable[str]) -> Any:
    """What ``study.find_modes`` stands for. Anything but a module of ours counts as a whole."""
    for name in attributes:
        if not isinstance(value, ModuleType) or library_release(value.__name__):
            break
        if not hasattr(value, name):
            break
        value = getattr(value, name)
    return value


def _imported(module: str, names: tuple[str, ...] | None) -> Any:
    if release := library_release(module):
        return release
    try:
        bound = __import__(module, fromlist=names or ())
    except ImportError:
        return "not installed"
    if names is None:
        return bound, sys.modules[module]
    return tuple(_follow(bound, [name]) for name in names)


def _named_module(text: str) -> Any:
    """For a text that may be a module's name. It is not imported, since it may be no such thing."""
    if not package_of(text).isidentifier():
        return None
    return library_release(text) or files_around(text)


def _module_parts(module: ModuleType) -> list[Any]:
    name = module.__name__
    if release := library_release(name):
        return [release, name]
    # Some of these are only imported when they are asked for.
    exported = {key: getattr(module, key, None) for key in vars(module).get("__all__", ())}
    is_compiled = not (vars(module).get("__file__") or ".py").endswith(".py")
    return [
        name,
        is_compiled and _stand_in(name),
        _From(name, _definitions(vars(module) | exported)),
    ]


def _definitions(namespace: Mapping[str, Any]) -> list[Any]:
    names = [name for name in namespace if name == "__getattr__" or not name.startswith("__")]
    return [(name, namespace[name]) for name in sorted(names)]


def _object_parts(thing: Any) -> list[Any]:
    kind = type(thing)
    if kind.__module__ in _MACHINERY:
        return [vars(thing)] if isinstance(thing, threading.local) else []
    if isinstance(thing, np.ndarray) and not isinstance(thing, np.ma.MaskedArray):
        return [kind, str(thing.dtype), thing.shape, _content(np.asarray(thing))]
    if isinstance(thing, xr.DataArray):
        arrays = {"": thing, **thing.coords}
        return [thing.name, *((name, a.dims, a.values, a.attrs) for name, a in arrays.items())]
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, contextvars.ContextVar):
        return [_value_of(thing)]
    state = getattr(thing, "__dict__", {})
    if "__wrapped__" in state:
        return [kind, _members(state)]
    if not library_release(kind.__module__):
        return [kind, state, *_pickled_parts(thing)]
    # A library's own objects, such as scipy.stats.norm, may hold a random state.
    for name, value in vars(sys.modules[kind.__module__]).items():
        if value is thing:
            return [kind, name]
    return [kind, *_pickled_parts(thing)]


def _value_of(variable: contextvars.ContextVar[Any]) -> Any:
    try:
        return variable.get()
    except LookupError:
        return None


def _content(array: np.ndarray) -> Any:
    if array.dtype.hasobject:
        return array.ravel().tolist()
    return hashlib.sha256(array.tobytes()).digest()


def _pickled_parts(thing: Any) -> list[Any]:
    """What pickle would store of an object."""
    reducer = copyreg.dispatch_table.get(type(thing))
    recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if not isinstance(recipe, str):
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
    pickle.dumps(thing)  # fails unless that name leads back to the thing
    module = getattr(thing, "__module__", None) or type(thing).__module__
    return [module, recipe, library_release(module) or _stand_in(module)]
