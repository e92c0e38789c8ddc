"""Opening every recording before the long work, and settling what they have in common."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from cfckit.checks._spectra import mains_peaks, welch_spectra
from cfckit.cohort._columns import in_condition, recording_names
from cfckit.cohort._design import NOISE
from cfckit.cohort._drivers import sparing_carriers
from cfckit.cohort._given import Given
from cfckit.cohort._links import Link, choices, drivers_of
from cfckit.cohort._listing import list_recordings
from cfckit.cohort._loading import digest_of, read_labelled, to_sources
from cfckit.cohort._notes import Notes
from cfckit.cohort._recording_settings import recording_settings
from cfckit.cohort._screening import has_step, losses, recorded_picks, screened_picks
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._limits import out_of_memory_as_fault
from cfckit.core._words import plain
from cfckit.engine._bands import check_held, check_nyquist, resolve_bands
from cfckit.engine._bandwidth import bandwidth_of
from cfckit.engine._windows import make_windows
from cfckit.io._channels import brain_channels, types_by_name
from cfckit.io._frozen import frozen
from cfckit.io._inputs import amounts, as_signals, gap_warning
from cfckit.io._notes import natural_order
from cfckit.io._recordings import SIMULATED, InMemory
from cfckit.io._regions import region_members
from cfckit.io._signals import Signals
from cfckit.preprocess._annotating import Labelling, check_codes, new_names
from cfckit.preprocess._bipolar import as_recorded
from cfckit.preprocess._chain import REMOVE_LINES, screening_steps
from cfckit.preprocess._events import labels_like
from cfckit.preprocess._filters import check_line_freq
from cfckit.preprocess._lines import find_lines

_LOWEST_RATE = 2  # Hz; the spectra of the survey have segments of 2 s
_SAMPLES_PER_CYCLE = 2.5  # of the highest frequency; the search stops at 0.4 times the rate

Watcher = Callable[[Sequence[str]], Iterable[str]]
"""Yields the names that it is given, and may show how far the work on them has come."""


@dataclass(frozen=True)
class Survey:
    """What one recording holds, before and after screening. `settings` are its own parameters."""

    origin: Path | InMemory
    settings: dict[str, Any]
    info: mne.Info
    channels: list[str]
    dropped: list[str]
    others: list[str]
    seconds: float
    usable_seconds: float
    simulated: bool
    digest: str
    levels: dict[str, float]
    powers: dict[str, float]
    lost: dict[str, float]
    labelling: Labelling
    events: list[str]
    rejected: dict[str, float]
    bandwidth: float
    lines: pd.DataFrame | None

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def sfreq(self) -> float:
        return self.info["sfreq"]


def survey_all(
    data: Path | Given,
    parameters: Settings,
    window: float | None,
    *,
    watch: Watcher,
    check_bands: bool = True,
) -> tuple[pd.DataFrame, dict[str, Survey], dict[str, str]]:
    """The cohort's table and, by each row's name, its survey or its problem."""
    faults: dict[int, str] = {}
    if isinstance(data, Given):
        if parameters.files:
            raise InputError("files chooses among a folder's files. Leave it out, or give one.")
        table, inputs = data.table, data.inputs
    else:
        needs_people = not parameters.takes_one_recording
        table, faults = list_recordings(
            data, parameters.files, parameters.annotations, needs_people=needs_people
        )
        inputs = [Path(file) for file in table["file"]]
    table = table.set_axis(pd.Index(recording_names(table), name="recording"))
    origins = dict(zip(table.index, inputs, strict=True))
    problems = {table.index[position]: fault for position, fault in faults.items()}
    table = in_condition(table, parameters.condition)
    table, settings = recording_settings(table, parameters, folder_of(data))
    notes, surveys = Notes(), {}
    for name in watch(list(table.index)):
        file, person = origins[name], table.loc[name, "participant_id"]
        if name in problems:
            continue
        try:
            with notes.about(file.name), out_of_memory_as_fault():
                surveys[name] = _survey(
                    file, person, parameters, settings[name], window, check_bands
                )
        except InputError as error:
            problems[name] = str(error)
        if parameters.takes_one_recording and surveys and len(table) > 1:
            warn(f"Of {len(table)} recordings, only {name} is analysed. Give one file to choose.")
            table = table.loc[:name]
            break
    notes.announce(len(surveys))
    _tell_of_gaps(list(surveys.values()))
    return table, surveys, {name: problems[name] for name in table.index if name in problems}


def folder_of(data: Path | Given) -> Path:
    """Where a cohort's relative paths start."""
    if isinstance(data, Given):
        return data.folder
    return (data if data.is_dir() else data.parent).expanduser().absolute()


def check_stages(surveys: dict[str, Survey], parameters: Settings) -> None:
    """Refuse the codes and events that no recording has."""
    codes = {code for item in surveys.values() for code in item.labelling.codes}
    if stages := parameters.stages or {}:
        check_codes(stages, codes)
        if bare := [
            n for n, item in surveys.items() if not new_names(stages, item.labelling.codes)
        ]:
            warn(f"None of the codes in stages occurs in {listing(bare, 6)}.")
    for name in parameters.events or []:
        if not (any(name in item.events for item in surveys.values()) or labels_like(name, stages)):
            known = (codes - set(new_names(stages, codes))) | set(stages)
            raise unknown("event or annotation", name, sorted(known, key=natural_order))


def check_drivers(surveys: Sequence[Survey], links: dict[str, Link], sensors: pd.DataFrame) -> None:
    """Refuse a source that some recording lacks, or that is a brain channel and not analysed."""
    for name in drivers_of(links, sensors):
        if lacking := [item for item in surveys if name not in item.others]:
            others = f" Its other channels are {listing(lacking[0].others)}."
            raise InputError(
                f"pairs names {name!r}, which is no region, and in {lacking[0].name} no channel "
                f"that is analysed or lies outside the brain. "
                f"{choices(list(sensors.index), region_members(sensors))}"
                f"{others if lacking[0].others else ''}"
            )


def _tell_of_gaps(surveys: list[Survey]) -> None:
    holed = sorted((s for s in surveys if s.lost), key=lambda s: max(s.lost.values()), reverse=True)
    if len(holed) == 1:
        warn(f"{holed[0].name}: {gap_warning(amounts(holed[0].lost))}")
    elif holed:
        worst = listing(f"{item.name} ({amounts(item.lost, 2)})" for item in holed[:3])
        warn(gap_warning(f"in {len(holed)} of {len(surveys)} recordings, and most in {worst}"))


def _survey(
    path: Path | InMemory,
    participant: str,
    parameters: Settings,
    settings: dict[str, Any],
    window: float | None,
    check_bands: bool,
) -> Survey:
    """Read a recording and check all that could later stop its analysis."""
    parameters = parameters.model_copy(update=settings)
    original, labelling, events = read_labelled(path, parameters)
    if (sfreq := original.info["sfreq"]) < _LOWEST_RATE:
        raise InputError(
            f"{path.name} is sampled at {sfreq:g} Hz, but a study needs {_LOWEST_RATE} Hz or more. "
            "Check the rate: sfreq is in samples per second."
        )
    if check_bands:
        check_nyquist(resolve_bands(parameters.bands), sfreq, path.name)
    if parameters.line_freq:
        check_line_freq(parameters.line_freq, sfreq)
    picks = recorded_picks(parameters, original.ch_names)
    picked = as_signals(original, picks=picks, name=path.name).channels
    raw, lines = _screened(frozen(original), parameters)
    channels = screened_picks(parameters, original.info, raw.info)
    if not channels:
        raise InputError(f"The picked channels of {path.name} are all flat or bad. Pick others.")
    signals = as_signals(raw, picks=channels, name=path.name)
    if check_bands:
        check_held(resolve_bands(parameters.bands), signals)
    make_windows(signals, window, None)
    brain = brain_channels(original.info, with_bads=True)
    nodes = to_sources(raw, participant, parameters) if parameters.is_in_source_space else None
    kept = as_recorded(brain_channels(raw.info), raw.info)
    lost, rejected = losses(raw, signals)
    spectra = _spectra(original, as_recorded(channels, raw.info))
    return Survey(
        origin=path,
        settings=settings,
        info=nodes.info if nodes else raw.info,
        channels=nodes.ch_names if nodes else channels,
        dropped=[name for name in brain if name not in kept],
        others=[name for name in original.ch_names if name not in brain + picked],
        seconds=original.n_times / sfreq,
        usable_seconds=signals.n_times / signals.sfreq,
        simulated=original.info["description"] == SIMULATED,
        labelling=labelling,
        events=events,
        lost=lost,
        rejected=rejected,
        bandwidth=_bandwidth(signals) if parameters.follows_bandwidth else math.inf,
        levels=_levels(*spectra, parameters),
        powers=_powers(*spectra, parameters),
        digest=digest_of(original, participant, parameters),
        lines=lines,
    )


def _screened(
    raw: mne.io.BaseRaw, parameters: Settings
) -> tuple[mne.io.BaseRaw, pd.DataFrame | None]:
    """After the steps that settle what is left of it, and its lines if they are looked for."""
    lines = None
    for step in screening_steps(parameters.cleaning_steps):
        if step.name != REMOVE_LINES:
            raw = frozen(step.apply(raw))
            continue
        lines = sparing_carriers(find_lines(raw), raw, parameters._unplaced_sources(raw.ch_names))
        if has_step(parameters, "reject"):  # nothing else in the survey would differ
            raw = step.apply(raw, lines=lines)
    return raw, lines


def _bandwidth(signals: Signals) -> float:
    """The usable bandwidth in Hz, as a few channels show it."""
    return bandwidth_of(signals, signals.live[:: 1 + len(signals.live) // 4]).limit


def _spectra(raw: mne.io.BaseRaw, channels: list[str]) -> tuple[Any, Any]:
    """The frequencies, and the dB of each channel that has signal, before any filter."""
    frequency, decibels, _ = welch_spectra(as_signals(raw, picks=channels), 2.0)
    decibels = decibels[~np.isnan(decibels).any(axis=1)]
    if not len(decibels):
        raise InputError("Every channel is flat or missing. Check the export, or leave it out.")
    return frequency, decibels


def _in_bands(frequency: Any, decibels: Any, parameters: Settings) -> dict[str, Any]:
    """Each channel's power in each of the study's bands."""
    power = 10 ** (decibels / 10)
    return {
        band.name: power[:, (frequency >= band.low) & (frequency < band.high)].sum(axis=1) + 1e-300
        for band in resolve_bands(parameters.bands)
    }


def _levels(frequency: Any, decibels: Any, parameters: Settings) -> dict[str, float]:
    """Line noise and relative band power in dB."""
    levels = {f"line noise, {hz} Hz": size for hz, size in mains_peaks(frequency, decibels).items()}
    sums = _in_bands(frequency, decibels, parameters)
    total = np.sum(list(sums.values()), axis=0)
    return levels | {f"band power, {n}": 10 * np.log10(sums[n] / total).mean() for n in sums}


def _powers(frequency: Any, decibels: Any, parameters: Settings) -> dict[str, float]:
    """The columns of `Design.powers`. A low quantile passes over rhythms and their sidebands."""
    highest, floors = 0.4 * min(2 * frequency[-1], parameters.sufficient_rate), {}
    for low in 2.0 ** np.arange(1, np.log2(highest) - 0.5):
        if (inside := (frequency >= low) & (frequency <= min(2 * low, highest))).any():
            name = f"{NOISE} at {low:g}-{2 * low:g} Hz"
            floors[name] = float(np.quantile(decibels[:, inside], 0.2, axis=1).mean())
    bands = _in_bands(frequency, decibels, parameters)
    powers = {f"power in the band {name}": 10 * np.log10(bands[name]).mean() for name in bands}
    gain = np.mean(list(floors.values())[:3] or [0])
    return {name: value - gain for name, value in (floors | powers).items()}


def common_channels(surveys: Sequence[Survey]) -> list[str]:
    """The channels that are good in every recording, in the order of the first."""
    everywhere = set.intersection(*(set(item.channels) for item in surveys))
    if not everywhere:
        odd = min(surveys[1:], key=lambda item: len(set(item.channels) & set(surveys[0].channels)))
        raise InputError(
            f"The recordings have no good channel in common: {surveys[0].name} has "
            f"{listing(surveys[0].channels, 4)}, and {odd.name} has {listing(odd.channels, 4)}. "
            "Name them alike with channel_names, or select recordings with files."
        )
    seen = dict.fromkeys(name for item in surveys for name in (*item.channels, *item.dropped))
    if lost := [name for name in seen if name not in everywhere]:
        reasons = [
            f"{name} (in {listing((s.name for s in surveys if name not in s.channels), 2)})"
            for name in lost
        ]
        warn(
            "Channels that are flat, bad or absent somewhere were left out for everyone: "
            f"{listing(reasons)}."
        )
    types_of = types_by_name(surveys[0].info)
    if len(types := sorted({types_of[name] for name in surveys[0].channels})) > 1:
        warn(
            f"Channels of several types are analysed together ({listing(types)}). Their "
            "units differ, which matters to estimators such as mvl. Choose one type with picks."
        )
    shared = [[name for name in item.channels if name in everywhere] for item in surveys]
    if moved := [item.name for item, own in zip(surveys, shared, strict=True) if own != shared[0]]:
        warn(f"The channels of {listing(moved, 4)} are in another order, and were aligned by name.")
    return shared[0]


def common_duration(surveys: Sequence[Survey], wanted: float | None, window: float | None) -> float:
    """The seconds to analyse of each recording, since length alone can tell groups apart."""
    shortest = min(surveys, key=lambda item: item.usable_seconds)
    if wanted is None:
        typical = np.median([item.usable_seconds for item in surveys])
        if shortest.usable_seconds < 0.75 * typical:
            warn(
                f"Every recording was cut to the {plain(shortest.usable_seconds)} s of the "
                f"shortest, {shortest.name}, although their median is {plain(typical)} s."
            )
        return shortest.usable_seconds
    if wanted > shortest.usable_seconds + 0.5 / shortest.sfreq:
        raise InputError(
            f"{shortest.name} has {shortest.usable_seconds:g} s of usable signal, but duration is "
            f"{wanted:g} s. Lower duration, or leave that recording out."
        )
    if window is not None and window > wanted:
        raise InputError(
            f"The window is {window:g} s, but duration only {wanted:g} s. Raise duration."
        )
    return wanted


def common_rate(surveys: Sequence[Survey], parameters: Settings) -> float:
    """The sampling rate of the analysis."""
    bands, rates = resolve_bands(parameters.bands), sorted({item.sfreq for item in surveys})
    if isinstance(parameters.resample, float):
        check_nyquist(
            bands, parameters.resample, f"With resample={parameters.resample:g}, each recording"
        )
        return parameters.resample
    if len(rates) > 1:
        said = (
            f"The recordings are sampled at different rates ({listing(f'{r:g} Hz' for r in rates)})"
        )
        if parameters.resample == "off":
            raise InputError(f"{said}. Choose one with resample, or set resample=auto.")
        warn(f"{said}. All were brought to one.")
    enough = parameters.sufficient_rate
    if parameters.follows_bandwidth:
        # Cluster tests take the cells that four in five recordings have.
        common = np.quantile([item.bandwidth for item in surveys], 0.2, method="higher")
        needed = max(common, *(band.high for band in bands))
        enough = min(enough, 10.0 * math.ceil(_SAMPLES_PER_CYCLE * needed / 10))
    # Resampling a recording that is only a little faster would gain nothing.
    return enough if parameters.resample == "auto" and rates[0] > 1.25 * enough else rates[0]
