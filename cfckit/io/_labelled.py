"""The times of each stage or event, kept with a Raw as it is cropped and resampled."""

import re
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cfckit.io._marks import BREAKS, unselected_spans
from cfckit.io._notes import add_note, notes_of
from cfckit.io._spans import Spans, as_spans, sizes, subtract, union
from cfckit.io._stage_names import is_unscored
from cfckit.io._time_axes import LABELLED, ONSETS, TRIALS

_METADATA = "metadata"


def note_labelled(raw: mne.io.BaseRaw, spans: Mapping[str, Spans]) -> None:
    """Keep these sample ranges as the recording's labels, in place."""
    rate = raw.info["sfreq"]
    seconds = {name: (own / rate + raw.first_time).tolist() for name, own in spans.items()}
    add_note(raw.info, LABELLED, seconds)


def note_onsets(raw: mne.io.BaseRaw, seconds: Mapping[str, ArrayLike]) -> None:
    """Keep the times of each event, which are on the axis of ``raw.times``, in place."""
    times = {name: np.add(own, raw.first_time).tolist() for name, own in seconds.items()}
    add_note(raw.info, ONSETS, times)


def onset_seconds(raw: mne.io.BaseRaw) -> dict[str, NDArray[np.float64]]:
    """The times that were noted, for the events that have some."""
    noted = notes_of(raw.info).get(ONSETS, {})
    return {name: np.unique(own) - raw.first_time for name, own in noted.items() if own}


def note_trials(raw: mne.io.BaseRaw, onsets: Mapping[int, float]) -> None:
    """Keep each trial's number, by its onset on the axis of ``raw.times``, in place."""
    times = {str(number): float(onset + raw.first_time) for number, onset in onsets.items()}
    add_note(raw.info, TRIALS, times)


def _trial_numbers(raw: mne.io.BaseRaw, onsets: NDArray[np.float64]) -> NDArray[np.intp]:
    """The numbers of the noted trials nearest to these onsets. Without any, they count from 1."""
    if not (noted := notes_of(raw.info).get(TRIALS)):
        return np.arange(1, len(onsets) + 1)
    times = np.subtract(list(noted.values()), raw.first_time)
    return np.array(list(noted), np.intp)[np.searchsorted((times[1:] + times[:-1]) / 2, onsets)]


def note_metadata(raw: mne.io.BaseRaw, rows: Mapping[int, Mapping[str, Any]]) -> None:
    """Keep what the file says of each trial, by the trial's number, in place."""
    if any(rows.values()):
        noted = {number: dict(row) for number, row in rows.items()}
        add_note(raw.info, _METADATA, noted)


def trial_metadata(raw: mne.io.BaseRaw, onsets: NDArray[np.float64]) -> pd.DataFrame:
    """For the trials at these onsets: ``onset``, ``trial``, and what was noted of them."""
    numbers, noted = _trial_numbers(raw, onsets), notes_of(raw.info).get(_METADATA, {})
    own = pd.DataFrame({"onset": onsets, "trial": numbers})
    given = pd.DataFrame([noted.get(number, {}) for number in numbers.tolist()])
    return own.join(given, rsuffix="_given")


def labelled_seconds(raw: mne.io.BaseRaw) -> dict[str, NDArray[np.float64]]:
    """What was noted, or else the annotations that last, without the times that are unselected."""
    notes, unselected = notes_of(raw.info), unselected_spans(raw)
    if LABELLED in notes:
        spans = {name: _in_samples(raw, seconds) for name, seconds in notes[LABELLED].items()}
    else:
        spans = _lasting_annotations(raw)
    names = [name for name in spans if not name.lower().startswith(BREAKS)]
    left = {name: subtract(spans[name], unselected) for name in sorted(names, key=natural_order)}
    return {name: own / raw.info["sfreq"] for name, own in left.items() if len(own)}


def natural_order(name: str) -> list[str | int]:
    """A key that sorts N2 before N10, whatever the case."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _in_samples(raw: mne.io.BaseRaw, seconds: object) -> Spans:
    samples = np.round((np.asarray(seconds, float) - raw.first_time) * raw.info["sfreq"])
    spans = as_spans(np.clip(samples, 0, raw.n_times))
    return spans[sizes(spans) > 0]


def _lasting_annotations(raw: mne.io.BaseRaw) -> dict[str, Spans]:
    marks = raw.annotations
    times = np.column_stack([marks.onset, marks.onset + marks.duration])
    lasts = marks.duration > 1.5 / raw.info["sfreq"]  # BrainVision gives every marker one sample
    return {
        text: union(_in_samples(raw, times[lasts & (marks.description == text)]), raw.n_times)
        for text in map(str, set(marks.description))
        if not is_unscored(text)
    }
