"""From the checks of a peak, in one recording or in many, to its verdict."""

import functools
import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from cfckit.checks import Check
from cfckit.checks._sharing import sharing
from cfckit.checks._spectra import is_sideband, is_wide, spectrum
from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.cohort._settings import as_list
from cfckit.core._components import ArtefactCheck
from cfckit.core._errors import InputError, quoted
from cfckit.core._registry import get
from cfckit.core._words import describe_method, join_words
from cfckit.findings._section import NOT_SHOWN

MODULATION, DOUBTFUL, MIXING = "modulation", "doubtful", "mixing"
ARTEFACTS = ("waveform", "transient", MIXING)
_POOLED_Z = 2.33
POWER, ONLY_WITH_POWER = "power", "only with power"  # the fault of a difference, and its answer
# A search beneath an artefact is a second try at a signal that is known to mislead, so its p-values
# are multiplied by this.
SECOND_LOOK = 5
Band = tuple[float, float]


@dataclass(frozen=True)
class Peak:
    """One coupling in one recording, as a `cfckit.ArtefactCheck` gets it.

    Attributes
    ----------
    recording : cfckit.study.Recording
        Cleaned, with all its channels. All but the condition that is checked is marked bad.
    channel : str
        Where the coupling is. For a link it is the target, whose slow waves in `recording` have
        given way to the source's, so that a check of one channel sees the link.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    trials : mne.Epochs or None
        The recording's trials, with margins for the filters, if it has five or more.
    span : (float, float) or None
        The seconds of each trial that are analysed.
    pairs : tuple of (str, str)
        For a link within the brain, each source and target that it pools; otherwise none.
    as_recorded : mne.io.Raw or None
        For a link, the channels as they were.
    patterns : DataFrame or None
        For a component, whose time course is `channel`: its ``slow`` and ``fast`` pattern.
    """

    recording: Recording
    channel: str
    phase_band: Band
    amplitude_band: Band
    trials: Any = None
    span: tuple[float, float] | None = None
    pairs: tuple[tuple[str, str], ...] = ()
    as_recorded: Any = None
    patterns: pd.DataFrame | None = None

    @property
    def bands(self) -> dict[str, Any]:
        """The two bands, as the keywords of the functions in `cfckit.checks`."""
        return {"phase_band": self.phase_band, "amplitude_band": self.amplitude_band}

    @functools.cached_property
    def signal(self) -> mne.io.BaseRaw:
        """The channel as a Raw with its annotations, followed by any EOG and ECG channels."""
        signal = self.recording.raw.copy().reorder_channels([self.channel])
        if self.recording.monitors is not None:
            signal.add_channels([self.recording.monitors.copy()], force_update_info=True)
        return signal

    @property
    def line_freq(self) -> float | None:
        """The recording's ``line_freq``, unless that peak is a rhythm here, or its sideband."""
        if (mains := self.recording.line_freq) is None:
            return None
        spectra = spectrum(self.signal, picks=[self.channel])
        is_brain = is_wide(spectra, mains) or is_sideband(spectra, mains, self.phase_band)
        return None if is_brain else mains


@dataclass(frozen=True)
class Verdict:
    """`fault` names what decided it, and `explanation` says that in a clause.

    Of `n_checked` recordings, `n_failed` failed a check. `votes` has, for each check, how many
    failed it and how many took it. `witnesses` are the recordings that show the fault, and
    `removable` the checks that could take an artefact out of a third of those that failed.
    """

    verdict: str = MODULATION
    fault: str = ""
    explanation: str = ""
    n_failed: int = 0
    n_checked: int = 0
    votes: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    witnesses: Sequence[str] = ()
    removable: Sequence[str] = ()

    def in_doubt(self, fault: str, explanation: str) -> "Verdict":
        return replace(self, verdict=DOUBTFUL, fault=fault, explanation=explanation)

    def gone_without(self, fault: str, removed: str) -> "Verdict":
        """For a finding that passed, but is not there once an artefact is `removed`."""
        return self.in_doubt(fault, f"it is not found again without {removed}")


def get_checks(names: Sequence[str | ArtefactCheck]) -> list[ArtefactCheck]:
    """The checks by their names, which may be one text with commas. Each counts once."""
    listed = [names] if isinstance(names, ArtefactCheck) else as_list(names)
    checks = [each if isinstance(each, ArtefactCheck) else get("check", each) for each in listed]
    distinct = {check.name: check for check in checks}
    if any(check != distinct[check.name] for check in checks):
        raise InputError("checks has one check twice, with different options. Choose one of them.")
    return list(distinct.values())


@sharing()
def run_checks(peak: Peak, checks: Sequence[ArtefactCheck]) -> dict[str, Check]:
    """By each check's name. One that passes with nothing to measure is left out."""
    outcomes = {}
    for check in checks:
        outcome = check.apply(peak)
        if not isinstance(outcome, Check | None):
            raise InputError(
                f"The check {check.name} returned {quoted(outcome)}. It must return a "
                "cfckit.checks.Check, or None."
            )
        if outcome is not None and not (outcome.passed and math.isnan(outcome.value)):
            outcomes[check.name] = outcome
    return outcomes


@sharing()
def failures(
    peaks: Mapping[int, Peak],
    checks: Sequence[ArtefactCheck],
    count: int,
    unshown: Container[int] = (),
) -> xr.Dataset:
    """One recording's votes on some of `count` peaks: ``failed``, along ``peak`` and ``check``.

    It is 1, 0, or NaN where the check was not made. Checks that only inform have no vote, and none
    is made after the first artefact. ``removable`` is 1 where a check could take its artefact out.
    A check that pools gives a ``score``, also of the peaks that are `unshown` here and get no vote.
    """
    voting = [check for check in checks if check.verdict]
    failed = pd.DataFrame(np.nan, range(count), [check.name for check in voting])
    removable, scores = failed.copy(), failed.copy()
    for index, peak in peaks.items():
        for check in (check for check in voting if check.pools):
            if outcome := run_checks(peak, [check]).get(check.name):
                scores.loc[index, check.name] = outcome.value
        for check in (check for check in voting if not check.pools and index not in unshown):
            if outcome := run_checks(peak, [check]).get(check.name):
                failed.loc[index, check.name] = float(not outcome.passed)
                removable.loc[index, check.name] = float(outcome.remove is not None)
                if not outcome.passed and check.verdict in ARTEFACTS:
                    break
    votes = {"failed": failed, "removable": removable, "score": scores}
    return xr.Dataset({name: (("peak", "check"), votes[name].to_numpy(float)) for name in votes})


def cohort_verdict(votes: xr.Dataset, index: int, checks: Sequence[ArtefactCheck]) -> Verdict:
    """The verdict on one peak, from every recording's `failures`."""
    names = [check.name for check in checks if check.verdict]
    failed, removable, scores = (
        pd.DataFrame(votes[name].isel(peak=index).transpose("recording", "check"), columns=names)
        for name in ("failed", "removable", "score")
    )
    has_voted = failed.notna().any(axis=1)
    for name, own in scores.dropna(axis=1, how="all").items():
        is_weak = own.sum() < _POOLED_Z * np.sqrt(own.count())
        failed.loc[has_voted if has_voted.any() else own.notna(), name] = float(is_weak)
    verdict = verdict_of(failed.dropna(how="all"), checks)
    if not verdict.fault:
        return verdict
    witnesses = votes["recording"].values[failed[verdict.fault] == 1].tolist()
    able = ((failed == 1) & (removable == 1)).sum()
    return replace(
        verdict, witnesses=witnesses, removable=list(able.index[3 * able >= verdict.n_failed])
    )


def verdict_of(failed: pd.DataFrame, checks: Sequence[ArtefactCheck]) -> Verdict:
    """From a row per recording and a column per check. A peak passes if most recordings do.

    Otherwise it gets the commonest verdict of the others, and the commonest fault behind that. A
    recording's fault is the first check that it fails, and an artefact comes before a doubt.
    """
    voting = [check for check in checks if check.verdict and check.name in failed]
    ordered = sorted(voting, key=lambda check: check.verdict == DOUBTFUL)
    faults: Counter[ArtefactCheck] = Counter()
    for row in failed.to_dict("records"):
        faults.update([check for check in ordered if row[check.name] == 1][:1])
    votes = {str(name): (int(each.sum()), int(each.count())) for name, each in failed.items()}
    counts = faults.total(), len(failed), votes
    if not faults or 2 * faults.total() < len(failed):
        return Verdict(MODULATION, "", "", *counts)
    verdicts = Counter(check.verdict for check in faults.elements())
    fault = max(faults, key=lambda check: (verdicts[check.verdict], faults[check]))
    return Verdict(str(fault.verdict), fault.name, fault.explanation, *counts)


def answer_of(verdicts: Iterable[Verdict]) -> str:
    """The short answer to a question, from the verdicts on all that passed its test."""
    verdicts = list(verdicts)
    if any(each.verdict == MODULATION for each in verdicts):
        return "yes"
    if any(each.fault == POWER for each in verdicts):
        return ONLY_WITH_POWER
    if any(each.verdict in ARTEFACTS for each in verdicts):
        return "only as an artefact"
    return DOUBTFUL if verdicts else NOT_SHOWN


def removed_by(names: Iterable[str], checks: Sequence[ArtefactCheck]) -> str:
    """What these checks take out of a signal, in words."""
    chosen = set(names)
    return join_words(dict.fromkeys(check.removes for check in checks if check.name in chosen))


def applicable(
    checks: Sequence[ArtefactCheck], cohort: Cohort, *, has_patterns: bool = False
) -> list[ArtefactCheck]:
    """Without links between the brain's channels, there is no mixing to check for."""
    checks = [check for check in checks if has_patterns or not check.needs_patterns]
    sources = {one for link in cohort._links.values() for one, other in link.pairs if one != other}
    has_links = not sources.isdisjoint(cohort.sensors.index)
    return [check for check in checks if has_links or check.verdict != MIXING]


def checked_for(checks: Sequence[ArtefactCheck]) -> str:
    """The end of a sentence of the methods, after "was" or "were"."""
    if not checks:
        return "not checked for artefacts"
    titles = (describe_method(c) if c.chosen or c.reference else c.title for c in checks)
    return f"checked, as far as the data allowed, for {join_words(titles)}"
