"""From a file to a recording that is ready for analysis."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cfckit.checks._spectra import PEAK_DB, line_noise, spectrum
from cfckit.cohort._drivers import smooth_drivers
from cfckit.cohort._labels import with_labels
from cfckit.cohort._links import Link, drivers_of
from cfckit.cohort._screening import recorded_picks
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError
from cfckit.io._annotations import (
    UNSELECTED,
    annotate_spans,
    bad_spans_by_channel,
    good_spans,
    unbroken_spans,
)
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import frozen, samples_of, thawed
from cfckit.io._inputs import as_signals
from cfckit.io._notes import labelled_seconds, note_events, notes_of, onset_seconds, trial_metadata
from cfckit.io._recordings import InMemory, read
from cfckit.io._spans import Spans, as_spans, complement, indices, sizes, span_index
from cfckit.preprocess import minimum_norm, parcels, resample
from cfckit.preprocess._annotating import Labelling
from cfckit.preprocess._chain import REMOVE_LINES, Step
from cfckit.preprocess._cleaning import annotate_gaps, channel_gaps, keep_first
from cfckit.preprocess._events import events_by_label

_OF_READING = {"sfreq", "channel_names", "variable", "unit", "reader", "max_sfreq"}
_MARGIN = 2.0  # seconds around a trial
_SLACK = 2  # samples, which resampling and rounding may cost a trial at either end


@dataclass(frozen=True)
class Recording:
    """One preprocessed recording, with its cohort's `sensors`. `Cohort.load` makes it.

    Attributes
    ----------
    name : str
        As the index of the cohort's table has it.
    participant : str
        Its ``participant_id``.
    raw : mne.io.Raw
        The signal, at the cohort's channels and rate. Epochs lie end to end, and annotations mark
        what is not to be analysed.
    seed : int
        For its surrogates. It derives from the study's seed and its `name`.
    sensors : DataFrame
        A row per channel of `raw`, with its ``region`` and its position ``x``, ``y``.
    tmin : float or None
        The time of each epoch's first sample in seconds, if its file held epochs.
    monitors : mne.io.Raw or None
        Its EOG and ECG channels, if it has any, sample for sample beside `raw`.
    start : float
        The seconds that preprocessing cut off its beginning.
    links : dict
        By its label, each place that the study's `pairs` name: its ``source`` and ``target``, and
        its ``pairs`` of channels. It is empty if coupling is measured within each channel alone.
    drivers : mne.io.Raw or None
        The sources of those that lie outside the brain, such as a breathing belt, likewise.
    """

    name: str
    participant: str
    raw: mne.io.BaseRaw
    seed: int
    sensors: pd.DataFrame
    tmin: float | None = None
    monitors: mne.io.BaseRaw | None = None
    start: float = 0.0
    links: Mapping[str, Link] = field(default_factory=dict)
    drivers: mne.io.BaseRaw | None = None

    @property
    def epochs(self) -> Any:
        """The recording as Epochs on their own time axis, if its file held epochs; else None.

        They are cut to the study's `event_span`. Gaps are NaN. The metadata are as in `trials`.
        """
        return self._as_epochs(good_spans(self.raw))

    @property
    def whole_epochs(self) -> Any:
        """The same before they are cut, which is what to filter."""
        unbroken = unbroken_spans(self.raw)
        return self._as_epochs(
            unbroken[np.unique(span_index(unbroken, good_spans(self.raw)[:, 0]))]
        )

    def _as_epochs(self, spans: Spans) -> Any:
        if self.tmin is None:
            return None
        values, unbroken = _with_nan_in_gaps(self.raw), unbroken_spans(self.raw)
        size = int(np.median(sizes(spans))) - 1  # resampling may cost one a sample
        starts = spans[sizes(spans) >= size, 0]
        skipped = np.median(starts - unbroken[span_index(unbroken, starts), 0])
        parts = np.array([values[:, start : start + size] for start in starts])
        tmin = self.tmin + skipped / self.raw.info["sfreq"]
        metadata = trial_metadata(self.raw, starts / self.raw.info["sfreq"] - tmin)
        return mne.EpochsArray(parts, self.raw.info, tmin=tmin, metadata=metadata, verbose="error")

    @property
    def labelled(self) -> dict[str, NDArray[np.float64]]:
        """For each stage or event, rows of (start, stop) in seconds on the axis of ``raw.times``.

        The names are the study's `events`; else those of its `stages`; else the labels in its file
        of `annotations`; else the recording's own annotations that last, or its epochs' events.
        Names are in natural order, and a name's spans are sorted and do not overlap. Bad marks,
        joins and unscored times are no labels, but a span may hold signal that is marked bad.
        """
        return labelled_seconds(self.raw)

    @property
    def onsets(self) -> dict[str, NDArray[np.float64]]:
        """The times of the study's `events`, or of its epochs' events, on the same axis."""
        return onset_seconds(self.raw)

    def during(self, spans: ArrayLike) -> Self:
        """The recording with only these spans left to analyse. Filters still run through the rest.

        Parameters
        ----------
        spans : array, shape (n_spans, 2)
            Rows of (start, stop) in seconds on the axis of ``raw.times``, as in `labelled`.

        Returns
        -------
        Recording
            With a copy of `raw`, in which the rest is marked.
        """
        raw = self.raw.copy()
        samples = as_spans(np.round(np.multiply(spans, raw.info["sfreq"])))
        annotate_spans(raw, complement(samples, raw.n_times), UNSELECTED)
        return replace(self, raw=raw)

    def trials(self, onsets: ArrayLike, *, span: Sequence[float]) -> Any:
        """Epochs that hold the `span` around each onset, and up to 2 s more for filters to settle.

        Analyse the span with ``tmin`` and ``tmax``.

        Parameters
        ----------
        onsets : array, shape (n_trials,)
            In seconds on the axis of ``raw.times``, as the property `onsets` gives them.
        span : (float, float)
            The start and the end of a trial, in seconds from its onset.

        Returns
        -------
        mne.Epochs or None
            A trial whose span meets bad signal is left out, and without any the result is None.
            Gaps in single channels are NaN. The metadata hold each ``onset``, and as ``trial`` its
            number from 1: among all epochs of the file, or among the study's events in it.
            Whatever else the file says of each trial follows.
        """
        return _cut_trials(self.raw, np.asarray(onsets, float), span)

    @property
    def seconds(self) -> float:
        """The length of the signal that is neither marked bad nor a gap in all channels."""
        return as_signals(self.raw).n_times / self.raw.info["sfreq"]

    @functools.cached_property
    def line_freq(self) -> float | None:
        """The frequency of any line noise that still stands out by over 6 dB, in Hz."""
        heights = line_noise(spectrum(self.raw))
        return next((frequency for frequency, height in heights.items() if height > PEAK_DB), None)

    @property
    def longest(self) -> float:
        """The seconds of the longest epoch or good segment, which no window can exceed."""
        return int(sizes(as_signals(self.raw).spans).max()) / self.raw.info["sfreq"]


def _with_nan_in_gaps(raw: mne.io.BaseRaw) -> NDArray[Any]:
    """The samples, without those that are marked bad in a single channel."""
    values = raw.get_data()
    for name, gaps in bad_spans_by_channel(raw).items():
        values[raw.ch_names.index(name), indices(np.clip(gaps, 0, raw.n_times))] = np.nan
    return values


def _cut_trials(raw: mne.io.BaseRaw, onsets: NDArray[Any], span: Sequence[float]) -> Any:
    """Epochs with the margins that most trials have. The others are mirrored to that length."""
    rate, good, unbroken = raw.info["sfreq"], good_spans(raw), unbroken_spans(raw)
    offsets = np.round(np.multiply(span, rate)).astype(int) + np.array([0, 1])
    wanted = np.round(onsets * rate).astype(int)[:, None] + offsets
    home = span_index(unbroken, wanted[:, 0] + _SLACK)
    is_good = (home >= 0) & (wanted[:, 1] - _SLACK <= unbroken[home, 1])
    # What overlapping epochs share is analysed once, but lies at another time in each trial.
    last_good = span_index(good, wanted[:, 1] - 1)
    is_good &= (last_good >= 0) & (good[last_good, 1] > wanted[:, 0])
    if not len(wanted := wanted[is_good]):
        return None
    room = unbroken[span_index(unbroken, wanted[:, 0] + _SLACK)]
    spare = np.median((wanted - room) * np.array([1, -1]), axis=0)
    before, after = np.clip(spare, 0, _MARGIN * rate).astype(int)
    values, parts = _with_nan_in_gaps(raw), []
    for (start, stop), (first, last) in zip(wanted + np.array([-before, after]), room, strict=True):
        lacking = max(0, first - start), max(0, stop - last)
        trial = values[:, start + lacking[0] : stop - lacking[1]]
        parts.append(np.pad(trial, [(0, 0), lacking], "reflect"))
    metadata = trial_metadata(raw, onsets)[is_good]
    tmin = (offsets[0] - before) / rate
    return mne.EpochsArray(np.array(parts), raw.info, tmin=tmin, metadata=metadata, verbose="error")


@dataclass(frozen=True)
class Source:
    """All that it takes to load one recording of a cohort, on any machine that has the file.

    `lines` and `digest` are what the survey of the cohort found.
    """

    name: str
    participant: str
    path: Path | InMemory
    parameters: Settings
    sensors: pd.DataFrame
    sfreq: float
    duration: float
    lines: pd.DataFrame | None = None
    digest: str = ""

    @property
    def steps(self) -> list[Step]:
        """Those of preprocessing, without a second search for lines."""
        return [
            step._replace(apply=functools.partial(step.apply, lines=self.lines))
            if step.name == REMOVE_LINES
            else step
            for step in self.parameters.cleaning_steps
        ]

    def load(self) -> Recording:
        parameters = self.parameters
        raw = frozen(read_raw(self.path, parameters))
        if self.digest and self.digest != digest_of(raw, self.participant, parameters):
            raise InputError(
                f"{self.path.name}, or a file that goes with it, changed while the study ran. Run "
                "the study again once nothing writes to it."
            )
        tmin = notes_of(raw.info).get("tmin")
        first_time = raw.first_time
        if events := events_by_label(raw):  # the checks need them, and trigger channels do not stay
            note_events(raw, events)
        for step in self.steps:
            raw = step.apply(frozen(raw))
        raw = thawed(raw)
        start = float(raw.first_time - first_time)
        sensors, links = list(self.sensors.index), parameters._links(self.sensors)
        body = [raw.ch_names[row] for row in mne.pick_types(raw.info, eog=True, ecg=True)]
        body = [name for name in body if name not in sensors]
        drivers = drivers_of(links, self.sensors)
        beside = list(dict.fromkeys(body + drivers))
        smooth_drivers(raw, drivers)
        raw = to_sources(raw, self.participant, parameters, keep=beside)
        if raw.ch_names != sensors + beside:
            raw.reorder_channels(sensors + beside)
        raw.info["bads"] = []
        if parameters.picks:  # what the user picked is analysed, whatever its type
            others = set(sensors) - set(brain_channels(raw.info))
            raw.set_channel_types(dict.fromkeys(others, "eeg"), on_unit_change="ignore")
        if np.isfinite(self.duration):
            raw = keep_first(raw, self.duration)
        if raw.info["sfreq"] != self.sfreq:
            raw = resample(frozen(raw), sfreq=self.sfreq)
        digest = hashlib.sha256(f"{parameters.seed} {self.name}".encode()).digest()
        parts = {
            "monitors": only_channels(raw, body),
            "drivers": only_channels(raw, drivers),
            "links": links,
        }
        raw, seed = raw.drop_channels(beside) if beside else raw, int.from_bytes(digest[:4])
        return Recording(
            self.name, self.participant, raw, seed, self.sensors, tmin, start=start, **parts
        )


def only_channels(raw: mne.io.BaseRaw, names: list[str]) -> Any:
    """These channels as a recording of their own, or None without any."""
    if not names:
        return None
    info = mne.pick_info(raw.info, [raw.ch_names.index(name) for name in names])
    return mne.io.RawArray(raw.get_data(names), info, raw.first_samp, verbose="error")


def read_raw(path: Path | InMemory, parameters: Settings) -> mne.io.BaseRaw:
    """A recording of the cohort, with its gaps and all but the chosen events marked.

    Epochs are laid end to end. In `parameters`, `annotations` is this recording's own file.
    """
    return read_labelled(path, parameters)[0]


def as_read(path: Path | InMemory, parameters: Settings) -> Any:
    """What `cfckit.read` gives, with the study's parameters for it."""
    options = parameters.model_dump(include=_OF_READING)
    return path.read(**options) if isinstance(path, InMemory) else read(path, **options)


def read_labelled(
    path: Path | InMemory, parameters: Settings
) -> tuple[mne.io.BaseRaw, Labelling, list[str]]:
    """`read_raw`, what annotating it found, and those of the study's `events` that it has."""
    raw = as_read(path, parameters)
    picks = recorded_picks(parameters, raw.ch_names)
    parameters = parameters.model_copy(update={"picks": picks})
    raw, labelling, events = with_labels(raw, parameters, path.name)
    # The survey tells of gaps once. Marked, they are no news to the steps that follow.
    picked = as_signals(frozen(raw), picks=picks, name=path.name)
    annotate_gaps(raw, channel_gaps(picked))
    if others := [n for n in brain_channels(raw.info, with_bads=True) if n not in picked.channels]:
        annotate_gaps(raw, channel_gaps(as_signals(raw, picks=others)))
    return thawed(raw), labelling, events


def to_sources(
    raw: mne.io.BaseRaw, participant: str, parameters: Settings, *, keep: Sequence[str] = ()
) -> mne.io.BaseRaw:
    """The recording in source space, if the study asks for that, with the channels to `keep`."""
    if not parameters.is_in_source_space:
        return raw
    sensors = raw.copy().reorder_channels(as_signals(raw, picks=parameters.picks).channels)
    model: dict[str, Any] = _head_model(participant, parameters)
    if parameters.atlas:
        options = parameters.model_dump(include={"inverse", "subjects_dir"})
        nodes = parcels(sensors, **model, **options)
    else:
        nodes = minimum_norm(sensors, **model, nodes=parameters.nodes)
    if keep:
        beside = mne.io.RawArray(
            raw.get_data(list(keep)), only_channels(raw, list(keep)).info, verbose="error"
        )
        nodes.add_channels([beside], force_update_info=True)
    return nodes


def digest_of(raw: mne.io.BaseRaw, participant: str, parameters: Settings) -> str:
    """The content as it was read, which covers every part and sidecar, and added annotations.

    In source space it also covers the files of the head model, as they are now.
    """
    info, annot = raw.info, raw.annotations
    facts = [
        info["sfreq"],
        info["ch_names"],
        raw.get_channel_types(),
        info["bads"],
        (info["highpass"], info["lowpass"]),
        [(projector["desc"], projector["active"]) for projector in info["projs"]],
        info["description"],
        info.get("temp"),
        (annot.onset - raw.first_time).tolist(),
        annot.duration.tolist(),
        annot.description.tolist(),
        annot.ch_names.tolist(),
    ]
    digest = hashlib.sha256(repr(facts).encode())
    for values in (
        samples_of(raw, range(len(raw.ch_names))),
        [channel["loc"] for channel in info["chs"]],
    ):
        digest.update(np.ascontiguousarray(values).data)
    labels = [name for name in parameters.nodes or [] if name.endswith(".label")]
    for path in map(Path, [*_head_model(participant, parameters).values(), *labels]):
        if path.is_file():  # what reads it says so if it is not
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _head_model(participant: str, parameters: Settings) -> dict[str, str]:
    """This participant's forward model, noise covariance and atlas, if the study has them."""
    given = parameters.model_dump(include={"forward", "noise_cov", "atlas"}, exclude_none=True)
    return {name: path.replace("{participant_id}", participant) for name, path in given.items()}
