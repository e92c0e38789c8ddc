"""Events in a file or in another program's table, as the table that `cfckit.detect` gives."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.io._annotations import tidy_code
from cfckit.io._event_tables import (
    CHANNELS,
    DURATIONS,
    ENDS,
    ONSETS,
    column_of,
    seconds_in,
    seconds_per_unit,
    unlabelled_table,
    values_of,
)
from cfckit.io._files import check_exists, reading
from cfckit.io._readers import Found, needing_packages, readers
from cfckit.io._tables import as_table, column_key, is_missing, read_lines, rows_with_header

# In the order of preference. The names without a space are YASA's.
_COLUMNS = {
    "onset": (*ONSETS, "times", "spike_time", "spike_times"),
    "duration": DURATIONS,
    "end": ENDS,
    "peak": ("peak", "peak_time", "negpeak", "trough"),
    "channel": (*CHANNELS, "chan", "ch", "ch_name", "channel_name", "electrode"),
    "amplitude": ("amplitude", "ptp"),
    "frequency": ("frequency",),
    "unit": ("unit", "unit_id", "cluster", "cluster_id"),
}
_TIMES = ("onset", "duration", "end", "peak")


def read_events(path: str | PathLike[str], *, variable: str | None = None) -> pd.DataFrame:
    """Read a scorer's marks, a table of events, or the spikes of an NWB file.

    Parameters
    ----------
    path : path
        A table with a column such as ``onset``, ``start``, ``time`` or ``peak``; text without a
        header, with a time in each line and perhaps a duration or an end; or an NWB file with
        units. Times in text are seconds from the first sample, unless a column names another unit,
        as ``onset (ms)`` does. For times by the clock, use `cfckit.preprocess.annotate`.
    variable : str, optional
        In an NWB file with several signals, the one whose first sample the times count from.

    Returns
    -------
    DataFrame
        A row per event, with ``onset`` and ``duration`` in seconds, and whichever of ``peak``,
        ``channel``, ``unit`` and other columns the file has.

    Examples
    --------
    >>> from pathlib import Path
    >>> import cfckit
    >>> _ = Path("marks.csv").write_text("Start,End\\n12.5,13.25\\n40,41\\n", "utf-8")
    >>> cfckit.read_events("marks.csv").to_dict("list")
    {'onset': [12.5, 40.0], 'duration': [0.75, 1.0]}
    """
    path = Path(path).expanduser()
    check_exists(path)
    for reader in readers():
        if reader.events and path.name.lower().endswith(reader.suffixes):
            with reading(path), needing_packages(Found(path, reader)):
                options = {} if variable is None else {"variable": variable}
                return as_event_table(reader.events(path, **options), path.name)
    if variable is not None:
        raise InputError(
            f"{path.name} holds one table, so variable cannot take effect. Leave it out."
        )
    rows, start = rows_with_header(path, (*_COLUMNS["onset"], *_COLUMNS["peak"]))
    cells = (
        unlabelled_table(read_lines(path), path) if start is None else as_table(rows, start, path)
    )
    times = [column for name in _TIMES if (column := column_of(cells, _COLUMNS[name]))]
    if any(cells[column].str.contains(":").any() for column in times):
        raise InputError(
            f"{path.name} has times with colons, which may be by the clock. Give seconds, or add "
            "the file to its recording with cfckit.preprocess.annotate, and name the events' "
            "label."
        )
    names = [column_of(cells, _COLUMNS[name]) for name in ("channel", "unit")]
    for name in filter(None, names):
        cells[name] = cells[name].map(lambda cell: None if is_missing(cell) else tidy_code(cell))
    table = cells.assign(
        **{name: values_of(cells[name]) for name in cells if name not in times + names}
    )
    for column in times:  # as_event_table applies the unit
        table[column] = seconds_in(cells[column], path) / seconds_per_unit(column, path.name)
    return as_event_table(table, path.name)


def as_event_table(given: pd.DataFrame, source: str = "The table of events") -> pd.DataFrame:
    """With the usual names of columns, times in seconds, and always an onset and a duration."""
    own = {column_key(str(name)): name for name in given}
    keys = {name: key for name, usual in _COLUMNS.items() if (key := column_of(list(own), usual))}
    if not keys.keys() & {"onset", "peak"}:
        raise InputError(
            f"{source} has the columns {listing(given)}, and none with the events' times. Name one "
            "of them onset or peak."
        )
    table = given.rename(columns={own[key]: name for name, key in keys.items()})
    table = table.loc[:, ~table.columns.duplicated()].reset_index(drop=True)
    for name in (name for name in _TIMES if name in keys):
        table[name] = as_seconds(table[name], source) * seconds_per_unit(keys[name], source)
    if "onset" not in table:
        table["onset"] = table["peak"]
    if "duration" not in table:
        table["duration"] = table["end"] - table["onset"] if "end" in table else 0.0
    table["duration"] = table["duration"].fillna(0)
    if (wrong := ~np.isfinite(table["onset"]) | ~table["duration"].between(0, 1e9)).any():
        raise InputError(
            f"{source} has an event without a time, or with a negative duration (number "
            f"{wrong.argmax() + 1}). Correct or remove it."
        )
    if "peak" in table and not are_peaks_within(table[table["duration"] > 0]):
        raise InputError(
            f"{source} has a peak that lies outside its event. That column must hold seconds from "
            "the first sample: rename it if it holds anything else."
        )
    if "idxchannel" in own and _are_yasas_stand_ins(table.get("channel", ())):
        table["channel"] = table[own["idxchannel"]].astype(int)
    first = [name for name in ("channel", "onset", "duration", "peak") if name in table]
    return table[[*first, *(name for name in table if name not in [*first, "end"])]]


def are_peaks_within(events: pd.DataFrame) -> bool:
    """With some room for rounding. A missing peak is none."""
    from_middle = events["peak"] - events["onset"] - events["duration"] / 2
    return not (from_middle.abs() > 0.6 * events["duration"] + 0.01).any()


def as_seconds(values: Any, source: str) -> Any:
    """Times as an array of floats."""
    try:
        if np.asarray(values).dtype.kind not in "mMbc":
            return pd.Series(np.ravel(values)).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{source} has times that are no numbers. Give seconds from the first sample.")


def _are_yasas_stand_ins(channels: Any) -> bool:
    """The names that it gives to the rows of an array."""
    return all(re.fullmatch(r"CHAN\d{3}", str(name)) for name in set(channels))
