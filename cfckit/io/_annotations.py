"""Annotations: which samples they let be filtered and analysed, their extras, and sleep stages.

Only the spelling of a stage is settled here, and never what a code means.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfckit.io._channels import matched_names
from cfckit.io._spans import Spans, as_spans, complement, end_to_end, intersect, sizes, subtract
from cfckit.io._tables import is_missing

_BREAKS = ("bad", "edge", "boundary", "new segment")
EDGE = "EDGE boundary"
GAP = "BAD_gap"
REJECTED = "BAD_amplitude"
UNSELECTED = "BAD_unselected"  # sound signal that is not analysed, so filters run through it

_RESERVED = ("onset", "duration", "description", "ch_names", "hed_string")  # by MNE

UNSCORED = "unscored"
STAGE_COLUMNS = ("stage", "stages", "sleep_stage", "sleepstage", "hypnogram", "hypno", "scoring")
_PREFIX = re.compile(
    r"^(sleep[ _-]*)?stage[ _:-]*(?=[^ _:-])|^sleep-(?=(s\d|rem|mt|unscored)$)", re.IGNORECASE
)
_STAGE = re.compile(r"w|wake|awake|[ns][1-4]|n?rem[ _-]?[1-4]?|r|sws|mt?|movement( time)?")


def is_break(description: str) -> bool:
    """Whether an annotation tells of bad signal or of a join, and so is no event."""
    return description.lower().startswith(_BREAKS)


def unbroken_spans(raw: mne.io.BaseRaw) -> Spans:
    """The sample ranges between segments marked bad, and between joins of separate recordings."""
    holes = [span for span, text, names in _breaks(raw) if not names and text != UNSELECTED]
    return complement(as_spans(holes), raw.n_times)


def good_spans(raw: mne.io.BaseRaw) -> Spans:
    """The parts of `unbroken_spans` that are to be analysed."""
    return subtract(unbroken_spans(raw), unselected_spans(raw))


def unselected_spans(raw: mne.io.BaseRaw) -> Spans:
    """The sample ranges that are filtered, but not analysed. They may overlap."""
    return as_spans([span for span, text, _ in _breaks(raw) if text == UNSELECTED])


def bad_spans_by_channel(recording: Any) -> dict[str, Spans]:
    """The bad segments that name their channels, for each that has some. Epochs lie end to end."""
    found: dict[str, list[Spans]] = {}
    for spans, names in _named_segments(recording):
        for name in names:
            found.setdefault(name, []).append(spans)
    return {name: np.concatenate(spans) for name, spans in found.items()}


def _named_segments(recording: Any) -> Iterator[tuple[Spans, tuple[str, ...]]]:
    if isinstance(recording, mne.io.BaseRaw):
        yield from ((as_spans(span), names) for span, _, names in _breaks(recording) if names)
    if not isinstance(recording, mne.BaseEpochs) or recording.annotations is None:
        return
    size, rate = len(recording.times), recording.info["sfreq"]
    starts = recording.events[:, :1] / events_rate(recording) + recording.tmin
    for note in recording.annotations:
        if note.get("ch_names") and note["description"].lower().startswith("bad"):
            times = note["onset"] + np.array([0, note["duration"]])
            within = np.clip(np.round((times - starts) * rate), 0, size)
            spans = as_spans(within + size * np.arange(len(starts))[:, None])
            yield spans[sizes(spans) > 0], note["ch_names"]


def events_rate(epochs: mne.BaseEpochs) -> float:
    """Events count the samples of the recording, also after decimation."""
    return float(np.squeeze(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])))


def has_made_up_events(epochs: mne.BaseEpochs) -> bool:
    """An EpochsArray that is given no events puts them on successive samples."""
    return bool((np.abs(np.diff(epochs.events[:, 0])) == 1).any())


def revised(annot: mne.Annotations, keep: ArrayLike | None = None, **changes: Any) -> Any:
    """Undated annotations with these fields changed, and without the rows not to `keep`."""
    names = ("onset", "duration", "description", "ch_names", "extras")
    fields = {name: getattr(annot, name) for name in names} | changes
    if keep is not None:
        rows = np.flatnonzero(keep)
        fields = {name: [values[row] for row in rows] for name, values in fields.items()}
    return mne.Annotations(**fields)


def from_first_sample(raw: mne.io.BaseRaw, keep: ArrayLike | None = None, **changes: Any) -> Any:
    """A Raw's annotations, `revised` and with onsets on the axis of ``raw.times``."""
    return revised(raw.annotations, keep, onset=raw.annotations.onset - raw.first_time, **changes)


def match_channels(annot: mne.Annotations, channels: list[str]) -> tuple[Any, list[str]]:
    """The annotations with channels as the recording spells them, since `read` renames them.

    An event on a channel that the recording lacks stays an event, and a bad span there goes. The
    names of those spans' channels are given too.
    """

    def matches(name: str) -> list[str | None]:
        if whole := matched_names([name], channels).get(name):
            return [whole]
        parts = re.split(r"\s*[,;|]\s*" if re.search("[,;|]", name) else r"\s+", name)
        return [matched_names([part], channels).get(part) for part in parts if part]

    found = {name: matches(name) for name in {name for names in annot.ch_names for name in names}}
    is_bad = [is_break(text) for text in annot.description]
    of_bad = {name for names in itertools.compress(annot.ch_names, is_bad) for name in names}
    named = [[one for name in names for one in found[name] if one] for names in annot.ch_names]
    rows = zip(is_bad, annot.ch_names, named, strict=True)
    keep = [not (bad and given and not known) for bad, given, known in rows]
    return revised(annot, keep, ch_names=named), sorted(n for n in of_bad if None in found[n])


def append(raw: mne.io.BaseRaw, annot: mne.Annotations) -> None:
    """Add annotations that count from the first sample, in place."""
    # set_annotations would move the recording's own by first_time, if it has no date.
    if len(annot):
        onsets, channels = annot.onset + raw.first_time, list(annot.ch_names)
        raw.annotations.append(
            onsets, annot.duration, annot.description, channels, extras=list(annot.extras)
        )


def annotate_spans(
    raw: mne.io.BaseRaw, spans: Spans, text: str, channels: Sequence[str] = ()
) -> None:
    """Annotate sample ranges, in place."""
    if len(spans):
        rate = raw.info["sfreq"]
        raw.annotations.append(
            spans[:, 0] / rate + raw.first_time,
            sizes(spans) / rate,
            text,
            ch_names=[tuple(channels)] * len(spans),
        )


def annotate_epochs(
    epochs: mne.BaseEpochs, bad: Mapping[tuple[str, ...], Spans], text: str
) -> None:
    """Annotate, in place, sample ranges of epochs that lie end to end, for the channels named."""
    size, rate = len(epochs.times), epochs.info["sfreq"]
    notes = [(names, spans, text) for names, spans in bad.items()]
    annotations = epochs.annotations
    if has_made_up_events(epochs):  # by those, an annotation on one epoch would lie on all
        notes += [(names, spans, GAP) for spans, names in _named_segments(epochs)]
        step = int(np.ceil(size * events_rate(epochs) / rate))
        epochs.events[:, 0] = step * np.arange(1, len(epochs) + 1)
        annotations = None
    if annotations is None:
        epochs.set_annotations(mne.Annotations([], [], []), verbose="error")
    starts = epochs.events[:, 0] / events_rate(epochs) + epochs.tmin
    for names, spans, description in notes:
        if len(parts := intersect(spans, end_to_end([size] * len(epochs)))):
            homes, within = np.divmod(parts[:, 0], size)
            onsets, lengths = starts[homes] + within / rate, sizes(parts) / rate
            epochs.annotations.append(onsets, lengths, description, ch_names=[names] * len(parts))


def _breaks(raw: mne.io.BaseRaw) -> Iterator[tuple[tuple[int, int], str, tuple[str, ...]]]:
    """The sample range, the description and the channels of each annotation that `is_break`."""
    annot, rate = raw.annotations, raw.info["sfreq"]
    # EEGLAB's boundary lies half a sample before the first sample that follows the cut.
    texts = annot.description.tolist()
    is_between = np.array([text.lower() == "boundary" for text in texts], bool)
    starts = np.round((annot.onset - raw.first_time) * rate + is_between / 4).astype(int).tolist()
    lengths = np.round(np.nan_to_num(annot.duration) * rate).astype(int).tolist()
    rows = zip(starts, lengths, texts, annot.ch_names, strict=True)
    breaks = set(filter(is_break, set(texts)))
    for start, length, text, names in rows:
        if text in breaks:
            # EEGLAB's boundary has the duration of data that are already gone.
            is_gone = text.lower().startswith(("boundary", "new segment"))
            yield (start, start if is_gone else start + length), str(text), tuple(names)


def label_epochs(
    epochs: mne.BaseEpochs,
    *,
    labels: Sequence[str] | None = None,
    metadata: pd.DataFrame | None = None,
) -> None:
    """Name each epoch after its event, and keep what else is known of it, in place.

    Parameters
    ----------
    epochs : Epochs
        As a reader is about to return them.
    labels : list of str, optional
        One for each epoch. If all are whole numbers, those are the events' codes too.
    metadata : DataFrame, optional
        A row for each epoch.
    """
    if labels is not None:
        names = list(dict.fromkeys(map(str, labels)))
        are_codes = all(n.isdecimal() and n == str(int(n)) and len(n) < 10 for n in names)
        epochs.event_id = {name: int(name) if are_codes else k for k, name in enumerate(names, 1)}
        epochs.events[:, 2] = [epochs.event_id[str(label)] for label in labels]
    if metadata is not None and len(metadata.columns):
        with mne.use_log_level("error"):
            epochs.metadata = metadata.reset_index(drop=True)


def as_extras(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table, as the ``extras`` of MNE's annotations.

    Parameters
    ----------
    table : DataFrame
        A row for each event.

    Returns
    -------
    list of dict
        With text, numbers, and None for what is missing. A name that MNE keeps for itself, such as
        ``duration``, ends in ``_given``.
    """
    names = [f"{name}_given" if name in _RESERVED else str(name) for name in table.columns]
    rows = table.to_numpy(object).tolist()
    return [dict(zip(names, map(_plain, row), strict=True)) for row in rows]


def _plain(value: Any) -> str | int | float | None:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    return value if isinstance(value, int | float) else str(value)


def tidy_code(text: str) -> str:
    """A whole number without its decimals, since spreadsheets write 2.0 for 2."""
    return re.sub(r"^([+-]?\d+)[.,]0+$", r"\1", text.strip())


def short_name(text: str) -> str:
    """The N2 of "Sleep stage N2". Any other text stays as it is."""
    return tidy_code(_PREFIX.sub("", text.strip()))


def is_unscored(text: str) -> bool:
    """Whether a label says that nobody scored this time."""
    name = short_name(text).casefold()
    return is_missing(name) or name in (UNSCORED, "uns", "not scored")


def is_stage(text: str) -> bool:
    """Whether a label is a sleep stage in words. A bare number may be any event."""
    name = short_name(text)
    has_prefix = name != tidy_code(text)
    return has_prefix or bool(_STAGE.fullmatch(name.casefold()))


def are_of_sleep(labels: Iterable[str]) -> bool:
    """Whether some label can only be a stage. S1, R and M may as well be stimuli or responses."""
    return any(is_stage(text) and not re.fullmatch(r"(?i)s[1-4]|r|mt?", text) for text in labels)
