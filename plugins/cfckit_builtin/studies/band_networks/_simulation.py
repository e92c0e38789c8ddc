"""Two simulated groups in two conditions. In one, the cases' graphs lose their triangles."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit_builtin.studies.band_networks._parameters import Parameters

SFREQ, SEGMENT, N_SEGMENTS = 250, 3755, 5
_CHANNELS = ("Fp1", "Fp2", "F3", "F4", "T7", "Cz", "T8", "P3", "P4", "O1", "O2")
_SLOW = {"delta": 2.5, "theta": 6.0, "beta": 16.0}
_FAST = {"beta": 21.0, "gamma": 65.0}
# Each edge lives in an electrode of its own. Every triangle of these passes through beta-gamma.
# There is no alpha rhythm: it would leak into the phase of beta, and make that edge too.
_EDGES = {
    "delta-beta": "F3",
    "theta-beta": "F4",
    "delta-gamma": "T7",
    "theta-gamma": "T8",
    "beta-gamma": "P4",
}


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` the groups are alike."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    for number in range(p.n_participants):
        rng, group = np.random.default_rng([p.seed, number]), ("control", "case")[number % 2]
        usual, exponent = rng.uniform(0.75, 0.95), rng.uniform(0.9, 1.3)
        for condition in ("rest", "task"):
            chances = dict.fromkeys(_EDGES, usual)
            if (group, condition) == ("case", "task"):
                chances["beta-gamma"] *= max(0, 1 - 0.9 * p.effect)
            present = {
                edge: (rng.random(N_SEGMENTS) < chance).tolist() for edge, chance in chances.items()
            }
            row = {
                "participant_id": f"sim-{number + 1:02d}",
                "group": group,
                "condition": condition,
            }
            yield (
                row,
                _recording(present, exponent, rng),
                {"electrodes": _EDGES, "segments": present},
            )


def _recording(present: dict[str, list[bool]], exponent: float, rng: np.random.Generator) -> Any:
    n_times = SEGMENT * N_SEGMENTS
    sources = sim.pink_noise((len(_CHANNELS), n_times), sfreq=SFREQ, exponent=exponent, seed=rng)
    for edge, segments in present.items():
        slow, fast = edge.split("-")
        phase = sim.drifting_phase(n_times, sfreq=SFREQ, frequency=_SLOW[slow], seed=rng)
        depth, preferred = 0.7 * np.repeat(segments, SEGMENT), rng.uniform(-np.pi, np.pi)
        carrier = sim.modulated_carrier(
            phase,
            sfreq=SFREQ,
            frequency=_FAST[fast],
            depth=depth,
            preferred_phase=preferred,
            seed=rng,
        )
        sources[_CHANNELS.index(_EDGES[edge])] += 1.2 * np.cos(phase) + 0.5 * carrier
    return sim.scalp_recording(sources, sfreq=SFREQ, channel_names=_CHANNELS)
