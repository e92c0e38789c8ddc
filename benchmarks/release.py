"""The latest release, in an environment of its own with the same versions of its dependencies.

It is built once, in the user's cache folder, and that needs a clone with its history.
"""

import importlib.metadata
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import platformdirs

COMMIT = "8e40ecf"
ROOT = Path(__file__).parent.parent
HOME = platformdirs.user_cache_path("cfckit-benchmarks", appauthor=False) / COMMIT


def python() -> Path:
    """The release's interpreter."""
    executable = HOME / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    installed = {each.name: each.version for each in importlib.metadata.distributions()}
    pins = "\n".join(sorted(f"{n}=={v}" for n, v in installed.items() if n != "cfckit"))
    built_with = HOME / "pins.txt"
    if built_with.exists() and built_with.read_text("utf-8") == pins:
        return executable
    venv.create(HOME, clear=True, with_pip=True)
    with tempfile.TemporaryDirectory() as name:
        source, constraints = Path(name, "cfckit.tar.gz"), Path(name, "pins.txt")
        constraints.write_text(pins, "utf-8")
        archive = ["git", "archive", "--prefix=cfckit/", "-o", source, COMMIT]
        subprocess.run(archive, cwd=ROOT, check=True)
        install = [executable, "-m", "pip", "install", "-q", "-c", constraints, source]
        subprocess.run(install, stdout=sys.stderr, check=True)
    built_with.write_text(pins, "utf-8")
    return executable
