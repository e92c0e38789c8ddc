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
    pattern, listed = None, set()
    if given and not is_column_name(given):
        fixed_parts = PLACEHOLDER.split(_spelling(Path(given)))[::2]
        pattern = re.compile("[^/]+".join(map(re.escape, fixed_parts)), re.IGNORECASE)
    if table is not None and (column := annotation_column(table, given)):
        listed = {_spelling(listed_file(c, folder)).casefold() for c in table[column].dropna()}

    def holds_annotations(path: Path) -> bool:
        spelling = _spelling(path)
        return spelling.casefold() in listed or bool(pattern and pattern.fullmatch(spelling))

    return holds_annotations if pattern or listed else lambda path: False


def _spelling(path: Path) -> str:
    """One for all ways to a folder. A file that is a link keeps its own name."""
    return (path.parent.resolve() / path.name).as_posix()
