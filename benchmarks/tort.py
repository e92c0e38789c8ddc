"""Tort's index with 200 surrogates, against tensorpac on the same cores. The input is simulated.

Both times include the filtering. tensorpac runs with one worker and with all; the faster counts.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np

import cfckit

with warnings.catch_warnings():
    warnings.simplefilter("ignore", SyntaxWarning)
    from tensorpac import Pac

SURROGATES = {"surrogate": "cut_swap", "n_surrogates": 200, "estimator": "tort_mi"}


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def with_tensorpac(data: np.ndarray, sfreq: float, grids: list[tuple[list, list]]) -> float:
    def job(n_jobs: int) -> None:
        for slow, fast in grids:
            pac = Pac(idpac=(2, 2, 0), f_pha=slow, f_amp=fast, verbose=False)
            pac.filterfit(sfreq, data, n_perm=200, random_state=0, n_jobs=n_jobs, verbose=False)

    return min(seconds(lambda n_jobs=n_jobs: job(n_jobs)) for n_jobs in (1, -1))


def compare(name: str, ours: Callable[[], object], theirs: float) -> None:
    ours()  # compiles, if this is the first run
    own = seconds(ours, repeats=5)
    print(f"{name}: cfckit {own:.3f} s, tensorpac {theirs:.1f} s, {theirs / own:.0f} times as fast")


def main() -> None:
    eeg = cfckit.simulate.pink_noise((32, 7510), sfreq=500)
    slow, beta, gamma = [[0.5, 4], [4, 8], [8, 12]], [12, 30], [30, 100]
    pairs = [(a, b) for a in slow for b in (beta, gamma)] + [(beta, gamma)]
    compare(
        "32 channels x 15.02 s x 7 pairs",
        lambda: cfckit.coupling(eeg, sfreq=500, band_pairs=pairs, **SURROGATES),
        with_tensorpac(eeg, 500, [(slow, [beta, gamma]), ([beta], [gamma])]),
    )
    lfp = cfckit.simulate.pink_noise((1, 60_000), sfreq=1000)
    phase, amplitude = range(3, 13), range(50, 181, 10)
    compare(
        "10 x 14 comodulogram of 60 s",
        lambda: cfckit.comodulogram(
            lfp, sfreq=1000, phase=phase, amplitude=amplitude, **SURROGATES
        ),
        with_tensorpac(
            lfp, 1000, [([[f - 1, f + 1] for f in phase], [[f - 12, f + 12] for f in amplitude])]
        ),
    )


if __name__ == "__main__":
    main()
