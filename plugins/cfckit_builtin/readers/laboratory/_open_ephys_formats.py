"""The two formats of Open Ephys.

The binary one has structure.oebin, continuous.dat, and times in .npy files. The legacy one has a
.continuous file for each channel, and .events files.
"""

import functools
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import as_text, read_text
from cfckit_builtin.readers._files import (
    cut_short,
    damaged,
    first_bytes,
    names_in,
    not_like,
    unpack,
    warn,
)
from cfckit_builtin.readers.laboratory import _disk, _runs
from cfckit_builtin.readers.laboratory._disk import Source
from cfckit_builtin.readers.laboratory._runs import Event, Runs, date_or_none
from cfckit_builtin.readers.laboratory._streams import Channel

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_BUFFER = 0.05  # seconds by which streams may differ in when their recording begins

_Facts = dict[str, Any]

_HEADER, _LENGTH = 1024, 1024  # bytes, and samples in a record
_RECORD = np.dtype(
    [("time", "<i8"), ("size", "<u2"), ("take", "<u2"), ("samples", ">i2", _LENGTH), ("end", "V10")]
)
_EVENT = np.dtype(
    [("time", "<i8"), ("", "V2"), ("kind", "u1"), ("processor", "u1"), ("ttl", "u1", 2), ("", "V2")]
)
_TTL = 3
_ORDER = {"seeg": 0, "misc": 1, "input": 2}

_Files = dict[Path, dict[str, str]]  # each with its header


class Opened(NamedTuple):
    """The `events` of each source are on the clock of the `runs`. `date` is at the first sample."""

    runs: Runs
    source: Source
    events: dict[str, list[Event]]
    date: datetime | None


class Take(NamedTuple):
    """One stream during one recording. Only `load` goes through its files.

    `place` is the experiment, in which the clock goes on, and after a slash any recording in it.
    """

    stream: str
    place: str
    rate: float
    channels: tuple[Channel, ...]
    load: Callable[[], Opened]


def _by_first_samples(
    times: NDArray[Any], device: str, its_first: float, stream: str, our_first: float
) -> NDArray[Any]:
    """A device's times on a stream's clock, given when the recording began on either clock."""
    # The two bands of a Neuropixels probe are counted by one clock.
    if re.sub("-(AP|LFP)$", "", device) == re.sub("-(AP|LFP)$", "", stream) or not len(times):
        return times
    warn(
        f"{device} was not synchronised with {stream}, so its events were placed by the start of "
        "the recording. They may be off by tens of milliseconds, and by more as the clocks drift."
    )
    return times if abs(our_first - its_first) <= _BUFFER else times + our_first - its_first


def _written_date(text: str) -> datetime | None:
    """A date such as 3 Aug 2022 15:04:11 or 3-Aug-2022 150411, which needs its zeros."""
    pattern = r"(\d\d?)[ -]([A-Z][a-z]{2})[ -](\d{4}) (\d\d|\d(?=:)):?(\d\d):?(\d\d)"
    if not (match := re.fullmatch(pattern, text.strip())):
        return None
    day, month, year, *time = match.groups()
    return date_or_none(int(year), _MONTHS.find(month) // 3 + 1, int(day), *map(int, time))


def _described(name: str, unit: str = "") -> Channel:
    """Headstages' channels are in µV and all others in volts, whether or not a file says so."""
    if re.search(r"(ADC|^AI)\d", name) or (unit == "V" and "AUX" not in name):
        return Channel(name, unit or "V", "input")
    if re.search(r"AUX\d|SYNC", name):
        return Channel(name, unit or "V", "misc")
    return Channel(name, unit or "uV")


def binary_takes(folder: Path) -> list[Take]:
    """The streams of one recording."""
    header = folder / "structure.oebin"
    try:
        structure = json.loads(read_text(header))
    except json.JSONDecodeError:
        raise cut_short(header) from None
    takes, place = [], f"{folder.parent.name}/{folder.name}"
    for facts in structure.get("continuous", []):
        # Large streams are often deleted once their spikes are sorted.
        if (_inside(folder / "continuous", facts) / "continuous.dat").is_file():
            name, rate = facts["folder_name"].strip("/"), float(facts["sample_rate"])
            channels = (
                _described(c["channel_name"], c.get("units", "")) for c in facts["channels"]
            )
            load = functools.partial(_open_binary, folder, facts, structure)
            takes.append(Take(name, place, rate, tuple(channels), load))
    return takes


def _inside(folder: Path, facts: _Facts) -> Path:
    name = Path(facts["folder_name"])
    if name.anchor or ".." in name.parts:
        raise damaged(folder.parent / "structure.oebin", f"names {name}, outside the recording")
    return folder / name


def _open_binary(recording: Path, facts: _Facts, structure: _Facts) -> Opened:
    folder, rate = _inside(recording / "continuous", facts), float(facts["sample_rate"])
    records = _disk.frames(folder / "continuous.dat", len(facts["channels"]))
    counter = _counter(folder)
    if counter and len(counter) > len(records):
        raise cut_short(records.path)
    if counter:
        seconds = (piece["values"] / rate for piece in counter.pieces())
        runs = _runs.stamped_runs(seconds, rate, 0.5, counter.path)
        runs.sizes[-1] += len(records) - len(counter)
        runs = _runs.steady_runs(runs.starts, runs.sizes, rate)
    else:
        runs = _runs.steady_runs(0, len(records), rate)
    gains = [channel["bit_volts"] for channel in facts["channels"]]
    sources, events = structure.get("events", []), {}
    folders = [source["folder_name"].strip("/") for source in sources]
    names = _runs.distinct(list(map(_name, sources)), folders)
    for name, source in zip(names, sources, strict=True):
        device = _device(source, structure["continuous"])
        events[name] = _binary_events(recording, source, device, facts, runs)
    return Opened(runs, _disk.scaled(_disk.from_frames(records), gains), events, _date(recording))


def _name(facts: _Facts) -> str:
    """The name of a stream or a source of events. Messages state one whose clock they borrow."""
    folder = facts["folder_name"].split("/")[0]
    return folder if folder.startswith("Message") else facts.get("stream_name") or folder


def _date(recording: Path) -> datetime | None:
    """The start, stated in UTC since version 0.6. The settings, saved then too, tell the zone."""
    stated = _found(
        recording / "sync_messages.txt", r"Software Time \(milli.*UTC\): *(\d{12,13})\b"
    )
    if not stated:
        return None
    date = datetime.fromtimestamp(int(stated) / 1000, UTC)
    number = recording.parent.name.removeprefix("experiment")
    settings = recording.parent.with_name(f"settings_{number}.xml".replace("_1.", "."))
    local = _written_date(_found(settings, "<DATE>(.*)</DATE>"))
    if local and recording.name == "recording1":
        minutes = (local.replace(tzinfo=UTC) - date) / timedelta(minutes=1)
        if abs(minutes - (zone := 15 * round(minutes / 15))) < 1 and abs(zone) <= 14 * 60:
            return date.astimezone(timezone(timedelta(minutes=zone)))
    return date


def _found(path: Path, pattern: str) -> str:
    match = path.is_file() and re.search(pattern, read_text(path, head=4096))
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
        raise damaged(path, "holds pickled objects, which could run code and are never loaded")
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
    alike = [stream for stream in streams if stream["folder_name"].strip("/") == home]
    alike += [stream for stream in streams if name and stream.get("stream_name") == name]
    if not name or home.startswith("Message"):  # stream_name came with version 0.6
        alike += [s for s in streams if events.get("sample_rate") in (s["sample_rate"], None)]
    return alike[0] if alike else events


def _binary_events(
    recording: Path, facts: _Facts, device: _Facts, stream: _Facts, runs: Runs
) -> list[Event]:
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
        times = _by_first_samples(times, _name(device), begins, _name(stream), runs.starts[0])
    if texts := _array(folder / "text.npy"):
        labels = [_disk.text_of(t) if isinstance(t, bytes) else str(t) for t in _values(texts)]
    else:
        states = _values(_array(folder / "states.npy") or _array(folder / "channel_states.npy"))
        labels = [f"TTL {state}" if state > 0 else "" for state in states]
    return [Event(time, label) for time, label in zip(times, labels, strict=False) if label]


def _first_sample(recording: Path, device: _Facts) -> int | None:
    """Its number, which the messages state too in case the stream's own files are gone."""
    if counter := _counter(_inside(recording / "continuous", device)):
        return int(counter.record(0)["values"])
    pattern = rf"Start Time for .* - {re.escape(_name(device))} @ .*: *(\d+)"
    return int(stated) if (stated := _found(recording / "sync_messages.txt", pattern)) else None


def _on_clock_of(stream: Path, events: Path, runs: Runs, rate: float) -> list[float]:
    """Another device's events, by the seconds that all streams share since version 0.6."""
    ours, theirs = _array(stream / "timestamps.npy"), _array(events / "timestamps.npy")
    if not (ours and theirs and ours.dtype["values"].kind == theirs.dtype["values"].kind == "f"):
        return []
    first, last = (ours.record(at)["values"] for at in (0, len(ours) - 1))
    seconds = _values(theirs)
    if not 0 <= first < last or seconds.min() < 0:  # the streams were not synchronised
        return []
    pace = (runs.ends[-1] - 1 / rate - runs.starts[0]) / (last - first)
    return (runs.starts[0] + (seconds - first) * pace).tolist()


def legacy_takes(folder: Path) -> list[Take]:
    """The streams of each experiment in a folder. 100_CH1_2.continuous is of the second."""
    groups: dict[tuple[int, str], _Files] = defaultdict(dict)
    for name in names_in(folder, r".*\.continuous"):
        facts = _header(folder / name)
        groups[_origin(Path(name).stem, facts["channel"])][folder / name] = facts
    takes = []
    for (experiment, stream), files in sorted(groups.items()):
        paths = sorted(files, key=lambda path: _ORDER[_described(files[path]["channel"]).kind])
        channels = tuple(_described(files[path]["channel"]) for path in paths)
        rate = float(files[paths[0]]["sampleRate"])
        streams = {name: group for (n, name), group in sorted(groups.items()) if n == experiment}
        streams[stream] = {path: files[path] for path in paths}
        opened = functools.partial(_open_legacy, streams, stream, experiment)
        takes.append(Take(stream, f"experiment{experiment}", rate, channels, opened))
    return takes


def _origin(stem: str, channel: str) -> tuple[int, str]:
    """The experiment and the stream, which a file's name has after and before the channel."""
    if match := re.fullmatch(rf"(.+)_{re.escape(channel)}(?:_(\d+))?", stem):
        return int(match[2] or 1), match[1]
    processor, *rest = stem.split("_")  # some versions write 100_1 for the channel CH1
    return int(rest[-1]) if len(rest) > 1 and rest[-1].isdigit() else 1, processor


def _header(path: Path) -> dict[str, str]:
    (head,) = unpack(path, f"{_HEADER}s")
    facts = dict(re.findall(r"header\.(\w+) *= *'?(.*?)'?;", as_text(head)))
    if not facts.keys() >= {"sampleRate", "bitVolts"}:
        raise not_like(path, "a file of Open Ephys")
    return {"channel": path.stem.partition("_")[2]} | facts


def _open_legacy(streams: dict[str, _Files], stream: str, experiment: int) -> Opened:
    files, (rate, _) = streams[stream], _clock(streams[stream])
    all_records = [_disk.Records(path, _HEADER, _RECORD) for path in files]
    shortest, longest = min(all_records, key=len), max(all_records, key=len)
    if not len(shortest) or len(shortest) < len(longest):
        raise cut_short(shortest.path)
    (times,) = longest.columns("time")
    for records in all_records:
        first, last = (records.record(n)["time"] for n in (0, len(times) - 1))
        if (first, last) != (times[0], times[-1]):
            raise cfckit.InputError(
                f"{records.path} does not cover the same time as {longest.path.name}. Keep each "
                "session in a folder of its own."
            )
    runs = _runs.block_runs(times / rate, [_LENGTH] * len(times), rate, 0.5)
    sources = [_disk.from_fields(records, ["samples"]) for records in all_records]
    source = _disk.scaled(
        lambda start, stop: np.vstack([read(start, stop) for read in sources]),
        [float(facts["bitVolts"]) for facts in files.values()],
    )
    events = _legacy_events(longest.path.parent, streams, stream, experiment)
    return Opened(runs, source, events, _written_date(files[longest.path].get("date_created", "")))


def _clock(files: _Files) -> tuple[float, int]:
    """A stream's rate, and the number of its first sample."""
    path, facts = next(iter(files.items()))
    first = first_bytes(path, _HEADER + 8)[_HEADER:]
    return float(facts["sampleRate"]), int.from_bytes(first, "little", signed=True)


def _legacy_events(
    folder: Path, streams: dict[str, _Files], stream: str, experiment: int
) -> dict[str, list[Event]]:
    """The rises of each processor's TTL lines, and the messages."""
    number, events = f"_{experiment}" if experiment > 1 else "", {}
    clocks, main = {name: _clock(files) for name, files in streams.items()}, next(iter(streams))

    def placed(samples: NDArray[Any], labels: list[str], device: str) -> list[Event]:
        (rate, first), (our_rate, our_first) = clocks[device], clocks[stream]
        times = samples / rate
        if clocks[device] != clocks[stream]:  # a filter's copy keeps the clock of its source
            times = _by_first_samples(times, device, first / rate, stream, our_first / our_rate)
        return list(map(Event, times, labels))

    for stem in ("all_channels", *streams):
        if (path := folder / f"{stem}{number}.events").is_file():
            records = _disk.Records(path, _HEADER, _EVENT)
            samples, kinds, processors, ttl = records.columns("time", "kind", "processor", "ttl")
            states, lines = ttl.T
            is_rise = (kinds == _TTL) & (states > 0)
            for processor in np.unique(processors[is_rise]):
                is_from, name = is_rise & (processors == processor), str(processor)
                device = next(key for key in (stem, name, main) if key in streams)
                if stem in streams:
                    name = stem if stem.startswith(f"{name}_") else f"{stem} {name}"
                labels = [f"TTL {int(line) + 1}" for line in lines[is_from]]
                events[name] = placed(samples[is_from], labels, device)
    if (path := folder / f"messages{number}.events").is_file():
        text = as_text(path.read_bytes().replace(b"\0", b""))
        rows = re.findall(
            r"^(\d+),? +(?!Software [tT]ime|Processor:|Start Time)(\S.*)$", text, re.M
        )
        samples = np.array([float(sample) for sample, _ in rows])
        events["messages"] = placed(samples, [label.strip() for _, label in rows], main)
    return events
