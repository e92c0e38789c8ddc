"""A simulated lifespan, in which switching between modes speeds up and then slows down."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfckit import simulate as sim
from cfckit_builtin._shared import Array
from cfckit_builtin.studies.flexibility._parameters import Parameters

SFREQ, SECONDS, PEAK_AGE = 128, 48, 36
_CHANNELS = ("F3", "F4", "T7", "T8", "P3", "P4")
_BANDS = {"beta3": (20, 29), "gamma": (30, 45)}


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` neither age nor group matters."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    n_controls = p.n_participants - p.n_participants // 8
    # Six equal groups, as near as can be, in the paper's age groups.
    ages = np.interp(
        (np.arange(n_controls) + 0.5) / n_controls * 6, range(7), [8, 13, 18, 28, 38, 51, 61]
    )
    for number in range(p.n_participants):
        rng, is_control = np.random.default_rng([p.seed, number]), number < n_controls
        age = min(60, round(ages[number] if is_control else rng.uniform(22, 45), 1))
        level = 0.5 - ((age - PEAK_AGE) / 28) ** 2 - 0.6 * (not is_control)
        switches = float(np.clip(14 + 16 * p.effect * level + rng.normal(0, 1), 2, 24))
        gamma = float(np.clip(0.5 + p.effect * (age - 34) / 60 + rng.normal(0, 0.03), 0, 1))
        for session in (1, 2) if is_control and number % 7 == 3 else (1,):
            row = {
                "participant_id": f"sim-{number + 1:02d}",
                "group": "control" if is_control else "clinical",
                "age": age,
                "site": "AB"[number % 2],
                "session": session,
            }
            truth = {
                "peak_age": PEAK_AGE,
                "switches": round(switches),
                "gamma_share": round(gamma, 3),
            }
            yield row, _recording(round(switches), gamma, 1 + 0.2 * (number % 2), rng), truth


def _recording(switches: int, gamma: float, exponent: float, rng: np.random.Generator) -> Any:
    """In every other stretch, all channels share one band's rhythm, each with a lag of its own.

    Between them each channel has rhythms of its own, so that power tells nothing.
    """
    n_times = SECONDS * SFREQ
    ends = np.cumsum(rng.uniform(0.8, 1.2, switches + 1))
    stretch = np.searchsorted(ends / ends[-1] * n_times, np.arange(n_times))
    coupled = np.arange(switches + 1) % 2 == rng.integers(2)
    in_gamma = np.zeros(switches + 1, bool)
    in_gamma[coupled] = (rng.permutation(coupled.sum()) + 0.5) / coupled.sum() < gamma
    sources = sim.pink_noise((len(_CHANNELS), n_times), sfreq=SFREQ, exponent=exponent, seed=rng)
    for name, band in _BANDS.items():
        common, *own = _rhythms(len(_CHANNELS) + 1, n_times, band, rng)
        during = (coupled & (in_gamma == (name == "gamma")))[stretch]
        sources += np.where(during, [np.roll(common, lag) for lag in range(len(own))], own)
    return sim.scalp_recording(sources, sfreq=SFREQ, channel_names=_CHANNELS, leakage=0.05)


def _rhythms(count: int, n_times: int, band: tuple[int, int], rng: np.random.Generator) -> Array:
    frequencies = np.fft.rfftfreq(n_times, 1 / SFREQ)
    inside = (frequencies > band[0] + 1) & (frequencies < band[1] - 1)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, n_times))) * inside, n_times)
    return noise / noise.std()
