"""The binary format of Open Ephys: structure.oebin, continuous.dat, and times in .npy files."""

import functools
import json
import math
import re
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit_builtin.readers._files import cut_short
from cfckit_builtin.readers.laboratory import _disk, _labels, _runs
from cfckit_builtin.readers.laboratory._open_ephys_takes import (
    Opened,
    Take,
    by_first_samples,
    described,
    written_date,
)

_Facts = dict[str, Any]


def binary_takes(folder: Path) -> list[Take]:
    """The streams of one recording."""
    header = folder / "structure.oebin"
    try:
        structure = json.loads(cfckit.reading.read_text(header))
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
            functools.partial(_opened, folder, facts, structure),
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


def _opened(recording: Path, facts: _Facts, structure: _Facts) -> Opened:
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
    sources, events = structure.get("events", []), {}
    folders = [own["folder_name"].strip("/") for own in sources]
    for name, own in zip(
        _labels.distinct(list(map(_name, sources)), folders), sources, strict=True
    ):
        events[name] = _events(recording, own, _device(own, structure["continuous"]), facts, runs)
    return Opened(runs, _disk.scaled(_disk.from_frames(records), gains), events, _date(recording))


def _name(facts: _Facts) -> str:
    """Of a stream, or of a source of events. Messages state the stream whose clock they borrow."""
    folder = facts["folder_name"].split("/")[0]
    return folder if folder.startswith("Message") else facts.get("stream_name") or folder


def _date(recording: Path) -> datetime | None:
    """Stated in UTC since version 0.6. The settings, saved at the same time, tell the zone."""
    stated = _found(
        recording / "sync_messages.txt", r"Software Time \(milli.*UTC\): *(\d{12,13})\b"
    )
    if not stated:
        return None
    date = datetime.fromtimestamp(int(stated) / 1000, UTC)
    number = recording.parent.name.removeprefix("experiment")
    settings = recording.parent.with_name(f"settings_{number}.xml".replace("_1.", "."))
    local = written_date(_found(settings, "<DATE>(.*)</DATE>"))
    if local and recording.name == "recording1":
        minutes = (local.replace(tzinfo=UTC) - date) / timedelta(minutes=1)
        if abs(minutes - (zone := 15 * round(minutes / 15))) < 1 and abs(zone) <= 14 * 60:
            return date.astimezone(timezone(timedelta(minutes=zone)))
    return date


def _found(path: Path, pattern: str) -> str:
    match = path.is_file() and re.search(pattern, cfckit.reading.read_text(path, head=4096))
    return match[1] if match else ""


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


def _device(events: _Facts, streams: list[_Facts]) -> _Facts:
    """The stream whose samples these events count, or the events themselves if it was not saved."""
    home, name = events["folder_name"].split("/")[0], events.get("stream_name")
    alike = [own for own in streams if own["folder_name"].strip("/") == home]
    alike += [own for own in streams if name and own.get("stream_name") == name]
    if not name or home.startswith("Message"):  # stream_name came with version 0.6
        alike += [own for own in streams if events.get("sample_rate") in (own["sample_rate"], None)]
    return alike[0] if alike else events


def _events(
    recording: Path, facts: _Facts, device: _Facts, stream: _Facts, runs: _runs.Runs
) -> list[_runs.Event]:
    """Messages, and the rises of TTL lines, on the clock of `stream`."""
    folder = _inside(recording / "events", facts)
    rate = float(device.get("sample_rate") or stream["sample_rate"])
    times = _values(_counter(folder)) / rate
    ours, our_rate = _inside(recording / "continuous", stream), float(stream["sample_rate"])
    if folder.parent.name != ours.name and (shared := _on_clock_of(ours, folder, runs, our_rate)):
        times = np.array(shared)
    elif device is not stream:
        first = _first_sample(recording, device)
        begins = runs.starts[0] if first is None else first / rate
        times = by_first_samples(times, _name(device), begins, _name(stream), runs.starts[0])
    if texts := _array(folder / "text.npy"):
        labels = [_disk.text_of(t) if isinstance(t, bytes) else str(t) for t in _values(texts)]
    else:
        states = _values(_array(folder / "states.npy") or _array(folder / "channel_states.npy"))
        labels = [f"TTL {state}" if state > 0 else "" for state in states]
    return [_runs.Event(time, label) for time, label in zip(times, labels, strict=False) if label]


def _first_sample(recording: Path, device: _Facts) -> int | None:
    """Its number, which the messages state too in case the stream's own files are gone."""
    if counter := _counter(_inside(recording / "continuous", device)):
        return int(next(counter.pieces(0, 1))["values"][0])
    pattern = rf"Start Time for .* - {re.escape(_name(device))} @ .*: *(\d+)"
    return int(stated) if (stated := _found(recording / "sync_messages.txt", pattern)) else None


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
