"""Bicoherence, within a channel or between two, and the reversals of polarity that test it."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.core._limits import check_count, check_memory
from cfckit.core._version import __version__
from cfckit.engine._bands import Band
from cfckit.engine._bandwidth import bandwidth_of
from cfckit.engine._pairs import Pairs, make_layout
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.engine._windows import Windows, avoiding_gaps, make_windows
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals

Array = NDArray[Any]

_SECONDS = 2.0
_HIGHEST = {"f1": 30.0, "f2": 200.0}  # Hz, by default
_FEWEST_BLOCKS = 8  # with fewer, no p-value reaches 0.01
_BLOCK_WINDOWS = 2  # the length of a block of overlapping segments
_BAND_SURROGATES = 1999
_BAND_BLOCKS = 20  # enough for one test, which needs no correction


def bicoherence(
    data: Any,
    *,
    antisymmetric: bool = False,
    pairs: Pairs | None = None,
    f1: Sequence[float] | None = None,
    f2: Sequence[float] | None = None,
    window: float | None = None,
    step: float | None = None,
    n_surrogates: int = 1000,
    seed: int = 0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """How steadily the phases at f₁ in a source x and at f₂ in a target y add up to y's at f₁ + f₂.

    Modulation of f₂ by f₁ does that, and so do the harmonics of a sharp wave. With k, m and n the
    Fourier coefficients of detrended, Hann-windowed segments, B_kmn = mean k(f₁) m(f₂) n̄(f₁ + f₂).
    N_kmn is the cube root of the product of their three mean cubed magnitudes. The value is
    ``|B_xyy| / N_xyy``, from 0 to 1.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`.
    antisymmetric : bool
        Give ``|B_xyy − B_yxy| / (N_xyy + N_yxy)``, which one source seen at two sensors cannot
        raise.
    pairs : "within", "all" or list of (source, target), optional
        By default "within", or "all" if `antisymmetric`.
    f1, f2 : (float, float), optional
        The lowest and the highest frequency in Hz. By default, from two cycles in a segment up to
        30 and to 200 Hz, with f₁ + f₂ inside the usable bandwidth.
    window, step : float, optional
        A segment's length in seconds, and the seconds from one to the next. Frequencies lie
        1 / `window` apart. By default 2 s, or an epoch if that is shorter, without overlap.
    n_surrogates : int
        The null values behind each p-value; 0 for no test. A surrogate reverses the polarity of a
        random half of the segments, in all channels. That keeps spectra, bursts and mixing.
    seed : int
        Fixes the surrogates.
    tmin, tmax : float, optional
        The span to analyse, in seconds on the data's own time axis.
    picks : str or list, optional
        Channel names, indices or types. By default, the good EEG, MEG and intracranial channels.
    sfreq : float, optional
        The sampling rate in Hz, for arrays and for files that do not state it.
    channel_names : list of str, optional
        For arrays, and for files that do not state them.

    Returns
    -------
    Dataset, dims (f1, f2, ...)
        ``value``, ``pvalue``, ``zscore``, and ``pvalue_corrected`` over the frequencies of each
        channel pair; without surrogates, only the first. The other dimensions are ``channel``,
        ``source`` and ``target``, or ``pair``. All are NaN where f₁ is above f₂, where f₁ + f₂ is
        out of range, and for a channel with itself if `antisymmetric`. The coordinate
        ``n_segments`` counts the segments that met no gap.

    References
    ----------
    Chella et al. (2014), NeuroImage 91:146-161.

    Examples
    --------
    >>> import numpy as np
    >>> from cfckit import measures, simulate
    >>> phase = simulate.drifting_phase(24_000, sfreq=200, frequency=6, spread=0.3)
    >>> fast = simulate.modulated_carrier(phase, sfreq=200, frequency=40)
    >>> signals = simulate.pink_noise((2, 24_000), sfreq=200) + [np.cos(phase), fast]
    >>> found = measures.bicoherence(signals, sfreq=200, antisymmetric=True, pairs=[(0, 1)])
    >>> found["pvalue_corrected"].sel(f1=6, f2=40).item() < 0.01
    True
    """
    _check_test(n_surrogates, seed)
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    signals = each_sample_once(signals)
    pairs = ("all" if antisymmetric else "within") if pairs is None else pairs
    layout = make_layout(pairs, signals.channels, signals.known_channels)
    sources, targets = layout.one_by_one().sources.ravel(), layout.one_by_one().targets.ravel()
    if antisymmetric and (sources == targets).all():
        raise InputError(
            "Antisymmetric bicoherence compares two different channels. Give both, in the data "
            "and in pairs."
        )
    windows = _segments(signals, window, step)
    firsts, seconds, is_cell = _grid(signals, windows, f1, f2)
    names = ["value", "pvalue", "zscore", "pvalue_corrected"] if n_surrogates else ["value"]
    check_memory(
        4 * len(names) * is_cell.size * len(sources),
        f"The bicoherence of {len(sources):,} channel pairs at {is_cell.size:,} frequency pairs",
        "Choose fewer pairs, narrow f1 and f2, or shorten the window.",
    )

    found = np.full((len(names), *is_cell.shape, len(sources)), np.nan, np.float32)
    counts, is_coarse = np.zeros(len(sources), int), False
    for index, rows in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        good = avoiding_gaps(windows, signals, rows)
        if good is None or len(good[2]) < 2 or (antisymmetric and rows[0] == rows[1]):
            continue
        _, gapless, segments = good
        x, y = (_coefficients(gapless, segments, row) for row in rows)
        test = _Reversals(segments, n_surrogates, seed) if n_surrogates else None
        cells = {first: seconds[row] for first, row in zip(firsts, is_cell, strict=True)}
        found[:, is_cell, index] = _of_pair(x, y, cells, antisymmetric, test)
        counts[index] = len(segments)
        is_coarse |= test is not None and test.n_blocks < _FEWEST_BLOCKS
    if is_coarse:
        warn(
            f"Fewer than {_FEWEST_BLOCKS} separate segments of {windows.length / signals.sfreq:g} "
            "s cannot give a small p-value. Use a shorter window, or more signal."
        )

    dims, shape = ("f1", "f2", *layout.dims), (*is_cell.shape, *layout.result_shape)
    spacing = signals.sfreq / windows.length
    return xr.Dataset(
        {name: (dims, values.reshape(shape)) for name, values in zip(names, found, strict=True)},
        {
            "f1": ("f1", firsts * spacing, {"units": "Hz"}),
            "f2": ("f2", seconds * spacing, {"units": "Hz"}),
            **layout.coords,
            "n_segments": (layout.dims, counts.reshape(layout.result_shape)),
        },
        {
            "antisymmetric": bool(antisymmetric),
            "sfreq": signals.sfreq,
            "window": windows.length / signals.sfreq,
            "step": windows.step / signals.sfreq,
            "n_null": int(n_surrogates),
            "seed": int(seed),
            "cfckit_version": __version__,
            **report_gaps(signals, layout.rows),
        },
    )


class _Reversals:
    """Surrogates in which a random half of the segments have the opposite polarity.

    Keeps: every spectrum and cross-spectrum, and so any mixing; and which segments are loud.
    Destroys: the agreement of the segments' triple products, which change their sign.
    Segments are reversed in blocks if they overlap, and if they are many: a steady rhythm keeps its
    phase from one to the next.
    """

    def __init__(
        self, windows: Windows, n_surrogates: int, seed: int, most_blocks: int = 64
    ) -> None:
        overlaps = round(windows.step) < windows.length
        size = math.ceil(_BLOCK_WINDOWS * windows.length / windows.step) if overlaps else 1
        size = max(size, math.ceil(len(windows) / most_blocks))
        self._blocks = np.arange(0, len(windows), size)
        self.n_blocks = len(self._blocks)
        signs = np.array([-1, 1], np.float32)
        self._signs = np.random.default_rng(seed).choice(signs, (n_surrogates + 1, self.n_blocks))
        self._signs[0] = 1

    def scores(self, terms: Array) -> Array:
        """|Σ terms| / √Σ |terms|² of the data and then of each surrogate, (1 + n, n_cells).

        No reversal changes the divisor, and it puts all cells on one scale.
        """
        blocks = np.add.reduceat(terms, self._blocks)
        size = np.linalg.norm(blocks, axis=0)
        scaled = np.ascontiguousarray(blocks / np.where(size > 0, size, 1), np.complex64)
        return np.abs((self._signs @ scaled.view(np.float32)).view(np.complex64))


def _of_pair(
    x: Array, y: Array, cells: dict[int, Array], antisymmetric: bool, test: _Reversals | None
) -> list[Array]:
    """The values of all cells in a row and, with a test, their p, z and corrected p."""
    of_x, of_y = (np.cbrt(np.mean(np.abs(side) ** 3, axis=0)) for side in (x, y))
    values, observed, pvalues, zscores, largest = [], [], [], [], np.zeros(1)
    for first, seconds in cells.items():
        terms = _triples(x, y, first, seconds, antisymmetric=antisymmetric)
        pairs = of_x[first] * of_y[seconds] + antisymmetric * of_y[first] * of_x[seconds]
        values.append(np.abs(terms.mean(axis=0)) / (pairs * of_y[first + seconds]))
        if test:
            scores = test.scores(terms)
            spread = scores[1:].std(axis=0)
            observed.append(scores[0].copy())
            pvalues.append(resampling_pvalue(scores[0], scores[1:]))
            zscores.append((scores[0] - scores[1:].mean(axis=0)) / np.where(spread, spread, np.nan))
            largest = np.maximum(largest, scores.max(axis=1, initial=0))
    if not test:
        return [np.concatenate(values)]
    corrected = resampling_pvalue(np.concatenate(observed), largest[1:])
    return [*map(np.concatenate, (values, pvalues, zscores)), corrected]


def _check_test(n_surrogates: Any, seed: Any) -> None:
    check_count("n_surrogates", n_surrogates, least=0)
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} is not usable. Give a whole number from 0.")


def _segments(signals: Signals, window: float | None, step: float | None) -> Windows:
    if window is None:
        typical = np.median(np.diff(signals.bounds)) // 1 / signals.sfreq
        window = min(_SECONDS, typical) if signals.trials else _SECONDS
    windows = make_windows(signals, window, step)
    if len(windows) < 2:
        raise InputError(
            f"{signals.name} holds one segment of {window:g} s, and bicoherence compares many. "
            "Choose a shorter window."
        )
    return windows


def _grid(
    signals: Signals, windows: Windows, f1: Sequence[float] | None, f2: Sequence[float] | None
) -> tuple[Array, Array, Array]:
    """The bins of f₁ and of f₂, and which of their pairs are cells."""
    spacing = signals.sfreq / windows.length
    nyquist = (signals.slowest[1] if signals.slowest else signals.sfreq) / 2
    top = math.ceil(nyquist / spacing) - 1
    if f2 is None:
        top = min(top, math.floor(bandwidth_of(signals).limit / spacing))
    firsts, seconds = _bins("f1", f1, spacing, nyquist), _bins("f2", f2, spacing, nyquist)
    is_cell = (firsts[:, np.newaxis] <= seconds) & (firsts[:, np.newaxis] + seconds <= top)
    if not is_cell.any():
        raise InputError(
            f"No two frequencies of f1 and f2 have f1 ≤ f2 and a sum of at most {top * spacing:g} "
            f"Hz. They lie {spacing:g} Hz apart. Widen or lower the ranges, or lengthen the window."
        )
    rows, columns = is_cell.any(axis=1), is_cell.any(axis=0)
    return firsts[rows], seconds[columns], is_cell[np.ix_(rows, columns)]


def _bins(name: str, given: Sequence[float] | None, spacing: float, nyquist: float) -> Array:
    if given is None:
        return np.arange(2, math.floor(_HIGHEST[name] / spacing) + 1)
    try:
        low, high = np.asarray(given, float)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 <= low <= high < nyquist:
        raise InputError(
            f"{name}={given!r} is not a range of frequencies. Give (lowest, highest) in Hz, from 0 "
            f"and below {nyquist:g}, which is half of the rate."
        )
    first, last = math.ceil(low / spacing - 1e-9), math.floor(high / spacing + 1e-9)
    return np.arange(max(1, first), last + 1)


def _coefficients(signals: Signals, windows: Windows, row: int) -> Array:
    """One channel's detrended, Hann-windowed Fourier coefficients, (n_segments, n_frequencies)."""
    segments = sliding_window_view(signals.data[row], windows.length)[windows.starts]
    return scipy.fft.rfft(scipy.signal.detrend(segments.astype(float)) * np.hanning(windows.length))


def _triples(x: Array, y: Array, first: int, seconds: Array, *, antisymmetric: bool) -> Array:
    """Each segment's term of B_xyy, or of B_xyy − B_yxy, for one bin f₁ and several f₂."""
    pairs = x[:, [first]] * y[:, seconds]
    if antisymmetric:
        pairs = np.where(seconds == first, 0, pairs - y[:, [first]] * x[:, seconds])
    return pairs * y[:, first + seconds].conj()


def antisymmetric_pvalue(signals: Signals, slow: Band, fast: Band) -> float:
    """One test of B_xyy − B_yxy from the first channel to the second, summed over two bands.

    Modulation has one preferred phase for all sidebands, so their terms add up. The signals have
    no gaps. It is NaN if they hold no segment that resolves the slow band.
    """
    seconds = max(3 / slow.centre, 2 / (slow.high - slow.low))
    sizes = np.diff(signals.bounds)
    usable = sizes >= math.ceil(seconds * signals.sfreq)
    if not usable.any():
        return np.nan
    signals = signals.keeping(signals.spans[usable])
    windows = make_windows(signals, seconds, seconds / 2)
    x, y = (_coefficients(signals, windows, row) for row in (0, 1))
    bins = np.arange(x.shape[1])
    frequencies = bins * signals.sfreq / windows.length
    total = np.zeros((len(windows), 1), complex)
    for first in bins[(frequencies >= slow.low) & (frequencies <= slow.high)]:
        between = frequencies + frequencies[first] / 2  # of f₂ and f₁ + f₂
        chosen = (between >= fast.low) & (between <= fast.high) & (bins + first < len(bins))
        total[:, 0] += _triples(x, y, first, bins[chosen], antisymmetric=True).sum(axis=1)
    scores = _Reversals(windows, _BAND_SURROGATES, seed=0, most_blocks=_BAND_BLOCKS).scores(total)
    return float(resampling_pvalue(scores[0, 0], scores[1:, 0]))
