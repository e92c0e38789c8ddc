"""What a user says about a file or an array, held against what it says itself."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cfckit.core._errors import InputError, listing
from cfckit.core._limits import RATES

EDGE = "EDGE boundary"


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. The attributes are the arguments of `cfckit.read`."""

    path: Path
    sfreq: float | None = None
    channel_names: Sequence[str] | None = None
    variable: str | None = None
    unit: str | None = None


def agreed_rate(source: str, stated: float | None, given: float | None) -> float:
    """The sampling rate, from the data or from the user, who must not contradict each other."""
    rate = given if stated is None else stated
    if rate is None:
        raise InputError(
            f"{source} does not state its sampling rate. Give it in Hz as sfreq, for example "
            "sfreq=250 (in the shell, -p sfreq=250)."
        )
    if not isinstance(rate, int | float | np.number) or not 0 < rate < np.inf:
        raise InputError(f"sfreq={rate!r} cannot be a sampling rate. Give a positive number of Hz.")
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"{source} would be sampled at {rate:g} Hz, outside the limits of {RATES[0]:g} Hz to "
            f"{RATES[1] / 1e6:g} MHz. Check the rate: sfreq is in samples per second."
        )
    if given is not None and not np.isclose(given, rate, rtol=1e-3):
        raise InputError(
            f"{source} is sampled at {rate:g} Hz, but sfreq={given:g} was given. Leave sfreq out; "
            "it is for data that do not state their rate."
        )
    return float(rate)


def channel_labels(source: str, count: int, names: Sequence[str] | None) -> list[str]:
    """The user's names for `count` channels, or ch1, ch2 and so on."""
    if names is None:
        return [f"ch{number}" for number in range(1, count + 1)]
    labels = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(labels) != count:
        raise InputError(
            f"{source} has {count} channels, but channel_names has {len(labels)}. Give one name "
            "per channel, in their order."
        )
    if repeated := sorted(name for name, times in Counter(labels).items() if times > 1):
        raise InputError(f"channel_names repeats {listing(repeated)}. Give each its own name.")
    return labels
