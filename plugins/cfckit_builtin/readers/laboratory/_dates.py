"""The dates that headers state, and the pauses between parts with clocks of their own."""

import itertools
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray


def date_or_none(
    year: int, month: int, day: int, hour: int, minute: int, second: int, microsecond: int = 0
) -> datetime | None:
    """Programs that do not know the date leave zeros, or anything, in its fields."""
    try:
        date = datetime(year, month, day, hour, minute, second, microsecond)
    except ValueError:
        return None
    return date if 1980 <= year < 2100 else None


def pauses_between(dates: Sequence[datetime | None], seconds: ArrayLike) -> NDArray[np.float64]:
    """After each but the last of parts that begin then and last so long. NaN where unknown."""
    steps = [
        (later - date).total_seconds() if date and later else np.nan
        for date, later in itertools.pairwise(dates)
    ]
    pauses = np.array(steps, float) - np.asarray(seconds, float)[:-1]
    return np.where(pauses >= 0, pauses, np.nan)


def starts_of(seconds: ArrayLike, pauses: ArrayLike) -> NDArray[np.float64]:
    """The parts' starts on one clock. A pause of unknown length takes no time on it."""
    return np.cumsum([0, *(np.asarray(seconds, float)[:-1] + np.nan_to_num(pauses))])
