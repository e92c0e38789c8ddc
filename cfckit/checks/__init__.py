"""Is the coupling real? Checks on a finding, and on a difference between groups."""

from cfckit.checks._between import leakage, shared_rhythm
from cfckit.checks._evoked import evoked
from cfckit.checks._eyes import blinks, eyes
from cfckit.checks._findings import bandwidth, spectral_peak
from cfckit.checks._groups import confound_accuracies, group_confounds
from cfckit.checks._heart import heartbeat
from cfckit.checks._lopsided import lopsided
from cfckit.checks._mixing import mixing
from cfckit.checks._outcome import Check
from cfckit.checks._patterns import forehead, one_electrode
from cfckit.checks._spectra import line_noise, spectrum, usable_bandwidth
from cfckit.checks._transients import muscle, outliers
from cfckit.checks._waveform import harmonics, spikes, waveform

__all__ = [
    "Check",
    "bandwidth",
    "blinks",
    "confound_accuracies",
    "evoked",
    "eyes",
    "forehead",
    "group_confounds",
    "harmonics",
    "heartbeat",
    "leakage",
    "line_noise",
    "lopsided",
    "mixing",
    "muscle",
    "one_electrode",
    "outliers",
    "shared_rhythm",
    "spectral_peak",
    "spectrum",
    "spikes",
    "usable_bandwidth",
    "waveform",
]
