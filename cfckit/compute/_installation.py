"""What identifies installed code: the versions of libraries, and the files of cfckit."""

import contextlib
import functools
import hashlib
import importlib.util
import re
import sys
import time
import uuid
from importlib import metadata
from pathlib import Path

from cfckit.core._importing import IMPORTED_AT

_CODE_SUFFIXES = {".py", ".so", ".pyd", ".dll", ".dylib"}


def package_of(module: str) -> str:
    return module.partition(".")[0]


def installation() -> list[str]:
    """The files of cfckit and of its bundled plugins, and the versions of what it requires."""
    packages = sorted(name for name, is_bundled in _plugins().items() if is_bundled)
    if any(IMPORTED_AT < f.stat().st_mtime <= time.time() for p in packages for f in _files(p)):
        return [uuid.uuid4().hex]  # the code in memory may be older than its files
    return [*map(files_digest, packages), *_required_versions()]


@functools.cache
def release(module: str) -> str | None:
    """What identifies the library that holds a module. None for code that people edit."""
    package, path = package_of(module), location(module)
    if package in _plugins():
        return "cfckit" if _plugins()[package] else None
    if path and {"site-packages", "dist-packages"} & set(path.parts):
        # Unlike a version, the time of installation also tells two commits of a package apart.
        return f"{package} {path.stat().st_mtime_ns}"
    is_pythons = not path or any(map(path.is_relative_to, (sys.base_prefix, sys.base_exec_prefix)))
    return sys.version if package in sys.stdlib_module_names and is_pythons else None


def location(module: str) -> Path | None:
    """The first file of a module's package, without importing it. None for a notebook."""
    with contextlib.suppress(ImportError, ValueError):
        if module != "__main__" and (spec := importlib.util.find_spec(package_of(module))):
            paths = [spec.origin] if spec.has_location else spec.submodule_search_locations
            return next((Path(path) for path in paths or () if path), None)
    return None


def files_digest(package: str) -> str:
    digest = hashlib.sha256()
    for file in _files(package):
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def _files(package: str) -> list[Path]:
    if (path := location(package)) is None:
        return []
    path = path.parent if path.stem == "__init__" else path
    found = path.rglob("[!.]*") if path.is_dir() else [path]
    return sorted(file for file in found if file.suffix in _CODE_SUFFIXES and file.is_file())


@functools.cache
def _plugins() -> dict[str, bool]:
    """cfckit and the packages of all plugins, each with whether it comes with cfckit."""
    entries = metadata.entry_points(group="cfckit")
    bundled = {package_of(e.module): bool(e.dist and e.dist.name == "cfckit") for e in entries}
    return bundled | {"cfckit": True}


@functools.cache
def _required_versions() -> list[str]:
    versions = [sys.version]
    for requirement in metadata.requires("cfckit") or ():
        with contextlib.suppress(metadata.PackageNotFoundError):  # an extra
            versions.append(metadata.version(re.split(r"[^\w.-]", requirement)[0]))
    return versions
