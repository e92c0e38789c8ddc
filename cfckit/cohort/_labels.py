"""The stages and events that a study's parameters choose in its recordings, and their trials."""

from collections.abc import Collection, Sequence
from typing import Any

import mne
import numpy as np

from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import join_words
from cfckit.io._annotations import UNSELECTED, annotate_spans, as_extras, is_unscored
from cfckit.io._inputs import as_signals
from cfckit.io._notes import (
    natural_order,
    note_labelled,
    note_metadata,
    note_onsets,
    note_trials,
    stated_metadata,
    time_axes,
    use_running_time,
)
from cfckit.io._overlap import each_sample_once
from cfckit.io._spans import Spans, complement, end_to_end, subtract
from cfckit.preprocess._annotating import Labelling, annotate_in_place
from cfckit.preprocess._cleaning import join_epochs
from cfckit.preprocess._events import (
    all_events,
    annotate_unselected,
    annotated_events,
    event_spans,
    labels_like,
    labels_tagged,
    select_events,
)
from cfckit.preprocess._placing import Timing


def with_labels(
    recording: Any, parameters: Settings, name: str
) -> tuple[mne.io.BaseRaw, Labelling, list[str]]:
    """A recording as a Raw with its stages and events noted, and all but the chosen ones marked.

    A Raw is changed in place. Also gives what annotating it found, and the `events` that it has.
    """
    timing = Timing(**parameters.model_dump(include=set(Timing._fields)))
    labelling = annotate_in_place(recording, parameters.annotations, parameters.stages, timing)
    events = _events_present(recording, parameters, labelling)
    if isinstance(recording, mne.BaseEpochs):
        return _with_chosen_epochs(recording, events, parameters, name), labelling, events
    if len(time_axes(recording)[0]) > 1:
        trials = as_signals(recording, picks=parameters.picks, name=name)
        repeated = subtract(trials.spans, each_sample_once(trials).spans)
        annotate_spans(recording, repeated, UNSELECTED)
    use_running_time(recording)
    if events:
        _note_events(recording, events, parameters)
    elif parameters.stages or parameters.annotations:
        found, span = annotated_events(recording), parameters.kept_span
        names = parameters.stages or [text for text in labelling.added if not is_unscored(text)]
        spans = {text: event_spans(recording, found, [text], span) for text in sorted(names)}
        note_labelled(recording, spans)
    return recording, labelling, events


def _events_present(recording: Any, parameters: Settings, labelling: Labelling) -> list[str]:
    """The `events` to select in one recording. Among stages, it may lack some but not all."""
    events, stages = parameters.events or [], parameters.stages or {}
    if not (events and (parameters.annotations or stages)):
        return events
    if isinstance(recording, mne.BaseEpochs):
        known = set(recording.event_id)
    else:
        known = {event.text for event in all_events(recording)}
    if present := [name for name in events if labels_like(name, known)]:
        return present
    if named := [stage for name in events for stage in labels_like(name, stages)]:
        codes = join_words(code for stage in named for code in stages[stage])
        raise InputError(
            f"There is no {join_words(named)} to analyse: stages gives it the codes {codes}, but "
            f"the recording has {listing(sorted(labelling.codes, key=natural_order), 40) or 'none'}"
            ". Correct stages, or choose other events."
        )
    return events


def labels_apart(names: Sequence[str], known: Collection[str]) -> dict[str, list[str]]:
    """The labels of each of several events, which a study may compare with each other.

    A label that several names match goes to the narrowest: beside ``square/rt``, ``square`` is the
    other squares. Among equals, a name that is itself a label gives up the ones that it shares.
    """
    matched = {name: labels_tagged(name, known) for name in names}
    chosen: dict[str, list[str]] = {name: [] for name in names}
    unclear: dict[tuple[str, ...], list[str]] = {}
    for label in sorted(known):
        rivals = [name for name in matched if label in matched[name]]
        takers = [name for name in rivals if not any(_is_narrower(o, name) for o in rivals)]
        if len(takers) > 1:
            takers = [label] if label in takers else [name for name in takers if name not in known]
        if rivals and len(takers) != 1:
            unclear.setdefault(tuple(takers), []).append(label)
        for name in takers:
            chosen[name].append(label)
    for shared, labels in unclear.items():
        warn(
            f"Several of the events match {listing(map(repr, labels), 4)}, which therefore count "
            f"in {join_words(shared) if shared else 'none of them'} where events are compared. To "
            "keep them apart, give each event all its tags."
        )
    return chosen


def _is_narrower(name: str, other: str) -> bool:
    return set(name.casefold().split("/")) > set(other.casefold().split("/"))


def _note_events(raw: mne.io.BaseRaw, events: list[str], parameters: Settings) -> None:
    found, span = all_events(raw), parameters.kept_span
    annotate_unselected(raw, found, events, span)
    labels = labels_apart(parameters.events or [], {event.text for event in found})
    onsets = {name: [e.onset for e in found if e.text in labels[name]] for name in events}
    trials = dict(enumerate(sorted(set().union(*onsets.values())), 1))
    chosen = set().union(*labels.values())
    extras = {event.onset: event.extras for event in found if event.extras and event.text in chosen}
    note_onsets(raw, onsets)
    note_trials(raw, trials)
    note_metadata(raw, {number: extras.get(onset, {}) for number, onset in trials.items()})
    note_labelled(raw, {name: event_spans(raw, found, labels[name], span) for name in labels})


def _with_chosen_epochs(
    epochs: mne.BaseEpochs, events: list[str], parameters: Settings, name: str
) -> mne.io.BaseRaw:
    tmin = tmax = None
    in_file, rate = epochs.selection, epochs.info["sfreq"]
    if events:
        epochs = select_events(epochs, events=events)
    if events and (span := parameters.kept_span):
        tmin, tmax = max(span[0], epochs.tmin), min(span[1], epochs.tmax)
        if tmin < tmax and tmax - tmin < span[1] - span[0] - 1.5 / rate:
            warn(f"The epochs hold only {tmin:g} to {tmax:g} s of event_span.")
    signals = as_signals(epochs, picks=parameters.picks, tmin=tmin, tmax=tmax, name=name)
    raw, spans = join_epochs(epochs), epoch_spans(epochs, parameters)
    annotate_spans(raw, complement(each_sample_once(signals).spans, raw.n_times), UNSELECTED)
    note_labelled(raw, spans)
    note_onsets(raw, {name: rows[:, 0] / rate - epochs.tmin for name, rows in spans.items()})
    number_of = {epoch: number for number, epoch in enumerate(in_file, 1)}
    numbers = [number_of[epoch] for epoch in epochs.selection]
    onsets = np.arange(len(epochs)) * len(epochs.times) / rate - epochs.tmin
    note_trials(raw, dict(zip(numbers, onsets, strict=True)))
    if (metadata := stated_metadata(epochs)) is not None:
        note_metadata(raw, dict(zip(numbers, as_extras(metadata), strict=True)))
    return raw


def epoch_spans(epochs: mne.BaseEpochs, parameters: Settings) -> dict[str, Spans]:
    """Where the epochs of each of `events`, else of `stages`, else of each name lie, end to end."""
    ids, spans = epochs.event_id, end_to_end([len(epochs.times)] * len(epochs))
    if parameters.events:
        chosen = labels_apart(parameters.events, ids)
    else:
        chosen = {name: labels_like(name, ids) for name in parameters.stages or ids}
    codes = {name: [ids[text] for text in texts] for name, texts in chosen.items()}
    return {name: spans[np.isin(epochs.events[:, 2], wanted)] for name, wanted in codes.items()}
