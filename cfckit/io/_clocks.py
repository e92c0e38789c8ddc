"""The rate, the gaps and the time axes that a column of times implies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import warn
from cfckit.io._time_axes import WALL_CLOCK

_SECONDS = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}
_SLOWEST, _SLOWEST_STATED, _FASTEST_GUESSED = 45, 20, 10_000  # Hz


def clock_rate(
    times: NDArray[Any], unit: str | None, given: float | None
) -> tuple[float | None, list[int]]:
    """The rate, if the times' unit is plain, and the samples that follow gaps."""
    times = np.asarray(times, float)
    if len(times) < 3 or not np.isfinite(times).all() or np.ptp(times) == 0:
        return None, []
    steps = np.diff(times) * _SECONDS[unit or _unit_of_date(times[0])]
    gaps = _gaps(steps)
    kept, breaks = steps[~gaps], (np.flatnonzero(gaps) + 1).tolist()
    if not kept.sum() > 0:
        return None, []
    rate = len(kept) / kept.sum()
    if rate < (_SLOWEST_STATED if unit else _SLOWEST):
        may_count_samples = np.median(kept) == 1
        if unit or given or may_count_samples or not _SLOWEST <= 1e3 * rate <= _FASTEST_GUESSED:
            return None, breaks
        guessed, breaks = clock_rate(times, "ms", None)
        warn(
            f"The times have no unit and were taken for milliseconds, which makes {guessed:g} Hz. "
            "If that is wrong, give sfreq."
        )
        return guessed, breaks
    doubt = (np.abs(np.cumsum(kept - 1 / rate)).max() + np.ptp(kept)) / kept.sum() + 1e-9
    if given and abs(given / rate - 1) < 0.02 + doubt:
        return given, breaks
    return float(round(rate) if abs(round(rate) / rate - 1) <= doubt else f"{rate:.9g}"), breaks


def _unit_of_date(first: float) -> str:
    """Times that count from 1970 show their unit by their size."""
    return "ms" if 1e11 < first < 1e14 else "us" if 1e14 < first < 1e17 else "s"


def _gaps(steps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Wireless devices stamp whole packets, so there only a long pause is a gap."""
    regular = np.quantile(steps, 0.01) > 0.5 * np.median(steps) > 0
    typical = np.median(steps) if regular else np.quantile(steps, 0.99)
    steady = regular and np.quantile(steps, 0.9) < 1.4 * typical and np.quantile(steps, 0.001) > 0
    pause = max(10 * typical, 0.25)
    gaps = (steps > (1.9 * typical if steady else pause)) | (steps < -pause)
    # Times with too few decimals take a double step now and then, as regularly as leap years.
    doubles = np.flatnonzero(gaps & (np.abs(steps) < 2.1 * typical))
    if len(doubles) > 4 and np.ptp(np.diff(doubles)) <= 2:
        gaps[doubles] = False
    return gaps


def first_times(times: NDArray[Any], breaks: Sequence[int], rate: float) -> list[float]:
    """From a clock in any unit, the seconds at the first sample and after each break."""
    steps = np.delete(np.diff(np.asarray(times, float)), np.array(breaks, int) - 1)
    if not len(steps) or not (step := steps.mean()) > 0:
        return [0.0]
    unit = 1 / (step * rate)
    exact = 1000.0 ** round(np.log10(unit) / 3)  # rounded or jittered stamps blur the step
    firsts = np.asarray(times, float)[[0, *breaks]] * (
        exact if abs(unit / exact - 1) < 0.02 else unit
    )
    is_a_counter = step == 1 and times[0] == 1
    return (firsts - firsts[0] * (is_a_counter or abs(firsts[0]) >= WALL_CLOCK)).tolist()
