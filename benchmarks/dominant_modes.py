"""Dominant modes at the size of Dimitriadis et al. (2016), against the GEMM floor.

The floor is the time that the job's multiplications and additions would take at the rate of a
2048 x 2048 float32 matrix product, measured in the same run. The input is simulated noise.
"""

import resource
import sys
import time

import numpy as np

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
    start = time.perf_counter()
    modes = cfckit.dominant_modes(data, sfreq=SFREQ, n_surrogates=10_000, null="pooled")
    seconds = time.perf_counter() - start
    rate = max(rate, gemm_rate())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"GEMM rate     {rate / 1e9:.0f} GFLOP/s")
    print(f"GEMM floor    {OPERATIONS / rate:.1f} s")
    print(f"cfckit        {seconds:.1f} s, {seconds * rate / OPERATIONS:.2f} times the floor")
    print(f"peak memory   {peak / 1e9:.2f} GB")
    print(f"null values   {modes.attrs['n_null']:,}; modes in {(modes['mode'] > 0).mean():.2%}")


if __name__ == "__main__":
    main()
