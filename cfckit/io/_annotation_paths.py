"""What the parameter `annotations` names: a file, a pattern, or a column of the cohort's table."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from cfckit.io._tables import column_key

COLUMN = "annotations"
PLACEHOLDER = re.compile(r"\{(\w+)\}")
_FILE_NAME = re.compile(r".*\S\.[a-z][a-z0-9]{1,4}", re.IGNORECASE)


def is_column_name(given: str) -> bool:
    """Whether the parameter has none of the marks of a path."""
    return not re.search(r"[./\\{]", given)


def annotation_column(table: pd.DataFrame, given: str | None) -> str | None:
    """The column that the parameter names; else `COLUMN`, if it holds files and not remarks."""
    if given and is_column_name(given):
        return column_key(given) if column_key(given) in table else None
    cells = table[COLUMN].dropna() if COLUMN in table else []
    return COLUMN if any(_FILE_NAME.fullmatch(str(cell)) for cell in cells) else None


def listed_file(cell: object, folder: Path) -> Path:
    """The file in a cell of the table that lies in `folder`."""
    return folder / Path(str(cell).replace("\\", "/")).expanduser()


def annotation_test(
    given: str | None, table: pd.DataFrame | None, folder: Path
) -> Callable[[Path], bool]:
    """A test of whether a file holds annotations, so that it is not taken for a recording."""
    patterns = []
    if given and not is_column_name(given):
        fixed_parts = PLACEHOLDER.split(_spelling(Path(given)))[::2]
        patterns.append("[^/]+".join(map(re.escape, fixed_parts)))
    if table is not None and (column := annotation_column(table, given)):
        listed = [listed_file(cell, folder) for cell in table[column].dropna()]
        patterns += [re.escape(_spelling(file)) for file in listed]
    either = re.compile("|".join(patterns), re.IGNORECASE)
    return lambda path: bool(patterns and either.fullmatch(_spelling(path)))


def _spelling(path: Path) -> str:
    """One for all ways to a folder. A file that is a link keeps its own name."""
    return (path.parent.resolve() / path.name).as_posix()
