"""A cohort: which recordings there are, and whose they are."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._recordings import is_recording
from cfckit.io._tables import is_missing, read_table, typed

_ID_COLUMNS = ("participant_id", "participant", "subject_id", "subject", "id")
_FILE_COLUMNS = ("file", "filename", "file_name", "path")
_TABLE_SUFFIXES = (".tsv", ".csv", ".txt")
_LABELS = ("group", "condition", "session", "site")


def read_cohort(path: str | PathLike[str], *, files: str | None = None) -> pd.DataFrame:
    """List the recordings of a study, without opening them.

    Parameters
    ----------
    path : path
        A folder with ``participants.tsv``, such a table itself, a folder of recordings, or one
        recording. A table without a ``file`` column is matched to the files by participant.
    files : str, optional
        A glob, relative to the folder, that the recordings must match.

    Returns
    -------
    DataFrame
        A row per recording: ``participant_id``, ``file`` (absolute), and the table's other
        columns under lower-case names.
    """
    path = Path(path).expanduser().absolute()
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a folder of recordings, or one recording.")
    if is_recording(path):
        return _from_files([path])
    table = _table_in(path) if path.is_dir() else path
    if table is None:
        return _from_files(_recordings_in(path, files))
    if table.suffix.lower() not in _TABLE_SUFFIXES:
        return _from_files([path])  # reading it will say what is wrong with it
    return _from_table(table, files)


def _table_in(folder: Path) -> Path | None:
    present = {entry.name.lower(): entry for entry in folder.iterdir()}
    tables = [present.get(f"participants{suffix}") for suffix in _TABLE_SUFFIXES]
    return next(filter(None, tables), None)


def _glob(folder: Path, pattern: str) -> list[Path]:
    if not pattern or Path(pattern).is_absolute():
        raise InputError(f"files={pattern!r} must be a pattern within {folder}, such as '*.edf'.")
    return sorted(folder.glob(pattern if "/" in pattern else f"**/{pattern}"))


def _recordings_in(folder: Path, pattern: str | None) -> list[Path]:
    found = [
        path
        for path in _glob(folder, pattern or "*")
        if is_recording(path)
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not found:
        matching = f" that matches files={pattern!r}" if pattern else ""
        raise InputError(
            f"{folder} holds no recording{matching}. Check the folder, or list the recordings in "
            "a participants.tsv with the columns participant_id and file."
        )
    return found


def _from_files(paths: list[Path]) -> pd.DataFrame:
    ids = [re.sub(r"([_-](raw|epo))?\.\w+(\.gz)?$", "", path.name) for path in paths]
    return pd.DataFrame({"participant_id": ids, "file": [str(path) for path in paths]})


def _from_table(path: Path, pattern: str | None) -> pd.DataFrame:
    table = read_table(path, anchors=_ID_COLUMNS)
    for accepted in (_ID_COLUMNS, _FILE_COLUMNS):
        found = next((name for name in accepted if name in table), accepted[0])
        table = table.rename(columns={found: accepted[0]})
    if table.empty:
        raise InputError(f"{path} lists no participant. Add a row for each recording.")
    for name in table.columns:
        if name in ("participant_id", "file"):
            if blank := [line for line, cell in table[name].items() if not cell or cell == "n/a"]:
                raise InputError(f"{path} has no {name} in line {listing(blank)}. Fill it in.")
        else:
            table[name] = merged_labels(table[name]) if name in _LABELS else typed(table[name])
    if "file" in table:
        table = _with_listed_files(table, path, pattern)
    else:
        table = _with_matched_files(table, path, pattern)
    if len(repeated := table[table["file"].duplicated(keep=False)]):
        first = repeated[repeated["file"] == repeated["file"].iloc[0]]
        raise InputError(
            f"Lines {listing(first.index)} of {path} share the recording "
            f"{Path(first['file'].iloc[0]).name}. Give each recording one row."
        )
    order = ["participant_id", "file"]
    return table[order + [name for name in table if name not in order]].reset_index(drop=True)


def merged_labels(column: pd.Series) -> pd.Series:
    """Labels that differ only in case or spacing, under their commonest spelling."""
    filled = column[[isinstance(cell, str) and not is_missing(cell) for cell in column]]
    spellings = {}
    for _, variants in filled.groupby([" ".join(cell.casefold().split()) for cell in filled]):
        counts = variants.value_counts(sort=False)
        spellings.update(dict.fromkeys(counts.index, counts.idxmax()))
        if len(counts) > 1:
            warn(
                f"In the column {column.name!r}, {listing(map(repr, counts.index))} were all "
                f"read as {counts.idxmax()!r}."
            )
    return filled.map(spellings).reindex(column.index)


def _with_listed_files(table: pd.DataFrame, path: Path, pattern: str | None) -> pd.DataFrame:
    table["file"] = [str(path.parent / cell.replace("\\", "/")) for cell in table["file"]]
    if pattern:
        table = table[table["file"].isin([str(found) for found in _glob(path.parent, pattern)])]
        if table.empty:
            raise InputError(
                f"No file that {path} lists matches files={pattern!r}. Change the pattern, or "
                "the table's file column."
            )
    missing = [
        f"{Path(file).name} (line {line})"
        for line, file in table["file"].items()
        if not Path(file).exists()
    ]
    if missing:
        raise InputError(
            f"{path} lists files that do not exist: {listing(missing)}. Paths start from the "
            "table's folder; correct them or remove those rows."
        )
    return table


def _with_matched_files(table: pd.DataFrame, path: Path, pattern: str | None) -> pd.DataFrame:
    found = _recordings_in(path.parent, pattern)
    owned: dict[str, list[str]] = {participant: [] for participant in table["participant_id"]}
    for file in found:
        text = file.relative_to(path.parent).as_posix()
        owners = [
            p for p in owned if re.search(rf"(?<![^\W_]){re.escape(p)}(?![^\W_])", text, re.I)
        ]
        if owners:
            owned[max(owners, key=len)].append(str(file))
    if missing := [participant for participant, files in owned.items() if not files]:
        raise InputError(
            f"No recording in {path.parent} is named after {listing(missing)}. Add a file column "
            f"to {path.name}, or remove those rows."
        )
    return table.assign(file=table["participant_id"].map(owned)).explode("file")
