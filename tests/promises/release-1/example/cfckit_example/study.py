"""The parameters and the simulated cohort of the example study."""

from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit import study


class Parameters(study.CouplingParameters):
    """The shared parameters, with defaults of this study's own."""

    defaults = {  # noqa: RUF012
        "estimator": "peak_bias",
        "surrogate": "even_shifts",
        "bands": {"theta": [4, 8], "gamma": [30, 45]},
        "n_surrogates": 200,
        "n_participants": 12,
    }


def simulate(folder: Path, parameters: Parameters) -> None:
    """Cases have theta-gamma coupling on the peak, and controls have none."""

    def person(number: int) -> tuple[dict[str, Any], Any, Any]:
        rng, depth = (
            np.random.default_rng([parameters.seed, number]),
            min(1, 0.6 * parameters.effect) * (number % 2),
        )
        phase = sim.drifting_phase(3840, sfreq=128, frequency=6, seed=rng)
        fast = sim.modulated_carrier(phase, sfreq=128, frequency=37, depth=depth, preferred_phase=0)
        sources = sim.pink_noise((2, 3840), sfreq=128, seed=rng) + np.cos(phase) + 0.5 * fast
        row = {"participant_id": f"sim-{number + 1}", "group": ("control", "case")[number % 2]}
        return (
            row,
            sim.scalp_recording(sources, sfreq=128, channel_names=["Fz", "Pz"]),
            {"depth": depth},
        )

    sim.write_cohort(folder, map(person, range(parameters.n_participants)))
