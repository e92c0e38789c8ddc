"""What cfckit finds in each public recording, beside what is known of it.

    python validation/recordings.py [findings cohorts changes modes windows] [--tries N] [--write]

Each part prints one table of docs/validation.md, and `--write` puts it there.
"""

import argparse
import functools
import tempfile
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from manual_page import print_table
from null_recordings import DATA
from search import P, load, search, with_random_phases

import cfckit

ANY, SLOW, THETA = (0, np.inf), (0, 1.5), (4, 12)
AVERAGE = "drop_bad_channels,trim_flat_ends,notch,reference:channel=average"
EEGMAT = {"line_freq": 50, "preprocess": AVERAGE}
ADHD_CHANNELS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"
ADHD = EEGMAT | {"sfreq": 128, "channel_names": ADHD_CHANNELS}


class Known(NamedTuple):
    """What is known, and the centres in Hz between which a finding counts as that."""

    text: str
    phase: tuple[float, float] = ANY
    amplitude: tuple[float, float] = ANY


class Files(NamedTuple):
    pattern: str
    sfreq: float | None
    known: list[Known]


SINGLE = {
    "Sleep, excerpt 5": Files(
        "sleep/excerpt5.txt",
        200,
        [Known("Spindles on the slow oscillation, at −20° to −30°", SLOW, (11, 16))],
    ),
    "Sleep, excerpt 2": Files(
        "sleep/excerpt2.txt", 200, [Known("A sharp wave, 6 × 24 Hz", (4, 9), (17, 34))]
    ),
    "Sleep, excerpt 3": Files(
        "sleep/excerpt3.txt",
        50,
        [
            Known("A sharp wave, 3 × 10 Hz", (2, 4.3), (7, 15)),
            Known("Spindles on the slow oscillation, at about −120°", SLOW, (11, 16)),
        ],
    ),
    "Sleep, excerpt 8": Files(
        "sleep/excerpt8.txt", 200, [Known("No spindles on the slow oscillation", SLOW, (11, 16))]
    ),
    "Anaesthesia": Files(
        "anaesthesia/*.mat",
        125,
        [
            Known("Slow–alpha in 9, at 70° to 120°", (0, 1.25), (7, 14.5)),
            Known("A waveform near 2 × 7 Hz", (1.4, 3.1), (5.9, 10.5)),
        ],
    ),
    "Rat, two channels": Files(
        "lfp/LFP_HG_HFO.mat",
        1000,
        [Known("8 × 80 Hz", THETA, (60, 100)), Known("8 × 140 Hz", THETA, (110, 170))],
    ),
    "Rat, hc-2": Files("lfp/lfp_example.mat", 1250, [Known("Theta–gamma", THETA, (30, 120))]),
    "Teaching LFP": Files(
        "lfp/LFP-1.mat",
        1000,
        [Known("6 × 100 Hz, in bursts that repeat one shape", THETA, (70, 140))],
    ),
    "Parkinson's disease": Files(
        "bids/gripforce/sub-*/*/ieeg/*.vhdr", None, [Known("Beta–gamma", (11, 30), (50, 300))]
    ),
    "Seizures": Files(
        "epilepsy/seizure/*.txt", 173.61, [Known("Spikes, which couple in 24; no modulation")]
    ),
    "Healthy segments": Files("epilepsy/healthy/*.txt", 173.61, [Known("No spikes")]),
    "Students at rest": Files(
        "eegmat/*_1.edf", None, [Known("Only rounding noise above 75 Hz", ANY, (75, np.inf))]
    ),
    "One adult, eyes open and closed": Files("eegmmidb/*.edf", None, [Known("Not judged")]),
}
COHORTS = {
    "Anaesthesia, 12 people": (
        "anaesthesia",
        {"sfreq": 125},
        "Slow–alpha at 70° to 120°; a delta–theta waveform",
    ),
    "13 students, at rest and counting": (
        "eegmat/paired.tsv",
        EEGMAT,
        "Delta–alpha at about 0° at rest; no difference",
    ),
    "121 children, with and without ADHD": (
        "adhd",
        ADHD,
        "Delta–alpha at the forehead, likely from blinks; no difference",
    ),
    "25 seizures, 25 healthy segments": ("epilepsy", {"sfreq": 173.61}, "They differ, by spikes"),
}
COURSES = {
    "Anaesthesia, 12 people": (
        "anaesthesia",
        {"sfreq": 125, "band_pairs": "0.3-1.5:8-14"},
        "It comes and goes over minutes",
    ),
    "Sleep, excerpt 5": (
        "sleep/excerpt5.txt",
        {"sfreq": 200, "band_pairs": "0.3-1.5:12-16"},
        "The patient both wakes and sleeps",
    ),
    "Rat, hc-2": ("lfp/lfp_example.mat", {"sfreq": 1250}, "Not judged"),
    "13 students at rest": ("eegmat/paired.tsv", EEGMAT | {"condition": "rest"}, "No change"),
}


def degrees(angle: float) -> str:
    return f"{round(angle)}°".replace("-", "−")


def outcome(found: list[pd.DataFrame], known: Known) -> str:
    """For one file its first such finding; for several, how many have one of each verdict."""
    within = [
        each[each["phase"].between(*known.phase) & each["amplitude"].between(*known.amplitude)]
        for each in found
    ]
    if not any(map(len, within)):
        return "Nothing there"
    if len(found) > 1:
        counts = Counter(verdict for each in within for verdict in sorted(set(each["verdict"])))
        verdicts = ", ".join(f"`{verdict}` in {count}" for verdict, count in counts.most_common())
        return f"A finding in {sum(len(each) > 0 for each in within)} of {len(found)}: {verdicts}"
    first = within[0].iloc[0]
    return (
        f"{first['phase']:.2g} × {first['amplitude']:.0f} Hz at "
        f"{degrees(first['preferred_phase_deg'])}, `{first['verdict']}`"
    )


def findings(tries: int) -> Iterator[list[str]]:
    """The quick look, with no parameter but the rate. The files take turns at the null."""
    yield ["Recordings", "Known", "The quick look finds", "Nulls with a finding"]
    for name, files in SINGLE.items():
        paths, found, alarms = sorted(DATA.glob(files.pattern)), [], 0
        if not paths:
            raise SystemExit(f"There is no {files.pattern} in {DATA}. See docs/validation.md.")
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        for index, path in enumerate(paths):
            recording = load(path, files.sfreq)
            found.append(cfckit.find(path, sfreq=files.sfreq).table)
            for _ in range(index, tries, len(paths)):
                null = search(with_random_phases(recording, rng))
                alarms += bool((null["pvalue_corrected"] <= P.alpha).any())
        first, *others = files.known
        yield [name, first.text, outcome(found, first), f"{alarms} of {tries}"]
        yield from (["", known.text, outcome(found, known), ""] for known in others)


def tables_of(study: str, data: str, parameters: dict[str, Any], *names: str) -> list[Any]:
    """Some of a report's files."""
    with tempfile.TemporaryDirectory() as folder:
        cfckit.report(study, data=DATA / data, out=folder, **parameters)
        files = [Path(folder, name) for name in names]
        return [pd.read_csv(f) if f.suffix == ".csv" else cfckit.load(f) for f in files]


def listed(clusters: pd.DataFrame) -> str:
    """Deepest first, each with its phase if people share it."""
    return "; ".join(
        f"{row.bands}"
        + (f" at {degrees(row.preferred_phase_deg)}" if row.pvalue_phase <= P.alpha else "")
        + f", `{row.verdict}`"
        for row in clusters.sort_values("peak_depth", ascending=False).itertuples()
    )


def cohorts() -> Iterator[list[str]]:
    """The study comparison. Presence is that of the first condition."""
    yield ["Cohort", "Known", "Clusters of coupling", "Differences"]
    for name, (data, parameters, known) in COHORTS.items():
        files = "tables/clusters.csv", "tables/tests.csv"
        clusters, tests = tables_of("comparison", data, parameters, *files)
        passed = clusters[clusters["pvalue_corrected"] <= P.alpha]
        present = passed[passed["contrast"] == tests["contrast"][0]]
        differences = []
        for test in tests[tests["question"] != "presence"].dropna(subset="level").itertuples():
            own = passed[
                (passed["question"] == test.question) & (passed["contrast"] == test.contrast)
            ]
            if not np.isnan(test.pvalue_corrected):
                verdicts = ", ".join(f"`{verdict}`" for verdict in own["verdict"].unique())
                differences.append(
                    f"By {test.question}: {verdicts or 'none'} (p = {test.pvalue_corrected:.2g})"
                )
        yield [name, known, listed(present) or "None", ". ".join(differences)]


def changes() -> Iterator[list[str]]:
    """The study dynamics. Without band pairs, it follows those that its search likes best."""
    yield ["Recordings", "Known", "Recordings in which coupling changes", "States"]
    for name, (data, parameters, known) in COURSES.items():
        files = "tables/changes.csv", "results/states.nc"
        tests, states = tables_of("dynamics", data, parameters, *files)
        smallest = tests.groupby(["band_pair", "recording"])["change_pvalue_corrected"].min()
        counts = [
            f"{pair.replace(' Hz →', ' ×').replace('-', '–')}: {(p <= P.alpha).sum()} of {len(p)}"
            for pair, p in smallest.groupby("band_pair")
        ]
        yield [name, known, "; ".join(counts), str(states.attrs["n_states"])]


def modes() -> Iterator[list[str]]:
    """The study dominant-modes, whose windows last 2 s."""
    yield ["Recordings", "Windows with a mode", "By chance"]
    (people,) = tables_of("dominant-modes", "eegmat", {"line_freq": 50}, "tables/participants.csv")
    shares = people[["mode_share", "chance_share"]].mean()
    yield [f"{len(people)} students counting", *(f"{share:.2%}" for share in shares)]


def windows() -> Iterator[list[str]]:
    """False alarms between channels that are each another person's."""
    yield ["Measure", "Found", "Nominal"]
    rows = []
    for index, file in enumerate(sorted(DATA.glob("eegmat/*_2.edf"))[:19]):
        raw = cfckit.preprocess.resample(cfckit.read(file).pick("eeg").crop(0, 59), sfreq=180)
        rows.append(raw.get_data()[index])
    strangers, different = np.array(rows), ~np.eye(len(rows), dtype=bool)
    job = {"sfreq": 180, "pairs": "all", "window": 2, "step": 0.5, "surrogate": "cut_swap"}
    job["estimator"] = "iplv_pac"
    for null, n_surrogates in {"pooled": 999, "per_window": 99}.items():
        found = cfckit.coupling(strangers, null=null, n_surrogates=n_surrogates, **job)
        passed = found["pvalue"].values[..., different] <= 0.05
        yield [f"p ≤ 0.05, `{null}`", f"{passed.mean():.1%}", "5%"]
    has_mode = cfckit.dominant_modes(strangers, sfreq=180)["mode"].values[:, different] > 0
    yield ["Windows with a mode at q = 0.01, `pooled`", f"{has_mode.mean():.2%}", "at most 1%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--tries", type=int, default=25, help="nulls for each set of files")
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    parts = {
        "findings": functools.partial(findings, given.tries),
        "cohorts": cohorts,
        "changes": changes,
        "modes": modes,
        "windows": windows,
    }
    for part in given.parts or parts:
        print_table(parts[part](), part if given.write else None)


if __name__ == "__main__":
    main()
