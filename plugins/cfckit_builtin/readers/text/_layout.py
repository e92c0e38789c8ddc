"""How the lines of a text file are split, and where its numbers begin."""

import csv
import re
from typing import NamedTuple

import numpy as np

from cfckit_builtin.readers._words import is_unit

GLANCE = 120  # lines
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
# A spreadsheet's error value, such as #N/A or #DIV/0!, begins a row of samples and no comment.
COMMENT = re.compile(r"%|#(?!(?:N/[A-Z]|NV|[A-Z/0]+[!?])\s*(?:[\t;,|]|-?\d|$))")
_CELLS = 200  # of a line, from which its kind is told
PARTICIPANT = r"(participant|subject)([ _]?(id|identifier))?"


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
    """From the first lines: the delimiter that gives columns of numbers."""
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
