"""The first format of Open Ephys: a .continuous file for each channel, and .events files."""

import functools
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit_builtin.readers._files import cut_short, first_bytes
from cfckit_builtin.readers.laboratory import _disk, _runs, _sessions
from cfckit_builtin.readers.laboratory._open_ephys_takes import (
    Opened,
    Take,
    by_first_samples,
    described,
    written_date,
)

_HEADER, _LENGTH = 1024, 1024  # bytes, and samples in a record
_RECORD = np.dtype(
    [("time", "<i8"), ("size", "<u2"), ("take", "<u2"), ("samples", ">i2", _LENGTH), ("end", "V10")]
)
_EVENT = np.dtype(
    {
        "names": ["time", "kind", "processor", "state", "line"],
        "formats": ["<i8", "u1", "u1", "u1", "u1"],
        "offsets": [0, 10, 11, 12, 13],
        "itemsize": 16,
    }
)
_TTL = 3
_ORDER = {"seeg": 0, "misc": 1, "input": 2}

_Files = dict[Path, dict[str, str]]  # each with its header


def legacy_takes(folder: Path) -> list[Take]:
    """The streams of each experiment in a folder. 100_CH1_2.continuous is of the second."""
    groups: dict[tuple[int, str], _Files] = defaultdict(dict)
    for name in _sessions.names_in(folder, r".*\.continuous"):
        facts = _header(folder / name)
        groups[_origin(Path(name).stem, facts["channel"])][folder / name] = facts
    takes = []
    for (experiment, stream), files in sorted(groups.items()):
        paths = sorted(files, key=lambda path: _ORDER[described(files[path]["channel"]).kind])
        channels = tuple(described(files[path]["channel"]) for path in paths)
        rate = float(files[paths[0]]["sampleRate"])
        streams = {name: own for (n, name), own in sorted(groups.items()) if n == experiment}
        streams[stream] = {path: files[path] for path in paths}
        opened = functools.partial(_opened, streams, stream, experiment)
        takes.append(Take(stream, f"experiment{experiment}", rate, channels, opened))
    return takes


def _origin(stem: str, channel: str) -> tuple[int, str]:
    """The experiment and the stream, which a file's name has after and before the channel."""
    if match := re.fullmatch(rf"(.+)_{re.escape(channel)}(?:_(\d+))?", stem):
        return int(match[2] or 1), match[1]
    processor, *rest = stem.split("_")  # some versions write 100_1 for the channel CH1
    return int(rest[-1]) if len(rest) > 1 and rest[-1].isdigit() else 1, processor


def _header(path: Path) -> dict[str, str]:
    head = first_bytes(path, _HEADER)
    if len(head) < _HEADER:
        raise cut_short(path)
    facts = dict(re.findall(r"header\.(\w+) *= *'?(.*?)'?;", cfckit.reading.as_text(head)))
    if not facts.keys() >= {"sampleRate", "bitVolts"}:
        raise cfckit.InputError(f"{path} does not begin like a file of Open Ephys. Copy it again.")
    return {"channel": path.stem.partition("_")[2]} | facts


def _opened(streams: dict[str, _Files], stream: str, experiment: int) -> Opened:
    files, (rate, _) = streams[stream], _clock(streams[stream])
    all_records = [_disk.Records(path, _HEADER, _RECORD) for path in files]
    shortest, longest = min(all_records, key=len), max(all_records, key=len)
    if not len(shortest) or len(shortest) < len(longest):
        raise cut_short(shortest.path)
    (times,) = longest.columns("time")
    for records in all_records:
        first, last = (next(records.pieces(n, n + 1))["time"][0] for n in (0, len(times) - 1))
        if (first, last) != (times[0], times[-1]):
            raise cfckit.InputError(
                f"{records.path} does not cover the same time as {longest.path.name}. Keep each "
                "session in a folder of its own."
            )
    runs = _runs.fused(_runs.steady_runs(times / rate, [_LENGTH] * len(times), rate), 0.5 / rate)
    sources = [_disk.from_fields(records, ["samples"]) for records in all_records]
    source = _disk.scaled(
        lambda start, stop: np.vstack([own(start, stop) for own in sources]),
        [float(facts["bitVolts"]) for facts in files.values()],
    )
    events = _events(longest.path.parent, streams, stream, experiment)
    return Opened(runs, source, events, written_date(files[longest.path].get("date_created", "")))


def _clock(files: _Files) -> tuple[float, int]:
    """A stream's rate, and the number of its first sample."""
    path, facts = next(iter(files.items()))
    first = first_bytes(path, _HEADER + 8)[_HEADER:]
    return float(facts["sampleRate"]), int.from_bytes(first, "little", signed=True)


def _events(
    folder: Path, streams: dict[str, _Files], stream: str, experiment: int
) -> dict[str, list[_runs.Event]]:
    """The rises of each processor's TTL lines, and the messages."""
    number, events = f"_{experiment}" if experiment > 1 else "", {}
    clocks, main = {name: _clock(files) for name, files in streams.items()}, next(iter(streams))

    def placed(samples: NDArray[Any], labels: list[str], device: str) -> list[_runs.Event]:
        (rate, first), (our_rate, our_first) = clocks[device], clocks[stream]
        times = samples / rate
        if clocks[device] != clocks[stream]:  # a filter's copy keeps the clock of its source
            times = by_first_samples(times, device, first / rate, stream, our_first / our_rate)
        return list(map(_runs.Event, times, labels))

    for stem in ("all_channels", *streams):
        if (path := folder / f"{stem}{number}.events").is_file():
            samples, kinds, processors, states, lines = _disk.Records(
                path, _HEADER, _EVENT
            ).columns("time", "kind", "processor", "state", "line")
            is_rise = (kinds == _TTL) & (states > 0)
            for processor in np.unique(processors[is_rise]):
                is_own, name = is_rise & (processors == processor), str(processor)
                device = next(own for own in (stem, name, main) if own in streams)
                if stem in streams:
                    name = stem if stem.startswith(f"{name}_") else f"{stem} {name}"
                labels = [f"TTL {int(line) + 1}" for line in lines[is_own]]
                events[name] = placed(samples[is_own], labels, device)
    if (path := folder / f"messages{number}.events").is_file():
        text = cfckit.reading.as_text(path.read_bytes().replace(b"\0", b""))
        rows = re.findall(
            r"^(\d+),? +(?!Software [tT]ime|Processor:|Start Time)(\S.*)$", text, re.M
        )
        samples = np.array([float(sample) for sample, _ in rows])
        events["messages"] = placed(samples, [label.strip() for _, label in rows], main)
    return events
