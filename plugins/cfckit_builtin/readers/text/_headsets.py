"""The exports of BrainFlow, Neurosity and early OpenBCI, whose columns have no names."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cfckit.reading import Samples
from cfckit_builtin._shared import Array
from cfckit_builtin.readers._files import warn
from cfckit_builtin.readers.text._cells import as_numbers, check_cells, cut_off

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


def openbci_names(preamble: str, width: int) -> list[str] | None:
    if "openbci" not in preamble.casefold():
        return None
    stated = re.search(r"channels\D+(\d+)", preamble)
    return ["index", *_inputs(int(stated[1]) if stated else 8), *["other"] * width]


def _inputs(count: int) -> list[str]:
    return [f"EXG Channel {n}" for n in range(count)]


def headerless(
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
