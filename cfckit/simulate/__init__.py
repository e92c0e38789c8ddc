"""Signals and cohorts with planted coupling."""

from cfckit.simulate._cohorts import CHANNELS, scalp_recording, write_cohort
from cfckit.simulate._signals import band_rms, drifting_phase, modulated_carrier, pink_noise

__all__ = [
    "CHANNELS",
    "band_rms",
    "drifting_phase",
    "modulated_carrier",
    "pink_noise",
    "scalp_recording",
    "write_cohort",
]
