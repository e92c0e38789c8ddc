"""Tables of text cells under a header."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._numbers import as_number, column_of_numbers
from cfckit.io._rows import Rows, SpacedRows, is_workbook, possible_rows

_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "-", "--", "?", "."}
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(r"_?[(\[]([^()\[\]]*)[)\]]$|_(s|secs?|seconds|ms|msec|mins?|minutes)$")
_SUMMARY = r"((grand )?total|sum|mean|average|median|sd|std)s?:?"
_HEADER_WITHIN = 50  # lines
_N_DELIMITERS = 4  # that `possible_rows` tries before spaces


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
    for tried, rows in enumerate(possible_rows(path), 1):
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


def typed(column: pd.Series) -> pd.Series:
    """A column as numbers if every filled cell is one, however it is written; else as text."""
    filled = column[[not is_missing(cell) for cell in column]]
    numbers = column_of_numbers(filled)
    return (filled if numbers is None else numbers).reindex(column.index)
