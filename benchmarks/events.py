"""Spindles, slow waves and their coupling in a night of 8 h × 19 channels at 200 Hz, beside YASA.

Half an hour of real sleep is looped, with another lag and noise of its own in each channel.
"""

import json
import os
import sys
import warnings
from pathlib import Path

import mne
import numpy as np
from measuring import in_own_process, peak_gb, row, timed

import cfckit

DATA = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
RATE, LOOPS, N_CHANNELS = 200, 16, 19
STAGES = {5: ("W", 0), 3: ("N1", 1), 2: ("N2", 2), 1: ("N3", 3)}  # by the codes of DREAMS


def night(loops: int) -> tuple[mne.io.BaseRaw, np.ndarray]:
    """With its stages as annotations, and as YASA's code at each sample."""
    signal = np.tile(np.loadtxt(DATA / "sleep/excerpt5.txt", skiprows=1), loops)
    codes = np.tile(np.loadtxt(DATA / "sleep/Hypnogram_excerpt5.txt", skiprows=1)[::6], loops)
    values, rng = np.empty((N_CHANNELS, len(signal))), np.random.default_rng(0)
    for number, channel in enumerate(values):
        channel[:] = 1e-6 * (np.roll(signal, 7 * number) + rng.normal(size=len(signal)))
    raw = mne.io.RawArray(values, mne.create_info(N_CHANNELS, RATE, "eeg"), verbose="error")
    names, numbers = zip(*(STAGES[code] for code in codes), strict=True)
    raw.set_annotations(mne.Annotations(30 * np.arange(len(names)), 30, names))
    return raw, np.repeat(np.array(numbers, np.int8), 30 * RATE)


def with_cfckit(raw: mne.io.BaseRaw, _: np.ndarray) -> float:
    spindles, waves = (cfckit.detect(raw, detector=name) for name in ("spindles", "slow_waves"))
    cfckit.cooccurrence(raw, events=spindles, within=waves)
    phases = cfckit.event_locking(raw, events=spindles, bands=[(0.3, 1.5)])["preferred_phase"]
    return float(np.angle(np.exp(1j * phases.values).mean()))


def with_yasa(raw: mne.io.BaseRaw, hypnogram: np.ndarray) -> float:
    import yasa

    spindles = yasa.spindles_detect(raw, hypno=hypnogram, include=(2, 3))
    waves = yasa.sw_detect(raw, hypno=hypnogram, coupling=True)
    waves.find_cooccurring_spindles(spindles.summary())
    return float(np.angle(np.exp(1j * waves.summary()["PhaseAtSigmaPeak"].dropna()).mean()))


def main() -> None:
    (ours, memory, phase), (theirs, their_memory, their_phase) = (
        in_own_process(sys.executable, __file__, name) for name in ("cfckit", "yasa")
    )
    row(
        "Spindles, slow waves and both tests with 1,000 shifts, 19 channels × 8 h",
        ours,
        f"YASA, without a test, {theirs:.3g} s and {their_memory:.1f} GB",
        f"{theirs / ours:.0f} times as fast, in {memory:.1f} GB with the recording's 0.9; phases "
        f"{abs(np.degrees(phase - their_phase)):.0f}° apart",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    if len(sys.argv) > 1:
        job = {"cfckit": with_cfckit, "yasa": with_yasa}[sys.argv[1]]
        job(*night(1))  # which imports and compiles
        whole = night(LOOPS)
        seconds, phase = timed(lambda: job(*whole))
        print(json.dumps([seconds, peak_gb(), phase]))
    else:
        main()
