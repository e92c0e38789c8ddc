"""The recordings in a folder that has no table: BIDS, a folder per group, or a plain list."""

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


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists() and any(folder.glob("sub-*/"))


def from_bids(folder: Path, pattern: str | None) -> pd.DataFrame:
    """A row per recording of a BIDS dataset. Its task is the ``condition``."""
    from mne_bids import get_entities_from_fname

    rows = []
    for path in recordings_in(folder, pattern):
        parts = path.relative_to(folder).parts
        named = next((p for p in parts[::-1] if re.search(r"_(eeg|meg|ieeg)(\.|$)", p)), None)
        if not named or not parts[0].startswith("sub-") or parts[0] == "sub-emptyroom":
            continue
        entities = get_entities_from_fname(named, on_error="ignore", verbose="error")
        is_first = int(entities["split"] or 1) == 1
        if is_first and entities["task"] not in (None, "noise"):
            own = {
                "session": entities["session"],
                "condition": entities["task"],
                "run": entities["run"],
            }
            rows.append({"participant_id": parts[0], "file": str(path), **own})
    return pd.DataFrame(rows).dropna(axis=1, how="all")
