"""All pairs of sensors, and of parcels, through `compare`; beside a loop over tensorpac.

The parcels need the folder ``anatomy`` in CFCKIT_DATA, and their signals are simulated.
"""

import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np
from measuring import in_own_process, peak_gb, row, timed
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
    seconds, result = timed(lambda: {"sensors": sensors, "parcels": parcels}[name](*arguments))
    workers = Path(f"/proc/self/task/{os.getpid()}/children")
    others = workers.read_text("utf-8").split() if workers.exists() else []
    size = peak_gb() + sum(map(peak_gb, others))
    print(json.dumps([seconds, size, by_tensorpac(result.maps)]))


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
