"""The band pairs, channels and stages of a cohort's results of `cfckit.track`."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from cfckit.core._words import format_p
from cfckit.findings._words import FAST, SLOW, fast_name, name_of

Band = tuple[float, float]


class BandPair(NamedTuple):
    slow: Band
    fast: Band

    @property
    def hertz(self) -> str:
        return " × ".join(f"{low:g}-{high:g}" for low, high in self) + " Hz"

    @property
    def centres(self) -> tuple[float, float]:
        return math.sqrt(math.prod(self.slow)), sum(self.fast) / 2

    @property
    def rhythms(self) -> str:
        slow, fast = self.centres
        # Anaesthesia's 8-14 Hz is alpha, although its centre touches the spindles' band.
        name = fast_name(slow, fast) if fast > 11.5 else name_of(FAST, fast)
        return f"{name_of(SLOW, slow)}–{name}"

    @property
    def name(self) -> str:
        return f"{self.rhythms} coupling ({self.hertz})"


def pairs_of(result: xr.Dataset) -> dict[str, BandPair]:
    """By their labels along ``band_pair``."""
    names = ("band_pair", "source_low", "source_high", "target_low", "target_high")
    rows = zip(*(result[name].values.tolist() for name in names), strict=True)
    return {label: BandPair((a, b), (c, d)) for label, a, b, c, d in rows}


def leading_channel(courses: xr.Dataset) -> xr.DataArray:
    """The index of the channel to show: the deepest, among those that change if any do."""
    changes = courses["change_pvalue_corrected"] <= 0.05
    depth = (courses["depth"] ** 2).mean("time")
    return (depth + 10 * changes).fillna(-np.inf).argmax("channel")


def stage_names(courses: xr.Dataset) -> list[str]:
    """The stages that hold the centre of some block."""
    if "during" not in courses:
        return []
    is_used = (courses["during"] == 1).any(set(courses["during"].dims) - {"stage"})
    return courses["stage"].values[is_used].tolist()


def p_in_words(pvalue: float, is_corrected: bool) -> str:
    return f"corrected {format_p(pvalue)}" if is_corrected else format_p(pvalue)
