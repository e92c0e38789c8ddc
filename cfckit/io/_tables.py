"""Tables in text files and workbooks, as people save them: their header, cells and numbers."""

import csv
import re
import statistics
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.io._files import read_text, reading

_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-", "--", "?", "."}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(r"_?[(\[]([^()\[\]]*)[)\]]$|_(s|secs?|seconds|ms|msec|mins?|minutes)$")
_SUMMARY = r"((grand )?total|sum|mean|average|median|sd|std)s?:?"
_HEADER_WITHIN = 50  # lines
_N_DELIMITERS = 4  # that `_possible_rows` tries before spaces

Rows = list[list[str]]
"""There is a row for each line, so that messages can name it."""

_EXCEL = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".tsv", ".csv", ".txt", *_EXCEL, ".xls", ".ods")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # many a .xls is text
_SPACINGS = (r" *\t *| {2,}", r"[ \t]+")

_LEAST_BESIDE_THOUSANDS = 100


class SpacedRows(Rows):
    """Rows that were split at spaces, where a blank cell leaves no trace."""


def column_key(header: str) -> str:
    """The spelling under which column names are compared."""
    return re.sub(r"[\s_-]+", "_", header.strip(" #*:").casefold())


def split_unit(key: str) -> tuple[str, str]:
    """A column's name without its unit, and that unit: ``onset`` and ``ms`` for ``onset_(ms)``."""
    unit = _UNIT.search(key)
    return (key[: unit.start()], unit[1] or unit[2] or "") if unit else (key, "")


def read_table(path: Path, *, anchors: Collection[str]) -> pd.DataFrame:
    """Read a table as text, indexed by line number and with normalised column names.

    The header is the first row that holds one of `anchors`; titles above it are passed over.
    """
    rows, start = rows_with_header(path, anchors)
    if not any(map(any, rows)):
        raise InputError(f"{path} is empty. Export or copy it again.")
    if start is None:
        raise InputError(
            f"{path} has no header row with a column {listing(map(repr, list(anchors)[:1]))}. "
            "Add one above the data."
        )
    return as_table(rows, start, path)


def rows_with_header(path: Path, anchors: Collection[str]) -> tuple[Rows, int | None]:
    """The first sheet with a header, or the split that gives the widest; and the header's row."""
    best: tuple[Rows, int | None] = [], None
    width, n_rivals = 0, 1 if is_workbook(path) else _N_DELIMITERS
    for tried, rows in enumerate(_possible_rows(path), 1):
        start = _header_row(rows, anchors)
        if start is not None and len(rows[start]) > width:
            best, width = (rows, start), len(rows[start])
        elif not any(map(any, best[0])):
            best = rows, None
        if width and tried >= n_rivals:
            break
    return best


def _header_row(rows: Rows, anchors: Collection[str]) -> int | None:
    def is_anchor(cell: str) -> bool:
        return column_key(cell) in anchors or split_unit(column_key(cell))[0] in anchors

    counts = {i: sum(map(is_anchor, row)) for i, row in enumerate(rows[:_HEADER_WITHIN])}
    # A title such as "Participant" is one cell; the header has more.
    found = [i for i, count in counts.items() if count]
    return max(found, key=lambda i: (sum(map(bool, rows[i])), counts[i]), default=None)


def as_table(rows: Rows, start: int, path: Path) -> pd.DataFrame:
    """The rows below the header, which is the row `start`."""
    header = [column_key(cell) for cell in rows[start]]
    named = [name for name in header if name]
    if repeated := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(f"{path} has more than one column {listing(repeated)}. Rename one.")
    width = max(index for index, name in enumerate(header) if name) + 1
    body = {}
    for line, row in enumerate(rows[start + 1 :], start + 2):
        is_comment = bool(row) and row[0].startswith("#") and not any(row[1:])
        if all(map(is_missing, row)) or is_comment or [column_key(c) for c in row] == header:
            continue
        if any(row[width:]):
            raise InputError(
                f"Line {line} of {path} has more cells than the header has names. Name every "
                "column, and put quotes around text that holds the separator."
            )
        if isinstance(rows, SpacedRows) and len(row) < width and not _is_summary(row):
            raise InputError(
                f"Line {line} of {path} has too few cells, and spaces do not show which is blank. "
                "Write n/a in its place, or save the table with tabs or commas."
            )
        cells = row + [""] * (width - len(row))
        body[line] = [cell for name, cell in zip(header[:width], cells, strict=False) if name]
    while len(body) > 1 and _is_summary(last := body[line := next(reversed(body))]):
        warn(f"Line {line} of {path.name}, {last[0]!r}, sums up the others and was passed over.")
        del body[line]
    return pd.DataFrame(list(body.values()), index=list(body), columns=named, dtype=object)


def _is_summary(row: list[str]) -> bool:
    is_named = re.fullmatch(_SUMMARY, row[0], re.IGNORECASE)
    return bool(is_named) and all(is_missing(cell) or as_number(cell) for cell in row[1:])


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the usual spellings of "no value"."""
    return cell.casefold() in _MISSING


def filled(column: pd.Series) -> pd.Series:
    """The cells of a column of text that are not missing."""
    return column[~column.map(is_missing).astype(bool)]


def typed(column: pd.Series) -> pd.Series:
    """A column as numbers if every filled cell is one, however it is written; else as text."""
    numbers = _column_of_numbers(cells := filled(column))
    return (cells if numbers is None else numbers).reindex(column.index)


def _possible_rows(path: Path) -> Iterator[Rows]:
    """Each sheet of a workbook, or a text file's cells by each delimiter. Spaces come last."""
    if path.is_file():
        _check_size(path.stat().st_size, path)
    if is_workbook(path):
        yield from _sheets(path)
        return
    lines = read_lines(path)
    try:
        yield _with_spaces_as_tabs(_split_lines(lines, "\t"), lines)
        yield from (_split_lines(lines, delimiter) for delimiter in ";,|")
        yield SpacedRows([*map(tidy, re.split(_SPACINGS[0], line.strip()))] for line in lines)
        yield SpacedRows(_split_lines([" ".join(line.split()) for line in lines], " "))
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as TSV or CSV.") from None


def is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".xls", ".ods") and path.is_file():
        with path.open("rb") as file:
            return file.read(4) in _WORKBOOK_STARTS
    return path.suffix.lower() in _EXCEL


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, or a workbook's first filled sheet with tabs between its cells."""
    if not is_workbook(path):
        # Text that was copied from a page may still have the fence of a code block.
        return ["" if line.startswith("```") else line for line in read_text(path).split("\n")]
    rows: Rows = next((sheet for sheet in _possible_rows(path) if any(map(any, sheet))), [])
    return ["\t".join(row) for row in rows]


def tidy(cell: str) -> str:
    return re.sub("[\u200b\ufeff]", "", cell).replace("\xa0", " ").strip()


def _split_lines(lines: list[str], delimiter: str) -> Rows:
    """Quotes may enclose a delimiter or a line break, but never swallow whole rows or cells."""
    widths = (line.count(delimiter) + 1 for line in lines if line.strip())
    width = max(statistics.multimode(widths), default=1)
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


def _check_size(size: int, path: Path) -> None:
    if size > TABLE_BYTES:
        raise InputError(
            f"{path} holds over {in_units(TABLE_BYTES)}, the limit for a table. Remove rows or "
            "columns."
        )


def _sheets(path: Path) -> list[Rows]:
    with reading(path, "Save it again, or as CSV."):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _check_size(sum(part.file_size for part in archive.infolist()), path)
        return _excel_sheets(path) if path.suffix.lower() in _EXCEL else _other_sheets(path)


def _excel_sheets(path: Path) -> list[Rows]:
    """The cells as Excel shows them. Only openpyxl knows that a stored 7 is shown as 007."""
    import openpyxl

    def shown(cell: Any) -> Any:
        is_padded = isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or "")
        return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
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


def _form(decimal: str, grouping: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    plain = rf"(\d+({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?"
    threes = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '’])\d{{3}}((?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if grouping == "," else ""  # India's 1,23,456
    return re.compile(rf"[+-]?({plain}|(?P<grouped>{threes}{lakhs})({mark}\d*)?)", re.IGNORECASE)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


class Number(NamedTuple):
    """A cell's value under each decimal mark that it can have."""

    values: dict[str, float]
    is_grouped: bool

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


def as_number(cell: str) -> Number | None:
    """The number in a cell, or None. ``1,234`` is two: 1234 and 1.234."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    matches = {mark: match for mark, form in _FORMS.items() if (match := form.fullmatch(text))}
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")) for mark in matches
    }
    return Number(values, all(match["grouped"] for match in matches.values())) if values else None


def _column_of_numbers(cells: pd.Series) -> pd.Series | None:
    """The values, or None if some cell is no number. The index holds the cells' lines."""
    numbers = {}
    for cell in dict.fromkeys(cells):
        if (number := as_number(cell)) is None:
            return None
        numbers[cell] = number
    values = {cell: next(iter(number.values.values())) for cell, number in numbers.items()}
    ambiguous = [cell for cell, number in numbers.items() if number.is_ambiguous]
    for mark in ",.":
        if open_cells := [c for c in ambiguous if mark in unicodedata.normalize("NFKC", c)]:
            decimal = _decimal_mark(mark, numbers, cells[cells == open_cells[0]])
            values |= {cell: numbers[cell].values[decimal] for cell in open_cells}
    return pd.Series([values[cell] for cell in cells], cells.index, float, cells.name)


def _decimal_mark(mark: str, numbers: dict[str, Number], example: pd.Series) -> str:
    """The decimal mark of cells such as ``1,234`` or ``1.234``, by the rest of their column."""
    other = "." if mark == "," else ","
    same = [number for number in numbers.values() if list(number.values) == [mark]]
    opposed = [number for number in numbers.values() if list(number.values) == [other]]
    groups_by_mark = any(number.is_grouped for number in opposed)
    if (same and not groups_by_mark) or (mark == "." and not opposed):
        return mark
    if groups_by_mark and not same:
        return other
    doubt = (
        f"In line {example.index[0]}, column {example.name!r}, the "
        f"{'comma' if mark == ',' else 'point'} of {example.iloc[0]!r} may mark thousands or "
        "decimals."
    )
    remedy = "Write the column with decimal points and no grouping."
    largest = max((abs(number.values[other]) for number in opposed), default=0)
    if same or largest < _LEAST_BESIDE_THOUSANDS:
        raise InputError(f"{doubt} {remedy}")
    warn(f"{doubt} Beside {largest:g}, it was taken for thousands. {remedy}")
    return other
