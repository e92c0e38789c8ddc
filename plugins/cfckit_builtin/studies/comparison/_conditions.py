"""The conditions within one recording: events, stages, or a span and its baseline."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import cfckit
from cfckit.study import Cohort, Recording
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.comparison._parameters import Parameters

WHOLE, BASELINE = "all", "baseline"
Span = tuple[float, float]


@dataclass(frozen=True)
class Condition:
    """Rows of (start, stop) in seconds, or None for all. Trials also have onsets and a span."""

    times: Array | None
    onsets: Array | None = None
    span: Span | None = None

    def of(self, recording: Recording) -> Recording:
        return recording if self.times is None else recording.during(self.times)

    def trials(self, recording: Recording) -> Any:
        """As Epochs with margins, or None."""
        if self.onsets is None or self.span is None:
            return None
        return recording.trials(self.onsets, span=self.span)


def names_conditions(p: Parameters) -> bool:
    """Whether the user has asked for the parts of each recording."""
    return bool(p.baseline or len(p.events or []) > 1 or p.stages or p.annotations)


def splits(cohort: Cohort, p: Parameters) -> bool:
    """Whether the conditions are to be looked for within each recording, and not in a column."""
    if p.baseline:
        return True
    return p.within == "auto" and (names_conditions(p) or cohort.design.within is None)


def conditions_of(recording: Recording, p: Parameters, *, split: bool) -> dict[str, Condition]:
    """By name. Epochs are split by their events, and continuous signal only if that is asked."""
    onsets, span = recording.onsets, _span(recording, p)
    every = np.sort(np.concatenate(list(onsets.values()))) if onsets else None
    if p.baseline:
        return _against_baseline(recording, p.baseline, every, span)
    if not (split and (names_conditions(p) or recording.tmin is not None)):
        return {WHOLE: Condition(None, every, span)}
    if not (labelled := recording.labelled):
        raise cfckit.InputError("It has none of the stages or events. Check them, or leave it out.")
    return {name: Condition(times, onsets.get(name), span) for name, times in labelled.items()}


def _span(recording: Recording, p: Parameters) -> Span | None:
    """The seconds around each event. In epochs by default all, or all after the baseline."""
    if p.event_span:
        return _within_epochs(recording, p.event_span, "event_span")
    if recording.tmin is None:
        return None
    start = max(0, p.baseline[1]) if p.baseline else -np.inf
    return _within_epochs(recording, [start, np.inf], "what follows the baseline")


def _within_epochs(recording: Recording, span: list[float], name: str) -> Span:
    if recording.tmin is None:
        return span[0], span[1]
    times = recording.whole_epochs.times
    if span[1] <= times[0] or span[0] >= times[-1]:
        raise cfckit.InputError(
            f"The epochs run from {times[0]:.3g} to {times[-1]:.3g} s, and hold nothing of {name}. "
            "Choose times within them."
        )
    return max(span[0], times[0]), min(span[1], times[-1])


def _against_baseline(
    recording: Recording, baseline: list[float], every: Array | None, span: Span | None
) -> dict[str, Condition]:
    """Each event's span, and the baselines of all. One that meets another trial is left out."""
    if every is None or span is None:
        raise cfckit.InputError(
            "baseline needs epochs of one length, or events with an event_span. Give those."
        )
    if BASELINE in recording.onsets:
        raise cfckit.InputError(
            "It has an event that is called baseline. To compare with that event, leave out the "
            "parameter baseline; otherwise name the other events in events."
        )
    before = _within_epochs(recording, baseline, "baseline")
    slack = 1.5 / recording.raw.info["sfreq"]
    if np.ptp(before) < np.ptp(baseline) - 2 * slack:
        message = f"The epochs hold only {before[0]:.3g} to {before[1]:.3g} s of the baseline."
        warnings.warn(message, cfckit.AnalysisWarning, stacklevel=2)
    apart = every[:, None] - every
    meets = (apart + before[0] < span[1] - slack) & (span[0] + slack < apart + before[1])
    if not len(free := every[~meets.any(axis=1)]):
        raise cfckit.InputError(
            "Every baseline lies in the event_span of another trial. Shorten one of the two."
        )
    found = {name: _around(own, span) for name, own in recording.onsets.items()}
    return found | {BASELINE: _around(free, before)}


def _around(onsets: Array, span: Span) -> Condition:
    return Condition(onsets[:, None] + np.array(span), onsets, span)
