"""Annotations as a table: BIDS events, and the CSV and text files that MNE writes."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import mne
import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._numbers import as_number
from cfckit.io._stage_names import UNSCORED, tidy_code
from cfckit.io._tables import is_missing, read_table, typed
from cfckit.io._text import read_text

_ONSETS = ("onset", "onset_s", "onset_(s)", "onset_[s]")
_LABELS = ("description", "trial_type", "stage", "annotation", "label", "value")
_UNDATED = datetime(1970, 1, 1, tzinfo=UTC)  # MNE's date for annotations that have none
_BARE_ROW = re.compile(r"\s*([\d.e+-]+)\s*,\s*([\d.e+-]+)\s*,([^,]+)")


class Timed(NamedTuple):
    """Annotations whose onsets count from their ``orig_time``, if they have one."""

    marks: mne.Annotations
    is_clock: bool = False
    """Whether the file gave only times of day, and so no start to count from."""


def is_event_table(path: Path) -> bool:
    """Whether a file has a header with onsets, or MNE's three columns without their names."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return True
    head = read_text(path, head=2**13)
    return _has_header(head) or _is_bare_table(head.split("\n")[:-1] or [head])


def read_event_table(path: Path) -> Timed:
    """Onsets are seconds or timestamps, and a missing duration is 0."""
    is_book = path.suffix.lower() in (".xlsx", ".xlsm")
    head = "" if is_book else read_text(path, head=2**13)
    table = _named_table(path) if is_book or _has_header(head) else _bare_table(path)
    has_no_onset = table["onset"].map(is_missing).astype(bool)
    if has_no_onset.any():
        lines = listing(table.index[has_no_onset], 4)
        warn(f"Rows of {path.name} that have no onset were left out (line {lines}).")
    table = table[~has_no_onset]
    if table.empty:
        return Timed(mne.Annotations([], [], []))
    durations = _seconds(table["duration"], path).fillna(0)
    if (durations < 0).any():
        raise InputError(
            f"The duration in line {durations.idxmin()} of {path.name} is negative. Correct it."
        )
    is_dated = bool(re.match(r"\d{4}-\d\d-\d\d", table["onset"].iloc[0]))
    if is_dated:
        onsets, start = _from_timestamps(table["onset"], path)
    else:
        onsets, start = _seconds(table["onset"], path), _stated_start(head, path)
    marks = mne.Annotations(onsets, durations, _labels(table), start, _channels(table))
    return Timed(marks, is_clock=is_dated and start is not None)


def _has_header(head: str) -> bool:
    return bool(re.search(r"(?<![a-z])onset(?![a-z])", head, re.IGNORECASE))


def _data_lines(lines: list[str]) -> dict[int, str]:
    numbered = enumerate(lines, 1)
    return {number: line for number, line in numbered if line.strip() and line[0] != "#"}


def _is_bare_table(lines: list[str]) -> bool:
    rows = _data_lines(lines).values()
    return bool(rows) and all(map(_BARE_ROW.fullmatch, rows))


def _bare_table(path: Path) -> pd.DataFrame:
    lines = _data_lines(read_text(path).split("\n"))
    rows = [[cell.strip() for cell in f"{line},,".split(",")[:3]] for line in lines.values()]
    return pd.DataFrame(rows, list(lines), ["onset", "duration", "description"], dtype=object)


def _named_table(path: Path) -> pd.DataFrame:
    table = read_table(path, anchors=_ONSETS)
    table = table.rename(columns=lambda name: re.sub(r"^(onset|duration)_\W?s\W?$", r"\1", name))
    if "duration" not in table or not any(name in table for name in _LABELS):
        raise InputError(
            f"{path.name} has the columns {listing(table)}. It needs onset and duration in "
            "seconds, and description, trial_type or value. Rename or add them."
        )
    return table


def _seconds(column: pd.Series, path: Path) -> pd.Series:
    try:
        numbers = typed(column)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if not pd.api.types.is_numeric_dtype(numbers):
        line = next(line for line, cell in numbers.dropna().items() if not as_number(cell))
        raise InputError(
            f"The {column.name} in line {line} of {path.name} is {column[line]!r}. Give it as a "
            "number of seconds."
        )
    return numbers


def _from_timestamps(column: pd.Series, path: Path) -> tuple[pd.Series, datetime | None]:
    """The seconds from a start, and that start."""
    times = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        line = times.isna().idxmax()
        raise InputError(
            f"The onset in line {line} of {path.name} is {column[line]!r}. Write it as the "
            "others are, such as 2024-01-31 22:30:00."
        )
    if abs(times.min() - _UNDATED) < pd.Timedelta(days=30):
        return (times - _UNDATED).dt.total_seconds(), None
    start = times.min().floor("s")
    return (times - start).dt.total_seconds(), start.to_pydatetime().replace(tzinfo=UTC)


def _stated_start(head: str, path: Path) -> datetime | None:
    stated = re.search(r"#\s*orig_time\s*:\s*([^\r\n,;\t\"]*)", head)
    if not stated or stated[1].strip() in ("", "None"):
        return None
    try:
        start = datetime.fromisoformat(stated[1].strip())
    except ValueError:
        raise InputError(
            f"The orig_time of {path.name} is {stated[1]!r}. Write it as 2024-01-31 22:30:00."
        ) from None
    return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)


def _labels(table: pd.DataFrame) -> list[str]:
    """Each row's first label that is not missing: in BIDS its trial_type, else its value."""
    rows = table[[name for name in _LABELS if name in table]].to_numpy()
    filled = [[cell for cell in row if not is_missing(cell)] for row in rows]
    return [tidy_code(cells[0]) if cells else UNSCORED for cells in filled]


def _channels(table: pd.DataFrame) -> list[list[str]] | None:
    if "ch_names" not in table:
        return None
    listed = [str(cell).split(":") if not is_missing(cell) else [] for cell in table["ch_names"]]
    return [[name.replace("{COLON}", ":") for name in names] for names in listed]
