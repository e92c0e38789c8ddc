"""The job of Gohel et al. (2016) for one node, against the Fourier transforms that it needs.

Each of the 2,000 new signals needs one transform forward and 13 wavelets back, and each coloured
one two more. They are timed in single precision, in batches, on all cores. The input is simulated.
"""

import time

import numpy as np
import scipy.fft

import cfckit

SFREQ, N_TIMES, N_SURROGATES, NODES = 508.625, 122_880, 500, 58  # about four minutes
SURROGATES = ["cut_swap", "randperm", "gaussian", "randperm_colored", "gaussian_colored"]
ESTIMATORS = ["direct_mi", "corr_pac1", "corr_pac2", "corr_aac"]
ESTIMATORS += [f"pvsv:keep={keep}" for keep in (95, 75, 50, 25, 10)]
PAIRS = [(a, b) for a in ("delta", "theta", "alpha") for b in ("low_gamma", "high_gamma")]


def transforms() -> float:
    """Seconds for all of them, from the best of several batches."""
    signals = np.random.default_rng(0).standard_normal((16, N_TIMES), np.float32)
    spectra, best = scipy.fft.fft(signals), np.full(3, np.inf)
    half = scipy.fft.rfft(signals)
    calls = [(scipy.fft.rfft, signals), (scipy.fft.irfft, half), (scipy.fft.ifft, spectra)]
    for _ in range(20):
        for index, (transform, values) in enumerate(calls):
            start = time.perf_counter()
            transform(values, workers=-1)
            best[index] = min(best[index], (time.perf_counter() - start) / len(values))
    return float(best @ [4 + 2, 2, 4 * 13]) * N_SURROGATES


def job(node: np.ndarray, n_surrogates: int) -> float:
    start = time.perf_counter()
    for surrogate in SURROGATES:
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
    job(node, 4)  # compiles, if this is the first run
    floor, seconds = transforms(), job(node, N_SURROGATES)
    floor = min(floor, transforms())
    print(f"transforms    {floor:.1f} s")
    print(f"cfckit        {seconds:.1f} s, {seconds / floor:.2f} times the transforms")
    print(f"projected     {seconds * NODES / 60:.0f} min for a participant's {NODES} nodes")


if __name__ == "__main__":
    main()
