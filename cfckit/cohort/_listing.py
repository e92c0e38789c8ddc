"""A cohort: which recordings there are, and whose they are."""

from os import PathLike
from pathlib import Path

import pandas as pd

from cfckit.cohort import _identities, _participants
from cfckit.cohort._bids import is_bids, with_bids_files
from cfckit.cohort._file_matching import with_listed_files, with_matched_files
from cfckit.cohort._participants import doubt_near_labels, located, read_cells
from cfckit.cohort._paths import annotation_test, has_placeholders, recordings_in, refuse_versions
from cfckit.core._errors import InputError, listing
from cfckit.io._files import check_exists
from cfckit.io._readers import find, main_file


def read_cohort(path: str | PathLike[str], *, files: str | None = None) -> pd.DataFrame:
    """List the recordings of a study, without opening them.

    Parameters
    ----------
    path : path
        A table as text or as a workbook, a folder with such a table, a BIDS dataset, a folder per
        group, a folder of recordings, or one recording. A table without a ``file`` column is
        matched to the files by participant.
    files : str, optional
        A glob, relative to the folder, that the recordings must match. Placeholders in it say who
        is who, as in ``"{group}/{participant_id}_*.edf"``.

    Returns
    -------
    DataFrame
        A row per recording: ``participant_id``, ``file`` (absolute), and the table's other
        columns under lower-case names. Where only the paths tell a participant's recordings apart,
        as ``pre/`` and ``post/`` do, they give the ``condition`` or the ``session``. In BIDS, the
        columns of ``sessions.tsv`` are added, and a ``proc-`` copy stands for its original.

    Raises
    ------
    InputError
        If names leave in doubt whose a recording is, or which of its versions is meant.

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
    if len(problems) > 3:
        problems[3:] = [f"And {len(problems) - 3} more, which 'cfckit inspect' lists."]
    return " ".join(problems)


def list_recordings(
    path: Path, pattern: str | None, annotations: str | None = None, *, needs_people: bool = True
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The rows of `read_cohort`, and what is wrong with any. No file of `annotations` is a row.

    Who is who may stay in doubt, unless the caller `needs_people`.
    """
    path = path.expanduser().absolute()
    check_exists(path, "Give a folder of recordings, or one recording.")
    if path.is_dir() and (source := _participants.participants_table(path)):
        folder = path
    elif path.is_dir() and not find(path):
        folder, source = path, None
    elif _participants.is_table(path):
        folder, source = path.parent, path
    else:  # reading it will say what is wrong with it
        return _identities.from_names([main_file(path)], main_file(path).parent), {}

    if source or is_bids(folder):
        table = _by_table(folder, source, pattern, annotations)
    else:
        table, source = _by_names(folder, pattern, annotations, needs_people)
    if table.empty:
        matching = f" that matches files={pattern!r}" if pattern else ""
        if annotations:
            matching += ", apart from the files that annotations matches"
        raise InputError(
            f"{folder} holds no recording{matching}. Check the folder and the formats, which "
            "'cfckit list reader' shows, or list the recordings in a participants.tsv with the "
            "columns participant_id and file."
        )
    problems = _row_problems(table, source) if source else {}
    if source:
        _identities.doubt_listed(table["participant_id"])
    table = _identities.with_path_labels(table.reset_index(drop=True), folder)
    doubt_near_labels(table)
    return table[list(dict.fromkeys(["participant_id", "file", *table]))], problems


def _by_table(
    folder: Path, source: Path | None, pattern: str | None, annotations: str | None
) -> pd.DataFrame:
    """The recordings, indexed by their lines. Only a BIDS dataset can do without a `source`."""
    nobody = pd.DataFrame({"participant_id": []}, dtype=object)
    people, source = _participants.read_participants(source) if source else nobody, source or folder
    if has_placeholders(pattern) and ("file" in people or is_bids(folder)):
        raise InputError(
            f"files={pattern!r} says who is who, but so does the dataset. Write * for each "
            "placeholder."
        )
    if is_bids(folder) and "file" not in people:
        table = with_bids_files(people, source, folder, pattern)
    else:
        people = read_cells(located(people, source.name)).set_axis(people.index)
        if "file" in people:
            return with_listed_files(people, source, pattern)
        holds_annotations = annotation_test(annotations, people, folder)
        found = [file for file in recordings_in(folder, pattern) if not holds_annotations(file)]
        table = with_matched_files(people, source, [f for f in found if f != source], pattern)
    refuse_versions(map(Path, filter(None, dict.fromkeys(table.get("file", [])))), folder)
    return table


def _by_names(
    folder: Path, pattern: str | None, annotations: str | None, needs_people: bool
) -> tuple[pd.DataFrame, Path | None]:
    """The cohort by the files' names, or else by a table of another name, which is given too."""
    holds_annotations = annotation_test(annotations, None, folder)
    found = [file for file in recordings_in(folder, pattern) if not holds_annotations(file)]
    if not needs_people:
        return _identities.from_names(found, folder), None
    files = filter(_participants.may_list_people, sorted(folder.iterdir()))
    tables = [file for file in files if not holds_annotations(file)]
    has_groups = bool(tables) and "group" in _identities.from_names(found, folder)
    if source := _participants.table_to_adopt(tables, needs_groups=has_groups):
        return _by_table(folder, source, pattern, annotations), source
    refuse_versions(found, folder)
    return _identities.identified(found, folder, pattern), None


def _row_problems(table: pd.DataFrame, path: Path) -> dict[int, str]:
    """What is wrong with each row, by its position. The table is indexed by line."""
    problems = {}
    lines: dict[str, list[int]] = {}
    for line, file in zip(table.index, table["file"], strict=True):
        lines.setdefault(file, []).append(line)
    shared = {file: listing(numbers) for file, numbers in lines.items() if len(numbers) > 1}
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
