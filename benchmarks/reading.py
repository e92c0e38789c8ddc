"""How the time to read text grows with its size, for each layout, and how rows compare to columns.

Give the larger size in MB as an argument; the default is 60. Ten times the size should take at
most 12 times as long, and a row per channel at most three times as long as a column.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import row, tenfold

import cfckit

NAMES = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
RATE = 250


def text(table: Any, **options: Any) -> str:
    return pd.DataFrame(table).to_csv(**{"index": False, "float_format": "%.4f"} | options)


def columns(values: Any, **options: Any) -> str:
    return text(pd.DataFrame(values.T, columns=NAMES), **options)


def with_times(values: Any, times: Any) -> str:
    return text(pd.DataFrame(values.T, columns=NAMES).assign(time=times(values.shape[1])))


def rows(values: Any, delimiter: str = "\t") -> str:
    lines = (text(own, header=False).rstrip().replace("\n", delimiter) for own in values)
    return "".join(f"{name}{delimiter}{line}\n" for name, line in zip(NAMES, lines, strict=True))


def brainflow(values: Any) -> str:
    count = np.arange(values.shape[1])
    table = np.c_[count % 32, values.T, 0 * count, 1.7e9 + count / RATE, 0 * count]
    return text(table, sep="\t", header=False)


def labchart(values: Any) -> str:
    top = "Interval=\t0.004 s\n" + "\t".join(["ChannelTitle=", *NAMES]) + "\n"
    blocks = np.array_split(values.T, 1 + values.shape[1] // 15_000)
    return "".join(top + text(block, sep="\t", header=False, index=True) for block in blocks)


def spike2(values: Any) -> str:
    lines = ['"INFORMATION"', '"SUMMARY"']
    lines += [f'"{n}"\t"Waveform"\t"{name}"\t"uV"\t250\t250\t1\t0' for n, name in enumerate(NAMES)]
    for n, own in enumerate(values):
        lines += [f'"CHANNEL"\t"{n}"', '"START"\t0\t0.004', text(own, header=False)]
    return "\n".join(lines)


COLUMNS, ROWS = "a column per channel", "a row per channel"
LAYOUTS: dict[str, Callable[[Any], str]] = {
    COLUMNS: columns,
    ROWS: rows,
    "rows, with spaces": partial(rows, delimiter=" "),
    "columns, with spaces": partial(columns, sep=" "),
    "columns, with decimal commas": partial(columns, sep=";", decimal=","),
    "columns, with seconds": partial(with_times, times=lambda n: np.arange(n) / RATE),
    "columns, with dates": partial(
        with_times, times=lambda n: pd.date_range("2024", periods=n, freq="4ms")
    ),
    "BrainFlow": brainflow,
    "LabChart": labchart,
    "Spike2": spike2,
}


def job_for(layout: Callable[[Any], str], megabytes: float, path: Path) -> Callable[[], Any]:
    noise = partial(np.random.default_rng(0).normal, 0, 20)
    n_times = round(1e6 * megabytes / len(layout(noise((len(NAMES), 2000)))) * 2000)
    path.write_text(layout(noise((len(NAMES), n_times))), "utf-8")
    job = partial(cfckit.read, path, sfreq=RATE)
    if job().get_data("eeg").shape != (len(NAMES), n_times):
        raise SystemExit(f"{path.name} was not read as it was written.")
    return job


def main(megabytes: float = 60) -> None:
    large = {}
    for title, layout in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            sizes = megabytes / 10, megabytes
            jobs = [job_for(layout, size, Path(folder, f"{size}.txt")) for size in sizes]
            small, large[title] = tenfold(*jobs)
        outcome = f"{large[title] / small:.1f} times"
        if title == ROWS:
            outcome += f"; {large[ROWS] / large[COLUMNS]:.1f} times the columns"
        against = f"{megabytes / 10:g} MB take {small:.3g} s"
        row(f"Reading {megabytes:g} MB of text: {title}", large[title], against, outcome)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
