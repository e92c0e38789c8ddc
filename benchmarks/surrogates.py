"""The job of Gohel et al. (2016) for one node, against the Fourier transforms that it needs.

Each of the 2,000 new signals needs one transform forward and 13 wavelets back, and each coloured
one two more. They are timed in single precision, in batches, on all cores, between the
parts of the job. The input is simulated.
"""

import time

import numpy as np
import scipy.fft
from measuring import row

import cfckit

SFREQ, N_TIMES, N_SURROGATES, NODES = 508.625, 122_880, 500, 58  # about four minutes
SURROGATES = ["cut_swap", "randperm", "gaussian", "randperm_colored", "gaussian_colored"]
ESTIMATORS = ["direct_mi", "corr_pac1", "corr_pac2", "corr_aac"]
ESTIMATORS += [f"pvsv:keep={keep}" for keep in (95, 75, 50, 25, 10)]
PAIRS = [(a, b) for a in ("delta", "theta", "alpha") for b in ("low_gamma", "high_gamma")]


def transforms() -> float:
    """Seconds for all of them, from the median of several batches."""
    signals = np.random.default_rng(0).standard_normal((16, N_TIMES), np.float32)
    spectra, half, times = scipy.fft.fft(signals), scipy.fft.rfft(signals), np.empty((15, 3))
    calls = [(scipy.fft.rfft, signals), (scipy.fft.irfft, half), (scipy.fft.ifft, spectra)]
    for each in times:
        for index, (transform, values) in enumerate(calls):
            start = time.perf_counter()
            transform(values, workers=-1)
            each[index] = (time.perf_counter() - start) / len(values)
    return float(np.median(times, axis=0) @ [4 + 2, 2, 4 * 13]) * N_SURROGATES


def job(node: np.ndarray, surrogate: str, n_surrogates: int) -> float:
    start = time.perf_counter()
    cfckit.couplings(
        node,
        sfreq=SFREQ,
        analyses=[{"estimator": name} for name in ESTIMATORS],
        bands="gohel",
        band_pairs=PAIRS,
        decomposition="morlet",
        surrogate=surrogate,
        n_surrogates=n_surrogates,
    )
    return time.perf_counter() - start


def main() -> None:
    node = cfckit.simulate.pink_noise(N_TIMES, sfreq=SFREQ)
    job(node, "randperm", 4)  # compiles, if this is the first run
    rounds = np.array([(transforms(), job(node, name, N_SURROGATES)) for name in SURROGATES])
    floor, seconds = rounds[:, 0].mean(), rounds[:, 1].sum()
    row(
        "One node of 240 s, 9 estimators, 6 pairs, 5 × 500 surrogates",
        seconds,
        f"its Fourier transforms {floor:.3g} s",
        f"{seconds / floor:.2f} times those; {NODES} nodes project to {seconds * NODES / 60:.0f} "
        "min",
    )


if __name__ == "__main__":
    main()
