"""Tort's index with 200 surrogates, against tensorpac and pactools. Times include filtering.

Each peer is tried with one worker and with all on a small job, and runs with the faster.
Both take the same bands. tensorpac also gets the filter lengths that come closest to cfckit's
filters; pactools has no such setting. A last row leaves the filters out.
"""

import functools

import numpy as np
from measuring import agreement, row, timed
from pactools import Comodulogram
from peers import Pac, closest_cycles

import cfckit
from cfckit import simulate


def coupled(n_channels, n_times, sfreq):
    data = simulate.pink_noise((n_channels, n_times), sfreq=sfreq)
    for seed, signal in enumerate(data):
        phase = simulate.drifting_phase(n_times, sfreq=sfreq, frequency=6, seed=seed)
        carrier = simulate.modulated_carrier(
            phase, sfreq=sfreq, frequency=80, depth=0.9 / (1 + seed / 8)
        )
        signal += np.cos(phase) + 0.5 * carrier
    return data


def with_tensorpac(cycles, data, sfreq, grids, n, n_jobs):
    values = []
    for (slow, fast), cycle in zip(grids, cycles, strict=True):
        pac = Pac(idpac=(2, 2, 0), f_pha=slow, f_amp=fast, cycle=cycle, verbose=False)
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
    peers, cycles = {}, [closest_cycles(data[:1], sfreq, *grid) for grid in grids]
    for label, peer in (
        ("tensorpac", functools.partial(with_tensorpac, cycles)),
        ("pactools", with_pactools),
    ):
        trials = {
            jobs: timed(lambda j=jobs, f=peer: f(data[:4], sfreq, grids, 10, j), 2)[0]
            for jobs in (1, -1)
        }
        seconds, values = timed(
            lambda f=peer, t=trials: f(data, sfreq, grids, 200, min(t, key=t.get))
        )
        peers[f"{label} {seconds:.3g} s ({agreement(result['value'], values, 0.8)})"] = seconds
    row(name, own, ", ".join(peers), f"{min(peers.values()) / own:.0f} times as fast")


def compare_unfiltered(data, sfreq, slow, fast):
    """Both get cfckit's phases and amplitudes, so their values must be the same."""
    phases, amplitudes = (
        np.array([cfckit.band_series(data, sfreq=sfreq, band=b)[name].values for b in bands])
        for name, bands in (("phase", slow), ("amplitude", fast))
    )
    n_times, fast_path = data.shape[1], cfckit.get("estimator", "tort_mi").fast
    shifts = np.r_[0, np.random.default_rng(0).integers(sfreq, n_times - sfreq, 200)]

    def ours():
        sides = phases.swapaxes(0, 1), amplitudes.swapaxes(0, 1)
        batches = fast_path(*sides, np.zeros(1, np.intp), n_times, shifts)
        return np.concatenate([batch.copy() for batch in batches])[0, 0, 0]

    def theirs():
        pac = Pac(idpac=(2, 2, 0), f_pha=slow, f_amp=fast, verbose=False)
        pac.fit(phases, amplitudes, n_perm=200, random_state=0, n_jobs=1, verbose=False)
        return pac.pac[..., 0].T

    own, values = timed(ours, repeats=9)
    seconds, expected = timed(theirs)
    row(
        "200 surrogates, that comodulogram on identical phases and amplitudes, one core each",
        own,
        f"tensorpac {seconds:.3g} s ({agreement(values, expected, 0.9999)})",
        f"{seconds / own:.0f} times as fast",
    )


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
    grid = [[f - 1, f + 1] for f in phase], [[f - 12, f + 12] for f in amplitude]
    compare(
        "200 surrogates, 10 × 14 comodulogram of 60 s",
        lfp,
        1000,
        [grid],
        lambda: cfckit.comodulogram(lfp, sfreq=1000, phase=phase, amplitude=amplitude, **test),
    )
    compare_unfiltered(lfp, 1000, *grid)


if __name__ == "__main__":
    main()
