"""The rows of cells in a text file or a workbook, as people and spreadsheets save them."""

import csv
import re
import statistics
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cfckit.core._errors import InputError
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.io._numbers import as_number
from cfckit.io._text import read_text

Rows = list[list[str]]
"""There is a row for each line, so that messages can name it."""

TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # many a .xls is text
_SPACINGS = (r" *\t *| {2,}", r"[ \t]+")


class SpacedRows(Rows):
    """Rows that were split at spaces, where a blank cell leaves no trace."""


def possible_rows(path: Path) -> Iterator[Rows]:
    """Each sheet of a workbook, or a text file's cells by each delimiter. Spaces come last."""
    if path.is_file() and path.stat().st_size > TABLE_BYTES:
        raise _too_large(path)
    if is_workbook(path):
        yield from _sheets(path)
        return
    lines = read_lines(path)
    try:
        yield _with_spaces_as_tabs(_split(lines, "\t"), lines)
        yield from (_split(lines, delimiter) for delimiter in ";,|")
        yield SpacedRows([*map(tidy, re.split(_SPACINGS[0], line.strip()))] for line in lines)
        yield SpacedRows(_split([" ".join(line.split()) for line in lines], " "))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as TSV or CSV.") from None


def is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".xls", ".ods") and path.is_file():
        with path.open("rb") as file:
            return file.read(4) in _WORKBOOK_STARTS
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, or a workbook's first filled sheet with tabs between its cells."""
    if not is_workbook(path):
        # Text that was copied from a page may still have the fence of a code block.
        return ["" if line.startswith("```") else line for line in read_text(path).split("\n")]
    rows: Rows = next((sheet for sheet in possible_rows(path) if any(map(any, sheet))), [])
    return ["\t".join(row) for row in rows]


def tidy(cell: str) -> str:
    return re.sub("[\u200b\ufeff]", "", cell).replace("\xa0", " ").strip()


def _split(lines: list[str], delimiter: str) -> Rows:
    """Quotes may enclose a delimiter or a line break, but never swallow whole rows or cells."""
    width = _usual(line.count(delimiter) + 1 for line in lines if line.strip())
    rows: Rows = []
    while (first := len(rows)) < len(lines):
        remaining = (lines[number] + "\n" for number in range(first, len(lines)))
        reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=True)
        plain, is_open = lines[first].split(delimiter), lines[first].count('"') % 2
        following = lines[first + 1] if first + 1 < len(lines) else ""
        is_row_next = not following.strip() or following.count(delimiter) + 1 >= width
        if is_open and len(plain) == width and is_row_next and not _closes(lines, first, delimiter):
            row, n_lines = [_unquoted(cell) for cell in plain], 1
        else:
            row, n_lines = next(reader), reader.line_num
            if n_lines == 1 and len(row) < len(plain) == width and delimiter == "\t":
                row = [_unquoted(cell) for cell in plain]
        rows += [[tidy(cell) for cell in row], *[[]] * (n_lines - 1)]
    return rows


def _closes(lines: list[str], first: int, delimiter: str) -> bool:
    """Whether the quote that a line leaves open is closed before another whole row has passed."""
    width = lines[first].count(delimiter)
    for number in range(first + 1, len(lines)):
        if lines[number].strip() and lines[number].count(delimiter) >= width:
            return False
        if lines[number].count('"') % 2:
            return True
    return False


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(r'\s*"((?:[^"]|"")*)"\s*', cell)
    return quoted[1].replace('""', '"') if quoted else cell


def _usual(counts: Iterator[int]) -> int:
    return max(statistics.multimode(counts), default=1)


def _with_spaces_as_tabs(rows: Rows, lines: list[str]) -> Rows:
    """A short row is split at its spaces, if that gives it as many cells as the others have."""
    width = max(map(len, rows))
    has_phrases = any(" " in cell for row in rows if len(row) == width for cell in row)
    for number, (row, line) in enumerate(zip(rows, lines, strict=True)):
        if 0 < len(row) < width:
            spacings = _SPACINGS[:1] if has_phrases and "\t" in line else _SPACINGS
            splits = (re.split(spacing, line.strip()) for spacing in spacings)
            rows[number] = [tidy(c) for c in next((s for s in splits if len(s) == width), row)]
    return rows


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds over {in_units(TABLE_BYTES)}, the limit for a table. Remove rows or columns."
    )


def _sheets(path: Path) -> list[Rows]:
    is_excel = path.suffix.lower() in (".xlsx", ".xlsm")
    read: Callable[[Path], list[Rows]] = _excel_sheets if is_excel else _other_sheets
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(part.file_size for part in archive.infolist()) > TABLE_BYTES:
                    raise _too_large(path)
        return read(path)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere inside its reader
        raise InputError(f"Cannot read {path} ({error}). Save it again, or as CSV.") from error


def _excel_sheets(path: Path) -> list[Rows]:
    """As Excel shows the cells. Only openpyxl knows that a stored 7 is shown as 007."""
    import openpyxl

    def shown(cell: Any) -> Any:
        is_padded = isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or "")
        return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles
        sheets = openpyxl.load_workbook(file, True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()
        return [_as_text([list(map(shown, row)) for row in sheet.rows]) for sheet in sheets]


def _other_sheets(path: Path) -> list[Rows]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = map(book.get_sheet_by_name, book.sheet_names)
    return [_as_text(sheet.to_python(skip_empty_area=False)) for sheet in sheets]


def _as_text(values: list[list[Any]]) -> Rows:
    """A stored 1.234 becomes 1.2340 where text such as 1.234,5 would make thousands of it."""

    def text(value: Any) -> str:
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        return tidy(unicodedata.normalize("NFC", "" if value is None else str(value)))

    rows = [list(map(text, row)) for row in values]
    has_commas = {
        i for row in rows for i, cell in enumerate(row) if "," in cell and as_number(cell)
    }
    for row, stored in zip(rows, values, strict=True):
        for index in has_commas.intersection(range(len(row))):
            if isinstance(stored[index], float) and re.search(r"\.\d{3}$", row[index]):
                row[index] += "0"
    return rows
