"""Coupling over a grid of phase and amplitude frequencies: the user's, or the search's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._correction import max_zscore_pvalues
from cfckit.engine._coupling import compute
from cfckit.engine._grids import (
    AMPLITUDE_RANGE,
    PHASE_RANGE,
    Grid,
    named_grid,
    own_grid,
    search_grid,
)
from cfckit.engine._nulls import check_untested
from cfckit.engine._pairs import Pairs, make_layout
from cfckit.engine._plan import Measure, Plan, make_plan
from cfckit.engine._pooling import Pools, members_of, pooled, with_shared_gaps
from cfckit.engine._unbiased import normal_scores, with_strength
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals
from cfckit.io._overlap import each_sample_once

_PHASE_WIDTH = 2.0


def comodulogram(
    data: Any,
    *,
    phase: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    estimator: str = "depth",
    phase_width: float = _PHASE_WIDTH,
    amplitude_width: float | None = None,
    phase_range: Sequence[float] | None = None,
    amplitude_range: Sequence[float] | None = None,
    coarse: bool = False,
    band_pairs: Sequence[Any] | None = None,
    pairs: Pairs | Pools = "within",
    decomposition: str = "butterworth",
    surrogate: str | None = None,
    n_surrogates: int = 1000,
    null: str = "per_window",
    p_rule: str = "plus_one",
    correct_channels: bool = False,
    unbiased: bool = False,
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

    Without `phase` and `amplitude` it searches a grid that scales with frequency. Phase bands are
    an octave wide, in half octaves. Amplitude centres F go in quarter octaves, and at the phase
    frequency f reach max(√2 f, F / 8) to either side. The grid ends at the recording's
    `cfckit.checks.usable_bandwidth`, and leaves out phases with too few cycles.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`.
    phase, amplitude : list of float, optional
        The centres of the bands, in Hz. Give both, or neither for the search.
    estimator : str
        See ``cfckit.names("estimator")``. By default the depth of modulation, as in `coupling`.
    phase_width, amplitude_width : float
        The bands' full widths in Hz, for a grid of your own. By default an amplitude band reaches
        as far to either side as the highest phase frequency, which keeps the sidebands of every
        modulation.
    phase_range, amplitude_range : (float, float), optional
        For the search, the lowest and the highest centre in Hz. By default phases run from 0.75 to
        24 Hz, and amplitudes from 6 Hz.
    coarse : bool
        Search in octaves of phase and half octaves of amplitude, which is a quarter of the cells.
    band_pairs : list of (source band, target band), optional
        Just these cells, in place of a grid. Each band is ``(low, high)`` in Hz, and lies at its
        centre. A band may be paired with itself, for an estimator such as "plv".
    pairs : "within", "all", list of (source, target), or dict of such lists
        As in `coupling`. The pairs under each name of a dict are pooled, as those between two
        regions: value and surrogates by their root mean square, and strength by its mean. The gaps
        of any of their channels are then left out of that pool.
    decomposition, surrogate : str
        As in `coupling`. Without a surrogate there is no test.
    n_surrogates : int
        The number of null values behind each p-value.
    null, p_rule : str
        As in `coupling`.
    correct_channels : bool
        Correct over the channels too, and not only over each one's grid.
    unbiased : bool
        Also give what can be pooled over recordings of different length. ``strength`` is the
        product of the coupling's vectors in the outer and in the inner quarters of the signal. For
        "depth" it estimates the squared depth, and without coupling it is as often below 0 as
        above. ``strength_first_half`` and ``strength_second_half`` are the same within each half.
        An estimator that is blind to phase, such as "aec", has one surrogate's value subtracted.
        With a surrogate, ``normal_score`` is the value's rank among its surrogates, as a z-score.
    seed : int
        Fixes the surrogates.
    tmin, tmax : float, optional
        The span to analyse in seconds, as in `coupling`.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`.

    Returns
    -------
    Dataset, dims (phase, amplitude, channel)
        ``value``, ``preferred_phase`` (radians, 0 at the slow peak) and, with a surrogate,
        ``zscore``, ``pvalue`` (uncorrected) and ``pvalue_corrected``, which is corrected over each
        channel's grid by the maximum z-score. A cell is NaN if its amplitude frequency is not above
        its phase frequency, or in the search if its bands would come too close or not fit. The
        coordinates ``phase_low``, ``phase_high``, ``amplitude_low`` and ``amplitude_high`` are the
        bands' edges, and ``too_narrow`` marks amplitude bands that cannot hold the sidebands. The
        search's attribute ``search`` says where it stopped and why. Other `pairs` give ``source``
        and ``target``, or ``pair``, in place of ``channel``.

    Examples
    --------
    The phase of a rhythm of 6 Hz drives the amplitude at 60 Hz:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(7500, sfreq=250, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=250, frequency=60)
    >>> signal = np.cos(theta) + gamma + simulate.pink_noise(7500, sfreq=250)
    >>> result = cfckit.comodulogram(signal, sfreq=250, phase=[3, 6, 12], amplitude=[30, 60, 90])
    >>> grid = result["value"].sel(channel="ch1")
    >>> peak = grid.isel(grid.argmax(...))
    >>> float(peak["phase"]), float(peak["amplitude"])
    (6.0, 60.0)
    """
    method = get("estimator", estimator)
    if surrogate is None:
        of_the_test = {"n_surrogates": n_surrogates, "null": null, "p_rule": p_rule}
        check_untested(comodulogram, correct_channels=correct_channels, **of_the_test)
    is_search = phase is None and amplitude is None and band_pairs is None
    bounds_the_search = coarse or not (phase_range is amplitude_range is None)
    has_widths = phase_width != _PHASE_WIDTH or amplitude_width is not None
    if band_pairs is not None:
        if bounds_the_search or has_widths or not (phase is amplitude is None):
            raise InputError("band_pairs names the cells. Leave out all other frequencies.")
        grid = named_grid(band_pairs)
    elif not is_search:
        if phase is None or amplitude is None or bounds_the_search:
            raise InputError(
                "Give both phase and amplitude for a grid of your own. For the search give "
                "neither, and narrow it with phase_range and amplitude_range."
            )
        grid = own_grid(phase, amplitude, phase_width, amplitude_width)
    elif has_widths:
        raise InputError(
            "The search sets its own widths. Give phase and amplitude too, or leave the widths out."
        )
    signals = each_sample_once(
        as_signals(
            data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
        )
    )
    pools: Pools = {}
    if isinstance(pairs, Mapping):
        signals, pools = with_shared_gaps(signals, pairs)
    listed = members_of(pools) if isinstance(pairs, Mapping) else pairs
    layout = make_layout(listed, signals.channels, signals.known_channels)
    if is_search:
        phase_range = PHASE_RANGE if phase_range is None else phase_range
        amplitude_range = AMPLITUDE_RANGE if amplitude_range is None else amplitude_range
        targets = np.unique(layout.targets).tolist()
        grid = search_grid(signals, targets, phase_range, amplitude_range, coarse=coarse)
    plan = make_plan(
        signals,
        [Measure(method, grid.slow[i], fast) for (i, _), fast in grid.fast.items()],
        pairs=listed,
        join_epochs=True,
        is_search=is_search,
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
        keep_null=True,
        with_quarters=unbiased,
    )
    (flat,) = compute([plan], n_jobs)
    if unbiased:
        flat = with_strength(flat, method, within_band=plan.measures[0].same_band)
    if pools:
        flat = pooled(flat, pools, method)
    if unbiased and plan.null:
        flat["normal_score"] = normal_scores(flat, method)
    if plan.null:
        over = ["band_pair", *plan.layout.dims] if correct_channels else "band_pair"
        flat["pvalue_corrected"] = max_zscore_pvalues(flat, over=over)
        flat = flat.drop_dims("surrogate")
        flat.attrs["corrected_over"] = (
            "frequencies and channels" if correct_channels else "frequencies"
        )
    return _on_grid(flat, grid, plan)


def _on_grid(flat: xr.Dataset, grid: Grid, plan: Plan) -> xr.Dataset:
    """The one window of each band pair, in that pair's cell."""
    shape = (len(grid.phase), len(grid.amplitude), *flat["value"].shape[2:])
    rows, columns = np.transpose(list(grid.fast))
    variables = {}
    for name, values in flat.data_vars.items():
        cells = np.full(shape, np.nan, values.dtype)
        cells[rows, columns] = values.values[:, 0]
        variables[name] = (("phase", "amplitude", *plan.layout.dims), cells)
    places = {name: flat[name].variable for name in plan.layout.coords if name in flat.coords}
    return xr.Dataset(variables, grid.coords | places, flat.attrs | grid.attrs)
