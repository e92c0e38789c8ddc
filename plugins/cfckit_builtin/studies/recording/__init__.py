"""One simulated recording: true modulation, a sawtooth that only looks like it, and noise."""

from pathlib import Path

import numpy as np
import scipy.signal

from cfckit import simulate as sim
from cfckit.study import FindParameters as Parameters
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS = 400, 60


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the recording and its ground truth. With ``effect=0`` it is noise throughout."""
    rng, size = np.random.default_rng(parameters.seed), parameters.effect
    sources = sim.pink_noise((5, SFREQ * SECONDS), sfreq=SFREQ, seed=rng)
    theta, alpha = (
        sim.drifting_phase(SFREQ * SECONDS, sfreq=SFREQ, frequency=f, seed=rng) for f in (6, 10)
    )
    sources[0] += size * (
        np.cos(theta) + 0.4 * sim.modulated_carrier(theta, sfreq=SFREQ, frequency=80)
    )
    sources[3] += 2 * size * scipy.signal.sawtooth(alpha, 0.95)
    raw = sim.scalp_recording(
        sources, sfreq=SFREQ, channel_names=["F3", "F4", "Cz", "P4", "O1"], leakage=0.02
    )
    truth = {"F3": "6 Hz modulates 80 Hz", "P4": "a sawtooth at 10 Hz"} if size else {}
    sim.write_cohort(folder, [({"participant_id": "sim-01"}, raw, truth)])
