"""All that the study of sleep keeps of one recording, as one Dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.stats
import xarray as xr

from cfckit.cohort._loading import Recording, only_channels
from cfckit.core._components import ArtefactCheck
from cfckit.engine._axes import Array
from cfckit.events._filtering import at_step
from cfckit.events._traces import Trace, Traces
from cfckit.findings._verdicts import Peak, failures, get_checks
from cfckit.io._annotations import (
    UNSELECTED,
    annotate_spans,
    append,
    from_first_sample,
    match_channels,
)
from cfckit.io._spans import complement, joined, sizes, span_index, spread

KINDS = ("spindle", "slow_wave")
OF_EVENTS = ["onset", "duration", "peak", "amplitude", "frequency", "phase", "lag"]
POOLED = "pooled_"  # before the names of the measures over all stages

_SHAPE_BAND, _SHAPE_BLOCK, _FEWEST_BLOCKS = (0.5, 4.0), 20.0, 5  # Hz; seconds
_TIMES = np.round(np.arange(-1.5, 1.51, 0.02), 2)  # around a trough
_FREQUENCIES, _WAVELET_CYCLES, _WAVELET_MARGIN = np.arange(6.0, 24.1, 0.5), 6, 1.0
_MOST_WAVES = 1000
_AROUND_SPINDLES = 2.5  # Hz
_MOST_CHECKED = 3600  # seconds


def searched_stages(events: pd.DataFrame) -> list[str]:
    """The stages in which `cfckit.detect` had any good signal to search.

    Parameters
    ----------
    events : DataFrame
        As `cfckit.detect` gave it.

    Returns
    -------
    list of str
        For the argument ``stages``. It is empty for a night without N2 or N3.
    """
    seconds = pd.DataFrame(events.attrs["seconds"])
    return list(seconds.index[seconds.sum(axis=1) > 0])


def night(
    recording: Recording,
    *,
    spindles: pd.DataFrame,
    slow_waves: pd.DataFrame,
    locking: Sequence[xr.Dataset],
    cooccurrence: Sequence[xr.Dataset],
    checks: Sequence[str | ArtefactCheck] = (),
    alpha: float = 0.05,
) -> xr.Dataset:
    """Gather one recording's results, and add the shape of its slow waves and the checks.

    Parameters
    ----------
    recording : cfckit.study.Recording
        Its channel nearest to the vertex gives the shape, and the amplitudes around the trough.
    spindles : DataFrame
        From `cfckit.event_phases`, for one band.
    slow_waves : DataFrame
        From `cfckit.detect`.
    locking, cooccurrence : (Dataset, Dataset)
        From `cfckit.event_locking` and `cfckit.cooccurrence`: by stage, and then over all stages.
    checks : list of str or cfckit.ArtefactCheck
        They are made at the channel that locks best, on up to an hour of its searched signal.
    alpha : float
        They are not made if no channel passes at this level.

    Returns
    -------
    Dataset
        For `cfckit.study.Run.map`. Its measures have the dims (stage, channel); those over all
        stages start with ``pooled_``. Its events lie along ``event``, with times that count from
        the first sample of the file.
    """
    channels, stages = list(recording.raw.ch_names), searched_stages(slow_waves)
    spindles = spindles.dropna(subset="phase").assign(peak=lambda table: table["time"])
    lead = lead_channel(recording.sensors)
    trace, hypnogram = Traces(recording.raw, stages=stages)[lead], Traces(recording.raw).stages
    names = list(dict.fromkeys([*hypnogram, *stages]))
    by_stage, pooled = (
        _measures(phases.isel(band=0), within)
        for phases, within in zip(locking, cooccurrence, strict=True)
    )
    seconds = pd.DataFrame(slow_waves.attrs["seconds"]).reindex(stages)
    counts = slow_waves.groupby(["stage", "channel"]).size()
    cells = pd.MultiIndex.from_product([stages, channels])
    by_stage["seconds"] = ("stage", "channel"), seconds[channels].to_numpy(float)
    by_stage["n_slow_waves"] = by_stage["seconds"].copy(
        data=counts.reindex(cells, fill_value=0).to_numpy(float).reshape(len(stages), len(channels))
    )
    parts = [
        by_stage.drop_dims("lag").reindex(stage=names),
        pooled.rename({name: f"{POOLED}{name}" for name in pooled}),
        _hypnogram(hypnogram, names, trace.sfreq, recording.start),
        _events(spindles, slow_waves, channels, names, recording.start),
        _around_troughs(trace, slow_waves.loc[slow_waves["channel"] == lead, "peak"].to_numpy()),
        _votes(recording, stages, locking[1].isel(band=0), spindles, get_checks(checks), alpha),
        xr.Dataset(_skewness(trace)),
    ]
    return xr.merge(parts, join="exact", compat="no_conflicts", combine_attrs="drop")


def lead_channel(sensors: pd.DataFrame) -> str:
    """The one nearest to the vertex, or the first. It is chosen without a look at the results."""
    distances = np.hypot(sensors["x"], sensors["y"]).fillna(np.inf).round(6)
    return str(distances.idxmin())


def best_channel(pvalues: Array, zscores: Array) -> int:
    """The one with the smallest p, and among those the largest z."""
    return int(np.lexsort([-np.nan_to_num(zscores, nan=-np.inf), np.nan_to_num(pvalues, nan=2)])[0])


def _measures(locking: xr.Dataset, within: xr.Dataset) -> xr.Dataset:
    coupled = {"share": "coupled_share", "chance": "coupled_chance", "pvalue": "coupled_pvalue"}
    return xr.merge(
        [
            locking.drop_vars("verdict").rename(n_events="n_spindles").reset_coords(drop=True),
            within[[*coupled, "count", "count_chance"]].rename(coupled),
        ],
        combine_attrs="drop",
    ).astype(float)


def _hypnogram(
    stages: dict[str, Array], names: list[str], sfreq: float, start: float
) -> xr.Dataset:
    """Stages go by numbers, which `stage_number` names: a cohort's results can then be joined."""
    spans = np.concatenate(list(stages.values())) / sfreq + start
    numbers = np.repeat(
        [float(names.index(name)) for name in stages], list(map(len, stages.values()))
    )
    return xr.Dataset(
        {
            "stage_number": ("stage", np.arange(len(names), dtype=float)),
            "bout_start": ("bout", spans[:, 0]),
            "bout_stop": ("bout", spans[:, 1]),
            "bout_stage": ("bout", numbers),
        },
        {"stage": names, "bout": np.arange(len(spans))},
    )


def _events(
    spindles: pd.DataFrame,
    slow_waves: pd.DataFrame,
    channels: list[str],
    stages: list[str],
    start: float,
) -> xr.Dataset:
    """A spindle's lag is from the nearest trough in its channel."""
    spindles, troughs = (
        table.astype({"channel": str, "peak": float}).sort_values("peak", kind="stable")
        for table in (spindles, slow_waves[["channel", "peak"]])
    )
    troughs = troughs.assign(trough=troughs["peak"])
    nearest = pd.merge_asof(
        spindles[["channel", "peak"]], troughs, on="peak", by="channel", direction="nearest"
    )
    spindles = spindles.assign(lag=(nearest["peak"] - nearest["trough"]).to_numpy())
    parts = []
    for kind, table in enumerate((spindles, slow_waves)):
        part = table.reindex(columns=OF_EVENTS).apply(pd.to_numeric, errors="coerce").astype(float)
        part[["onset", "peak"]] += start
        part["channel"] = pd.Index(channels).get_indexer(pd.Index(table["channel"]))
        part["stage"] = pd.Index(stages).get_indexer(pd.Index(table["stage"]))
        parts.append(part.assign(kind=kind).sort_values(["channel", "onset"], kind="stable"))
    both = pd.concat(parts, ignore_index=True)
    variables = {f"event_{name}": ("event", both[name].to_numpy(float)) for name in both}
    return xr.Dataset(variables, {"event": np.arange(len(both))})


def _skewness(trace: Trace) -> dict[str, float]:
    """The down state is the sharper half of a slow wave, so it skews the signal its way."""
    (signal,), rate = trace.analytic([_SHAPE_BAND], samples_per_cycle=6)
    wave = joined(signal.real, at_step(trace.searched, round(trace.sfreq / rate))).astype(float)
    size = round(_SHAPE_BLOCK * rate)
    blocks = wave[: len(wave) // size * size].reshape(-1, size)
    if len(blocks) < _FEWEST_BLOCKS:
        return {"skewness": np.nan, "skewness_pvalue": np.nan}
    skews = scipy.stats.skew(blocks / blocks.std(), axis=1)
    return {"skewness": skews.mean(), "skewness_pvalue": scipy.stats.ttest_1samp(skews, 0).pvalue}


def _around_troughs(trace: Trace, troughs: Array) -> xr.Dataset:
    """The mean wave, and each frequency's power as a change from its mean over those times."""
    reach = round((_TIMES[-1] + _WAVELET_MARGIN) * trace.sfreq)
    offsets, usable = np.arange(-reach, reach + 1), trace._signals.usable(0)
    centres = trace._samples(troughs)
    limits = usable[span_index(usable, centres)]
    centres = centres[(centres - reach >= limits[:, 0]) & (centres + reach < limits[:, 1])]
    wave, change = np.full(len(_TIMES), np.nan), np.full((len(_FREQUENCIES), len(_TIMES)), np.nan)
    if len(centres):
        epochs = trace.values[centres[spread(len(centres), _MOST_WAVES), None] + offsets]
        epochs = epochs - epochs.mean(axis=1, keepdims=True)
        shown, is_held = reach + trace._samples(_TIMES), 0.4 * trace.sfreq > _FREQUENCIES
        power = mne.time_frequency.tfr_array_morlet(
            epochs[:, None],
            trace.sfreq,
            _FREQUENCIES[is_held],
            _WAVELET_CYCLES,
            output="avg_power",
            verbose="error",
        )[0][:, shown]
        wave, change[is_held] = (
            epochs.mean(axis=0)[shown],
            power / power.mean(axis=1, keepdims=True) - 1,
        )
    return xr.Dataset(
        {"trough_wave": ("time", wave), "trough_power": (("frequency", "time"), change)},
        {"time": _TIMES, "frequency": _FREQUENCIES},
    )


def _votes(
    recording: Recording,
    stages: list[str],
    locking: xr.Dataset,
    spindles: pd.DataFrame,
    checks: list[ArtefactCheck],
    alpha: float,
) -> xr.Dataset:
    """``failed`` for each check, as 1 or 0; NaN where it was not made."""
    peaks: dict[int, Peak] = {}
    best = locking.isel(
        channel=best_channel(locking["pvalue_corrected"].values, locking["zscore"].values)
    )
    if checks and best["pvalue_corrected"] <= alpha:
        channel = str(best["channel"].item())
        own: Any = spindles.loc[spindles["channel"] == channel].reindex(columns=["frequency"])
        centre = np.nan_to_num(pd.to_numeric(own["frequency"], errors="coerce").mean(), nan=13.5)
        fast = (centre - _AROUND_SPINDLES, centre + _AROUND_SPINDLES)
        slow = (float(best["band_low"]), float(best["band_high"]))
        peaks[0] = Peak(_to_check(recording, channel, stages), channel, slow, fast)
    return (
        failures(peaks, checks, 1)[["failed"]]
        .isel(peak=0)
        .assign_coords(check=np.array([check.name for check in checks if check.verdict], str))
    )


def _to_check(recording: Recording, channel: str, stages: list[str]) -> Recording:
    """One channel, in which all is unselected but an even sample of the searched signal."""
    raw = only_channels(recording.raw, [channel])
    append(raw, match_channels(from_first_sample(recording.raw), [channel])[0])
    spans = Traces(raw, stages=stages)[channel].searched
    share = _MOST_CHECKED * raw.info["sfreq"] / sizes(spans).sum()
    if share < 1:
        spans[:, 1] = spans[:, 0] + np.ceil(share * sizes(spans))
    annotate_spans(raw, complement(spans, raw.n_times), UNSELECTED)
    return replace(recording, raw=raw)
