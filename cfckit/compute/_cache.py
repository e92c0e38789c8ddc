"""Each recording's results, kept between runs.

An entry is a zip file of NetCDF results and their warnings. Its checksums reveal any damage.
"""

import io
import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import platformdirs

FORMAT = 1
RESULT = "result"
_NOTES = "entry.json"


@dataclass(frozen=True)
class Entry:
    """The contents of result files by name, and the warnings that their analysis raised."""

    files: dict[str, bytes]
    warnings: list[str]

    def packed(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(_NOTES, json.dumps({"format": FORMAT, "warnings": self.warnings}))
            for name, content in self.files.items():
                archive.writestr(f"{name}.nc", content)
        return buffer.getvalue()


def folder() -> Path:
    """``cfckit`` in $XDG_CACHE_HOME, or else in the platform's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME", "").strip()
    return (
        Path(home) / "cfckit" if home else platformdirs.user_cache_path("cfckit", appauthor=False)
    )


def path_of(key: str) -> Path:
    return folder() / f"{key}.zip"


def fetch(key: str) -> Entry | None:
    """An entry, unless it is missing or damaged."""
    try:
        with zipfile.ZipFile(path_of(key)) as archive:
            files = {name.removesuffix(".nc"): archive.read(name) for name in archive.namelist()}
        notes = json.loads(files.pop(_NOTES))
        return (
            Entry(files, notes["warnings"])
            if notes["format"] <= FORMAT and RESULT in files
            else None
        )
    except Exception:  # damage can take any form, and the remedy is always to compute again
        return None


def contents() -> list[Path]:
    """The entries, and what killed runs left of some. Other files in the folder are not ours."""
    return [*folder().glob(f"{'[0-9a-f]' * 64}.zip"), *folder().glob(f".{'[0-9a-f]' * 32}.part")]
