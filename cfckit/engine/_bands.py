"""Frequency bands, and pairs of them."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._options import normalise
from cfckit.io._signals import Signals
from cfckit.io._spans import typical_size

_FEWEST_CYCLES = 3

Bands = str | Mapping[str, Sequence[float]]

PRESETS: dict[str, dict[str, tuple[float, float]]] = {
    "dimitriadis": {
        "delta": (0.5, 4),
        "theta": (4, 8),
        "alpha1": (8, 10),
        "alpha2": (10, 13),
        "beta1": (13, 15),
        "beta2": (15, 19),
        "beta3": (20, 29),
        "gamma": (30, 45),
    },
    "classic": {
        "delta": (0.5, 4),
        "theta": (4, 8),
        "alpha": (8, 12),
        "beta": (12, 30),
        "gamma": (30, 100),
    },
    "gohel": {
        "delta": (2, 4),
        "theta": (4, 8),
        "alpha": (8, 12),
        "low_gamma": (53, 93),
        "high_gamma": (83, 143),
    },
}


class Band(NamedTuple):
    name: str
    low: float
    high: float

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def edges(self) -> tuple[float, float]:
        return self.low, self.high


BandPair = tuple[Band, Band]


def make_band(edges: Any, name: str | None = None) -> Band:
    """A band from ``(low, high)``, named after its edges unless it has a name."""
    try:
        low, high = (float(edge) for edge in (() if isinstance(edges, str) else edges))
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low < high < math.inf:
        what = f"The band {name!r} is {edges!r}" if name else f"A band is given as {edges!r}"
        raise InputError(f"{what}. Give two frequencies in Hz, with 0 < low < high.")
    return Band(name or f"{low:g}-{high:g} Hz", low, high)


def resolve_bands(bands: Bands) -> list[Band]:
    """A preset's or the user's bands, slowest first."""
    if isinstance(bands, str):
        if normalise(bands) not in PRESETS:
            raise unknown("set of bands", bands, PRESETS)
        bands = PRESETS[normalise(bands)]
    if not isinstance(bands, Mapping) or not bands:
        raise InputError(
            f"bands={bands!r} names no bands. Give {' or '.join(PRESETS)}, or a mapping such as "
            "{'theta': [4, 8], 'gamma': [30, 45]}."
        )
    return sorted((make_band(e, str(name)) for name, e in bands.items()), key=lambda b: b.centre)


def resolve_band(band: Any, known: Sequence[Band]) -> Band:
    """A band given by its name or by its edges."""
    if not isinstance(band, str):
        return make_band(band)
    for candidate in known:
        if normalise(candidate.name) == normalise(band):
            return candidate
    error = unknown("band", band, [candidate.name for candidate in known])
    raise InputError(f"{error} Other names come with another setting of bands.")


def resolve_pairs(band_pairs: Iterable[Any], known: Sequence[Band]) -> list[BandPair]:
    """The user's pairs of a source band and a target band."""
    pairs = []
    for pair in band_pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            pair = (0, 0)
        if any(isinstance(band, int | float) for band in pair):
            raise InputError(
                f"band_pairs={band_pairs!r} is not a list of (source band, target band). Write, "
                "for example, [((4, 8), (30, 45))] or [('theta', 'gamma')]."
            )
        pairs.append((resolve_band(pair[0], known), resolve_band(pair[1], known)))
    if not pairs or len(set(pairs)) < len(pairs):
        raise InputError("band_pairs must hold at least one pair, and each pair only once.")
    return pairs


def all_pairs(bands: Sequence[Band], kind: str) -> list[BandPair]:
    """Every pair that an estimator of this kind ("cross", "same" or "both") can relate."""
    same = [(band, band) for band in bands] if kind != "cross" else []
    cross = list(itertools.combinations(bands, 2)) if kind != "same" else []
    if not same + cross:
        raise InputError("Cross-frequency coupling needs two bands or more. Add one to bands.")
    return same + cross


def check_nyquist(bands: Iterable[Band], sfreq: float, source: str) -> None:
    """Refuse a band that the data cannot hold."""
    nyquist = sfreq / 2
    for name, low, high in bands:
        if high < nyquist:
            continue
        top = math.floor(0.7 * nyquist / 5 + 0.5) * 5
        top = top if low < top < nyquist else math.ceil(nyquist) - 1
        if top <= low:
            remedy = f"Leave it out with -p bands.{name}=none."
        else:
            remedy = f"Narrow the band with -p bands.{name}={low:g},{top:g}."
        if name.endswith(" Hz"):  # given by its edges, in Python
            remedy = f"Choose a band below {nyquist:g} Hz."
        raise InputError(
            f"{source} is sampled at {sfreq:g} Hz, so it holds nothing at or above {nyquist:g} Hz "
            f'(the Nyquist frequency), but the band "{name}" is {low:g}-{high:g} Hz. {remedy}'
        )


def check_held(bands: Iterable[Band], signals: Signals) -> None:
    """Refuse a band that any channel cannot hold, at the rate that it was recorded at."""
    if signals.slowest:
        channel, rate = signals.slowest
        check_nyquist(bands, rate, f"The channel {channel} of {signals.name}")
    else:
        check_nyquist(bands, signals.sfreq, signals.name)


def typical_segment(signals: Signals) -> float:
    """The seconds that a filter can run through, around the median sample."""
    return typical_size(signals.unbroken) / signals.sfreq


def check_segments(bands: Iterable[Band], signals: Signals) -> None:
    """Warn if most of the signal lies in pieces too short to filter in a band."""
    seconds = typical_segment(signals)
    if slow := [band for band in dict.fromkeys(bands) if seconds * band.centre < _FEWEST_CYCLES]:
        needed = math.ceil(10 * _FEWEST_CYCLES / min(band.centre for band in slow)) / 10
        what = "Trials" if signals.trials else "Unbroken segments"
        warn(
            f"{what} of {seconds:.3g} s are too short for {listing(band.name for band in slow)}: "
            f"they hold under {_FEWEST_CYCLES} cycles, so the phase is unreliable and coupling may "
            f"be missed. Use {needed:g} s or more, and choose the span of interest with tmin and "
            "tmax."
        )


def holds_sidebands(slow: Band, fast: Band) -> bool:
    """Whether the fast band is wide enough to carry modulation at the slow band's centre."""
    return fast.width >= 2 * slow.centre * (1 - 1e-9)
