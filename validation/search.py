"""The quick look on simulations with a known truth.

Usage: python validation/search.py [--tries N] [--seed N]
"""

import argparse
import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft

import cfckit
from cfckit import simulate
from cfckit.study import Cohort, FindParameters, Recording

SFREQ, SECONDS = 500, 60
P = FindParameters.from_values({})


def load(path: Path, sfreq: float | None) -> Recording:
    (recording,) = Cohort(path, FindParameters.from_values({"sfreq": sfreq}), window=None)
    return recording


def search(recording: Recording) -> Any:
    """The notebook's call, with its defaults."""
    return cfckit.comodulogram(
        recording.raw,
        amplitude_range=(6, P.max_amplitude),
        estimator=P.estimator,
        surrogate=P.surrogate,
        n_surrogates=P.n_surrogates,
        correct_channels=True,
        seed=recording.seed,
    )


def look(signal: Any) -> pd.DataFrame:
    return cfckit.find(signal, sfreq=SFREQ).table


def with_random_phases(recording: Recording, rng: np.random.Generator) -> Recording:
    """The same spectra, cross-spectra and marks."""
    raw = recording.raw.copy()
    spectrum = scipy.fft.rfft(np.nan_to_num(raw.get_data()))
    spectrum *= np.exp(2j * np.pi * rng.random(spectrum.shape[-1]))
    raw[:] = scipy.fft.irfft(spectrum, raw.n_times)
    return dataclasses.replace(recording, raw=raw, seed=int(rng.integers(2**31)))


def modulated(seconds: int, truth: dict[str, float], rng: np.random.Generator) -> Any:
    drift = {"sfreq": SFREQ, "seed": rng}
    phase = simulate.drifting_phase(SFREQ * seconds, frequency=truth["slow"], spread=0.5, **drift)
    settings = {name: truth[name] for name in ("frequency", "depth", "preferred_phase")}
    carrier = simulate.modulated_carrier(phase, **settings, **drift)
    background = np.concatenate(simulate.pink_noise((seconds // SECONDS, SFREQ * SECONDS), **drift))
    return np.cos(phase) + 0.3 * carrier + 0.3 * background


def planted(tries: int, rng: np.random.Generator) -> None:
    """How often the first finding's intervals hold the truth.

    The band's own depth is taken from fifty times as much signal. Its filter and its noise make it
    differ from the depth of the planted carrier.
    """
    ranges = {
        "slow": (4, 9),
        "frequency": (60, 130),
        "depth": (0.1, 0.6),
        "preferred_phase": (-3, 3),
    }
    rows = []
    for _ in range(tries):
        truth = {name: rng.uniform(*ends) for name, ends in ranges.items()}
        first = look(modulated(SECONDS, truth, rng)).iloc[0]
        own = cfckit.coupling(
            modulated(50 * SECONDS, truth, rng),
            sfreq=SFREQ,
            estimator="depth",
            band_pairs=[[(first[f"{s}_low"], first[f"{s}_high"]) for s in ("phase", "amplitude")]],
        )["value"].item()
        error = (
            first["preferred_phase_deg"] - np.degrees(truth["preferred_phase"]) + 180
        ) % 360 - 180
        reach = first["preferred_phase_high_deg"] - first["preferred_phase_deg"]
        rows.append(
            {
                "depth / the carrier's": first["depth"] / truth["depth"],
                "covers the carrier's": first["depth_low"] <= truth["depth"] <= first["depth_high"],
                "covers the band's": first["depth_low"] <= own <= first["depth_high"],
                "phase error in degrees": abs(error),
                "covers the phase": abs(error) <= reach,
            }
        )
    print(pd.DataFrame(rows).astype(float).agg(["mean", "min", "max"]).T.round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tries", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    planted(arguments.tries, np.random.default_rng(arguments.seed))
