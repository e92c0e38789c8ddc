"""The cells of a comodulogram: the search's, a user's grid, or named pairs of bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array
from cfckit.engine._bands import Band, holds_sidebands, make_band, resolve_pairs, typical_segment
from cfckit.engine._bandwidth import bandwidth_of, high_pass_of
from cfckit.io._signals import Signals

PHASE_RANGE, AMPLITUDE_RANGE = (0.75, 24.0), (6.0, math.inf)
NAMED, COARSE = "band pairs", "coarse"  # kinds of grid, in a result's attribute
FEWEST_CYCLES, _FEWEST_IN_A_SEGMENT = 30, 3
_FEWEST_SECONDS = 8  # shifts within less resemble each other, and the test does not hold
_CLEARANCE = 1.25  # of an amplitude band's lower edge over its phase band's upper edge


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


def named_grid(band_pairs: Sequence[Any]) -> Grid:
    """A cell for each pair of bands, at their centres."""
    pairs = resolve_pairs(band_pairs, [])
    if len({one == other for one, other in pairs}) > 1:
        raise InputError(
            "band_pairs has pairs within a band and pairs across bands, which are judged in "
            "different ways. Analyse them one after the other."
        )
    slow, fast = (
        sorted(set(side), key=lambda b: (b.centre, b)) for side in zip(*pairs, strict=True)
    )
    cells = {(slow.index(one), fast.index(other)): other for one, other in pairs}
    narrow = np.array([[a != b and not holds_sidebands(a, b) for b in fast] for a in slow])
    return Grid(_apart(slow), _apart(fast), slow, cells, narrow, {"grid": NAMED})


def _apart(bands: list[Band]) -> Array:
    """Their centres. Bands that share one still need labels of their own."""
    centres = [band.centre for band in bands]
    return np.array([f + 1e-6 * centres[:index].count(f) for index, f in enumerate(centres)])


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


def search_grid(
    signals: Signals,
    rows: list[int],
    phase_range: Any,
    amplitude_range: Any,
    *,
    coarse: bool = False,
) -> Grid:
    """Phases in half octaves and amplitudes in quarter octaves, as far as these channels allow."""
    seconds = signals.n_times / signals.sfreq
    if not set(rows) & set(signals.live):
        raise InputError(f"{signals.name} is flat or missing throughout. Check the export.")
    if seconds < _FEWEST_SECONDS:
        raise InputError(
            f"{signals.name} has {seconds:.3g} s of signal, which is too short to search. That "
            f"takes {_FEWEST_SECONDS} s, and {FEWEST_CYCLES / PHASE_RANGE[0]:g} s for the slowest "
            "rhythms. Give a longer recording."
        )
    usable, (floor, why_floor) = bandwidth_of(signals, rows), _slowest(signals)
    steps = 1 if coarse else 2  # in an octave of phases
    asked = _ladder("phase_range", phase_range, PHASE_RANGE[0], steps, signals.sfreq)
    phases = asked[asked >= floor]
    amplitudes = _ladder(
        "amplitude_range", amplitude_range, AMPLITUDE_RANGE[0], 2 * steps, signals.sfreq
    )
    reach = np.maximum(np.sqrt(2) * phases[:, None], amplitudes / (5 if coarse else 8))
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
    if amplitudes[-1] * 2 ** (0.5 / steps) > (highest := amplitude_range[1]):
        stop = f"Amplitude frequencies stop at {highest:g} Hz, the highest that was asked for."
    attrs = {"usable_bandwidth": float(usable.limit), "search": start + stop}
    attrs |= {"grid": COARSE} if coarse else {}
    return Grid(phases, amplitudes, slow, fast, np.zeros_like(possible), attrs, is_search=True)


def _slowest(signals: Signals) -> tuple[float, str]:
    """The lowest phase frequency that the recording can show, and why."""
    seconds, segment = signals.n_times / signals.sfreq, typical_segment(signals)
    pieces = "trials" if signals.trials else "unbroken segments"
    return max(
        (FEWEST_CYCLES / seconds, f"{seconds:.3g} s hold under {FEWEST_CYCLES} of their cycles"),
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


def _rounded_band(low: float, high: float) -> Band:
    return make_band((low, high), f"{low:.4g}-{high:.4g} Hz")
