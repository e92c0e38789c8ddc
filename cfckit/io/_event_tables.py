"""Annotations as a table: BIDS events, what MNE writes, and the exports of scoring programs."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._metadata import as_extras
from cfckit.io._stage_names import (
    STAGE_COLUMNS,
    UNSCORED,
    are_of_sleep,
    is_stage,
    is_unscored,
    tidy_code,
)
from cfckit.io._stamps import Kind, is_time, possible_times, seconds_in
from cfckit.io._tables import is_missing, split_unit, typed

# In the order of preference.
ONSETS = (
    *("onset", "onset_time", "start", "start_time", "starttime", "begin", "from"),
    *("time", "timestamp", "time_stamp", "datetime", "date_time", "clock_time", "clocktime"),
)
_ENDS = ("end", "end_time", "endtime", "stop", "stop_time", "stoptime", "offset", "to")
_DURATIONS = ("duration", "length", "dur")
LABELS = (
    *("description", "trial_type", "stim_type", "event", "event_type", *STAGE_COLUMNS),
    *("annotation", "label", "value", "type", "name"),
)
_CHANNELS = ("ch_names", "channel", "channels")
_TOUCHING, _LONGEST_EPOCH = 1e-3, 60  # seconds


class Timed(NamedTuple):
    """One way to understand a file of annotations. Their onsets are seconds from its zero."""

    marks: mne.Annotations
    kind: Kind = "seconds"
    """What the file wrote. Only seconds have a zero that the recording may share."""
    zero: datetime | None = None
    counts_pauses: bool | None = None
    """Whether the times count the recording's pauses, if the format settles that."""
    stage_seconds: float | None = None
    """The length of a stage, if the file has a row for each."""


def column_of(table: pd.DataFrame | Sequence[str], names: Sequence[str]) -> str | None:
    """The column with the first of these names that is present, with or without a unit."""
    present = {split_unit(str(column))[0]: str(column) for column in reversed(list(table))}
    return next((present[name] for name in names if name in present), None)


def events_in(table: pd.DataFrame, path: Path, labels: pd.Series | None = None) -> list[Timed]:
    """Each way to understand a table with onsets. Its other columns are the events' extras."""
    onset, duration, end = (column_of(table, names) for names in (ONSETS, _DURATIONS, _ENDS))
    assert onset
    has_no_onset = table[onset].map(is_missing).astype(bool)
    if has_no_onset.any():
        lines = listing(table.index[has_no_onset], 4)
        warn(f"Rows of {path.name} that have no onset were left out (line {lines}).")
    if (table := table[~has_no_onset]).empty:
        return [Timed(mne.Annotations([], [], []))]
    texts = _labels(table, path) if labels is None else labels[table.index].tolist()
    end = None if duration else end
    column = _in_turns(table[onset], table[end]) if end else _with_dates(table, onset)
    stages = _stage_rows(table, texts)
    is_hypnogram = not (duration or end) and stages.any()
    details = {"description": texts, "ch_names": _channels(table)}
    if not is_hypnogram:
        label = column_of(table, LABELS) if labels is None else "trial_type"
        details["extras"] = _extras(table, used=[onset, duration, end, label])
    found = []
    for times in possible_times(column.rename(onset), path):
        onsets, step = times.seconds[:: 2 if end else 1], None
        if is_hypnogram:
            lengths = np.zeros(len(onsets))
            lengths[stages], step = _up_to_the_next(onsets[stages])
        elif end:
            lengths = np.nan_to_num(times.seconds[1::2] - onsets)
        else:
            lengths = np.nan_to_num(seconds_in(table[duration], path)) if duration else 0 * onsets
        if (lengths >= 0).all():
            _refuse_ends_as_durations(onsets, lengths, path)
            marks = mne.Annotations(onsets, lengths, **details)
            found.append(Timed(marks, times.kind, times.zero, stage_seconds=step))
    if not found:
        line = table.index[np.argmin(lengths)]
        raise InputError(f"The duration in line {line} of {path.name} is negative. Correct it.")
    return found


def _with_dates(table: pd.DataFrame, name: str) -> pd.Series:
    """Times of day, joined to the column of dates beside them."""
    times, dates = table[name], column_of(table, ("date", "start_date"))
    is_apart = dates and times.str.fullmatch(r"\d\d?:[\d:.,]+ ?([APap][Mm])?").all()
    return table[dates] + " " + times if dates and is_apart else times


def _in_turns(onsets: pd.Series, ends: pd.Series) -> pd.Series:
    """Ends are read with their onsets, since midnight may lie between the two."""
    return pd.concat([onsets, ends]).sort_index(kind="stable")


def _stage_rows(table: pd.DataFrame, texts: list[str]) -> NDArray[np.bool_]:
    if column_of(table, LABELS) in STAGE_COLUMNS:
        return np.ones(len(texts), bool)
    stages = {text for text in set(texts) if is_stage(text) or is_unscored(text)}
    return np.isin(texts, list(stages) if are_of_sleep(stages) else [""])


def _up_to_the_next(onsets: NDArray[np.float64]) -> tuple[NDArray[np.float64], float | None]:
    """The stages' lengths, and the length of an epoch if there is a row for each."""
    steps = np.diff(onsets)
    usual = float(np.round(np.median(steps), 3)) if len(steps) else 0
    if 0 < usual <= _LONGEST_EPOCH and (np.abs(steps - usual) < _TOUCHING).mean() > 0.9:
        return np.r_[np.minimum(steps, usual), usual], usual
    return np.r_[steps, np.inf], None  # only the changes are listed


def _refuse_ends_as_durations(
    onsets: NDArray[np.float64], lengths: NDArray[np.float64], path: Path
) -> None:
    if len(onsets) > 3 and (np.diff(onsets) > 0).all() and np.allclose(lengths[:-1], onsets[1:]):
        raise InputError(
            f"In {path.name} each duration equals the next onset, so they are ends. Name that "
            "column end."
        )


def _labels(table: pd.DataFrame, path: Path) -> list[str]:
    """Each row's first label that is not missing: in BIDS its trial_type, else its value."""
    if not (columns := [name for name in LABELS if name in table]):
        raise InputError(
            f"{path.name} has the columns {listing(table)}. It needs one called description, "
            "stage, trial_type or value. Rename or add it."
        )
    filled = [[cell for cell in row if not is_missing(cell)] for row in table[columns].to_numpy()]
    return [tidy_code(cells[0]) if cells else UNSCORED for cells in filled]


def _channels(table: pd.DataFrame) -> list[list[str]] | None:
    """A cell of BIDS stays whole here, since only the recording can tell a list from a name."""
    if not (name := column_of(table, _CHANNELS)):
        return None
    cells = ["" if is_missing(cell) or cell.casefold() == "all" else cell for cell in table[name]]
    listed = [cell.split(":") if name == "ch_names" else [cell] for cell in cells]
    return [[each.replace("{COLON}", ":") for each in names if each] for names in listed]


def _extras(table: pd.DataFrame, used: list[str | None]) -> list[dict[str, Any]] | None:
    used = [*used, column_of(table, _CHANNELS), "sample"]
    others = table.drop(columns=[name for name in used if name in table])
    if others.columns.difference(["value"]).empty:
        return None
    return as_extras(pd.DataFrame({name: _values(others[name]) for name in others}))


def _values(column: pd.Series) -> pd.Series:
    """A column whose numbers are in doubt stays text: the events can be used without it."""
    try:
        values = typed(column)
    except InputError:
        return column
    is_whole = pd.api.types.is_numeric_dtype(values) and (values.abs() < 1e15).all()
    return values.astype(int) if is_whole and not (values % 1).any() else values


def unnamed_table(lines: list[str], path: Path) -> pd.DataFrame | None:
    """Rows of one or two times and then a label, below any titles. None for any other text."""
    numbered = {n: line for n, line in enumerate(lines, 1) if line.strip() and line[0] != "#"}
    for delimiter in ("\t", ";", ",", r"\s+"):
        rows = {n: _cells(line, delimiter) for n, line in numbered.items()}
        first = next((n for n, row in rows.items() if any(map(is_time, row[:-1]))), None)
        body = {n: row for n, row in rows.items() if first and n >= first and row}
        widths = set(map(len, body.values()))
        if widths in ({2}, {3}) and all(is_time(c) for row in body.values() for c in row[:-1]):
            table = pd.DataFrame.from_dict(body, "index", dtype=object)
            if widths == {3}:
                return _with_second_column_named(table, path)
            if all(":" in cell for cell in table[0]):
                return table.set_axis(["onset", "description"], axis=1)
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    most = 2 if delimiter == r"\s+" else 0  # a label may have spaces
    cells = [cell.strip(" \"'\t") for cell in re.split(delimiter, line.strip(), maxsplit=most)]
    return list(filter(None, cells))


def _with_second_column_named(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """It holds durations, or ends, or the times beside the epochs' numbers."""
    first, second = (table[column] for column in (0, 1))
    if ":" in second.iloc[0] and ":" not in first.iloc[0]:
        return table.set_axis(["epoch", "onset", "description"], axis=1)
    as_ends, as_durations = (
        table.set_axis(["onset", name, "description"], axis=1) for name in ("end", "duration")
    )
    if ":" not in second.iloc[0] and ":" in first.iloc[0]:
        return as_durations
    both = possible_times(_in_turns(first, second).rename("time"), path)[0]
    starts, seconds = both.seconds.reshape(-1, 2).T
    tile_as_durations = len(starts) > 1 and np.allclose((starts + seconds)[:-1], starts[1:])
    follow_as_ends = (seconds[:-1] <= starts[1:] + _TOUCHING).all() or (np.diff(seconds) > 0).all()
    if (seconds < starts).any() or not starts.any():
        return as_durations
    if tile_as_durations and (len(starts) > 2 or starts[-1] == seconds[-1]):
        return as_durations
    if both.kind != "seconds" or (follow_as_ends and len(starts) > 2):
        return as_ends
    raise InputError(
        f"{path.name} has no header, and its second column may hold durations or ends. Put "
        "onset,duration,description or onset,end,description above the first row."
    )
