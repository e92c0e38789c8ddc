"""The analysis of one recording."""

import functools

import numpy as np
import xarray as xr

import cfckit
from cfckit import stats
from cfckit.study import Recording
from cfckit_builtin.studies.band_networks._parameters import Parameters


def measure(recording: Recording, p: Parameters) -> xr.Dataset:
    """Coupling within each electrode and segment, with the p-value that decides an edge."""
    result = cfckit.coupling(
        recording.raw,
        band_pairs=p.band_pairs,
        keep_null=True,
        seed=recording.seed,
        **p.engine_settings,
    )
    # A pooled null lies in all windows, also in those beyond max_segments.
    corrected = stats.max_zscore_pvalues(result, over="channel")
    # A segment in which every electrode meets a gap has no graph, not an empty one.
    has_signal = result["value"].notnull().any(["band_pair", "channel"])
    kept = np.flatnonzero(has_signal | ("gaps" not in result.attrs))[: p.max_segments]
    result = result.assign(pvalue_corrected=corrected).isel(window=kept)
    result = result.assign_coords(window=np.arange(len(kept)))
    deciding = result["pvalue_corrected" if p.correction == "max_zscore" else "pvalue"]
    # The paper asks for p < 0.05; with p = (k + 1) / (n + 1), equality still holds the level.
    significant = deciding <= p.edge_alpha if p.p_rule == "plus_one" else deciding < p.edge_alpha
    return result.drop_dims("surrogate").assign(
        significant=significant, n_null=result.attrs["n_null"]
    )


def band_graphs(coupling: xr.Dataset, p: Parameters) -> xr.Dataset:
    """Each segment's graph of bands, ``adjacency``, and its ``metric`` values."""
    names = list(p.band_edges)
    adjacency = np.zeros((coupling.sizes["window"], len(names), len(names)), bool)
    for (slow, fast), edge in zip(
        p.band_pairs, coupling["significant"].any("channel"), strict=True
    ):
        adjacency[:, names.index(slow), names.index(fast)] = edge
    values = [
        [_metric(name, graph.tobytes(), len(names)) for name in p.shown_metrics]
        for graph in adjacency
    ]
    return xr.Dataset(
        {
            "adjacency": (("window", "phase_band", "amplitude_band"), adjacency.astype(float)),
            "metrics": (("window", "metric"), values),
        },
        {
            **coupling["window"].coords,
            "phase_band": names,
            "amplitude_band": names,
            "metric": p.shown_metrics,
        },
    )


def _metric(name: str, graph: bytes, size: int) -> float:
    return _evaluated(cfckit.get("network_metric", name), graph, size)


@functools.lru_cache(maxsize=4096)
def _evaluated(metric: cfckit.NetworkMetric, graph: bytes, size: int) -> float:
    """Seven possible edges make only 128 graphs."""
    return metric(np.frombuffer(graph, bool).reshape(size, size).astype(int))


def comodulogram(recording: Recording, p: Parameters) -> xr.DataArray:
    """The mean comodulogram over the electrodes, on a grid that the bands and the rate allow."""
    edges = p.band_edges
    top = min(
        12.0, max(edges[slow][1] for slow, _ in p.band_pairs), recording.raw.info["sfreq"] / 10
    )
    ceiling = min(max(high for _, high in edges.values()), 0.48 * recording.raw.info["sfreq"] - top)
    result = cfckit.comodulogram(
        recording.raw,
        phase=np.linspace(top / 6, top, 6),
        phase_width=top / 6,
        amplitude=np.linspace(2 * top, max(ceiling, 3 * top), 8).round(1),
        estimator=p.estimator,
        decomposition=p.decomposition,
        n_jobs=p.n_jobs,
    )
    return result["value"].mean("channel")
