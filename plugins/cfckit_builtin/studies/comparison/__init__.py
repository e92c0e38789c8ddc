"""Two groups at rest and in a task: one true difference, and one that is only in power."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit.study import CompareParameters as Parameters
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS = 160, {"rest": 50, "task": 40}
CHANNELS = ("F3", "Fz", "F4", "Cz", "O1", "O2")
_FRONT, _BACK = slice(0, 3), slice(4, 6)
_DEPTH, _DEEPER, _MORE_ALPHA = 0.25, 0.2, 1.0


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` nothing differs."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, dict[str, Any]]]:
    for number in range(p.n_participants):
        rng = np.random.default_rng([p.seed, number])
        person = {
            "participant_id": f"sim-{number + 1:02}",
            "group": ("control", "patient")[number % 2],
        }
        at_rest, angle = _DEPTH * rng.lognormal(0, 0.3), rng.vonmises(np.pi / 2, 8)
        alpha = 0.7 * rng.lognormal(0, 0.1) * np.sqrt(1 + _MORE_ALPHA * p.effect * (number % 2))
        for condition, seconds in SECONDS.items():
            depth = min(1, at_rest + _DEEPER * p.effect * (condition == "task"))
            n_times = seconds * SFREQ
            sources = sim.pink_noise((len(CHANNELS), n_times), sfreq=SFREQ, seed=rng)
            theta, rhythm = (
                sim.drifting_phase(n_times, sfreq=SFREQ, frequency=f, seed=rng) for f in (6, 10)
            )
            gamma = sim.modulated_carrier(
                theta, sfreq=SFREQ, frequency=40, depth=depth, preferred_phase=angle, seed=rng
            )
            sources[_FRONT] += 0.8 * np.cos(theta) + 0.25 * gamma
            sources[_BACK] += alpha * np.cos(rhythm)
            raw = sim.scalp_recording(sources, sfreq=SFREQ, channel_names=CHANNELS, leakage=0.05)
            truth = {"frontal theta-gamma depth": depth, "posterior alpha amplitude": alpha}
            yield person | {"condition": condition}, raw, truth
