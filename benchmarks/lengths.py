"""Time and memory on eight hours of simulated noise at 256 Hz, against 48 minutes."""

import json
import sys

import numpy as np
from measuring import in_own_process, peak_gb, row, timed

import cfckit

SFREQ, SPINDLES = 256, [((0.3, 1.5), (8, 14))]
TESTED = {"sfreq": SFREQ, "estimator": "depth", "surrogate": "cut_swap", "n_surrogates": 500}
JOBS = {
    "The search, 500 surrogates": lambda data: cfckit.comodulogram(data, **TESTED),
    "`track`": lambda data: cfckit.track(data, sfreq=SFREQ, band_pairs=SPINDLES),
    "One window, 500 surrogates": lambda data: cfckit.coupling(data, band_pairs=SPINDLES, **TESTED),
}


def one_length(job, minutes):
    data = np.random.default_rng(0).standard_normal((19, minutes * 60 * SFREQ))
    JOBS[job](data[:2, : 600 * SFREQ])  # compiles, if this is the first run
    before = peak_gb()
    seconds, result = timed(lambda: JOBS[job](data))
    print(json.dumps([seconds, peak_gb(), peak_gb() - before - result.nbytes / 1e9]))


def main():
    for job in JOBS:
        (short, _, little), (long, peak, much) = (
            in_own_process(sys.executable, __file__, job, minutes) for minutes in (48, 480)
        )
        row(
            f"{job}, 19 channels × 8 h",
            long,
            f"48 min take {short:.3g} s",
            f"{long / short:.1f} times, in {peak:.2f} GB; beyond signal and result, "
            f"{much:.2f} GB against {little:.2f}",
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        one_length(sys.argv[1], int(sys.argv[2]))
    else:
        main()
