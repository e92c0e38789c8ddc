"""Coupling over a grid of phase and amplitude frequencies: the user's, or the search's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._axes import Array
from cfckit.engine._bands import Band, holds_sidebands, make_band, typical_segment
from cfckit.engine._bandwidth import bandwidth_of, high_pass_of
from cfckit.engine._correction import max_zscore_pvalues
from cfckit.engine._coupling import compute
from cfckit.engine._nulls import check_untested
from cfckit.engine._pairs import Pairs, make_layout
from cfckit.engine._plan import Measure, Plan, make_plan
from cfckit.engine._unbiased import normal_scores, with_strength
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals

_PHASE_WIDTH = 2.0
PHASE_RANGE, AMPLITUDE_RANGE = (0.75, 24.0), (6.0, math.inf)
_FEWEST_CYCLES, _FEWEST_IN_A_SEGMENT = 30, 3
_FEWEST_SECONDS = 8  # shifts within less resemble each other, and the test does not hold
_CLEARANCE = 1.25  # of an amplitude band's lower edge over its phase band's upper edge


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
    pairs: Pairs = "within",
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
    pairs : "within", "all" or list of (source, target)
        As in `coupling`.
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
    is_search = phase is None and amplitude is None
    if not is_search:
        if phase is None or amplitude is None or not (phase_range is amplitude_range is None):
            raise InputError(
                "Give both phase and amplitude for a grid of your own. For the search give "
                "neither, and narrow it with phase_range and amplitude_range."
            )
        grid = own_grid(phase, amplitude, phase_width, amplitude_width)
    elif phase_width != _PHASE_WIDTH or amplitude_width is not None:
        raise InputError(
            "The search sets its own widths. Give phase and amplitude too, or leave the widths out."
        )
    signals = each_sample_once(
        as_signals(
            data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
        )
    )
    if is_search:
        rows = make_layout(pairs, signals.channels, signals.known_channels).rows.tolist()
        phase_range = PHASE_RANGE if phase_range is None else phase_range
        amplitude_range = AMPLITUDE_RANGE if amplitude_range is None else amplitude_range
        grid = search_grid(signals, rows, phase_range, amplitude_range)
    plan = make_plan(
        signals,
        [Measure(method, grid.slow[i], fast) for (i, _), fast in grid.fast.items()],
        pairs=pairs,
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
        flat = with_strength(flat, method)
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


@dataclass(frozen=True)
class Grid:
    """Centres in Hz, and their bands.

    Attributes
    ----------
    slow : list of Band
        For each phase frequency.
    fast : dict
        The amplitude band of each cell (phase index, amplitude index) that can be computed.
    attrs : dict
        What the result says of its grid.
    """

    phase: Array
    amplitude: Array
    slow: list[Band]
    fast: dict[tuple[int, int], Band]
    too_narrow: Array
    attrs: dict[str, Any]
    is_search: bool = False

    @property
    def coords(self) -> dict[str, Any]:
        """The two axes, and each cell's band edges, which are NaN where it has no band."""
        hertz, cells = {"units": "Hz"}, ("phase", "amplitude")
        axis = hertz | {"scale": "log"} if self.is_search else hertz
        low, high = np.full((2, len(self.phase), len(self.amplitude)), np.nan)
        for cell, band in self.fast.items():
            low[cell], high[cell] = band.edges
        return {
            "phase": ("phase", self.phase, axis),
            "amplitude": ("amplitude", self.amplitude, axis),
            "phase_low": ("phase", [band.low for band in self.slow], hertz),
            "phase_high": ("phase", [band.high for band in self.slow], hertz),
            "amplitude_low": (cells, low, hertz),
            "amplitude_high": (cells, high, hertz),
            "too_narrow": (cells, self.too_narrow),
        }


def own_grid(phase: Any, amplitude: Any, phase_width: float, amplitude_width: float | None) -> Grid:
    """Bands of one width around each of the given centres."""
    phases, amplitudes = _centres("phase", phase), _centres("amplitude", amplitude)
    slow = _even_bands("phase", phases, phase_width)
    if amplitude_width is None:
        amplitude_width = 2 * max(band.centre for band in slow)
    fast = _even_bands("amplitude", amplitudes, amplitude_width)
    cells = {
        (i, j): b for i, a in enumerate(slow) for j, b in enumerate(fast) if a.centre < b.centre
    }
    if not cells:
        raise InputError("No amplitude frequency lies above a phase frequency. Swap the two lists.")
    narrow = np.array([[not holds_sidebands(a, b) for b in fast] for a in slow])
    widths = {"phase_width": float(phase_width), "amplitude_width": float(amplitude_width)}
    return Grid(phases, amplitudes, slow, cells, narrow, widths)


def _centres(name: str, centres: Any) -> Array:
    try:
        values = np.atleast_1d(np.asarray(centres, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or len(set(values)) < len(values):
        raise InputError(f"{name}={centres!r} must list different centre frequencies, in Hz.")
    return values


def _even_bands(name: str, centres: Array, width: float) -> list[Band]:
    if not 0 < width / 2 < centres.min():
        raise InputError(
            f"The {name} band at {centres.min():g} Hz cannot be {width:g} Hz wide. Start {name} "
            f"higher, or set {name}_width between 0 and {2 * centres.min():g}."
        )
    return [make_band((centre - width / 2, centre + width / 2)) for centre in centres]


def search_grid(signals: Signals, rows: list[int], phase_range: Any, amplitude_range: Any) -> Grid:
    """Phases in half octaves and amplitudes in quarter octaves, as far as these channels allow."""
    seconds = signals.n_times / signals.sfreq
    if not set(rows) & set(signals.live):
        raise InputError(f"{signals.name} is flat or missing throughout. Check the export.")
    if seconds < _FEWEST_SECONDS:
        raise InputError(
            f"{signals.name} has {seconds:.3g} s of signal, which is too short to search. That "
            f"takes {_FEWEST_SECONDS} s, and {_FEWEST_CYCLES / PHASE_RANGE[0]:g} s for the slowest "
            "rhythms. Give a longer recording."
        )
    usable, (floor, why_floor) = bandwidth_of(signals, rows), _slowest(signals)
    asked = _ladder("phase_range", phase_range, PHASE_RANGE[0], 2, signals.sfreq)
    phases = asked[asked >= floor]
    amplitudes = _ladder("amplitude_range", amplitude_range, AMPLITUDE_RANGE[0], 4, signals.sfreq)
    reach = np.maximum(np.sqrt(2) * phases[:, None], amplitudes / 8)
    is_clear = amplitudes - reach > _CLEARANCE * np.sqrt(2) * phases[:, None]
    possible = is_clear & (amplitudes + reach <= usable.limit)
    start = ""
    if len(phases) < len(asked):
        start = f"Phases under {floor:.3g} Hz are left out, as {why_floor}. "
    if not possible.any():
        raise InputError(
            f"{signals.name} leaves no pair of frequencies to search. {start}It is usable up to "
            f"{usable.limit:.3g} Hz, as {usable.reason}, and an amplitude band needs about five "
            "times its phase's frequency. Give a longer or wider-band recording, or wider ranges."
        )
    kept = np.ix_(possible.any(axis=1), possible.any(axis=0))
    phases, amplitudes = phases[kept[0].ravel()], amplitudes[kept[1].ravel()]
    reach, possible = reach[kept], possible[kept]
    slow = [_rounded_band(f / np.sqrt(2), f * np.sqrt(2)) for f in phases]
    fast = {
        (i, j): _rounded_band(amplitudes[j] - reach[i, j], amplitudes[j] + reach[i, j])
        for i, j in np.argwhere(possible).tolist()
    }
    stop = f"Amplitude bands stop at {usable.limit:.3g} Hz, as {usable.reason}."
    if amplitudes[-1] * 2**0.25 > (highest := amplitude_range[1]):
        stop = f"Amplitude frequencies stop at {highest:g} Hz, the highest that was asked for."
    attrs = {"usable_bandwidth": float(usable.limit), "search": start + stop}
    return Grid(phases, amplitudes, slow, fast, np.zeros_like(possible), attrs, is_search=True)


def _slowest(signals: Signals) -> tuple[float, str]:
    """The lowest phase frequency that the recording can show, and why."""
    seconds, segment = signals.n_times / signals.sfreq, typical_segment(signals)
    pieces = "trials" if signals.trials else "unbroken segments"
    return max(
        (_FEWEST_CYCLES / seconds, f"{seconds:.3g} s hold under {_FEWEST_CYCLES} of their cycles"),
        (
            _FEWEST_IN_A_SEGMENT / segment,
            f"{pieces} of {segment:.3g} s hold under {_FEWEST_IN_A_SEGMENT} of their cycles",
        ),
        (high_pass_of(signals), "the recording states that high-pass"),
    )


def _ladder(name: str, limits: Any, anchor: float, per_octave: int, sfreq: float) -> Array:
    """The frequencies within the limits that lie whole steps from the anchor, or the middle."""
    try:
        low, high = (float(limit) for limit in limits)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low <= high:
        raise InputError(f"{name}={limits!r} is no range. Give two frequencies in Hz, low first.")
    first, last = (per_octave * np.log2(limit / anchor) for limit in (low, min(high, sfreq)))
    steps = np.arange(np.ceil(first - 1e-9), np.floor(last + 1e-9) + 1)
    if not len(steps) and low < sfreq:
        return np.array([np.sqrt(low * high)])
    return anchor * 2 ** (steps / per_octave)


def _on_grid(flat: xr.Dataset, grid: Grid, plan: Plan) -> xr.Dataset:
    """The one window of each band pair, in that pair's cell."""
    shape = (len(grid.phase), len(grid.amplitude), *plan.layout.result_shape)
    rows, columns = np.transpose(list(grid.fast))
    variables = {}
    for name, values in flat.data_vars.items():
        cells = np.full(shape, np.nan, values.dtype)
        cells[rows, columns] = values.values[:, 0]
        variables[name] = (("phase", "amplitude", *plan.layout.dims), cells)
    return xr.Dataset(variables, grid.coords | plan.layout.coords, flat.attrs | grid.attrs)


def _rounded_band(low: float, high: float) -> Band:
    return make_band((low, high), f"{low:.4g}-{high:.4g} Hz")
