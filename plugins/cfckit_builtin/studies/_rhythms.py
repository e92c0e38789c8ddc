"""The usual names of rhythms. Each name holds below its frequency in Hz."""

import bisect
import math
from collections.abc import Mapping

SLOW_OSCILLATION = 1.25  # the highest phase frequency that is called one
SLOW = {SLOW_OSCILLATION: "slow", 4: "delta", 9: "theta", 13: "alpha", math.inf: "beta"}
FAST = {8: "theta", 13: "alpha", 30: "beta", 120: "gamma", math.inf: "high-frequency"}


def name_of(names: Mapping[float, str], value: float) -> str:
    """The first name whose limit lies above the value."""
    return list(names.values())[bisect.bisect(list(names), value)]
