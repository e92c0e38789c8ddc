"""Coupling for chosen bands, windows and channel pairs, gathered into labelled arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError, check_choice, warn
from cfckit.core._registry import get
from cfckit.engine._bands import Bands, all_pairs, resolve_bands, resolve_pairs
from cfckit.engine._nulls import check_untested
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Measure, Plan, band_coords, make_plan
from cfckit.engine._preferred_phase import PREFERRED_PHASE, has_preferred_phase
from cfckit.engine._scan import scan
from cfckit.engine._threads import threads
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps

_ANALYSIS_SETTINGS = "estimator", "band_pairs", "window", "step", "null", "keep_null"


def coupling(
    data: Any,
    *,
    estimator: str = "depth",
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
    keep_null: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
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
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        An array, such as label time courses, is (channels, times) or (epochs, channels, times),
        and needs `sfreq`. Trials are a list or a generator of arrays or source estimates, and may
        differ in length. NaN, dropouts and clipping are gaps in their channel, and are left out.
    estimator : str
        See ``cfckit.names("estimator")``. By default the depth of modulation: 0.14 means that the
        fast amplitude is modulated by 14%.
    band_pairs : list of (source band, target band), optional
        Each band is ``(low, high)`` in Hz, or a name from `bands`. By default, all pairs.
    bands : str or dict
        "dimitriadis", "classic", "gohel" or ``{name: (low, high)}``.
    pairs : "within", "all" or list of (source, target)
        Each channel with itself, every ordered pair, or the listed names or indices. An index
        counts all channels of the data, as in `picks`.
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
    keep_null : bool
        Also return ``null``, the tested statistic of every ``surrogate`` in every window.
    tmin, tmax : float, optional
        The span to analyse, in seconds on the data's own time axis, with both ends. It is cut out
        after the whole recording or epoch has been filtered.
    picks : str or list, optional
        Channel names, indices or types. By default, the good EEG, MEG and intracranial channels.
    sfreq : float, optional
        The sampling rate in Hz, for arrays and for files that do not state it.
    channel_names : list of str, optional
        For arrays, and for files that do not state them. By default "ch1", "ch2" and so on.
    n_jobs : int, optional
        Threads; by default all cores. The result does not depend on it.

    Returns
    -------
    Dataset
        ``value`` and, with a surrogate, ``pvalue`` (uncorrected) and ``zscore``. Estimators of
        phase and amplitude add ``preferred_phase``, at which the amplitude is greatest: radians
        from −π to π, with 0 at the slow wave's peak. It means nothing without coupling. Directed
        estimators add ``direction`` (1 where the source leads) and ``delay`` (s). Dimensions are
        ``band_pair``, ``window``, and then ``channel``, ``source`` and ``target``, or ``pair``.
        A window that meets a gap is NaN, and the attribute ``gaps`` says what each channel lost.
        The coordinate ``time`` is each window's centre in seconds, and ``too_narrow`` marks the
        pairs whose target band cannot hold the modulation's sidebands.

    Examples
    --------
    A carrier of 40 Hz is strongest a quarter of a cycle after each theta peak. The coupling
    is found at that phase, and none of 99 surrogates reaches it:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(6000, sfreq=200, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40)
    >>> result = cfckit.coupling(
    ...     np.cos(theta) + gamma,
    ...     sfreq=200,
    ...     band_pairs=[((4, 8), (30, 50))],
    ...     surrogate="cut_swap",
    ...     n_surrogates=99,
    ... )
    >>> result["value"].dims
    ('band_pair', 'window', 'channel')
    >>> result["pvalue"].item()
    0.01
    >>> round(result["preferred_phase"].item() / (2 * np.pi), 2)
    0.25
    """
    (result,) = couplings(
        data,
        analyses=[{"estimator": estimator, "window": window, "step": step}],
        band_pairs=band_pairs,
        bands=bands,
        pairs=pairs,
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
        keep_null=keep_null,
        tmin=tmin,
        tmax=tmax,
        picks=picks,
        sfreq=sfreq,
        channel_names=channel_names,
        n_jobs=n_jobs,
    )
    return result


def couplings(
    data: Any,
    *,
    analyses: Sequence[Mapping[str, Any]],
    band_pairs: Sequence[Any] | None = None,
    bands: Bands = "dimitriadis",
    pairs: Pairs = "within",
    decomposition: str = "butterworth",
    surrogate: str | None = None,
    n_surrogates: int = 1000,
    null: str = "per_window",
    p_rule: str = "plus_one",
    seed: int = 0,
    keep_null: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> list[xr.Dataset]:
    """Several calls of `coupling` that share the filtering of the data and of each surrogate.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`.
    analyses : list of dict
        Each has an ``estimator``, and may have its own ``band_pairs``, ``window``, ``step``,
        ``null`` and ``keep_null``, which mean what they do in `coupling`.
    band_pairs : list of (source band, target band), optional
        For the analyses that have none of their own. By default, all pairs of `bands`.
    bands : str or dict
        As in `coupling`.
    pairs : "within", "all" or list of (source, target)
        As in `coupling`.
    decomposition, surrogate : str
        As in `coupling`. Without a surrogate there is no test.
    n_surrogates : int
        The number of null values behind each p-value.
    null, p_rule : str
        As in `coupling`. An analysis may have its own `null`.
    seed : int
        Fixes the surrogates.
    keep_null : bool
        As in `coupling`, for the analyses that do not set it.
    tmin, tmax : float, optional
        The span to analyse in seconds, as in `coupling`.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`.

    Returns
    -------
    list of Dataset
        What `coupling` gives for each analysis, in their order.

    Examples
    --------
    One estimator over all 30 s, and another in windows of 10 s. The envelope follows the slow
    wave closely in each window:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(6000, sfreq=200, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=200, frequency=40)
    >>> whole, windowed = cfckit.couplings(
    ...     np.cos(theta) + gamma,
    ...     sfreq=200,
    ...     analyses=[{"estimator": "tort_mi"}, {"estimator": "plv_pac", "window": 10}],
    ...     band_pairs=[((4, 8), (30, 50))],
    ... )
    >>> whole.sizes["window"], windowed.sizes["window"]
    (1, 3)
    >>> bool((windowed["value"] > 0.9).all())
    True
    """
    known = resolve_bands(bands)
    if not analyses or not all(isinstance(a, Mapping) and "estimator" in a for a in analyses):
        raise InputError(
            'analyses must be a list such as [{"estimator": "tort_mi", "window": 10}].'
        )
    if surrogate is None:
        check_untested(
            couplings, n_surrogates=n_surrogates, null=null, p_rule=p_rule, keep_null=keep_null
        )
    methods = [get("estimator", analysis["estimator"]) for analysis in analyses]
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    plans = []
    for method, analysis in zip(methods, analyses, strict=True):
        for key in analysis:
            check_choice("setting of an analysis", key, _ANALYSIS_SETTINGS)
        given = analysis.get("band_pairs", band_pairs)
        chosen = all_pairs(known, method.bands) if given is None else resolve_pairs(given, known)
        plan = make_plan(
            signals,
            [Measure(method, *pair) for pair in chosen],
            pairs=pairs,
            window=analysis.get("window"),
            step=analysis.get("step"),
            decomposition=decomposition,
            surrogate=surrogate,
            n_surrogates=n_surrogates,
            null=analysis.get("null", null),
            p_rule=p_rule,
            seed=seed,
            keep_null=analysis.get("keep_null", keep_null),
        )
        _warn_if_only_with_itself(plan)
        plans.append(plan)
    return compute(plans, n_jobs)


def _warn_if_only_with_itself(plan: Plan) -> None:
    """Within a band, a channel's coupling with itself is the same number in any data."""
    pairs = plan.layout.one_by_one()
    if all(each.same_band for each in plan.measures) and (pairs.sources == pairs.targets).all():
        warn(
            f"{plan.measures[0].estimator.name} compares each channel with itself in one band "
            'here, which says nothing. Give pairs="all", or a list of pairs of channels.'
        )


def compute(plans: Sequence[Plan], n_jobs: int | None) -> list[xr.Dataset]:
    """A Dataset for each plan, along ``band_pair`` and ``window``."""
    for plan in plans:
        plan.check_size(len(plan.measures) * len(plans) * _bytes_per_value(plan))
    gaps = report_gaps(plans[0].signals, plans[0].layout.rows)
    stores = [_allocate(plan) for plan in plans]
    with threads(n_jobs) as pool:
        for plan_number, measure, place, _, result in scan(plans, pool):
            store = stores[plan_number]
            for name, values in (result.outcome | result.details).items():
                if name not in store:
                    store[name] = np.full_like(store["value"], np.nan)
                if name == "null":
                    # Gaps change the number of surrogates that a channel can have, or needs.
                    count = min(len(values), len(store[name]))
                    store[name][:count, measure, *place] = values[:count]
                else:
                    store[name][measure, *place] = values
    return [_labelled(plan, store, gaps) for plan, store in zip(plans, stores, strict=True)]


def _bytes_per_value(plan: Plan) -> int:
    """With all that accompanies the value."""
    n_kept = plan.null.count if plan.null and plan.keep_null else 0
    has_phase = any(map(has_preferred_phase, plan.measures))
    return 4 + 4 * has_phase + 12 * bool(plan.null) + 12 * n_kept


def _allocate(plan: Plan) -> dict[str, Any]:
    shape = (len(plan.measures), len(plan.windows), *plan.layout.shape)
    arrays: dict[str, Any] = {"value": np.full(shape, np.nan, np.float32)}
    if plan.null:
        arrays |= {"pvalue": np.full(shape, np.nan), "zscore": np.full(shape, np.nan, np.float32)}
        if plan.keep_null:
            arrays["null"] = np.full((plan.null.count, *shape), np.nan, np.float32)
    if any(map(has_preferred_phase, plan.measures)):
        arrays[PREFERRED_PHASE] = np.full(shape, np.nan, np.float32)
    return arrays


def _labelled(plan: Plan, arrays: dict[str, Any], gaps: dict[str, str]) -> xr.Dataset:
    dims = ("band_pair", "window", *plan.layout.dims)
    variables = {}
    for name, array in arrays.items():
        shape = array.shape[:-3] + plan.layout.result_shape
        variables[name] = ("surrogate", *dims) if name == "null" else dims, array.reshape(shape)
    coords = {
        "band_pair": [measure.label for measure in plan.measures],
        **band_coords("band_pair", plan.measures),
        **plan.windows.coords(plan.signals),
        **plan.layout.coords,
        **(plan.null.coords if plan.null and plan.keep_null else {}),
    }
    return xr.Dataset(variables, coords, plan.attrs() | gaps)
