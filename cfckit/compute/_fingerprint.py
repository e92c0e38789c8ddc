"""A digest of all that a result depends on, the code included."""

import dataclasses
import functools
import hashlib
import sys
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import joblib
import xarray as xr


def fingerprint(*things: Any) -> str:
    """Equal only if the things are. What cannot be digested makes it unique."""
    return hashlib.sha256("\0".join(_parts(things, set())).encode()).hexdigest()


def _parts(thing: Any, open_: set[int]) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | None):
        yield repr(thing)
        return
    if id(thing) in open_:
        return
    open_ = open_ | {id(thing)}
    module = getattr(thing, "__module__", None) or ""
    inner: Any = ()
    if isinstance(thing, types.ModuleType):
        yield f"{thing.__name__} {_package(thing.__name__.partition('.')[0])}"
    elif isinstance(thing, xr.DataArray):
        arrays = {"": thing, **thing.coords}
        inner = [(name, a.dims, joblib.hash(repr(a.values.tolist()))) for name, a in arrays.items()]
    elif isinstance(thing, Mapping):
        inner = sorted(thing.items(), key=lambda item: str(item[0]))
    elif isinstance(thing, list | tuple | set | frozenset):
        inner = thing if isinstance(thing, list | tuple) else sorted(thing, key=str)
    elif isinstance(thing, functools.partial):
        inner = thing.func, thing.args, thing.keywords
    elif isinstance(thing, types.CodeType):
        inner = thing.co_code, thing.co_consts, thing.co_names
    elif isinstance(thing, types.FunctionType):
        inner = [thing.__code__, thing.__defaults__, thing.__kwdefaults__]
        inner += [cell.cell_contents for cell in thing.__closure__ or ()]
        if package := _package(module.partition(".")[0]):
            yield package
        else:  # from a notebook or a script, whose other names it may read
            inner.append(
                {n: thing.__globals__[n] for n in _names(thing.__code__) & set(thing.__globals__)}
            )
    elif dataclasses.is_dataclass(thing) or (
        callable(thing) and module.startswith("cfckit") and not isinstance(thing, type)
    ):
        inner = vars(thing) if not isinstance(thing, type) else [thing.__qualname__]
    else:
        try:
            yield str(joblib.hash(thing))
        except Exception:
            yield uuid.uuid4().hex
    yield f"{type(thing).__name__} of {len(inner)}"
    for item in inner.items() if isinstance(inner, Mapping) else inner:
        yield from _parts(item, open_)


def _names(code: types.CodeType) -> set[str]:
    nested = [_names(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*nested)


@functools.cache
def _package(name: str) -> str:
    """A library's version; or, since plugins are edited in place, a digest of the source."""
    module = sys.modules.get(name)
    if name == "__main__" or module is None:
        return ""
    file, version = getattr(module, "__file__", None), getattr(module, "__version__", None)
    if (
        file is None
        or name in sys.stdlib_module_names
        or (version and name != "cfckit" and "site-packages" in file)
    ):
        return f"{name} {version}"
    files = sorted(Path(file).parent.rglob("*.py")) if hasattr(module, "__path__") else [Path(file)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
