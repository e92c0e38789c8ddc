"""A digest of some things, and of the code and data that they use: SHA-256 of their cloudpickle.

cloudpickle and joblib.hash know an importable function by its name alone, and would miss an edit
to it. So code that people edit is pickled by value here: from memory, since a notebook has no file
and a module's may be newer than its import. Libraries and cfckit count by name and installation.
"""

import contextlib
import dis
import hashlib
import importlib.util
import sys
import threading
import uuid
import weakref
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from cfckit.compute._installation import files_digest, location, package_of, release
from cfckit.core._options import normalise

_IMPORTS_BY_NAME = {"import_module", "__import__", "run_path", "spec_from_file_location"}
_LOCKS = type(threading.Lock()), type(threading.RLock())
_OF_CODE = "code consts names varnames freevars flags argcount kwonlyargcount exceptiontable"
# What Python and pydantic note about a class. Some of it appears on first use.
_BOOKKEEPING = (
    *("__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__annotat"),
    *("__signature__", "__dataclass_fields__", "__pydantic_", "_abc_impl", "model_fields"),
)


def fingerprint(*things: Any, named: Mapping[str, Any] | None = None) -> str:
    """Equal only if the things are, and all that they use. Unique if that cannot be told.

    Where a text among them is a key of `named`, such as a method's name, its value counts too.
    """
    while True:
        n_modules, digest = len(sys.modules), hashlib.sha256()
        try:
            _Pickler(digest, named or {}).dump_with_code(things)
        except Exception:  # a stranger's object can refuse in any way
            return uuid.uuid4().hex
        if len(sys.modules) == n_modules:  # or else an import added to a package already pickled
            return digest.hexdigest()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes into a digest, and writes the same in every process."""

    def __init__(self, digest: Any, named: Mapping[str, Any]) -> None:
        super().__init__(SimpleNamespace(write=digest.update), protocol=4)
        self._digest, self._named = digest, dict(named)
        self._packages: set[str] = set()
        self._numbers: dict[int, int] = {}
        self._code: list[Any] = []  # functions, classes and modules, in the order met

    def dump_with_code(self, things: Any) -> None:
        self.dump(things)
        for code in self._code:  # which grows meanwhile
            module, definition, members = _taken_apart(code)
            self._packages.add(package_of(module))
            self.dump(definition)
            for member in members.items():
                # A module's files stand in for what it holds that has no pickle, such as a pool.
                with contextlib.suppress(*[Exception] if location(module) else []):
                    self.dump(member)
        self.dump([release(name) or files_digest(name) for name in sorted(self._packages)])

    def persistent_id(self, thing: Any) -> Any:
        """What is pickled in a thing's place, or None for the thing itself."""
        kind = type(thing)
        if kind in (int, float):
            return None
        # Whether two equal constants are one object is up to the compiler, so it must not count.
        if kind in (str, bytes):
            self._digest.update(thing.encode(errors="surrogatepass") if kind is str else thing)
            name = normalise(thing.partition(":")[0]) if kind is str else ""
            return [kind is str, len(thing), self._named.pop(name, None)]
        if kind in (tuple, set, frozenset):
            return [kind, *(thing if kind is tuple else sorted(thing, key=repr))]
        if kind is CodeType:  # without its place in a file
            return [getattr(thing, f"co_{name}") for name in _OF_CODE.split()]
        if isinstance(thing, FunctionType | type | ModuleType):
            if self._numbers.setdefault(id(thing), len(self._code)) == len(self._code):
                self._code.append(thing)
            return self._numbers[id(thing)]
        if isinstance(thing, xr.DataArray | xr.Dataset):  # without its caches
            return thing.to_dict(data="array")
        # Locks bear on no result. SciPy's distributions hold NumPy's global random state.
        if isinstance(thing, _LOCKS) or thing is np.random.mtrand._rand:
            return kind.__name__
        if kind is weakref.WeakKeyDictionary:  # as in functools.singledispatch
            return dict(thing)
        if callable(thing):  # one from a compiled module is pickled by name
            self._packages.add(package_of(getattr(thing, "__module__", None) or "builtins"))
            if "__wrapped__" in (state := getattr(thing, "__dict__", {})):
                return [kind, *_without_compiled_code(thing, state)]
        return None


def _without_compiled_code(wrapper: Any, state: dict[str, Any]) -> list[Any]:
    """A wrapper's function and settings. numba's also holds what it has compiled so far."""
    if package_of(type(wrapper).__module__) != "numba":
        return [state]
    signatures = None if getattr(wrapper, "_can_compile", True) else wrapper.nopython_signatures
    options = [getattr(wrapper, name, None) for name in ("targetoptions", "locals", "types")]
    # Compiled code uses overloads without naming them. `In` holds the cells of a notebook.
    cells = getattr(wrapper.__wrapped__, "__globals__", {}).get("In", ())
    overloads = {cell for cell in cells if "overload" in cell}
    return [wrapper.__wrapped__, repr([signatures, options]), overloads]


def _taken_apart(code: Any) -> tuple[str, Any, dict[str, Any]]:
    """A function's, class's or module's home, its definition, and the members or globals in it."""
    if isinstance(code, ModuleType):
        names = [] if release(code.__name__) else [*vars(code), *vars(code).get("__all__", ())]
        public = {name for name in names if name == "__getattr__" or not name.startswith("__")}
        return code.__name__, code.__name__, {n: getattr(code, n, None) for n in sorted(public)}
    module = code.__module__ or "__main__"
    if _is_known_by_name(code, module):
        return module, [module, code.__qualname__], {}
    if isinstance(code, type):
        members = {k: v for k, v in sorted(vars(code).items()) if not k.startswith(_BOOKKEEPING)}
        for name, field in getattr(code, "model_fields", {}).items():
            if name not in getattr(code, "group_level", ()):
                members[name] = field.default, field.default_factory, field.annotation
        return module, [code.__qualname__, type(code), code.__bases__], members
    # A library's decorator holds the decorated function in its closure.
    module = code.__globals__.get("__name__") or "__main__"
    # An option's annotation decides how its text is read.
    options = {k: [v, code.__annotations__.get(k)] for k, v in (code.__kwdefaults__ or {}).items()}
    definition = [code.__code__, code.__closure__, code.__defaults__, options, vars(code)]
    return module, definition, {} if release(module) else dict(_used_by(code.__code__, code))


def _is_known_by_name(code: Any, module: str) -> bool:
    """Whether a function or class is a library's own, and was not made by it for someone else."""
    found: Any = sys.modules.get(module)
    for name in code.__qualname__.split("."):
        found = getattr(found, name, None)
    is_written_in_c = isinstance(code, type) and code.__flags__ & 1 << 8
    return bool(is_written_in_c or (found is code and release(module)))


def _used_by(code: CodeType, function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals that a function's code reads, and the modules that it imports."""
    namespace, steps = function.__globals__, list(dis.get_instructions(code))
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for at, step in enumerate(steps):
        if isinstance(step.argval, CodeType):
            yield from _used_by(step.argval, function)
        elif step.opname == "IMPORT_NAME":
            name = "." * steps[at - 2].argval + step.argval
            name = importlib.util.resolve_name(name, namespace.get("__package__"))
            yield f"import {name}", release(name) or _imported(name, steps[at - 1].argval)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in namespace:
            yield step.argval, namespace[step.argval]
        elif step.opname == "LOAD_GLOBAL" and step.argval in ("globals", "eval", "exec"):
            yield step.argval, sys.modules[namespace["__spec__"].name]  # fails in a notebook
    if _IMPORTS_BY_NAME & set(code.co_names) or {"sys", "modules"} <= set(code.co_names):
        if not namespace.get("__package__"):
            raise LookupError("There is no package whose files could stand in for that code.")
        texts = [package_of(text) for text in code.co_consts if isinstance(text, str)]
        yield str(texts), [release(text) or files_digest(text) for text in texts]


def _imported(name: str, members: tuple[str, ...] | None) -> Any:
    try:
        return __import__(name, fromlist=members or ())
    except ImportError:
        return None
