"""A cohort: which recordings there are, and whose they are."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.io import _folders
from cfckit.io._annotation_paths import annotation_test
from cfckit.io._bids_cohort import is_bids, with_bids_files
from cfckit.io._cells import located, read_cells
from cfckit.io._damage import check_exists
from cfckit.io._file_matching import with_listed_files, with_matched_files
from cfckit.io._identities import doubt_listed
from cfckit.io._occasions import with_occasions
from cfckit.io._readers import is_recording, main_file
from cfckit.io._spellings import doubt_near_labels
from cfckit.io._tables import column_key, read_table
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
        as ``pre/`` and ``post/`` do, they give the ``condition`` or the ``session``. In BIDS, the
        columns of ``sessions.tsv`` are added, and a ``proc-`` copy stands for its original.

    Examples
    --------
    A folder of recordings, with a table that names their participants:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import cfckit
    >>> Path("cohort").mkdir(exist_ok=True)
    >>> people = pd.DataFrame({"participant_id": ["p01", "p02"], "Age": [31, 58]})
    >>> people.to_csv("cohort/participants.csv", index=False)
    >>> for name in people["participant_id"]:
    ...     np.save(f"cohort/{name}.npy", np.zeros((2, 2000)))
    >>> cohort = cfckit.read_cohort("cohort")
    >>> list(cohort.columns)
    ['participant_id', 'file', 'age']
    >>> [Path(file).name for file in cohort["file"]]
    ['p01.npy', 'p02.npy']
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
    check_exists(path, "Give a folder of recordings, or one recording.")
    if path.is_dir() and (_table_in(path) or not is_recording(path)):
        folder, source = path, _table_in(path)
    elif _is_table(path):
        folder, source = path.parent, path
    else:  # reading it will say what is wrong with it
        return _folders.from_names([main_file(path)], main_file(path).parent), {}

    people = None if source is None else _participants(source)
    if people is not None and source and "file" in people:
        table = with_listed_files(_with_values(people, source), source, pattern)
    elif is_bids(folder):
        table = with_bids_files(people, source, folder, pattern)
    else:
        if people is not None and source:
            people = _with_values(people, source)
        holds_annotations = annotation_test(annotations, people, folder)
        found = [f for f in _folders.recordings_in(folder, pattern) if not holds_annotations(f)]
        if people is not None and source:
            table = with_matched_files(people, source, found, pattern)
        else:
            table = _folders.from_names(found, folder)
    if table.empty:
        matching = f" that matches files={pattern!r}" if pattern else ""
        matching += ", apart from the files that annotations matches" * bool(annotations)
        raise InputError(
            f"{folder} holds no recording{matching}. Check the folder and the formats, which "
            "'cfckit list reader' shows, or list the recordings in a participants.tsv with the "
            "columns participant_id and file."
        )
    problems = _row_problems(table, source) if source else {}
    if source:
        doubt_listed(table["participant_id"])
    table = with_occasions(table.reset_index(drop=True), folder)
    doubt_near_labels(table)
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
    return table


def _with_values(people: pd.DataFrame, path: Path) -> pd.DataFrame:
    return read_cells(located(people, path.name)).set_axis(people.index)


def _row_problems(table: pd.DataFrame, path: Path) -> dict[int, str]:
    """By position. The table is indexed by line."""
    problems = {}
    lines: dict[str, list[int]] = {}
    for line, file in zip(table.index, table["file"], strict=True):
        lines.setdefault(file, []).append(line)
    shared = {file: listing(own) for file, own in lines.items() if len(own) > 1}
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
                f"Lines {shared[file]} of {path.name} share the recording "
                f"{Path(file).name}. Give each recording one row."
            )
    return problems
