"""Where code comes from: a library, which counts as a whole, or code that people edit."""

import ast
import functools
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from types import ModuleType

_SITE_FOLDERS = {"site-packages", "dist-packages"}
_CODE_SUFFIXES = {".py", ".so", ".pyd", ".dll", ".dylib"}
_EXTENDS_NUMBA = re.compile(r"\bnumba\b.*\b(extending|imputils)\b")


def package_of(module: str) -> str:
    return module.partition(".")[0]


def library_release(module: str) -> str | None:
    """What identifies the installed library that holds a module, without importing it.

    None for cfckit, its plugins, notebooks, and whatever lies outside site-packages.
    """
    return _release(package_of(module))


@functools.cache
def _release(package: str) -> str | None:
    place = _place(package)
    is_installed = place is not None and bool(_SITE_FOLDERS & set(place.parts))
    if package in sys.stdlib_module_names and _is_pythons_own(place):
        return f"Python {sys.version_info.major}.{sys.version_info.minor}"
    if place is None or not is_installed or package in _cfckit_and_plugins():
        return None
    # The installer's checksums also tell two builds of one version apart.
    own_lines = re.compile(rf"\n{re.escape(place.name)}[/,].*sha256=.*")
    checksums = [line for record in _records(place.parent) for line in own_lines.findall(record)]
    if not checksums:
        return _digest_of_files(place.rglob("*") if place.is_dir() else [place])
    return hashlib.sha256("".join(sorted(checksums)).encode()).hexdigest()


def _is_pythons_own(place: Path | None) -> bool:
    """False for a user's module that takes the name of one of Python's, such as statistics.py."""
    homes = sys.base_prefix, sys.base_exec_prefix, Path(ast.__file__).parent
    return place is None or any(place.is_relative_to(home) for home in homes)


@functools.cache
def _cfckit_and_plugins() -> set[str]:
    return {"cfckit", *(package_of(e.module) for e in metadata.entry_points(group="cfckit"))}


@functools.cache
def _records(site: Path) -> list[str]:
    return ["\n" + path.read_text("utf-8", "replace") for path in site.glob("*.dist-info/RECORD")]


def _place(package: str) -> Path | None:
    """A package's folder, or a module's file."""
    if package == "__main__":
        return None
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def files_around(module: str) -> str | None:
    """A digest of all code in a module's package, or else in its folder. None for a notebook."""
    place = _place(package_of(module))
    if place is None:
        return None
    return _digest_of_files(place.rglob("*") if place.is_dir() else place.parent.iterdir())


def _digest_of_files(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        if path.suffix in _CODE_SUFFIXES and path.is_file():
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def numba_extensions(package: str) -> list[tuple[ModuleType, str]]:
    """A package's imported modules that add to numba's compiler, each with its statements.

    Compiled code uses their overloads without naming them.
    """
    found = []
    for name, module in sorted(sys.modules.copy().items()):
        if package_of(name) != package:
            continue
        file = Path(vars(module).get("__file__") or "")
        if file.suffix == ".py" and file.is_file():
            source = importlib.util.decode_source(file.read_bytes())
        else:
            source = "\n".join(vars(module).get("In", []))  # the cells that a notebook has run
        if _extends_numba(source):
            found.append((module, _statements(source)))
    return found


@functools.lru_cache(maxsize=1024)
def _extends_numba(source: str) -> bool:
    return bool(_EXTENDS_NUMBA.search(source))


@functools.lru_cache(maxsize=64)
def _statements(source: str) -> str:
    """Source without its comments and docstrings."""
    try:
        tree = ast.parse(source)
    except SyntaxError:
        return source
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            del node.body[0]
    return ast.dump(tree)
