"""Nodes with steady, intermittent and no coupling, in Gaussian and in skewed noise."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit_builtin.studies.surrogate_evaluation._parameters import Parameters

SFREQ, SECONDS = 340, 32
_NODES = list(itertools.product(("gaussian", "skewed"), ("steady", "intermittent", "none")))


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` no node is coupled."""
    numbers = range(parameters.n_participants)
    sim.write_cohort(folder, (_participant(number, parameters) for number in numbers))


def _participant(number: int, p: Parameters) -> tuple[dict[str, Any], Any, Any]:
    rng, n_times = np.random.default_rng([p.seed, number]), SECONDS * SFREQ
    sources = sim.pink_noise((len(_NODES), n_times), sfreq=SFREQ, seed=rng)
    truth = {}
    for source, (noise, kind) in zip(sources, _NODES, strict=True):
        if noise == "skewed":
            source[:] = np.exp(0.5 * source)
            source[:] = (source - source.mean()) / source.std()
        bursts = np.repeat(rng.permutation(SECONDS // 4) < 3, 4 * SFREQ)
        depth = min(1, 0.8 * p.effect) * (bursts if kind == "intermittent" else kind == "steady")
        phase = sim.drifting_phase(n_times, sfreq=SFREQ, frequency=6, seed=rng)
        # On the peak, since the estimators that read events see nothing on the flanks.
        carrier = sim.modulated_carrier(
            phase, sfreq=SFREQ, frequency=73, depth=depth, preferred_phase=0, seed=rng
        )
        if kind != "none":
            source += 0.7 * np.cos(phase) + 0.3 * carrier
        truth[f"{kind}-{noise}"] = {
            "coupling": kind if p.effect else "none",
            "noise": noise,
            "band_pair": "theta-low_gamma",
        }
    raw = sim.scalp_recording(sources, sfreq=SFREQ, channel_names=list(truth), leakage=0)
    return {"participant_id": f"sim-{number + 1:02d}"}, raw, truth
