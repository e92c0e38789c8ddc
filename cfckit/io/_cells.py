"""What the cells of a table of participants hold: labels, numbers, or slips among numbers."""

import re
import statistics

import pandas as pd

from cfckit.core._errors import listing, warn
from cfckit.io._numbers import as_number
from cfckit.io._spellings import LABEL_COLUMNS, merged_labels
from cfckit.io._tables import is_missing, typed

# Spreadsheets translate their errors: #VALUE! is #WERT! or #¡VALOR!.
_FORMULA_ERROR = r"#[^\s#]+[!?]|#(NV|N/[BD]|GETTING_DATA)|#{3,}|Err:\d+"
_AGE = r"(?!.*(group|range|band|bin|cat|class))(.*[\W_])?age([\W_].*)?"
_YEARS = r"\d+([.,]\d+)? ?(y|yrs?|years?)?"
_CAPPED_AGE = (
    rf"{_YEARS} ?(\+|plus|(or|and|&) (older|over|above|more|up))( ?years?)?"
    rf"|(>=?|=>|≥|over|above|older than) ?{_YEARS}"
)
_NAMES_NO_QUANTITY = r"(.*_)?(id|code|run|visit|annotations|notes?|comments?|remarks?)"


def located(table: pd.DataFrame, file_name: str) -> pd.DataFrame:
    """A table from `read_table`, indexed by what follows the word "line" in a message."""
    return table.set_axis([f"{line} of {file_name}" for line in table.index])


def read_cells(table: pd.DataFrame) -> pd.DataFrame:
    """The values of a `located` table. Each cell that is left out is named in a warning."""
    values = table.copy()
    for name in table.columns.difference(["participant_id", "file"], sort=False):
        values[name] = _values(table[name], table["participant_id"])
    return values


def _values(column: pd.Series, people: pd.Series) -> pd.Series:
    is_error = _matches(column, _FORMULA_ERROR)
    if is_error.any():
        warn(
            f"The column {column.name!r} has a spreadsheet's error, which was read as missing: "
            f"{_named(column[is_error], people)}. Correct the formula, or leave the cell blank."
        )
        column = column.mask(is_error, "")
    if column.name in LABEL_COLUMNS:
        return merged_labels(column)
    if re.fullmatch(_AGE, str(column.name)):
        column = _without_capped_ages(column, people)
    if not re.fullmatch(_NAMES_NO_QUANTITY, str(column.name)):
        column = _without_slips(column, people)
        _doubt_points(column, people)
    return typed(column)


def _doubt_points(column: pd.Series, people: pd.Series) -> None:
    """A point is decimal unless its column shows otherwise, but 1.234 is odd beside 987."""
    has_point = _matches(column, r"[1-9]\d?\.\d{3}")
    others = [cell for cell in column[~has_point] if not is_missing(cell)]
    if has_point.any() and others and all(re.fullmatch(r"[1-9]\d\d", cell) for cell in others):
        warn(
            f"The column {column.name!r} has whole hundreds, and points that were read as decimal: "
            f"{_named(column[has_point], people)}. If they mark thousands, remove them."
        )


def _without_capped_ages(column: pd.Series, people: pd.Series) -> pd.Series:
    is_capped = _matches(column, _CAPPED_AGE)
    numbers, words = _numbers_and_words(column[~is_capped])
    if not is_capped.any() or len(words) > len(numbers):  # beside 18-39, 65+ is a label
        return column
    warn(
        f"The column {column.name!r} has only a lower limit, which was read as missing: "
        f"{_named(column[is_capped], people)}. To use such an age, write a number in its place."
    )
    return column.mask(is_capped, "")


def _without_slips(column: pd.Series, people: pd.Series) -> pd.Series:
    """Blank the few cells that keep a column from being numbers, unless they may be labels."""
    numbers, words = _numbers_and_words(column)
    if words.empty or len(words) > len(numbers):
        return column
    are_levels = _are_levels(numbers, words, people)
    if len(numbers) >= 2 * len(words) and not are_levels:
        warn(
            f"The column {column.name!r} holds numbers, but also text, which was read as missing: "
            f"{_named(words, people)}. Correct it, or leave the cell blank."
        )
        return column.mask(column.index.isin(words.index), "")
    if numbers.nunique() > 2 or not are_levels:
        warn(
            f"The column {column.name!r} was read as labels, and is no score, since it has text "
            f"among its numbers: {_named(words, people)}. If it is a score, correct those cells or "
            "leave them blank."
        )
    return column


def _are_levels(numbers: pd.Series, words: pd.Series, people: pd.Series) -> bool:
    """Whether as many people share a word as share a number: the doses 10, 20 and placebo."""
    per_number, per_word = (
        people[cells.index].groupby(cells.to_numpy()).nunique() for cells in (numbers, words)
    )
    return bool(per_word.max() >= statistics.median(per_number) >= 2)


def _numbers_and_words(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    filled = column[~column.map(is_missing).astype(bool)]
    is_number = filled.isin([cell for cell in set(filled) if as_number(cell)])
    return filled[is_number], filled[~is_number]


def _matches(column: pd.Series, pattern: str) -> pd.Series:
    return column.isin([cell for cell in set(column) if re.fullmatch(pattern, cell, re.IGNORECASE)])


def _named(cells: pd.Series, people: pd.Series) -> str:
    rows = zip(cells, cells.index, people[cells.index], strict=True)
    return listing(
        f"{cell!r} in line {place}" + f" ({person})" * bool(person) for cell, place, person in rows
    )
