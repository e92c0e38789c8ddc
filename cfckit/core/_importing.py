"""Importing cfckit and the scientific libraries: quickly, and without a home to write to.

On a cluster's nodes and in containers, the home is often read-only or absent. If the installation
is read-only too, numba then refuses to import any loop that asks for a cache, MNE's among them.
"""

import atexit
import contextlib
import gc
import importlib.util
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

IMPORTED_AT = time.time()
"""When cfckit was imported, which runs this module first. Later edits may not be in memory."""


def lend_folders() -> None:
    """Point libraries that have nowhere to write to a private folder, until this process ends.

    Variables that are set are left alone, so kernels and workers share the folder.
    """
    if variables := [name for name in _variables_in_need() if not os.environ.get(name)]:
        with contextlib.suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="cfckit-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            os.environ.update({name: str(folder / name.lower()) for name in variables})
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()


def _variables_in_need() -> list[str]:
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 - pathlib raises where there is no home
    variables = []
    if not (home.is_absolute() and os.access(home, os.X_OK)):
        variables += ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"]
    if not _is_writable(home):
        variables.append("IPYTHONDIR")
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        variables.append("MPLCONFIGDIR")
        if not all(map(_is_writable, _packages_with_loops())):
            variables.append("NUMBA_CACHE_DIR")
    return variables


def _packages_with_loops() -> list[Path]:
    specs = map(importlib.util.find_spec, ("cfckit", "mne"))
    return [Path(spec.origin).with_name("__pycache__") for spec in specs if spec and spec.origin]


def _is_writable(folder: Path) -> bool:
    """Whether files can be made in a folder, if need be after making it."""
    if not folder.is_absolute():
        return False
    nearest = next((path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), None)
    return nearest is not None and nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@contextlib.contextmanager
def lasting_objects() -> Iterator[None]:
    """Keep the garbage collector away from all that exists at the end of the block.

    Imports make a million objects and hardly any garbage. Searching them again and again takes a
    quarter of the imports' time, and holds up the exit.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
