"""Dominant modes at the size of Dimitriadis et al. (2016), against the GEMM floor.

The floor is the time that the job's multiplications and additions would take at the rate of a
2048 x 2048 float32 matrix product, measured in the same run. The input is simulated noise.
"""

import time

import numpy as np
from measuring import peak_gb, row, timed

import cfckit

CHANNELS, SECONDS, SFREQ, BAND_PAIRS = 248, 180, 170, 28
PRODUCTS = 29  # the data, and the 28 shifts that give about 10,000 null values on 357 windows
OPERATIONS = CHANNELS**2 * SECONDS * SFREQ * BAND_PAIRS * PRODUCTS * 4


def gemm_rate() -> float:
    """The best rate of 20 products, in operations per second."""
    a, b, out = np.random.default_rng(0).random((3, 2048, 2048), np.float32)
    times = []
    for _ in range(20):
        start = time.perf_counter()
        np.matmul(a, b, out=out)
        times.append(time.perf_counter() - start)
    return 2 * 2048**3 / min(times)


def main() -> None:
    data = np.random.default_rng(0).standard_normal((CHANNELS, SECONDS * SFREQ))
    cfckit.dominant_modes(data[:2], sfreq=SFREQ)  # compiles, if this is the first run
    rate = gemm_rate()
    seconds, _ = timed(lambda: cfckit.dominant_modes(data, sfreq=SFREQ, n_surrogates=10_000))
    rate = max(rate, gemm_rate())
    row(
        "248 channels × 180 s, 28 band pairs, 10,000 pooled null values",
        seconds,
        f"GEMM floor {OPERATIONS / rate:.3g} s, at {rate / 1e9:.0f} GFLOP/s",
        f"{seconds * rate / OPERATIONS:.2f} times the floor, in {peak_gb():.2f} GB",
    )


if __name__ == "__main__":
    main()
