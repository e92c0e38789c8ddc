"""A workbook's sheets, as lines of text."""

import contextlib
import itertools
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

import cfckit
from cfckit_builtin.readers.text._tables import GLANCE, is_long_table, layout_of


@contextlib.contextmanager
def _book(path: Path) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    cfckit.reading.check_memory(6 * unpacked, path.name, "Export a shorter stretch.")
    with path.open("rb") as file:
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        yield "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row)


def with_samples(path: Path, *, long_only: bool) -> list[str]:
    """The names of the sheets that hold a table of numbers."""
    holds = is_long_table if long_only else layout_of
    with _book(path) as book:
        return [
            s.title for s in book.worksheets if holds(list(itertools.islice(_lines(s), GLANCE)))
        ]


def lines_of(path: Path, sheet: str) -> list[str]:
    """With tabs between the cells. There are none without a name."""
    with _book(path) as book:
        return list(_lines(book[sheet])) if sheet else []
