"""How often `track` and `states` are right, on real backgrounds.

python validation/dynamics.py [level anaesthesia courses states] [--repeats N]
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import scipy.ndimage
import scipy.signal
from comparison import DATA, FAST, RATE, SLOW, backgrounds, band
from joblib import Parallel, delayed

import cfckit

SLOW_ALPHA = ((0.3, 1.5), (8, 14))
FOLLOWED = {"theta": (SLOW, FAST), "delta": ((1, 4), (8, 20)), "slow": SLOW_ALPHA}
TIMES = np.arange(900 * RATE) / RATE
COURSES = {
    "steady": np.full(len(TIMES), 0.5),
    "ramp": TIMES / TIMES[-1],
    "one step": (TIMES > 400) * 1.0,
    "wave of 300 s": (1 + np.sin(2 * np.pi * TIMES / 300)) / 2,
    "switching every 120 s": TIMES // 120 % 2,
    "switching every 60 s": TIMES // 60 % 2,
    "switching every 20 s": TIMES // 20 % 2,
}


def anaesthesia_cases():
    files = sorted((DATA / "anaesthesia").glob("*.mat"))
    return [cfckit.read(file, sfreq=125, variable="EEG").get_data()[0] for file in files]


def in_parallel(function, tasks):
    def quietly(*task):
        with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
            return function(*task)

    return Parallel(-1)(delayed(quietly)(*task) for task in tasks)


def uncoupled(signal, split, rng):
    """Real EEG whose fast part runs backwards from a random start, so it holds no coupling."""
    sos = scipy.signal.butter(8, split, fs=RATE, output="sos")
    slow = scipy.signal.sosfiltfilt(sos, signal)
    return slow + np.roll((signal - slow)[..., ::-1], rng.integers(signal.shape[-1]), axis=-1)


def background(signal, bands, rng):
    return uncoupled(signal, np.sqrt(bands[0][1] * bands[1][0]), rng)


def planted(signal, bands, depth, angle=1.0):
    """The person's own fast band, made to swell with their own slow wave."""
    phase = np.angle(scipy.signal.hilbert(band(signal, bands[0])))
    return signal + depth * np.cos(phase - angle) * band(signal, bands[1])


def with_power(signal, edges, rng):
    """One band's amplitude switches between half and double about every 16 s."""
    gain = np.where(schedule(signal.shape[-1], rng), 2.0, 0.5)
    return signal + (scipy.ndimage.uniform_filter1d(gain, RATE // 2) - 1) * band(signal, edges)


def schedule(n_times, rng, seconds=16):
    """0 and 1 in turn, for each sample."""
    ends = np.cumsum(rng.uniform(0.5, 1.5, n_times // RATE) * seconds * RATE)
    return (np.searchsorted(ends, np.arange(n_times)) + rng.integers(2)) % 2


def steady_pvalues(signal, bands, kind, seed):
    rng = np.random.default_rng(seed)
    signal = background(signal, bands, rng)
    if kind in ("slow power", "fast power"):
        signal = with_power(signal, bands[kind == "fast power"], rng)
    else:
        signal = planted(signal, bands, kind, rng.uniform(0, 2 * np.pi))
    found = cfckit.track(
        signal, sfreq=RATE, band_pairs=[bands], n_surrogates=199, seed=seed, n_jobs=1
    )
    return found["change_pvalue"].values.ravel(), float(found["change_pvalue_corrected"].min())


def level(repeats):
    rests = backgrounds("1")
    # Five minutes from every twenty of each case, as its channels.
    surgeries = [
        scipy.signal.resample_poly(own[: len(own) // 150_000 * 150_000], RATE, 125).reshape(
            -1, 1200 * RATE
        )[:, : 300 * RATE]
        for own in anaesthesia_cases()
    ]
    for name, bands in FOLLOWED.items():
        people = surgeries if name == "slow" else rests
        for kind in (0, 0.1, 0.4, 0.9, "slow power", "fast power"):
            tasks = [(own, bands, kind, seed) for seed, own in enumerate(people * repeats)]
            each, corrected = zip(*in_parallel(steady_pvalues, tasks), strict=True)
            each = np.concatenate(each)
            print(
                f"{name}, {kind}: a change in {(each <= 0.05).mean():.1%} of {len(each)} channels, "
                f"and after correction in {np.mean(np.array(corrected) <= 0.05):.1%} of recordings"
            )


def share_coupled(found):
    return float((found["pvalue"] <= 0.05).sum() / found["pvalue"].count())


def follow_cases(one, other=None):
    length = min(len(one), len(one if other is None else other))
    data, pairs = (one, "within") if other is None else ([one[:length], other[:length]], [(0, 1)])
    found = cfckit.track(np.array(data), sfreq=125, band_pairs=[SLOW_ALPHA], pairs=pairs, n_jobs=1)
    return found["change_pvalue"].item(), share_coupled(found)


def anaesthesia(repeats):
    cases = anaesthesia_cases()
    pvalues, shares = np.transpose(in_parallel(follow_cases, [(own,) for own in cases]))
    print(f"Changes in {(pvalues <= 0.05).sum()} of 12; found a median {np.median(shares):.0%}")
    mixed = [(one, other) for one in cases for other in cases if one is not other]
    pvalues, shares = np.transpose(in_parallel(follow_cases, mixed))
    print(
        f"Across people: changes in {(pvalues <= 0.05).sum()} of {len(mixed)}; found a mean "
        f"{shares.mean():.1%} of the time"
    )


def squared_errors(signal, bands, course):
    """Of `track` and of each running mean of its blocks, and how often its interval is right."""
    options = {"sfreq": RATE, "band_pairs": [bands], "n_jobs": 1}
    # Filters take some of the depth that is planted. How much shows in steady coupling.
    steady, none = (
        cfckit.coupling(own, estimator="depth", **options).squeeze()
        for own in (planted(signal, bands, course.max()), signal)
    )
    vectors = [own["value"] * np.exp(1j * own["preferred_phase"]) for own in (steady, none)]
    gain = abs(vectors[0] - vectors[1]).item() / course.max()
    found = cfckit.track(
        planted(signal, bands, course), keep_blocks=True, n_surrogates=99, **options
    )
    found = found.squeeze()
    truth = gain * course.reshape(found.sizes["time"], -1).mean(axis=1)
    blocks = found["block"].values @ [1, 1j]
    errors = {"track": np.mean((found["depth"].values - truth) ** 2)}
    for size in (1, 3, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97, 129, 193, 257, 2 * len(blocks) + 1):
        sums, counts = (
            scipy.signal.convolve(own, np.ones(size), "same")
            for own in (blocks, np.ones(len(blocks)))
        )
        errors[size] = np.mean((np.abs(sums / counts) - truth) ** 2)
    is_covered = (found["depth_low"].values <= truth) & (truth <= found["depth_high"].values)
    return errors | {"covered": is_covered.mean(), "changes": found["change_pvalue"].item() <= 0.05}


def courses(repeats):
    people, rng, bands = backgrounds("1"), np.random.default_rng(0), FOLLOWED["theta"]
    signals = []
    for number in range(8 * repeats):
        parts = [people[who][number % 8] for who in rng.permutation(len(people))]
        joined = np.concatenate([own / own.std() for own in parts])[: len(TIMES)]
        signals.append(background(joined, bands, rng))
    for top in (0.2, 0.4, 0.8):
        for name, course in COURSES.items():
            tasks = [(signal, bands, top * course) for signal in signals]
            means = pd.DataFrame(in_parallel(squared_errors, tasks)).mean()
            fixed = means.drop(["track", "covered", "changes"])
            print(
                f"{name}, up to {top}: {np.sqrt(means['track'] / fixed.min()):.2f} times the error "
                f"of {2 * fixed.idxmin()} s; covered {means['covered']:.0%}; changes {means['changes']:.0%}"
            )


def cohort(people, kind, rng):
    """Twelve people, and each one's true state at each sample."""
    modes, signals, truths = [FOLLOWED["theta"], ((1, 3.5), FAST)], [], []
    for who in rng.permutation(len(people))[:12]:
        signal = background(people[who], modes[0], rng)
        truths.append(schedule(signal.shape[1], rng))
        if kind == "alternating":
            both = [planted(signal, bands, 0.4) for bands in modes]
            signal = np.where(truths[-1], both[1], both[0])
        elif kind == "steady":
            signal = planted(signal, modes[0], 0.4)
        elif kind == "steady, and each person's own":
            signal = planted(signal, modes[rng.integers(2)], 0.4, rng.uniform(0, 2 * np.pi))
        else:
            signal = with_power(with_power(signal, SLOW, rng), FAST, rng)
        signals.append(signal)
    return signals, truths, modes


def find_states(people, kind, seed):
    signals, truths, modes = cohort(people, kind, np.random.default_rng(seed))
    found = cfckit.states(signals, sfreq=RATE, band_pairs=modes, seed=seed, n_jobs=1)
    centres, right = (found["time"].values * RATE).astype(int), []
    for state, truth in zip(found["state"].values, truths, strict=True):
        right += list(state[state >= 0] == truth[centres[state >= 0]])
    return found.attrs["n_states"], max(np.mean(right), 1 - np.mean(right))


def states(repeats):
    people = backgrounds("1")
    for kind in ("alternating", "steady", "steady, and each person's own", "power"):
        tasks = [(people, kind, seed) for seed in range(2 * repeats)]
        counts, right = zip(*in_parallel(find_states, tasks), strict=True)
        accuracy = f"; right in {np.mean(right):.1%} (least {min(right):.1%})"
        print(f"{kind}: states {dict(Counter(counts))}{accuracy * (kind == 'alternating')}")


if __name__ == "__main__":
    parts = {own.__name__: own for own in (level, anaesthesia, courses, states)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=10)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.repeats)
