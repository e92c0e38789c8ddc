"""Coupling over a grid of phase and amplitude frequencies."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._bands import Band, holds_sidebands, make_band
from cfckit.engine._correction import max_zscore_pvalues
from cfckit.engine._datasets import compute
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Probe, make_plan
from cfckit.io._inputs import as_signals
from cfckit.io._overlap import each_sample_once
from cfckit.io._picks import Picks


def comodulogram(
    data: Any,
    *,
    phase: ArrayLike,
    amplitude: ArrayLike,
    estimator: str = "tort_mi",
    phase_width: float = 2.0,
    amplitude_width: float | None = None,
    pairs: Pairs = "within",
    decomposition: str = "butterworth",
    surrogate: str | None = None,
    n_surrogates: int = 1000,
    null: str = "per_window",
    p_rule: str = "plus_one",
    correct_channels: bool = False,
    seed: int = 0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Coupling between every phase frequency and every amplitude frequency.

    Each value is taken over all good samples, or over all epochs together. Where epochs overlap,
    each sample is used once.

    Parameters
    ----------
    phase, amplitude : list of float
        The centres of the bands, in Hz.
    phase_width, amplitude_width : float
        The bands' full widths in Hz. By default an amplitude band reaches as far to either side as
        the highest phase frequency, which keeps the sidebands of every modulation.
    correct_channels : bool
        Correct over the channels too, and not only over each one's grid.
    data, estimator, pairs, decomposition, surrogate, n_surrogates, null, p_rule, seed, tmin, \
tmax, picks, sfreq, channel_names, n_jobs
        As in `coupling`.

    Returns
    -------
    Dataset, dims (phase, amplitude, channel)
        ``value`` and, with a surrogate, ``zscore``, ``pvalue`` (uncorrected) and
        ``pvalue_corrected``, which is corrected over each channel's grid by the maximum z-score.
        A cell whose amplitude frequency is not above its phase frequency is NaN. The coordinate
        ``too_narrow`` marks the cells whose amplitude band cannot hold the sidebands.
    """
    method = get("estimator", estimator)
    slow = _grid("phase", phase, phase_width)
    if amplitude_width is None:
        amplitude_width = 2 * max(band.centre for band in slow)
    fast = _grid("amplitude", amplitude, amplitude_width)
    cells = [(i, j) for i, a in enumerate(slow) for j, b in enumerate(fast) if a.centre < b.centre]
    if not cells:
        raise InputError("No amplitude frequency lies above a phase frequency. Swap the two lists.")
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    plan = make_plan(
        each_sample_once(signals),
        [Probe(method, slow[i], fast[j]) for i, j in cells],
        pairs=pairs,
        window=None,
        step=None,
        join_epochs=True,
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
    )
    (flat,) = compute([dataclasses.replace(plan, keep_null=True)], n_jobs)
    if plan.null:
        flat = flat.assign(
            pvalue_corrected=max_zscore_pvalues(
                flat, over=["band_pair", *plan.layout.dims * correct_channels]
            )
        ).drop_dims("surrogate")
    variables = {}
    for name, values in flat.data_vars.items():
        grid = np.full((len(slow), len(fast), *plan.layout.result_shape), np.nan, values.dtype)
        grid[*np.transpose(cells)] = values.values[:, 0]
        variables[name] = (("phase", "amplitude", *plan.layout.dims), grid)
    coords: dict[str, Any] = {
        name: (name, np.atleast_1d(np.asarray(centres, float)), {"units": "Hz"})
        for name, centres in (("phase", phase), ("amplitude", amplitude))
    }
    narrow = [[not holds_sidebands(a, b) for b in fast] for a in slow]
    coords["too_narrow"] = (("phase", "amplitude"), narrow)
    widths = {"phase_width": float(phase_width), "amplitude_width": float(amplitude_width)}
    return xr.Dataset(variables, coords | plan.layout.coords, flat.attrs | widths)


def _grid(name: str, centres: Any, width: float) -> list[Band]:
    try:
        values = np.atleast_1d(np.asarray(centres, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or len(set(values)) < len(values):
        raise InputError(f"{name}={centres!r} must list different centre frequencies, in Hz.")
    if not 0 < width / 2 < values.min():
        raise InputError(
            f"The {name} band at {values.min():g} Hz cannot be {width:g} Hz wide. Start {name} "
            f"higher, or set {name}_width between 0 and {2 * values.min():g}."
        )
    return [make_band((centre - width / 2, centre + width / 2)) for centre in values]
