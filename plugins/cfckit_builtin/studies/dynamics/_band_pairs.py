"""Which band pairs to follow.

The search sees only each recording's mean coupling, and no group or condition. The test of change
and the states see only the deviations from that mean, so the choice cannot bias them.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from cfckit import stats
from cfckit.findings._error_rate import fewest_for_a_test
from cfckit.study import Cohort
from cfckit_builtin.studies._peaks import NEAR, peaks
from cfckit_builtin.studies._rhythms import FAST, SLOW, SLOW_OSCILLATION, name_of
from cfckit_builtin.studies._verdicts import verdict_for
from cfckit_builtin.studies.dynamics._parameters import Band, Parameters

_EDGES = ["phase_low", "phase_high", "amplitude_low", "amplitude_high"]
_USUAL = [((1.0, 4.0), (8.0, 14.0)), ((4.0, 8.0), (30.0, 45.0))]
_MOST_CANDIDATES = 6
_CYCLES_NEEDED = 50  # twelve blocks of four, and a little for gaps
_SPINDLES = (11.5, 16)  # centres in Hz


@dataclass(frozen=True)
class BandPair:
    """`origin` is "given", "search" or "usual". `fault` is the check that most recordings fail."""

    slow: Band
    fast: Band
    origin: str
    fault: str = ""
    votes: tuple[int, int] = (0, 0)  # the recordings that fail a check, of those that show it

    @property
    def bands(self) -> tuple[Band, Band]:
        return self.slow, self.fast

    @property
    def verdict(self) -> str:
        return verdict_for(self.fault) if self.votes[1] else ""

    @property
    def hertz(self) -> str:
        return " × ".join(f"{low:g}-{high:g}" for low, high in self.bands) + " Hz"

    @property
    def centres(self) -> tuple[float, float]:
        return math.sqrt(math.prod(self.slow)), sum(self.fast) / 2

    @property
    def rhythms(self) -> str:
        slow, fast = self.centres
        is_spindle = slow < SLOW_OSCILLATION and _SPINDLES[0] < fast <= _SPINDLES[1]
        return f"{name_of(SLOW, slow)}–{'spindle-band' if is_spindle else name_of(FAST, fast)}"

    @property
    def name(self) -> str:
        return f"{self.rhythms} coupling ({self.hertz})"

    def is_near(self, other: Self) -> bool:
        return bool(np.abs(np.log(np.divide(self.centres, other.centres))).max() <= np.log(NEAR))


def in_words(label: str) -> str:
    """A result's label of a band pair, as sentences spell it."""
    return label.replace(" Hz → ", " × ")


def given_pairs(p: Parameters) -> list[BandPair]:
    """Those of the parameter `band_pairs`."""
    return [BandPair(*bands, "given") for bands in p.given_pairs]


def small_map(result: xr.Dataset) -> xr.Dataset:
    """What `pooled` needs of one recording's search."""
    names = ["value", "zscore", "normal_score", "pvalue_corrected", *_EDGES]
    return result.reset_coords(_EDGES).reset_coords(drop=True)[names]


def pooled(maps: xr.Dataset, cohort: Cohort, p: Parameters) -> xr.Dataset:
    """The cohort's mean map, with p-values that are corrected over all cells and channels.

    Enough participants get a cluster test. Of fewer, any recording may show a cell.
    """
    maps = maps.sortby(["phase", "amplitude"])
    if len(cohort.groups) >= fewest_for_a_test(p):
        pvalues = stats.cluster_test(
            maps["normal_score"].drop_vars("recording"),
            alternative="greater",
            sensors=cohort.sensors,
            n_permutations=p.n_permutations,
            seed=p.seed,
        )["pvalue_corrected"]
    else:
        pvalues = len(cohort) * maps["pvalue_corrected"].min("recording")
    means = maps[["value", "zscore"]].groupby("participant").mean().mean("participant")
    means["zscore"] = means["zscore"] * np.sqrt(len(cohort.groups))
    means = means.assign(pvalue_corrected=pvalues).assign_coords(maps[_EDGES].max("recording"))
    means["phase"].attrs["scale"] = "log"
    return means.assign_attrs(maps.attrs)


def candidates(searched: xr.Dataset, cohort: Cohort, p: Parameters) -> list[BandPair]:
    """The distinct significant peaks that every recording is long enough to follow, best first.

    Without any, they are the usual pairs that the rate allows.
    """
    shortest = min(cohort.quality["usable_seconds"].min(), cohort.duration)
    slowest = 2 / p.block if p.block else _CYCLES_NEEDED / shortest
    found: list[tuple[float, BandPair]] = []
    for cells, is_peak in ((peaks(searched, p.alpha), True), (_slow_cells(searched, p), False)):
        for cell in cells.to_dict("records"):
            slow, fast = (_rounded(cell[f"{side}_band"]) for side in ("phase", "amplitude"))
            pair, known = BandPair(slow, fast, "search"), [own for _, own in found]
            is_new = is_peak or pair.rhythms not in [own.rhythms for own in known]
            if is_new and np.mean(slow) >= slowest and not any(map(pair.is_near, known)):
                found.append((cell["zscore"] * abs(cell["value"]), pair))
    pairs = [pair for _, pair in sorted(found, key=lambda each: -each[0])]
    usual = [BandPair(*own, "usual") for own in _USUAL if own[1][1] < 0.45 * cohort.sfreq]
    return pairs[:_MOST_CANDIDATES] or usual


def _slow_cells(searched: xr.Dataset, p: Parameters) -> pd.DataFrame:
    """The significant cells of the slow oscillation, from the highest.

    No valley parts it from delta waves, whose waveform can hide its coupling on a slope.
    """
    cells = searched.to_dataframe().reset_index()
    cells = cells[(cells["phase"] <= SLOW_OSCILLATION) & (cells["pvalue_corrected"] <= p.alpha)]
    bands = {
        f"{side}_band": list(zip(cells[f"{side}_low"], cells[f"{side}_high"], strict=True))
        for side in ("phase", "amplitude")
    }
    cells = cells.assign(height=cells["zscore"] * cells["value"].abs(), **bands)
    return cells.sort_values("height", ascending=False, kind="stable")


def _rounded(band: Band) -> Band:
    return float(f"{band[0]:.3g}"), float(f"{band[1]:.3g}")
