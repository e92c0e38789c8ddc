"""Opening every recording before the long work, and settling what they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from cfckit.core._errors import InputError, listing, warn
from cfckit.engine._bands import check_nyquist, resolve_bands
from cfckit.engine._windows import make_windows
from cfckit.io._channels import brain_channels
from cfckit.io._recordings import SIMULATED, read
from cfckit.io._signals import as_signals
from cfckit.preprocess._chain import resolve_steps
from cfckit.preprocess._cleaning import good_seconds, join_epochs
from cfckit.preprocess._filters import check_line_freq
from cfckit.preprocess._inverse import minimum_norm
from cfckit.study._parameters import Parameters


@dataclass(frozen=True)
class Survey:
    """What one recording holds, before and after screening."""

    name: str
    info: mne.Info
    channels: list[str]
    dropped: list[str]
    others: list[str]
    seconds: float
    usable_seconds: float
    simulated: bool

    @property
    def sfreq(self) -> float:
        return self.info["sfreq"]


def read_raw(path: Path, parameters: Parameters) -> mne.io.BaseRaw:
    """A recording of the cohort; epochs are laid end to end."""
    recording = read(path, sfreq=parameters.sfreq, channel_names=parameters.channel_names)
    return join_epochs(recording) if isinstance(recording, mne.BaseEpochs) else recording


def to_sources(raw: mne.io.BaseRaw, participant: str, parameters: Parameters) -> mne.io.BaseRaw:
    """The recording in source space, if the study has a forward model."""
    if not (parameters.forward and parameters.noise_cov):
        return raw
    forward, noise_cov = (
        path.replace("{participant_id}", participant)
        for path in (parameters.forward, parameters.noise_cov)
    )
    sensors = raw.copy().pick(as_signals(raw, picks=parameters.picks).channels)
    return minimum_norm(sensors, forward=forward, noise_cov=noise_cov, nodes=parameters.nodes)


def survey(path: Path, participant: str, parameters: Parameters, window: float | None) -> Survey:
    """Read a recording and check all that could later stop its analysis."""
    original = raw = read_raw(path, parameters)
    check_nyquist(resolve_bands(parameters.bands), raw.info["sfreq"], path.name)
    if parameters.line_freq:
        check_line_freq(parameters.line_freq, raw.info["sfreq"])
    picked = as_signals(raw, picks=parameters.picks, name=path.name).channels
    for step in resolve_steps(parameters.preprocess, parameters.line_freq):
        if step.screens:
            raw = step.apply(raw)
    channels = [name for name in picked if name in raw.ch_names]
    if not channels:
        raise InputError(f"The picked channels of {path.name} are all flat or bad. Pick others.")
    make_windows(as_signals(raw, picks=channels, name=path.name), window, None)
    brain = brain_channels(original.info, with_bads=True)
    nodes = to_sources(raw, participant, parameters) if parameters.forward else None
    return Survey(
        name=path.name,
        info=nodes.info if nodes else original.info,
        channels=nodes.ch_names if nodes else channels,
        dropped=[name for name in brain if name not in brain_channels(raw.info)],
        others=[name for name in original.ch_names if name not in brain + picked],
        seconds=original.n_times / original.info["sfreq"],
        usable_seconds=good_seconds(raw),
        simulated=original.info["description"] == SIMULATED,
    )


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
    return [name for name in surveys[0].channels if name in everywhere]


def common_duration(surveys: Sequence[Survey], wanted: float | None, window: float | None) -> float:
    """The seconds to analyse of each recording, since length alone can tell groups apart."""
    shortest = min(surveys, key=lambda item: item.usable_seconds)
    if wanted is None:
        typical = np.median([item.usable_seconds for item in surveys])
        if shortest.usable_seconds < 0.75 * typical:
            warn(
                f"Every recording was cut to the {shortest.usable_seconds:.4g} s of the shortest, "
                f"{shortest.name}, although their median is {typical:.4g} s."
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


def common_rate(surveys: Sequence[Survey], parameters: Parameters) -> float:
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
    enough = float(np.ceil(0.4 * max(band.high for band in bands)) * 10)
    # Resampling a recording that is only a little faster would gain nothing.
    return enough if parameters.resample == "auto" and rates[0] > 1.25 * enough else rates[0]
