"""A series that was measured beside a recording, such as the depth of anaesthesia."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._paths import PLACEHOLDER
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._files import read_arrays, read_text, reading
from cfckit.io._recordings import read
from cfckit.io._tables import (
    NUMBER,
    as_number,
    column_key,
    is_missing,
    is_workbook,
    read_table,
    typed,
)

_STEP_OF_CHANNELS = 0.5  # seconds
_MISMATCH = 3  # between the lengths of a series and its recording
_SHOWN_MISSING = 3  # repeats of a negative value among positive ones

_MATRIX_SUFFIXES = (".mat", ".npz", ".npy")
_TIME_COLUMNS = ("time", "time_s", "time_(s)", "seconds", "onset", "t")


def series_of(
    row: pd.Series,
    settings: Settings,
    length: float,
    *,
    name: str | None,
    file: str | None,
    seconds: float | None,
    missing: float | None,
) -> pd.Series:
    """The series of the cohort's `row`, whose recording lasts `length` seconds."""
    path = Path(_filled_in(file, row) if file else row["file"])
    if file or path.suffix.lower() in _MATRIX_SUFFIXES:
        values = _read_measured(path, name)
    else:
        values = _channel(path, str(name), settings, missing)
    if values.index.name != "time":
        if seconds is None:
            warn(
                "The series states no times, so its values were spread evenly over the recording. "
                "If that is wrong, set series_seconds."
            )
        step = seconds or length / max(1, len(values))
        values = values.set_axis(pd.Index((np.arange(len(values)) + 0.5) * step, name="time"))
    if len(values) and not length / _MISMATCH < values.index[-1] < length * _MISMATCH:
        warn(
            f"The series of {row.name} ends at {values.index[-1]:,.0f} s, and its recording at "
            f"{length:,.0f} s. Its times must be seconds from the start of the recording."
        )
    lowest = values.min()
    looks_coded = lowest < 0 and (values < 0).sum() == (values == lowest).sum() >= _SHOWN_MISSING
    if missing is None and looks_coded and values.nunique() > _SHOWN_MISSING:
        warn(
            f"The only negative value of {values.name} is {lowest:g}. If that stands for a missing "
            f"one, set series_missing={lowest:g}."
        )
    return values.where(np.isfinite(values) & (values != missing))


def _filled_in(pattern: str, row: pd.Series) -> str:
    for column in PLACEHOLDER.findall(pattern):
        if column not in row:
            raise unknown("column for series_file", column, row.index)
    return PLACEHOLDER.sub(lambda match: str(row[match[1]]), pattern)


def _channel(path: Path, name: str, settings: Settings, missing: float | None) -> pd.Series:
    options = settings.model_dump(include={"sfreq", "channel_names", "variable", "unit"})
    raw = read(path, **options)
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"{path.name} holds epochs, beside which no series runs. Leave it out.")
    if name not in raw.ch_names:
        raise unknown(f"channel of {path.name} called", name, raw.ch_names)
    values = pd.Series(raw.get_data([raw.ch_names.index(name)])[0], name=name)
    steps = (raw.times // _STEP_OF_CHANNELS + 0.5) * _STEP_OF_CHANNELS
    return values.where(values != missing).groupby(steps).mean().rename_axis("time")


def _read_measured(path: Path, name: str | None) -> pd.Series:
    """The values. Their index is called ``time`` if the file gives seconds, and else counts."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path of the series.")
    values = _read_values(path, name)
    if values.isna().all() or column_key(str(values.name)) in _TIME_COLUMNS:
        raise InputError(f"{path.name} holds no value of a series. Export it again.")
    return values


def _read_values(path: Path, name: str | None) -> pd.Series:
    if path.suffix.lower() in _MATRIX_SUFFIXES:
        with reading(path):
            variables = read_arrays(path)
        return _from_variables(variables, name, path)
    if not is_workbook(path) and (cells := _one_column(read_text(path))):
        has_title = not (NUMBER.fullmatch(cells[0]) or is_missing(cells[0]))
        lines = range(1 + has_title, len(cells) + 1)
        title = cells[0] if has_title else name or "the series"
        column = pd.Series(cells[has_title:], lines, object, title)
        return _numbers(column, path).reset_index(drop=True)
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
