"""Finding and opening the table of a cohort's participants."""

import re
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._readers import is_recording
from cfckit.io._rows import TABLE_SUFFIXES, is_workbook, read_lines
from cfckit.io._tables import column_key, read_table
from cfckit.io._text import read_text

_ID_COLUMNS = (
    *("participant_id", "participant", "subject_id", "subject", "participantid", "subjectid"),
    "id",
)
_FILE_COLUMNS = ("file", "filename", "file_name", "path")
_OF_PEOPLE = r"participant|subject|patients|animals|demogra|cohort|groups|metadata|design|proband"
_NO_TABLES = (".json", ".yaml", ".yml", ".toml", ".md", ".py", ".ipynb", ".log")


def own_table(folder: Path) -> Path | None:
    """The one that is called ``participants``."""
    return next(iter(_called_participants(folder)), None)


def _called_participants(folder: Path) -> list[Path]:
    present = {entry.name.lower(): entry for entry in folder.iterdir()}
    return [present[name] for s in TABLE_SUFFIXES if (name := f"participants{s}") in present]


def tell_of_rivals(table: Path) -> None:
    """A workbook may have been edited since the table beside it was exported."""
    if rivals := [path.name for path in _called_participants(table.parent) if path != table]:
        warn(f"{table.name} was used, and not {listing(rivals)}. To use that, give its path.")


def is_table(path: Path) -> bool:
    """Whether a file that the user gave lists recordings, or is one."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return False
    return path.stem.lower() == "participants" or not is_recording(path) or _lists_files(path)


def _lists_files(path: Path) -> bool:
    cells = set() if is_workbook(path) else _first_cells(path)
    return not cells.isdisjoint(_ID_COLUMNS) and not cells.isdisjoint(_FILE_COLUMNS)


def _first_cells(path: Path) -> set[str]:
    try:
        text = (
            "\n".join(read_lines(path)[:50]) if is_workbook(path) else read_text(path, head=2**12)
        )
    except InputError:  # too large for a table, or damaged
        return set()
    return set(map(column_key, re.split(r'[\t,;|\n"]', text)))


def other_tables(folder: Path) -> list[Path]:
    """The files at the top of a folder that list people, by their names or by a column."""

    def lists_people(path: Path) -> bool:
        # "subject01.evt" belongs to one person.
        if re.search(_OF_PEOPLE, path.stem, re.IGNORECASE) and not re.search(r"\d", path.stem):
            return path.suffix.lower() not in _NO_TABLES
        if path.suffix.lower() not in TABLE_SUFFIXES:
            return False
        return not _first_cells(path).isdisjoint(_ID_COLUMNS[:-1])

    files = (path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
    return sorted(path for path in files if not is_recording(path) and lists_people(path))


def table_to_adopt(tables: list[Path], *, needs_groups: bool) -> Path | None:
    """The only one that has a row for each person or file, and is about them or their groups."""

    def fits(path: Path) -> bool:
        try:
            table = read_participants(path)
        except InputError:
            return False
        is_named = re.search(_OF_PEOPLE, path.stem, re.IGNORECASE) and not needs_groups
        is_unique = table["file" if "file" in table else "participant_id"].is_unique
        return is_unique and len(table) > 1 and bool("group" in table or is_named)

    fitting = [path for path in tables if path.suffix.lower() in TABLE_SUFFIXES and fits(path)]
    if len(fitting) > 1:
        raise InputError(
            f"{listing(path.name for path in fitting)} each list participants. Give the path of "
            "the one to use in place of the folder, or call it participants."
        )
    return next(iter(fitting), None)


def tell_of_unused(tables: list[Path]) -> None:
    if tables:
        warn(
            f"{listing((path.name for path in tables), 4)} may list the participants, but was not "
            "used. To use such a table, save it as participants.csv with a column participant_id."
        )


def read_participants(path: Path) -> pd.DataFrame:
    """As text, with the columns of identifiers and of files under their usual names."""
    return with_usual_names(read_table(path, anchors=_ID_COLUMNS), str(path))


def with_usual_names(table: pd.DataFrame, path: str) -> pd.DataFrame:
    """A table of text, with its columns ``participant_id`` and ``file``. Errors call it `path`."""
    for accepted in (_ID_COLUMNS, _FILE_COLUMNS):
        found = next((name for name in accepted if name in table), accepted[0])
        table = table.rename(columns={found: accepted[0]})
    if "participant_id" not in table:
        raise InputError(f"{path} has no column participant_id. Give one that name.")
    if table.empty:
        raise InputError(f"{path} lists no participant. Add a row for each recording.")
    # A spreadsheet's 7.0 is the participant 7.
    if table["participant_id"].str.fullmatch(r"\d+\.0").all():
        table["participant_id"] = table["participant_id"].str.removesuffix(".0")
    return table
