"""Keeping the times of one condition."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import unknown
from cfckit.io._marks import BREAKS, UNSELECTED, mark
from cfckit.io._spans import runs


def select_events(
    recording: Any, *, events: str | Sequence[str], span: Sequence[float] | None = None
) -> Any:
    """Keep the epochs of these events, or mark all other times of a Raw as ``BAD_unselected``.

    Filters run through what is so marked, and it is cut out after them. Epochs, in contrast, are
    cropped to `span` here: to filter them whole, give the analysis `tmin` and `tmax` instead.

    Parameters
    ----------
    events : str or list of str
        Descriptions of annotations, or codes on a trigger channel.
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

    marks, sfreq = recording.annotations, recording.info["sfreq"]
    found = [
        (onset - recording.first_time, duration, str(text))
        for onset, duration, text in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
        if not text.lower().startswith(BREAKS)
    ]
    if "stim" in recording:
        triggers = mne.find_events(recording, shortest_event=1, consecutive=True, verbose="error")
        found += [((at - recording.first_samp) / sfreq, 0, str(code)) for at, _, code in triggers]
    chosen = _matching(names, sorted({text for _, _, text in found}))
    onsets, keep = np.sort([onset for onset, _, _ in found]), np.zeros(recording.n_times, bool)
    result, end = recording.copy(), recording.n_times / sfreq
    for onset, duration, text in found:
        if text in chosen:
            sequel = onsets[onsets > onset + 1.5 / sfreq].min(initial=end)
            own = onset, onset + duration if duration > 1.5 / sfreq else sequel
            start, stop = own if span is None else onset + np.asarray(span)
            keep[max(0, round(start * sfreq)) : max(0, round(stop * sfreq))] = True
    mark(result, runs(~keep), UNSELECTED)
    return result


def _matching(names: list[str], known: list[str]) -> set[str]:
    """By the whole description, or by a part between slashes, whatever the case and spacing."""

    def key(text: str) -> str:
        return "".join(text.casefold().split())

    chosen = set()
    for name in names:
        alike = [text for text in known if key(name) in (key(text), *key(text).split("/"))]
        if not alike:
            raise unknown("event or annotation", name, known)
        chosen |= {name} if name in known else set(alike)
    return chosen
