"""False alarms and coverage of the circular statistics: the tables in docs/validation.md.

`python validation/directions.py` prints them.
"""

import functools
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from cfckit import stats

ALPHA = 0.05
N_COHORTS = 20_000
SIZES = (5, 7, 12, 20, 50)
TRUTH = 3.0  # radians; near π, so that the angles wrap

Draw = Callable[[int], Any]
"""``draw(n)``: angles around TRUTH, of shape (n, n_cohorts)."""


def wrapped(angles: Any) -> Any:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def skewed(rng: np.random.Generator, shape: tuple[int, int], *, mean: float) -> Any:
    """Exponential angles, whose mean direction is the arctangent of their mean."""
    return rng.exponential(mean, shape) - np.arctan(mean)


def with_flips(rng: np.random.Generator, shape: tuple[int, int]) -> Any:
    return rng.vonmises(0, 8, shape) + np.pi * (rng.random(shape) < 0.1)


SPREADS = {
    "uniform": lambda rng, shape: rng.uniform(-np.pi, np.pi, shape),
    "κ = 0.5": lambda rng, shape: rng.vonmises(0, 0.5, shape),
    "κ = 2": lambda rng, shape: rng.vonmises(0, 2, shape),
    "κ = 8": lambda rng, shape: rng.vonmises(0, 8, shape),
    "flipped": with_flips,
    "skewed": functools.partial(skewed, mean=0.5),
    "skewed, tight": functools.partial(skewed, mean=0.2),
}


def rayleigh(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.rayleigh_test(draw(n))["pvalue"] <= ALPHA


def rayleigh_towards(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.rayleigh_test(draw(n), towards=TRUTH)["pvalue"] <= ALPHA


def true_direction(draw: Draw, tight: Draw, n: int) -> Any:
    return stats.direction_test(draw(n), direction=TRUTH)["pvalue"] <= ALPHA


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
    "`direction_test` rejects the truth": true_direction,
    "Groups differ, both alike": like_groups,
    "Groups differ, against 30 with κ = 20": unlike_groups,
    "Conditions differ, both alike": like_conditions,
    "Conditions differ, against κ = 20": unlike_conditions,
}


def cohorts(row: str, spread: str, n: int) -> tuple[Draw, Draw]:
    """Those with the spread, and tight ones. They depend on the arguments alone."""
    rng = np.random.default_rng(zlib.crc32(f"{row} / {spread} / {n}".encode()))

    def draw(size: int) -> Any:
        return wrapped(TRUTH + SPREADS[spread](rng, (size, N_COHORTS)))

    def tight(size: int) -> Any:
        return rng.vonmises(TRUTH, 20, (size, N_COHORTS))

    return draw, tight


def percentage(row: str, spread: str, n: int) -> float:
    return 100 * ROWS[row](*cohorts(row, spread, n), n).mean()


def coverage(spread: str, n: int) -> tuple[float, float]:
    """In % of all cohorts, an undetermined interval being the whole circle; and of the others."""
    draw, _ = cohorts("coverage", spread, n)
    found = stats.circular_mean(draw(n))
    nearest = found["mean"] + wrapped(TRUTH - found["mean"])
    covers = (found["low"] <= nearest) & (nearest <= found["high"])
    determined = found["determined"]
    return 100 * (covers | ~determined).mean(), 100 * covers[determined].mean()


def print_head(corner: str, spreads: list[str]) -> None:
    print(f"| {corner} |", " | ".join(spreads), "|")
    print("| --- |" + " --: |" * len(spreads))


def print_coverage() -> None:
    directed = [spread for spread in SPREADS if spread != "uniform"]
    print_head("Participants", directed)
    for n in SIZES:
        cells = ["{:.1f} ({:.1f})".format(*coverage(spread, n)) for spread in directed]
        print(f"| {n} |", " | ".join(cells), "|", flush=True)


def print_tests() -> None:
    """Each cell is the range over the sample sizes."""
    print_head("% of cohorts", list(SPREADS))
    for row in ROWS:
        sizes = SIZES[1:] if row.startswith("Groups") else SIZES  # smaller groups are refused
        rates = [[percentage(row, spread, n) for n in sizes] for spread in SPREADS]
        cells = [f"{min(each):.1f}–{max(each):.1f}" for each in rates]
        print(f"| {row} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    print_coverage()
    print()
    print_tests()
