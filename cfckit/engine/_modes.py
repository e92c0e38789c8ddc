"""The dominant mode of coupling in every window."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._components import Selector
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._registry import get
from cfckit.engine._bands import Band, Bands, all_pairs, make_band, resolve_bands
from cfckit.engine._mixing import resisting_mixing
from cfckit.engine._nulls import check_resolution
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Probe, band_coords, make_plan
from cfckit.engine._selection import select_all
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps

Array = NDArray[Any]


def dominant_modes(
    data: Any,
    *,
    estimators: str | Sequence[str] = ("iplv_pac",),
    bands: Bands = "dimitriadis",
    amplitude_bins: float | None = None,
    pairs: Pairs = "all",
    window: float | None = 2.0,
    step: float | None = 0.5,
    decomposition: str = "butterworth",
    selector: str = "max_significant",
    q: float = 0.01,
    surrogate: str = "cut_swap",
    n_surrogates: int = 10_000,
    null: str = "pooled",
    p_rule: str = "plus_one",
    seed: int = 0,
    resist_mixing: bool = False,
    reverse_source: bool = False,
    keep_candidates: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Find the pair of bands that dominates each channel pair in each window.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`.
    estimators : str or list of str
        Each is applied to every pair of `bands` that it can relate.
    bands : str or dict
        "dimitriadis", "classic", "gohel" or ``{name: (low, high)}`` in Hz.
    amplitude_bins : float, optional
        Search bins of this width in Hz instead of whole target bands. The band of the winning
        bin names the mode. Bins narrower than twice the slow frequency lose the modulation.
    pairs : "all", "within" or list of (source, target)
        As in `coupling`, but by default every ordered pair of channels.
    window, step : float or None
        In seconds, as in `coupling`.
    decomposition : str
        How bands are isolated.
    selector : str
        The rule that picks the winner; see ``cfckit.names("selector")``. By default, the largest
        value among the candidates that are significant.
    q : float
        The false discovery rate across the candidates of one channel pair and window.
    surrogate : str
        How the null is made. A selector that needs no test, such as "max_value", makes none.
    n_surrogates : int
        The number of null values behind each p-value. More candidates and a lower `q` need more.
    null, p_rule : str
        As in `coupling`, but by default the null is pooled over the windows.
    seed : int
        Fixes the surrogates.
    resist_mixing : bool
        Allow no mode within a band that one source seen at two sensors would give. Each estimator
        is replaced by its ``unmixed`` form; one without such a form competes only across bands.
    reverse_source : bool
        Run the source backwards in time. That leaves no coupling, and so measures how often
        these settings find a mode by chance in these data.
    keep_candidates : bool
        Also return ``value``, ``pvalue`` and ``zscore`` of all that competed, along ``candidate``.
        That is large: use it with a few `pairs`.
    tmin, tmax : float, optional
        The span to analyse in seconds, as in `coupling`.
    picks, sfreq, channel_names, n_jobs : optional
        As in `coupling`.

    Returns
    -------
    Dataset
        ``mode`` (0 for none) and ``strength`` (0 for none), with dimensions ``window``,
        ``source`` and ``target``, or ``channel`` or ``pair`` for other `pairs`; with
        `amplitude_bins`, also the winning ``target_frequency`` (Hz).
        ``legend`` names the modes along ``code``, whose coordinates give their estimator and bands.
        Directed estimators add ``direction`` (1 where the source leads, -1 where the target does)
        and ``delay`` (s); ``preferred_phase`` comes only from estimators that give their own. The
        selector "dicm" adds ``passed``: each estimator's own mode, along ``family``. A channel has
        no mode with itself within one band. Where gaps keep some windows from being analysed,
        ``in_gap`` marks them; they have no mode, and a NaN strength.

    References
    ----------
    Dimitriadis et al. (2016), Front. Hum. Neurosci. 10:163.

    Examples
    --------
    Theta at Fz drives gamma at Pz, so that is the commonest mode from Fz to Pz:

    >>> import numpy as np
    >>> import cfckit
    >>> from cfckit import simulate
    >>> theta = simulate.drifting_phase(6000, sfreq=200, frequency=6)
    >>> data = simulate.pink_noise((2, 6000), sfreq=200)
    >>> data[0] += 3 * np.cos(theta)
    >>> data[1] += simulate.modulated_carrier(theta, sfreq=200, frequency=40)
    >>> bands = {"theta": (4, 8), "beta": (13, 25), "gamma": (30, 50)}
    >>> modes = cfckit.dominant_modes(
    ...     data, sfreq=200, channel_names=["Fz", "Pz"], bands=bands, q=0.05, n_surrogates=1000
    ... )
    >>> codes = modes["mode"].sel(source="Fz", target="Pz")
    >>> modes["legend"].sel(code=np.bincount(codes).argmax()).item()
    'theta-gamma'
    """
    rule = get("selector", selector)
    if not isinstance(q, int | float) or not 0 < q < 1:
        raise InputError(f"q={q!r} is not a false discovery rate. Give a number between 0 and 1.")
    modes = _modes(estimators, resolve_bands(bands))
    modes = resisting_mixing(modes) if resist_mixing else modes
    probes, codes = _candidates(modes, amplitude_bins)
    plan = make_plan(
        as_signals(
            data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
        ),
        probes,
        pairs=pairs,
        window=window,
        step=step,
        decomposition=decomposition,
        surrogate=None if rule.needs == "values" else get("surrogate", surrogate).label,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
    )
    max_p = q if rule.needs == "small_pvalues" and not keep_candidates else None
    plan = dataclasses.replace(
        plan, max_p=max_p, defers_details=True, reverse_source=reverse_source
    )
    kinds = {probe.estimator for probe in probes}
    details = 8 * any(kind.details for kind in kinds)
    plan.check_size(8 + 4 * len(kinds) + details + 24 * len(probes) * keep_candidates)
    if plan.null:
        check_resolution(plan.null, _rivals(probes, rule), q)
    shape = (len(plan.windows), *plan.layout.result_shape)
    cells = (len(probes), shape[0], *plan.layout.shape)
    kept = np.full((3, *cells), np.nan) if keep_candidates else None
    gaps = report_gaps(plan.signals, plan.layout.rows)
    chosen = select_all(plan, rule, q, kept, n_jobs)

    # The winner -1 stands for no mode, and reads the last entry of each table.
    dims, table = ("window", *plan.layout.dims), np.array([*codes, 0], np.int16)
    winner, finalists = chosen.pop("winner").reshape(shape), chosen.pop("finalists", None)
    variables = {"mode": (dims, _looked_up(table, winner))}
    variables |= {name: (dims, values.reshape(shape)) for name, values in chosen.items()}
    if finalists is not None:
        variables["passed"] = (("family", *dims), _looked_up(table, finalists).reshape(-1, *shape))
    if amplitude_bins:
        centres = np.array([*(probe.target.centre for probe in probes), np.nan], np.float32)
        variables["target_frequency"] = (dims, _looked_up(centres, winner))
    coords = {**plan.windows.coords(plan.signals), **plan.layout.coords}
    if finalists is not None:
        coords["family"] = list(dict.fromkeys(mode.estimator.label for mode in modes))
    if kept is not None:
        for name, values in zip(("value", "pvalue", "zscore"), kept, strict=True):
            variables[name] = (("candidate", *dims), values.reshape(-1, *shape))
        coords |= {
            "candidate": [probe.label for probe in probes],
            "stands_for": ("candidate", codes),
        }
    attrs = plan.attrs(rule) | gaps | {"q": q, "reverse_source": bool(reverse_source)}
    attrs |= {"amplitude_bins": amplitude_bins, "resist_mixing": bool(resist_mixing)}
    return xr.Dataset(variables, coords, attrs).assign(legend=_legend(modes))


def _looked_up(table: Array, indices: Array) -> Array:
    """``table[indices]``, without a copy of the indices at eight bytes each."""
    result = np.empty(indices.shape, table.dtype)
    for into, part in zip(
        result.reshape(-1, *indices.shape[-2:]),
        indices.reshape(-1, *indices.shape[-2:]),
        strict=True,
    ):
        into[...] = table[part]
    return result


def _modes(estimators: str | Sequence[str], bands: list[Band]) -> list[Probe]:
    names = [estimators] if isinstance(estimators, str) else list(estimators)
    methods = [get("estimator", name) for name in names]
    if not methods or len({method.label for method in methods}) < len(methods):
        raise InputError(f"estimators={names} must name at least one estimator, and each once.")
    return [Probe(method, *pair) for method in methods for pair in all_pairs(bands, method.bands)]


def _candidates(modes: list[Probe], width: float | None) -> tuple[list[Probe], list[int]]:
    """The probes that compete, and the code of the mode that each stands for."""
    if width is None:
        return modes, list(range(1, len(modes) + 1))
    if not isinstance(width, int | float) or not 0 < width < math.inf:
        raise InputError(f"amplitude_bins={width!r} is no width. Give a positive number of Hz.")
    found: dict[Probe, int] = {}
    for code, (estimator, slow, fast) in enumerate(modes, 1):
        if slow == fast:
            found[Probe(estimator, slow, fast)] = code
            continue
        for index in range(1, math.floor((fast.high - slow.high) / width + 1e-9) + 1):
            centre = slow.high + index * width
            if centre >= fast.low:  # a bin on the border of two bands goes to the slower
                bin_ = make_band((centre - width / 2, centre + width / 2))
                found.setdefault(Probe(estimator, slow, bin_), code)
    if not found:
        raise InputError(f"No bin of {width:g} Hz falls within the bands. Lower amplitude_bins.")
    if lost := [mode.label for code, mode in enumerate(modes, 1) if code not in found.values()]:
        warn(f"No bin of {width:g} Hz stands for {listing(lost)}, so these modes cannot be found.")
    return list(found), list(found.values())


def _rivals(probes: list[Probe], rule: Selector) -> int:
    """The most candidates that share one false discovery rate."""
    sizes = Counter(probe.estimator for probe in probes).values()
    return max(sizes) if rule.within_estimators else sum(sizes)


def _legend(modes: list[Probe]) -> xr.DataArray:
    mixed = len({mode.estimator.label for mode in modes}) > 1
    labels = [f"{mode.estimator.label} {mode.label}" if mixed else mode.label for mode in modes]
    nothing = Band("", math.nan, math.nan)
    return xr.DataArray(
        ["none", *labels],
        dims="code",
        coords={
            "code": np.arange(len(modes) + 1),
            "estimator": ("code", ["", *(mode.estimator.label for mode in modes)]),
            **band_coords("code", [Probe(modes[0].estimator, nothing, nothing), *modes]),
        },
    )
