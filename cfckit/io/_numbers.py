"""Numbers as people write them: with a point or a comma, and with thousands set apart."""

import re
import unicodedata
from typing import NamedTuple

import pandas as pd

from cfckit.core._errors import InputError, warn

_LEAST_BESIDE_THOUSANDS = 100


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
    """None if the cell is no number. ``1,234`` is two: 1234 and 1.234."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    matches = {mark: match for mark, form in _FORMS.items() if (match := form.fullmatch(text))}
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")) for mark in matches
    }
    return Number(values, all(match["grouped"] for match in matches.values())) if values else None


def column_of_numbers(cells: pd.Series) -> pd.Series | None:
    """The values, or None if some cell is no number. The index holds the cells' lines."""
    numbers = {}
    for cell in dict.fromkeys(cells):
        if (number := as_number(cell)) is None:
            return None
        numbers[cell] = number
    values = {cell: next(iter(number.values.values())) for cell, number in numbers.items()}
    for mark in ",.":
        if open_cells := [c for c, number in numbers.items() if _is_open(c, number, mark)]:
            decimal = _decimal_mark(mark, numbers, cells[cells == open_cells[0]])
            values |= {cell: numbers[cell].values[decimal] for cell in open_cells}
    return pd.Series([values[cell] for cell in cells], cells.index, float, cells.name)


def _is_open(cell: str, number: Number, mark: str) -> bool:
    return number.is_ambiguous and mark in unicodedata.normalize("NFKC", cell)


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
