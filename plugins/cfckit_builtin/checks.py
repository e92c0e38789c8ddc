"""The functions of `cfckit.checks`, as the checks that decide a finding's verdict."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import cfckit

if TYPE_CHECKING:
    from cfckit.checks import Check
    from cfckit.findings import Peak


def eyes(peak: Peak) -> Check | None:
    """Under half of the modulation is left once the EOG is regressed out."""
    return cfckit.checks.eyes(peak.signal, **peak.bands) if "eog" in peak.signal else None


def heartbeat(peak: Peak) -> Check | None:
    """Under half of the modulation is left once the ECG is regressed out."""
    return cfckit.checks.heartbeat(peak.signal, **peak.bands) if "ecg" in peak.signal else None


def blinks(peak: Peak) -> Check:
    """Under half of the modulation is left without the seconds that look like blinks."""
    return cfckit.checks.blinks(peak.recording.raw, **peak.bands, picks=[peak.channel])


def evoked(peak: Peak) -> Check | None:
    """Under half of the modulation is left without the evoked response."""
    if peak.trials is None or peak.span is None:
        return None
    found = cfckit.checks.evoked(
        peak.trials, **peak.bands, picks=[peak.channel], tmin=peak.span[0], tmax=peak.span[1]
    )
    return None if math.isnan(found.value) else found  # too few trials are free of gaps


def harmonics(peak: Peak) -> Check:
    """The fast phase repeats with every slow cycle, as that of a sharp waveform does."""
    return cfckit.checks.harmonics(peak.signal, **peak.bands)


def outliers(peak: Peak) -> Check:
    """Under half of the modulation is left without the loudest 5% of the time."""
    return cfckit.checks.outliers(peak.signal, **peak.bands)


def spectral_peak(peak: Peak) -> Check:
    """The slow band has no peak in the spectrum. This only informs."""
    return cfckit.checks.spectral_peak(peak.signal, phase_band=peak.phase_band)


def bands(peak: Peak) -> Check:
    """The bands are too narrow for the sidebands, hold line noise, or have too few cycles."""
    seconds = peak.recording.seconds
    return cfckit.checks.bandwidth(**peak.bands, window=seconds, line_freq=peak.line_freq)


CHECKS = [
    cfckit.ArtefactCheck(
        "eyes", eyes, title="the EOG", verdict="transient", explanation="it follows the EOG"
    ),
    cfckit.ArtefactCheck(
        "heartbeat",
        heartbeat,
        title="the ECG",
        verdict="transient",
        explanation="it follows the ECG",
    ),
    cfckit.ArtefactCheck(
        "blinks",
        blinks,
        verdict="transient",
        explanation="it looks like blinks",
        reassurance="It does not look like blinks.",
    ),
    cfckit.ArtefactCheck(
        "evoked",
        evoked,
        title="the evoked response",
        verdict="transient",
        explanation="it only reflects the evoked response",
    ),
    cfckit.ArtefactCheck(
        "harmonics",
        harmonics,
        verdict="waveform",
        explanation="it looks like a sharp waveform or spikes",
    ),
    cfckit.ArtefactCheck(
        "outliers",
        outliers,
        verdict="transient",
        explanation="it rests on a few spikes or loud moments",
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
