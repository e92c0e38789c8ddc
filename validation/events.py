"""Detectors against experts and YASA, and the error rates of the tests of events.

    python validation/events.py [PART ...] [--tries N] [--write]

The page's figures take 1,000 tries; `leaks` and `cohorts` make a twentieth as many.
"""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.signal
from joblib import Parallel, delayed
from manual_page import run_parts
from nights import EXCERPTS, f1, marks, night, piece
from null_recordings import Array

import cfckit
from cfckit import preprocess, stats
from cfckit import simulate as sim

SLOW = [(0.3, 1.5)]
Rows = Iterator[list[str]]


def detection(_: Any) -> Rows:
    import yasa

    yield ["Excerpt", "Half", "cfckit: F1 (precision, recall)", "After `reject`", "YASA's defaults"]
    scores = {}
    for number, rate in EXCERPTS.items():
        ours = [cfckit.detect(raw) for raw in (night(number), preprocess.reject(night(number)))]
        scores[number] = [f1(number, each["onset"], each["duration"]) for each in ours]
        if rate > 60:  # its broad band ends at 30 Hz
            theirs = yasa.spindles_detect(night(number).get_data()[0] * 1e6, rate).summary()
            scores[number].append(f1(number, theirs["Start"], theirs["Duration"]))
        cells = ["{:.2f} ({:.2f}, {:.2f})".format(*each) for each in scores[number]]
        yield [
            str(number),
            "development" if number < 4 else "unseen",
            *[*cells, "needs over 60 Hz"][:3],
        ]
    means = np.mean([scores[number] for number in (2, 5, 8)], axis=0)[:, 0]
    yield ["Mean of 2, 5 and 8", "", *(f"{mean:.2f}" for mean in means)]


def locking(found: Any) -> str:
    found = found.squeeze()
    phase = f"{np.degrees(found['preferred_phase']):.0f}°".replace("-", "−")
    size = f"R = {found['resultant_length']:.2f}, p = {found['pvalue']:.3f}"
    return f"{phase}, {size}, n = {found['n_events']:d}"


def phases(_: Any) -> Rows:
    import yasa

    yield ["Excerpt", "cfckit's spindles", "The experts'", "From YASA's phases at its own events"]
    for number, rate in EXCERPTS.items():
        raw = night(number)
        waves = yasa.sw_detect(raw.get_data()[0] * 1e6, rate, coupling=True).summary().dropna()
        ours = cfckit.event_phases(raw, events=waves["SigmaPeak"], bands=SLOW)["phase"].to_numpy()
        apart = np.degrees(np.angle(np.exp(1j * (ours - waves["PhaseAtSigmaPeak"].to_numpy()))))
        given = cfckit.detect(raw), marks(number)
        yield [
            str(number),
            *(
                locking(
                    cfckit.event_locking(raw, events=e, stages=["N2", "N3"][: 1 + (number != 8)])
                )
                for e in given
            ),
            f"{np.nanmedian(abs(apart)):.1f}° apart in the median, of {len(apart)}",
        ]


def in_clusters(rng: np.random.Generator, seconds: float) -> Array:
    centres = rng.uniform(0, seconds, 25)
    return (centres[:, None] + rng.normal(0, 0.15, (25, 8))).ravel() % seconds


def at_regular_times(rng: np.random.Generator, seconds: float) -> Array:
    return np.arange(rng.uniform(0, 1), seconds - 0.1, rng.uniform(0.8, 1.6))


def noise(rng: np.random.Generator, *, broken: bool = False) -> mne.io.BaseRaw:
    values = sim.pink_noise((1, 30_000), sfreq=100, seed=rng)
    raw = sim.scalp_recording(values, sfreq=100, channel_names=["Cz"], leakage=0)
    if broken:
        raw.annotations.append(np.arange(0, 300, 30), 30, rng.choice(["N2", "N3", "W"], 10))
        raw.annotations.append(rng.uniform(0, 298, 25), 1.5, "BAD_test")
    return raw


def another_night(trial: int, rng: np.random.Generator) -> dict[str, Any]:
    pieces = list(product(EXCERPTS, range(12)))
    pairs = [(a, b) for a, b in product(pieces, pieces) if a[0] != b[0] and len(piece(*b)[1]) >= 5]
    signal, events = pairs[np.random.default_rng(0).permutation(len(pairs))[trial % len(pairs)]]
    return {"data": piece(*signal)[0], "events": piece(*events)[1], "bands": SLOW}


def in_trials(_: int, rng: np.random.Generator) -> dict[str, Any]:
    """Regular spikes, and a response that the stimulus locks in both them and the field."""
    times = np.arange(250) / 250
    field = sim.pink_noise((40, 1, 250), sfreq=250, seed=rng) + 0.5 * np.cos(2 * np.pi * 20 * times)
    spikes = [np.arange(rng.normal(0.025, 0.012) % 0.05, 0.99, 0.05) for _ in range(40)]
    return {"data": field, "sfreq": 250, "events": spikes, "bands": [(15, 25)]}


NULLS: dict[str, Callable[[int, np.random.Generator], dict[str, Any]]] = {
    "Spindles of another night": another_night,
    "Clusters, in noise": lambda _, rng: {"data": noise(rng), "events": in_clusters(rng, 300)},
    "Regular events, in noise": lambda _, rng: {
        "data": noise(rng),
        "events": at_regular_times(rng, 300),
    },
    "Clusters, with stages and 25 gaps": lambda _, rng: {
        "data": noise(rng, broken=True),
        "events": in_clusters(rng, 300),
    },
    "Regular spikes in 40 trials, with an evoked rhythm": in_trials,
}


def one_null(name: str, trial: int) -> list[float]:
    rng = np.random.default_rng([list(NULLS).index(name), trial])
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        given = NULLS[name](trial, rng) | {"seed": trial, "n_jobs": 1}
        found = cfckit.event_locking(**given, n_surrogates=199)["pvalue"].item()
        rayleigh = stats.rayleigh_test(cfckit.event_phases(**given)["phase"].to_numpy())["pvalue"]
        given.pop("bands", None)
        if "sfreq" in given:
            within, span = [rng.normal(0.3, 0.1, 3).clip(0, 0.9) for _ in range(40)], (0, 0.02)
        else:
            within, span = in_clusters(rng, given["data"].times[-1]), (-1, 1)
        overlap = cfckit.cooccurrence(**given, within=within, span=span, n_surrogates=199)
    return [found, overlap["pvalue"].item(), rayleigh]


def nulls(given: Any) -> Rows:
    yield ["Events", "`event_locking`", "`cooccurrence`", "Rayleigh's test"]
    for name in (name for name in NULLS if given.only in name):
        found = Parallel(-1)(delayed(one_null)(name, trial) for trial in range(given.tries))
        yield [name, *(f"{rate:.1%}" for rate in np.mean(np.array(found) <= 0.05, axis=0))]


def thinning(given: Any) -> Rows:
    yield ["Spindles of excerpt 5", "PPC", "R"]
    spindles = cfckit.detect(night(5))
    fifths = {k: spindles["peak"].sample(frac=0.2, random_state=k) for k in range(given.tries)}
    for name, events in (
        (f"All {len(spindles)}", {"all": spindles["peak"]}),
        ("A fifth, on average", fifths),
    ):
        found = cfckit.event_locking(night(5), events=events, n_surrogates=0)
        yield [name, f"{found['ppc'].mean():.3f}", f"{found['resultant_length'].mean():.3f}"]


def one_unit(trial: int, depth: float, leak: float) -> str:
    """A minute of field with a 60 Hz rhythm, and 20 spikes a second that leak into it."""
    rng = np.random.default_rng([trial, round(100 * depth)])
    phase = sim.drifting_phase(60_000, sfreq=1000, frequency=60, spread=5, memory=0.05, seed=rng)
    spikes = rng.random(60_000) < 0.02 * (1 + depth * np.cos(phase))
    field = sim.pink_noise(60_000, sfreq=1000, exponent=1.5, seed=rng) + 0.15 * np.cos(phase)
    field += leak * scipy.signal.lfilter([-1, -0.6, 0.2, 0.3, 0.15, 0.05], 1, spikes)
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        found = cfckit.event_locking(
            field, sfreq=1000, events=spikes, bands=[(50, 70)], n_surrogates=199, n_jobs=1
        )
    return found["verdict"].item()


def leaks(given: Any) -> Rows:
    yield ["Spikes", "Significant", "`modulation`"]
    cases = {
        "Locked": (0.4, 0),
        "Leaking a little": (0, 0.1),
        "Leaking much": (0, 0.5),
        "Locked, and leaking a little": (0.4, 0.1),
    }
    for name, case in cases.items():
        verdicts = np.array(
            Parallel(-1)(delayed(one_unit)(k, *case) for k in range(given.tries // 20))
        )
        yield [name, f"{np.mean(verdicts != ''):.0%}", f"{np.mean(verdicts == 'modulation'):.0%}"]


def one_cohort(seed: int, effect: float) -> list[bool]:
    with tempfile.TemporaryDirectory() as folder:
        options = {
            "picks": "Cz",
            "n_examples": 0,
            "checks": "none",
            "n_surrogates": 100,
            "n_jobs": 1,
            "cache": False,
        }
        cfckit.report("sleep", out=Path(folder) / "out", seed=seed, effect=effect, **options)
        phase, strength, density = (
            pd.read_csv(Path(folder) / f"out/tables/{name}-tests.csv")
            for name in ("phase", "group", "density-group")
        )
    phase, strength = (table[table["pvalue_corrected"] <= 0.025] for table in (phase, strength))
    decoy = "group_a == 'control' and group_b == 'dense'"
    return [
        "early - control" in set(phase["contrast"]),
        "dense - control" in set(phase["contrast"]) or len(strength.query(decoy)) > 0,
        len(phase) + len(strength) > 0,
        len(density.query(f"{decoy} and pvalue_corrected <= 0.05")) > 0,
    ]


def cohorts(given: Any) -> Rows:
    yield [
        "Simulated cohorts",
        "The shift",
        "The decoy, in coupling",
        "Any difference in coupling",
        "The decoy's density",
    ]
    for name, effect in (("As planted", 1), ("With `effect=0`", 0)):
        count = given.tries // 20
        found = Parallel(-1)(
            delayed(one_cohort)(seed + 1000 * effect, effect) for seed in range(count)
        )
        yield [name, *(f"{n} of {count}" for n in np.sum(found, axis=0))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    run_parts("events", __doc__, [detection, phases, nulls, thinning, leaks, cohorts], "tries")
