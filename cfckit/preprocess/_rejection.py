"""Marking the moments at which a channel holds an artefact."""

from typing import Annotated, Any

import mne
import numpy as np
from pydantic import Field

from cfckit.core._errors import InputError, warn
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import amounts, as_signals
from cfckit.io._marks import REJECTED, mark, mark_epochs
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, as_spans, covered, holder, intersect, sizes, subtract, union
from cfckit.preprocess._artefacts import find_artefacts
from cfckit.preprocess._rhythms import is_lasting_rhythm

_SCRAP_SECONDS = 1.0
_LARGE_SHARE = 0.2


def reject(
    recording: Any,
    *,
    threshold: Annotated[float, Field(gt=0)] | None = 4.0,
    peak_to_peak: Annotated[float, Field(gt=0)] | None = None,
    margin: Annotated[float, Field(ge=0)] = 0.25,
) -> Any:
    """Mark electrode pops, movement and blinks as ``BAD_amplitude``. No sample changes.

    Each good brain channel is held against its own usual peak: the median, over blocks of 1.2 s,
    of its largest jump (4 ms), swing (80 ms) and excursion from a running baseline. A mark lasts
    until the signal is back at its baseline, and names its channel. Where over half of the
    channels are hit, all are marked. Less than a second of signal next to a mark goes with it.
    A loud rhythm of 10 s or more, such as a seizure, is held against itself. A warning tells if a
    channel loses over a fifth.

    Parameters
    ----------
    recording : Raw or Epochs
        What is marked bad already, and any gap, is not searched.
    threshold : float or None
        How many usual peaks a jump or a swing may reach. The limits for excursions, pops and blinks
        scale with it. None leaves only `peak_to_peak`.
    peak_to_peak : float, optional
        Also mark where a channel spans more than this within a second. It is in the recording's
        unit: 200e-6 is 200 µV.
    margin : float
        Seconds added to either side of an artefact.

    Returns
    -------
    Raw or Epochs
        A copy. No epoch is dropped. Made-up events of an EpochsArray are spaced an epoch apart,
        since annotations could not tell the epochs apart otherwise.

    Examples
    --------
    A spike at 30 s is marked, with a margin:

    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> values = np.sin(np.arange(6000.0))[None]
    >>> values[0, 3000] = 20
    >>> raw = mne.io.RawArray(values, mne.create_info(1, 100, "eeg"), verbose="error")
    >>> marks = preprocess.reject(raw).annotations
    >>> float(marks.onset[0]), float(marks.duration[0])
    (29.55, 1.0)
    """
    _check(recording, threshold, peak_to_peak, margin)
    # One channel at a time, since a night of them all may not fit into memory twice.
    hits: dict[str, Spans] = {}
    usable: dict[str, Spans] = {}
    analysed: dict[str, Spans] = {}
    for name in brain_channels(recording.info):
        signals = as_signals(recording, picks=[name])
        if signals.live:
            usable[name] = subtract(signals.unbroken, signals.gaps[0])
            analysed[name] = signals.good(0)
            hits[name] = _hits(signals, usable[name], threshold, peak_to_peak, margin)
    if not any(map(len, hits.values())):
        return recording.copy()
    sfreq, is_trials = signals.sfreq, signals.trials
    del signals

    shared, before = as_spans([]), as_spans([0, 0])
    while not np.array_equal(shared, before):  # scraps may make a majority, and that new scraps
        hits = {name: _without_scraps(hits[name], shared, usable[name], sfreq) for name in hits}
        shared, before = covered(list(hits.values()), by=len(hits) // 2 + 1), shared
    _tell_of_loss(hits, analysed, sfreq, peak_to_peak)
    # Trials keep their length, which a mark without names would break.
    marks = {tuple(brain_channels(recording.info)) if is_trials else (): shared}
    for name, spans in hits.items():
        if len(own := subtract(spans, shared)):
            marks[name,] = own
    result = recording.copy()
    if isinstance(result, mne.BaseEpochs):
        mark_epochs(result.load_data(), marks, REJECTED)
    else:
        for names, spans in marks.items():
            mark(result, spans, REJECTED, names)
    return result


def _check(recording: Any, threshold: float | None, limit: float | None, margin: float) -> None:
    if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"reject marks a Raw or an Epochs, and cannot mark this {type(recording).__name__}. "
            "Open a file with cfckit.read, or wrap an array in mne.io.RawArray."
        )
    if threshold is None and limit is None:
        raise InputError("reject has nothing to go by. Give it threshold, peak_to_peak or both.")
    for key, value in (("threshold", threshold), ("peak_to_peak", limit)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"reject cannot use {key}={value}. Give a number above 0, or None.")
    if not 0 <= margin < np.inf:
        raise InputError(f"reject cannot use margin={margin}. Give 0 seconds or more.")


def _hits(
    signals: Signals, usable: Spans, threshold: float | None, limit: float | None, margin: float
) -> Spans:
    """One channel's artefacts, each with a margin within its own stretch."""
    values, sfreq = signals.samples[0], signals.sfreq

    def search(stretches: Spans) -> Spans:
        cells = find_artefacts(values, stretches, sfreq, threshold, limit)
        homes, reach = stretches[holder(stretches, cells[:, 0])], round(margin * sfreq)
        wider = np.clip(cells + np.array([-reach, reach]), homes[:, :1], homes[:, 1:])
        return union(wider, len(values))

    # A seizure dwarfs the signal around it, so it is held against its own usual peak instead.
    hits = [
        search(as_spans(span)) if is_lasting_rhythm(values[slice(*span)], sfreq) else span[None]
        for span in intersect(search(usable), usable)
    ]
    return union(np.concatenate([as_spans([]), *hits]), len(values))


def _without_scraps(own: Spans, shared: Spans, usable: Spans, sfreq: float) -> Spans:
    """All that a channel loses: its own hits, those of most channels, and scraps next to them."""
    end = max(usable[-1, 1], shared[:, 1].max(initial=0))
    hits = union(np.concatenate([own, shared]), end)
    rest = subtract(usable, hits)
    is_cut = ~np.isin(rest[:, 0], usable[:, 0]) | ~np.isin(rest[:, 1], usable[:, 1])
    scraps = rest[is_cut & (sizes(rest) < _SCRAP_SECONDS * sfreq)]
    return union(np.concatenate([hits, scraps]), end)


def _tell_of_loss(
    hits: dict[str, Spans], analysed: dict[str, Spans], sfreq: float, limit: float | None
) -> None:
    had = {name: sizes(spans).sum() for name, spans in analysed.items()}
    lost = {name: sizes(intersect(analysed[name], hits[name])).sum() for name in hits}
    if lost == had:
        remedy = "Raise threshold" if limit is None else "Raise peak_to_peak (EEG is in volts)"
        raise InputError(f"reject would leave no signal. {remedy}, or leave that step out.")
    large = {name: lost[name] / sfreq for name in lost if lost[name] > _LARGE_SHARE * had[name]}
    if large:
        worst = max(lost[name] / had[name] for name in large)
        warn(
            f"reject left out up to {worst:.0%} of a channel as artefact: {amounts(large, 4)}. "
            "Look at the recording. If that is signal, raise the limit, as in reject:threshold=8."
        )
