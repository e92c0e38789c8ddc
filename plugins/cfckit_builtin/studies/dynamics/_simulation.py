"""Two groups whose coupling moves between the front and the back of the head, at two paces."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit_builtin.studies.dynamics._parameters import Parameters

SFREQ, SECONDS = 160, 150
CHANNELS = ("F3", "F4", "Cz", "O1", "O2")
_PLACES = {"front": (slice(0, 2), np.pi / 2), "back": (slice(3, 5), np.pi)}
_DEPTH, _STAY, _QUICKER = 0.5, 26.0, 2.2


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` the groups switch equally often."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, dict[str, Any]]]:
    """Both rhythms run throughout at both places, so power tells nothing."""
    times = np.arange(SECONDS * SFREQ) / SFREQ
    for number in range(p.n_participants):
        rng = np.random.default_rng([p.seed, number])
        stay = _STAY * rng.lognormal(0, 0.1) / _QUICKER ** (min(p.effect, 2) * (number % 2))
        switches = np.cumsum(stay * rng.uniform(0.5, 1.5, SECONDS))
        first = int(rng.integers(2))
        state = (np.searchsorted(switches, times) + first) % 2
        sources = sim.pink_noise((len(CHANNELS), len(times)), sfreq=SFREQ, seed=rng)
        for index, (rows, angle) in enumerate(_PLACES.values()):
            theta = sim.drifting_phase(len(times), sfreq=SFREQ, frequency=6, seed=rng)
            depth = _DEPTH * (state == index)
            gamma = sim.modulated_carrier(
                theta, sfreq=SFREQ, frequency=40, depth=depth, preferred_phase=angle, seed=rng
            )
            sources[rows] += 0.8 * np.cos(theta) + 0.3 * gamma
        raw = sim.scalp_recording(sources, sfreq=SFREQ, channel_names=CHANNELS, leakage=0.05)
        row = {
            "participant_id": f"sim-{number + 1:02}",
            "group": ("control", "patient")[number % 2],
        }
        truth = {"first": list(_PLACES)[first], "switches": switches[switches < SECONDS].tolist()}
        yield row, raw, truth
