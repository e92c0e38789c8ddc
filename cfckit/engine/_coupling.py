"""Coupling for chosen bands, windows and channel pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import warn
from cfckit.core._registry import get
from cfckit.engine._bands import Bands, all_pairs, resolve_bands, resolve_pairs
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Probe, band_coords, make_plan
from cfckit.engine._scan import scan
from cfckit.engine._threads import threads
from cfckit.io._signals import Picks, as_signals


def coupling(
    data: Any,
    *,
    estimator: str = "iplv_pac",
    band_pairs: Sequence[Any] | None = None,
    bands: Bands = "dimitriadis",
    pairs: Pairs = "within",
    window: float | None = None,
    step: float | None = None,
    decomposition: str = "butterworth",
    surrogate: str | None = None,
    n_surrogates: int = 1000,
    null: str = "per_window",
    p_rule: str = "plus_one",
    seed: int = 0,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Estimate coupling and, given a surrogate, test it.

    The source gives the phase and the target the amplitude. The data are neither preprocessed
    nor changed.

    Parameters
    ----------
    data : Raw, Epochs, path or array
        An array is (channels, times) or (epochs, channels, times), and needs `sfreq`.
    estimator : str
        See ``cfckit.names("estimator")``. The default, iPLV, is blind to coupling at the slow
        wave's peak or trough, the commonest kind within one channel; "plv_pac" is not.
    band_pairs : list of (source band, target band), optional
        Each band is ``(low, high)`` in Hz, or a name from `bands`. By default, all pairs.
    bands : str or dict
        "dimitriadis", "classic" or ``{name: (low, high)}``.
    pairs : "within", "all" or list of (source, target)
        Each channel with itself, every ordered pair, or the listed names or indices.
    window, step : float, optional
        In seconds. By default one window holds all good samples, or each epoch is one window.
        Without `step`, windows do not overlap.
    decomposition : str
        How bands are isolated.
    surrogate : str, optional
        How the null is made. By default there is no test.
    n_surrogates : int
        The number of null values behind each p-value.
    null : "per_window", "pooled" or "within_window"
        A window is compared with the same window of each surrogate recording, with all windows
        of a few surrogate recordings, or with surrogates of that window alone.
    p_rule : "plus_one" or "proportion"
        (k + 1) / (n + 1) or k / n, where k null values reach the observed one.
    seed : int
        Fixes the surrogates.
    picks : str or list, optional
        Channel names, indices or types. By default, the good EEG, MEG and intracranial channels.
    sfreq, channel_names : optional
        For arrays, and for files that do not state them.
    n_jobs : int, optional
        Threads; by default all cores. The result does not depend on it.

    Returns
    -------
    Dataset
        ``value`` and, with a surrogate, ``pvalue`` (uncorrected) and ``zscore``. Dimensions are
        ``band_pair``, ``window``, and then ``channel``, ``source`` and ``target``, or ``pair``.
    """
    method, known = get("estimator", estimator), resolve_bands(bands)
    chosen = (
        all_pairs(known, method.bands) if band_pairs is None else resolve_pairs(band_pairs, known)
    )
    plan = make_plan(
        as_signals(data, sfreq=sfreq, channel_names=channel_names, picks=picks),
        [Probe(method, *pair) for pair in chosen],
        pairs=pairs,
        window=window,
        step=step,
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
    )
    if (
        plan.null
        and plan.null.kind == "within_window"
        and plan.windows.length < 4 * plan.signals.sfreq
    ):
        warn(
            "Shifts within so short a window give p-values that are too small: at 2 s, about 9% "
            'fall below 0.05 by chance. Prefer null="pooled" on a longer recording.'
        )
    leading = (len(plan.probes), len(plan.windows))
    types = {"value": np.float32} | ({"pvalue": float, "zscore": np.float32} if plan.null else {})
    arrays = {name: np.empty(leading + plan.layout.shape, dtype) for name, dtype in types.items()}
    with threads(n_jobs) as pool:
        for tile, probe, outcome in scan(plan, pool):
            for name, array in arrays.items():
                array[probe, :, *tile] = getattr(outcome, name)
    dims = ("band_pair", "window", *plan.layout.dims)
    return xr.Dataset(
        {name: (dims, a.reshape(leading + plan.layout.result_shape)) for name, a in arrays.items()},
        coords={
            "band_pair": [probe.label for probe in plan.probes],
            **band_coords("band_pair", plan.probes),
            **plan.windows.coords(plan.signals),
            **plan.layout.coords,
        },
        attrs=plan.attrs(),
    )
