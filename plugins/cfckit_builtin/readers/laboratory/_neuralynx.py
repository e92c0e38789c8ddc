"""Neuralynx: a folder with an .ncs file for each channel, and events in .nev files."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import (
    damaged,
    first_bytes,
    folder_of,
    names_in,
    session_of,
    warn,
)
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Channel, Copy, Stream, as_samples

_HEADER, _LENGTH = 16384, 512  # bytes, and samples in a record
_SIGNALS, _PARTS = r".*\.ncs", r".*\.(ncs|nev|nse|nst|ntt|nvt|nrd|nde)|.*(logfile|errors)\.txt"
_EPOCH = datetime(1970, 1, 1)
_LONGEST_WAIT = 1800  # seconds. More may be the difference between two time zones.
_RECORD = np.dtype(
    [("time", "<u8"), ("id", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("samples", "<i2", _LENGTH)]
)
_EVENT = np.dtype(
    [("", "V6"), ("time", "<u8"), ("id", "<u2"), ("ttl", "<u2"), ("", "V38"), ("text", "S128")]
)


class _File(NamedTuple):
    path: Path
    facts: dict[str, str]
    records: _disk.Records
    name: str
    electrode: str
    rate: float
    passband: _streams.Passband
    first_samples: bytes


def read_neuralynx(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Neuralynx: a folder of .ncs files, or any file in it."""
    folder = folder_of(path)
    files = [_opened(folder / name) for name in names_in(folder, _SIGNALS)]
    if empty := [file.path.name for file in files if not len(file.records)]:
        warn(f"Left out, since they hold a header and no samples: {', '.join(empty)}.")
    continued = defaultdict(list)  # a long session goes on in CSC1_0001.ncs
    for file in files:
        if len(file.records):
            continued[_stem(file.path), file.name, file.rate].append(file)
    channels = _selected(list(continued.values()), variable, path)
    streams = [_stream(parts) for parts in channels]
    if not streams:
        raise _streams.no_signal(path)
    _check_ends(streams, [parts[-1].path for parts in channels])
    return as_samples(streams, _events(folder), path, _origin(channels[0][0], streams[0]))


def _opened(path: Path) -> _File:
    records = _disk.Records(path, _HEADER, _RECORD)
    text = _disk.text_of(first_bytes(path, _HEADER))
    facts = dict(re.findall(r"^\s*-(\w+)[ \t]+(.*?)\s*$", text, re.MULTILINE))
    if len(records) and "ADBitVolts" not in facts:
        raise damaged(path, "has no Neuralynx header that states ADBitVolts")
    first = records.record(0) if len(records) else np.zeros((), _RECORD)
    name = facts.get("AcqEntName", "").strip('"') or _stem(path)
    rate = float(facts.get("SamplingFrequency", first["rate"]))
    passband = _corner(facts, "Low", 0.0), _corner(facts, "High", math.inf)
    electrode = facts.get("ADChannel", name)
    return _File(path, facts, records, name, electrode, rate, passband, first["samples"].tobytes())


def _stem(path: Path) -> str:
    return re.sub(r"_\d{4}$", "", path.stem)


def _corner(facts: dict[str, str], side: str, unfiltered: float) -> float:
    """A filter that is switched off still states its frequency."""
    is_on = facts.get(f"DSP{side}CutFilterEnabled", "").lower() in ("true", "enabled")
    return float(facts.get(f"Dsp{side}CutFrequency", unfiltered)) if is_on else unfiltered


def _selected(channels: list[list[_File]], variable: str | None, path: Path) -> list[list[_File]]:
    """One copy of each electrode: its field potentials, or the copy that `variable` names."""
    copies = _labelled([parts[0] for parts in channels])
    kept = _streams.choose_copies(copies, variable, path)
    # An export may repeat one header for all channels, so equal settings do not make a copy.
    distinct: dict[tuple[Hashable, bytes], list[_File]] = {}
    for parts, copy in zip(channels, copies, strict=True):
        if copy in kept:
            twin = distinct.setdefault((copy.electrode, parts[0].first_samples), parts)
            if twin is not parts:
                warn(f"Left out {parts[0].path.name}, a copy of {twin[0].path.name}.")
    return list(distinct.values())


def _labelled(files: list[_File]) -> list[Copy]:
    """An electrode's best copy at a rate is called by that rate, and the others by their band."""
    at_rates = [Copy(str(f.passband), (f.electrode, f.rate), f.rate, f.passband) for f in files]
    best, copies = _streams.best_copies(at_rates), []
    for file, copy in zip(files, at_rates, strict=True):
        low, high = file.passband
        band = "" if copy in best else f"_{low:g}-{min(high, file.rate / 2):g}"
        copies.append(Copy(f"{file.rate:g}Hz{band}", file.electrode, file.rate, file.passband))
    return copies


def _stream(files: list[_File]) -> Stream:
    stamps, valid = zip(*(file.records.columns("time", "valid") for file in files), strict=True)
    times, sizes = np.concatenate(stamps) / 1e6, np.concatenate(valid)
    if sizes.max() > _LENGTH or not sizes.any() or not files[0].rate > 0:
        raise damaged(files[0].path, "holds records that are not Neuralynx's")
    rate = _true_rate(times, sizes, files[0].rate)
    sources = [_source(file, counts) for file, counts in zip(files, valid, strict=True)]
    runs = _runs.block_runs(times, sizes, rate, max(1.5, 2.5e-4 * rate))
    source = _disk.joined(sources, [counts.sum() for counts in valid])
    channel = Channel(files[0].name, "V", passband=files[0].passband)
    return Stream([channel], rate, runs, source)


def _true_rate(times: NDArray[Any], sizes: NDArray[Any], stated: float) -> float:
    """The oldest systems state 32000 Hz, and take a sample every 31 µs."""
    steps = np.diff(times)[sizes[:-1] == _LENGTH]
    step = round(float(np.median(steps)), 6) if len(steps) > 2 else 0
    return _LENGTH / step if 1e-3 < abs(step * stated / _LENGTH - 1) < 0.05 else stated


def _source(file: _File, valid: NDArray[Any]) -> _disk.Source:
    """A record before a pause is only partly filled."""
    bounds = _disk.bounds_of(valid)

    def read(start: int, stop: int) -> NDArray[Any]:
        first, last = int(bounds.searchsorted(start, "right")) - 1, int(bounds.searchsorted(stop))
        filled = [
            piece["samples"][np.arange(_LENGTH) < piece["valid"][:, None]]
            for piece in file.records.pieces(first, last)
        ]
        return np.concatenate(filled)[None, start - bounds[first] : stop - bounds[first]]

    sign = -1 if file.facts.get("InputInverted", "").lower() == "true" else 1
    return _disk.scaled(read, sign * float(file.facts["ADBitVolts"].split()[0]))


def _check_ends(streams: list[Stream], paths: list[Path]) -> None:
    """No header states a length, but a session's channels stop within a record of each other."""
    latest = max(stream.runs.ends[-1] - _LENGTH / stream.rate for stream in streams)
    for stream, path in zip(streams, paths, strict=True):
        if stream.runs.ends[-1] + _LENGTH / stream.rate < latest:
            raise cfckit.InputError(
                f"{path} ends before the other channels, so it is cut short or of another session. "
                "Copy it again, or move it to another folder."
            )


def _origin(file: _File, stream: Stream) -> datetime | None:
    """Newer systems count from 1970. The header's date only tells whether on its own clock.

    It is when the file was made, which is some time before the recording began.
    """
    try:
        created = datetime.strptime(file.facts.get("TimeCreated", ""), "%Y/%m/%d %H:%M:%S")
    except ValueError:
        return None
    wait = stream.runs.starts[0] - (created - _EPOCH).total_seconds()
    return _EPOCH if abs(wait) < _LONGEST_WAIT else None


def _events(folder: Path) -> list[_runs.Event]:
    """Cheetah's own texts name the port. Others are told apart by their file and event ID."""
    sources = defaultdict(list)
    for path in (folder / name for name in names_in(folder, r".*\.nev")):
        if first_bytes(path, 8) not in (b"NEURALEV", b"BREVENTS"):  # Blackrock's
            columns = _disk.Records(path, _HEADER, _EVENT).columns("time", "id", "ttl", "text")
            stem = _stem(path)
            for time, number, ttl, text in zip(*columns, strict=True):
                label = _disk.text_of(text) or f"TTL {ttl}"
                sources[f"{stem} {number}"].append(_runs.Event(time / 1e6, label))
    return _runs.told_apart(sources)


NEURALYNX = cfckit.Reader(
    "neuralynx",
    (".ncs", ".nev", ".nse", ".ntt"),
    read_neuralynx,
    locate=lambda path: session_of(path, _SIGNALS, _PARTS),
    recognises=lambda path: False,  # what `locate` passes over holds only spikes or events
    generic=True,
    wideband=True,
    title="a Neuralynx recording",
)
