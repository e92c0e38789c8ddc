"""Coupling within channels as a graph of bands in each window, and its metrics."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._errors import InputError, check_choice
from cfckit.core._registry import get
from cfckit.engine._pvalues import is_significant

_PVALUES = {"max_zscore": "pvalue_corrected", "none": "pvalue"}
_LEAST_WEIGHT = 1e-3


def band_graphs(
    coupling: xr.Dataset,
    *,
    bands: Sequence[str],
    metrics: Callable[[NDArray[Any]], Mapping[str, float]],
    alpha: float = 0.05,
    correction: str = "max_zscore",
    network_filter: str | None = None,
    max_windows: int | None = None,
) -> xr.Dataset:
    """A directed graph for each window, which links two bands if any channel is significant.

    Parameters
    ----------
    coupling : Dataset
        From `cfckit.coupling`, within channels and with surrogates.
    bands : list of str
        The names of the nodes, among them those of every band pair.
    metrics : callable
        Gets a graph's matrix, from phase band to amplitude band, and returns numbers by name.
    alpha : float
        The level at which a channel makes an edge.
    correction : "max_zscore" or "none"
        The first reads ``pvalue_corrected``, as `cfckit.stats.max_zscore_pvalues` gives it.
    network_filter : str, optional
        A rule that thins out each graph. An edge then weighs as much as the largest z-score among
        its significant channels. Without it, every edge is 1.
    max_windows : int, optional
        The most windows to keep, from the first. One in which no channel has signal is skipped.

    Returns
    -------
    Dataset
        Those windows of `coupling` without its null, and with ``significant``, ``adjacency``
        (window, phase_band, amplitude_band) of 0 and 1, and ``metrics`` (window, metric).

    References
    ----------
    Gallego-Molina et al. (2022), Knowl. Based Syst. 240:108098.
    """
    check_choice("correction", correction, list(_PVALUES))
    if _PVALUES[correction] not in coupling or "channel" not in coupling.dims:
        raise InputError(
            f"A graph of bands needs {_PVALUES[correction]} for each channel. Test the coupling "
            "within channels against surrogates, and correct it with stats.max_zscore_pvalues."
        )
    has_signal = coupling["value"].notnull().any(["band_pair", "channel"])
    kept = np.flatnonzero(has_signal | ("gaps" not in coupling.attrs))[:max_windows]
    result = coupling.isel(window=kept).assign_coords(window=np.arange(len(kept)))
    passed = is_significant(result[_PVALUES[correction]], alpha, result.attrs["p_rule"])

    # At a lenient level a significant value can lie under the null's mean. It is still an edge.
    weights = result["zscore"].fillna(0).clip(min=_LEAST_WEIGHT) if network_filter else 1
    nodes = list(bands)
    slow, fast = (
        [nodes.index(name) for name in result[side].values]
        for side in ("source_band", "target_band")
    )
    graphs = np.zeros((len(kept), len(nodes), len(nodes)), float if network_filter else int)
    graphs[:, slow, fast] = (weights * passed).max("channel").transpose("window", "band_pair")
    if network_filter:
        graphs = np.array(list(map(get("network_filter", network_filter), graphs)))
    distinct, which = np.unique(graphs, axis=0, return_inverse=True)
    values = pd.DataFrame(list(map(metrics, distinct)), dtype=float)
    return (
        result.drop_dims("surrogate", errors="ignore")
        .assign(
            significant=passed,
            n_null=result.attrs["n_null"],
            adjacency=(("window", "phase_band", "amplitude_band"), 1.0 * (graphs != 0)),
            metrics=(("window", "metric"), values.to_numpy()[which.ravel()]),
        )
        .assign_coords(phase_band=nodes, amplitude_band=nodes, metric=list(values))
        .assign_attrs(edge_alpha=alpha, correction=correction, network_filter=network_filter or "")
    )
