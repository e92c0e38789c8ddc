"""All five estimators of Dimitriadis et al. (2019), against the release, with its settings.

180 s of simulated noise at 170 Hz, and 10,000 pooled null values. Give the number of channels as an
argument; the default is 62.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import release
from measuring import in_own_process, peak_gb, row, timed

import cfckit

OPTIONS = {
    "sfreq": 170,
    "estimators": ["aec", "iplv_pac", "iplv", "dste", "dpli"],
    "selector": "dicm",
    "step": 0.2,
    "n_surrogates": 10_000,
}


def job(n_channels):
    """The seconds, and the modes."""
    data = cfckit.simulate.pink_noise((n_channels, 180 * 170), sfreq=170)
    cfckit.dominant_modes(data[:16, :12_000], **OPTIONS | {"n_surrogates": 3600})  # compiles
    return timed(lambda: cfckit.dominant_modes(data, **OPTIONS))


def one_version(n_channels, path):
    seconds, modes = job(int(n_channels))
    np.save(path, modes["mode"].values)
    print(json.dumps([seconds, peak_gb()]))


def main(n_channels=62):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "released.npy"), Path(folder, "own.npy")
        (released, _), (own, peak) = (
            in_own_process(python, __file__, n_channels, path)
            for python, path in zip((release.python(), sys.executable), paths, strict=True)
        )
        before, now = (np.mean(np.load(path) > 0) for path in paths)
    row(
        f"Five estimators, {n_channels} channels × 180 s, 10,000 pooled null values",
        own,
        f"the release {released:.3g} s (modes in {before:.2%} of windows, now {now:.2%})",
        f"{released / own:.1f} times as fast, in {peak:.2f} GB",
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        one_version(*sys.argv[1:])
    else:
        main(*map(int, sys.argv[1:]))
