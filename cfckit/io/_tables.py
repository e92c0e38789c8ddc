"""Tables of text cells, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.io._numbers import as_number, column_of_numbers
from cfckit.io._text import read_text

_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-", "--", "?", "."}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def column_key(header: str) -> str:
    """The spelling under which column names are compared."""
    return re.sub(r"[\s_-]+", "_", header.strip(" #*:").casefold())


def read_table(path: Path, *, anchors: Collection[str]) -> pd.DataFrame:
    """Read a table as text, indexed by line number and with normalised column names.

    The header is the first row that holds one of `anchors`; titles above it are passed over.
    """
    if path.is_file() and path.stat().st_size > TABLE_BYTES:
        raise _too_large(path)
    is_book = path.suffix.lower() in (".xlsx", ".xlsm")
    rows = (
        _sheet_rows(path, anchors) if is_book else _delimited_rows(read_text(path), anchors, path)
    )
    start = _header_row(rows, anchors)
    if not any(map(any, rows)):
        raise InputError(f"{path} is empty. Export or copy it again.")
    if start is None:
        raise InputError(
            f"{path} has no header row with a column {listing(map(repr, list(anchors)[:1]))}. "
            "Add one above the data."
        )
    header = [column_key(cell) for cell in rows[start]]
    named = [name for name in header if name]
    if repeated := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(f"{path} has more than one column {listing(repeated)}. Rename one.")
    width = max(index for index, name in enumerate(header) if name) + 1
    body = {}
    for line, row in enumerate(rows[start + 1 :], start + 2):
        is_comment = bool(row) and row[0].startswith("#") and not any(row[1:])
        if not any(row) or is_comment or [column_key(cell) for cell in row] == header:
            continue
        if any(row[width:]):
            raise InputError(
                f"Line {line} of {path} has more cells than the header has names. Name every "
                "column, and put quotes around text that holds the separator."
            )
        cells = row + [""] * (width - len(row))
        body[line] = [cell for name, cell in zip(header[:width], cells, strict=False) if name]
    return pd.DataFrame(list(body.values()), index=list(body), columns=named, dtype=object)


def _delimited_rows(text: str, anchors: Collection[str], path: Path) -> list[list[str]]:
    readings = []
    for delimiter in "\t;,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [[_tidy(cell) for cell in row] for row in reader]
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}). Save it as TSV or CSV.") from None
        start = _header_row(rows, anchors)
        readings.append((0 if start is None else len(rows[start]), rows))
    return max(readings, key=lambda reading: reading[0])[1]


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds over {in_units(TABLE_BYTES)}, the limit for a table. Remove rows or columns."
    )


def _sheet_rows(path: Path, anchors: Collection[str]) -> list[list[str]]:
    """The cells of the first sheet that has a header, as a spreadsheet shows them."""
    import openpyxl

    def shown(cell: Any) -> str:
        if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or ""):
            return str(cell.value).zfill(len(cell.number_format))
        return _tidy(unicodedata.normalize("NFC", "" if cell.value is None else str(cell.value)))

    try:
        with zipfile.ZipFile(path) as archive:
            too_large = sum(part.file_size for part in archive.infolist()) > TABLE_BYTES
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            for sheet in [] if too_large else openpyxl.load_workbook(file, True, data_only=True):
                sheet.reset_dimensions()
                cells = [list(row) for row in sheet.rows]
                rows = [[shown(cell) for cell in row] for row in cells]
                if _header_row(rows, anchors) is not None:
                    return _with_fractions_settled(rows, cells)
    except Exception as error:  # a damaged file can fail anywhere inside its reader
        raise InputError(f"Cannot read {path} ({error}). Save it again, or as CSV.") from error
    if too_large:
        raise _too_large(path)
    return []


def _with_fractions_settled(rows: list[list[str]], cells: list[list[Any]]) -> list[list[str]]:
    """A stored 1.234 becomes 1.2340 where text such as 1.234,5 would make thousands of it."""
    has_commas = {
        i for row in rows for i, text in enumerate(row) if "," in text and as_number(text)
    }
    for row, stored in zip(rows, cells, strict=True):
        for index in has_commas.intersection(range(len(row))):
            if isinstance(stored[index].value, float) and re.search(r"\.\d{3}$", row[index]):
                row[index] += "0"
    return rows


def _tidy(cell: str) -> str:
    return re.sub("[\u200b\ufeff]", "", cell).replace("\xa0", " ").strip()


def _header_row(rows: list[list[str]], anchors: Collection[str]) -> int | None:
    found = [i for i, row in enumerate(rows[:50]) if any(column_key(c) in anchors for c in row)]
    # A title such as "Participant" is one cell; the header has more.
    return max(found, key=lambda i: sum(map(bool, rows[i])), default=None)


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual spellings of "no value"."""
    return cell.casefold() in _MISSING


def typed(column: pd.Series) -> pd.Series:
    """A column as numbers if every filled cell is one, however it is written; else as text."""
    filled = column[[not is_missing(cell) for cell in column]]
    numbers = column_of_numbers(filled)
    return (filled if numbers is None else numbers).reindex(column.index)
