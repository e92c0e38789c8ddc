"""The conditions within one recording: events, stages, or a span and its baseline."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError, warn
from cfckit.findings._links import driving_rhythms, spliced, strongest_pair
from cfckit.findings._verdicts import Band, Peak
from cfckit.parameters._search import CompareParameters

Array = NDArray[Any]
_FEWEST_TRIALS = 5  # for the checks
WHOLE, BASELINE = "all", "baseline"
Span = tuple[float, float]


@dataclass(frozen=True)
class Part:
    """A condition of one recording: rows of (start, stop) in seconds, or None for all of it.

    Trials also have onsets and a span.
    """

    whole: Recording
    times: Array | None
    onsets: Array | None = None
    span: Span | None = None

    @functools.cached_property
    def recording(self) -> Recording:
        return self.whole if self.times is None else self.whole.during(self.times)

    @functools.cached_property
    def trials(self) -> Any:
        """As Epochs with margins, or None."""
        if self.onsets is None or self.span is None:
            return None
        return self.whole.trials(self.onsets, span=self.span)

    def peak(self, channel: str, phase_band: Band, amplitude_band: Band) -> Peak:
        """At a channel or, by its label, at the strongest pair of channels of a link."""
        bands, part, whole = (phase_band, amplitude_band), self, self.recording
        pairs: tuple[tuple[str, str], ...] = ()
        if link := self.whole.links.get(channel):
            source, channel = strongest_pair(whole, link, *bands)
            if source != channel:
                part = replace(self, whole=spliced(self.whole, source, channel, *bands))
                pairs = () if source in driving_rhythms(self.whole) else link.pairs
        has_enough = part.trials is not None and len(part.trials) >= _FEWEST_TRIALS
        trials = part.trials if has_enough else None
        return Peak(part.recording, channel, *bands, trials, self.span, pairs, whole.raw)


def along_conditions(results: dict[str, xr.Dataset]) -> xr.Dataset:
    """One recording's results by the names of its conditions, as one."""
    if not results:
        return xr.Dataset()
    labels = pd.Index(list(results), name="condition", dtype=object)
    return xr.concat(list(results.values()), labels, join="outer", data_vars="all")


def whole_of(recording: Recording, event_span: list[float] | None, start: float = -np.inf) -> Part:
    """All of a recording, with all its events. Epochs without `event_span` count from `start`."""
    onsets, span = recording.onsets, None
    if event_span:
        span = _within_epochs(recording, event_span, "event_span")
    elif recording.tmin is not None:
        span = _within_epochs(recording, [start, np.inf], "what follows the baseline")
    every = np.sort(np.concatenate(list(onsets.values()))) if onsets else None
    return Part(recording, None, every, span)


def parts_of(recording: Recording, p: CompareParameters, *, split: bool) -> dict[str, Part]:
    """By name. Epochs are split by their events, and continuous signal only if that is asked."""
    if p.baseline:
        whole = whole_of(recording, p.event_span, start=max(0, p.baseline[1]))
        return _against_baseline(recording, p.baseline, whole.onsets, whole.span)
    whole = whole_of(recording, p.event_span)
    if not (split and (p.names_conditions or recording.tmin is not None)):
        return {WHOLE: whole}
    if not (labelled := recording.labelled):
        raise InputError("It has none of the stages or events. Check them, or leave it out.")
    onsets = recording.onsets
    return {
        name: Part(recording, times, onsets.get(name), whole.span)
        for name, times in labelled.items()
    }


def _within_epochs(recording: Recording, span: list[float], name: str) -> Span:
    if recording.tmin is None:
        return span[0], span[1]
    times = recording.whole_epochs.times
    if span[1] <= times[0] or span[0] >= times[-1]:
        raise InputError(
            f"The epochs run from {times[0]:.3g} to {times[-1]:.3g} s, and hold nothing of {name}. "
            "Choose times within them."
        )
    return max(span[0], times[0]), min(span[1], times[-1])


def _against_baseline(
    recording: Recording, baseline: list[float], every: Array | None, span: Span | None
) -> dict[str, Part]:
    """Each event's span, and the baselines of all. One that meets another trial is left out."""
    if every is None or span is None:
        raise InputError(
            "baseline needs epochs of one length, or events with an event_span. Give those."
        )
    if BASELINE in recording.onsets:
        raise InputError(
            "It has an event that is called baseline. To compare with that event, leave out the "
            "parameter baseline; otherwise name the other events in events."
        )
    before = _within_epochs(recording, baseline, "baseline")
    slack = 1.5 / recording.raw.info["sfreq"]
    if np.ptp(before) < np.ptp(baseline) - 2 * slack:
        warn(f"The epochs hold only {before[0]:.3g} to {before[1]:.3g} s of the baseline.")
    apart = every[:, None] - every
    meets = (apart + before[0] < span[1] - slack) & (span[0] + slack < apart + before[1])
    if not len(free := every[~meets.any(axis=1)]):
        raise InputError(
            "Every baseline lies in the event_span of another trial. Shorten one of the two."
        )
    trials = {name: (onsets, span) for name, onsets in recording.onsets.items()}
    return {
        name: Part(recording, onsets[:, None] + np.array(seconds), onsets, seconds)
        for name, (onsets, seconds) in (trials | {BASELINE: (free, before)}).items()
    }
