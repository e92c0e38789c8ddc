"""A text file or a sheet as a table: how its lines are split, and where its numbers begin."""

import contextlib
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cfckit
from cfckit_builtin.readers._exported import is_unit

GLANCE = 120  # lines
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
# A spreadsheet's error value, such as #N/A or #DIV/0!, begins a row of samples and no comment.
COMMENT = re.compile(r"%|#(?!(?:N/[A-Z]|NV|[A-Z/0]+[!?])\s*(?:[\t;,|]|-?\d|$))")
_CELLS = 200  # of a line, from which its kind is told
PARTICIPANT = r"(participant|subject)([ _]?(id|identifier))?"

_EMPTY = ' \t,;|"'
_FEWEST_MISSING = 3
_FEWEST_IN_A_ROW = 500
_PIECE = 250_000  # cells that are parsed at once, so that the text is never copied whole
_ALIKE = 100  # lines. If zeros at the end were dropped, some of these would show it.


class Layout(NamedTuple):
    delimiter: str
    first: int  # the first line of numbers
    width: int
    header: list[str] | None
    units: list[str] | None


def cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter.strip(" ") or None)]
    if delimiter == " ":
        return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line)]
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _is_numeric(row: list[str]) -> bool:
    filled = [cell for cell in row[:_CELLS] if cell]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in filled) >= max(1, len(filled) / 2)


def layout_of(lines: list[str]) -> Layout | None:
    """The layout of the first lines, by the delimiter that gives columns of numbers."""
    found = []
    for delimiter in "\t;, |":
        # Decimal commas would pass for a delimiter, so any other that splits the lines comes first.
        if (layout := _split_by(delimiter, lines)) and layout.width > 1:
            return layout
        found += [layout] if layout else []
    return found[0] if found else None


def _split_by(delimiter: str, lines: list[str]) -> Layout | None:
    rows = [cells(line[:20_000], delimiter) for line in lines]
    numeric = [n for n, row in enumerate(rows) if _is_numeric(row) and not COMMENT.match(lines[n])]
    if not numeric:
        return None
    if len(lines[numeric[0]]) > 20_000:
        rows[numeric[0]] = cells(lines[numeric[0]][:130_000], delimiter)
        numeric = numeric[:1]
    width = int(np.median([len(rows[n]) for n in numeric]))
    first = next((n for n in numeric if len(rows[n]) >= width), numeric[0])
    above = [cells(line[:130_000].lstrip("#% "), delimiter) for line in lines[:first]]
    named = [row for row in above if len(row) >= width - 1 and sum(map(bool, row)) > width / 2]
    units = next((row for row in named[::-1] if _are_units(row)), None)
    others = [row for row in named[::-1] if row is not units]
    header = max(others, key=lambda row: len(set(row)), default=None)
    if header is None and units and len(set(units)) == len(units) > 1:  # such as t and V
        header, units = units, None
    counting = [[str(n) for n in range(start, start + width)] for start in (0, 1)]
    counting.append(["", *counting[0][:-1]])  # as pandas writes
    # Above a single column of whole numbers, a 0 or a 1 is just one of them.
    is_sample = width == 1 and not any(re.search("[.,e]", lines[n]) for n in numeric)
    is_count = (rows[first] in counting and not is_sample) or _numbers_channels(rows[first:])
    if is_count and (header is None or lines[first - 1][:1] in "#%"):
        header, first = [f"ch{cell}" if cell else "unnamed" for cell in rows[first]], first + 1
    is_decimal = delimiter == "," and width == 2 and [len(row) for row in above[-1:]] == [1]
    if is_decimal and all(re.fullmatch(r"-?\d+,\d+", x.strip()) for x in lines[first:] if x):
        return None
    return Layout(delimiter, first, width, header, units)


def _numbers_channels(rows: list[list[str]]) -> bool:
    """Whether the first row, such as 3, 7, 12, rises in whole numbers above rows that have none."""
    first, below = rows[0], [cell for row in rows[1:10] for cell in row]
    if len(first) < 3 or not below or not all(map(str.isdecimal, first)):
        return False
    return bool((np.diff(list(map(int, first))) > 0).all()) and not any(
        cell.lstrip("-").isdecimal() for cell in below
    )


def _are_units(row: list[str]) -> bool:
    is_a_setting = len(row) == 2 and "unit" in row[0].casefold()  # for all, as in "Units =,uV"
    return not is_a_setting and sum(map(is_unit, row)) >= max(1, (len(row) - 1) / 2)


def is_long_table(lines: list[str]) -> bool:
    """Whether these first lines begin a table of samples, and none of participants or events."""
    layout = layout_of(lines)
    if layout is None or [name.casefold() for name in layout.header or []][:1] == ["onset"]:
        return False
    rows = [cells(line, layout.delimiter) for line in lines[layout.first :][:60] if line.strip()]
    for column, name in enumerate(layout.header or []):
        # A cohort's table has few rows for each person.
        is_of_people = re.fullmatch(PARTICIPANT, name, re.IGNORECASE)
        if is_of_people and len({tuple(row[column : column + 1]) for row in rows}) > 1:
            return False
    return len(lines) - layout.first > 60 or layout.width > 500


def table_of(lines: list[str], layout: Layout) -> tuple[pd.DataFrame, list[str] | None, bool]:
    """The table, indexed by line number; its columns' names; and whether they were rows."""
    body = lines[layout.first :]
    is_row = [
        bool(line.strip(_EMPTY)) and not (line[0] in "#%" and COMMENT.match(line)) for line in body
    ]
    body = list(itertools.compress(body, is_row))
    if layout.delimiter == "\t":
        body = [_with_tabs(line, layout.width) if " " in line else line for line in body]
    if len(body) < layout.width > _FEWEST_IN_A_ROW:
        return *_from_rows(body, layout), True
    width = max(layout.width, len(layout.header or []))
    options = {
        "sep": r"\s+" if layout.delimiter == " " else layout.delimiter,
        "decimal": "." if layout.delimiter == "," or "." in lines[layout.first] else ",",
        "names": range(width + 1),
        "index_col": False,
    }
    step, pieces = 1 + _PIECE // width, []
    for first in range(0, len(body), step):
        piece = body[first : first + step]
        text = "\n".join(map(str.strip, piece) if layout.delimiter == " " else piece)
        pieces.append(_parsed(text, **options))
    table = pd.concat(pieces).set_axis(np.flatnonzero(is_row) + layout.first + 1)
    if layout.header is None:
        return table, None, False
    # Some programs write an event as a row without samples.
    numbers = table.select_dtypes("number")
    is_event = numbers.isna().all(axis=1) & numbers.any(axis=None)
    header = ["unnamed"] * (layout.width - len(layout.header)) + layout.header
    names = [name or "unnamed" for name in header] + ["unnamed"] * (width + 1)
    return table[~is_event] if is_event.any() else table, names, False


def _with_tabs(line: str, width: int) -> str:
    """An editor may have put spaces in their place."""
    lacks_tabs = line.count("\t") + 1 < width == len(line.split())
    return "\t".join(line.split()) if lacks_tabs else line


def _parsed(text: str, **options: Any) -> pd.DataFrame:
    """A column may mix numbers and text, which `as_numbers` sorts out."""
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(io.BytesIO(text.encode()), skipinitialspace=True, **options)


def _from_rows(lines: list[str], layout: Layout) -> tuple[pd.DataFrame, list[str] | None]:
    """Each line becomes a column of its own, which pandas parses as fast as any."""
    delimiter, has_index = layout.delimiter, (layout.header or [""])[0] == "unnamed"
    firsts = [cells(line[:200], delimiter)[0] for line in lines]
    is_named = not any(map(NUMBER.fullmatch, firsts))
    columns = []
    for line in lines:
        if is_named:  # in quotes, a name may hold the delimiter
            line = re.sub(r'^\s*"[^"]*"', "name", line, count=1)
        line = "\n".join(line.split()) if delimiter == " " else line.replace(delimiter, "\n")
        line = line.partition("\n")[2] if is_named or has_index else line
        decimal = "," if delimiter != "," and "." not in line else "."
        column = _parsed(
            line.rstrip(), sep="\x1f", names=[0], decimal=decimal, skip_blank_lines=False
        )
        columns.append(column[0])
    table = pd.concat(columns, axis=1, ignore_index=True)
    return table.set_axis(table.index + 1), firsts if is_named else None


def as_numbers(column: pd.Series, delimiter: str) -> pd.Series:
    """A column as numbers, with NaN where a cell holds none."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = column.astype(str).str.normalize("NFKC").str.strip()
    return pd.to_numeric(text if delimiter == "," else text.str.replace(",", "."), errors="coerce")


def check_cells(table: pd.DataFrame, numbers: pd.DataFrame, path: Path, in_rows: bool) -> None:
    """Refuse text among the samples, and a file that ends in the middle of them."""
    place = "Sample" if in_rows else "Line"
    if len(wrong := np.argwhere((table.notna() & numbers.isna()).to_numpy())):
        row, column = wrong[0]
        raise cfckit.InputError(
            f"{place} {table.index[row]} of {path} has {table.iloc[row, column]!r} where a number "
            f"is due. Correct or remove that {place.lower()}."
        )
    if not numbers.shape[1]:
        return
    is_missing = numbers.iloc[-1].isna()
    if in_rows and is_missing.iloc[-1] and not is_missing.iloc[:-1].any() and len(is_missing) > 1:
        raise cfckit.InputError(f"{path} is cut off in its last row. Copy the file again.")
    if is_missing.any() and numbers.iloc[-2:-1].notna().all(axis=None):
        raise cut_off(path, table.index[-1])


def check_last_line(lines: list[str], delimiter: str, path: Path) -> None:
    """Refuse an unfinished line that has fewer cells or decimals than all those just before it."""

    def extent(line: str) -> tuple[int, int]:
        row = cells(line, delimiter)
        decimals = re.search(r"[.,](\d+)$", row[-1]) if row else None
        return len(row), len(decimals[1]) if decimals else 0

    if len(lines) > _ALIKE and lines[-1].strip(_EMPTY) and not COMMENT.match(lines[-1]):
        *before, last = map(extent, lines[-_ALIKE:])
        has_fewer_cells = last[0] < min(before)[0]
        if has_fewer_cells or (len(set(before)) == 1 and last < before[0]):
            raise cut_off(path, len(lines))


def cut_off(path: Path, line: Any) -> cfckit.InputError:
    return cfckit.InputError(
        f"{path} is cut off in its last line, {line}. Copy the file again, or remove that line."
    )


def missing_lines(lines: list[str], present: pd.Index) -> list[int]:
    """The numbers of the empty lines that stand for samples. One or two in a row are stray."""
    missing: list[int] = []
    for position in np.flatnonzero(np.diff(present) > _FEWEST_MISSING):
        between = range(present[position] + 1, present[position + 1])
        if not any(lines[number - 1].strip(_EMPTY) for number in between):
            missing += between
    return missing


@contextlib.contextmanager
def _book(path: Path) -> Iterator[Any]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    cfckit.reading.check_memory(6 * unpacked, path.name, "Export a shorter segment.")
    with path.open("rb") as file:
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def _tabbed(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()
    for row in sheet.iter_rows(values_only=True):
        yield "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row)


def sheets_with_samples(path: Path, *, long_only: bool) -> list[str]:
    """The names of the sheets that hold a table of numbers."""
    holds = is_long_table if long_only else layout_of
    with _book(path) as book:
        return [
            s.title for s in book.worksheets if holds(list(itertools.islice(_tabbed(s), GLANCE)))
        ]


def sheet_lines(path: Path, sheet: str) -> list[str]:
    """A sheet's lines, with tabs between the cells. There are none without its name."""
    with _book(path) as book:
        return list(_tabbed(book[sheet])) if sheet else []
