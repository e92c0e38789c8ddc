"""A series that was measured beside a recording, such as the depth of anaesthesia."""

from collections.abc import Collection
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._recording_settings import filled_in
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


def read_series(
    row: pd.Series, settings: Settings, name: str | None, file: str | None, missing: float | None
) -> pd.Series:
    """The values for a row of the cohort. Their index is called ``time`` if it holds seconds."""
    path = Path(filled_in(file, row, "series_file") if file else row["file"])
    if not (file or path.suffix.lower() in _MATRIX_SUFFIXES):
        return _channel(path, str(name), settings, missing)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path of the series.")
    values = _read_values(path, name)
    if values.isna().all() or column_key(str(values.name)) in _TIME_COLUMNS:
        raise InputError(f"{path.name} holds no value of a series. Export it again.")
    return values


def on_time_axis(
    values: pd.Series, recording: str, length: float, seconds: float | None, missing: float | None
) -> pd.Series:
    """The values by their times in a recording of `length` seconds, and NaN where missing."""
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
            f"The series of {recording} ends at {values.index[-1]:,.0f} s, and its recording at "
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


def _read_values(path: Path, name: str | None) -> pd.Series:
    if path.suffix.lower() in _MATRIX_SUFFIXES:
        with reading(path):
            rows = {
                key: value.astype(float)
                for key, value in read_arrays(path).items()
                if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iufb"
            }
        key = _chosen(rows, name, path)
        return pd.Series(rows[key], name=key)
    if not is_workbook(path) and (cells := _one_column(read_text(path))):
        has_title = not (NUMBER.fullmatch(cells[0]) or is_missing(cells[0]))
        lines = range(1 + has_title, len(cells) + 1)
        title = cells[0] if has_title else name or "the series"
        column = pd.Series(cells[has_title:], lines, object, title)
        return _numbers(column, path)
    return _from_table(path, name)


def _chosen(keys: Collection[str], name: str | None, path: Path) -> str:
    """The one of a file's variables or columns that has this name, or the only one."""
    if name is None and len(keys) != 1:
        raise InputError(f"{path.name} holds {listing(keys) or 'no series'}. Name one with series.")
    for key in keys:
        if name is None or column_key(key) == column_key(name):
            return key
    raise unknown(f"series in {path.name} called", name, keys)


def _one_column(text: str) -> list[str]:
    """The lines, if each holds one value or none. A first one may be a title."""
    cells = [line.strip().strip('"') for line in text.rstrip().split("\n")]
    values = [cell.replace("−", "-") for cell in cells[1:]]
    is_one = not set(cells[0]) & set("\t;|") and ("," not in cells[0] or NUMBER.fullmatch(cells[0]))
    return cells if is_one and all(NUMBER.fullmatch(c) or is_missing(c) for c in values) else []


def _from_table(path: Path, name: str | None) -> pd.Series:
    table = read_table(path, anchors=[*_TIME_COLUMNS, *([column_key(name)] if name else [])])
    clock = next((column for column in _TIME_COLUMNS if column in table), None)
    values = _numbers(table[_chosen([str(c) for c in table if c != clock], name, path)], path)
    values = values.rename(name or values.name)
    if clock is None:
        return values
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
