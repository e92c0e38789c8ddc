"""Whole `cfckit report` commands, from start to finished page, against the release.

The quick look needs `eegmat` (Zyma et al. 2019) in $CFCKIT_DATA, or in ../shared/data. Compiling is
not timed: a small run of each command comes first.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import release
from measuring import row, timed

DATA = Path(os.environ.get("CFCKIT_DATA", release.ROOT.parent / "shared" / "data"))
RECORDING = (DATA / "eegmat" / "Subject01_1.edf").absolute()


def report(python, folder, *arguments):
    """The seconds of one command, whose cache and report lie in the folder."""
    command = [python, "-P", "-m", "cfckit", "report", *arguments, "--out", Path(folder, "report")]
    variables = os.environ | {"XDG_CACHE_HOME": folder}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    seconds, done = timed(
        lambda: subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return seconds


def compare(jobs, arguments, smaller):
    """Each of the `jobs` is one more run of the command, with the cache that the last has left."""
    times = []
    for python in (release.python(), sys.executable):
        with tempfile.TemporaryDirectory() as warm, tempfile.TemporaryDirectory() as folder:
            report(python, warm, *arguments, *smaller)
            times.append([report(python, folder, *arguments) for _ in jobs])
    for job, released, own in zip(jobs, *times, strict=True):
        row(job, own, f"the release {released:.3g} s", f"{released / own:.1f} times as fast")


def main():
    study = "`report dominant-modes`, 40 simulated recordings"
    compare(
        [f"{study}, empty cache", f"{study}, full cache"],
        ["dominant-modes"],
        ["-p", "n_participants=10"],
    )
    if not RECORDING.exists():
        raise SystemExit(f"{RECORDING} is missing. Set CFCKIT_DATA to the folder with eegmat.")
    compare(
        ["`report recording`, 19 channels × 182 s of EEG"],
        ["recording", RECORDING],
        ["-p", "duration=45", "-p", "picks=O1,O2,Pz"],
    )


if __name__ == "__main__":
    main()
