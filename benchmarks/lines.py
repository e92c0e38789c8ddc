"""The share of the quick look's time that goes to steady lines, in real recordings that have some.

The quick look finds them once, and removes them at each of the four times that it reads the file.
"""

import sys
import tempfile
import warnings

from measuring import row, timed

import cfckit
from cfckit import preprocess
from reports import DATA, report

RECORDINGS = {
    "19 channels × 182 s of EEG": ("eegmat/Subject01_1.edf", {}),
    "64 channels × 61 s of EEG": ("eegmmidb/S001R02.edf", {}),
    "30 min of sleep": ("sleep/excerpt5.txt", {"sfreq": 200}),
    "98 s of a rat": ("lfp/three-sites.mat", {"sfreq": 1024, "variable": "lfp2"}),
}
N_READS = 4


def measure(name, file, reading):
    raw = preprocess.trim_flat_ends(cfckit.read(DATA / file, **reading))
    finding, lines = timed(lambda: preprocess.find_lines(raw), repeats=3)
    removing, _ = timed(lambda: preprocess.remove_lines(raw, lines=lines), repeats=3)
    settings = [f"--parameter={key}={value}" for key, value in reading.items()]
    with tempfile.TemporaryDirectory() as folder:
        whole = report(sys.executable, folder, "recording", DATA / file, *settings)
    own = finding + N_READS * removing
    job = f"Finding and removing lines ({len(lines)}) in {name}"
    row(job, own, f"the quick look {whole:.3g} s", f"{own / whole:.1%} of it")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfckit.AnalysisWarning)
    for name, (file, reading) in RECORDINGS.items():
        measure(name, file, reading)
