"""What removing steady lines does to the depth of the couplings that are known in real data."""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from manual_page import write_table
from null_recordings import DATA

import cfckit
from cfckit import preprocess

MOST_CHANGE = 0.05


class Known(NamedTuple):
    pattern: str
    reading: dict[str, Any]
    slow: tuple[float, float]
    fast: tuple[float, float]


def rat(file: str, sfreq: float, variable: str, fast: tuple[float, float]) -> Known:
    return Known(f"lfp/{file}.mat", {"sfreq": sfreq, "variable": variable}, (5, 10), fast)


KNOWN = {
    "Rat, `lfpHG`": rat("LFP_HG_HFO", 1000, "lfpHG", (60, 100)),
    "Rat, `lfpHFO`": rat("LFP_HG_HFO", 1000, "lfpHFO", (120, 160)),
    "Rat, hc-2": rat("lfp_example", 1250, "data", (30, 90)),
    "Rat in REM sleep, `lfp1`": rat("three-sites", 1024, "lfp1", (125, 145)),
    "Rat in REM sleep, `lfp2`": rat("three-sites", 1024, "lfp2", (125, 145)),
    "Teaching LFP": rat("LFP-1", 1000, "LFP", (80, 120)),
    "Sleep, excerpt 5": Known("sleep/excerpt5.txt", {"sfreq": 200}, (0.3, 1.5), (12, 16)),
    "Sleep, excerpt 2": Known("sleep/excerpt2.txt", {"sfreq": 200}, (4, 8), (16, 32)),
    "Sleep, excerpt 3": Known("sleep/excerpt3.txt", {"sfreq": 50}, (2, 4), (7, 15)),
    "Anaesthesia": Known("anaesthesia/*.mat", {"sfreq": 125}, (0.3, 1.5), (8, 14)),
    "Seizures": Known("epilepsy/seizure/*.txt", {"sfreq": 173.61}, (2, 4), (25, 45)),
    "Students at rest": Known("eegmat/*_1.edf", {}, (1, 4), (8, 13)),
    "Children": Known("adhd/**/*.mat", {"sfreq": 128}, (1, 4), (8, 13)),
}
HIDDEN = {"`lfp2`, in a band that holds its line": rat("three-sites", 1024, "lfp2", (120, 160))}


def measured(known: Known) -> tuple[str, float]:
    """The cells of a row, and the largest change of any recording's mean depth."""
    depths, with_lines = [], 0
    for file in sorted(DATA.glob(known.pattern)):
        raw = preprocess.trim_flat_ends(cfckit.read(file, **known.reading))
        lines = preprocess.find_lines(raw)
        with_lines += bool((lines["kind"] == "noise").any())
        both = raw, preprocess.remove_lines(raw, lines=lines)
        found = (cfckit.coupling(each, band_pairs=[(known.slow, known.fast)]) for each in both)
        depths.append([each["value"].mean().item() for each in found])
    before, after = np.transpose(depths)
    change = float(np.abs(after / before - 1).max())
    bands = " × ".join(f"{low:g}–{high:g}" for low, high in (known.slow, known.fast))
    cells = [bands, f"{with_lines} of {len(depths)}", f"{before.mean():.1%}", f"{after.mean():.1%}"]
    return " | ".join([*cells, f"{change:.1%}" if change < 1 else f"{change + 1:.0f}-fold"]), change


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the result in the manual")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    found = {name: measured(known) for name, known in (KNOWN | HIDDEN).items()}
    rows = [
        "| Recordings | Bands in Hz | With lines | Mean depth | Without them | Largest change |",
        "|---|---|--:|--:|--:|--:|",
        *(f"| {name} | {cells} |" for name, (cells, _) in found.items()),
    ]
    print(text := "\n".join(rows))
    if options.write:
        write_table("lines", text)
    return int(any(found[name][1] >= MOST_CHANGE for name in KNOWN))


if __name__ == "__main__":
    sys.exit(main())
