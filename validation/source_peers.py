"""tensorpac and pactools on every channel, corrected over the channels by the largest z-score."""

import warnings

import numpy as np
import pactools
import tensorpac
from null_recordings import Array
from planted_sources import FAST, RATE, SLOW, band

SURROGATES = 100


def _is_significant(observed: Array, null: Array) -> bool:
    every = np.vstack([observed, null])
    largest = ((every - every.mean(axis=0)) / every.std(axis=0)).max(axis=1)
    return bool(np.mean(largest >= largest[0]) <= 0.05)


def by_tensorpac(values: Array, is_local: bool, seed: int) -> bool:
    """Its Gaussian copula index. No other was clearly more sensitive in the development half."""
    pac = tensorpac.Pac(idpac=(6, 2, 0), f_pha=[SLOW], f_amp=[FAST], verbose="error")
    with warnings.catch_warnings(action="ignore"):
        pac.filterfit(RATE, values, n_perm=SURROGATES, n_jobs=1, random_state=seed, verbose="error")
    return _is_significant(pac.pac[0, 0], pac.surrogates[:, 0, 0])


def by_pactools(values: Array, is_local: bool, seed: int) -> bool:
    """Penny's linear model, which did best in the development half.

    Amplitudes come from a band-passed copy. Its own short filters let the slow rhythm through,
    and half of all recordings without coupling would pass.
    """
    fits = []
    for signal, fast in zip(values, band(values, (18, 62)), strict=True):
        estimator = pactools.Comodulogram(
            RATE,
            [np.mean(SLOW)],
            np.ptp(SLOW),
            [np.mean(FAST)],
            np.ptp(FAST),
            method="penny",
            n_surrogates=SURROGATES,
            random_state=seed,
            progress_bar=False,
        )
        with warnings.catch_warnings(action="ignore"):
            fits.append(estimator.fit(signal, fast))
    null = np.transpose([each.surrogates_.ravel() for each in fits])
    return _is_significant(np.array([each.comod_.item() for each in fits]), null)
