"""The quick look on simulations with a known truth.

Usage: python validation/search.py artefacts|planted [--tries N] [--seed N] [--only TEXT]
"""

import argparse
import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft
import scipy.signal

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


def simulated(kind: str, rng: np.random.Generator) -> Any:
    """A rhythm of 1 to 12 Hz in pink noise: a sharp wave, or a smooth one that modulates."""
    n_times, slow = SFREQ * SECONDS, np.exp(rng.uniform(0, np.log(12)))
    drift = {"sfreq": SFREQ, "seed": rng}
    spread = slow * rng.uniform(0.05, 0.15)
    phase = simulate.drifting_phase(n_times, frequency=slow, spread=spread, **drift)
    wave = {
        "sawtooth": scipy.signal.sawtooth(phase, rng.uniform(0.9, 1)),
        "arch": 3 * np.abs(np.sin(phase / 2)),
        "spikes": 4 * np.exp((np.cos(phase) - 1) * rng.uniform(20, 80)),
        "modulation": np.cos(phase),
    }[kind]
    if kind == "modulation":
        fast = rng.uniform(max(12, 6 * slow), 130)
        carrier = np.cos(
            simulate.drifting_phase(n_times, frequency=fast, spread=fast / 20, **drift)
        )
        change = rng.uniform(0.4, 0.9) * np.cos(phase - rng.uniform(0, 2 * np.pi))
        wave = wave + 0.3 * (1 + change) * carrier
    return wave + rng.uniform(0.1, 0.7) * simulate.pink_noise(n_times, **drift)


def artefacts(tries: int, rng: np.random.Generator, only: str) -> None:
    """The share of all findings that is flagged."""
    for kind in ("sawtooth", "arch", "spikes", "modulation"):
        if only in kind:
            found = [look(simulated(kind, rng)) for _ in range(tries)]
            verdicts = [verdict for each in found for verdict in each["verdict"]]
            flagged = sum(verdict != "modulation" for verdict in verdicts)
            shown = sum(map(bool, map(len, found)))
            print(f"{kind}: {flagged} of {len(verdicts)} flagged, in {shown} of {tries} signals")


def modulated(seconds: int, truth: dict[str, float], rng: np.random.Generator) -> Any:
    drift = {"sfreq": SFREQ, "seed": rng}
    phase = simulate.drifting_phase(SFREQ * seconds, frequency=truth["slow"], spread=0.5, **drift)
    settings = {name: truth[name] for name in ("frequency", "depth", "preferred_phase")}
    carrier = simulate.modulated_carrier(phase, **settings, **drift)
    background = np.concatenate(simulate.pink_noise((seconds // SECONDS, SFREQ * SECONDS), **drift))
    return np.cos(phase) + 0.3 * carrier + 0.3 * background


def planted(tries: int, rng: np.random.Generator, only: str) -> None:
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
    parts = {part.__name__: part for part in (artefacts, planted)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--tries", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    parts[arguments.part](arguments.tries, np.random.default_rng(arguments.seed), arguments.only)
