"""Keeping the times of one condition."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from cfckit.core._errors import unknown
from cfckit.io._marks import BREAKS, UNSELECTED, mark
from cfckit.io._spans import Spans, as_spans, complement, sizes, union
from cfckit.io._stage_names import short_name


class Event(NamedTuple):
    """An annotation or a trigger, in seconds from the first sample."""

    onset: float
    duration: float
    text: str


def select_events(
    recording: Any, *, events: str | Sequence[str], span: Sequence[float] | None = None
) -> Any:
    """Keep the epochs of these events, or mark all other times of a Raw as ``BAD_unselected``.

    Filters run through what is so marked, and it is cut out after them. Epochs, in contrast, are
    cropped to `span` here: to filter them whole, give the analysis `tmin` and `tmax` instead.

    Parameters
    ----------
    events : str or list of str
        Descriptions of annotations, or codes on a trigger channel. ``N2`` also matches
        "Sleep stage N2".
    span : (float, float), optional
        Seconds around each onset. By default an annotation's own length or, if it has none, the
        time up to the next event.
    """
    names = [str(name) for name in np.atleast_1d(events)]
    if isinstance(recording, mne.BaseEpochs):
        chosen = _matching(names, list(recording.event_id))
        codes = [code for name, code in recording.event_id.items() if name in chosen]
        epochs = recording.copy().load_data()[np.isin(recording.events[:, 2], codes)]
        return epochs if span is None else epochs.crop(*span, verbose="error")

    found = annotated_events(recording) + trigger_events(recording)
    chosen = _matching(names, sorted({event.text for event in found}))
    kept, result = event_spans(recording, found, chosen, span), recording.copy()
    mark(result, complement(kept, recording.n_times), UNSELECTED)
    return result


def annotated_events(raw: mne.io.BaseRaw) -> list[Event]:
    """The annotations that mark neither bad signal nor a join."""
    marks = raw.annotations
    return [
        Event(onset - raw.first_time, duration, str(text))
        for onset, duration, text in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
        if not text.lower().startswith(BREAKS)
    ]


def trigger_events(raw: mne.io.BaseRaw) -> list[Event]:
    """The codes on the trigger channel, if there is one."""
    if "stim" not in raw:
        return []
    triggers = mne.find_events(raw, shortest_event=1, consecutive=True, verbose="error")
    rate = raw.info["sfreq"]
    return [Event((at - raw.first_samp) / rate, 0, str(code)) for at, _, code in triggers]


def event_spans(
    raw: mne.io.BaseRaw, found: list[Event], chosen: Collection[str], span: Sequence[float] | None
) -> Spans:
    """The samples of the `chosen` among all events, with `span` as in `select_events`."""
    rate = raw.info["sfreq"]
    onsets, instant = np.array([event.onset for event in found]), 1.5 / rate
    seconds = []
    for onset, duration, _ in (event for event in found if event.text in chosen):
        if span is not None:
            seconds.append((onset + span[0], onset + span[1]))
        elif duration > instant:
            seconds.append((onset, onset + duration))
        else:
            seconds.append(
                (onset, onsets[onsets > onset + instant].min(initial=raw.n_times / rate))
            )
    spans = as_spans(np.clip(np.round(np.multiply(seconds, rate)), 0, raw.n_times))
    return union(spans[sizes(spans) > 0], raw.n_times)


def labels_like(name: str, known: Collection[str]) -> list[str]:
    """By the whole description, a part between slashes or a stage's short name, in any case."""

    def key(text: str) -> str:
        return "".join(text.casefold().split())

    if name in known:
        return [name]
    alike = [text for text in known if key(name) in (key(text), *key(text).split("/"))]
    return alike or [text for text in known if key(short_name(name)) == key(short_name(text))]


def _matching(names: list[str], known: list[str]) -> set[str]:
    for name in names:
        if not labels_like(name, known):
            raise unknown("event or annotation", name, known)
    return {text for name in names for text in labels_like(name, known)}
