"""The search with 500 surrogates on 30 minutes of one simulated channel, against tensorpac.

tensorpac computes the same cells by the mean vector length, its cheapest measure and the closest
to `depth`. It makes a tenth of the surrogates, whose time is then counted ten times.
"""

import numpy as np
from measuring import agreement, row, timed
from peers import Pac, closest_cycles

import cfckit
from cfckit import simulate

SFREQ, SECONDS, SURROGATES, PEER_SURROGATES = 256, 1800, 500, 50


def rows_of_cells(result):
    """For each phase frequency, its band and those of its amplitudes."""
    for _, own in result.groupby("phase"):
        fast = np.column_stack([own[f"amplitude_{end}"].values.ravel() for end in ("low", "high")])
        slow = [own["phase_low"].item(), own["phase_high"].item()]
        yield [slow], fast[np.isfinite(fast[:, 0])].tolist()


def with_tensorpac(data, slow, fast):
    """The seconds, with the faster of one worker and all, and values on the scale of `depth`."""
    cycle = closest_cycles(data[:, : 60 * SFREQ], SFREQ, slow, fast)
    pac = Pac(idpac=(1, 2, 0), f_pha=slow, f_amp=fast, cycle=cycle, verbose=False)
    filtering, (phases, amplitudes) = timed(
        lambda: [pac.filter(SFREQ, data, ftype=name, n_jobs=1) for name in ("phase", "amplitude")]
    )
    swell = amplitudes / amplitudes.mean(axis=-1, keepdims=True) - 1

    def fit(n, n_jobs):
        pac.fit(phases, swell, n_perm=n, random_state=0, n_jobs=n_jobs, verbose=False)

    n_jobs = min((1, -1), key=lambda n_jobs: timed(lambda: fit(6, n_jobs))[0])
    testing, _ = timed(lambda: fit(PEER_SURROGATES, n_jobs))
    return filtering + testing * (SURROGATES + 1) / (PEER_SURROGATES + 1), 2 * pac.pac.ravel()


def main():
    phase = simulate.drifting_phase(SECONDS * SFREQ, sfreq=SFREQ, frequency=6, seed=0)
    data = simulate.pink_noise((1, len(phase)), sfreq=SFREQ) + np.cos(phase)
    data += 0.5 * simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=60)

    def search(estimator):
        test = {"surrogate": "cut_swap", "n_surrogates": SURROGATES}
        return cfckit.comodulogram(data, sfreq=SFREQ, estimator=estimator, **test)

    own, result = timed(lambda: search("depth"), repeats=7)
    times, values = zip(*(with_tensorpac(data, *c) for c in rows_of_cells(result)), strict=True)
    depths = result["value"].values[result["value"].notnull()]
    row(
        f"`depth`, {SURROGATES} surrogates, {len(depths)} cells, 30 min of one channel at 256 Hz",
        own,
        f"tensorpac {sum(times):.3g} s, scaled from {PEER_SURROGATES} surrogates "
        f"({agreement(depths, np.concatenate(values), 0.8)})",
        f"{sum(times) / own:.0f} times as fast",
    )


if __name__ == "__main__":
    main()
