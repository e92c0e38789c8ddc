"""The functions of `cfckit.checks`, as the checks that decide a finding's verdict."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd

import cfckit

if TYPE_CHECKING:
    from cfckit.checks import Check
    from cfckit.findings import Peak


def mixing(peak: Peak) -> Check | None:
    """A link is no stronger than a shared slow rhythm, or one source seen twice, would make it."""
    if not peak.pairs:
        return None
    return cfckit.checks.mixing(peak.as_recorded, **peak.bands, pairs=peak.pairs)


def eyes(peak: Peak) -> Check | None:
    """Under half of the modulation is left once the EOG is regressed out."""
    return cfckit.checks.eyes(peak.signal, **peak.bands) if "eog" in peak.signal else None


def heartbeat(peak: Peak) -> Check | None:
    """Under half of the modulation is left without what follows the ECG."""
    return cfckit.checks.heartbeat(peak.signal, **peak.bands) if "ecg" in peak.signal else None


def qrs(peak: Peak) -> Check | None:
    """Under half of the modulation is left without the heartbeats that the channel itself shows."""
    return None if "ecg" in peak.signal else cfckit.checks.heartbeat(peak.signal, **peak.bands)


def blinks(peak: Peak) -> Check:
    """Under half of the modulation is left without the seconds that look like blinks."""
    return cfckit.checks.blinks(peak.recording.raw, **peak.bands, picks=[peak.channel])


def evoked(peak: Peak) -> Check:
    """Under half of the modulation is left without the response that events evoke."""
    continuous = cfckit.checks.evoked(peak.signal, **peak.bands)
    if peak.trials is None or peak.span is None:
        return continuous
    found = cfckit.checks.evoked(
        peak.trials, **peak.bands, picks=[peak.channel], tmin=peak.span[0], tmax=peak.span[1]
    )
    if math.isnan(found.value):  # too few trials are free of gaps
        return continuous
    return cfckit.checks.Check(*found, evidence=found.evidence, remove=continuous.remove)


def muscle(peak: Peak) -> Check:
    """The fast side is a broadband burst that comes with a movement, such as chewing."""
    return cfckit.checks.muscle(peak.signal, **peak.bands)


def lopsided(peak: Peak) -> Check:
    """The slow wave is the envelope of a rhythm whose peaks and troughs are unequal."""
    return cfckit.checks.lopsided(peak.signal, **peak.bands)


def harmonics(peak: Peak) -> Check:
    """The fast phase repeats with every slow cycle, as that of a sharp waveform does."""
    return cfckit.checks.harmonics(peak.signal, **peak.bands)


def spikes(peak: Peak) -> Check:
    """The peaks of the fast band have one shape, as spikes and other sharp transients do."""
    return cfckit.checks.spikes(peak.signal, **peak.bands)


def outliers(peak: Peak) -> Check:
    """Under half of the modulation is left without the loudest 5% of the time."""
    return cfckit.checks.outliers(peak.signal, **peak.bands)


def _is_eeg(peak: Peak, patterns: pd.DataFrame) -> bool:
    return set(peak.recording.raw.get_channel_types(list(patterns.index))) == {"eeg"}


def forehead(peak: Peak) -> Check | None:
    """Both sources of a component lie at the eyes."""
    if peak.patterns is None or not _is_eeg(peak, peak.patterns):
        return None
    return cfckit.checks.forehead(peak.patterns, sensors=peak.recording.sensors)


def one_electrode(peak: Peak) -> Check | None:
    """A component's fast source reaches only one electrode. This only informs."""
    if peak.patterns is None or not _is_eeg(peak, peak.patterns):
        return None
    return cfckit.checks.one_electrode(peak.patterns)


def spectral_peak(peak: Peak) -> Check:
    """The slow band has no peak in the spectrum. This only informs."""
    return cfckit.checks.spectral_peak(peak.signal, phase_band=peak.phase_band)


def bands(peak: Peak) -> Check:
    """The bands are too narrow for the sidebands, hold line noise, or have too few cycles."""
    seconds = peak.recording.seconds
    return cfckit.checks.bandwidth(**peak.bands, window=seconds, line_freq=peak.line_freq)


CHECKS = [
    cfckit.ArtefactCheck(
        "mixing",
        mixing,
        title="mixing between channels",
        verdict="mixing",
        explanation="it was not shown to be more than local coupling that both ends see",
        pools=True,
    ),
    cfckit.ArtefactCheck(
        "eyes",
        eyes,
        title="the EOG",
        verdict="transient",
        explanation="it follows the EOG",
        removes="the EOG",
    ),
    cfckit.ArtefactCheck(
        "heartbeat",
        heartbeat,
        title="the ECG",
        verdict="transient",
        explanation="it follows the ECG, and so the heartbeat",
        removes="the heartbeats",
    ),
    cfckit.ArtefactCheck(
        "qrs",
        qrs,
        title="heartbeats",
        verdict="waveform",
        explanation="it is the sharp wave of the heartbeat",
        removes="the heartbeats",
    ),
    cfckit.ArtefactCheck(
        "evoked",
        evoked,
        title="the evoked response",
        verdict="transient",
        explanation="it only reflects the evoked response",
        removes="the evoked response",
    ),
    cfckit.ArtefactCheck(
        "blinks",
        blinks,
        verdict="transient",
        explanation="it looks like blinks",
        reassurance="It does not look like blinks.",
        removes="the blinks",
    ),
    cfckit.ArtefactCheck(
        "muscle",
        muscle,
        title="bursts of muscle",
        verdict="transient",
        explanation="it looks like bursts of muscle, as in chewing or swallowing",
        removes="the bursts of muscle",
    ),
    cfckit.ArtefactCheck(
        "lopsided",
        lopsided,
        title="a lopsided rhythm",
        verdict="waveform",
        explanation="the slow wave is the envelope of a lopsided fast rhythm",
    ),
    cfckit.ArtefactCheck(
        "harmonics",
        harmonics,
        verdict="waveform",
        explanation="it looks like a sharp waveform or spikes",
    ),
    cfckit.ArtefactCheck(
        "spikes",
        spikes,
        title="sharp transients",
        verdict="waveform",
        explanation="it is made of sharp transients, such as spikes or the edges of a wave",
    ),
    cfckit.ArtefactCheck(
        "outliers",
        outliers,
        verdict="transient",
        explanation="it rests on a few spikes or loud moments",
    ),
    cfckit.ArtefactCheck(
        "forehead",
        forehead,
        title="a component at the eyes",
        verdict="transient",
        explanation="both its sources lie at the eyes",
        needs_patterns=True,
    ),
    cfckit.ArtefactCheck(
        "one_electrode",
        one_electrode,
        title="a component under one electrode",
        verdict=None,
        explanation="its fast source reaches only one electrode, as a muscle would",
        needs_patterns=True,
    ),
    cfckit.ArtefactCheck(
        "spectral_peak",
        spectral_peak,
        title="a spectral peak",
        verdict=None,
        explanation="the slow band has no spectral peak",
    ),
    cfckit.ArtefactCheck(
        "bands",
        bands,
        aliases=("bandwidth",),
        title="adequate bands",
        explanation="its bands are too narrow, hold line noise or have too few cycles",
    ),
]
