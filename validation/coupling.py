"""False alarms of the comodulogram, in recordings without coupling."""

import argparse
import itertools
import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.stats
import threadpoolctl
from manual_page import write_table
from null_recordings import DATA, EPOCHED, SHAPES, SOURCES

import cfckit

CELLS = Path(__file__).with_name("coupling.csv")
ALPHA = 0.05
RATES = (128, 500, 2000)
DECOMPOSITIONS = ("butterworth", "morlet", "tensorpac")
REARRANGING = ("cut_swap", "trial_swap")
REDRAWING = (
    "randperm",
    "gaussian",
    "randperm_colored",
    "gaussian_colored",
    "fourier_phase",
    "iaaft",
)


class Cell(NamedTuple):
    source: str
    shape: str
    rate: int
    decomposition: str
    surrogate: str

    @property
    def size(self) -> tuple[int, int]:
        """Its recordings, and their seconds. New signals must each be filtered, which is slow."""
        if self.surrogate in REARRANGING:
            return {128: 100, 500: 60, 2000: 30}[self.rate], 50
        return {128: 40, 500: 20, 2000: 10}[self.rate], 10


def cells() -> list[Cell]:
    crossed = itertools.product(SOURCES, SHAPES, RATES, DECOMPOSITIONS, REARRANGING + REDRAWING)
    every = itertools.starmap(Cell, crossed)
    return [cell for cell in every if cell.surrogate != "trial_swap" or cell.shape in EPOCHED]


def alarms(cell: Cell) -> int | None:
    """The recordings with any corrected p of 0.05 or less; None if cfckit refuses the cell."""
    try:
        return _alarms(cell)
    except cfckit.InputError:
        return None


def _alarms(cell: Cell) -> int:
    """They depend on the cell alone."""
    seed, (count, seconds) = zlib.crc32(repr(tuple(cell)).encode()), cell.size
    rng = np.random.default_rng(seed)
    signals = SOURCES[cell.source](count, seconds, cell.rate, rng)
    channels = np.arange(count * signals.shape[1]).reshape(count, -1)
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        result = cfckit.comodulogram(
            SHAPES[cell.shape](signals, cell.rate, rng),
            sfreq=cell.rate,
            estimator="tort_mi",
            phase=[4, 8],
            amplitude=[32],
            pairs=channels[:, [0, -1]].tolist(),
            decomposition=cell.decomposition,
            surrogate=cell.surrogate,
            n_surrogates=19,  # the data pass only by beating all, which chance does once in 20
            seed=seed,
            n_jobs=1,
        )
    smallest = result["pvalue_corrected"].min(["phase", "amplitude"], skipna=False)
    assert smallest.notnull().all(), f"{cell} left recordings untested"
    return int((smallest <= ALPHA).sum())


def limit(n_recordings: int, n_cells: int) -> int:
    """The binomial bound that exact tests keep in all of `n_cells` at once, 95 times in 100."""
    return int(scipy.stats.binom.isf(0.05 / n_cells, n_recordings, ALPHA))


def summary(table: pd.DataFrame) -> str:
    """The rates in per cent, pooled in three ways, as Markdown."""
    n_refused, table = table["alarms"].isna().sum(), table.dropna(subset="alarms")
    table = table.assign(rate=table["rate"].astype(str) + " Hz")
    is_redrawn = table["surrogate"].isin(REDRAWING)
    table["kind"] = table["surrogate"].mask(is_redrawn, "new signals")
    columns = list(itertools.product(SOURCES, (*REARRANGING, "new signals")))
    lines = [
        _row("", *(f"{source}, {kind}" for source, kind in columns)),
        _row("---", *["--:"] * 6),
    ]
    for factor in ("shape", "rate", "decomposition", "surrogate"):
        for level, rows in table.groupby(factor, sort=False):
            sums = rows.groupby(["source", "kind"])[["alarms", "recordings"]].sum()
            rates = (100 * sums["alarms"] / sums["recordings"]).map("{:.1f}".format)
            lines.append(_row(level, *(rates.get(column, "") for column in columns)))
    over = table["alarms"] > table["limit"]
    beyond = table["alarms"] > scipy.stats.binom.isf(0.025, table["recordings"], ALPHA)
    lines += [
        "",
        f"In all, {table['alarms'].sum() / table['recordings'].sum():.1%} of "
        f"{table['recordings'].sum():,} recordings raised an alarm. Of the {len(table)} cells, "
        f"{over.sum()} are over their limit. Another {n_refused} are refused.",
        f"{beyond.mean():.1%} lie above the 95% interval of a single cell, where chance puts up to "
        "2.5%.",
    ]
    return "\n".join(lines)


def _row(*entries: object) -> str:
    return "| " + " | ".join(map(str, entries)) + " |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--write", action="store_true", help="put the result in the manual")
    choice.add_argument("--only", nargs="+", default=[], help='levels, such as 128 "1 s trials"')
    parser.add_argument("--n-jobs", type=int, help="processes; by default one per core")
    options = parser.parse_args()
    chosen = [cell for cell in cells() if set(options.only) <= set(map(str, cell))]
    if not chosen:
        parser.error(f"No cell has all of {options.only}. {CELLS.name} lists the levels.")
    if any(cell.source == "real EEG" for cell in chosen) and not (DATA / "eegmat").is_dir():
        parser.error('Set CFCKIT_DATA to the folder that holds eegmat, or give --only "1/f noise".')
    rows = []
    with ProcessPoolExecutor(options.n_jobs, None, threadpoolctl.threadpool_limits, (1,)) as pool:
        for cell, count in zip(chosen, pool.map(alarms, chosen), strict=True):
            size = cell.size[0]
            rows.append((*cell, size, count, limit(size, len(cells()))))
            print(*rows[-1], sep=", ", flush=True)
    table = pd.DataFrame(rows, columns=[*Cell._fields, "recordings", "alarms", "limit"])
    table["alarms"] = table["alarms"].astype("Int64")
    print(text := summary(table))
    if options.write:
        table.to_csv(CELLS, index=False)
        write_table("false alarms", text)
    return int((table["alarms"] > table["limit"]).any())


if __name__ == "__main__":
    sys.exit(main())
