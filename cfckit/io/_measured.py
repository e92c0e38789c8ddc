"""A quantity that was measured beside a recording, such as the depth of anaesthesia."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing, unknown
from cfckit.io._arrays import read_arrays
from cfckit.io._damage import unreadable
from cfckit.io._numbers import as_number
from cfckit.io._rows import is_workbook
from cfckit.io._tables import NUMBER, column_key, is_missing, read_table, typed
from cfckit.io._text import read_text

MATRIX_SUFFIXES = (".mat", ".npz", ".npy")
_TIME_COLUMNS = ("time", "time_s", "time_(s)", "seconds", "onset", "t")


def read_measured(path: Path, name: str | None) -> pd.Series:
    """The values. Their index is called ``time`` if the file gives seconds, and else counts."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path of the series.")
    values = _read(path, name)
    if values.isna().all() or column_key(str(values.name)) in _TIME_COLUMNS:
        raise InputError(f"{path.name} holds no value of a series. Export it again.")
    return values


def _read(path: Path, name: str | None) -> pd.Series:
    if path.suffix.lower() in MATRIX_SUFFIXES:
        try:
            variables = read_arrays(path)
        except InputError:
            raise
        except Exception as error:  # a damaged file can fail anywhere inside its reader
            raise unreadable(path, error) from error
        return _from_variables(variables, name, path)
    if not is_workbook(path) and (cells := _one_column(read_text(path))):
        has_title = not (NUMBER.fullmatch(cells[0]) or is_missing(cells[0]))
        lines = range(1 + has_title, len(cells) + 1)
        title = cells[0] if has_title else name or "the series"
        return _numbers(pd.Series(cells[has_title:], lines, object, title), path).reset_index(
            drop=True
        )
    return _from_table(path, name)


def _from_variables(variables: Mapping[str, Any], name: str | None, path: Path) -> pd.Series:
    rows = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iufb"
    }
    if name is None and len(rows) != 1:
        raise InputError(f"{path.name} holds {listing(rows) or 'no row'}. Name one with series.")
    found = [key for key in rows if name is None or key.casefold() == name.casefold()]
    if not found:
        raise unknown(f"row of numbers in {path.name} called", name, rows)
    return pd.Series(rows[found[0]].astype(float), name=found[0])


def _one_column(text: str) -> list[str]:
    """The lines, if each holds one value or none. A first one may be a title."""
    cells = [line.strip().strip('"') for line in text.rstrip().split("\n")]
    values = [cell.replace("−", "-") for cell in cells[1:]]
    is_one = not set(cells[0]) & set("\t;|") and ("," not in cells[0] or NUMBER.fullmatch(cells[0]))
    return cells if is_one and all(NUMBER.fullmatch(c) or is_missing(c) for c in values) else []


def _from_table(path: Path, name: str | None) -> pd.Series:
    table = read_table(path, anchors=[*_TIME_COLUMNS, *([column_key(name)] if name else [])])
    clock = next((column for column in _TIME_COLUMNS if column in table), None)
    others = [column for column in table if column != clock]
    if name is None and len(others) != 1:
        raise InputError(
            f"{path.name} has {listing(others) or 'only times'}. Name one with series."
        )
    if name is not None and column_key(name) not in others:
        raise unknown(f"column of {path.name} called", name, others)
    values = _numbers(table[column_key(name) if name else others[0]], path)
    values = values.rename(name or values.name)
    if clock is None:
        return values.reset_index(drop=True)
    times = _numbers(table[clock], path)
    if times.isna().any():
        raise InputError(f"Line {times.isna().idxmax()} of {path.name} has no time. Give seconds.")
    return values.set_axis(pd.Index(times, name="time")).sort_index(kind="stable")


def _numbers(column: pd.Series, path: Path) -> pd.Series:
    values = typed(column)
    if values.dtype == object:
        line = next(n for n, cell in values.dropna().items() if not as_number(cell))
        raise InputError(
            f"In line {line} of {path.name}, {column.name} is {column[line]!r}, which is no "
            "number. Correct it, or leave it blank."
        )
    return values
