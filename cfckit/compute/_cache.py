"""Each recording's results, kept between runs.

An entry is a zip file of results and their warnings. Its checksums reveal any damage. In format 1
every result is NetCDF; since format 2 the main one may be NumPy arrays.
"""

import contextlib
import errno
import io
import json
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import platformdirs

FORMAT = 2
RESULT = "result"
_NOTES = "entry.json"


@dataclass(frozen=True)
class Entry:
    """The contents of result files by name, and the warnings that their analysis raised.

    `methods` holds the kind and the name of each method that the analysis looked up, and
    `methods_digest` the fingerprint of those that do not come with cfckit.
    """

    files: dict[str, bytes]
    warnings: list[str]
    methods: list[tuple[str, str]] = field(default_factory=list)
    methods_digest: str = ""

    def packed(self) -> bytes:
        notes = {
            "format": FORMAT,
            "warnings": self.warnings,
            "methods": self.methods,
            "methods_digest": self.methods_digest,
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(_NOTES, json.dumps(notes))
            for name, content in self.files.items():
                archive.writestr(f"{name}.{'npz' if content[:2] == b'PK' else 'nc'}", content)
        return buffer.getvalue()


def folder() -> Path:
    """``cfckit`` in $XDG_CACHE_HOME, or else in the platform's cache folder, if any."""
    home = os.environ.get("XDG_CACHE_HOME", "").strip()
    if home:
        return Path(home) / "cfckit"
    with contextlib.suppress(RuntimeError):
        if (path := platformdirs.user_cache_path("cfckit", appauthor=False)).is_absolute():
            return path
    raise FileNotFoundError(errno.ENOENT, "This user has no home folder")


def path_of(key: str) -> Path:
    return folder() / f"{key}.zip"


def fetch(key: str) -> Entry | None:
    """An entry, unless it is missing or damaged."""
    try:
        with zipfile.ZipFile(path_of(key)) as archive:
            notes = json.loads(archive.read(_NOTES))
            names = [name for name in archive.namelist() if name != _NOTES]
            files = {name.rpartition(".")[0]: archive.read(name) for name in names}
        if notes["format"] > FORMAT or RESULT not in files:
            return None
        methods = [(kind, name) for kind, name in notes.get("methods", [])]
        return Entry(files, notes["warnings"], methods, notes.get("methods_digest", ""))
    except Exception:  # damage can take any form, and the remedy is always to compute again
        return None


def contents() -> list[Path]:
    """The entries, and what killed runs left of some. Other files in the folder are not ours."""
    return [*folder().glob(f"{'[0-9a-f]' * 64}.zip"), *folder().glob(f".{'[0-9a-f]' * 32}.part")]
