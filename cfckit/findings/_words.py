"""Rhythms, frequencies, depths and channels, as parts of sentences."""

import bisect
import math
from collections.abc import Mapping, Sequence

from cfckit.core._words import join_words

SLOW_OSCILLATION = 1.25  # the highest phase frequency that is called one
# Each name holds below its frequency in Hz.
SLOW = {SLOW_OSCILLATION: "slow", 4: "delta", 9: "theta", 13: "alpha", math.inf: "beta"}
FAST = {8: "theta", 13: "alpha", 30: "beta", 120: "gamma", math.inf: "high-frequency"}
WITHIN_BAND = {4: "delta"} | FAST
# Each place holds below its phase in degrees.
PLACES = {
    -165: "at its trough",
    -120: "just after its trough",
    -60: "on its rising flank",
    -15: "just before its peak",
    15: "at its peak",
    60: "just after its peak",
    120: "on its falling flank",
    165: "just before its trough",
    1e9: "at its trough",
}


def name_of(names: Mapping[float, str], value: float) -> str:
    """The first name whose limit lies above the value."""
    return list(names.values())[bisect.bisect(list(names), value)]


def fast_name(phase: float, amplitude: float) -> str:
    """The name of a fast rhythm, which beside a slow oscillation may be that of spindles."""
    return "spindle-band" if phase <= 1.5 and 11 <= amplitude <= 16 else name_of(FAST, amplitude)


def hertz(*frequencies: float) -> str:
    """Their range, such as "4.2-13 Hz"."""
    ends = (min(frequencies), max(frequencies))
    return "-".join(dict.fromkeys(f"{f:.2g}" if f < 9.95 else f"{f:.0f}" for f in ends)) + " Hz"


def percent(depth: float) -> str:
    return f"{100 * depth:.{int(depth < 0.0995)}f}%"


def degrees(radians: float) -> str:
    return f"{math.degrees(radians):z.0f}°".replace("-", "−")


def some_channels(names: Sequence[str]) -> str:
    return join_words(names if len(names) < 5 else [*names[:3], f"{len(names) - 3} more channels"])


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
