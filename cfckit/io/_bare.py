"""Making a recording from numbers, and from whatever a file says about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, unknown
from cfckit.io._time_axes import WALL_CLOCK, set_epoch_tmins, set_time_axes

EDGE = "EDGE boundary"
_UNITS = {"v": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "t": 1, "pt": 1e-12, "ft": 1e-15}


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. The attributes are the arguments of `cfckit.read`."""

    path: Path
    sfreq: float | None = None
    channel_names: Sequence[str] | None = None
    variable: str | None = None
    unit: str | None = None


def unit_scale(text: str) -> float | None:
    """Volts or teslas per unit, for a spelling such as "µV" or "microvolts"."""
    key = re.sub("[µμ]|micro", "u", text.strip().casefold()).replace("milli", "m")
    return _UNITS.get(re.sub("volts?$", "v", key))


def assemble(
    values: NDArray[Any],
    hints: Hints,
    *,
    rate: float,
    names: Sequence[str] | None = None,
    types: Sequence[str] | None = None,
    scales: Sequence[float | None] | None = None,
    tmins: Sequence[float] = (0.0,),
    breaks: Sequence[int] = (),
) -> Any:
    """(channels, times) as a Raw with edges at `breaks`, or (epochs, channels, times) as Epochs.

    `tmins` holds the time of the first sample, or one for each epoch or part between `breaks`.
    """
    count, given = values.shape[-2], unit_scale(hints.unit or "v")
    if given is None:
        raise unknown("unit", hints.unit, ["V", "mV", "uV", "nV", "T", "pT", "fT"])
    if hints.unit and set(scales or []) - {None, given}:
        raise InputError(
            f"{hints.path.name} states another unit than {hints.unit}. Leave unit out."
        )
    labels = channel_labels(
        hints.path.name, count, hints.channel_names or (names and _unique(names))
    )
    info = mne.create_info(labels, rate, list(types or ["eeg"] * count))
    values = (
        values * np.array([scale or given for scale in scales or [None] * count], float)[:, None]
    )
    if values.ndim == 3:
        epochs = mne.EpochsArray(values, info, tmin=tmins[0], verbose="error")
        set_epoch_tmins(epochs, tmins)
        return epochs
    raw = mne.io.RawArray(values, info, verbose="error")
    set_time_axes(raw, [0, *breaks][: len(tmins)], tmins)
    return raw.set_annotations(mne.Annotations(np.divide(breaks, rate), 0, [EDGE] * len(breaks)))


def _unique(names: Sequence[str]) -> list[str]:
    names = [name.strip() or "unnamed" for name in names]
    return [f"{n}-{names[:i].count(n)}" if names.count(n) > 1 else n for i, n in enumerate(names)]


def clock_rate(times: NDArray[Any], name: str, hints: Hints) -> tuple[float | None, list[int]]:
    """The rate that a column of times implies, if its unit is plain, and the samples after gaps."""
    times = np.asarray(times, float)
    if len(times) < 3 or not np.isfinite(times).all() or times[-1] <= times[0]:
        return None, []
    if (
        re.search(r"(?<![a-z])(ms|msec|millis\w*)$", name.casefold().strip(" )]"))
        or 1e11 < times[0] < 1e14
    ):
        times = times / 1e3
    elif 1e14 < times[0] < 1e17:
        times = times / 1e6
    steps = np.diff(times)
    # Wireless devices stamp whole packets, so only a long pause is a gap.
    regular = np.quantile(steps, 0.01) > 0.5 * np.median(steps) > 0
    typical = np.median(steps) if regular else np.quantile(steps, 0.99)
    steady = regular and np.quantile(steps, 0.9) < 1.4 * typical and np.quantile(steps, 0.001) > 0
    gaps = (steps > (1.9 * typical if steady else max(10 * typical, 0.25))) | (
        steps < -max(10 * typical, 0.25)
    )
    kept = steps[~gaps]
    rate, breaks = len(kept) / kept.sum(), (np.flatnonzero(gaps) + 1).tolist()
    if rate < (20 if re.search(r"s\W*$", name) else 45):  # milliseconds, or a count of samples
        return None, breaks
    doubt = (np.abs(np.cumsum(kept - 1 / rate)).max() + np.ptp(kept)) / kept.sum() + 1e-9
    if hints.sfreq and abs(hints.sfreq / rate - 1) < 0.02 + doubt:
        return hints.sfreq, breaks
    return float(round(rate) if abs(round(rate) / rate - 1) <= doubt else f"{rate:.9g}"), breaks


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
    if repeated := sorted({name for name in labels if labels.count(name) > 1}):
        raise InputError(f"channel_names repeats {listing(repeated)}. Give each its own name.")
    return labels
