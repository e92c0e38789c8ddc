"""False alarms of shift tests on little signal, where they are hardest to keep at their level.

Each case must give 3 to 6.5% at 0.05, or be refused.
"""

import argparse
import itertools
import sys
import warnings
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
from manual_page import write_table
from null_recordings import SOURCES

import cfckit

ALPHA, LOWEST, HIGHEST = 0.05, 3.0, 6.5
RATE, N_NULLS, BATCH = 128, 6000, 250
ESTIMATORS = ("depth", "tort_mi", "plv_pac")
THETA, ALPHA1, DELTA = ((4, 8), (30, 45)), ((8, 10), (30, 45)), ((0.5, 4), (12, 30))


class Case(NamedTuple):
    """So many trials of so many seconds. With `band_pairs`, for `coupling`; else a comodulogram."""

    n_trials: int
    seconds: float
    options: dict[str, Any]


def together(n_trials: int, seconds: float, **options: Any) -> Case:
    return Case(n_trials, seconds, {"phase": [4, 8], "amplitude": [32]} | options)


def each(n_trials: int, seconds: float) -> Case:
    return Case(n_trials, seconds, {"band_pairs": [THETA]})


def windows(seconds: float, window: float, pair: Any, null: str) -> Case:
    return Case(1, seconds, {"band_pairs": [pair], "window": window, "null": null})


def morlet(n_trials: int, seconds: float, amplitude: float) -> Case:
    return together(n_trials, seconds, phase=[8], amplitude=[amplitude], decomposition="morlet")


CASES = {
    "One trial of 1 s": together(1, 1),
    "One of 2 s": together(1, 2),
    "One of 6 s": together(1, 6),
    "Two of 1 s": together(2, 1),
    "Four of 0.5 s": together(4, 0.5),
    "Four of 1 s": together(4, 1),
    "Four of 4 s": together(4, 4),
    "Five of 1 s": together(5, 1),
    "100 of 0.5 s": together(100, 0.5),
    "Four of 2 s, in the search": Case(4, 2, {}),
    "Each of four of 1 s": each(4, 1),
    "Each of four of 3 s": each(4, 3),
    "Each of ten of 1 s": each(10, 1),
    "Each of 40 of 0.5 s": each(40, 0.5),
    "2 s windows of 6 s": windows(6, 2, THETA, "per_window"),
    "2 s windows of 18 s": windows(18, 2, THETA, "per_window"),
    "Within 1 s, theta": windows(20, 1, THETA, "within_window"),
    "Within 2 s, theta": windows(20, 2, THETA, "within_window"),
    "Within 2 s, 8–10 Hz": windows(20, 2, ALPHA1, "within_window"),
    "Within 3 s, theta": windows(21, 3, THETA, "within_window"),
    "Within 15 s, 8–10 Hz": windows(45, 15, ALPHA1, "within_window"),
    "Within 15 s, delta": windows(45, 15, DELTA, "within_window"),
    "Morlet, 8 × 32 Hz, 30 of 0.5 s": morlet(30, 0.5, 32),
    "Morlet, 8 × 24 Hz, 10 of 1 s": morlet(10, 1, 24),
    "Morlet, 8 × 24 Hz, 100 of 0.5 s": morlet(100, 0.5, 24),
    "Morlet, 8 × 16 Hz, 50 of 1 s": morlet(50, 1, 16),
}


def pvalues(name: str, estimator: str, source: str, batch: int) -> Any:
    """Of a batch of recordings without coupling. They depend on the arguments alone."""
    case, seed = CASES[name], zlib.crc32(f"{name} / {estimator} / {source} / {batch}".encode())
    rng, size = np.random.default_rng(seed), round(case.seconds * RATE)
    # Trials are drawn from twice as many, so that few continue each other.
    seconds = min(58, int(np.ceil(min(2, case.n_trials) * case.n_trials * case.seconds)))
    signals = SOURCES[source](BATCH, max(seconds, 8), RATE, rng)
    channels = np.arange(BATCH * signals.shape[1]).reshape(BATCH, -1)
    flat = signals.reshape(channels.size, -1)
    trials = flat[:, : flat.shape[1] // size * size].reshape(channels.size, -1, size).swapaxes(0, 1)
    analyse = cfckit.coupling if "band_pairs" in case.options else cfckit.comodulogram
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        result = analyse(
            rng.permutation(trials)[: case.n_trials],
            sfreq=RATE,
            estimator=estimator,
            pairs=channels[:, [0, -1]].tolist(),
            surrogate="cut_swap",
            n_surrogates=39,
            seed=seed,
            n_jobs=1,
            **case.options,
        )
    if "window" in result.dims:
        return result["pvalue"].values[result["value"].notnull().values]
    return result["pvalue_corrected"].min(["phase", "amplitude"]).values


def percentage(name: str, estimator: str, source: str, n_nulls: int = N_NULLS) -> float | None:
    """Of false alarms, among at least `n_nulls` tests. None if the input is refused."""
    found: list[float] = []
    for batch in itertools.count():
        try:
            found += list(pvalues(name, estimator, source, batch))
        except cfckit.InputError:
            return None
        if len(found) >= n_nulls and (batch + 1) * BATCH >= n_nulls / 6:
            break
    assert not np.isnan(found).any(), f"{name} left recordings untested"
    return float(100 * np.mean(np.less_equal(found, ALPHA)))


def _rows(names: list[str], rates: list[float | None]) -> Iterator[str]:
    columns = [f"`{estimator}`, {source}" for estimator in ESTIMATORS for source in SOURCES]
    yield f"| Trials or windows | {' | '.join(columns)} |"
    yield "| --- |" + " --: |" * len(columns)
    cells = iter("refused" if rate is None else f"{rate:.1f}" for rate in rates)
    for name in names:
        yield f"| {name} | {' | '.join(itertools.islice(cells, len(columns)))} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--write", action="store_true", help="put the result in the manual")
    choice.add_argument("--only", default="", help="the cases with this text in their name")
    options = parser.parse_args()
    names = [name for name in CASES if options.only in name]
    cells = zip(*itertools.product(names, ESTIMATORS, SOURCES), strict=True)
    with ProcessPoolExecutor(None, None, threadpoolctl.threadpool_limits, (1,)) as pool:
        rates = list(pool.map(percentage, *cells))
    print(text := "\n".join(_rows(names, rates)))
    if options.write:
        write_table("levels", text)
    return int(any(rate is not None and not LOWEST <= rate <= HIGHEST for rate in rates))


if __name__ == "__main__":
    sys.exit(main())
