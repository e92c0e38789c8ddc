"""How often `track` and `states` are right, on real backgrounds.

python validation/dynamics.py [level anaesthesia courses states choice modes added] [--repeats N]
"""

import argparse
import itertools
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import scipy.ndimage
import scipy.signal
from comparison import DATA, FAST, RATE, SLOW, backgrounds, band, random_phases
from joblib import Parallel, delayed

import cfckit
from cfckit import simulate
from cfckit.findings.modes._chance import compare_with_steady, describe_steady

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
    """The person's own fast band, modulated by their own slow wave."""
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
    for name, bands in FOLLOWED.items():
        people = surgeries(300) if name == "slow" else rests
        for kind in (0, 0.1, 0.4, 0.9, "slow power", "fast power"):
            tasks = [(each, bands, kind, seed) for seed, each in enumerate(people * repeats)]
            each, corrected = zip(*in_parallel(steady_pvalues, tasks), strict=True)
            each = np.concatenate(each)
            print(
                f"{name}, {kind}: a change in {(each <= 0.05).mean():.1%} of {len(each)} channels, "
                f"and after correction in {np.mean(np.array(corrected) <= 0.05):.1%} of recordings"
            )


def added_pvalues(signal, depth, seed):
    """Steady rhythms on top of real EEG."""
    rng, times = np.random.default_rng(seed), np.arange(len(signal)) / RATE
    phase = simulate.drifting_phase(len(signal), sfreq=RATE, frequency=6, seed=rng)
    fast = (1 + depth * np.cos(phase - 1)) * np.cos(2 * np.pi * 38 * times)
    signal = signal / signal.std() + 2 * np.cos(phase) + fast
    options = {"sfreq": RATE, "band_pairs": [((4, 8), (24, 52))], "n_surrogates": 199, "n_jobs": 1}
    found = cfckit.track(signal, seed=seed, **options)
    return found["change_pvalue"].item(), found["change_pvalue_without_power"].item()


def added(repeats):
    channels = [each for person in backgrounds("1") for each in person]
    for depth in (0, 0.3, 0.6, 0.9):
        tasks = [(each, depth, seed) for seed, each in enumerate(channels * repeats)]
        plain, without = (np.array(in_parallel(added_pvalues, tasks)) <= 0.05).mean(axis=0)
        print(
            f"added, {depth}: a change in {plain:.1%} of {len(tasks)}; without power {without:.1%}"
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
    pvalues, shares = np.transpose(in_parallel(follow_cases, [(each,) for each in cases]))
    print(f"Changes in {(pvalues <= 0.05).sum()} of 12; found a median {np.median(shares):.0%}")
    mixed = [(one, other) for one in cases for other in cases if one is not other]
    pvalues, shares = np.transpose(in_parallel(follow_cases, mixed))
    print(
        f"Across people: changes in {(pvalues <= 0.05).sum()} of {len(mixed)}; found a mean "
        f"{shares.mean():.1%} of the time"
    )


def squared_errors(signal, bands, course):
    """Of `track` and of each running mean of its blocks, and how often its interval is right."""

    def follow(depth, n_surrogates):
        options = {"sfreq": RATE, "band_pairs": [bands], "keep_blocks": True, "n_jobs": 1}
        found = cfckit.track(planted(signal, bands, depth), n_surrogates=n_surrogates, **options)
        return found.squeeze(), found["block"].values.squeeze() @ [1, 1j]

    # Filters take some of the depth that is planted. How much shows in steady coupling.
    gain = abs(np.mean(follow(course.max(), 20)[1] - follow(0, 20)[1])) / course.max()
    found, blocks = follow(course, 1000)
    numbers = (TIMES // found.attrs["block"]).astype(int)
    truth = gain * (np.bincount(numbers, course) / np.bincount(numbers))[: len(blocks)]
    errors = {"track": np.mean((found["depth"].values - truth) ** 2)}
    for size in (1, 3, 5, 7, 9, 13, 17, 25, 33, 49, 65, 97, 129, 193, 257, 2 * len(blocks) + 1):
        sums, counts = (
            scipy.signal.convolve(each, np.ones(size), "same")
            for each in (blocks, np.ones(len(blocks)))
        )
        errors[size] = np.mean((np.abs(sums / counts) - truth) ** 2)
    is_covered = (found["depth_low"].values <= truth) & (truth <= found["depth_high"].values)
    return errors | {"covered": is_covered.mean(), "changes": found["change_pvalue"].item() <= 0.05}


def joined_rests(count):
    """Fifteen minutes each, of one channel of several people."""
    people, rng = backgrounds("1"), np.random.default_rng(0)
    for number in range(count):
        parts = [people[who][number % 8] for who in rng.permutation(len(people))]
        yield np.concatenate([each / each.std() for each in parts])[: len(TIMES)]


def surgeries(seconds):
    """For each case of anaesthesia, so many seconds from every twenty minutes, as its channels."""
    resampled = (scipy.signal.resample_poly(each, RATE, 125) for each in anaesthesia_cases())
    step = 1200 * RATE
    return [
        each[: len(each) // step * step].reshape(-1, step)[:, : seconds * RATE]
        for each in resampled
    ]


def courses(repeats):
    rng, count = np.random.default_rng(0), 4 * repeats
    real = {"theta": list(joined_rests(count)), "slow": np.concatenate(surgeries(900))[:count]}
    for kind, signals in real.items():
        signals = [background(signal, FOLLOWED[kind], rng) for signal in signals]
        for top, (name, course) in itertools.product((0.2, 0.4, 0.8), COURSES.items()):
            tasks = [(signal, FOLLOWED[kind], top * course) for signal in signals]
            means = pd.DataFrame(in_parallel(squared_errors, tasks)).mean()
            ratio = np.sqrt(means["track"] / means.drop(["track", "covered", "changes"]).min())
            print(
                f"{kind}, up to {top}, {name}: {ratio:.2f} times the best window's error; covered "
                f"{means['covered']:.0%}; changes {means['changes']:.0%}"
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


def best_cell_pvalue(signal, seed):
    """The test of change at the cell and channel that a search of the same null data likes best."""
    signal = random_phases(signal, np.random.default_rng(seed))
    options = {"sfreq": RATE, "seed": seed, "n_jobs": 1}
    grid = cfckit.comodulogram(
        signal,
        estimator="depth",
        surrogate="cut_swap",
        n_surrogates=50,
        phase_range=(2, 9),
        **options,
    )
    best = grid.isel(grid["zscore"].argmax(...))
    bands = [
        [best[f"{side}_{end}"].item() for end in ("low", "high")] for side in ("phase", "amplitude")
    ]
    found = cfckit.track(
        signal, band_pairs=[bands], picks=[best["channel"].item()], n_surrogates=199, **options
    )
    return found["change_pvalue"].item()


def choice(repeats):
    tasks = [(each[:2], seed) for seed, each in enumerate(backgrounds("1") * 4 * repeats)]
    pvalues = np.array(in_parallel(best_cell_pvalue, tasks))
    print(f"At the search's best cell: a change in {(pvalues <= 0.05).mean():.1%} of {len(tasks)}")


def modes_change(people, kind, seed):
    """The answers of the studies of modes, for two strong modes that run together or in turn."""
    rng, rows = np.random.default_rng(seed), {False: [], True: []}
    for who in rng.permutation(len(people))[:12]:
        signal = people[who][rng.integers(8)]
        size, envelope = signal.std(), 1
        turn = schedule(len(signal), rng) if kind == "alternating" else np.full(len(signal), 0.5)
        for frequency, share in ((2.25, turn), (6, 1 - turn)):
            phase = simulate.drifting_phase(len(signal), sfreq=RATE, frequency=frequency, seed=rng)
            signal = signal + 4 * size * np.cos(phase)
            envelope = envelope + 0.9 * share * np.sin(phase)
        signal += size * envelope * np.cos(2 * np.pi * 37.5 * np.arange(len(signal)) / RATE)
        bands = {"delta": (0.5, 4), "theta": (4, 8), "gamma": (30, 45)}
        found = cfckit.dominant_modes(signal, sfreq=RATE, bands=bands, seed=seed, n_jobs=1)
        for count_none, each in rows.items():
            rates = cfckit.measures.against_steady(found, count_none=count_none)
            each.append({"rate": 0} | {name: rate.item() for name, rate in rates.items()})
    tests = [compare_with_steady(pd.DataFrame(rates).dropna()) for rates in rows.values()]
    return [describe_steady(test, False, "", 0.05)[1] for test in tests]


def modes(repeats):
    people = backgrounds("1")
    for kind in ("steady", "alternating"):
        answers = in_parallel(modes_change, [(people, kind, seed) for seed in range(10 * repeats)])
        rate, index = (np.array(answers) == "yes").sum(axis=0)
        print(
            f"{kind} modes change by the rate in {rate}, by the index in {index} of {len(answers)}"
        )


if __name__ == "__main__":
    parts = {
        each.__name__: each for each in (level, anaesthesia, courses, states, choice, modes, added)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=10)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.repeats)
