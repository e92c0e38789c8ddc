"""Arrays that follow no fixed layout."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import cfckit
from cfckit.reading import Samples, choose
from cfckit_builtin._shared import Array
from cfckit_builtin.readers._exported import time_unit
from cfckit_builtin.readers._files import warn

_ROLES = {
    "rate": r"fs|sf|sr|sfreq|srate|fsample|rate|samp(le|ling)?_?(rate|freq\w*)(_?hz)?",
    "time": r"t|times?(_?(ms|s|sec|vec\w*|axis))?|time_?stamps?|tvec",
    "names": r"(ch|chan|channel|elec|electrode)_?(names?|labels?)|labels?|chan(nel)?s|electrodes",
    "unit": r"units?",
}


class _Fact(NamedTuple):
    """A variable that says something about a signal."""

    role: str
    name: str
    value: Array


def bare(arrays: Mapping[str, Any], path: Path, variable: str | None, n_names: int) -> Samples:
    """The largest array, or the longest vectors, with what the other variables say of them."""
    facts, signals = _sorted(arrays, variable)
    data, chosen = _signal(signals, path, variable)
    names = [name.rpartition(".")[2] for name in chosen] if signals[chosen[0]].ndim == 1 else None
    names = None if names == ["data"] else names
    found = _about(chosen[0], facts, [n for n in signals if signals[n].size > 1000], path)
    if not names and "names" in found and found["names"].value.size in data.shape:
        names = np.ravel(found["names"].value).astype(str).tolist()
    _, clock, times = found.get("time", _Fact("time", "", np.empty(0)))
    n_channels = n_names or len(names or ())
    has_rows = data.ndim == 2 and min(data.shape) > 1
    runs_through_zero = times.size in data.shape and times.flat[0] < 0 < times.flat[-1]
    if has_rows and not n_channels and runs_through_zero:
        n_channels = 1
        warn(
            f"The times of {path.name} run through an event at 0, so its rows were read as "
            "trials of one channel. If they are channels, name them with channel_names."
        )
    data = _oriented(data, n_channels, times.size, path)
    units = np.ravel(found["unit"].value).astype(str).tolist() if "unit" in found else []
    if len(set(units)) > 1 and len(units) != data.shape[-2]:
        raise cfckit.InputError(
            f"{path.name} states {len(units)} units for {data.shape[-2]} channels. Save it with "
            "one unit for each channel, or one for all."
        )
    has_rate = "rate" in found and found["rate"].value.size == 1
    return Samples(
        data,
        sfreq=float(found["rate"].value) if has_rate else None,
        names=names,
        units=units if len(units) == data.shape[-2] else next(iter(units), None),
        times=times if times.shape == data.shape[-1:] else None,
        time_unit=time_unit(clock),
    )


def _sorted(
    arrays: Mapping[str, Any], variable: str | None
) -> tuple[list[_Fact], dict[str, Array]]:
    """The facts, and the arrays that could be signals."""
    facts, signals = [], {}
    for name, value in arrays.items():
        if not isinstance(value, np.ndarray):
            continue
        last, is_text = name.rpartition(".")[2].casefold(), value.dtype.kind in "SU"
        role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, last)), None)
        is_number = value.dtype.kind in "iuf"
        if is_number and value.ndim == 1 and len(value) > 50 and (value[1:] > value[:-1]).all():
            role = "time"
        if role and is_text == (role in ("names", "unit")) and name != variable:
            facts.append(_Fact(role, name, value))
        elif is_number and value.size > 1:
            signals[name] = value
    return facts, signals


def _about(signal: str, facts: list[_Fact], signals: list[str], path: Path) -> dict[str, _Fact]:
    """By role, the variable beside the signal; else one that belongs to no other signal."""

    def home(name: str) -> str:
        return name.rpartition(".")[0]

    foreign = tuple(
        f"{home(n)}." for n in signals if home(n) and not signal.startswith(f"{home(n)}.")
    )
    found = {}
    for role in _ROLES:
        fitting = [f for f in facts if f.role == role and not f.name.startswith(foreign)]
        fitting = [fact for fact in fitting if home(fact.name) == home(signal)] or fitting
        if role == "rate" and len({f.value.item() for f in fitting if f.value.size == 1}) > 1:
            raise cfckit.InputError(
                f"{path.name} states several rates ({', '.join(f.name for f in fitting)}). Save "
                "the recording with its own rate alone."
            )
        if fitting:
            found[role] = fitting[0]
    return found


def _signal(signals: dict[str, Array], path: Path, variable: str | None) -> tuple[Array, list[str]]:
    if variable is not None:
        signals = {variable: signals[choose(signals, variable=variable, path=path)]}
    if not signals or min(values.ndim for values in signals.values()) > 3:
        raise cfckit.InputError(
            f"{path.name} holds no array of real numbers that could be a recording. Save one "
            "matrix of channels and samples in it, or one vector per channel."
        )
    largest = max(values.size for values in signals.values())
    large = {name: values for name, values in signals.items() if values.size >= largest / 2}
    if all(values.shape == (largest,) for values in large.values()):
        return np.stack(list(large.values())), list(large)
    return large[choose(large, variable=None, path=path)], list(large)


def _oriented(data: Array, n_channels: int, n_times: int, path: Path) -> Array:
    """The axes in the order (epochs,) channels, times."""
    shape = data.shape
    times = [axis for axis, size in enumerate(shape) if size == n_times]
    times = times or [
        a for a, size in enumerate(shape) if size == max(set(shape) - {n_channels} or shape)
    ]
    channels = [a for a in range(data.ndim) if a != times[0] and n_channels in (0, shape[a])]
    if data.ndim == 2 and len(times) == 1:
        data = np.moveaxis(data, times[0], -1)
        # One name for many rows makes them the trials of one channel.
        return data[:, None] if n_channels == 1 < len(data) and n_times else data
    if len(times) > 1 or len(channels) != 1:
        raise cfckit.InputError(
            f"{path.name} holds an array {shape}, in which the channels cannot be told from the "
            "other axes. Give a name for each channel with channel_names."
        )
    return np.moveaxis(data, [channels[0], times[0]], [-2, -1])
