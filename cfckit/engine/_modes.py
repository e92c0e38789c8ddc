"""The dominant mode of coupling in every window, chosen tile by tile to store only the winners."""

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._components import Candidates, Estimator, Selector
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._options import join_name
from cfckit.core._registry import get
from cfckit.engine._axes import Array
from cfckit.engine._bands import Band, Bands, all_pairs, make_band, resolve_bands
from cfckit.engine._counting import tested
from cfckit.engine._nulls import check_resolution
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Measure, Plan, band_coords, make_plan
from cfckit.engine._scan import Piece, scan
from cfckit.engine._threads import Threads, threads
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps

_SELECTION_VALUES = 2**19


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
    measures, codes = _candidates(modes, amplitude_bins)
    plan = make_plan(
        as_signals(
            data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
        ),
        measures,
        pairs=pairs,
        window=window,
        step=step,
        decomposition=decomposition,
        surrogate=None if rule.needs == "values" else get("surrogate", surrogate).label,
        n_surrogates=n_surrogates,
        null=null,
        p_rule=p_rule,
        seed=seed,
        max_p=q if rule.needs == "small_pvalues" and not keep_candidates else None,
        for_selection=True,
        reverse_source=reverse_source,
    )
    kinds = {measure.estimator for measure in measures}
    details = 8 * any(kind.details for kind in kinds)
    plan.check_size(8 + 4 * len(kinds) + details + 24 * len(measures) * keep_candidates)
    if plan.null:
        check_resolution(plan.null, _rivals(measures, rule), q)
    shape = (len(plan.windows), *plan.layout.result_shape)
    cells = (len(measures), shape[0], *plan.layout.shape)
    kept = np.full((3, *cells), np.nan) if keep_candidates else None
    gaps = report_gaps(plan.signals, plan.layout.rows)
    chosen = select_all(plan, rule, q, kept, n_jobs)

    # The winner -1 stands for no mode, and reads the last entry of each table.
    dims, table = ("window", *plan.layout.dims), np.array([*codes, 0], np.int16)
    winner, finalists = chosen.pop("winner").reshape(shape), chosen.pop("finalists", None)
    variables = {"mode": (dims, _looked_up(table, winner))}
    variables |= {name: (dims, values.reshape(shape)) for name, values in chosen.items()}
    coords = plan.windows.coords(plan.signals) | plan.layout.coords
    if finalists is not None:
        coords["family"] = list(dict.fromkeys(mode.estimator.label for mode in modes))
        variables["passed"] = (("family", *dims), _looked_up(table, finalists).reshape(-1, *shape))
    if amplitude_bins:
        centres = np.array([*(measure.target.centre for measure in measures), np.nan], np.float32)
        variables["target_frequency"] = (dims, _looked_up(centres, winner))
    if kept is not None:
        for name, values in zip(("value", "pvalue", "zscore"), kept, strict=True):
            variables[name] = (("candidate", *dims), values.reshape(-1, *shape))
        coords |= {
            "candidate": [measure.label for measure in measures],
            "stands_for": ("candidate", codes),
        }
    attrs = plan.attrs(rule) | gaps | {"q": q, "reverse_source": bool(reverse_source)}
    attrs |= {"amplitude_bins": amplitude_bins, "resist_mixing": bool(resist_mixing)}
    return xr.Dataset(variables, coords, attrs).assign(legend=_legend(modes))


def _looked_up(table: Array, indices: Array) -> Array:
    """``table[indices]``, without a copy of the indices at eight bytes each."""
    result = np.empty(indices.shape, table.dtype)
    matrices = -1, *indices.shape[-2:]
    for into, part in zip(result.reshape(matrices), indices.reshape(matrices), strict=True):
        into[...] = table[part]
    return result


def _modes(estimators: str | Sequence[str], bands: list[Band]) -> list[Measure]:
    names = [estimators] if isinstance(estimators, str) else list(estimators)
    methods = [get("estimator", name) for name in names]
    if not methods or len({method.label for method in methods}) < len(methods):
        raise InputError(f"estimators={names} must name at least one estimator, and each once.")
    return [Measure(method, *pair) for method in methods for pair in all_pairs(bands, method.bands)]


def _candidates(modes: list[Measure], width: float | None) -> tuple[list[Measure], list[int]]:
    """The measures that compete, and the code of the mode that each stands for."""
    if width is None:
        return modes, list(range(1, len(modes) + 1))
    if not isinstance(width, int | float) or not 0 < width < math.inf:
        raise InputError(f"amplitude_bins={width!r} is no width. Give a positive number of Hz.")
    found: dict[Measure, int] = {}
    for code, (estimator, slow, fast) in enumerate(modes, 1):
        if slow == fast:
            found[Measure(estimator, slow, fast)] = code
            continue
        for index in range(1, math.floor((fast.high - slow.high) / width + 1e-9) + 1):
            centre = slow.high + index * width
            if centre >= fast.low:  # a bin on the border of two bands goes to the slower
                bin_ = make_band((centre - width / 2, centre + width / 2))
                found.setdefault(Measure(estimator, slow, bin_), code)
    if not found:
        raise InputError(f"No bin of {width:g} Hz falls within the bands. Lower amplitude_bins.")
    if lost := [mode.label for code, mode in enumerate(modes, 1) if code not in found.values()]:
        warn(f"No bin of {width:g} Hz stands for {listing(lost)}, so these modes cannot be found.")
    return list(found), list(found.values())


def _rivals(measures: list[Measure], rule: Selector) -> int:
    """The most candidates that share one false discovery rate."""
    sizes = Counter(measure.estimator for measure in measures).values()
    return max(sizes) if rule.within_estimators else sum(sizes)


def _legend(modes: list[Measure]) -> xr.DataArray:
    mixed = len({mode.estimator.label for mode in modes}) > 1
    labels = [f"{mode.estimator.label} {mode.label}" if mixed else mode.label for mode in modes]
    nothing = Band("", math.nan, math.nan)
    return xr.DataArray(
        ["none", *labels],
        dims="code",
        coords={
            "code": np.arange(len(modes) + 1),
            "estimator": ("code", ["", *(mode.estimator.label for mode in modes)]),
            **band_coords("code", [Measure(modes[0].estimator, nothing, nothing), *modes]),
        },
    )


def resisting_mixing(modes: list[Measure]) -> list[Measure]:
    """The modes in their estimators' ``unmixed`` forms; without one, only those across bands."""
    forms = {method: _unmixed(method) for method in dict.fromkeys(m.estimator for m in modes)}
    kept = [mode for mode in modes if forms[mode.estimator] or not mode.same_band]
    lost = [method.label for method in forms if all(mode.estimator != method for mode in kept)]
    if not kept:
        raise InputError(
            f"resist_mixing leaves no mode, since {listing(lost)} has no form that mixing cannot "
            "fool within a band. Add an estimator that has one, or that relates two bands."
        )
    if lost:
        warn(
            f"With resist_mixing, {listing(lost)} is left out: it has no form that mixing cannot "
            "fool within a band."
        )
    # Two estimators may have one form.
    replaced = (mode._replace(estimator=forms[mode.estimator] or mode.estimator) for mode in kept)
    return list({(mode.estimator.label, *mode[1:]): mode for mode in replaced}.values())


def _unmixed(method: Estimator) -> Estimator | None:
    """A form of the estimator itself keeps the user's other options."""
    if not method.unmixed:
        return None
    form: Estimator = get("estimator", method.unmixed)
    if form.name != method.name:
        return form
    return get("estimator", join_name(form.name, {**method.chosen, **form.chosen}))


def select_all(
    plan: Plan, rule: Selector, q: float, kept: Array | None, n_jobs: int | None
) -> dict[str, Array]:
    """The ``winner`` (an index), its ``strength`` and its details, and any ``finalists``.

    ``in_gap`` is there if gaps left some windows without candidates.
    """
    n_measures, shape = len(plan.measures), (len(plan.windows), *plan.layout.shape)
    estimators = list(dict.fromkeys(measure.estimator for measure in plan.measures))
    families = np.array([estimators.index(measure.estimator) for measure in plan.measures])
    results: dict[str, Array] = {
        "winner": np.full(shape, -1, np.int16),
        "strength": np.zeros(shape, np.float32),
    }
    in_gap = np.ones(shape, bool) if any(map(len, plan.signals.gaps)) else None
    described: list[Piece] = []
    store = np.empty(0, np.float32)
    with threads(n_jobs) as pool:
        for piece in scan([plan], pool):
            tile_shape, place = piece.result.outcome["value"].shape, piece.place
            if store.size < (size := 3 * n_measures * math.prod(tile_shape)):
                store = np.empty(size, np.float32)
            held = store[:size].reshape(3, n_measures, *tile_shape)
            _hold(plan, piece, held[:, piece.measure])
            if piece.result.details or piece.result.deferred:
                described.append(piece._replace(result=piece.result._replace(outcome={})))
            if piece.measure < n_measures - 1:
                continue
            if kept is not None:
                kept[:, :, *place] = held
            if in_gap is not None:
                in_gap[place] = False
            count = math.ceil(held[0].size / _SELECTION_VALUES)
            chunks = np.array_split(held.reshape(3, n_measures, -1), count, axis=2)
            parts = list(pool.map(functools.partial(_select, rule, families, q), chunks))
            chosen = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
            if described:
                chosen |= _details_of_winners(chosen["winner"], described, pool)
                described.clear()
            for name, values in chosen.items():
                if name not in results:
                    blank = -1 if name == "finalists" else np.nan
                    results[name] = np.full((*values.shape[:-1], *shape), blank, values.dtype)
                results[name][..., *place] = values.reshape(*values.shape[:-1], *tile_shape)
    if in_gap is None or not in_gap.any():
        return results
    results["strength"][in_gap] = np.nan
    return results | {"in_gap": in_gap}


def _details_of_winners(winner: Array, pieces: list[Piece], pool: Threads) -> dict[str, Array]:
    """In the flattened cells of one tile; NaN where there is no mode."""
    cells = np.flatnonzero(winner >= 0)
    measures = winner[cells]

    def of_measure(piece: Piece) -> tuple[Array, dict[str, Array]]:
        won = cells[measures == piece.measure]
        if piece.result.deferred is None:
            return won, {name: values.take(won) for name, values in piece.result.details.items()}
        # A measure that never wins must still name its details.
        return won, piece.result.deferred(won if len(won) else np.zeros(1, np.intp))

    found: dict[str, Array] = defaultdict(lambda: np.full(len(winner), np.nan, np.float32))
    for won, details in pool.map(of_measure, pieces):
        for name, values in details.items():
            found[name].put(won, values)
    return found


def _hold(plan: Plan, piece: Piece, into: Array) -> None:
    measure, outcome = plan.measures[piece.measure], piece.result.outcome
    statistic, strength = tested(measure.estimator, outcome["value"]), measure.estimator.strength
    into[0] = strength(statistic) if strength else statistic
    into[1], into[2] = outcome.get("pvalue", np.nan), outcome.get("zscore", np.nan)
    if measure.same_band:
        itself = piece.pairs.sources[:, :, None] == piece.pairs.targets[:, None]
        into[:, :, itself] = np.nan


def _select(rule: Selector, families: Array, q: float, held: Array) -> dict[str, Array]:
    value, pvalue, zscore = held
    answer = rule.select(Candidates(value, pvalue, zscore, families, q))
    shapes = {"winner": value.shape[1:], "finalists": (families.max() + 1, *value.shape[1:])}
    found = {}
    for name, part in zip(shapes, answer if isinstance(answer, tuple) else [answer], strict=False):
        index = np.asarray(part)
        valid = index.shape == shapes[name] and index.dtype.kind == "i"
        if not valid or ((index < -1) | (index >= len(value))).any():
            raise InputError(
                f"The selector {rule.name!r} (from {rule.provider}) must return the index of a "
                f"candidate, or -1, with shape {shapes[name]}; it returned {index.dtype} of shape "
                f"{index.shape}."
            )
        found[name] = index.astype(np.int16)
    best = np.take_along_axis(value, found["winner"][None], axis=0)[0]
    return found | {"strength": np.where(found["winner"] < 0, 0, best)}
