"""The binary format of Open Ephys: structure.oebin, continuous.dat, and times in .npy files."""

import functools
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit_builtin.readers._files import cut_short
from cfckit_builtin.readers.laboratory import _disk, _runs
from cfckit_builtin.readers.laboratory._open_ephys_takes import Opened, Take, described

_Facts = dict[str, Any]


def binary_takes(folder: Path) -> list[Take]:
    """The streams of one recording."""
    header = folder / "structure.oebin"
    try:
        structure = json.loads(header.read_text("utf-8", "replace"))
    except json.JSONDecodeError:
        raise cut_short(header) from None
    return [
        Take(
            facts["folder_name"].strip("/"),
            f"{folder.parent.name}/{folder.name}",
            float(facts["sample_rate"]),
            tuple(
                described(own["channel_name"], own.get("units", "")) for own in facts["channels"]
            ),
            functools.partial(_opened, folder, facts, structure.get("events", [])),
        )
        for facts in structure.get("continuous", [])
        # Large streams are often deleted once their spikes are sorted.
        if (_inside(folder / "continuous", facts) / "continuous.dat").is_file()
    ]


def _inside(folder: Path, facts: _Facts) -> Path:
    name = Path(facts["folder_name"])
    if name.anchor or ".." in name.parts:
        raise cfckit.InputError(
            f"{folder.parent / 'structure.oebin'} names {name}, which lies outside the recording. "
            "Restore the file as Open Ephys wrote it."
        )
    return folder / name


def _opened(recording: Path, facts: _Facts, event_facts: list[_Facts]) -> Opened:
    folder, rate = _inside(recording / "continuous", facts), float(facts["sample_rate"])
    records = _disk.frames(folder / "continuous.dat", len(facts["channels"]))
    counter = _counter(folder)
    if counter and len(counter) > len(records):
        raise cut_short(records.path)
    if counter:
        seconds = (piece["values"] / rate for piece in counter.pieces())
        runs = _runs.stamped_runs(seconds, rate, 0.5 / rate, str(counter.path))
        runs.sizes[-1] += len(records) - len(counter)
        runs = _runs.steady_runs(runs.starts, runs.sizes, rate)
    else:
        runs = _runs.steady_runs(0, len(records), rate)
    gains = [channel["bit_volts"] for channel in facts["channels"]]
    events = [e for own in event_facts for e in _events(recording, own, folder, runs, rate)]
    return runs, _disk.scaled(_disk.from_frames(records), gains), events


def _array(path: Path) -> _disk.Records | None:
    """An .npy file of plain values. Objects, which NumPy would unpickle, are refused."""
    if not path.is_file():
        return None
    formats = np.lib.format
    with path.open("rb") as file:
        try:
            is_first = formats.read_magic(file) == (1, 0)
            parse = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
            shape, _, dtype = parse(file)
        except ValueError:
            raise cut_short(path) from None
        offset = file.tell()
    if dtype.hasobject:
        raise cfckit.InputError(
            f"{path} holds pickled objects, which could run code and are never loaded. Restore "
            "the file as Open Ephys wrote it."
        )
    records = _disk.Records(path, offset, np.dtype([("values", dtype)]))
    if len(records) < math.prod(shape):
        raise cut_short(path)
    return records


def _counter(folder: Path) -> _disk.Records | None:
    """The samples' numbers, which were called timestamps until version 0.6."""
    for name in ("sample_numbers.npy", "timestamps.npy"):
        if (records := _array(folder / name)) and records.dtype["values"].kind in "iu":
            return records
    return None


def _values(records: _disk.Records | None) -> NDArray[Any]:
    return records.columns("values")[0] if records else np.empty(0)


def _events(
    recording: Path, facts: _Facts, stream: Path, runs: _runs.Runs, rate: float
) -> list[_runs.Event]:
    """Messages, and the rises of TTL lines."""
    folder = _inside(recording / "events", facts)
    times = _values(_counter(folder)) / float(facts.get("sample_rate") or rate)
    if folder.parent.name != stream.name and (shared := _on_clock_of(stream, folder, runs, rate)):
        times = np.array(shared)
    if texts := _array(folder / "text.npy"):
        labels = [_disk.text_of(t) if isinstance(t, bytes) else str(t) for t in _values(texts)]
    else:
        states = _values(_array(folder / "states.npy") or _array(folder / "channel_states.npy"))
        labels = [f"TTL {state}" if state > 0 else "" for state in states]
    return [_runs.Event(time, label) for time, label in zip(times, labels, strict=False) if label]


def _on_clock_of(stream: Path, events: Path, runs: _runs.Runs, rate: float) -> list[float]:
    """Another device's events, by the seconds that all streams share since version 0.6."""
    ours, theirs = _array(stream / "timestamps.npy"), _array(events / "timestamps.npy")
    if not (ours and theirs and ours.dtype["values"].kind == theirs.dtype["values"].kind == "f"):
        return []
    first, last = (next(ours.pieces(at, at + 1))["values"][0] for at in (0, len(ours) - 1))
    seconds = _values(theirs)
    if not 0 <= first < last or seconds.min() < 0:  # the streams were not synchronised
        return []
    pace = (runs.ends[-1] - 1 / rate - runs.starts[0]) / (last - first)
    return (runs.starts[0] + (seconds - first) * pace).tolist()
