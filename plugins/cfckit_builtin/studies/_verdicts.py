"""What the checks of a finding need, and the verdict that they add up to."""

from collections.abc import Collection

import mne

from cfckit import checks
from cfckit.study import Recording

# The first of these checks that fails gives the verdict. Any other failure leaves a doubt.
_VERDICTS = {
    "eyes": "transient",
    "heartbeat": "transient",
    "blinks": "transient",
    "evoked": "transient",
    "harmonics": "waveform",
    "outliers": "transient",
}
ONLY_INFORMS = "spectral peak"


def mains_frequency(recording: Recording) -> float | None:
    """The frequency of any line noise that stands out by more than 6 dB."""
    noise = checks.line_noise(checks.spectrum(recording.raw))
    return next((frequency for frequency, size in noise.items() if size > 6), None)


def one_channel(recording: Recording, name: str) -> mne.io.BaseRaw:
    """A channel with its marks, followed by the recording's EOG and ECG."""
    signal = recording.raw.copy().reorder_channels([name])
    if recording.monitors is not None:
        signal.add_channels([recording.monitors.copy()], force_update_info=True)
    return signal


def verdict_of(done: list[checks.Check]) -> str:
    """One of modulation, waveform, transient and doubtful."""
    return verdict_for(first_fault([check.name for check in done if not check.passed]))


def first_fault(failed: Collection[str]) -> str:
    """The failed check that decides the verdict, or nothing."""
    faults = [name for name in (*_VERDICTS, *failed) if name in failed and name != ONLY_INFORMS]
    return faults[0] if faults else ""


def verdict_for(fault: str) -> str:
    return _VERDICTS.get(fault, "doubtful") if fault else "modulation"
