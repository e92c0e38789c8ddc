"""Cohorts in which nothing that is measured depends on group, age or score."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]
Rng = np.random.Generator


@dataclass(frozen=True)
class Design:
    """Numbers of cases and controls, the runs of each, and how their values are distributed."""

    sizes: tuple[int, int]
    runs: tuple[int, int]
    values: Literal["normal", "skewed", "sparse"]


DESIGNS = {
    "small": Design((6, 6), (1, 1), "normal"),
    "unequal": Design((8, 32), (1, 1), "normal"),
    "skewed": Design((10, 20), (1, 1), "skewed"),
    "sparse": Design((10, 20), (1, 1), "sparse"),
    "repeated, sparse": Design((15, 15), (4, 1), "sparse"),
    "repeated, skewed": Design((7, 23), (1, 4), "skewed"),
}


class NullCohort:
    """One draw of a design. Cases are children and score lower, as in a study of reading."""

    def __init__(self, design: Design, rng: Rng) -> None:
        self.design, self.rng, size = design, rng, sum(design.sizes)
        self.seed = int(rng.integers(2**31))  # for its folds and permutations
        self.people = pd.Index([f"s{number:02d}" for number in range(size)])
        self.groups = pd.Series(np.repeat(["case", "control"], design.sizes), self.people)
        self.owner = np.repeat(np.arange(size), np.repeat(design.runs, design.sizes))
        self.rows = self.people[self.owner]
        is_case = self.groups == "case"
        self.age = pd.Series(rng.uniform(8, np.where(is_case, 15, 60)), self.people)
        noise = rng.normal(size=size) if design.values == "normal" else rng.lognormal(0, 0.7, size)
        self.score = 0.1 * self.age - rng.uniform(0, 6) * is_case + noise

    def measures(self, count: int) -> pd.DataFrame:
        """A row per run. A fifth of the underlying variance lies between people."""
        trait = self.rng.normal(size=(len(self.people), count))[self.owner]
        values = 0.2**0.5 * trait + 0.8**0.5 * self.rng.normal(size=trait.shape)
        if self.design.values == "skewed":
            values = np.exp(values)
        elif self.design.values == "sparse":  # some event in about a fifth of the runs
            values = self.rng.poisson(0.15 * np.exp(values)).astype(float)
        return pd.DataFrame(values, self.rows).add_prefix("measure ")

    def in_two_conditions(self, count: int) -> tuple[pd.DataFrame, list[str]]:
        """The design's runs ``pre``, and one run ``post``, each person at a level of their own."""
        rows = self.measures(count), self.measures(count).groupby(level=0).first()
        levels = pd.Series(self.rng.integers(0, 4, len(self.people)), self.people)
        table = pd.concat(rows)
        labels = ["pre"] * len(rows[0]) + ["post"] * len(rows[1])
        return table.add(levels[table.index].to_numpy(), axis=0), labels

    def mode_shares(self) -> pd.DataFrame:
        """Each run's share of windows with a chance mode in 64 channels, and in ten of them."""
        windows, burst = 117, 3  # overlapping windows pass together
        spread = 1 if self.design.values == "skewed" else 0.2
        rate = 1e-4 if self.design.values == "sparse" else 1e-2
        rates = rate * self.rng.lognormal(0, spread, len(self.people))[self.owner]
        cells = windows * np.array([64, 10]) ** 2
        shares = burst * self.rng.poisson(np.outer(rates, cells) / burst) / cells
        table = pd.DataFrame(shares, self.rows, ["mode_share", "chance_share"])
        return table.assign(chance_windows=cells[1])

    def node_shares(self, chance: float, n_methods: int) -> pd.DataFrame:
        """Each participant's share of 16 nodes that pass by `chance`, under several methods."""
        # Nodes that see one source pass together.
        sources = {"normal": 16, "skewed": 4, "sparse": 2}[self.design.values]
        passed = self.rng.binomial(sources, chance, (len(self.rows), n_methods)) / sources
        return pd.DataFrame(passed, self.rows).groupby(level=0).mean()
