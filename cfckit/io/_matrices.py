"""Recordings in MATLAB and NumPy files that have no fixed layout."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._limits import check_memory
from cfckit.io._bare import Hints, agreed_rate, assemble, clock_rate, first_times, unit_scale
from cfckit.io._fieldtrip import from_fieldtrip

_ROLES = {
    "rate": r"fs|sf|sr|sfreq|srate|fsample|rate|samp(le|ling)?_?(rate|freq\w*)(_?hz)?",
    "time": r"t|times?(_?(ms|s|sec|vec\w*|axis))?|time_?stamps?|tvec",
    "names": r"(ch|chan|channel|elec|electrode)_?(names?|labels?)|labels?|chan(nel)?s|electrodes",
    "unit": r"units?",
}


def read_variables(path: Path) -> dict[str, Any]:
    """The arrays in a file, under dotted names."""
    return dict(_flattened(_load(path)))


def read_matrix(hints: Hints) -> Any:
    """Read a ``.npy``, ``.npz`` or ``.mat`` file."""
    variables = read_variables(hints.path)
    structs = [name for name, value in variables.items() if isinstance(value, Mapping)]
    if len(structs) > 1 and hints.variable not in structs:
        raise _several(hints.path, structs)
    if structs and hints.variable in (None, *structs):
        return from_fieldtrip(variables[hints.variable or structs[0]], hints)

    facts: list[tuple[str, str, NDArray[Any]]] = []
    signals = {}
    for name, value in variables.items():
        if name in structs:
            continue
        last, is_text = name.rpartition(".")[2].casefold(), value.dtype.kind in "SU"
        role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, last)), None)
        is_number = value.dtype.kind in "iuf"
        if is_number and value.ndim == 1 and len(value) > 50 and (value[1:] > value[:-1]).all():
            role = "time"
        if role and is_text == (role in ("names", "unit")) and name != hints.variable:
            facts.append((role, name, value))
        elif is_number and value.size > 1:
            signals[name] = value
    data, chosen = _signal(signals, hints)
    names = [name.rpartition(".")[2] for name in chosen] if signals[chosen[0]].ndim == 1 else None
    names = None if names == ["data"] else names
    found = _about(chosen[0], facts, [n for n in signals if signals[n].size > 1000], hints.path)
    if not names and "names" in found and found["names"][1].size in data.shape:
        names = np.ravel(found["names"][1]).astype(str).tolist()
    clock, times = found.get("time", ("", np.empty(0)))
    n_channels = len(hints.channel_names or names or ())
    has_rows = data.ndim == 2 and min(data.shape) > 1
    if has_rows and not n_channels and times.size > 1 and times.flat[0] < 0 < times.flat[-1]:
        n_channels = 1
        warn(
            f"The times of {hints.path.name} run through an event at 0, so its rows were read as "
            "trials of one channel. If they are channels, name them with channel_names."
        )
    data = _oriented(data, n_channels, times.size, hints.path)

    rate, breaks = clock_rate(times, clock, hints) if times.shape == data.shape[-1:] else (None, [])
    if "rate" in found and found["rate"][1].size == 1:
        rate = float(found["rate"][1])
    rate, tmins = agreed_rate(hints.path.name, rate, hints.sfreq), [0.0]
    if times.shape == data.shape[-1:] and data.ndim == 2:
        tmins = first_times(times, breaks, rate)
    elif times.shape == data.shape[-1:] and times[-1] > times[0]:
        tmins = [times[0] * (len(times) - 1) / (times[-1] - times[0]) / rate]  # in any unit
    scale = unit_scale(str(np.ravel(found["unit"][1])[0])) if "unit" in found else None
    scales = [scale] * data.shape[-2]
    return assemble(data, hints, rate=rate, names=names, scales=scales, tmins=tmins, breaks=breaks)


def _about(
    signal: str, facts: list[tuple[str, str, NDArray[Any]]], signals: list[str], path: Path
) -> dict[str, tuple[str, NDArray[Any]]]:
    """By role, the variable beside the signal; else one that belongs to no other signal."""

    def home(name: str) -> str:
        return name.rpartition(".")[0]

    foreign = tuple(
        f"{home(n)}." for n in signals if home(n) and not signal.startswith(f"{home(n)}.")
    )
    found = {}
    for role in _ROLES:
        fitting = [
            (name, v) for kind, name, v in facts if kind == role and not name.startswith(foreign)
        ]
        fitting = [item for item in fitting if home(item[0]) == home(signal)] or fitting
        if role == "rate" and len({value.item() for _, value in fitting if value.size == 1}) > 1:
            raise InputError(
                f"{path.name} states several rates ({listing(name for name, _ in fitting)}). Save "
                "the recording with its own rate alone."
            )
        if fitting:
            found[role] = fitting[0]
    return found


def _load(path: Path) -> Mapping[str, Any]:
    suffix, remedy = path.suffix.lower(), "Save a shorter stretch, or fewer channels."
    if suffix == ".npy":
        with path.open("rb") as file:
            check_memory(3 * _claimed(file, path.stat().st_size, path), path.name, remedy)
        return {"data": np.load(path, allow_pickle=False)}
    if suffix == ".npz":
        with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
            sizes = [
                _claimed(archive.open(part), part.file_size, path) for part in archive.infolist()
            ]
            check_memory(3 * sum(sizes), path.name, remedy)
            return dict(arrays)

    import h5py
    import scipy.io
    from pymatreader import read_mat

    counts: list[int] = []
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            file.visititems(lambda _, item: counts.append(getattr(item, "size", 0) or 0))
    else:
        counts += [math.prod(shape) for _, shape, _ in scipy.io.whosmat(path, appendmat=False)]
    check_memory(24 * sum(counts), path.name, remedy)
    return read_mat(path)


def _claimed(file: Any, size: int, path: Path) -> int:
    """The bytes of a NumPy array in double precision, from its header alone."""
    form = np.lib.format
    reader = (
        form.read_array_header_1_0
        if form.read_magic(file) == (1, 0)
        else form.read_array_header_2_0
    )
    shape, _, dtype = reader(file)
    if dtype.hasobject:
        raise InputError(
            f"{path.name} holds pickled Python objects, which could run code and are never opened. "
            "Save plain arrays of numbers or text."
        )
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise InputError(
            f"The header of {path.name} claims an array {shape}, more than the file holds. Copy or "
            "export the recording again."
        )
    return 8 * math.prod(shape)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Arrays under dotted names. A FieldTrip structure stays whole."""
    for key, value in variables.items():
        if key.startswith("__"):
            continue
        if not isinstance(value, Mapping):
            is_text = isinstance(value, list) and all(isinstance(item, str) for item in value)
            if is_text or isinstance(value, np.ndarray | int | float | str):
                yield prefix + key, np.squeeze(value)
        elif {"trial", "label"} <= set(value):
            yield prefix + key, value
        elif prefix.count(".") < 3:
            yield from _flattened(value, f"{prefix}{key}.")


def _signal(signals: dict[str, NDArray[Any]], hints: Hints) -> tuple[NDArray[Any], list[str]]:
    if hints.variable is not None:
        if hints.variable not in signals:
            raise unknown(f"array of numbers in {hints.path.name} called", hints.variable, signals)
        signals = {hints.variable: signals[hints.variable]}
    if not signals or min(values.ndim for values in signals.values()) > 3:
        raise InputError(
            f"{hints.path.name} holds no array of real numbers that could be a recording. Save one "
            "matrix of channels and samples in it, or one vector per channel."
        )
    largest = max(values.size for values in signals.values())
    large = {name: values for name, values in signals.items() if values.size >= largest / 2}
    if all(values.shape == (largest,) for values in large.values()):
        return np.stack(list(large.values())), list(large)
    if len(large) > 1:
        raise _several(hints.path, [f"{name} {values.shape}" for name, values in large.items()])
    return next(iter(large.values())), list(large)


def _several(path: Path, names: list[str]) -> InputError:
    return InputError(
        f"{path.name} holds several arrays that could be the recording: {listing(names)}. Name one "
        f"with variable (in the shell, -p variable={names[0].split()[0]})."
    )


def _oriented(data: NDArray[Any], n_channels: int, n_times: int, path: Path) -> NDArray[Any]:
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
        raise InputError(
            f"{path.name} holds an array {shape}, in which the channels cannot be told from the "
            "other axes. Give a name for each channel with channel_names."
        )
    return np.moveaxis(data, [channels[0], times[0]], [-2, -1])
