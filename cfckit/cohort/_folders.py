"""The recordings in a folder that has no table: a folder per group, or a plain list."""

import functools
import re
from pathlib import Path

import pandas as pd

from cfckit.cohort._file_patterns import glob, has_placeholders, placeholders_in
from cfckit.cohort._identities import Parts, apart, guess_people, identify
from cfckit.io._readers import find, readers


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
    """A first guess at a cohort, from folders that stand for groups or for people."""
    if not paths:
        return pd.DataFrame()
    return guess_people(_parts(paths, folder)).assign(file=list(map(str, paths)))


def identified(paths: list[Path], folder: Path, pattern: str | None) -> pd.DataFrame:
    """A cohort from names and from the placeholders of `pattern`, if they leave no doubt."""
    if not paths:
        return pd.DataFrame()
    parts, files = _parts(paths, folder), list(map(str, paths))
    if not pattern or not has_placeholders(pattern):
        return identify(parts).assign(file=files)
    table = placeholders_in(paths, folder, pattern)
    names = list(table["participant_id"])
    if "group" in table:
        table["participant_id"] = apart(names, [[group] for group in table["group"]])
    elif "/" not in pattern:  # the folders mean what they do without a pattern
        named = [[*own[:-1], name] for own, name in zip(parts, names, strict=True)]
        table = table.assign(**identify(named, are_names_sure=True))
    return table.assign(file=files)


def _parts(paths: list[Path], folder: Path) -> list[Parts]:
    return [[*path.relative_to(folder).parts[:-1], _stem(path)] for path in paths]


def _stem(path: Path) -> str:
    if re.match(r"[ce],", path.name):  # 4D/BTi names a file after its filters
        return path.parent.name
    return re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name, flags=re.I)
