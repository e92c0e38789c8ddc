"""Which of a recording's labels are its stages, and which of those hold spindles and slow waves."""

import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import listing, unknown, warn
from cfckit.io._annotations import UNSCORED, are_of_sleep, is_break, is_stage, unselected_spans
from cfckit.io._notes import labelled_seconds, lasting_annotations, natural_order
from cfckit.io._spans import (
    Spans,
    as_spans,
    complement,
    end_to_end,
    intersect,
    sizes,
    subtract,
    union,
)
from cfckit.preprocess._events import annotated_events, event_spans, labels_like

Stages = dict[str, Spans]

_SHORTEST_STAGE = 4.0  # seconds, as in the hypnograms of rodents
_LEAST_COVERED = 0.5  # of the recording, by labels that do not say that they are stages
_STAGES_IN_WORDS = {
    "wake": r"w|a?wake(fulness)?",
    "REM": r"r|rem|paradoxical",
    "N1": r"([ns]|nrem)?1",
    "N2": r"([ns]|nrem)?2",
    "N3": r"(([ns]|nrem)?[34]){1,2}|sws|slowwave|deep",
    "NREM": r"n(on)?rem|light",
}
_NO_SLEEP = re.compile(r"\d+|.*(movement|arte?i?fact|unscored).*", re.IGNORECASE)


def usual_name(label: str) -> str | None:
    """The stage that a label spells: wake, REM, N1, N2, N3 or NREM. A bare code spells none."""
    if not re.search("[a-z]", label.casefold()):
        return None
    name = re.sub(r"\|\d+$|sleep|stage|state|stadium|[\W_]", "", label.casefold())
    return next((key for key, words in _STAGES_IN_WORDS.items() if re.fullmatch(words, name)), None)


def _is_in_words(label: str) -> bool:
    return is_stage(label) or usual_name(label) is not None


def stages_of(data: Any, n_times: int, named: str | Sequence[str] | None = None) -> Stages:
    """The samples of the `named` labels, or else of every stage and of the unscored rest."""
    labels = _labelled(data)
    stages = _tiling(labels, data.info["sfreq"], n_times) if labels else {}
    if not stages and isinstance(data, mne.io.BaseRaw):  # a study notes only the events it chose
        stages = _tiling(_in_annotations(data), data.info["sfreq"], n_times)
    ordered = {name: stages[name] for name in sorted(stages, key=natural_order)}
    ordered |= {UNSCORED: rest} if len(rest := _rest(stages, n_times)) else {}
    if named is None or (isinstance(named, str) and named == "all"):
        return ordered
    return _chosen(labels | ordered, named, n_times)


def in_nrem_sleep(stages: Stages, data: Any) -> Stages:
    """Those of N2 and N3; or else all that may be, such as bare codes, or a night without stages.

    A user's own selection of stages stays as it is.
    """
    scored = {name: spans for name, spans in stages.items() if name != UNSCORED}
    if not scored or _leaves_out_a_stage(data):
        return scored or stages
    unknown_ones = [name for name in scored if not _is_in_words(name)]
    if not (nrem := [name for name in scored if usual_name(name) in ("N2", "N3", "NREM")]):
        return {name: scored[name] for name in unknown_ones}
    if skipped := [name for name in unknown_ones if not _NO_SLEEP.fullmatch(name)]:
        warn(
            f"{listing(map(repr, skipped), 6)} was not taken for N2 or N3, and was not searched. "
            "To include it, name it with stages."
        )
    return {name: scored[name] for name in nrem}


def _in_annotations(raw: mne.io.BaseRaw) -> Stages:
    """Those that last. Stages that are only instants last up to the next one."""
    lasting = {name: spans for name, spans in lasting_annotations(raw).items() if len(spans)}
    names = set(filter(_is_in_words, set(raw.annotations.description)))
    if not are_of_sleep(names) or names & lasting.keys():
        return {name: spans for name, spans in lasting.items() if not is_break(name)}
    instants = [event for event in annotated_events(raw) if event.text in names]
    return {str(name): event_spans(raw, instants, [name], None) for name in names}


def _labelled(data: Any) -> Stages:
    if isinstance(data, mne.io.BaseRaw):
        rate = data.info["sfreq"]
        return {name: as_spans(np.round(s * rate)) for name, s in labelled_seconds(data).items()}
    if isinstance(data, mne.BaseEpochs) and are_of_sleep(data.event_id):
        epochs, codes = end_to_end([len(data.times)] * len(data.events)), data.events[:, 2]
        return {name: epochs[codes == code] for name, code in data.event_id.items()}
    return {}


def _rest(labels: Stages, n_times: int) -> Spans:
    return complement(np.concatenate([as_spans([]), *labels.values()]), n_times)


def _chosen(labels: Stages, named: str | Sequence[str], n_times: int) -> Stages:
    """Where two of them overlap, the first has the time."""
    chosen: Stages = {}
    for name in map(str, np.atleast_1d(named)):
        if not (found := labels_like(name, labels)):
            raise unknown("stage", name, labels)
        spans = union(np.concatenate([labels[label] for label in found]), n_times)
        chosen.setdefault(name, intersect(spans, _rest(chosen, n_times)))
    return chosen


def _tiling(labels: Stages, sfreq: float, n_times: int) -> Stages:
    """The stages in words, and the labels that fill in between them as the codes of stages do."""
    in_words = list(filter(_is_in_words, labels))
    if (
        not are_of_sleep(in_words)
        and len(set(map(usual_name, in_words)) & {"wake", "N2", "N3"}) < 2
    ):
        in_words = []  # S1, R and "light" may as well be stimuli or responses
    stages = _chosen(labels, in_words, n_times)
    for name in sorted(labels.keys() - stages.keys(), key=lambda n: (-sizes(labels[n]).sum(), n)):
        spans = labels[name]
        is_apart = sizes(intersect(spans, _rest(stages, n_times))).sum() == sizes(spans).sum()
        if is_apart and len(spans) and np.median(sizes(spans)) >= _SHORTEST_STAGE * sfreq - 1:
            stages[name] = spans
    is_covered = sizes(_rest(stages, n_times)).sum() <= (1 - _LEAST_COVERED) * n_times
    return stages if in_words or is_covered else {}


def _leaves_out_a_stage(data: Any) -> bool:
    """Whether whole stages were selected, and not some span of time."""
    if not isinstance(data, mne.io.BaseRaw) or not len(unselected := unselected_spans(data)):
        return False
    stages = _tiling(_in_annotations(data), data.info["sfreq"], data.n_times).values()
    kept = [
        sizes(subtract(spans, unselected)).sum() / sizes(spans).sum()
        for spans in stages
        if len(spans)
    ]
    return 0 in kept and all(share == 0 or share > 0.99 for share in kept)
