"""How often the comparison study is right, on the real backgrounds of eegmat.

    python validation/comparison.py [planted decoys added labels lengths phases] [--cohorts N]

Each cohort goes through the study's own search, tests and sharing of the error rate.
"""

import argparse
import os
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import scipy.signal
import xarray as xr
from joblib import Parallel, delayed

import cfckit
from cfckit import preprocess, simulate
from cfckit.findings._clusters import clusters
from cfckit.findings._compare import usual_tests
from cfckit.findings._error_rate import share_error_rate
from cfckit.findings._maps import by_condition, unpacked, usual_search
from cfckit.findings._power import against_power
from cfckit.study import CompareParameters, Design, Recording

DATA = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
CHANNELS, RATE = ["F3", "Fz", "F4", "Cz", "P3", "P4", "O1", "O2"], 120
SLOW, FAST, PLANTED_AT = (4, 8), (22, 40), ["F3", "Fz", "F4"]
PARAMETERS = CompareParameters.from_values({"n_jobs": 1, "n_permutations": 1000})


def backgrounds(suffix: str) -> list[np.ndarray]:
    """The rests of 13 people ("1") or the arithmetic of 36 ("2"), with an average reference."""
    found = []
    for file in sorted((DATA / "eegmat").glob(f"Subject*_{suffix}.edf")):
        raw = preprocess.reference(preprocess.trim_flat_ends(cfckit.read(file)), channel="average")
        found.append(preprocess.resample(raw.pick(CHANNELS), sfreq=RATE).get_data())
    return found


def band(signal: np.ndarray, edges: tuple[float, float]) -> np.ndarray:
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, edges, "band", fs=RATE, output="sos"), signal
    )


def planted(signal: np.ndarray, depth: float) -> np.ndarray:
    """The person's own fast band, modulated by their own slow wave at three channels."""
    rows = np.isin(CHANNELS, PLANTED_AT)[:, None]
    phase = np.angle(scipy.signal.hilbert(band(signal, SLOW)))
    return signal + rows * depth * np.cos(phase - 1) * band(signal, FAST)


def doubled(signal: np.ndarray, edges: tuple[float, float]) -> np.ndarray:
    """With twice the power in one band."""
    return signal + (np.sqrt(2) - 1) * band(signal, edges)


def random_phases(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """All channels are turned alike, which keeps their correlations."""
    spectrum = np.fft.rfft(signal)
    return np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(spectrum.shape[-1])))


def maps_of(signals: list[np.ndarray], rng: np.random.Generator) -> xr.Dataset:
    """Signals with fewer channels have the first ones."""
    found = []
    for signal in signals:
        raw = mne.io.RawArray(
            signal, mne.create_info(CHANNELS[: len(signal)], RATE, "eeg"), verbose="error"
        )
        recording = Recording("", "", raw, int(rng.integers(2**31)), pd.DataFrame())
        found.append(
            unpacked(by_condition(recording, PARAMETERS, search=usual_search, split=False))
        )
    maps = xr.concat(found, "recording", join="outer").isel(condition=0, drop=True)
    return maps.transpose("recording", "phase", "amplitude", "channel")


def claims(maps: xr.Dataset, table: pd.DataFrame, seed: int) -> list:
    """The significant clusters. `table` has a row per map: participant, group and condition."""
    people = table.set_index("participant")
    maps = maps.assign_coords(recording=table.index, participant=("recording", people.index))
    groups, others = people["group"].groupby(level=0).first(), people.iloc[:, 2:]
    conditions = people["condition"].astype(object)
    design = Design(
        table["participant"], groups, "", "", None, conditions, conditions, others, people[[]]
    )
    p = PARAMETERS.model_copy(update={"seed": seed})
    found = clusters(share_error_rate(usual_tests(maps, design, None, p), p.alpha), maps, p.alpha)
    return against_power([each for each in found if each.pvalue <= p.alpha], maps, p.alpha)


def paired(n: int) -> pd.DataFrame:
    people = np.repeat([f"s{number}" for number in range(n)], 2)
    return pd.DataFrame({"participant": people, "group": "all", "condition": ["a", "b"] * n})


def added(signal: np.ndarray, rng: np.random.Generator, depth=0.1, slow=1, fast=1) -> np.ndarray:
    """With two more rhythms at three channels, each with so many times its band's own power."""
    phase = simulate.drifting_phase(signal.shape[1], sfreq=RATE, frequency=6, seed=rng)
    carrier = simulate.modulated_carrier(phase, sfreq=RATE, frequency=30, depth=depth, seed=rng)
    sizes = [band(signal, edges).std(axis=1, keepdims=True) for edges in (SLOW, FAST)]
    rhythms = np.sqrt(2 * slow) * sizes[0] * np.cos(phase) + np.sqrt(fast) * sizes[1] * carrier
    return signal + np.isin(CHANNELS, PLANTED_AT)[:, None] * rhythms


def weakly(signal: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return planted(signal, 0.1)


# What is done to each person's first part, and to the second.
CHANGES = {
    "planted": {"depth 0.10 to 0.15": (weakly, lambda x, _: planted(x, 0.15))},
    "decoys": {
        "twice the slow power": (weakly, lambda x, _: doubled(planted(x, 0.1), SLOW)),
        "twice the fast power": (weakly, lambda x, _: doubled(planted(x, 0.1), FAST)),
        "twice the length": (weakly, weakly),
    },
    "added": {
        "added rhythms, depth 0.10 to 0.15": (added, partial(added, depth=0.15)),
        "added rhythms, twice the slow band's power": (added, partial(added, slow=3)),
        "added rhythms, twice the fast band's power": (added, partial(added, fast=3)),
    },
}


def two_parts(rests: list[np.ndarray], name: str, change, seed: int) -> str:
    """Two parts of each person's rest, from a random place. The second is changed."""
    rng, signals = np.random.default_rng(seed), []
    for rest in rests:
        rest = np.roll(rest, rng.integers(rest.shape[1]), axis=1)
        cut = rest.shape[1] // (3 if "length" in name else 2)
        signals += [change[0](rest[:, :cut], rng), change[1](rest[:, cut:], rng)]
    maps = maps_of(signals, rng)
    own = [each for each in claims(maps, paired(13), seed) if each.question == "condition"]
    if not own:
        return "nothing"
    if all(each.power["follows_power"] for each in own):
        return "put down to power"
    peak = maps["strength"][0][own[0].peak]
    is_placed = SLOW[0] <= peak["phase"] <= 9 and FAST[0] <= peak["amplitude"] <= FAST[1]
    return "placed" if is_placed and peak["channel"] in PLANTED_AT else "elsewhere"


def shuffled_labels(maps: xr.Dataset, seed: int) -> str:
    """12 to 36 people in two groups of any sizes, with an age. `maps` has two per person."""
    rng = np.random.default_rng(seed)
    people = rng.permutation(maps.sizes["recording"] // 2)[: rng.integers(12, 37)]
    rows = 2 * people[:, None] + rng.permuted(np.tile([0, 1], (len(people), 1)), axis=1)
    size = rng.integers(4, len(people) - 3)
    table = paired(len(people)).assign(
        group=np.repeat(np.where(np.arange(len(people)) < size, "x", "y"), 2),
        age=np.repeat(rng.uniform(18, 70, len(people)), 2),
    )
    found = claims(maps.isel(recording=rows.ravel()), table, seed)
    return "a difference" if any(each.question != "presence" for each in found) else "nothing"


def unequal_groups(maps: xr.Dataset, seed: int) -> str:
    """6 to 10 people with 20 s of arithmetic against 10 to 26 with a minute. `maps` has both."""
    rng = np.random.default_rng(seed)
    short, long = rng.integers(6, 11), rng.integers(10, 27)
    people, is_long = rng.permutation(36)[: short + long], np.arange(short + long) >= short
    table = pd.DataFrame(
        {"participant": people, "group": np.where(is_long, "x", "y"), "condition": None}
    )
    found = claims(maps.isel(recording=2 * people + is_long), table, seed)
    return "a difference" if any(each.question != "presence" for each in found) else "nothing"


def without_coupling(rests: list[np.ndarray], seed: int) -> str:
    """45 s at four channels of each of 13 people's rest, with random Fourier phases."""
    rng = np.random.default_rng(seed)
    maps = maps_of([random_phases(rest[:4, : 45 * RATE], rng) for rest in rests], rng)
    table = paired(13).iloc[::2].assign(condition=None).reset_index(drop=True)
    return "presence" if claims(maps, table, seed) else "nothing"


def unequal_pairs() -> xr.Dataset:
    """Two maps per person: rest and arithmetic if there are both, and else halves of the latter."""
    names = sorted(f.name[:-6] for f in (DATA / "eegmat").glob("Subject*_2.edf"))
    rested = sorted(f.name[:-6] for f in (DATA / "eegmat").glob("Subject*_1.edf"))
    rests = dict(zip(rested, backgrounds("1"), strict=True))
    signals = []
    for name, task in zip(names, backgrounds("2"), strict=True):
        signals += [rests[name], task] if name in rests else np.array_split(task, 2, axis=1)
    return maps_of(signals, np.random.default_rng(0))


def count(name: str, one, n: int) -> None:
    def quiet(seed: int) -> str:
        with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
            return one(seed)

    outcomes = Counter(Parallel(-1)(delayed(quiet)(seed) for seed in range(n)))
    print(f"{name}, of {n} cohorts: {dict(outcomes)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["planted", "decoys", "added", "labels", "lengths", "phases"]
    )
    parser.add_argument("--cohorts", type=int)
    given, rests = parser.parse_args(), backgrounds("1")
    for part in given.parts:
        for name, change in CHANGES.get(part, {}).items():
            count(name, partial(two_parts, rests, name, change), given.cohorts or 10)
        if part == "labels":
            count(
                "shuffled labels", partial(shuffled_labels, unequal_pairs()), given.cohorts or 200
            )
        if part == "lengths":
            both = [own[:, :n] for own in backgrounds("2") for n in (20 * RATE, None)]
            maps = maps_of(both, np.random.default_rng(0))
            count("groups of unequal length", partial(unequal_groups, maps), given.cohorts or 200)
        if part == "phases":
            count("random phases", partial(without_coupling, rests), given.cohorts or 200)


if __name__ == "__main__":
    main()
