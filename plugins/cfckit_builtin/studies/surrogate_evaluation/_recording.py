"""The analysis of one recording."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

import cfckit
from cfckit.study import Recording
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters

ANY = "any pair"
DIFFERENT = 0.01  # the paper's level for comparing two null distributions
_BAND_COORDS = [f"{s}_{part}" for s in ("source", "target") for part in ("band", "low", "high")]
Measured = dict[str, list[xr.Dataset]]


def in_windows(surrogate: str, recording: Recording, p: Parameters) -> list[dict[str, Any]]:
    """The `analyses` of `cfckit.couplings` that follow coupling over time."""
    # A shift keeps a window's distance, which leaves a short recording hardly any to draw from.
    shifts, seconds = cfckit.get("surrogate", surrogate).shifts, recording.seconds
    return [
        analysis
        | {"null": "within_window" if shifts and seconds < 4 * analysis["window"] else p.null}
        for analysis in p.windowings(recording).values()
    ]


def summarise(measured: Measured, recording: Recording, p: Parameters) -> xr.Dataset:
    """Thresholds, verdicts and comparisons of the nulls, without the nulls themselves.

    `measured` holds, for each surrogate, every estimator on the whole recording with its null,
    and then the analyses `in_windows`.
    """
    count, first = len(p.estimators), next(iter(measured.values()))[0]
    wholes = [[part.isel(window=0) for part in parts[:count]] for parts in measured.values()]
    nulls = [np.stack([part["null"].values for part in parts], axis=1) for parts in wholes]
    pvalue = np.array([[part["pvalue"].values for part in parts] for parts in wholes])
    value = np.array([_tested(part) for part in wholes[0]])
    threshold = np.array([_quantile(null, 1 - p.level) for null in nulls])
    pooled = np.array([_quantile(np.concatenate(np.moveaxis(n, 2, 0)), 1 - p.level) for n in nulls])

    higher = np.zeros((len(nulls), *threshold.shape), np.int8)
    for a, b in itertools.combinations(range(len(nulls)), 2):
        differ = scipy.stats.ranksums(nulls[a], nulls[b], axis=0).pvalue < DIFFERENT
        higher[a, b] = np.where(differ, np.nan_to_num(np.sign(threshold[a] - threshold[b])), 0)
        higher[b, a] = -higher[a, b]

    names, pairs = list(p.windowings(recording)), list(first["band_pair"].values)
    shares = np.zeros((len(nulls), len(names), len(pairs) + 1, first.sizes["channel"]))
    for row, parts in zip(shares, measured.values(), strict=True):
        for cell, part in zip(row, parts[count:], strict=True):
            passed = _passes(part["pvalue"].values, p)
            in_gap = part["value"].isnull().all("band_pair").values & ("gaps" in part.attrs)
            n_windows = np.maximum((~in_gap).sum(axis=0), 1)
            cell[:-1], cell[-1] = passed.sum(axis=1), passed.any(axis=0).sum(axis=0)
            cell /= n_windows

    dims = ("surrogate", "estimator", "band_pair", "channel")
    signal = recording.raw.get_data(reject_by_annotation="omit", verbose="error")
    return xr.Dataset(
        {
            "value": (dims[1:], value),
            "pvalue": (dims, pvalue),
            "zscore": (dims, [[part["zscore"].values for part in parts] for parts in wholes]),
            "significant": (dims, _passes(pvalue, p)),
            "threshold": (dims, threshold),
            "significant_if_pooled": (dims, value > pooled[:, :, None]),
            "higher": (("surrogate", "other", *dims[1:]), higher),
            "pairs_differ": ((*dims[:2], "channel"), [_friedman(n) < DIFFERENT for n in nulls]),
            "window_share": (("surrogate", "windowing", "scope", "channel"), shares),
            "skewness": ("channel", pd.DataFrame(signal.T / signal.std()).skew()),
        },
        {
            "surrogate": list(measured),
            "other": list(measured),
            "estimator": p.estimators,
            "band_pair": pairs,
            **{name: ("band_pair", first[name].values) for name in _BAND_COORDS},
            "scope": [*pairs, ANY],
            "windowing": np.array(names, str),
            "channel": first["channel"].values,
        },
        {name: first.attrs[name] for name in ("decomposition", "p_rule")}
        | {"n_surrogates": first.attrs["n_null"]},
    )


def _tested(result: xr.Dataset) -> Array:
    statistic = cfckit.get("estimator", result.attrs["estimator"]).statistic
    return statistic(result["value"].values) if statistic else result["value"].values


def _passes(pvalue: Array, p: Parameters) -> Array:
    return pvalue <= p.level if p.p_rule == "plus_one" else pvalue < p.level


def _quantile(null: Array, share: float) -> Array:
    columns = pd.DataFrame(null.reshape(len(null), -1))  # unlike NumPy, quiet about all NaN
    return columns.quantile(share).to_numpy().reshape(null.shape[1:])


def _friedman(null: Array) -> Array:
    """Friedman's p across band pairs, for nulls (n_surrogates, n_estimators, n_pairs, n_nodes)."""
    n, _, k, _ = null.shape
    means = scipy.stats.rankdata(null, axis=2).mean(axis=0)
    statistic = 12 * n / (k * (k + 1)) * ((means - (k + 1) / 2) ** 2).sum(axis=1)
    return scipy.stats.chi2.sf(statistic, k - 1)
