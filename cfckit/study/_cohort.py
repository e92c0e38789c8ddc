"""A cohort that is ready for analysis."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import pandas as pd
import xarray as xr

from cfckit.core._errors import listing
from cfckit.io._channels import brain_channels
from cfckit.io._cohort import read_cohort
from cfckit.io._regions import sensor_layout
from cfckit.preprocess._chain import resolve_steps
from cfckit.preprocess._cleaning import good_seconds, keep_first
from cfckit.preprocess._filters import resample
from cfckit.study import _design, _survey
from cfckit.study._notes import Notes
from cfckit.study._parameters import Parameters
from cfckit.study._progress import progress
from cfckit.study._prose import counted, join_words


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

    @property
    def seconds(self) -> float:
        """The length of the signal that is not marked bad."""
        return good_seconds(self.raw)


class Cohort:
    """The recordings of a study, all opened and checked. `Run.open_cohort` makes it.

    Attributes
    ----------
    table : DataFrame
        The rows of `cfckit.read_cohort`, indexed by the recordings' names.
    quality : DataFrame
        For each recording, its rate, its length and the channels that it lost.
    groups : Series
        Each participant's group, or "all".
    positive, control : str
        The group that sensitivity refers to, and the group that others are compared with.
    scores, covariates : DataFrame
        Indexed by participant.
    sensors : DataFrame
        The channels analysed, with their ``region`` and their position ``x``, ``y``.
    sfreq, duration : float
        The rate and the length of every recording, as analysed.
    simulated : bool
    truth : dict
        What was planted in each recording of a simulated cohort; else empty.
    """

    def __init__(self, path: Path, parameters: Parameters, *, window: float | None) -> None:
        self._parameters = parameters
        table = read_cohort(path, files=parameters.files)
        self.table = table.set_axis(pd.Index(_design.recording_names(table), name="recording"))
        people = table.set_index("participant_id")
        self.groups = _design.read_groups(people, parameters)
        self.positive = _design.positive_group(self.groups, parameters.positive)
        self.control = _design.control_group(self.groups, self.positive)
        self.covariates = _design.read_covariates(people, parameters)
        self.scores = _design.read_scores(people, parameters, self.covariates)

        notes, surveys = Notes(), []
        for row in progress(list(table.itertuples()), "Opened"):
            with notes.about(Path(row.file).name):
                surveys.append(
                    _survey.survey(Path(row.file), row.participant_id, parameters, window)
                )
        notes.announce(len(surveys))
        self._surveys = surveys
        regions = Path(parameters.regions) if parameters.regions else None
        self.sensors = sensor_layout(surveys[0].info, _survey.common_channels(surveys), regions)
        self.duration = _survey.common_duration(surveys, parameters.duration, window)
        self.sfreq = _survey.common_rate(surveys, parameters)
        self.simulated = any(item.simulated for item in surveys)
        root = path if path.is_dir() else path.parent
        self.truth = _planted(root, self.table["file"]) if self.simulated else {}
        self.quality = pd.DataFrame(
            {
                "file": [Path(os.path.relpath(file, root)).as_posix() for file in table["file"]],
                "sfreq": [item.sfreq for item in surveys],
                "recorded_seconds": [item.seconds for item in surveys],
                "usable_seconds": [item.usable_seconds for item in surveys],
                "good_channels": [len(item.channels) for item in surveys],
                "dropped_channels": [", ".join(item.dropped) for item in surveys],
            },
            index=self.table.index,
        )

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Recording]:
        return map(self.load, self.table.index)

    def load(self, name: str) -> Recording:
        """Read and preprocess a recording, with the cohort's channels, rate and duration."""
        row, parameters = self.table.loc[name], self._parameters
        raw = _survey.read_raw(Path(row["file"]), parameters)
        for step in resolve_steps(parameters.preprocess, parameters.line_freq):
            raw = step.apply(raw)
        raw = _survey.to_sources(raw, row["participant_id"], parameters)
        raw = raw.reorder_channels(list(self.sensors.index))
        raw.info["bads"] = []
        if parameters.picks:  # what the user picked is analysed, whatever its type
            others = set(raw.ch_names) - set(brain_channels(raw.info))
            raw.set_channel_types(dict.fromkeys(others, "eeg"), on_unit_change="ignore")
        raw = keep_first(raw, self.duration)
        if raw.info["sfreq"] != self.sfreq:
            raw = resample(raw, sfreq=self.sfreq)
        digest = hashlib.sha256(f"{parameters.seed} {name}".encode()).digest()
        return Recording(name, row["participant_id"], raw, int.from_bytes(digest[:4]), self.sensors)

    @property
    def group_names(self) -> list[str]:
        """The groups, in the order in which figures and tests take them."""
        return sorted(self.groups.dropna().unique())

    @property
    def has_groups(self) -> bool:
        """Whether there are groups to compare."""
        return len(self.group_names) > 1

    @property
    def has_positions(self) -> bool:
        """Whether enough sensors have a position for scalp maps."""
        return bool(self.sensors["x"].count() > 2)

    def by_participant(self, values: xr.DataArray) -> xr.DataArray:
        """Average over the recordings of each participant."""
        return values.groupby("participant").mean()

    def by_group(self, values: xr.DataArray) -> xr.DataArray:
        """Average over each participant's recordings, and then over each group's participants."""
        people = self.by_participant(values)
        groups = self.groups.loc[people["participant"].values].to_numpy(object)
        means = [people.isel(participant=groups == g).mean("participant") for g in self.group_names]
        return xr.concat(means, pd.Index(self.group_names, name="group", dtype=object))

    def as_table(self, values: xr.DataArray) -> pd.DataFrame:
        """A row per recording, indexed by participant, and a column for every other cell."""
        values = values.transpose("recording", ...)
        cells = pd.MultiIndex.from_product([values[dim].values for dim in values.dims[1:]])
        return pd.DataFrame(
            values.values.reshape(len(values), -1),
            index=values["participant"].values,
            columns=[" → ".join(map(str, cell)) for cell in cells],
        )

    def overview(self) -> pd.DataFrame:
        """A row per group: its size, its recordings' lengths, and its covariates and scores."""
        ids = self.table["participant_id"]
        lengths = self.quality["usable_seconds"].set_axis(ids).rename("usable signal (s)")
        columns = [lengths, *(c for _, c in self.covariates.select_dtypes("number").items())]
        columns += [column for _, column in self.scores.items()]
        rows = []
        for group in self.group_names:
            members = self.groups.index[self.groups == group]
            row = {
                "group": group,
                "participants": len(members),
                "recordings": ids.isin(members).sum(),
            }
            for column in columns:
                own = column.groupby(level=0).mean().loc[members].dropna()
                spread = f" ± {own.std():.3g} ({own.min():.4g}–{own.max():.4g})"
                varies = own.nunique() > 1
                row[str(column.name)] = f"{own.mean():.4g}{spread * varies}" if len(own) else ""
            rows.append(row)
        return pd.DataFrame(rows)

    def describe(self) -> str:
        """The data and their preprocessing, for a methods paragraph."""
        parameters, people = self._parameters, len(self.groups)
        sizes = [f"{(self.groups == name).sum()} {name}" for name in self.group_names]
        groups = f" ({join_words(sizes)})" if len(sizes) > 1 else ""
        text = (
            f"We analysed {counted(len(self), 'simulated ' * self.simulated + 'recording')} of "
            f"{counted(people, 'participant')}{groups}, at "
            f"{counted(len(self.sensors), 'channel')}. "
        )
        if others := dict.fromkeys(name for item in self._surveys for name in item.others):
            text += f"Channels that do not record the brain were left out ({listing(others, 6)}). "
        steps = [
            step.sentence for step in resolve_steps(parameters.preprocess, parameters.line_freq)
        ]
        if steps:
            text += f"In preprocessing, {join_words(steps)}. "
        if parameters.forward:
            text += (
                "The channels are nodes in source space, by weighted minimum norm (SNR 3, depth "
                "0.5), each along its first principal component. "
            )
        rates = sorted(set(self.quality["sfreq"]))
        origin = (
            ""
            if rates == [self.sfreq]
            else f", resampled from {join_words(f'{r:g}' for r in rates)} Hz"
        )
        return (
            f"{text}The first {self.duration:.4g} s of good signal of each recording were used, at "
            f"{self.sfreq:g} Hz{origin}."
        )


def _planted(folder: Path, files: pd.Series) -> dict[str, Any]:
    try:
        truths = json.loads((folder / "ground_truth.json").read_text("utf-8"))["recordings"]
        return {str(name): truths[Path(file).name] for name, file in files.items()}
    except (OSError, ValueError, KeyError):
        return {}
