"""Coupling between sites: planted between two dipoles or within one, and where there is none.

    python validation/links.py [dipoles nulls] [--half H] [--cohorts N] [--only TEXT] [--write]

The backgrounds are the students' EEG at 19 channels, against the average reference.
"""

import functools
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.signal
from joblib import Parallel, delayed
from manual_page import run_parts
from null_recordings import DATA, Array, Rng
from planted import HALVES, students

import cfckit
from cfckit import simulate
from cfckit.io._anatomy import lobe_of
from cfckit.preprocess._template_head import template_forward

RATE, SECONDS, PEOPLE, ANATOMY = 128, 58, 12, DATA / "anatomy"
BANDS, SIZES = [((4, 8), (30, 45))], (1, 2, 4)
FRONT = "superiorfrontal", "rostralmiddlefrontal", "caudalmiddlefrontal"
BACK = "superiorparietal", "inferiorparietal", "lateraloccipital"
LOBES = {"front": ("frontal",), "back": ("parietal", "occipital")}
PLACES = {
    "All pairs of sensors": {"pairs": "all"},
    "Planned, both ways": {"pairs": "frontal:parietal+occipital,parietal+occipital:frontal"},
    "All pairs of parcels": {"pairs": "all", "atlas": "aparc", "subjects_dir": ANATOMY},
}
QUICK = {"n_surrogates": 50, "n_permutations": 500, "cache": False, "n_jobs": 1, "preprocess": []}


def everyone() -> tuple[list[str], Array]:
    return students(RATE, SECONDS)


def in_band(values: Array, edges: tuple[float, float]) -> Array:
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(4, edges, "band", fs=RATE, output="sos"), values
    )


def as_raw(values: Array) -> mne.io.BaseRaw:
    return mne.io.RawArray(values, mne.create_info(everyone()[0], RATE, "eeg"), verbose="error")


def pattern(parcel: str, rng: Rng) -> Array:
    """Of a dipole anywhere in a parcel, which points outwards give or take 30°. Its peak is 1."""
    forward, parcels = template_forward(tuple(everyone()[0]), "aparc", ANATOMY)
    source = rng.choice(np.flatnonzero(parcels == parcel))
    outwards = forward["source_rr"][source] - forward["source_rr"].mean(axis=0)
    moment = outwards / np.linalg.norm(outwards) + 0.4 * rng.standard_normal(3)
    field = forward["sol"]["data"][:, 3 * source : 3 * source + 3] @ moment
    return (field - field.mean()) / abs(field - field.mean()).max()


def planted(under: Array, slow_at: Array, fast_at: Array, size: float, rng: Rng) -> Array:
    """The background's own coupling is broken by reversing what lies over 20 Hz."""
    fast = in_band(under, (20, 60))
    under = under - fast + fast[:, ::-1]
    options = {"sfreq": RATE, "seed": rng}
    phase = simulate.drifting_phase(under.shape[1], frequency=rng.uniform(5, 7), **options)
    gamma = simulate.modulated_carrier(phase, frequency=rng.uniform(35, 40), depth=0.6, **options)
    theta_size, gamma_size = size * rng.lognormal(0, 0.2, 2)
    theta = theta_size * np.median(in_band(under, (4, 8)).std(axis=1)) * np.cos(phase)
    gamma *= gamma_size / 2 * np.median(in_band(under, (30, 45)).std(axis=1))
    return under + np.outer(slow_at, theta) + np.outer(fast_at, gamma)


def compared(raws: list[mne.io.BaseRaw], design: Any, number: int, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        return cfckit.compare(raws, design=design, seed=number, **QUICK | options)


def side_of(name: str) -> str:
    """ "front", "back" or neither, for a region, a parcel or a sensor."""
    if name.startswith(("F", "P", "O")):
        return "front" if name.startswith("F") else "back"
    lobe = lobe_of(name) or name
    return next((side for side, lobes in LOBES.items() if any(n in lobe for n in lobes)), "")


def one_cohort(place: str, n_dipoles: int, half: str, number: int) -> dict[str, bool]:
    rng = np.random.default_rng([n_dipoles, HALVES.index(half), number])
    side, size = rng.choice(["lh", "rh"]), SIZES[number % len(SIZES)]
    front, back = (f"{rng.choice(names)}-{side}" for names in (FRONT, BACK))
    raws = []
    for under in rng.permutation(everyone()[1][HALVES.index(half) :: 2])[:PEOPLE]:
        slow_at = pattern(front if n_dipoles == 2 or number % 2 else back, rng)
        fast_at = pattern(back, rng) if n_dipoles == 2 else slow_at
        raws.append(as_raw(planted(under, slow_at, fast_at, size, rng)))
    table = compared(raws, None, number, band_pairs=BANDS, **PLACES[place]).table
    links = table.query("pvalue_corrected <= 0.05 and peak_source != peak_channel")
    passed = links[links["verdict"] == "modulation"]
    ends = [(side_of(row.peak_source), side_of(row.peak_channel)) for row in passed.itertuples()]
    return {"found": len(links) > 0, "passed": len(passed) > 0, "placed": ("front", "back") in ends}


def dipoles(given: Any) -> Iterator[list[str]]:
    yield ["Planted", "Tested", "A significant link", "`modulation`", "From the front to the back"]
    for place in (place for place in PLACES if given.only in place):
        for n_dipoles, name in {2: "Between two dipoles", 1: "Within one dipole"}.items():
            count = given.cohorts * (3 - n_dipoles) // (3 if "parcels" in place else 1)
            jobs = (delayed(one_cohort)(place, n_dipoles, given.half, n) for n in range(count))
            found = pd.DataFrame(Parallel(-1)(jobs)).sum()
            placed = str(found["placed"]) if n_dipoles == 2 else ""
            yield [name, place, f"{found['found']} of {count}", str(found["passed"]), placed]


def shuffled_labels(options: dict[str, Any], count: int) -> list[bool]:
    """The maps are made once, and only the labels are drawn anew."""
    maps = compared(list(map(as_raw, everyone()[1])), None, 0, checks=[], **options).maps
    test = functools.partial(cfckit.stats.cluster_test, peaks=True, n_permutations=300)
    threshold = 0.025 if options["pairs"] == "all" else None

    def claims(number: int) -> bool:
        rng = np.random.default_rng(number)
        some = maps["strength"][rng.permutation(maps.sizes["recording"])[: rng.integers(16, 37)]]
        groups = ["ab"[index % 2] for index in range(len(some))]
        return (
            test(some, groups=groups, threshold=threshold, seed=number)["pvalue"].values.min(
                initial=1
            )
            <= 0.05
        )

    return Parallel(-1)(delayed(claims)(number) for number in range(count))


def strangers(options: dict[str, Any], number: int) -> bool:
    """Each channel is another person's, so no link can exist."""
    rng, people = np.random.default_rng([zlib.crc32(b"strangers"), number]), everyone()[1]
    raws = []
    for _ in range(PEOPLE):
        rows = people[rng.permutation(len(people))[:19], np.arange(19)]
        raws.append(as_raw(np.array([row[rng.integers(RATE * 25) :][: RATE * 30] for row in rows])))
    table = compared(raws, None, number, checks=[], **options).table
    return len(table.query("pvalue_corrected <= 0.05 and peak_source != peak_channel")) > 0


def nulls(given: Any) -> Iterator[list[str]]:
    yield ["Tested", "Shuffled labels", "Channels from different people"]
    analyses = {
        "Theta–gamma, all pairs": {"band_pairs": BANDS, "pairs": "all"},
        "Theta–gamma, planned": {"band_pairs": BANDS, **PLACES["Planned, both ways"]},
        "`plv` in alpha": {"band_pairs": "alpha:alpha", "pairs": "all", "estimator": "plv"},
    }
    for name, options in analyses.items():
        if given.only in name:
            apart = Parallel(-1)(delayed(strangers)(options, n) for n in range(5 * given.cohorts))
            both = shuffled_labels(options, 20 * given.cohorts), apart
            yield [name, *(f"{np.mean(claims):.1%} of {len(claims)}" for claims in both)]


if __name__ == "__main__":
    run_parts("links", __doc__, [dipoles, nulls], "cohorts")
