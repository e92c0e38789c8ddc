"""False alarms and coverage of the circular statistics: the table in docs/statistics.md.

`python validation/directions.py` prints it. Each cell is the range over the sample sizes.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from cfckit import stats

ALPHA = 0.05
N_COHORTS = 20_000
SIZES = (3, 5, 8, 12, 20, 50)
TRUTH = 3.0  # radians; near π, so that the angles wrap

Draw = Callable[[int], Any]
"""``draw(n)``: angles around TRUTH, of shape (n, n_cohorts)."""


def wrapped(angles: Any) -> Any:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def skewed(rng: np.random.Generator, shape: tuple[int, int]) -> Any:
    """Exponential with a mean of half a radian, whose mean direction is arctan(½)."""
    return rng.exponential(0.5, shape) - np.arctan(0.5)


def with_flips(rng: np.random.Generator, shape: tuple[int, int]) -> Any:
    return rng.vonmises(0, 8, shape) + np.pi * (rng.random(shape) < 0.1)


SPREADS = {
    "uniform": lambda rng, shape: rng.uniform(-np.pi, np.pi, shape),
    "κ = 0.5": lambda rng, shape: rng.vonmises(0, 0.5, shape),
    "κ = 2": lambda rng, shape: rng.vonmises(0, 2, shape),
    "κ = 8": lambda rng, shape: rng.vonmises(0, 8, shape),
    "flipped": with_flips,
    "skewed": skewed,
}


def rayleigh(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.rayleigh_test(draw(n))["pvalue"] <= ALPHA


def rayleigh_towards(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.rayleigh_test(draw(n), towards=TRUTH)["pvalue"] <= ALPHA


def determined(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.circular_mean(draw(n))["determined"]


def misses(draw: Draw, tight: Draw, n: int) -> Any:
    found = stats.circular_mean(draw(n))
    return np.abs(wrapped(found["mean"] - TRUTH)) > found["high"] - found["mean"]


def like_groups(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.compare_directions(draw(n), draw(n))["pvalue"] <= ALPHA


def unlike_groups(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.compare_directions(draw(n), tight(30))["pvalue"] <= ALPHA


def like_conditions(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.compare_directions(draw(n), draw(n), paired=True)["pvalue"] <= ALPHA


def unlike_conditions(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.compare_directions(draw(n), tight(n), paired=True)["pvalue"] <= ALPHA


ROWS = {
    "`rayleigh_test` passes": rayleigh,
    "The same, `towards` the truth": rayleigh_towards,
    "The mean is determined": determined,
    "Its interval misses the truth": misses,
    "Groups differ, both alike": like_groups,
    "Groups differ, against 30 with κ = 20": unlike_groups,
    "Conditions differ, both alike": like_conditions,
    "Conditions differ, against κ = 20": unlike_conditions,
}


def percentage(row: str, spread: str, n: int) -> float:
    """Its cohorts depend on the names alone."""
    rng = np.random.default_rng(zlib.crc32(f"{row} / {spread} / {n}".encode()))

    def draw(size: int) -> Any:
        return wrapped(TRUTH + SPREADS[spread](rng, (size, N_COHORTS)))

    def tight(size: int) -> Any:
        return rng.vonmises(TRUTH, 20, (size, N_COHORTS))

    return 100 * ROWS[row](draw, tight, n).mean()


def main() -> None:
    print("| % of cohorts |", " | ".join(SPREADS), "|")
    print("| --- |" + " --: |" * len(SPREADS))
    for row in ROWS:
        rates = [[percentage(row, spread, n) for n in SIZES] for spread in SPREADS]
        cells = [f"{min(each):.1f}–{max(each):.1f}" for each in rates]
        print(f"| {row} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
