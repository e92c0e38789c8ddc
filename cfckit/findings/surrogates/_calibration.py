"""False alarms and power of each method, on signals whose truth is known."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr
from numpy.typing import NDArray

from cfckit import simulate
from cfckit.cohort._cohort import Cohort
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.core._words import counted, join_words
from cfckit.findings._section import Caution, Finding, Methods, Section, Table

Array = NDArray[Any]
Estimate = Callable[..., list[xr.Dataset]]
_PLACES = {0: "at the peak", 90: "on the flank", 180: "at the trough"}
_POWER_COLUMNS = {0: "power_at_peak", 90: "power_on_flank", 180: "power_at_trough"}
_MOST_SECONDS = 60
_FEWEST_PAIRS = 8


def uncoupled_pairs(cohort: Cohort, *, n_trials: int) -> xr.Dataset:
    """Distinct pairs of channels that cannot be coupled, since they come from different people.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        With one person, the second channel runs backwards in time.
    n_trials : int
        The pairs that `power` takes. Five times as many are drawn, from twice as many people.

    Returns
    -------
    Dataset
        ``signal`` (pair, side, time): up to a minute of the source and the target, standardised.
    """
    rng, people = np.random.default_rng(cohort.parameters.seed), []
    for name in cohort.table.drop_duplicates("participant_id").index[: 2 * n_trials]:
        recording = cohort.load(name)
        data = recording.raw.get_data(reject_by_annotation="omit", verbose="error")
        if recording.longest < recording.seconds:  # joins at the same times would couple people
            data = np.roll(data, rng.integers(data.shape[1]), axis=1)
        people.append(data[rng.permutation(len(data))[:20], : round(_MOST_SECONDS * cohort.sfreq)])
    size, wanted = min(data.shape[1] for data in people), 5 * n_trials
    rows = [(who, row) for who, data in enumerate(people) for row in range(len(data))]
    drawn = dict.fromkeys(
        (rows[a], rows[b]) for a, b in rng.integers(len(rows), size=(9 * wanted, 2))
    )
    chosen = [(a, b) for a, b in drawn if a[0] != b[0] or len(people) == 1][:wanted]
    if len(chosen) < _FEWEST_PAIRS:
        raise InputError(
            f"These data give only {counted(len(chosen), 'pair')} of channels, and a rate with an "
            f"interval needs {_FEWEST_PAIRS}. Give more recordings or channels, or leave DATA out."
        )
    step = -1 if len(people) == 1 else 1
    pairs = [[people[a][i, :size], people[b][j, :size][::step]] for (a, i), (b, j) in chosen]
    signal = ("pair", "side", "time"), scipy.stats.zscore(pairs, axis=-1)
    return xr.Dataset({"signal": signal}, attrs={"n_trials": n_trials})


def false_alarms(pairs: xr.Dataset, cohort: Cohort, *, estimate: Estimate) -> Section:
    """The share of windows that each method finds where nothing is coupled.

    Parameters
    ----------
    pairs : Dataset
        From `uncoupled_pairs`.
    cohort : cfckit.study.Cohort
        Its parameters give ``estimators``, ``surrogates``, ``window`` and ``alpha``.
    estimate : functools.partial
        Of `cfckit.couplings`, with the rate, one band pair and a pooled null.

    Returns
    -------
    Section
        The table ``false-alarms``, and a warning for each surrogate that gives ``too_many``.
    """
    p = cohort.parameters
    table = pd.DataFrame(_rates(pairs["signal"].values, p.window, estimate, p))
    table["too_many"] = (table["rate_low"] > p.alpha) & (table["rate"] > 1.5 * p.alpha)
    failing = table[table["too_many"]]
    text = (
        f"Without coupling, {table['rate'].min():.1%} to {table['rate'].max():.1%} of windows pass "
        f"at {p.alpha:g}. Of {len(table)} combinations of estimator and surrogate, "
        f"{len(failing) or 'none'} gave clearly too many false alarms."
    )
    cautions = [
        Caution(
            f"The surrogate {name} gives too many false alarms, where {p.alpha:.0%} are due: "
            f"{join_words(f'{row.rate:.0%} with {row.estimator}' for row in rows.itertuples())}. "
            "Do not trust its p-values on such data."
        )
        for name, rows in failing.groupby("surrogate", sort=False)
    ]
    origin = "different people"
    if len(cohort.groups) == 1:
        origin = "one person, the second reversed in time"
    methods = Methods(
        f"The channels of a pair were drawn from {origin}, up to a minute of each. They were "
        f"tested in windows of {p.window:g} s, against a pooled null. Intervals are 95% t "
        "intervals over the pairs. A rate is too high if its interval lies above the level, and it "
        "is over 1.5 times the level."
    )
    finding = Finding(text, "Does every method hold its level?", "yes" if failing.empty else "no")
    return Section([finding, *cautions, Table(table, "false-alarms"), methods])


def power(
    pairs: xr.Dataset,
    cohort: Cohort,
    *,
    estimate: Estimate,
    alarms: pd.DataFrame,
    usual: Mapping[str, float],
    varied: Mapping[str, Sequence[float]],
) -> Section:
    """The share of windows found with planted coupling, as one setting after another is varied.

    Parameters
    ----------
    pairs : Dataset
        From `uncoupled_pairs`.
    cohort : cfckit.study.Cohort
        As in `false_alarms`. Coupling is planted from the slowest of its bands to the fastest.
    estimate : functools.partial
        As in `false_alarms`.
    alarms : DataFrame
        The table of `false_alarms`.
    usual, varied : dict
        The usual value, and those to try, of ``depth``, ``noise`` (the background's RMS over the
        rhythms'), ``phase`` (°) and ``window`` (s). A window must fit three times, or is skipped.

    Returns
    -------
    Section
        Which estimators miss a preferred phase, and the tables ``power`` and ``guide``.
    """
    if not set(_PLACES) <= set(varied.get("phase", ())):
        raise InputError("The guide needs the phases 0, 90 and 180. Add them to varied['phase'].")
    p, signals, rows = cohort.parameters, pairs["signal"].values[: pairs.attrs["n_trials"]], []
    for factor, levels in varied.items():
        for level in levels:
            if factor == "window" and 3 * level * cohort.sfreq > signals.shape[-1]:
                continue
            setting = {**usual, factor: level}
            found = _rates(_planted(signals, setting, cohort), setting["window"], estimate, p)
            rows += [{"varied": factor, "level": level} | row for row in found]
    table, keys = pd.DataFrame(rows), ["estimator", "surrogate"]
    phases = table[table["varied"] == "phase"].pivot(index=keys, columns="level", values="rate")
    guide = alarms.drop(columns="too_many").join(phases[list(_PLACES)], on=keys)
    blind = _blind_spots(guide[guide["surrogate"] == p.surrogates[0]], p.alpha)
    guide.columns = [_POWER_COLUMNS.get(n, n).replace("rate", "false_alarms") for n in guide]
    caption = "False alarms and power of each method, as shares of windows."
    methods = Methods(
        f"For power, simulated rhythms were added to {len(signals)} pairs, as strong as the "
        f"background in their bands, with a depth of {usual['depth'] * p.effect:g} at "
        f"{usual['phase']:g}°, and one setting was varied at a time."
    )
    return Section([blind, Table(table, "power"), Table(guide, "guide", caption, rows=40), methods])


def false_modes(pairs: xr.Dataset, *, cuts: Mapping[str, Callable[..., xr.Dataset]]) -> Section:
    """The share of windows that get a dominant mode where none is.

    Parameters
    ----------
    pairs : Dataset
        From `uncoupled_pairs`.
    cuts : dict of functools.partial
        Of `cfckit.dominant_modes`, with the rate. Each has its own null, whose name completes "when
        the cut is".

    Returns
    -------
    Section
        The finding, and the table ``false-modes``.
    """
    signals, rows = pairs["signal"].values[: pairs.attrs["n_trials"] // 2], []
    for label, find_modes in cuts.items():
        modes = _on_pairs(find_modes, signals)
        rows.append({"null": label} | _mean_rate(modes["mode"].values > 0))
    window, estimator, q = (modes.attrs[name] for name in ("window", "estimator", "q"))
    parts = [
        f"{row['rate']:.1%} when the cut is {row['null']}"
        f"{', which is too many' if row['rate_low'] > q else ''}"
        for row in rows
    ]
    text = (
        f"Of {window:.2g} s windows without coupling, {estimator} should give at most {100 * q:g}% "
        f"a mode. It gives {'; and '.join(parts)}."
    )
    caption = "The share of windows with a mode, where there is none."
    return Section([Finding(text), Table(pd.DataFrame(rows), "false-modes", caption)])


def _on_pairs(analyse: Callable[..., Any], signals: Array, **settings: Any) -> Any:
    """An analysis from each source to its target, for signals (n_pairs, 2, n_times)."""
    pairs = np.arange(2 * len(signals)).reshape(-1, 2).tolist()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # what they warn of is measured here
        return analyse(data=signals.reshape(-1, signals.shape[-1]), pairs=pairs, **settings)


def _mean_rate(passed: Array) -> dict[str, Any]:
    """Of (n_windows, n_pairs). Windows are not independent, so the interval is over the pairs."""
    shares = passed.mean(axis=0)
    mean, half = shares.mean(), scipy.stats.t.ppf(0.975, len(shares) - 1) * scipy.stats.sem(shares)
    return {"rate": mean, "rate_low": max(0, mean - half), "rate_high": min(1, mean + half)}


def _rates(signals: Array, window: float, estimate: Estimate, p: Any) -> Iterator[dict[str, Any]]:
    """The share of significant windows, as a row for each surrogate and estimator."""
    analyses = [{"estimator": name, "window": window, "step": window / 5} for name in p.estimators]
    for surrogate in p.surrogates:
        results = _on_pairs(estimate, signals, analyses=analyses, surrogate=surrogate)
        for name, result in zip(p.estimators, results, strict=True):
            passed = result["pvalue"].values[0] <= p.alpha
            yield {"estimator": name, "surrogate": surrogate} | _mean_rate(passed)


def _planted(signals: Array, setting: dict[str, float], cohort: Cohort) -> Array:
    """The signals with coupling. ``noise`` is their RMS in a band, over the planted rhythm's."""
    p, sfreq = cohort.parameters, cohort.sfreq
    rng, result = np.random.default_rng(p.seed), signals.copy()
    slow, *_, fast = p.band_edges.values()
    for source, target in result:
        slow_rms = simulate.band_rms(source, sfreq=sfreq, band=slow) / setting["noise"]
        fast_rms = simulate.band_rms(target, sfreq=sfreq, band=fast) / setting["noise"]
        phase = simulate.drifting_phase(len(source), sfreq=sfreq, frequency=sum(slow) / 2, seed=rng)
        source += slow_rms * np.sqrt(2) * np.cos(phase)
        target += fast_rms * simulate.modulated_carrier(
            phase,
            sfreq=sfreq,
            frequency=sum(fast) / 2,
            depth=min(1, setting["depth"] * p.effect),
            preferred_phase=np.radians(setting["phase"]),
            seed=rng,
        )
    return result


def _blind_spots(guide: pd.DataFrame, alpha: float) -> Finding:
    """Which estimators lose most of their power at some preferred phase."""
    rates = guide.set_index("estimator")[list(_PLACES)].rename(columns=_PLACES)
    parts = [
        f"{name} misses coupling "
        f"{join_words(f'{place} ({rate:.0%} found)' for place, rate in low.items())}, "
        f"against {row.max():.0%} {row.idxmax()}"
        for name, row in rates.iterrows()
        if len(low := row[row < row.max() / 3]) and row.max() > 4 * alpha
    ]
    if not parts:
        return Finding("No estimator's power depends much on the preferred phase.")
    return Finding(f"{'; '.join(parts)}.")
