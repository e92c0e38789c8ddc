"""The links of a result as a network: whether mixing explains them, its graphs, its figures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from cfckit import viz
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import InputError
from cfckit.findings._clusters import Cluster, band_names
from cfckit.findings._links import ends
from cfckit.findings._planned import as_measure
from cfckit.findings._power import change_in
from cfckit.findings._verdicts import MIXING, Verdict
from cfckit.measures._networks import metrics_of, region_means

AT_ZERO_LAG = "it was not shown apart from zero lag, where one source that both ends see would lie"
_MOST_DRAWN = 30  # links


def against_mixing(found: list[Cluster], maps: xr.Dataset, alpha: float) -> list[Cluster]:
    """Within a band, a significant cluster must also show in the estimator's unmixed form."""
    judged = []
    for cluster in found:
        if cluster.pvalue <= alpha:
            verdict = Verdict()
            if "unmixed" in maps:
                effect, pvalue, _ = change_in(cluster, maps["unmixed"])
                if not (effect > 0 and pvalue <= alpha):
                    verdict = Verdict(MIXING, MIXING, AT_ZERO_LAG)
                facts = {"pvalue_unmixed": pvalue if effect > 0 else 1 - pvalue}
                cluster = replace(cluster, power={**cluster.power, **facts})
            cluster = replace(cluster, judged=verdict)
        judged.append(cluster)
    return judged


def as_matrix(values: xr.DataArray, *, directed: bool) -> xr.DataArray:
    """Values of links, along ``source`` and ``target`` in place of ``channel``. Others are NaN."""
    sources, targets = ends(values)
    codes, nodes = pd.factorize(np.column_stack([sources, targets]).ravel())
    (rows, columns), values = codes.reshape(-1, 2).T, values.transpose(..., "channel")
    matrix = np.full((*values.shape[:-1], len(nodes), len(nodes)), np.nan)
    if not directed:
        matrix[..., columns, rows] = values.values
    matrix[..., rows, columns] = values.values
    coords = dict(values.isel(channel=0, drop=True).coords.items())
    coords = {name: each for name, each in coords.items() if name != "source"}
    dims = *values.dims[:-1], "source", "target"
    return xr.DataArray(matrix, coords | {"source": nodes, "target": nodes}, dims)


def graph_table(
    maps: xr.Dataset, network_metrics: str | Sequence[str], network_filter: str
) -> xr.DataArray:
    """The metrics of each map's graph in each named pair of bands: (recording, bands, metric).

    An edge weighs as much as the coupling without its bias, in the stronger direction.
    """
    count = len(set(np.r_[ends(maps)]))
    if count < 3 or 2 * maps.sizes["channel"] < count * (count - 1):
        raise InputError('A graph needs all pairs of three channels or more. Give pairs="all".')
    names, strength = band_names(maps), maps["strength"].values
    has_values = np.isfinite(strength).any(axis=(0, 3))
    tables = {}
    for name in dict.fromkeys(names[has_values]):
        cells = xr.DataArray(
            strength[:, has_values & (names == name)], dims=("row", "cell", "channel")
        )
        means = cells.mean("cell").assign_coords(maps["channel"].coords)
        weights = as_matrix(as_measure(means.clip(min=0), maps), directed=True)
        tables[name] = metrics_of(
            enumerate(weights.values), len(weights), network_metrics, network_filter
        )
    joined = xr.concat(list(tables.values()), pd.Index(list(tables), name="bands", dtype=object))
    joined = joined.rename(graph="recording").assign_coords(maps["recording"].coords)
    return joined.transpose("recording", "bands", "metric")


@viz.style()
def links(values: xr.DataArray, shown: xr.DataArray, cohort: Cohort, label: str) -> Figure:
    """A value for each link: from region to region, and those that are `shown` on the head."""
    is_signed, sensors = label == "t", cohort.sensors
    directed = not cohort.parameters.is_network
    figure, axes = viz.panels(1 + cohort.has_positions, size=(4.6, 4))
    matrix = as_matrix(values, directed=directed)
    regions = sensors["region"].reindex(matrix["source"].values)
    if len(matrix) > 12 and regions.notna().all() and regions.nunique() > 1:
        matrix = region_means(matrix, regions).rename(
            source_region="source", target_region="target"
        )
    matrix = matrix.dropna("source", how="all").dropna("target", how="all")
    sides = ("phase", "amplitude") if directed else ("one_end", "other_end")
    matrix = matrix.rename(dict(zip(("source", "target"), sides, strict=True)))
    viz.plot_matrix(matrix, cmap="RdBu_r" if is_signed else "viridis", ax=axes[0])
    norm = CenteredNorm(0, float(abs(matrix).max())) if is_signed else None
    viz.shared_colorbar(axes[:1], label, norm=norm)
    if cohort.has_positions:
        leading = abs(values.to_series()[shown.values]).nlargest(_MOST_DRAWN).index
        pairs = [pair for name in leading for pair in cohort._links[name].pairs]
        viz.plot_links(pairs, sensors, arrows=directed, ax=axes[1])
    return figure


def cluster_links(cluster: Cluster, cohort: Cohort) -> Figure:
    """`links` for a cluster, as the mean over its frequencies."""
    values, label = _of_cluster(cluster)
    return links(values, values.copy(data=cluster.cells.any(axis=(0, 1))), cohort, label)


def _of_cluster(cluster: Cluster) -> tuple[xr.DataArray, str]:
    found, is_presence = cluster.test.found, cluster.question == "presence"
    cells = found["effect" if is_presence else "statistic"]
    means = pd.DataFrame(cells.values[cluster.cells.any(axis=-1)]).mean().to_numpy()
    label = "t" if not is_presence else "R" if "direction" in found else "Mean z of the rank"
    return found["channel"].copy(data=means), label


@viz.style()
def cluster_parcels(cluster: Cluster, cohort: Cohort) -> Figure:
    """Each parcel's mean over the links that it is the source of, and the target of."""
    (values, label), p = _of_cluster(cluster), cohort.parameters
    sources, targets = ends(values)
    sides: dict[str, Any] = {"Phase": sources, "Amplitude": targets}
    series = pd.Series(values.values)
    means = {name: series.groupby(side).mean() for name, side in sides.items()}
    if p.is_network or (sources == targets).all():
        means = {"": pd.concat([series] * 2).groupby(np.r_[sources, targets]).mean()}
    figure, axes = viz.panels(len(means), columns=1, size=(8.5, 2.1))
    cmap = "RdBu_r" if label == "t" else "viridis"
    for ax, (name, each) in zip(axes, means.items(), strict=True):
        viz.plot_parcels(each, atlas=p.atlas, subjects_dir=p.subjects_dir, cmap=cmap, ax=ax)
        ax.set_title(name)
    limit = max(each.abs().max() for each in means.values())
    viz.shared_colorbar(axes, label, norm=CenteredNorm(0, limit) if label == "t" else None)
    return figure
