"""From a table of cells to samples: which column is the clock, and which are signals.

The exports of BrainFlow, Neurosity and early OpenBCI have no names, and are known by their width.
"""

import re
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cfckit
from cfckit.reading import Samples, channel_types, unit_scale
from cfckit_builtin._shared import Array
from cfckit_builtin.readers._exported import time_unit, unit_in
from cfckit_builtin.readers._files import warn
from cfckit_builtin.readers.text._tables import (
    GLANCE,
    PARTICIPANT,
    as_numbers,
    check_cells,
    check_last_line,
    cut_off,
    layout_of,
    missing_lines,
    table_of,
)

_RATE = (
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsampling(?![ _]?(?:interval|period))|\bsrate|\bsfreq|\bfs)"
    r"\b\D{0,16}?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(k)?|time:(\d+)hz"
)
_CLOCK = r"(lsl_?|unix_?)?(t|times?|time ?stamps?|sec(ond)?s?)([ _:(\[].*)?|\w+_(ts|timestamps?)"
_IN_MICROVOLTS = r"openbci|exg channel|^eeg\.|^raw_tp9|right aux"

_CROWN = ["CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"]
_ANY_RATE = (125, 128, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000)
# Boards by their number of columns: those that hold EEG, and the rates in Hz that they can have.
_BOARDS = {
    4: (range(1, 2), (250,)),  # Callibri
    7: (range(1, 5), (256,)),  # Muse, without its spare input
    8: (range(1, 5), (250, 256)),  # BrainBit through a dongle, Muse
    12: (range(1, 9), (250, 256)),  # Neurosity; BrainBit has resistances from the fifth
    15: (range(1, 5), (200,)),  # Ganglion
    19: (range(8), (250,)),  # Unicorn
    24: (range(1, 9), (250, 500, 1000, 2000)),  # Cyton
    25: (range(1, 5), (200, 400, 800, 1600)),  # Ganglion with WiFi
    32: (range(1, 17), (125, 250, 500, 1000, 2000)),  # Cyton with Daisy, and the synthetic board
    35: (range(1, 33), (512,)),  # FreeEEG32
}
_PAUSE = 1.0  # seconds; the computer stamps samples as they arrive, in bursts


class _Clock(NamedTuple):
    times: Any = None
    unit: Any = None
    start: datetime | None = None


def samples_in(
    lines: list[str], path: Path, sfreq: float | None, channel_names: list[str] | None
) -> Samples:
    """A column for each channel, or a row for each, below any comments and a header."""
    layout = layout_of(lines[:GLANCE])
    if layout is None:
        raise cfckit.InputError(f"{path} holds no table of numbers. Check that it is a recording.")
    check_last_line(lines, layout.delimiter, path)
    preamble = "\n".join(line[:2000] for line in lines[: layout.first])
    table, names, in_rows = table_of(lines, layout)
    is_bare = names is None and not in_rows
    if is_bare and (board := _headerless(table, layout.delimiter, path, sfreq)):
        return board
    names = names or _openbci_names(preamble, table.shape[1]) or _with_clock(table)
    table = _without_empty_columns(table, names, path)
    table = _without_participant(table, names, path) if names else table
    labels = {column: names[column] if names else "" for column in table}
    stated = [""] * (layout.width - len(layout.units or [])) + (layout.units or [])
    units = dict(enumerate(cell.strip("()[] ") for cell in stated))

    clocks = [column for column in table if _is_a_clock(labels[column], table[column])]
    rate = _stated_rate(preamble, sfreq, path)
    titles = {column: f"{labels[column]} {units.get(column, '')}".strip() for column in clocks}
    clock = _first_clock(table, titles, path, is_needed=not (rate or sfreq))
    if in_rows and not sfreq and clock.unit is None and _is_like_eeglabs(clock.times):
        clock = clock._replace(unit="ms")

    numbers = pd.DataFrame({c: as_numbers(table[c], layout.delimiter) for c in table}, copy=False)
    kinds = dict(zip(table, channel_types(list(labels.values())), strict=True))
    kinds |= dict.fromkeys(clocks, "misc")
    kept = _kept([c for c in table if numbers[c].count()], kinds, clocks, channel_names, path)
    signals = [column for column in kept if kinds[column] == "eeg"]
    checked = [*clocks, *signals] if in_rows else signals
    check_cells(table[checked], numbers[checked], path, in_rows)
    numbers = numbers[kept]
    if clock.times is None and not in_rows and (missing := missing_lines(lines, numbers.index)):
        numbers = numbers.reindex(numbers.index.union(missing))
    is_micro = re.search(_IN_MICROVOLTS, "\n".join([preamble, *labels.values()]), re.I | re.M)
    usual = dict.fromkeys(signals, _stated_unit(preamble) or ("uV" if is_micro else None))
    return Samples(
        numbers.to_numpy(float).T,
        sfreq=rate,
        names=[labels[column] for column in kept] if names else None,
        units=[units.get(c) or unit_in(labels[c]) or usual.get(c) for c in kept],
        times=clock.times,
        time_unit=clock.unit,
        start=clock.start,
    )


def _with_clock(table: pd.DataFrame) -> list[str] | None:
    """Names for a table without a header, if its first column is plainly a clock."""
    steps = pd.to_numeric(table[0], errors="coerce").diff().dropna()
    if table.notna().any().sum() > 1 and len(steps) > 10 and (steps > 0).mean() > 0.99:
        return ["time", *(f"ch{n}" for n in range(1, table.shape[1]))]
    return None


def _without_empty_columns(table: pd.DataFrame, names: list[str] | None, path: Path) -> Any:
    is_filled = table.notna().any()
    # The last column is a spare one, for lines that end in a delimiter.
    empty = [names[column] for column in table.columns[:-1] if names and not is_filled[column]]
    kinds = zip(empty, channel_types(empty), strict=True)
    if lost := [name for name, kind in kinds if kind == "eeg"]:
        warn(f"{path.name} has no values for {', '.join(lost[:12])}, which was left out.")
    return table.loc[:, is_filled]


def _stated_rate(preamble: str, given: float | None, path: Path) -> float | None:
    """The stated rate. Of several, the user's, or else the first that is not called original."""
    rates: dict[float, bool] = {}
    for stated in re.finditer(_RATE, preamble, re.IGNORECASE):
        number = stated[1] or stated[3]
        # No brain signal is sampled at under 20 Hz, so in 1.000 the point sets thousands apart.
        if not stated[2] and re.fullmatch(r"\d\d?,\d{3}|1?\d\.\d{3}", number):
            number = re.sub("[.,]", "", number)
        is_former = bool(re.search(r"orig\w*\W*$", preamble[: stated.start()], re.IGNORECASE))
        rates.setdefault(float(number.replace(",", ".")) * (1000 if stated[2] else 1), is_former)
    current = [rate for rate, is_former in rates.items() if not is_former] or list(rates)
    if len(current) > 1 and given not in rates:
        warn(f"{path.name} states several rates. It was read at {current[0]:g} Hz; sfreq chooses.")
    return given if given in rates else next(iter(current), None)


def _stated_unit(preamble: str) -> str | None:
    """The unit in a line such as ``Sensor_Data_Units = uV``, if all such lines agree."""
    words = re.findall(r"(?<![a-z])units?(?![a-z])\W{1,8}(\w+)", preamble, re.IGNORECASE)
    units = {unit_scale(word): word for word in words if unit_scale(word)}
    return next(iter(units.values())) if len(units) == 1 else None


def _without_participant(table: pd.DataFrame, names: list[str], path: Path) -> pd.DataFrame:
    """A column that tells whose samples these are is no channel."""
    columns = [column for column in table if re.fullmatch(PARTICIPANT, names[column], re.I)]
    for column in columns:
        people = {str(name).strip().casefold() for name in table[column].dropna().unique()}
        if (count := len(people)) > 1:
            raise cfckit.InputError(
                f"The column {names[column]} of {path.name} names {count:,} people. If its rows "
                "are samples, save each person's in a file of their own. If it lists a cohort, "
                "call it participants."
            )
    return table.drop(columns=columns)


def _is_a_clock(label: str, column: pd.Series) -> bool:
    """Whether a column is named like a clock, and rises: T may be a temporal electrode."""
    if not re.fullmatch(_CLOCK, label.casefold()):
        return False
    return not (pd.to_numeric(column[:1000], errors="coerce").diff() < 0).mean() > 0.25


def _first_clock(
    table: pd.DataFrame, titles: dict[int, str], path: Path, is_needed: bool
) -> _Clock:
    """The first whole column of times. One that merely counts the samples is the last choice."""
    counters, fault = [], None
    for column, title in titles.items():
        times, are_dates = _times(table[column])
        if len(wrong := table.index[~np.isfinite(times)]):
            fault = fault or f"Line {wrong[0]} of {path} has no valid {title}."
        elif (np.diff(times) == 1).all() and not time_unit(title):
            counters.append(_Clock(times))
        else:
            start = _start(table[column].iloc[0]) if are_dates else None
            return _Clock(times, "s" if are_dates else time_unit(title), start)
    if fault and is_needed:
        raise cfckit.InputError(f"{fault} Correct it, or give sfreq.")
    return counters[0] if counters else _Clock()


def _start(stamp: str) -> datetime | None:
    """Only ISO's dates tell the day from the month."""
    try:
        return datetime.fromisoformat(stamp.strip())
    except ValueError:
        return None


def _times(column: pd.Series) -> tuple[Any, bool]:
    numbers = as_numbers(column, ";")
    if numbers.count() > len(numbers) / 2:
        return numbers.to_numpy(), False
    stamps = pd.to_datetime(column, errors="coerce", format="mixed", utc=True)
    return (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy(), True


def _is_like_eeglabs(times: Any) -> bool:
    """EEGLAB exports a row of times in milliseconds, without saying so."""
    return times is not None and 0.1 <= np.median(np.diff(times)) <= 20 and times[0] != 1


def _kept(
    columns: list[int],
    kinds: dict[int, str],
    clocks: list[int],
    names: list[str] | None,
    path: Path,
) -> list[int]:
    """The user's names are for the signals if their number fits, and else for all columns."""
    signals = [column for column in columns if kinds[column] != "misc"]
    if names is None:
        columns = [column for column in columns if column not in clocks]
    elif len(names) == len(signals):
        columns = signals
    if not columns:
        raise cfckit.InputError(
            f"No column of {path} is named like a signal. Name them with channel_names."
        )
    return columns


def _openbci_names(preamble: str, width: int) -> list[str] | None:
    if "openbci" not in preamble.casefold():
        return None
    stated = re.search(r"channels\D+(\d+)", preamble)
    return ["index", *_inputs(int(stated[1]) if stated else 8), *["other"] * width]


def _inputs(count: int) -> list[str]:
    return [f"EXG Channel {n}" for n in range(count)]


def _headerless(
    table: pd.DataFrame, delimiter: str, path: Path, sfreq: float | None
) -> Samples | None:
    """BrainFlow ends each line in Unix seconds and a marker; Neurosity in a marker and Unix ms."""
    width = int(table.columns[table.notna().any()][-1]) + 1
    first = pd.to_numeric(table.iloc[0], errors="coerce")
    is_neurosity = width == 11 and 1e12 < first[10] < 1e13
    if width < 4 or len(table) < 3 or not (is_neurosity or 1e9 < first[width - 2] < 1e10):
        return None
    numbers = pd.DataFrame({n: as_numbers(table[n], delimiter) for n in range(width)})
    clock, marker = (10, 9) if is_neurosity else (width - 2, width - 1)
    seconds = numbers[clock].to_numpy() / (1e3 if is_neurosity else 1)
    if np.isnan(numbers[width - 1].iloc[-1]) or seconds[-1] < seconds[0] / 2:
        raise cut_off(path, table.index[-1])
    columns = list(range(1, 9)) if is_neurosity else _eeg_columns(numbers, path)
    check_cells(table[columns], numbers[columns], path, in_rows=False)
    counter, steps = numbers[15 if width == 19 else 0].to_numpy(), np.diff(seconds)
    pauses, lost = np.abs(steps) > _PAUSE, _lost_samples(counter)
    possible = _BOARDS[width][1] if width in _BOARDS else _ANY_RATE
    rate = _rate(steps[~pauses], 1 + lost[~pauses], possible, sfreq)
    breaks = np.flatnonzero(pauses | (lost > 0))
    is_crown = len(columns) == 8 and width in (11, 12) and rate == 256
    return Samples(
        numbers[[*columns, marker]].fillna({marker: 0}).to_numpy().T,
        sfreq=rate,
        names=[*(_CROWN if is_crown else _inputs(len(columns))), "Marker"],
        units=["uV"] * len(columns) + [None],
        breaks=(breaks + 1).tolist(),
        pauses=np.where(pauses, steps, lost / (rate or np.nan))[breaks].tolist(),
    )


def _eeg_columns(numbers: pd.DataFrame, path: Path) -> list[int]:
    width = numbers.shape[1]
    if width == 12 and (numbers[[5, 6, 7, 8]].diff().iloc[1:] == 0).mean(axis=None) > 0.5:
        return [1, 2, 3, 4]
    if width in _BOARDS:
        return list(_BOARDS[width][0])
    warn(
        f"{path.name} is from a BrainFlow board that cfckit does not know, so every column "
        "between the counter and the time was read as EEG. Name the true ones in picks."
    )
    return list(range(1, width - 2))


def _rate(
    steps: Array, n_samples: Array, possible: tuple[int, ...], given: float | None
) -> float | None:
    """The board's nominal rate, which the jittered stamps only come near.

    `n_samples` were taken in each of the stamps' `steps`, lost ones included.
    """
    measured = 1 / np.polyfit(np.cumsum(n_samples), np.nancumsum(steps), 1)[0]
    rates = np.array([given] if given and abs(given / measured - 1) < 0.1 else possible)
    nearest = rates[np.abs(np.log(rates / measured)).argmin()]
    return float(nearest) if abs(nearest / measured - 1) < 0.1 else None


def _lost_samples(counter: Array) -> Array:
    """How many are missing after each sample. A counter may count samples, or packets of them.

    They are where it neither takes its usual step nor wraps around. Some boards' are irregular.
    """
    lost, changes = np.zeros(len(counter) - 1), np.flatnonzero(np.diff(counter))
    steps = np.diff(counter)[changes]
    if len(changes) < 3 or not (usual := np.nanmedian(steps)) > 0:
        return lost
    period = np.nanmax(counter) - np.nanmin(counter) + usual
    packets = np.where(steps < 0, steps + period, steps) / usual - 1
    if (packets != 0).mean() < 0.05:
        lost[changes] = np.where(packets == 0, 0, np.fmax(packets * np.median(np.diff(changes)), 1))
    return lost
