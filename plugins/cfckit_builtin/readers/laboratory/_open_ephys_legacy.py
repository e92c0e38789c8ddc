"""The first format of Open Ephys: a .continuous file for each channel, and .events files."""

import functools
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

import cfckit
from cfckit_builtin.readers._files import cut_short, first_bytes
from cfckit_builtin.readers.laboratory import _disk, _runs, _sessions
from cfckit_builtin.readers.laboratory._open_ephys_takes import Opened, Take, described

_HEADER, _LENGTH = 1024, 1024  # bytes, and samples in a record
_RECORD = np.dtype(
    [("time", "<i8"), ("size", "<u2"), ("take", "<u2"), ("samples", ">i2", _LENGTH), ("end", "V10")]
)
_EVENT = np.dtype(
    {
        "names": ["time", "kind", "state", "line"],
        "formats": ["<i8", "u1", "u1", "u1"],
        "offsets": [0, 10, 12, 13],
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
        opened = functools.partial(_opened, {p: files[p] for p in paths}, rate, stream, experiment)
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
    facts = dict(re.findall(r"header\.(\w+) *= *'?(.*?)'?;", head.decode("latin-1")))
    if not facts.keys() >= {"sampleRate", "bitVolts"}:
        raise cfckit.InputError(f"{path} does not begin like a file of Open Ephys. Copy it again.")
    return {"channel": path.stem.partition("_")[2]} | facts


def _opened(files: _Files, rate: float, stream: str, experiment: int) -> Opened:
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
    return runs, source, _events(longest.path.parent, stream, experiment, rate)


def _events(folder: Path, stream: str, experiment: int, rate: float) -> list[_runs.Event]:
    """The rises of TTL lines, and the messages."""
    number, events = f"_{experiment}" if experiment > 1 else "", []
    for stem in ("all_channels", stream):
        if (path := folder / f"{stem}{number}.events").is_file():
            columns = _disk.Records(path, _HEADER, _EVENT).columns("time", "kind", "state", "line")
            events += [
                _runs.Event(time / rate, f"TTL {int(line) + 1}")
                for time, kind, state, line in zip(*columns, strict=True)
                if kind == _TTL and state
            ]
    if (path := folder / f"messages{number}.events").is_file():
        text = path.read_text("utf-8", "replace").replace("\0", "")
        lines = re.findall(
            r"^(\d+),? +(?!Software [tT]ime|Processor:|Start Time)(\S.*)$", text, re.M
        )
        events += [_runs.Event(int(time) / rate, label.strip()) for time, label in lines]
    return events
