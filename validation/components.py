"""Components: how weak a coupling they find, beside the channels and two peers; and their errors.

    python validation/components.py [PART ...] [--half H] [--tries N] [--write]

The manual's nulls took `--tries 40`, and its verdicts `--tries 24`. Coupling is planted in
independent components of real EEG, whose own coupling was broken first.
Rules are developed with `--half development`. The manual reports the other half of the people.
"""

import functools
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from manual_page import run_parts
from null_recordings import Array, Rng
from planted import ARTEFACTS, COUPLINGS, HALVES, Background
from planted_sources import FAST, RATE, SLOW, band, modulated, scalps, uncoupled
from source_peers import by_pactools, by_tensorpac

import cfckit

BANDS, SURROGATES, SIZES = [(SLOW, FAST)], 100, (1, 2, 4)
DEPTHS = 0.08, 0.11, 0.15, 0.22, 0.33, 0.5, 0.75, 1.0
SECONDS = 10, 15, 22, 33, 50, 75, 112, 168
CASES = {
    "Local": {},
    "Distant": {"is_local": False},
    "Local, in bursts": {"in_bursts": True},
    "Three local sources": {"count": 3},
    "Local, 64 channels": {"n_channels": 64},
    "Distant, 64 channels": {"n_channels": 64, "is_local": False},
}


def rng_of(name: str, half: str, number: int) -> Rng:
    return np.random.default_rng([zlib.crc32(name.encode()), HALVES.index(half), number])


def components(data: Any, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        return cfckit.components(data, n_jobs=1, **{"n_surrogates": SURROGATES} | options)


def by_components(values: Array, is_local: bool, seed: int, *, weighted: bool = True) -> bool:
    options = {"weighted": weighted, "n_components": 1, "checks": [], "seed": seed}
    return components(values, sfreq=RATE, band_pairs=BANDS, **options)["pvalue"].item() <= 0.05


def by_channels(values: Array, is_local: bool, seed: int, *, estimator: str = "depth") -> bool:
    result = cfckit.comodulogram(
        values,
        sfreq=RATE,
        band_pairs=BANDS,
        pairs="within" if is_local else "all",
        estimator=estimator,
        surrogate="cut_swap",
        n_surrogates=SURROGATES,
        correct_channels=True,
        seed=seed,
        n_jobs=1,
    )
    return bool(result["pvalue_corrected"].min() <= 0.05)


METHODS: dict[str, Callable[[Array, bool, int], bool]] = {
    "Components": by_components,
    "Components, unweighted": functools.partial(by_components, weighted=False),
    "Channels": by_channels,
    "Channels, weighted": functools.partial(by_channels, estimator="weighted_depth"),
    "tensorpac": by_tensorpac,
    "pactools": by_pactools,
}


def is_found(method: str, case: str, depth: float, seconds: int, half: str, number: int) -> Any:
    values, _ = modulated(half, number, depth, rng_of(case, half, number), **CASES[case])
    return METHODS[method](values[:, : seconds * RATE], CASES[case].get("is_local", True), number)


def threshold(ladder: tuple[float, ...], found: Callable[[float], float]) -> float:
    """Where 80% are found: by bisection of the ladder, and then between its two steps."""
    low, high, rates = -1, len(ladder), {}
    while high - low > 1:
        middle = (low + high) // 2
        rates[middle] = found(ladder[middle])
        low, high = (low, middle) if rates[middle] >= 0.8 else (middle, high)
    if high == len(ladder) or low < 0:
        return np.inf if low >= 0 else ladder[0]
    ends = np.log([ladder[low], ladder[high]])
    return float(np.exp(np.interp(0.8, [rates[low], rates[high]], ends)))


def share_found(
    method: str, case: str, depth: float, seconds: int, given: Any, times: int = 1
) -> float:
    tries = range(times * given.tries)
    jobs = (delayed(is_found)(method, case, depth, seconds, given.half, n) for n in tries)
    return float(np.mean(Parallel(-1)(jobs)))


def sweep(given: Any, cases: list[str], cell: Callable[[str, str], str]) -> Iterator[list[str]]:
    """The peers take each channel with itself, as they have no search of all pairs."""
    yield ["Planted", *METHODS]
    for case in (case for case in cases if given.only in case):
        yield [case, *(cell(method, case) for method in METHODS)]


def depths(given: Any) -> Iterator[list[str]]:
    def cell(method: str, case: str) -> str:
        least = threshold(DEPTHS, lambda d: share_found(method, case, d, SECONDS[-1], given))
        return f"{least:.0%}" if least <= 1 else "over 100%"

    yield from sweep(given, list(CASES), cell)
    alarms = (share_found(method, "Local", 0, SECONDS[-1], given, 5) for method in METHODS)
    yield ["False alarms, with nothing planted", *(f"{rate:.1%}" for rate in alarms)]


def lengths(given: Any) -> Iterator[list[str]]:
    def cell(method: str, case: str) -> str:
        least = threshold(SECONDS, lambda s: share_found(method, case, 0.5, int(s), given))
        return f"{least:.0f} s" if least <= SECONDS[-1] else f"over {SECONDS[-1]} s"

    return sweep(given, list(CASES)[:2], cell)


def one_recovery(depth: float, half: str, number: int) -> list[float]:
    values, patterns = modulated(half, number, depth, rng_of("recovery", half, number))
    options = {"sfreq": RATE, "band_pairs": BANDS, "n_components": 1}
    found = components(values, **options).squeeze()
    other = components(values - values[0], checks=[], **options).squeeze()
    correlations = [
        abs(np.corrcoef(found[f"{side}_pattern"], pattern)[0, 1])
        for side, pattern in zip(("slow", "fast"), patterns, strict=True)
    ]
    change = abs(found["pvalue"] - other["pvalue"]).item()
    outcomes = found["pvalue"].item() <= 0.05, found["verdict"].item() == "modulation"
    return [*outcomes, *correlations, found["depth"].item(), change]


def recovery(given: Any) -> Iterator[list[str]]:
    yield [
        *("Planted depth", "Found", "`modulation`", "Slow pattern's r", "Fast pattern's r"),
        *("Held-out depth", "Greatest change of p with the reference"),
    ]
    for depth in (0.15, 0.22, 0.33, 0.5):
        jobs = (delayed(one_recovery)(depth, given.half, n) for n in range(4 * given.tries))
        is_significant, passed, slow, fast, held_out, change = np.array(Parallel(-1)(jobs)).T
        yield [
            *(f"{depth:.0%}", f"{is_significant.mean():.0%}", f"{passed.mean():.0%}"),
            *(f"{np.median(side):.2f}" for side in (slow, fast)),
            *(f"{np.median(held_out):.0%}", f"{change.max():.3f}"),
        ]


def as_raw(values: Array, names: list[str]) -> mne.io.BaseRaw:
    return mne.io.RawArray(1e-6 * values, mne.create_info(names, RATE, "eeg"), verbose="error")


def in_trials(raw: mne.io.BaseRaw, rng: Rng) -> Any:
    seconds = rng.choice([1, 2, 3])
    return mne.make_fixed_length_epochs(raw, seconds, preload=True, verbose="error")


def with_gaps(raw: mne.io.BaseRaw, rng: Rng) -> Any:
    onsets = rng.uniform(0, raw.times[-1] - 2, 40)
    names = [rng.choice(raw.ch_names, rng.integers(3), replace=False).tolist() for _ in onsets]
    return raw.set_annotations(mne.Annotations(onsets, rng.uniform(0.2, 2), "bad", ch_names=names))


SHAPES: dict[str, Callable[[Any, Rng], Any]] = {
    "Continuous": lambda raw, rng: raw,
    "Trials of 1–3 s": in_trials,
    "With gaps": with_gaps,
    "Only 20 s": lambda raw, rng: raw.crop(tmax=20),
}


def one_null(shape: str, half: str, number: int) -> list[bool]:
    """Any finding where the bands are two people's, or shifted; and a second beside a true one."""
    rng, people = rng_of(shape, half, number), scalps(half, 19)
    one, other = (people[index] for index in rng.choice(len(people), 2, replace=False))
    slow = np.roll(other.values - band(other.values, (20, 60)), rng.integers(160 * RATE), axis=1)
    kinds = (
        slow + band(one.values, (20, 60)),
        uncoupled(one, rng),
        modulated(half, number, 0.5, rng)[0],
    )
    grid = {"band_pairs": [(low, FAST) for low in ((1, 2), (2, 4), SLOW, (8, 13))], "checks": []}
    grid["n_components"] = 1
    found = [
        components(SHAPES[shape](as_raw(each, one.names), rng), **grid, seed=number)
        for each in kinds[:2]
    ]
    true = components(SHAPES[shape](as_raw(kinds[2], one.names), rng), band_pairs=BANDS, checks=[])
    second = true["pvalue"].values[0, 1] <= 0.05
    return [
        *(each["pvalue"].min() <= 0.05 for each in found),
        second,
        found[0]["depth"][:, 0].mean(),
    ]


def nulls(given: Any) -> Iterator[list[str]]:
    yield ["Data", "Two people's bands", "Shifted", "A second beside a true one", "Held-out depth"]
    for shape in (shape for shape in SHAPES if given.only in shape):
        jobs = (delayed(one_null)(shape, given.half, n) for n in range(10 * given.tries))
        *rates, depth = np.array(Parallel(-1)(jobs), float).mean(axis=0)
        yield [shape, *(f"{rate:.1%}" for rate in rates), f"{depth:z.2%}"]


def with_planted(name: str, half: str, number: int) -> tuple[mne.io.BaseRaw, Any]:
    """What the channels' benchmark plants, with the pattern and the size of one real source."""
    rng, people = rng_of(name, half, number), scalps(half, 19)
    person, source = people[number % len(people)], rng.integers(18)
    while True:  # as for the channels, a background that has a finding is drawn again
        values = uncoupled(person, rng, everywhere=True)
        if components(values, sfreq=RATE, checks=[], seed=number)["pvalue"].min() > 0.05:
            break
    own = Background(person.filters[source] @ values, RATE, 50.0)
    under = own._replace(values=own.values / (scale := own.band((1, 30)).std()))
    plant, beside = COUPLINGS.get(name) or (ARTEFACTS[name][0], None)
    added = {source: plant(under, SIZES[number % len(SIZES)], rng)}
    if beside:
        added[(source + 1) % 18] = beside(under, rng.choice(SIZES), rng)
    for row, each in added.items():
        values = values + scale * np.outer(person.patterns[:, row], each.values)
    raw = as_raw(values, person.names)
    for each in added.values():
        if each.stimuli is not None:
            raw.set_annotations(mne.Annotations(each.stimuli, 0, "stimulus"))
        if each.ecg is not None:
            info = mne.create_info(["ECG"], RATE, "ecg")
            raw.add_channels([mne.io.RawArray(1e-5 * each.ecg[None], info, verbose="error")])
    return raw, added[source]


def one_verdict(name: str, half: str, number: int) -> dict[str, bool]:
    raw, planted = with_planted(name, half, number)
    table = components(raw, seed=number).drop_dims("channel").to_dataframe().query("pvalue <= 0.05")
    if name in COUPLINGS:
        for side, (low, high) in {
            "phase": planted.slow,
            "amplitude": planted.fast,
        }.items():
            table = table[(table[f"{side}_low"] < high) & (low < table[f"{side}_high"])]
    return {"found": len(table) > 0, "passed": (table["verdict"] == "modulation").any()}


def verdicts(given: Any) -> Iterator[list[str]]:
    yield ["Planted in one source", "With a component", "With `modulation`"]
    for name in (name for name in [*ARTEFACTS, *COUPLINGS] if given.only in name):
        jobs = (delayed(one_verdict)(name, given.half, n) for n in range(given.tries))
        counts = pd.DataFrame(Parallel(-1)(jobs)).sum()
        yield [name, f"{counts['found']} of {given.tries}", str(counts["passed"])]


if __name__ == "__main__":
    run_parts("components", __doc__, [depths, lengths, recovery, nulls, verdicts], "tries")
