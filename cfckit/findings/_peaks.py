"""The distinct peaks of a comodulogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.ndimage
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._registry import get
from cfckit.engine._grids import NAMED, PHASE_RANGE
from cfckit.findings._words import SLOW_OSCILLATION

_NEAR = 1.45  # peaks that are one, as a ratio of frequencies: half an octave
_COLUMNS = ["channel", "phase", "amplitude", "value", "zscore", "pvalue_corrected"]
_LEAST_DIP, _DIP_IN_Z = 0.1, 2


def peaks(result: xr.Dataset, alpha: float) -> pd.DataFrame:
    """Every channel's distinct peaks among its significant cells, from the highest.

    No valley parts the slow oscillation from delta waves, so the coupling of those can hide its
    own on their slope. Each of its rows is therefore also searched by itself.
    """
    phases = result["phase"].values
    # A driver has one rhythm, which leaks into every row.
    is_driven = "link_source" in result.coords and phases.min() < PHASE_RANGE[0]
    slow_rows = [result["phase"] == f for f in phases if f <= SLOW_OSCILLATION and not is_driven]
    rows = []
    has_any = (result["pvalue_corrected"] <= alpha).any(["phase", "amplitude"]).values
    for channel in result["channel"].values[has_any]:
        grid = result.sel(channel=channel).transpose("phase", "amplitude")
        heights = _heights(grid).where(grid["pvalue_corrected"] <= alpha, -np.inf)
        parts = [heights, *(heights.where(row, -np.inf) for row in slow_rows)]
        cells = {cell for part in parts for cell in _summits(part.values, grid["zscore"].values)}
        if result.attrs.get("grid") == NAMED:  # each is a question of its own
            cells = {(i, j) for i, j in np.argwhere(np.isfinite(heights.values)).tolist()}
        rows += [(heights.values[i, j], _describe(grid.isel(phase=i), j)) for i, j in sorted(cells)]
    ordered = [row for _, row in sorted(rows, key=lambda each: -each[0])]
    return pd.DataFrame(ordered, columns=[*_COLUMNS, "phase_band", "amplitude_band", "fast_bands"])


def are_near(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two peaks, each a phase and an amplitude frequency, are too close to be two."""
    return bool(np.abs(np.log(np.divide(one, other))).max() <= np.log(_NEAR))


def _heights(result: xr.Dataset) -> xr.DataArray:
    """The geometric mean of the value's size and its z-score.

    By itself the z-score leans to faster phases, which have more cycles, and the value to slower
    ones, whose narrower amplitude bands hold less noise.
    """
    statistic = get("estimator", result.attrs["estimator"]).statistic
    sizes = statistic(result["value"].values) if statistic else result["value"].values
    return (result["zscore"].clip(min=0) * np.abs(sizes)) ** 0.5


def _summits(heights: NDArray[Any], zscores: NDArray[Any]) -> list[tuple[int, int]]:
    """The cells from which every path to a higher one dips by a tenth, and by two z-units."""
    found = []
    highest_near = scipy.ndimage.maximum_filter(heights, 3, mode="nearest")
    for i, j in np.argwhere(np.isfinite(heights) & (heights == highest_near)).tolist():
        dip = heights[i, j] * max(_LEAST_DIP, _DIP_IN_Z / max(zscores[i, j], _DIP_IN_Z))
        hills, _ = scipy.ndimage.label(heights >= heights[i, j] - dip, np.ones((3, 3)))
        if heights[hills == hills[i, j]].max() <= heights[i, j]:
            found.append((i, j))
    return found


def _describe(one_phase: xr.Dataset, column: int) -> list[object]:
    cell = one_phase.isel(amplitude=column)
    slow, fast = (
        (cell[f"{side}_low"].item(), cell[f"{side}_high"].item()) for side in ("phase", "amplitude")
    )
    return [*(cell[name].item() for name in _COLUMNS), slow, fast, fast_bands(one_phase)]


def fast_bands(one_phase: xr.Dataset) -> list[tuple[float, float]]:
    """The amplitude bands that were paired with one phase frequency."""
    edges = np.column_stack([one_phase["amplitude_low"], one_phase["amplitude_high"]])
    return [(low, high) for low, high in edges[np.isfinite(edges).all(axis=1)].tolist()]
