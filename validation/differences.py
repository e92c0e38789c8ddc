"""How often groups that differ only in a nuisance are said to differ in coupling.

    python validation/differences.py [--half H] [--cohorts N] [--only TEXT] [--write]

Each cohort has 12 controls and 12 patients, with a minute of real EEG and planted theta–gamma
coupling. People vary in its depth, size and frequencies, and in the size of the nuisance.
"""

import argparse
import functools
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import planted
import scipy.signal
from joblib import Parallel, delayed
from manual_page import print_table
from null_recordings import Array, Rng

import cfckit
from cfckit import simulate

RATE, SECONDS, TOP, GROUP = 200, 58, 55.0, 12
SIZES = (1, 2, 4)


class Person(NamedTuple):
    """The planted rhythms' depth and sizes, and what else is done to the signal."""

    depth: float = 0.5
    slow: float = 1.0
    fast: float = 1.0
    keeps_power: bool = True
    added: Callable[[planted.Background, float, Rng], planted.Planted] | None = None
    size: float = 0.0
    gain: float = 1.0
    seconds: float = SECONDS


def noise(
    under: planted.Background, size: float, rng: Rng, *, edges: planted.Band, in_bouts: bool = False
) -> planted.Planted:
    """With `size` times half the power of the background in the planted rhythm's band."""
    band = (30, 46) if edges[1] > 30 else (4, 8)
    values = under.noise(edges, rng)
    values *= np.sqrt(size / 2) * under.band(band).std() / under.band(band, values).std()
    return planted.Planted(values * (2 * planted.bouts(under, 5, 0.3, rng) if in_bouts else 1))


def adding(plant: Any, times: float = 1, **options: Any) -> Callable[[float], Person]:
    return lambda size: Person(added=functools.partial(plant, **options), size=times * size)


# The patients, for each size of the effect. Controls are a Person().
NUISANCES: dict[str, Callable[[float], Person]] = {
    "Nothing": lambda size: Person(),
    "Steady muscle noise": adding(noise, 2, edges=(15, 95)),
    "Muscle noise in bouts": adding(noise, 2, edges=(15, 95), in_bouts=True),
    "Slow noise": adding(noise, 4, edges=(0.5, 10)),
    "A stronger fast rhythm": lambda size: Person(fast=np.sqrt(1 + size)),
    "A weaker slow rhythm": lambda size: Person(slow=1 / np.sqrt(1 + 2 * size)),
    "Heartbeats": adding(planted.heartbeat),
    "Blinks": adding(planted.blinks, muscle=0.15),
    "Chewing": adding(planted.chewing),
    "A lopsided alpha rhythm": adding(planted.lopsided),
    "Another gain, and half the length": lambda size: Person(gain=1 + size, seconds=SECONDS / 2),
}
DIFFERENCES: dict[str, Callable[[float], Person]] = {
    "Shallower, at the same power": lambda size: Person(depth=0.5 / (1.2 + 0.3 * size)),
    "Deeper, on the same carrier": lambda size: Person(0.62 + 0.07 * size, keeps_power=False),
}


def recording(source: tuple[Array, float, float], person: Person, rng: Rng) -> Array:
    under = planted.background(source, rng)
    values = scipy.signal.resample_poly(under.values, RATE, round(under.sfreq))[: SECONDS * RATE]
    under = planted.Background(values, RATE, TOP)
    depth, slow, fast, size, gain = np.exp(0.2 * rng.standard_normal(5))
    depth, phase = min(1, depth * person.depth), under.rhythm(rng.uniform(5, 7), rng)
    gamma = simulate.modulated_carrier(
        phase, sfreq=RATE, frequency=rng.uniform(35, 41), depth=depth, seed=rng
    )
    if not person.keeps_power:
        gamma *= np.sqrt((1 + depth**2 / 2) / (1 + Person().depth ** 2 / 2))
    values = values + 2 * slow * person.slow * under.band((4, 8)).std() * np.cos(phase)
    values += fast * person.fast * under.band((30, 46)).std() * gamma
    if person.added:
        values += person.added(under, size * person.size, rng).values
    return 1e-5 * gain * person.gain * values[: round(person.seconds * RATE)]


def cohort(name: str, half: str, number: int) -> tuple[list[Array], pd.DataFrame]:
    rng = np.random.default_rng([zlib.crc32(name.encode()), planted.HALVES.index(half), number])
    sources = [person for person in planted.people(half) if person[1] >= RATE]
    patient = (NUISANCES | DIFFERENCES)[name](SIZES[number % len(SIZES)])
    groups = ["control", "patient"] * GROUP
    signals = [
        recording(sources[index], patient if group == "patient" else Person(), rng)
        for index, group in zip(rng.permutation(len(sources)), groups, strict=False)
    ]
    return signals, pd.DataFrame({"participant_id": range(len(groups)), "group": groups})


def answer(name: str, half: str, number: int) -> str:
    signals, design = cohort(name, half, number)
    options = {"sfreq": RATE, "n_permutations": 500, "cache": False, "n_jobs": 1, "seed": number}
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        result = cfckit.compare(signals, design=design, **options)
    return result.conclusions["Do the groups differ (patient - control)?"]


def rows(given: Any) -> Any:
    yield ["Patients have", "A significant cluster", "The answer is yes"]
    for name in (name for name in NUISANCES | DIFFERENCES if given.only in name):
        count = given.cohorts * (2 if name in DIFFERENCES else 1)
        answers = Counter(Parallel(-1)(delayed(answer)(name, given.half, n) for n in range(count)))
        yield [name, f"{count - answers['not shown']} of {count}", str(answers["yes"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=planted.HALVES, default="unseen")
    parser.add_argument("--cohorts", type=int, default=50)
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    print_table(rows(given), "differences" if given.write else None)


if __name__ == "__main__":
    main()
