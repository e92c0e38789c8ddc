"""Is the coupling real? Checks on a finding, and on a difference between groups."""

from cfckit.checks._findings import Check, bandwidth, leakage, spectral_peak
from cfckit.checks._groups import confound_accuracies, group_confounds
from cfckit.checks._spectra import line_noise, spectrum, usable_bandwidth
from cfckit.checks._transients import blinks, evoked, eyes, heartbeat, outliers
from cfckit.checks._waveform import harmonics, waveform

__all__ = [
    "Check",
    "bandwidth",
    "blinks",
    "confound_accuracies",
    "evoked",
    "eyes",
    "group_confounds",
    "harmonics",
    "heartbeat",
    "leakage",
    "line_noise",
    "outliers",
    "spectral_peak",
    "spectrum",
    "usable_bandwidth",
    "waveform",
]
