"""Finding the series that was measured beside a recording, and putting it on its time axis."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._annotation_paths import PLACEHOLDER
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, unknown, warn
from cfckit.io._measured import MATRIX_SUFFIXES, read_measured
from cfckit.io._recordings import read

_STEP_OF_CHANNELS = 0.5  # seconds
_MISMATCH = 3  # between the lengths of a series and its recording
_SHOWN_MISSING = 3  # repeats of a negative value among positive ones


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
    if file or path.suffix.lower() in MATRIX_SUFFIXES:
        values = read_measured(path, name)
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
