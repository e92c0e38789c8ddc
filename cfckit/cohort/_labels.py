"""The stages and events that a study's parameters choose in its recordings, and their trials."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._words import join_words
from cfckit.io._annotations import bad_spans_by_channel, good_spans, is_unscored, unbroken_spans
from cfckit.io._notes import natural_order, trial_metadata
from cfckit.io._spans import Spans, end_to_end, indices, span_index
from cfckit.preprocess._annotating import Labelling, check_codes, new_names
from cfckit.preprocess._events import (
    all_events,
    annotated_events,
    event_spans,
    labels_like,
    labels_tagged,
)

_MARGIN = 2.0  # seconds
_SLACK = 2  # samples, which resampling and rounding may cost a trial at either end


def events_present(recording: Any, parameters: Settings, labelling: Labelling) -> list[str]:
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


def chosen_spans(
    raw: mne.io.BaseRaw, parameters: Settings, labelling: Labelling
) -> dict[str, Spans] | None:
    """The samples of each of `events`, else of `stages`, else of the file's labels; else None."""
    if not (parameters.events or parameters.stages or parameters.annotations):
        return None
    if parameters.events:
        found = all_events(raw)
        chosen = labels_apart(parameters.events, {event.text for event in found})
    else:
        found = annotated_events(raw)
        names = parameters.stages or [text for text in labelling.added if not is_unscored(text)]
        chosen = {name: [name] for name in sorted(names)}
    span = parameters.kept_span
    return {name: event_spans(raw, found, texts, span) for name, texts in chosen.items()}


def chosen_onsets(raw: mne.io.BaseRaw, names: Sequence[str]) -> dict[str, list[float]]:
    """The seconds at which each of these events begins."""
    found = all_events(raw)
    chosen = labels_apart(names, {event.text for event in found})
    return {name: [e.onset for e in found if e.text in texts] for name, texts in chosen.items()}


def chosen_extras(raw: mne.io.BaseRaw, names: Sequence[str]) -> dict[float, Mapping[str, Any]]:
    """What the annotations say of these events, by the seconds at which each begins."""
    found = annotated_events(raw)
    known = {event.text for event in found}
    chosen = {text for name in names for text in labels_tagged(name, known)}
    return {event.onset: event.extras for event in found if event.text in chosen}


def epoch_spans(epochs: mne.BaseEpochs, parameters: Settings) -> dict[str, Spans]:
    """`chosen_spans` for epochs that lie end to end. By default each event's name is chosen."""
    ids, spans = epochs.event_id, end_to_end([len(epochs.times)] * len(epochs))
    if parameters.events:
        chosen = labels_apart(parameters.events, ids)
    else:
        chosen = {name: labels_like(name, ids) for name in parameters.stages or ids}
    codes = {name: [ids[text] for text in texts] for name, texts in chosen.items()}
    return {name: spans[np.isin(epochs.events[:, 2], wanted)] for name, wanted in codes.items()}


def check_labels(
    labellings: dict[str, Labelling], events: Collection[str], parameters: Settings
) -> None:
    """Refuse the codes and events that no recording has. `events` are those that some have."""
    codes = {code for found in labellings.values() for code in found.codes}
    stages = parameters.stages or {}
    if stages:
        check_codes(stages, codes)
        if bare := [
            name for name, found in labellings.items() if not new_names(stages, found.codes)
        ]:
            warn(f"None of the codes in stages occurs in {listing(bare, 6)}.")
    for name in parameters.events or []:
        if name not in events and not labels_like(name, stages):
            known = (codes - set(new_names(stages, codes))) | set(stages)
            raise unknown("event or annotation", name, sorted(known, key=natural_order))


def describe_labels(origin: str, labellings: Sequence[Labelling], parameters: Settings) -> str:
    """Where the stages came from and how they were named, for a methods paragraph."""
    text = ""
    if origin:
        lengths = sorted({each.stage_seconds for each in labellings if each.stage_seconds})
        text = f"Stages and annotations were read from {origin}"
        if lengths:
            text += f", with one stage for every {' or '.join(f'{s:g}' for s in lengths)} s"
            text += "" if parameters.stage_seconds else " (inferred from the length of the signal)"
        if parameters.annotation_offset is not None:
            text += f", beginning {parameters.annotation_offset:g} s into the recording"
        text += ". "
    if parameters.stages:
        named = [f"{name} ({', '.join(codes)})" for name, codes in parameters.stages.items()]
        whose = "Their codes" if origin else "The codes of the recordings' own annotations"
        text += f"{whose} were taken as {join_words(named)}. "
    return text


def with_nan_in_gaps(raw: mne.io.BaseRaw) -> NDArray[Any]:
    """The samples, without those that are marked bad in a single channel."""
    values = raw.get_data()
    for name, gaps in bad_spans_by_channel(raw).items():
        values[raw.ch_names.index(name), indices(np.clip(gaps, 0, raw.n_times))] = np.nan
    return values


def cut_trials(raw: mne.io.BaseRaw, onsets: NDArray[Any], span: Sequence[float]) -> Any:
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
    values, parts = with_nan_in_gaps(raw), []
    for (start, stop), (first, last) in zip(wanted + np.array([-before, after]), room, strict=True):
        lacking = max(0, first - start), max(0, stop - last)
        trial = values[:, start + lacking[0] : stop - lacking[1]]
        parts.append(np.pad(trial, [(0, 0), lacking], "reflect"))
    metadata = trial_metadata(raw, onsets)[is_good]
    tmin = (offsets[0] - before) / rate
    return mne.EpochsArray(np.array(parts), raw.info, tmin=tmin, metadata=metadata, verbose="error")
