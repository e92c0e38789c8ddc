"""The tables of an NWB file that list trials, other intervals and events."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cfckit
from cfckit_builtin.readers._files import warn
from cfckit_builtin.readers.laboratory._disk import text_of
from cfckit_builtin.readers.laboratory._runs import Event, as_annotations
from cfckit_builtin.readers.laboratory._streams import Stream

_MOST_ROWS = 1_000_000  # of a table
_LABELS = {"trials": "trial", "epochs": "epoch"}
_TIMES = {"start_time", "stop_time", "timestamp", "duration"}
# The standard names no column for the condition. Of these usual ones, the first that exists counts.
_CONDITIONS = (
    *("condition", "condition_name", "trial_type", "stimulus_name", "stim_name"),
    *("label", "state", "annotation"),
)


def check_rows(count: int, table: str, path: Path) -> None:
    if count > _MOST_ROWS:
        raise cfckit.InputError(f"{path} claims {count:,} {table}. Export it again, with fewer.")


def text(value: Any) -> str:
    return text_of(value) if isinstance(value, bytes) else str(value)


def events_in(content: Any, series: Any, stream: Stream, path: Path) -> list[Event]:
    """The rows of all tables, for the `series` that was opened as `stream`."""
    from pynwb.epoch import TimeIntervals

    tables, invalid = [], []
    for table in content.all_children():
        if isinstance(table, TimeIntervals) or type(table).__name__ == "EventsTable":
            check_rows(len(table), table.name, path)
            if table.name == "invalid_times":
                invalid += _invalid_times(table, series)
            elif len(table):
                tables.append((_LABELS.get(table.name, table.name), _placeable(table, stream)))
    users = Counter(label for _, rows in tables for label in {row.label for row in rows})
    return invalid + [
        row._replace(label=f"{name}/{row.label}")
        if users[row.label] > 1 and row.label.split("/")[0] != name
        else row
        for name, rows in tables
        for row in rows
    ]


def _rows(table: Any) -> list[Event]:
    """Each is named after the table and its condition, or its tags, or else after the table."""
    columns, name = _scalar_columns(table), _LABELS.get(table.name, table.name)
    starts = columns["start_time" if "start_time" in columns else "timestamp"].astype(float)
    lengths = (
        columns["stop_time"] - starts if "stop_time" in columns else columns.get("duration", 0)
    )
    durations = np.broadcast_to(np.fmax(lengths, 0), len(table))
    extras = cfckit.reading.as_extras(columns)
    by_spelling = {column.lower(): column for column in columns}
    condition = next((by_spelling[known] for known in _CONDITIONS if known in by_spelling), "")
    tags = table["tags"][:] if "tags" in table.colnames else [()] * len(table)
    has_extras, rows = not _TIMES.issuperset(columns), []
    for start, duration, own, facts in zip(starts, durations, tags, extras, strict=True):
        value = _as_tag(facts.get(condition))
        parts = [name, value] if value else []
        parts += map(text, np.atleast_1d(own))
        label = "/".join(dict.fromkeys(filter(None, parts))) or name
        rows.append(Event(start, label, duration, facts if has_extras else None))
    return rows


def _as_tag(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value).strip()


def _scalar_columns(table: Any) -> pd.DataFrame:
    """Those with one number or text in each row, and no list, array or link to an object."""
    from pynwb.core import DynamicTableRegion, VectorIndex

    columns = {}
    for name in table.colnames:
        column = table[name]
        if isinstance(column, VectorIndex) or len(column.data.shape) != 1:
            continue
        values = column.data[:] if isinstance(column, DynamicTableRegion) else column[:]
        if all(isinstance(value, str | bytes | np.number | np.bool_) for value in values):
            columns[name] = [text(v) if isinstance(v, bytes) else v for v in values]
    return pd.DataFrame(columns)


def _placeable(table: Any, stream: Stream) -> list[Event]:
    """The rows that have a time. The user hears of all that do not come out as they are listed."""
    rows = [row for row in _rows(table) if np.isfinite(row.time)]
    instants = [row._replace(duration=0) for row in rows]
    kept, in_place = (
        len(as_annotations(own, stream.runs, stream.rate) or ()) for own in (rows, instants)
    )
    if kept < len(table):
        warn(
            f"{len(table) - kept} of the {len(table)} rows of the table {table.name} were left "
            "out, because they have no start, or the signal was not being recorded at their time."
        )
    if in_place < kept and table.name != "epochs":
        warn(
            f"{kept - in_place} of the {len(table)} rows of the table {table.name} begin while the "
            "signal was not being recorded. They are marked from the next sample on, so leave "
            "them out of whatever is locked to their onsets."
        )
    return rows


def _invalid_times(table: Any, series: Any) -> list[Event]:
    """A row that names the series it is about says nothing of other electrodes."""
    if not len(table):
        return []
    rows, electrodes = _rows(table), set(series.electrodes.data[:])
    links = table["timeseries"][:] if "timeseries" in table.colnames else [()] * len(rows)
    if untimed := sum(not np.isfinite(row.time) for row in rows):
        warn(f"{untimed} rows of the table invalid_times have no start, and were left out.")
    return [
        row._replace(label="BAD_invalid")
        for row, own in zip(rows, links, strict=True)
        if np.isfinite(row.time)
        if not len(own) or any(electrodes & _electrodes_of(link[2]) for link in own)
    ]


def _electrodes_of(series: Any) -> set[int]:
    return set(series.electrodes.data[:]) if hasattr(series, "electrodes") else set()
