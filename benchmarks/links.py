"""All pairs of sensors, and of parcels, through `compare`; beside a loop over tensorpac.

The parcels need the folder ``anatomy`` in CFCKIT_DATA, and their signals are simulated.
"""

import contextlib
import json
import os
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import mne
import numpy as np
import psutil
from measuring import in_own_process, row, timed
from peers import Pac

import cfckit
from cfckit import simulate

DATA = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
STUDENTS = DATA / "eegmat" / "participants.tsv"
PEOPLE, SECONDS, SFREQ = 40, 300, 250


def sensors() -> "cfckit.findings.Comparison":
    steps = "drop_bad_channels,trim_flat_ends,notch,reference:channel=average"
    return cfckit.compare(STUDENTS, pairs="all", preprocess=steps, cache=False)


def write_cohort(folder: Path) -> None:
    names = cfckit.read(DATA / "eegmmidb" / "S001R01.edf").ch_names
    for number in range(PEOPLE):
        values = simulate.pink_noise((len(names), SECONDS * SFREQ), sfreq=SFREQ, seed=number)
        raw = mne.io.RawArray(1e-5 * values, mne.create_info(names, SFREQ, "eeg"), verbose="error")
        (group := folder / ("patients", "controls")[number % 2]).mkdir(exist_ok=True)
        raw.save(group / f"sub-{number:02}_raw.fif", verbose="error")


def parcels(folder: str) -> "cfckit.findings.Comparison":
    options = {"atlas": "aparc", "subjects_dir": DATA / "anatomy", "cache": False}
    return cfckit.compare(folder, band_pairs="theta:gamma", pairs="all", **options)


def measure(name: str, *arguments: str) -> None:
    """Print the seconds, the GB with those of the workers, and tensorpac's seconds for all."""
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    sizes: list[int] = []
    threading.Thread(target=watch_memory, args=[sizes], daemon=True).start()
    seconds, result = timed(lambda: {"sensors": sensors, "parcels": parcels}[name](*arguments))
    print(json.dumps([seconds, max(sizes) / 1e9, by_tensorpac(result.maps)]))


def watch_memory(sizes: list[int]) -> None:
    """The bytes that this process and its workers hold together, twenty times a second."""
    while True:
        with contextlib.suppress(psutil.NoSuchProcess):
            processes = [psutil.Process(), *psutil.Process().children()]
            sizes.append(sum(each.memory_info().rss for each in processes))
        time.sleep(0.05)


def by_tensorpac(maps) -> float:
    """The time of one link's mean vector lengths with surrogates, already filtered, times all."""
    rate, n_cells = maps.attrs["sfreq"], int(maps["value"].notnull().sum())
    signal = simulate.pink_noise(round(rate * float(maps["seconds"].median())), sfreq=rate)
    fast = [(30, 45)] * int(np.ceil(n_cells / maps.sizes["recording"] / maps.sizes["channel"]))
    pac = Pac(idpac=(1, 2, 0), f_pha=[(4, 8)], f_amp=fast, verbose="error")
    series = [pac.filter(rate, signal, ftype=kind, n_jobs=1) for kind in ("phase", "amplitude")]
    options = {"n_perm": int(maps.attrs["n_null"]), "n_jobs": -1, "verbose": "error"}
    options["random_state"] = 0
    return timed(lambda: pac.fit(*series, **options), 3)[0] * n_cells / len(fast)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_cohort(Path(folder))
        jobs = {
            "The search over all pairs of 19 channels, 36 people × 60 s": ["sensors"],
            "One band pair between 68 parcels, 40 people × 5 min": ["parcels", folder],
        }
        for job, arguments in jobs.items():
            seconds, size, theirs = in_own_process(sys.executable, __file__, *arguments)
            against = f"tensorpac's maps alone project to {theirs / 3600:.2g} h"
            row(job, seconds, against, f"{theirs / seconds:,.0f} times as fast, in {size:.2g} GB")


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
