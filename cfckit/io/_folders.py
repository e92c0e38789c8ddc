"""The recordings in a folder that has no table: a folder per group, or a plain list."""

import re
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError
from cfckit.io._formats import BTI_NAME
from cfckit.io._identities import identify
from cfckit.io._recordings import is_recording, main_file


def glob(folder: Path, pattern: str) -> list[Path]:
    """The paths that match, in any letter case. A pattern without a slash matches at any depth."""
    if not pattern or Path(pattern).is_absolute():
        raise InputError(f"files={pattern!r} must be a pattern within {folder}, such as '*.edf'.")
    folded = re.sub(
        r"\[.*?\]|[a-zA-Z]",
        lambda m: f"[{m[0].lower()}{m[0].upper()}]" if len(m[0]) == 1 else m[0],
        pattern,
    )
    return sorted(folder.glob(folded if "/" in pattern else f"**/{folded}"))


def recordings_in(folder: Path, pattern: str | None) -> list[Path]:
    """Hidden files, reports, and the parts of a recording that is a folder are passed over."""

    def counts(path: Path) -> bool:
        parts = path.relative_to(folder).parts
        parents = [folder.joinpath(*parts[:end]) for end in range(1, len(parts))]
        if any(
            p.suffix.lower() in (".ds", ".mff") or (p / "report.ipynb").exists() for p in parents
        ):
            return False
        return not any(part.startswith(".") for part in parts) and is_recording(path)

    found = {main_file(path) if pattern else path for path in glob(folder, pattern or "*")}
    return sorted(path for path in found if path.is_relative_to(folder) and counts(path))


def from_names(paths: list[Path], folder: Path) -> pd.DataFrame:
    """A cohort from the names of files, and of folders that stand for groups or for people."""
    if not paths:
        return pd.DataFrame()
    table = identify([[*path.relative_to(folder).parts[:-1], _stem(path)] for path in paths])
    return table.assign(file=[str(path) for path in paths])


def _stem(path: Path) -> str:
    if re.fullmatch(BTI_NAME, path.name):
        return path.parent.name
    return re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name, flags=re.I)
