"""From a file to a recording that is ready for analysis."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._marks import good_spans
from cfckit.io._recordings import read
from cfckit.preprocess import minimum_norm, resample, select_events
from cfckit.preprocess._chain import resolve_steps
from cfckit.preprocess._cleaning import good_seconds, join_epochs, keep_first
from cfckit.study._parameters import Parameters


@dataclass(frozen=True)
class Recording:
    """One preprocessed recording, with its cohort's `sensors`.

    Its `seed` derives from the study's seed and its `name`.
    """

    name: str
    participant: str
    raw: mne.io.BaseRaw
    seed: int
    sensors: pd.DataFrame
    tmin: float | None = None

    @property
    def epochs(self) -> Any:
        """The recording as Epochs on their own time axis, if its file held epochs; else None."""
        if self.tmin is None:
            return None
        signals = as_signals(self.raw)
        size = int(np.median(np.diff(signals.bounds))) - 1  # resampling may cost one a sample
        parts = [
            signals.data[:, cut][:, :size]
            for cut in signals.stretches
            if cut.stop - cut.start >= size
        ]
        return mne.EpochsArray(np.array(parts), self.raw.info, tmin=self.tmin, verbose="error")

    @property
    def seconds(self) -> float:
        """The length of the signal that is not marked bad."""
        return good_seconds(self.raw)

    @property
    def longest(self) -> float:
        """The seconds of the longest epoch or good stretch, which no window can exceed."""
        return max(stop - start for start, stop in good_spans(self.raw)) / self.raw.info["sfreq"]


@dataclass(frozen=True)
class Source:
    """All that it takes to load one recording of a cohort, on any machine that has the file."""

    name: str
    participant: str
    path: Path
    parameters: Parameters
    sensors: pd.DataFrame
    sfreq: float
    duration: float

    def load(self) -> Recording:
        parameters = self.parameters
        raw = read_raw(self.path, parameters)
        tmin = (raw.info.get("temp") or {}).get("tmin")
        for step in resolve_steps(parameters.preprocess, parameters.line_freq):
            raw = step.apply(raw)
        raw = to_sources(raw, self.participant, parameters).reorder_channels(
            list(self.sensors.index)
        )
        raw.info["bads"] = []
        if parameters.picks:  # what the user picked is analysed, whatever its type
            others = set(raw.ch_names) - set(brain_channels(raw.info))
            raw.set_channel_types(dict.fromkeys(others, "eeg"), on_unit_change="ignore")
        raw = keep_first(raw, self.duration)
        if raw.info["sfreq"] != self.sfreq:
            raw = resample(raw, sfreq=self.sfreq)
        digest = hashlib.sha256(f"{parameters.seed} {self.name}".encode()).digest()
        return Recording(
            self.name, self.participant, raw, int.from_bytes(digest[:4]), self.sensors, tmin
        )


def read_raw(path: Path, parameters: Parameters) -> mne.io.BaseRaw:
    """A recording of the cohort, at the chosen events; epochs are laid end to end."""
    recording = read(
        path, **parameters.model_dump(include={"sfreq", "channel_names", "variable", "unit"})
    )
    if parameters.events:
        recording = select_events(recording, events=parameters.events, span=parameters.event_span)
    return join_epochs(recording) if isinstance(recording, mne.BaseEpochs) else recording


def to_sources(raw: mne.io.BaseRaw, participant: str, parameters: Parameters) -> mne.io.BaseRaw:
    """The recording in source space, if the study has a forward model."""
    if not (parameters.forward and parameters.noise_cov):
        return raw
    forward, noise_cov = (
        path.replace("{participant_id}", participant)
        for path in (parameters.forward, parameters.noise_cov)
    )
    sensors = raw.copy().reorder_channels(as_signals(raw, picks=parameters.picks).channels)
    return minimum_norm(sensors, forward=forward, noise_cov=noise_cov, nodes=parameters.nodes)
