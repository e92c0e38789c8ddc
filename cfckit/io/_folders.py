"""The recordings in a folder that has no table: a folder per group, or a plain list."""

import functools
import re
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError
from cfckit.io._identities import identify
from cfckit.io._readers import find, readers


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
    among = readers()

    @functools.cache
    def is_closed(inner: Path) -> bool:
        """Whether nothing in this folder is a recording of its own."""
        if inner == folder or not inner.is_relative_to(folder):
            return False
        is_report = (inner / "report.ipynb").exists()
        return is_report or inner.name.startswith(".") or is_closed(inner.parent)

    visible = (
        p for p in glob(folder, pattern or "*") if p.name[0] != "." and not is_closed(p.parent)
    )
    found = {each.path for path in visible if (each := find(path, among))}
    inside = (path for path in found if path.is_relative_to(folder))
    return sorted(path for path in inside if found.isdisjoint(path.parents))


def from_names(paths: list[Path], folder: Path) -> pd.DataFrame:
    """A cohort from the names of files, and of folders that stand for groups or for people."""
    if not paths:
        return pd.DataFrame()
    table = identify([[*path.relative_to(folder).parts[:-1], _stem(path)] for path in paths])
    return table.assign(file=[str(path) for path in paths])


def _stem(path: Path) -> str:
    if re.match(r"[ce],", path.name):  # 4D/BTi names a file after its filters
        return path.parent.name
    return re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name, flags=re.I)
