"""The clusters of all tests, each with its place, its size and its phase."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy.ndimage
import xarray as xr
from numpy.typing import NDArray

from cfckit import stats
from cfckit.cohort._design import Contrast
from cfckit.findings._error_rate import COUPLING, SHARED_PHASE, Test
from cfckit.findings._maps import CELLS, is_network
from cfckit.findings._verdicts import DOUBTFUL, MODULATION, Verdict
from cfckit.findings._words import FAST, SLOW, WITHIN_BAND, name_of

Array = NDArray[Any]
_NOT_SIGNIFICANT = Verdict(DOUBTFUL, "not significant")
_WIDE = 3  # band pairs, each half covered


@dataclass(frozen=True)
class Cluster:
    """A cluster, or the part of a wide one that lies in one named pair of bands.

    Attributes
    ----------
    cells : ndarray of bool, dims (phase, amplitude, channel)
    peak : tuple
        The indices of the cell at which it is checked, and its phase is taken.
    pvalue : float
        That of the whole cluster, corrected over all tests.
    pvalue_phase : float
        For presence, that of the cluster of shared phase at the peak.
    uphill : frozenset of str
        The other parts of its cluster that have a higher cell beside its peak.
    judged : Verdict
        Its fault is a check, or "slope" or "power".
    power : dict
        For a difference, what became of it in the light of power.
    beneath : tuple of str
        The checks whose artefacts were taken out before it was found.
    cleaned : Dataset or None
        The maps without those, on which it was found.
    """

    test: Test
    number: int
    cells: Array
    peak: tuple[int, int, int]
    bands: str
    pvalue: float
    is_part: bool = False
    pvalue_phase: float = np.nan
    uphill: frozenset[str] = frozenset()
    judged: Verdict = _NOT_SIGNIFICANT
    power: Mapping[str, float] = field(default_factory=dict)
    beneath: tuple[str, ...] = ()
    cleaned: xr.Dataset | None = None

    def among(self, maps: xr.Dataset) -> xr.Dataset:
        """The maps that it was found on, given those of the signal as it was."""
        return maps if self.cleaned is None else self.cleaned

    @property
    def question(self) -> str:
        return self.test.contrast.question

    @property
    def sign(self) -> int:
        return 1 if self.test.found["statistic"].values[self.peak] > 0 else -1

    @property
    def effect_size(self) -> float:
        # Where everyone outranks all their surrogates, their z-scores have no spread to divide by.
        name = "effect" if self.question == "presence" else "effect_size"
        return float(np.median(self.test.found[name].values[self.cells]))

    def at_peak(self) -> Self:
        """Its peak alone."""
        cells = np.zeros_like(self.cells)
        cells[self.peak] = True
        return replace(self, cells=cells)

    def labels(self, dim: str) -> Array:
        """The frequencies, or the channels, that it reaches."""
        others = tuple(axis for axis, name in enumerate(CELLS) if name != dim)
        return self.test.found[dim].values[self.cells.any(axis=others)]

    def means(self, values: xr.DataArray) -> xr.DataArray:
        """Each map's mean over the cluster."""
        cells = values.broadcast_like(self.test.found["statistic"]).transpose("recording", *CELLS)
        means = pd.DataFrame(cells.values[:, self.cells]).mean(axis=1)
        return values["recording"].copy(data=means.to_numpy())

    def side(self, maps: xr.Dataset, sign: int = 0) -> Array:
        """The tested maps, or those of the first (1) or the second (-1) group or condition."""
        contrast = self.test.contrast
        rows = contrast.rows.copy()
        if sign and self.question in ("group", "condition"):
            rows[contrast.rows] = contrast.model[f"{self.question}s"].cat.codes == (sign < 0)
        return rows & maps["participant"].isin(self.test.found["participant"].values).values

    def mean(self, values: xr.DataArray, rows: Array) -> float:
        """Over the cluster, then over each participant's maps among these, then over them."""
        each = pd.DataFrame(values.values[:, self.cells][rows]).mean(axis=1)
        return float(each.groupby(values["participant"].values[rows]).mean().mean())

    def depth(self, maps: xr.Dataset, rows: Array) -> float:
        """The unbiased depth over the cluster, as the root mean square of the participants."""
        return float(np.sqrt(np.maximum(0, self.mean(maps["squared_depth"], rows))))

    def angles(self, maps: xr.Dataset, rows: Array) -> pd.Series:
        """The preferred phase at the peak, indexed by participant."""
        angles = maps["preferred_phase"].values[rows, *self.peak]
        return pd.Series(angles, maps["participant"].values[rows], float)

    def direction(self, maps: xr.Dataset) -> dict[str, Any]:
        """`cfckit.stats.circular_mean` at the peak, on the side with the more coupling."""
        return stats.circular_mean(self.angles(maps, self.side(maps, self.sign)))


def band_names(maps: xr.Dataset) -> Array:
    """The usual name of each pair of frequencies, such as "theta–gamma"."""
    slow = [name_of(SLOW, frequency) for frequency in maps["phase"].values]
    fast = [name_of(FAST, frequency) for frequency in maps["amplitude"].values]
    if is_network(maps):
        return np.array([[name_of(WITHIN_BAND, f)] * len(fast) for f in maps["phase"].values])
    return np.array([[f"{one}–{other}" for other in fast] for one in slow])


def clusters(tests: list[Test], maps: xr.Dataset, alpha: float) -> list[Cluster]:
    """Every cluster of coupling, and those of a shared phase that no such cluster accounts for."""
    done = [test for test in tests if test.result is not None]
    phases = {test.contrast.name: test for test in done if test.measure == SHARED_PHASE}
    found: list[Cluster] = []
    for test in (test for test in done if test.measure == COUPLING):
        is_presence = test.contrast.question == "presence"
        found += _clusters_of(
            test, maps, alpha, phases.get(test.contrast.name) if is_presence else None
        )
    for test in phases.values():
        known = [each.cells for each in significant(found, test.contrast, alpha)]
        found += [
            each
            for each in _clusters_of(test, maps, alpha, test)
            if each.pvalue <= alpha and not _is_among(each, known)
        ]
    return sorted(found, key=lambda each: each.question != "presence")


def _is_among(cluster: Cluster, known: list[Array]) -> bool:
    """Whether any of the known cells are in it, or in another part of its cluster."""
    whole = cluster.test.found["cluster"].values == cluster.number
    return any((whole & cells).any() for cells in known)


def _clusters_of(
    test: Test, maps: xr.Dataset, alpha: float, phase: Test | None
) -> Iterator[Cluster]:
    labels, names, heights = test.found["cluster"].values, band_names(maps), _heights(test, maps)
    shared = np.full(labels.shape, np.nan) if phase is None else phase.pvalues.values
    tested = test.found["statistic"].notnull().values.any(axis=-1)
    for number, pvalue in test.cluster_pvalues.items():
        parts = [(labels == number, _main_pair(labels == number, names, heights))]
        if test.contrast.question == "presence" and pvalue <= alpha:
            parts = _parts(labels == number, np.where(tested, names, "")) or parts
        for cells, core in sorted(parts, key=lambda part: -heights[part[1]].max()):
            i, j, k = map(int, np.argwhere(core)[heights[core].argmax()])
            name, peak = str(names[i, j]), (i, j, k)
            uphill = _uphill(peak, np.where(labels == number, heights, -np.inf), names) - {name}
            yield Cluster(
                test, number, cells, peak, name, pvalue, len(parts) > 1, shared[peak], uphill
            )


def _uphill(peak: tuple[int, int, int], heights: Array, names: Array) -> frozenset[str]:
    """No valley parts the slow oscillation from delta waves, so it may lie on their slope."""
    i, j, k = peak
    near = slice(max(0, i - 1), i + 2), slice(max(0, j - 1), j + 2)
    is_slow = names[i, j].startswith("slow")
    return frozenset(() if is_slow else names[near][heights[*near, k] > heights[peak]])


def _heights(test: Test, maps: xr.Dataset) -> Array:
    """Evidence times size. Alone, the one leans to faster phases and the other to slower ones."""
    if test.contrast.question == "presence" and test.measure == COUPLING:
        size = "value" if is_network(maps) else "depth"
        tested = maps[["zscore", size]].isel(recording=test.contrast.rows).fillna(0)
        return (tested["zscore"].mean("recording") * abs(tested[size]).mean("recording")).values
    return np.abs(test.found["statistic"].values * test.found["effect"].values)


def _main_pair(cells: Array, names: Array, heights: Array) -> Array:
    """The cells in the named pair of bands that holds most of a cluster."""
    pairs = np.broadcast_to(names[..., None], cells.shape)
    return cells & (pairs == pd.Series(heights[cells]).groupby(pairs[cells]).sum().idxmax())


def _parts(cells: Array, names: Array) -> list[tuple[Array, Array]]:
    """The cells of each part, if it has several, and those among which its peak is to lie.

    A cluster that covers many pairs of rhythms has no one phase or verdict, so each pair gets its
    own. Cells in pairs that it only touches go with the nearest.
    """
    reached = np.asarray(cells.any(axis=-1))
    covered = [n for n in dict.fromkeys(names[reached]) if reached[names == n].mean() >= 0.5]
    if len(covered) < _WIDE:
        return []
    _, nearest = scipy.ndimage.distance_transform_edt(~np.isin(names, covered), return_indices=True)
    return [
        (cells & (names[*nearest] == name)[..., None], cells & (names == name)[..., None])
        for name in covered
    ]


def significant(found: list[Cluster], contrast: Contrast, alpha: float) -> list[Cluster]:
    """The significant clusters of a contrast: those that passed the checks, then the others."""
    passing = [
        each
        for each in found
        if (each.question, each.test.contrast.name) == (contrast.question, contrast.name)
        and each.pvalue <= alpha
    ]
    return sorted(passing, key=lambda each: each.judged.verdict != MODULATION)
