"""A column of times: seconds, times of day or dates, in any usual spelling."""

import contextlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.io._numbers import as_number
from cfckit.io._tables import is_missing, split_unit, typed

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


class Times(NamedTuple):
    """One way to understand a column. Missing cells are NaN."""

    seconds: NDArray[np.float64]
    kind: Kind = "seconds"
    zero: datetime | None = None
    """For dates, what `seconds` count from. It has a time zone if the file states one."""


def is_time(cell: str) -> bool:
    """Whether a cell is a number, or ends in a time of day."""
    return bool(as_number(cell) or ((stamp := _STAMP.fullmatch(cell)) and stamp["h"]))


def possible_times(column: pd.Series, path: Path) -> list[Times]:
    """All that a column of text, indexed by line, may mean: 01.02.2024 is two dates."""
    filled = column[~column.map(is_missing).astype(bool)]
    if filled.empty or as_number(filled.iloc[0]):
        return _from_numbers(seconds_in(column, path))
    stamps = [_STAMP.fullmatch(cell) if not is_missing(cell) else None for cell in column]
    for line, cell, stamp in zip(column.index, column, stamps, strict=True):
        if not is_missing(cell) and not (stamp and (stamp["h"] or _dates(stamp["date"]))):
            raise _no_time(column, line, path)
    present = [stamp for stamp in stamps if stamp]
    if not any(stamp["s"] for stamp in present):
        _doubt_whole_minutes(filled, present, path)
    of_day = np.array([_seconds_of_day(stamp) if stamp else np.nan for stamp in stamps])
    if not any(stamp["date"] for stamp in present):
        return _without_dates(of_day, present)
    return _with_dates(of_day, stamps, column, path)


def seconds_in(column: pd.Series, path: Path) -> NDArray[np.float64]:
    """Lengths of time: numbers in the unit of the column's name, or hours:minutes:seconds."""
    spelt = column.map(lambda cell: re.fullmatch(r"(\d+):(\d\d):(\d\d([.,]\d+)?)", cell))
    if spelt.any() and (spelt.notna() | column.map(is_missing)).all():
        parts = [[p.replace(",", ".") for p in m.groups()[:3]] if m else ["nan"] * 3 for m in spelt]
        return np.array(parts, float) @ [3600, 60, 1]
    name, unit = split_unit(str(column.name))
    scale = next((own for words, own in _SECONDS.items() if re.fullmatch(words, unit)), None)
    if scale is None:
        raise InputError(f"The column {name} of {path.name} is in {unit!r}. Give it in seconds.")
    try:
        numbers = typed(column)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if not pd.api.types.is_numeric_dtype(numbers):
        line = next(line for line, cell in numbers.dropna().items() if not as_number(cell))
        raise _no_time(column, line, path)
    return numbers.to_numpy(float) * scale


def _no_time(column: pd.Series, line: object, path: Path) -> InputError:
    return InputError(
        f"The {column.name} in line {line} of {path.name} is {column.loc[[line]].iloc[0]!r}. Give "
        "a number of seconds, or in every line a time such as 22:30:00 or 2024-01-31 22:30:00."
    )


def _from_numbers(numbers: NDArray[np.float64]) -> list[Times]:
    """Seconds, unless their size shows them to count from 1970, or to be a spreadsheet's days."""
    filled = numbers[np.isfinite(numbers)]
    if not len(filled):
        return [Times(numbers)]
    first, last = filled.min(), filled.max()
    if 3e8 < first <= last < 5e9:
        return [Times(numbers - first, "date", datetime.fromtimestamp(first, UTC))]
    if not (SERIAL_DAYS[0] < first <= last < min(first + 7, SERIAL_DAYS[1]) and (filled % 1).any()):
        return [Times(numbers)]
    seconds = np.round((numbers - int(first)) * DAY, 3)
    dates = Times(seconds, "date", _SPREADSHEET + timedelta(days=int(first)))
    return [dates] if len(filled) > 3 else [dates, Times(numbers)]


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


def _without_dates(of_day: NDArray[np.float64], stamps: list[re.Match[str]]) -> list[Times]:
    """By the clock on the wall, or by a stopwatch that began with the recording."""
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


def _with_dates(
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
    """By each format that fits. Any name of a weekday is passed over."""
    text = re.sub(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text)
    parts = " ".join(re.findall(r"\d+|[^\W\d_]+", text))
    parts = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", parts)

    def parsed() -> Iterator[tuple[str, datetime]]:
        for form in _DATE_FORMATS:
            with contextlib.suppress(ValueError):
                yield form, datetime.strptime(parts, form)

    return dict(parsed())


def _offset(stamp: re.Match[str]) -> float:
    """The seconds by which a stamp's zone is ahead of UTC; NaN if it states none."""
    if not stamp["sign"]:
        return 0 if stamp["zone"] else np.nan
    seconds = 3600 * int(stamp["hours"]) + 60 * int(stamp["minutes"] or 0)
    return -seconds if stamp["sign"] == "-" else seconds
