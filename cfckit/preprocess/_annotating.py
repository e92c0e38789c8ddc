"""Adding annotations and sleep stages to a recording, and merging and naming their codes."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
import yaml

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import join_words
from cfckit.io._annotation_files import StageList, fitting_seconds, from_mne, read_annotation_file
from cfckit.io._annotations import (
    append,
    are_of_sleep,
    from_first_sample,
    is_break,
    is_stage,
    revised,
    short_name,
    tidy_code,
)
from cfckit.io._event_tables import Timed
from cfckit.io._notes import natural_order, pauses_of
from cfckit.preprocess._cleaning import check_recording
from cfckit.preprocess._events import labels_like
from cfckit.preprocess._placing import Timing, placed

_SLACK = 1.0  # seconds by which an annotation may outlast the recording unremarked
_TOUCHING = 1e-3  # seconds; files round their times

Stages = dict[str, list[str]]
"""The codes that each name stands for."""

_FORM = "Write it as NREM=N2+N3,wake=W, or as the mapping {NREM: [N2, N3], wake: W}."


@dataclass(frozen=True)
class Labelling:
    """What annotating a recording found."""

    codes: frozenset[str] = frozenset()
    """The labels of the recording and of the file, before any was renamed."""
    added: frozenset[str] = frozenset()
    """Those of the file."""
    stage_seconds: float | None = None
    """The length of a stage, if the file had one in each line."""


def annotate(
    recording: Any,
    *,
    annotations: str | PathLike[str] | mne.Annotations | None = None,
    stages: str | Mapping[str, Sequence[str | int] | str | int] | None = None,
    stage_seconds: float | None = None,
    annotation_offset: float | None = None,
    count_pauses: bool | None = None,
) -> Any:
    """Add the annotations or sleep stages of another file, and merge and name their codes.

    Parameters
    ----------
    recording : Raw or Epochs
        Epochs take only `stages`, which renames their events.
    annotations : path or Annotations, optional
        An EDF+ hypnogram, MNE's annotations (``.fif``, ``.csv``, ``.txt``), a table of events or
        stages, or one stage in each line. Times count from the recording's first sample, unless the
        file states dates, times of day or its own start.
        They are added to the recording's own annotations, with a table's other columns as their
        ``extras``.
    stages : dict or str, optional
        The codes of each name: ``{"NREM": ["N2", "N3"]}`` or ``"NREM=N2+N3,wake=W"``. ``N2`` also
        matches "Sleep stage N2". Other annotations keep their descriptions.
    stage_seconds : float, optional
        The length of each stage in a file without times. By default the one of 4, 5, 10, 20 and
        30 s that fits the recording's length, with a warning that says which.
    annotation_offset : float, optional
        The second of the recording at which the file begins: its time 0, or the first of its dates
        or times of day. It takes the place of the two files' clocks.
    count_pauses : bool, optional
        Whether the file's times run on while the recording pauses. By default as the file shows;
        it is an error if that matters and the file does not show it.

    Returns
    -------
    Raw or Epochs
        A copy, in which successive equal stages are one annotation.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> raw = mne.io.RawArray(np.ones((1, 900)), mne.create_info(1, 10), verbose="error")
    >>> scored = mne.Annotations([0, 30, 60], 30, ["W", "N2", "N3"])
    >>> annot = preprocess.annotate(raw, annotations=scored, stages="NREM=N2+N3").annotations
    >>> annot.description.tolist(), annot.duration.tolist()
    (['W', 'NREM'], [30.0, 60.0])
    """
    check_recording("annotate", recording)
    named, result = as_stages(stages), recording.copy()
    timing = Timing(stage_seconds, annotation_offset, count_pauses)
    labelling = annotate_in_place(result, annotations, named, timing)
    if named:
        check_codes(named, labelling.codes)
    return result


def annotate_in_place(
    recording: Any, annotations: Any, stages: Stages | None, timing: Timing
) -> Labelling:
    """`annotate`, but codes that are absent pass: another recording may have them."""
    stage_seconds, offset, _ = timing
    for name, value in timing._asdict().items():
        if value is not None and annotations is None:
            raise InputError(f"{name} needs a file of stages or events. Give it as annotations.")
    if offset is not None and not math.isfinite(offset):
        raise InputError(f"annotation_offset is {offset}. Give a number of seconds.")
    if stage_seconds is not None and not 0 < stage_seconds < math.inf:
        raise InputError(f"stage_seconds is {stage_seconds}. Give a positive length, such as 30.")
    if isinstance(recording, mne.BaseEpochs):
        if annotations is not None:
            raise InputError(
                "annotations need a continuous recording, but this one is cut into epochs. Give "
                "the continuous one, or choose epochs by their own events."
            )
        return _rename_events(recording, stages or {})
    added: frozenset[str] = frozenset()
    if annotations is not None:
        annot, stage_seconds = _on_time_axis(annotations, recording, timing)
        added = _labels(annot)
        _add(recording, annot)
    codes = _labels(recording.annotations)
    if stages:
        _rename(recording, new_names(stages, codes))
    return Labelling(codes, added, stage_seconds)


def _labels(annot: mne.Annotations) -> frozenset[str]:
    return frozenset(str(text) for text in annot.description if not is_break(text))


def _on_time_axis(
    annotations: Any, raw: mne.io.BaseRaw, timing: Timing
) -> tuple[mne.Annotations, float | None]:
    """The annotations in seconds from the first sample, and the length of a listed stage."""
    if isinstance(annotations, mne.Annotations):
        name, readings = "the Annotations object", [from_mne(annotations)]
    elif isinstance(annotations, str | PathLike):
        path = Path(annotations).expanduser()
        name, content = path.name, read_annotation_file(path)
        if isinstance(content, StageList):
            listed = _timed_stages(content, raw, name, timing)
            annot = placed([listed], raw, name, timing, slack=listed.annot.duration[0])
            return _joined(annot), listed.stage_seconds
        readings = content
    else:
        raise InputError(
            f"annotations is a {type(annotations).__name__}. Give a path, or an mne.Annotations."
        )
    step = readings[0].stage_seconds
    if timing.stage_seconds not in (None, step):
        raise InputError(
            f"The annotations in {name} state their own times, so stage_seconds cannot take "
            "effect. Leave it out."
        )
    annot = placed(readings, raw, name, timing, slack=step or _SLACK)
    # Trials that touch keep their own onsets, which event_span counts from.
    if step or are_of_sleep(set(annot.description)):
        annot = _joined(annot, only=is_stage if any(map(is_stage, annot.description)) else None)
    return annot, None


def _timed_stages(stages: StageList, raw: mne.io.BaseRaw, name: str, timing: Timing) -> Timed:
    codes, length = stages.codes, raw.n_times / raw.info["sfreq"] - (timing.annotation_offset or 0)
    lengths = length, length + pauses_of(raw).during(0, math.inf).seconds.sum()
    seconds = timing.stage_seconds or fitting_seconds(len(codes), lengths, name)
    if (len(codes) + 1) * seconds < length:
        warn(
            f"At {seconds:g} s each, the stages cover only the first {len(codes) * seconds:g} s "
            f"of the recording's {length:g} s. Check stage_seconds."
        )
    annot = mne.Annotations(seconds * np.arange(len(codes)), seconds, codes)
    return Timed(annot, stage_seconds=seconds)


def _joined(annot: mne.Annotations, only: Callable[[str], bool] | None = None) -> mne.Annotations:
    """Annotations of one description that touch or overlap, as one. Instants stay as they are."""
    stops, is_kept = annot.onset + annot.duration, np.ones(len(annot), bool)
    latest: dict[tuple[str, tuple[str, ...]], int] = {}
    for index, (text, channels) in enumerate(zip(annot.description, annot.ch_names, strict=True)):
        if not annot.duration[index] > 0 or (only and not only(str(text))):
            continue
        before = latest.get((text, channels))
        if before is not None and annot.onset[index] <= stops[before] + _TOUCHING:
            stops[before], is_kept[index] = max(stops[before], stops[index]), False
        else:
            latest[text, channels] = index
    result = annot.copy()
    result.duration[:] = stops - annot.onset
    return result[is_kept]


def _add(raw: mne.io.BaseRaw, annot: mne.Annotations) -> None:
    """Append those that the recording lacks. One from BIDS already has its dataset's events."""

    def identities(some: mne.Annotations, first_time: float) -> list[tuple[Any, ...]]:
        samples = np.round(np.array([some.onset - first_time, some.duration]) * raw.info["sfreq"])
        return list(zip(*samples, some.description, some.ch_names, strict=True))

    present = set(identities(raw.annotations, raw.first_time))
    append(raw, revised(annot, keep=[each not in present for each in identities(annot, 0)]))


def _rename(raw: mne.io.BaseRaw, names: dict[str, str]) -> None:
    if not names:
        return
    texts = raw.annotations.description
    is_named = [text in names or text in names.values() for text in texts]
    renamed = from_first_sample(raw, is_named, description=[names.get(t, t) for t in texts])
    raw.annotations.delete(np.flatnonzero(is_named))
    append(raw, _joined(renamed))


def _rename_events(epochs: mne.BaseEpochs, stages: Stages) -> Labelling:
    old_ids, old_codes = dict(epochs.event_id), epochs.events[:, 2].copy()
    names = new_names(stages, old_ids)
    if names:
        epochs.event_id = {}
        for text, code in old_ids.items():
            shared = epochs.event_id.setdefault(names.get(text, text), code)
            epochs.events[old_codes == code, 2] = shared
    return Labelling(frozenset(old_ids))


def as_stages(value: Any) -> Stages | None:
    """Stages from a mapping, or from text such as ``NREM=N2+N3``. A lone code names itself."""
    if value is None or (isinstance(value, str) and value.strip().casefold() in ("", "none")):
        return None
    stages: Stages = {}
    for name, codes in _pairs(value):
        pieces = [piece for code in _as_items(codes) for piece in re.split("[+,]", str(code))]
        tidy = [tidy_code(piece) for piece in pieces]
        is_plain = all(isinstance(code, str | int | float) for code in _as_items(codes))
        if not (str(name).strip() and tidy and all(tidy) and is_plain) or "=" in "".join(tidy):
            raise InputError(f"stages is {value!r}, but each name needs its codes. {_FORM}")
        stages.setdefault(str(name).strip(), []).extend(tidy)
    return stages or None


def _pairs(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, str) and value.lstrip().startswith("{"):
        try:
            value = yaml.load(value, yaml.BaseLoader)
        except yaml.YAMLError:
            raise InputError(f"stages is {value!r}, which cannot be read. {_FORM}") from None
    if isinstance(value, Mapping):
        return list(value.items())
    pairs: list[tuple[Any, Any]] = []
    for item in _as_items(value):
        if isinstance(item, Mapping):
            pairs += item.items()
            continue
        for piece in filter(str.strip, re.split("[,;]", str(item))):
            name, equals, codes = piece.partition("=")
            pairs.append((name, codes if equals else name))
    return pairs


def _as_items(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def new_names(stages: Stages, present: Collection[str]) -> dict[str, str]:
    """For each label that is present and among the codes, its name."""
    names: dict[str, str] = {}
    for name, codes in stages.items():
        for label in (label for code in codes for label in labels_like(code, present)):
            if names.setdefault(label, name) != name:
                raise InputError(
                    f"stages puts {label!r} into both {names[label]} and {name}. Give each code "
                    "one name."
                )
    return names


def check_codes(stages: Stages, present: Collection[str]) -> None:
    """Refuse codes that are not present, unless they only continue a numbering that is.

    Many a night has no N3, and many an excerpt no stage 4.
    """
    codes = list(dict.fromkeys(code for listed in stages.values() for code in listed))
    absent = [code for code in codes if not labels_like(code, present)]
    numberings = {_numbering(label) for label in present} - {None}
    strange = [code for code in absent if _numbering(code) not in numberings]
    shown = listing(sorted(present, key=natural_order), 40)
    if refused := (absent if absent == codes else strange):
        choices = f"Choose from: {shown}." if present else "There are none: give annotations."
        raise InputError(
            f"stages has {join_words(map(repr, refused))}, but there is no such stage or "
            f"annotation. {choices}"
        )
    if absent:
        warn(f"Of the codes in stages, {join_words(absent)} never occurred. There are: {shown}.")


def _numbering(label: str) -> str | None:
    """What stands before the number of a stage, such as the N of N3. Stages count up to 5."""
    match = re.fullmatch(r"(\D*)[0-5]", short_name(label).casefold())
    return match[1] if match else None
