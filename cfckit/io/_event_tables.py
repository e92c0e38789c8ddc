"""Annotations as a table: BIDS events, what MNE writes, and the exports of scoring programs.

Their times may be seconds, times of day or dates, in any usual spelling.
"""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Literal, NamedTuple

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._annotations import (
    STAGE_COLUMNS,
    UNSCORED,
    are_of_sleep,
    as_extras,
    is_stage,
    is_unscored,
    tidy_code,
)
from cfckit.io._tables import as_number, filled, is_missing, split_unit, typed

# In the order of preference.
ONSETS = (
    *("onset", "onset_time", "start", "start_time", "starttime", "begin", "from"),
    *("time", "timestamp", "time_stamp", "datetime", "date_time", "clock_time", "clocktime"),
)
ENDS = ("end", "end_time", "endtime", "stop", "stop_time", "stoptime", "offset", "to")
DURATIONS = ("duration", "length", "dur")
LABELS = (
    *("description", "trial_type", "stim_type", "event", "event_type", *STAGE_COLUMNS),
    *("annotation", "label", "value", "type", "name"),
)
CHANNELS = ("ch_names", "channel", "channels")
_ROW_OF_NUMBERS = re.compile(r"[\s\"']*[-+.\d]|.*[\t;,]\s*\d*[.,]\d+\s*$")
_TOUCHING, _LONGEST_EPOCH = 1e-3, 60  # seconds

DAY, _HOUR = 86_400.0, 3600
_UNIX = datetime(1970, 1, 1)  # also MNE's date for annotations that have none
_SPREADSHEET = datetime(1899, 12, 30)
SERIAL_DAYS = (29_221, 58_441)  # the years 1980 to 2059, as a spreadsheet counts them
_SECONDS = {
    r"(s|secs?|seconds?|hh?:mm:ss.*|)": 1,
    r"ms|msecs?|millisec\w*": 1e-3,
    r"[uµμ]s|microsec\w*": 1e-6,
    r"mins?|minutes?": 60,
    r"h|hrs?|hours?": 3600,
}
_STAMP = re.compile(
    r"(?P<date>[^:]*?)[T ,]*((?<![\d:])(?P<h>\d\d?)(?P<gap>:|\.(?=\d\d\.\d\d(\D|$)))(?P<m>\d\d)"
    r"((?P=gap)(?P<s>\d\d([.,:]\d+)?))? ?(?P<half>[AP])?(\.?M\.?)?"
    r" ?(?P<zone>Z|UTC|GMT)?((?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_ORDERS = ("Y m d", "d m Y", "m d Y", "d m y", "m d y", "y m d")
_DATE_FORMATS = [
    " ".join(f"%{part}" for part in order.replace("m", month).split())
    for month in "mbB"
    for order in _ORDERS
]

Kind = Literal["seconds", "time of day", "date"]


class Timed(NamedTuple):
    """One way to understand a file of annotations. Their onsets are seconds from its zero."""

    annot: mne.Annotations
    kind: Kind = "seconds"
    """What the file wrote. Only seconds have a zero that the recording may share."""
    zero: datetime | None = None
    counts_pauses: bool | None = None
    """Whether the times count the recording's pauses, if the format settles that."""
    stage_seconds: float | None = None
    """The length of a stage, if the file has a row for each."""


class Times(NamedTuple):
    """One way to understand a column. Missing cells are NaN."""

    seconds: NDArray[np.float64]
    kind: Kind = "seconds"
    zero: datetime | None = None
    """For dates, what `seconds` count from. It has a time zone if the file states one."""


def column_of(table: pd.DataFrame | Sequence[str], names: Sequence[str]) -> str | None:
    """The column with the first of these names that is present, with or without a unit."""
    present = {split_unit(str(column))[0]: str(column) for column in reversed(list(table))}
    return next((present[name] for name in names if name in present), None)


def events_in(table: pd.DataFrame, path: Path, labels: pd.Series | None = None) -> list[Timed]:
    """Each way to understand a table with onsets. Its other columns are the events' extras."""
    onset, duration, end = (column_of(table, names) for names in (ONSETS, DURATIONS, ENDS))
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
    for times in _possible_times(column.rename(onset), path):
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
            annot = mne.Annotations(onsets, lengths, **details)
            found.append(Timed(annot, times.kind, times.zero, stage_seconds=step))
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
    rows = [[cell for cell in row if not is_missing(cell)] for row in table[columns].to_numpy()]
    return [tidy_code(cells[0]) if cells else UNSCORED for cells in rows]


def _channels(table: pd.DataFrame) -> list[list[str]] | None:
    """A cell of BIDS stays whole here, since only the recording can tell a list from a name."""
    if not (name := column_of(table, CHANNELS)):
        return None
    cells = ["" if is_missing(cell) or cell.casefold() == "all" else cell for cell in table[name]]
    listed = [cell.split(":") if name == "ch_names" else [cell] for cell in cells]
    return [[each.replace("{COLON}", ":") for each in names if each] for names in listed]


def _extras(table: pd.DataFrame, used: list[str | None]) -> list[dict[str, Any]] | None:
    used = [*used, column_of(table, CHANNELS), "sample"]
    others = table.drop(columns=[name for name in used if name in table])
    if others.columns.difference(["value"]).empty:
        return None
    return as_extras(pd.DataFrame({name: values_of(others[name]) for name in others}))


def values_of(column: pd.Series) -> pd.Series:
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


def unlabelled_table(lines: list[str], path: Path) -> pd.DataFrame:
    """`unnamed_table`, or rows of a time and perhaps a duration or an end, below any titles."""
    labelled = unnamed_table(lines, path)
    if labelled is not None and labelled["description"].map(is_time).all():
        raise InputError(
            f"{path.name} has three columns of numbers, and no header. Name them in the first "
            "line, as in number,onset,duration."
        )
    if labelled is not None:
        return labelled
    numbered = {
        n: line for n, line in enumerate(lines, 1) if line.strip(" \t,;") and line[0] != "#"
    }
    numbers = (n for n, line in numbered.items() if _ROW_OF_NUMBERS.match(line))
    first = next(numbers, len(lines) + 1)
    header = re.split(r"\s*[\t;,]\s*", numbered.get(first - 1, "").strip(" \t;,"))
    if len(header) > 1 and all(re.fullmatch(r"\w+", cell) for cell in header):
        raise InputError(
            f"{path.name} has the columns {listing(header)}. Name the one with the events' seconds "
            "onset, and any other duration or end."
        )
    for delimiter in (r"[\s;]+", r"[\s;,]+"):
        body = {
            n: _cells(line.strip(",; "), delimiter) for n, line in numbered.items() if n >= first
        }
        is_numbers = all(is_time(cell) for row in body.values() for cell in row)
        if not body or not is_numbers or set(map(len, body.values())) not in ({1}, {2}):
            continue
        table = pd.DataFrame.from_dict(body, "index", dtype=object)
        if table.shape[1] == 2:
            return _with_second_column_named(table.assign(label=""), path).iloc[:, :2]
        if table[0].str.contains(",").any() and not table[0].str.contains(".", regex=False).any():
            raise InputError(
                f"The commas in {path.name} may mark decimals, or part two columns. Put onset, or "
                "onset,duration, above the first row."
            )
        return table.set_axis(["onset"], axis=1)
    raise InputError(
        f"{path.name} holds no table of events. Give a time in each line, perhaps with a duration, "
        "or name the columns, as in onset,duration,channel."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    most = 2 if delimiter == r"\s+" else 0  # a label may have spaces
    cells = [cell.strip(" \"'\t") for cell in re.split(delimiter, line.strip(), maxsplit=most)]
    return list(filter(None, cells))


def _with_second_column_named(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A table whose second column holds durations, ends, or times beside the epochs' numbers."""
    first, second = (table[column] for column in (0, 1))
    if ":" in second.iloc[0] and ":" not in first.iloc[0]:
        return table.set_axis(["epoch", "onset", "description"], axis=1)
    as_ends, as_durations = (
        table.set_axis(["onset", name, "description"], axis=1) for name in ("end", "duration")
    )
    if ":" not in second.iloc[0] and ":" in first.iloc[0]:
        return as_durations
    both = _possible_times(_in_turns(first, second).rename("time"), path)[0]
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


def is_time(cell: str) -> bool:
    """Whether a cell is a number, or ends in a time of day."""
    return bool(as_number(cell) or ((stamp := _STAMP.fullmatch(cell)) and stamp["h"]))


def _possible_times(column: pd.Series, path: Path) -> list[Times]:
    """All that a column of text, indexed by line, may mean: 01.02.2024 is two dates."""
    if (cells := filled(column)).empty or as_number(cells.iloc[0]):
        return _from_numbers(seconds_in(column, path))
    stamps = [_STAMP.fullmatch(cell) if not is_missing(cell) else None for cell in column]
    for line, cell, stamp in zip(column.index, column, stamps, strict=True):
        if not is_missing(cell) and not (stamp and (stamp["h"] or _dates(stamp["date"]))):
            raise _no_time(column, line, path)
    present = [stamp for stamp in stamps if stamp]
    if not any(stamp["s"] for stamp in present):
        _doubt_whole_minutes(cells, present, path)
    of_day = np.array([_seconds_of_day(stamp) if stamp else np.nan for stamp in stamps])
    if not any(stamp["date"] for stamp in present):
        return _undated_times(of_day, present)
    return _dated_times(of_day, stamps, column, path)


def seconds_in(column: pd.Series, path: Path) -> NDArray[np.float64]:
    """Lengths of time: numbers in the unit of the column's name, or hours:minutes:seconds."""
    spelt = column.map(lambda cell: re.fullmatch(r"(\d+):(\d\d):(\d\d([.,]\d+)?)", cell))
    if spelt.any() and (spelt.notna() | column.map(is_missing)).all():
        parts = [[p.replace(",", ".") for p in m.groups()[:3]] if m else ["nan"] * 3 for m in spelt]
        return np.array(parts, float) @ [3600, 60, 1]
    scale = seconds_per_unit(str(column.name), path.name)
    try:
        numbers = typed(column)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if not pd.api.types.is_numeric_dtype(numbers):
        line = next(line for line, cell in numbers.dropna().items() if not as_number(cell))
        raise _no_time(column, line, path)
    return numbers.to_numpy(float) * scale


def seconds_per_unit(column: str, source: str) -> float:
    """By the unit in a column's name. Without one, it is in seconds."""
    name, unit = split_unit(column)
    for words, factor in _SECONDS.items():
        if re.fullmatch(words, unit):
            return factor
    raise InputError(f"The column {name} of {source} is in {unit!r}. Give it in seconds.")


def _no_time(column: pd.Series, line: object, path: Path) -> InputError:
    return InputError(
        f"The {column.name} in line {line} of {path.name} is {column.loc[[line]].iloc[0]!r}. Give "
        "a number of seconds, or in every line a time such as 22:30:00 or 2024-01-31 22:30:00."
    )


def _from_numbers(numbers: NDArray[np.float64]) -> list[Times]:
    """Seconds, unless their size shows them to count from 1970, or to be a spreadsheet's days."""
    known = numbers[np.isfinite(numbers)]
    if not len(known):
        return [Times(numbers)]
    first, last = known.min(), known.max()
    if 3e8 < first <= last < 5e9:
        return [Times(numbers - first, "date", datetime.fromtimestamp(first, UTC))]
    if not (SERIAL_DAYS[0] < first <= last < min(first + 7, SERIAL_DAYS[1]) and (known % 1).any()):
        return [Times(numbers)]
    seconds = np.round((numbers - int(first)) * DAY, 3)
    dates = Times(seconds, "date", _SPREADSHEET + timedelta(days=int(first)))
    return [dates] if len(known) > 3 else [dates, Times(numbers)]


def _doubt_whole_minutes(cells: pd.Series, stamps: list[re.Match[str]], path: Path) -> None:
    remedy = "If a spreadsheet saved it, format the column as hh:mm:ss and save it again."
    told = f"The times in {path.name}, such as {cells.iloc[0]!r},"
    if not any(stamp["date"] or stamp["half"] for stamp in stamps):
        raise InputError(f"{told} may be hours and minutes, or minutes and seconds. {remedy}")
    if cells.duplicated().any() and not cells.index.duplicated().any():
        raise InputError(f"{told} have no seconds, so several rows have the same. {remedy}")
    warn(f"{told} have no seconds. {remedy}")


def _seconds_of_day(stamp: re.Match[str]) -> float:
    hours = int(stamp["h"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "P")
    return 3600 * hours + 60 * int(stamp["m"] or 0) + float(re.sub("[,:]", ".", stamp["s"] or "0"))


def _undated_times(of_day: NDArray[np.float64], stamps: list[re.Match[str]]) -> list[Times]:
    """Times by the clock on the wall, or by a stopwatch that began with the recording."""
    is_filled = np.isfinite(of_day)
    back = -np.diff(of_day[is_filled], prepend=of_day[is_filled][0])

    def by_clock(midnights: NDArray[Any]) -> Times:
        seconds = of_day.copy()
        seconds[is_filled] += DAY * np.cumsum(midnights)
        return Times(seconds, "time of day")

    # Rows in order step back only at midnight. Rows sorted by their kind also do elsewhere.
    passes_midnight = back.max() > DAY / 2
    clocks = [by_clock(back > _HOUR), by_clock(np.round(back / DAY) * passes_midnight)]
    if passes_midnight or any(stamp["half"] for stamp in stamps):
        return clocks
    is_elapsed = of_day[is_filled][0] == 0 or np.nanmax(of_day) >= DAY
    return [Times(of_day)] if is_elapsed else [*clocks, Times(of_day)]


def _dated_times(
    of_day: NDArray[np.float64], stamps: list[re.Match[str] | None], column: pd.Series, path: Path
) -> list[Times]:
    dates = {text: _dates(text) for text in {stamp["date"] for stamp in stamps if stamp}}
    formats = _DATE_FORMATS
    for line, stamp in zip(column.index, stamps, strict=True):
        if stamp and not (formats := [form for form in formats if form in dates[stamp["date"]]]):
            raise _no_time(column, line, path)
    offsets, zone = np.array([_offset(stamp) if stamp else np.nan for stamp in stamps]), None
    if len(stated := offsets[np.isfinite(offsets)]):  # summer time may end during a night
        zone = timezone(timedelta(seconds=float(stated[0])))
        of_day = of_day - np.nan_to_num(offsets - stated[0])
    found = {}
    for form in formats:
        days = [dates[stamp["date"]][form] if stamp else None for stamp in stamps]
        zero = min(filter(None, days))
        seconds = of_day + [(day - zero).total_seconds() if day else 0 for day in days]
        if abs(zero - _UNIX) < timedelta(days=30):
            return [Times(seconds + (zero - _UNIX).total_seconds())]
        found[tuple(days)] = Times(seconds, "date", zero.replace(tzinfo=zone))
    return list(found.values())


def _dates(text: str) -> dict[str, datetime]:
    """The date by each format that fits. Any name of a weekday is passed over."""
    text = re.sub(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text)
    parts = " ".join(re.findall(r"\d+|[^\W\d_]+", text))
    parts = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", parts)

    dates = {}
    for form in _DATE_FORMATS:
        with contextlib.suppress(ValueError):
            dates[form] = datetime.strptime(parts, form)
    return dates


def _offset(stamp: re.Match[str]) -> float:
    """The seconds by which a stamp's zone is ahead of UTC; NaN if it states none."""
    if not stamp["sign"]:
        return 0 if stamp["zone"] else np.nan
    seconds = 3600 * int(stamp["hours"]) + 60 * int(stamp["minutes"] or 0)
    return -seconds if stamp["sign"] == "-" else seconds
