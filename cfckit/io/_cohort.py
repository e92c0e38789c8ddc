"""A cohort: which recordings there are, and whose they are."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io import _folders
from cfckit.io._annotation_paths import annotation_test
from cfckit.io._identities import REPEAT, doubt_listed
from cfckit.io._occasions import with_occasions
from cfckit.io._readers import is_recording, main_file
from cfckit.io._tables import column_key, is_missing, read_table, typed
from cfckit.io._text import read_text

_ID_COLUMNS = (
    "participant_id",
    "participant",
    "subject_id",
    "subject",
    "participantid",
    "subjectid",
    "id",
)
_FILE_COLUMNS = ("file", "filename", "file_name", "path")
_TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xlsm")
_LABELS = ("group", "condition", "session", "site")


def read_cohort(path: str | PathLike[str], *, files: str | None = None) -> pd.DataFrame:
    """List the recordings of a study, without opening them.

    Parameters
    ----------
    path : path
        A table in TSV, CSV or xlsx, a folder with such a table called ``participants``, a BIDS
        dataset, a folder per group, a folder of recordings, or one recording. A table without a
        ``file`` column is matched to the files by participant.
    files : str, optional
        A glob, relative to the folder, that the recordings must match.

    Returns
    -------
    DataFrame
        A row per recording: ``participant_id``, ``file`` (absolute), and the table's other
        columns under lower-case names. Where only the paths tell a participant's recordings apart,
        as ``pre/`` and ``post/`` do, they give the ``condition`` or the ``session``.
    """
    table, problems = list_recordings(Path(path), files)
    if problems:
        raise InputError(joined_problems(list(problems.values())))
    return table


def joined_problems(problems: list[str]) -> str:
    """One message for them all."""
    problems = list(dict.fromkeys(problems))
    rest = (
        f" And {len(problems) - 3} more, which 'cfckit inspect' lists." if len(problems) > 3 else ""
    )
    return " ".join(problems[:3]) + rest


def list_recordings(
    path: Path, pattern: str | None, annotations: str | None = None
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The rows of `read_cohort`, and what is wrong with any. No file of `annotations` is a row."""
    path = path.expanduser().absolute()
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a folder of recordings, or one recording.")
    if path.is_dir() and (_table_in(path) or not is_recording(path)):
        folder, source = path, _table_in(path)
    elif _is_table(path):
        folder, source = path.parent, path
    else:  # reading it will say what is wrong with it
        return _folders.from_names([main_file(path)], main_file(path).parent), {}

    people = None if source is None else _participants(source)
    if people is not None and source and "file" in people:
        table = _with_listed_files(people, source, pattern)
    elif _folders.is_bids(folder):
        table = _with_bids_files(people, folder, pattern)
    else:
        holds_annotations = annotation_test(annotations, people, folder)
        found = [f for f in _folders.recordings_in(folder, pattern) if not holds_annotations(f)]
        if people is not None and source:
            table = _with_matched_files(people, source, found, pattern)
        else:
            table = _folders.from_names(found, folder)
    if table.empty:
        matching = f" that matches files={pattern!r}" if pattern else ""
        matching += ", apart from the files that annotations matches" * bool(annotations)
        raise InputError(
            f"{folder} holds no recording{matching}. Check the folder, or list the recordings in "
            "a participants.tsv with the columns participant_id and file."
        )
    problems = _row_problems(table, source) if source else {}
    if source:
        doubt_listed(table["participant_id"])
    table = with_occasions(table.reset_index(drop=True), folder)
    order = ["participant_id", "file"]
    return table[order + [name for name in table if name not in order]], problems


def _table_in(folder: Path) -> Path | None:
    present = {entry.name.lower(): entry for entry in folder.iterdir()}
    tables = [present.get(f"participants{suffix}") for suffix in _TABLE_SUFFIXES]
    return next(filter(None, tables), None)


def _is_table(path: Path) -> bool:
    if path.suffix.lower() not in _TABLE_SUFFIXES or path.stem.lower() == "participants":
        return path.suffix.lower() in _TABLE_SUFFIXES
    is_book = path.suffix.lower() in (".xlsx", ".xlsm")
    cells = [] if is_book else re.split(r'[\t,;|\n"]', read_text(path, head=2**14))
    return any(column_key(cell) in _ID_COLUMNS[:-1] for cell in cells) or not is_recording(path)


def _participants(path: Path) -> pd.DataFrame:
    table = read_table(path, anchors=_ID_COLUMNS)
    for accepted in (_ID_COLUMNS, _FILE_COLUMNS):
        found = next((name for name in accepted if name in table), accepted[0])
        table = table.rename(columns={found: accepted[0]})
    if table.empty:
        raise InputError(f"{path} lists no participant. Add a row for each recording.")
    for name in table.columns.difference(["participant_id", "file"]):
        table[name] = merged_labels(table[name]) if name in _LABELS else typed(table[name])
    return table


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
    return column.map(spellings)


def _row_problems(table: pd.DataFrame, path: Path) -> dict[int, str]:
    """By position. The table is indexed by line."""
    problems, lines = {}, table.index.to_series().groupby(table["file"].to_numpy()).agg(list)
    for position, (line, person, file) in enumerate(table[["participant_id", "file"]].itertuples()):
        if person in ("", "n/a"):
            problems[position] = f"{path.name} has no participant_id in line {line}. Fill it in."
        elif not file:
            problems[position] = (
                f"No recording in {path.parent} is named after {person} (line {line}). Give it in "
                f"the column file of {path.name}, or remove that row."
            )
        elif not Path(file).exists():
            problems[position] = (
                f"{Path(file).name} (line {line} of {path.name}) does not exist. Paths start from "
                "the table's folder; correct it or remove that row."
            )
        elif lines[file][0] != line:
            problems[position] = (
                f"Lines {listing(lines[file])} of {path.name} share the recording "
                f"{Path(file).name}. Give each recording one row."
            )
    return problems


def _with_listed_files(table: pd.DataFrame, path: Path, pattern: str | None) -> pd.DataFrame:
    def located(cell: str) -> str:
        file = path.parent / cell.replace("\\", "/")
        if not file.exists() and file.parent.is_dir():  # Windows ignores case, and hides suffixes
            wanted, others = file.name.casefold(), sorted(file.parent.iterdir())
            alike = [p for p in others if p.name.casefold() == wanted]
            alike = alike or [p for p in others if p.stem.casefold() == wanted and is_recording(p)]
            file = alike[0] if len(alike) == 1 else file
        return str(main_file(file))

    table["file"] = ["" if is_missing(cell) else located(cell) for cell in table["file"]]
    if pattern:
        table = table[
            table["file"].isin([str(found) for found in _folders.glob(path.parent, pattern)])
        ]
    return table


def _with_matched_files(
    table: pd.DataFrame, path: Path, found: list[Path], pattern: str | None
) -> pd.DataFrame:
    owned: dict[str, list[str]] = {participant: [] for participant in table["participant_id"]}
    whole = {p: re.compile(rf"(?<![^\W_]){re.escape(p)}(?![^\W_])", re.I) for p in owned if p}
    for file in found:
        text = re.sub(REPEAT, "_", file.relative_to(path.parent).as_posix(), flags=re.I)
        owners = [p for p, name in whole.items() if name.search(text) and file != path]
        owners = [p for p in owners if not any(p != o and whole[p].search(o) for o in owners)]
        if len(owners) > 1:
            raise InputError(
                f"{file.name} is named after both {owners[0]} and {owners[1]}. Add a file column "
                f"to {path.name}."
            )
        if owners:
            owned[owners[0]].append(str(file))
    if (
        pattern
        and any(owned.values())
        and (unmatched := [p for p, files in owned.items() if not files])
    ):
        warn(f"No file of {listing(unmatched)} matches files={pattern!r}, so they were left out.")
        table = table[~table["participant_id"].isin(unmatched)]
    files = table["participant_id"].map(lambda person: owned[person] or [""])
    return table.assign(file=files).explode("file")


def _with_bids_files(
    people: pd.DataFrame | None, folder: Path, pattern: str | None
) -> pd.DataFrame:
    found = _folders.from_bids(folder, pattern)
    if people is None or found.empty:
        return found
    people["participant_id"] = "sub-" + people["participant_id"].str.removeprefix("sub-")
    listed, present = (
        set(people["participant_id"]) - {"sub-emptyroom"},
        set(found["participant_id"]),
    )
    if listed - present:
        warn(f"{listing(sorted(listed - present))} have no recording, and were left out.")
    if present - listed:
        warn(
            f"{listing(sorted(present - listed))} have recordings, but no row in participants.tsv."
        )
    people = people.rename(
        columns={n: f"{n}_given" for n in ("session", "condition", "run") if n in found}
    )
    table = found.merge(people.reset_index(names="line"), "left", on="participant_id")
    return table.set_axis(table.pop("line").fillna(0).astype(int).to_numpy())
