"""Orthogonalised AEC and PLV, 64 channels × 60 s at 250 Hz, against mne-connectivity."""

import mne
import numpy as np
from measuring import agreement, row, timed
from mne_connectivity import envelope_correlation, spectral_connectivity_time

import cfckit


def main():
    mne.set_log_level("error")
    mixing = np.eye(64) + 0.1 * np.random.default_rng(0).standard_normal((64, 64))
    data = mixing @ cfckit.simulate.pink_noise((64, 15_000), sfreq=250)
    raw, below = (
        mne.io.RawArray(data, mne.create_info(64, 250, "eeg")),
        np.tri(64, k=-1, dtype=bool),
    )
    options = {"band_pairs": [((15, 25), (15, 25))], "pairs": "all", "window": 2}

    def their_aec(n_jobs):
        design = {"order": 3, "ftype": "butter", "output": "sos"}
        band = raw.copy().filter(15, 25, method="iir", iir_params=design, n_jobs=n_jobs)
        windows = band.apply_hilbert().get_data().reshape(64, 30, 500).swapaxes(0, 1)
        return envelope_correlation(windows, orthogonalize="pairwise", absolute=False)

    def their_plv(n_jobs):
        windows = data.reshape(64, 30, 500).swapaxes(0, 1)
        settings = {"sfreq": 250, "mode": "cwt_morlet", "n_cycles": 5, "n_jobs": n_jobs}
        return spectral_connectivity_time(windows, [20.0], "plv", **settings)

    for title, settings, peer in [
        ("Orthogonalised `aec`", {"estimator": "aec:orthogonalize=true"}, their_aec),
        ("`plv`", {"estimator": "plv", "decomposition": "morlet:n_cycles=5"}, their_plv),
    ]:
        own, ours = timed(lambda s=settings: cfckit.coupling(raw, **options, **s), repeats=9)
        other, theirs = min(
            (timed(lambda j=jobs, f=peer: f(j), 2) for jobs in (1, -1)), key=lambda t: t[0]
        )
        check = agreement(
            ours["value"].values[0][:, below], theirs.get_data("dense")[:, below], 0.95
        )
        job = f"{title}, 64 channels, all pairs, 30 windows of 2 s"
        row(
            job,
            own,
            f"mne-connectivity {other:.3g} s ({check})",
            f"{other / own:.0f} times as fast",
        )


if __name__ == "__main__":
    main()
