"""Signals whose truth is known, and what each method says of them."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

import cfckit
from cfckit import simulate as sim
from cfckit.study import Cohort, counted
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.calibration._parameters import Parameters

Estimate = Callable[..., list[xr.Dataset]]
USUAL = {"depth": 0.4, "noise": 1.0, "phase": 45.0}
_VARIED = {"depth": (0.1, 0.2, 0.4, 0.8), "noise": (0.5, 1, 2, 4), "phase": (0, 45, 90, 135, 180)}
_MOST_SECONDS = 60
_FEWEST_PAIRS = 8


def strangers(cohort: Cohort, p: Parameters) -> Array:
    """Distinct pairs of uncoupled channels, shape (n_pairs, 2, n_times), each standardised.

    The two come from different people. With one person, the second runs backwards in time.
    """
    rng, people = np.random.default_rng(p.seed), []
    for name in cohort.table.drop_duplicates("participant_id").index[: 2 * p.n_trials]:
        recording = cohort.load(name)
        data = recording.raw.get_data(reject_by_annotation="omit", verbose="error")
        if recording.longest < recording.seconds:  # joins at the same times would tie strangers
            data = np.roll(data, rng.integers(data.shape[1]), axis=1)
        people.append(data[rng.permutation(len(data))[:20], : round(_MOST_SECONDS * cohort.sfreq)])
    size, wanted = min(data.shape[1] for data in people), 5 * p.n_trials
    rows = [(who, row) for who, data in enumerate(people) for row in range(len(data))]
    drawn = dict.fromkeys(
        (rows[a], rows[b]) for a, b in rng.integers(len(rows), size=(9 * wanted, 2))
    )
    chosen = [(a, b) for a, b in drawn if a[0] != b[0] or len(people) == 1][:wanted]
    if len(chosen) < _FEWEST_PAIRS:
        raise cfckit.InputError(
            f"These data give only {counted(len(chosen), 'pair')} of channels, and a rate with an "
            f"interval needs {_FEWEST_PAIRS}. Give more recordings or channels, or leave DATA out."
        )
    step = -1 if len(people) == 1 else 1
    pairs = [[people[a][i, :size], people[b][j, :size][::step]] for (a, i), (b, j) in chosen]
    return scipy.stats.zscore(pairs, axis=-1)


def _laid_out(pairs: Array) -> dict[str, Any]:
    return {
        "data": pairs.reshape(-1, pairs.shape[-1]),
        "pairs": np.arange(2 * len(pairs)).reshape(-1, 2).tolist(),
    }


def _rate(shares: Array) -> dict[str, float]:
    """Windows of one pair are not independent, so the interval is taken over the pairs."""
    mean, half = shares.mean(), scipy.stats.t.ppf(0.975, len(shares) - 1) * scipy.stats.sem(shares)
    return {"rate": mean, "rate_low": max(0, mean - half), "rate_high": min(1, mean + half)}


def _usual_estimate(sfreq: float, p: Parameters) -> Estimate:
    slow, *_, fast = p.band_edges
    settings = p.model_dump(include={"bands", "decomposition", "n_surrogates", "seed", "n_jobs"})
    return functools.partial(
        cfckit.couplings, sfreq=sfreq, band_pairs=[(slow, fast)], null="pooled", **settings
    )


def _found(
    pairs: Array, window: float, surrogate: str, estimate: Estimate, p: Parameters
) -> list[dict[str, Any]]:
    analyses = [{"estimator": name, "window": window, "step": window / 5} for name in p.estimators]
    with warnings.catch_warnings():
        # What they warn of is measured here.
        warnings.simplefilter("ignore", cfckit.AnalysisWarning)
        results = estimate(**_laid_out(pairs), analyses=analyses, surrogate=surrogate)
    return [
        {"estimator": name, "surrogate": surrogate}
        | _rate((result["pvalue"].values[0] <= p.alpha).mean(axis=0))
        for name, result in zip(p.estimators, results, strict=True)
    ]


def false_alarms(
    pairs: Array, sfreq: float, p: Parameters, estimate: Estimate | None = None
) -> pd.DataFrame:
    """The share of windows found where nothing is coupled, and whether that is ``too_many``.

    `estimate` is a `functools.partial` of `cfckit.couplings`, by default with the settings of `p`.
    """
    estimate = estimate or _usual_estimate(sfreq, p)
    table = pd.DataFrame(
        [row for s in p.surrogates for row in _found(pairs, p.window, s, estimate, p)]
    )
    return table.assign(too_many=(table["rate_low"] > p.alpha) & (table["rate"] > 1.5 * p.alpha))


def power(
    pairs: Array, sfreq: float, p: Parameters, estimate: Estimate | None = None
) -> pd.DataFrame:
    """The share of windows found with planted coupling, as one thing after another is varied."""
    estimate = estimate or _usual_estimate(sfreq, p)
    usual, rows = USUAL | {"window": p.window}, []
    windows = [w for w in sorted({2, p.window, 10, 15}) if 3 * w * sfreq <= pairs.shape[-1]]
    for factor, levels in (_VARIED | {"window": windows}).items():
        for level in levels:
            setting = usual | {factor: level}
            planted = _planted(pairs[: p.n_trials], setting, sfreq, p)
            for surrogate in p.surrogates:
                found = _found(planted, setting["window"], surrogate, estimate, p)
                rows += [{"varied": factor, "level": level} | row for row in found]
    return pd.DataFrame(rows)


def _planted(pairs: Array, setting: dict[str, float], sfreq: float, p: Parameters) -> Array:
    """`noise` is the background's RMS in a band, over that of the rhythm planted there."""
    rng, result = np.random.default_rng(p.seed), pairs.copy()
    slow, *_, fast = p.band_edges.values()
    for source, target in result:
        sizes = [
            sim.band_rms(x, sfreq=sfreq, band=b) / setting["noise"]
            for x, b in ((source, slow), (target, fast))
        ]
        phase = sim.drifting_phase(len(source), sfreq=sfreq, frequency=sum(slow) / 2, seed=rng)
        source += sizes[0] * np.sqrt(2) * np.cos(phase)
        target += sizes[1] * sim.modulated_carrier(
            phase,
            sfreq=sfreq,
            frequency=sum(fast) / 2,
            depth=min(1, setting["depth"] * p.effect),
            preferred_phase=np.radians(setting["phase"]),
            seed=rng,
        )
    return result


def false_modes(
    pairs: Array, sfreq: float, p: Parameters, find_modes: Callable[..., xr.Dataset] | None = None
) -> pd.DataFrame:
    """The share of 2 s windows that get a dominant mode where none is, at q = 0.01.

    `find_modes` is a `functools.partial` of `cfckit.dominant_modes`, which gets each null in turn.
    """
    find_modes = find_modes or functools.partial(
        cfckit.dominant_modes,
        sfreq=sfreq,
        estimators=p.estimators[0],
        bands="dimitriadis" if sfreq > 90 else p.bands,
        seed=p.seed,
        n_jobs=p.n_jobs,
    )
    nulls: dict[str, dict[str, Any]] = {
        "pooled, p = (k + 1) / (n + 1)": {},
        "within the window, p = k / n": {
            "null": "within_window",
            "p_rule": "proportion",
            "n_surrogates": 1000,
        },
    }
    rows = []
    for label, settings in nulls.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cfckit.AnalysisWarning)
            modes = find_modes(**_laid_out(pairs[: p.n_trials // 2]), **settings)
        rows.append({"null": label} | _rate((modes["mode"].values > 0).mean(axis=0)))
    return pd.DataFrame(rows)
