"""Keeping the times of one condition, or cutting its trials."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, unknown
from cfckit.io._annotations import (
    UNSELECTED,
    annotate_spans,
    is_break,
    is_stage,
    short_name,
    unbroken_spans,
)
from cfckit.io._spans import Spans, as_spans, complement, sizes, span_index, union
from cfckit.io._triggers import code_onsets, trigger_channels, without_status_bits


class Event(NamedTuple):
    """An annotation or a trigger, in seconds from the first sample."""

    onset: float
    duration: float
    text: str
    extras: Mapping[str, Any] = {}


def select_events(
    recording: Any, *, events: str | Sequence[str], span: Sequence[float] | None = None
) -> Any:
    """Keep the epochs of these events, or mark all other times of a Raw as ``BAD_unselected``.

    Filters run through what is so marked, and it is cut out after them. Epochs, in contrast, are
    cropped to `span` here: to filter them whole, give the analysis `tmin` and `tmax` instead.

    Parameters
    ----------
    recording : Raw or Epochs
        A Raw's annotations and trigger channels are searched, and the ``event_id`` of Epochs.
    events : str or list of str
        Descriptions of annotations, or codes on a trigger channel. ``N2`` also matches
        "Sleep stage N2". As in MNE, ``left`` matches every name with that tag between slashes, and
        ``left/tone`` those with both, in any order. Among several trigger channels, a channel's
        name is a tag of its codes.
    span : (float, float), optional
        Seconds around each onset. By default an annotation's own length or, if it has none, the
        time up to the next event.

    Returns
    -------
    Raw or Epochs
        A copy. A Raw keeps all its samples. It is an error if one of `events` matches nothing.

    Examples
    --------
    Of 90 s, the first and the last 30 are not N2:

    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> raw = mne.io.RawArray(np.ones((1, 900)), mne.create_info(1, 10), verbose="error")
    >>> raw = raw.set_annotations(mne.Annotations([0, 30, 60], 30, ["W", "N2", "N3"]))
    >>> annot = preprocess.select_events(raw, events="N2").annotations
    >>> left_out = annot[annot.description == "BAD_unselected"]
    >>> left_out.onset.tolist(), left_out.duration.tolist()
    ([0.0, 60.0], [30.0, 30.0])
    """
    if isinstance(recording, mne.BaseEpochs):
        chosen = _matching(events, list(recording.event_id))
        codes = [code for name, code in recording.event_id.items() if name in chosen]
        epochs = recording.copy().load_data()[np.isin(recording.events[:, 2], codes)]
        return epochs if span is None else epochs.crop(*span, verbose="error")

    result = recording.copy()
    annotate_unselected(result, all_events(result), events, span)
    return result


def annotate_unselected(
    raw: mne.io.BaseRaw, found: list[Event], events: Any, span: Sequence[float] | None
) -> None:
    """`select_events` in place, among the events that were `found` in a Raw."""
    kept = event_spans(raw, found, _matching(events, sorted({e.text for e in found})), span)
    annotate_spans(raw, complement(kept, raw.n_times), UNSELECTED)


def make_epochs(
    raw: mne.io.BaseRaw, *, events: str | Sequence[str], span: Sequence[float]
) -> mne.Epochs:
    """Cut a Raw into trials, which keep what its file says of each event.

    Parameters
    ----------
    raw : Raw
        Such as `cfckit.read` gives.
    events : str or list of str
        As in `select_events`.
    span : (float, float)
        Seconds around each onset.

    Returns
    -------
    Epochs
        Without baseline correction, and without the trials that meet a break or a span that is bad
        in all channels. The ``metadata`` hold each event's ``onset``, and its annotation's
        ``extras``, such as the other columns of a BIDS dataset's ``events.tsv``.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> raw = mne.io.RawArray(np.ones((1, 900)), mne.create_info(1, 10), verbose="error")
    >>> extras = [{"rt": 0.4}, {}, {"rt": 0.6}]
    >>> annot = mne.Annotations([5, 9, 20], 0, ["go", "stop", "go"], extras=extras)
    >>> raw = raw.set_annotations(annot)
    >>> preprocess.make_epochs(raw, events="go", span=(-1, 2)).metadata["rt"].tolist()
    [0.4, 0.6]
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"make_epochs takes a Raw, not a {type(raw).__name__}. Use select_events.")
    if np.shape(span) != (2,) or not span[0] < span[1]:
        raise InputError(f"span={span!r} is no span. Give a start and a later end, in seconds.")
    found, rate = all_events(raw), raw.info["sfreq"]
    chosen = _matching(events, sorted({e.text for e in found}))
    by_sample = {round(e.onset * rate): e for e in reversed(found) if e.text in chosen}
    samples, unbroken = np.array(sorted(by_sample)), unbroken_spans(raw)
    first, last = (samples + round(seconds * rate) for seconds in span)
    home = span_index(unbroken, first)
    if not len(unbroken) or not len(samples := samples[(home >= 0) & (last < unbroken[home, 1])]):
        raise InputError("Every trial meets bad signal, a break or an end. Choose a shorter span.")
    kept = [by_sample[sample] for sample in samples]
    codes = {text: code for code, text in enumerate(sorted({e.text for e in kept}), 1)}
    rows = [(at + raw.first_samp, 0, codes[by_sample[at].text]) for at in samples]
    metadata = pd.DataFrame([{"onset": event.onset, **event.extras} for event in kept])
    unchanged = {"baseline": None, "proj": False, "reject_by_annotation": False}
    return mne.Epochs(
        raw, rows, codes, *span, metadata=metadata, preload=True, verbose="error", **unchanged
    )


def annotated_events(raw: mne.io.BaseRaw) -> list[Event]:
    """The annotations that mark neither bad signal nor a join."""
    annot = raw.annotations
    rows = zip(annot.onset, annot.duration, annot.description, annot.extras, strict=True)
    return [
        Event(onset - raw.first_time, duration, str(text), extras)
        for onset, duration, text, extras in rows
        if not is_break(text)
    ]


def all_events(raw: mne.io.BaseRaw) -> list[Event]:
    """`annotated_events`, and the triggers. Among several channels a code is ``channel/code``."""
    channels, rate = trigger_channels(raw.info), raw.info["sfreq"]
    return annotated_events(raw) + [
        Event(sample / rate, 0, f"{channel}/{code}" if len(channels) > 1 else code)
        for channel in channels
        for sample, code in code_onsets(raw.get_data([raw.ch_names.index(channel)])[0], channel)
    ]


def events_by_label(raw: mne.io.BaseRaw) -> dict[str, Any]:
    """The onsets of `all_events`, in seconds on the axis of ``raw.times``."""
    onsets: dict[str, list[float]] = {}
    for event in all_events(raw):
        onsets.setdefault(event.text, []).append(event.onset)
    return {label: np.array(times) for label, times in onsets.items()}


def event_spans(
    raw: mne.io.BaseRaw, found: list[Event], chosen: Collection[str], span: Sequence[float] | None
) -> Spans:
    """The samples of the `chosen` among all events, with `span` as in `select_events`."""
    rate = raw.info["sfreq"]
    onsets, instant = np.array([event.onset for event in found]), 1.5 / rate
    seconds = []
    for onset, duration, *_ in (event for event in found if event.text in chosen):
        if span is not None:
            seconds.append((onset + span[0], onset + span[1]))
        elif duration > instant:
            seconds.append((onset, onset + duration))
        else:
            following = onsets[onsets > onset + instant].min(initial=raw.n_times / rate)
            seconds.append((onset, following))
    spans = as_spans(np.clip(np.round(np.multiply(seconds, rate)), 0, raw.n_times))
    return union(spans[sizes(spans) > 0], raw.n_times)


def labels_tagged(name: str, known: Collection[str]) -> list[str]:
    """The labels that have all of a name's tags, as in MNE.

    Failing that, tags match in any case and spacing, and then by a stage's short name.
    """
    doubts = {text for text in known if text != name and _is_between_stages(text)}
    return _with_tags(name, [t for t in known if t not in doubts]) or _with_tags(name, known)


def labels_like(name: str, known: Collection[str]) -> list[str]:
    """`labels_tagged` for the codes of stages, among which an exact name stands for itself."""
    return [name] if name in known else labels_tagged(name, known)


def _is_between_stages(label: str) -> bool:
    """N1/N2 and "Sleep stage 3/4" are a scorer's doubt, and no kind of either stage."""
    first, *others = label.split("/")
    has_prefix = short_name(first) != first.strip() and is_stage(first)
    return bool(others) and all(
        is_stage(tag) or (has_prefix and tag.isdecimal()) for tag in (first, *others)
    )


def _with_tags(name: str, known: Collection[str]) -> list[str]:
    negative = [f"-{name}"] if name.isdecimal() else []  # MNE drops the sign of a code
    for wanted in (name, *without_status_bits(name), *negative):
        for spelling in (str, _folded, _short):
            tags = set(map(spelling, wanted.split("/")))
            if found := [text for text in known if tags <= set(map(spelling, text.split("/")))]:
                return found
    return []


def _folded(tag: str) -> str:
    return "".join(tag.casefold().split())


def _short(tag: str) -> str:
    return _folded(short_name(tag))


def _matching(events: str | Sequence[str], known: list[str]) -> set[str]:
    """The labels that match any of the user's `events`, each of which must match some."""
    chosen = set()
    for name in map(str, np.atleast_1d(events)):
        if not (labels := labels_tagged(name, known)):
            raise unknown("event or annotation", name, known)
        chosen.update(labels)
    return chosen
