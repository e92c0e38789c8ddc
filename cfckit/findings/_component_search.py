"""A recording's components with their verdicts, beneath any artefact that can be taken out."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from cfckit.checks import Check
from cfckit.checks._sharing import sharing
from cfckit.cohort._loading import Recording
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import AnalysisWarning, InputError
from cfckit.engine._axes import Array
from cfckit.engine._grids import AMPLITUDE_RANGE, PHASE_RANGE, named_grid, own_grid, search_grid
from cfckit.findings._depth import Estimate, estimate
from cfckit.findings._links import with_slow_waves
from cfckit.findings._parts import whole_of
from cfckit.findings._verdicts import (
    ARTEFACTS,
    MODULATION,
    SECOND_LOOK,
    Peak,
    Verdict,
    run_checks,
    verdict_of,
)
from cfckit.io._annotations import EDGE, GAP, annotate_spans, bad_spans_by_channel
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import as_spans, complement, union
from cfckit.spatial._search import Bands, Options, Tested, patterns_of, search

ONE, TWO, UNCLEAR = "one", "two", "unclear"
_ALIKE = 0.8  # the cosine from which two patterns are one source's
_CLEAR_Z = 7.0  # under which a component may be a trace of an artefact beside it
_HELD_SHARE = 0.6  # of the fitted depth: the least that must be there in held-out time
_MOST_REMOVALS = 3
_CHANNEL = "component"


@dataclass(frozen=True)
class Source:
    """A component, and what the checks made of it. Only a significant one is `judged`.

    Attributes
    ----------
    patterns : DataFrame
        ``slow`` and ``fast``, by channel.
    beneath : tuple of str
        The checks whose artefacts were taken out before it was sought.
    recording : Recording or None
        Its time course, if it was checked itself, and not as the same source in the next bands.
    """

    tested: Tested
    patterns: pd.DataFrame
    is_eeg: Array
    beneath: tuple[str, ...] = ()
    judged: Verdict | None = None
    outcomes: Mapping[str, Check] = field(default_factory=dict)
    recording: Recording | None = None

    @property
    def verdict(self) -> str:
        return self.judged.verdict if self.judged else ""

    @property
    def centres(self) -> tuple[float, float]:
        """The phase and the amplitude frequency in Hz, as a comodulogram has them."""
        slow, fast = self.tested.bands
        return float(np.sqrt(slow[0] * slow[1])), sum(fast) / 2

    @property
    def depth(self) -> float:
        """From held-out time. Without coupling it is as often below 0 as above."""
        return float(self.tested.component.terms.real.mean())

    @property
    def estimate(self) -> Estimate:
        """The held-out depth and the preferred phase, with their intervals."""
        component = self.tested.component
        found = estimate(component.terms * np.exp(1j * component.preferred_phase))
        margin, phase = found.depth_high - found.depth, np.degrees(component.preferred_phase)
        spread = found.preferred_phase_high_deg - found.preferred_phase_deg
        depths = self.depth, self.depth - margin, self.depth + margin
        return Estimate(*depths, phase, phase - spread, phase + spread)

    @property
    def similarity(self) -> float:
        """Of the slow and the fast pattern, from 0 to 1."""
        return self.cosine(self.patterns["slow"], self.patterns["fast"])

    @property
    def sources(self) -> str:
        """Two, only if the patterns are unlike by more than their jackknife error."""
        if self.similarity >= _ALIKE:
            return ONE
        folds = np.array([self.cosine(*each) for each in self.tested.component.fold_patterns])
        error = folds.std() * np.sqrt(len(folds) - 1)
        return TWO if self.similarity + 2 * error < _ALIKE and self.depth > 0 else UNCLEAR

    def cosine(self, one: Any, other: Any) -> float:
        """Of two patterns, with EEG against its average."""
        both = np.array([one, other])
        if self.is_eeg.sum() > 2:
            both[:, self.is_eeg] -= both[:, self.is_eeg].mean(axis=1, keepdims=True)
        return float(abs(both[0] @ both[1]) / (np.linalg.norm(both, axis=1).prod() or np.inf))

    def shares(self, other: "Source", side: str) -> bool:
        theirs = other.patterns[side].reindex(self.patterns.index, fill_value=0)
        return self.cosine(self.patterns[side], theirs) >= _ALIKE

    def strongest(self, side: str) -> str:
        """The channel at which a pattern is greatest."""
        return str(self.patterns[side].abs().idxmax())

    def is_near(self, slow: Sequence[float], fast: Sequence[float]) -> bool:
        """Whether both of its bands meet these."""
        pairs = zip(self.tested.bands, (slow, fast), strict=True)
        return all(own[0] <= 1.01 * band[1] and band[0] <= 1.01 * own[1] for own, band in pairs)


def pairs_of_bands(signals: Signals, grid: Mapping[str, Any]) -> list[Bands]:
    """Those that the arguments of a comodulogram name, or else the coarse search."""
    if "band_pairs" in grid:
        cells = named_grid(grid["band_pairs"])
    elif "phase" in grid:
        cells = own_grid(**grid)
    else:
        ranges = grid.get("phase_range", PHASE_RANGE), grid.get("amplitude_range", AMPLITUDE_RANGE)
        cells = search_grid(signals, list(range(len(signals.channels))), *ranges, coarse=True)
    return [(cells.slow[row].edges, fast.edges) for (row, _), fast in cells.fast.items()]


def sources_in(
    recording: Recording,
    options: Options,
    checks: Sequence[ArtefactCheck],
    *,
    event_span: list[float] | None = None,
    conditions: Array | None = None,
) -> list[Source]:
    """The artefacts that were taken out, and then every component of the search beneath them."""
    removed: list[Source] = []
    signals = _in_trials(recording.raw)
    is_eeg = pd.Series(recording.raw.get_channel_types(signals.channels), signals.channels) == "eeg"
    blind_to = np.empty((len(is_eeg), 0))

    def searched(signals: Signals, removed: list[Source]) -> list[Source]:
        settings = {"is_eeg": is_eeg.to_numpy(), "blind_to": blind_to, "conditions": conditions}
        beneath = tuple(dict.fromkeys(map(_removable, removed)))
        return [
            Source(each, _patterns(each), is_eeg[each.channels].to_numpy(), beneath)
            for each in search(signals, options, **settings)
        ]

    found, judge = searched(signals, removed), _Judge(recording, checks, event_span)
    with warnings.catch_warnings(action="ignore", category=AnalysisWarning):  # told already
        while len(removed) < _MOST_REMOVALS and (worst := judge.removable(found, options.alpha)):
            wave, recording = _taken_out(worst, recording)
            patterns = patterns_of(wave, signals, worst.tested.bands[1], is_eeg.to_numpy())
            blind_to, before = np.hstack([blind_to, patterns]), signals.n_times
            try:
                signals = _in_trials(recording.raw)
                is_changed = patterns.size or signals.n_times < before
                if not is_changed or 2 * blind_to.shape[1] > len(blind_to):
                    break
                found = searched(signals, [*removed, worst])
            except InputError:  # too little is left
                break
            removed, judge = [*removed, worst], _Judge(recording, checks, event_span)
        return [*removed, *judge.judged(found, options.alpha, removed)]


def _taken_out(artefact: Source, recording: Recording) -> tuple[Array, Recording]:
    """What its check subtracts from its time course, and the recording without what it marks.

    Subtracting from each channel would leave errors that fitted filters find. They are made blind
    to the wave's patterns instead.
    """
    assert artefact.recording is not None
    course, cleaned = artefact.recording.raw, artefact.recording.raw.copy()
    remove: Any = artefact.outcomes[_removable(artefact)].remove
    remove(cleaned, cleaned.ch_names)
    raw = recording.raw.copy()
    for spans in bad_spans_by_channel(cleaned).values():
        annotate_spans(raw, spans, GAP)
    return (course.get_data() - cleaned.get_data())[0], replace(recording, raw=raw)


def _in_trials(raw: mne.io.BaseRaw) -> Signals:
    """With a piece for each epoch that was joined."""
    signals, marks = as_signals(raw), raw.annotations
    if not signals.trials or len(signals.pieces) > 1:
        return signals
    joins = np.round((marks.onset[marks.description == EDGE] - raw.first_time) * signals.sfreq)
    pieces = complement(as_spans(np.column_stack([joins, joins])), raw.n_times)
    return dataclasses.replace(signals, pieces=pieces, tmins=np.zeros(len(pieces)))


def _patterns(tested: Tested) -> pd.DataFrame:
    sides = {"slow": tested.component.slow_pattern, "fast": tested.component.fast_pattern}
    return pd.DataFrame(sides, tested.channels)


def _removable(source: Source) -> str:
    """The check that rejected it, if that can take its artefact out."""
    name = source.judged.fault if source.judged and source.recording else ""
    return name if name in source.outcomes and source.outcomes[name].remove else ""


class _Judge:
    """Checks the components of one search from the strongest down, each source once."""

    def __init__(
        self,
        recording: Recording,
        checks: Sequence[ArtefactCheck],
        event_span: list[float] | None,
    ) -> None:
        self._recording, self._event_span = recording, event_span
        self._checks = sorted(checks, key=lambda check: check.verdict not in ARTEFACTS)
        self._done: dict[int, Source] = {}

    def removable(self, found: list[Source], alpha: float) -> Source | None:
        for source in sorted(found, key=lambda each: -each.tested.zscore):
            if source.tested.pvalue <= alpha and _removable(self._of(source)):
                return self._of(source)
        return None

    def judged(self, found: list[Source], alpha: float, removed: list[Source]) -> list[Source]:
        judged = [self._of(each) if each.tested.pvalue <= alpha else each for each in found]
        artefacts = [each for each in [*removed, *judged] if each.verdict in ARTEFACTS]
        return [_unless_faint(each, artefacts, alpha) for each in judged]

    def _of(self, source: Source) -> Source:
        if id(source) not in self._done:
            checked = (each for each in self._done.values() if each.recording)
            same = next((each for each in checked if _is_same(source, each)), None)
            self._done[id(source)] = (
                replace(source, judged=same.judged, outcomes=same.outcomes)
                if same
                else self._checked(source)
            )
        return self._done[id(source)]

    @sharing()
    def _checked(self, source: Source) -> Source:
        """No check is made after the first artefact."""
        peak = self._peak(source)
        outcomes: dict[str, Check] = {}
        for check in self._checks:
            outcomes |= run_checks(peak, [check])
            if check.verdict in ARTEFACTS and not all(each.passed for each in outcomes.values()):
                break
        failed = {name: float(not outcome.passed) for name, outcome in outcomes.items()}
        own = replace(self._recording, raw=peak.signal.copy().pick([peak.channel]), links={})
        judged = verdict_of(pd.DataFrame([failed]), self._checks)
        return replace(source, judged=judged, outcomes=outcomes, recording=own)

    def _peak(self, source: Source) -> Peak:
        """The fast source as one more channel, whose slow waves are those of the slow source."""
        raw, component, bands = self._recording.raw, source.tested.component, source.tested.bands
        used = as_signals(raw, picks=source.tested.channels)
        gaps = union(np.concatenate(used.gaps), raw.n_times)
        used = used.only(range(len(used.channels)))
        filters = np.array([component.slow_filter, component.fast_filter])
        courses = filters @ np.nan_to_num(used.samples, posinf=0, neginf=0)
        both = dataclasses.replace(
            used, samples=courses, channels=["slow", "fast"], gaps=used.gaps[:2]
        )
        values = with_slow_waves(both, *bands, level=bands[0], is_signed=False)
        name = _CHANNEL + "_" * sum(each.startswith(_CHANNEL) for each in raw.ch_names)
        info = mne.create_info([name], raw.info["sfreq"], "eeg")
        size = abs(component.fast_pattern).max()
        course = mne.io.RawArray(size * values[None], info, raw.first_samp, verbose="error")
        raw = raw.copy().add_channels([course], force_update_info=True)
        annotate_spans(raw, gaps, GAP, [name])
        part = whole_of(replace(self._recording, raw=raw, links={}), self._event_span)
        return replace(part.peak(name, *bands), patterns=source.patterns)


def _is_same(one: Source, other: Source) -> bool:
    """Whether it is the same pair of sources, in the next bands."""
    is_beside = one.tested.bands != other.tested.bands and one.is_near(*other.tested.bands)
    return is_beside and one.shares(other, "fast")


def _unless_faint(source: Source, artefacts: Sequence[Source], alpha: float) -> Source:
    """Checks ask what is left of a depth, and what the fit adds to it is always left.

    An artefact also leaves components in other bands that are too faint for the checks to see.
    """
    if source.verdict != MODULATION or source.judged is None:
        return source
    tested, is_faint = source.tested, source.tested.zscore < _CLEAR_Z
    if source.depth < _HELD_SHARE * tested.component.fitted_depth:
        explanation = "too much of its depth comes from the fit for the checks to tell"
    elif is_faint and any(source.shares(each, "fast") for each in artefacts):
        explanation = "it is too faint to be told from this source's artefact"
    elif is_faint and artefacts and tested.pvalue > alpha / SECOND_LOOK:
        explanation = "it is too faint to be told from chance, beside an artefact"
    else:
        return source
    return replace(source, judged=source.judged.in_doubt("faint", explanation))
