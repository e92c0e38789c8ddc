"""Tort's index with 200 surrogates, against tensorpac and pactools. Times include filtering.

Each peer is tried with one worker and with all on a small job, and runs with the faster.
"""

import warnings

import numpy as np
from measuring import agreement, row, timed
from pactools import Comodulogram

import cfckit
from cfckit import simulate

with warnings.catch_warnings():
    warnings.simplefilter("ignore", SyntaxWarning)
    from tensorpac import Pac


def coupled(n_channels, n_times, sfreq):
    data = simulate.pink_noise((n_channels, n_times), sfreq=sfreq)
    for seed, signal in enumerate(data):
        phase = simulate.drifting_phase(n_times, sfreq=sfreq, frequency=6, seed=seed)
        carrier = simulate.modulated_carrier(
            phase, sfreq=sfreq, frequency=80, depth=0.9 / (1 + seed / 8)
        )
        signal += np.cos(phase) + 0.5 * carrier
    return data


def with_tensorpac(data, sfreq, grids, n, n_jobs):
    values = []
    for slow, fast in grids:
        pac = Pac(idpac=(2, 2, 0), f_pha=slow, f_amp=fast, verbose=False)
        pac.filterfit(sfreq, data, n_perm=n, random_state=0, n_jobs=n_jobs, verbose=False)
        values.append(pac.pac.swapaxes(0, 1).reshape(-1, len(data)))
    return np.concatenate(values)


def with_pactools(data, sfreq, grids, n, n_jobs):
    def of(slow, fast):
        model = Comodulogram(
            sfreq,
            np.mean(slow, axis=1),
            np.ptp(slow[0]),
            np.mean(fast, axis=1),
            np.ptp(fast[0]),
            n_surrogates=n,
            progress_bar=False,
            random_state=0,
            n_jobs=n_jobs,
        )
        return np.transpose([model.fit(signal).comod_.ravel() for signal in data])

    parts = []
    for slow, fast in grids:  # one call takes bands of one width only
        alike = len(set(np.ptp(slow, axis=1))) == len(set(np.ptp(fast, axis=1))) == 1
        parts += [of(slow, fast)] if alike else [of([a], [b]) for a in slow for b in fast]
    return np.concatenate(parts)


def compare(name, data, sfreq, grids, ours):
    own, result = timed(ours, repeats=9)
    peers = {}
    for label, peer in (("tensorpac", with_tensorpac), ("pactools", with_pactools)):
        trials = {
            jobs: timed(lambda j=jobs, f=peer: f(data[:4], sfreq, grids, 10, j), 2)[0]
            for jobs in (1, -1)
        }
        seconds, values = timed(
            lambda f=peer, t=trials: f(data, sfreq, grids, 200, min(t, key=t.get))
        )
        peers[f"{label} {seconds:.3g} s ({agreement(result['value'], values, 0.8)})"] = seconds
    row(name, own, ", ".join(peers), f"{min(peers.values()) / own:.0f} times as fast")


def main():
    test = {"surrogate": "cut_swap", "n_surrogates": 200, "estimator": "tort_mi"}
    eeg, lfp = coupled(32, 7510, 500), coupled(1, 60_000, 1000)
    slow, beta, gamma = [[0.5, 4], [4, 8], [8, 12]], [12, 30], [30, 100]
    pairs = [(a, b) for a in slow for b in (beta, gamma)] + [(beta, gamma)]
    compare(
        "200 surrogates, 32 channels × 15.02 s × 7 pairs",
        eeg,
        500,
        [(slow, [beta, gamma]), ([beta], [gamma])],
        lambda: cfckit.coupling(eeg, sfreq=500, band_pairs=pairs, **test),
    )
    phase, amplitude = range(3, 13), range(50, 181, 10)
    compare(
        "200 surrogates, 10 × 14 comodulogram of 60 s",
        lfp,
        1000,
        [([[f - 1, f + 1] for f in phase], [[f - 12, f + 12] for f in amplitude])],
        lambda: cfckit.comodulogram(lfp, sfreq=1000, phase=phase, amplitude=amplitude, **test),
    )


if __name__ == "__main__":
    main()
