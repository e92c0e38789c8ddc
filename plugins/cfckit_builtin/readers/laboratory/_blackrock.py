"""Blackrock and Ripple: an .nsX file for each rate, and events in a .nev file."""

import codecs
import math
import struct
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cfckit
from cfckit.reading import Samples, as_text
from cfckit_builtin.readers._files import (
    beside,
    cut_short,
    damaged,
    first_bytes,
    main_of,
    not_like,
    unpack,
    unpack_rows,
)
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Channel, Copy, Stream, as_samples

_SUFFIXES = tuple(f".ns{number}" for number in range(1, 7))
_TICKS = 30_000  # per second, in which a sample's period is stated
_BASIC, _BASIC_BYTES = "<8sBBI272xII16sI", 314
_CHANNEL = "<2xH16s2x4h16sI6xI6x"
_EVENTS, _EVENTS_BYTES = "<8sBB2xIII308xI", 336
_COMMENT = 0xFFFF
_CHANGED, _POLLED, _SERIAL = 0x01, 0x40, 0x80  # bits of the reason for a packet of the inputs


class _Electrode(NamedTuple):
    number: int
    channel: Channel
    gain: float
    offset: float = 0.0


class _Header(NamedTuple):
    path: Path
    size: int
    rate: float
    electrodes: list[_Electrode]
    stamp: str = ""  # the code of a block's time; version 2.1 has no blocks
    resolution: int = _TICKS
    origin: datetime | None = None


def read_blackrock(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Blackrock and Ripple: the .ns1 to .ns6 files of a session."""
    files = {suffix[1:]: file for suffix in _SUFFIXES if (file := beside(path, suffix))}
    files = files or {path.suffix[1:]: path}
    if variable is not None:
        files = {variable: files[_streams.choose_stream(files, (), variable, path)]}
    headers = {name: _header(file) for name, file in files.items()}
    copies = {
        name: [Copy(name, e.number, header.rate, e.channel.passband) for e in header.electrodes]
        for name, header in headers.items()
    }
    # Of equal copies the last file's is kept, since .ns6 is raw.
    last_first = [copy for in_file in reversed(copies.values()) for copy in in_file]
    kept, streams = _streams.choose_copies(last_first, None, path.with_suffix("")), []
    for name, header in headers.items():
        if rows := [row for row, copy in enumerate(copies[name]) if copy in kept]:
            streams.append(_stream(header, rows))
    events = _events_file(path)
    origin = next(iter(headers.values())).origin
    return as_samples(streams, _events(events) if events else [], path, origin)


def _header(path: Path) -> _Header:
    if (kind := unpack(path, "8s")[0]) == b"NEURALSG":
        return _old_header(path)
    if kind not in (b"NEURALCD", b"BRSMPGRP"):
        raise not_like(path, "an NSx file")
    _, major, _, size, period, resolution, date, count = unpack(path, _BASIC)
    if not count:
        raise _streams.no_signal(path)
    described, electrodes = unpack_rows(path, _CHANNEL, _BASIC_BYTES, count), []
    for number, label, low, high, bottom, top, text, *corners in described:
        name, unit = _disk.text_of(label) or f"chan{number}", _disk.text_of(text)
        kind_of = "input" if unit == "mV" else "seeg"  # the amplifiers' channels are in µV
        passband = corners[0] / 1000, corners[1] / 1000 or math.inf  # stated in mHz
        channel = Channel(name, unit, kind_of, passband=passband)
        gain = (top - bottom) / (high - low)
        electrodes.append(_Electrode(number, channel, gain, bottom - low * gain))
    # The clock of version 3 may have run since long before the header's date.
    stamp, origin = ("Q", None) if major >= 3 else ("I", _origin(date))
    return _Header(path, size, _TICKS / period, electrodes, stamp, resolution, origin)


def _origin(date: bytes) -> datetime | None:
    year, month, _, day, hour, minute, second, milliseconds = struct.unpack("<8H", date)
    stated = _runs.date_or_none(year, month, day, hour, minute, second, 1000 * milliseconds)
    return stated and stated.replace(tzinfo=UTC)


def _old_header(path: Path) -> _Header:
    """Version 2.1 has no names, and leaves the gains to the .nev file."""
    period, count = unpack(path, "<II", 24)
    events = _events_file(path)
    nanovolts = _old_gains(events) if events else {}
    electrodes = []
    for (number,) in unpack_rows(path, "<I", 32, count):
        name = f"chan{number}" if number <= 128 else f"ainp{number - 128}"
        kind = "seeg" if number <= 128 else "input"
        channel = Channel(name, "nV" if number in nanovolts else None, kind)
        electrodes.append(_Electrode(number, channel, nanovolts.get(number, 1)))
    return _Header(path, 32 + 4 * count, _TICKS / period, electrodes)


def _old_gains(path: Path) -> dict[int, float]:
    described = unpack_rows(path, "<8sH2xH18x", _EVENTS_BYTES, unpack(path, _EVENTS)[-1])
    # The 152,588 nV of an analogue input overflow the field's 16 bits.
    return {
        number: 5e9 / 32767 if gain == 21516 else gain
        for kind, number, gain in described
        if kind == b"NEUEVWAV"
    }


def _stream(header: _Header, rows: list[int]) -> Stream:
    if not header.stamp:
        records = _disk.frames(header.path, len(header.electrodes), offset=header.size)
        runs, source = _runs.steady_runs(0, len(records), header.rate), _disk.from_frames(records)
    elif header.resolution > _TICKS and unpack(header.path, "<9xI", header.size) == (1,):
        runs, source = _stamped_samples(header)
    else:
        runs, source = _blocks(header)
    _, channels, gains, offsets = zip(*(header.electrodes[row] for row in rows), strict=True)
    source = _disk.scaled(_disk.some_rows(source, rows), gains, offsets)
    return Stream(channels, header.rate, runs, source)


def _stamped_samples(header: _Header) -> tuple[_runs.Runs, _disk.Source]:
    """With a clock of nanoseconds, a block may hold a single sample."""
    fields = [("flag", "u1"), ("time", "<u8"), ("size", "<u4")]
    dtype = np.dtype([*fields, ("samples", "<i2", (len(header.electrodes),))])
    records = _disk.Records(header.path, header.size, dtype)
    seconds = (piece["time"] / header.resolution for piece in records.pieces())
    return _runs.stamped_runs(seconds, header.rate, 1.5, header.path), _disk.from_frames(records)


def _blocks(header: _Header) -> tuple[_runs.Runs, _disk.Source]:
    lead, frame = struct.Struct(f"<B{header.stamp}I"), 2 * len(header.electrodes)
    blocks, at, end = [], header.size, header.path.stat().st_size
    with header.path.open("rb") as file:
        while at + lead.size <= end:
            file.seek(at)
            flag, time, size = lead.unpack(file.read(lead.size))
            if flag != 1:
                raise damaged(header.path, f"is damaged at byte {at:,}, or was never closed")
            if size > 1:  # a lone sample marks the start, before the clock is set
                blocks.append((time / header.resolution, at + lead.size, size))
            at += lead.size + size * frame
    if at != end or not blocks:
        raise cut_short(header.path)
    starts, offsets, sizes = zip(*blocks, strict=True)
    runs = _runs.block_runs(starts, sizes, header.rate, 0.9)
    return runs, _disk.from_blocks(header.path, offsets, sizes, len(header.electrodes))


def _events_file(path: Path) -> Path | None:
    file = beside(path, ".nev")
    return file if file and first_bytes(file, 1) != b"#" else None  # Neuralynx's begin so


def _events(path: Path) -> list[_runs.Event]:
    """The digital and serial inputs and the comments, since the clock's last restart."""
    _, major, minor, size, width, resolution, _ = unpack(path, _EVENTS)
    stamp = np.dtype("<u8" if major >= 3 else "<u4")
    dtype = np.dtype([("time", stamp), ("id", "<u2"), ("body", f"V{width - stamp.itemsize - 2}")])
    events: list[_runs.Event] = []
    for piece in _disk.Records(path, size, dtype).pieces():
        for time, kind, body in piece[np.isin(piece["id"], (0, _COMMENT))].tolist():
            if events and time / resolution < events[-1].time - 1 and kind != _COMMENT:
                events.clear()
            labels = [_comment(body)] if kind else _inputs(body, (major, minor) < (2, 3))
            events += [_runs.Event(time / resolution, label) for label in labels]
    return events


def _inputs(body: bytes, has_sockets: bool) -> list[str]:
    """Before version 2.3, and so for Ripple, five sockets share a packet with the digital port."""
    reason, word = struct.unpack_from("<BxH", body)
    if reason & _SERIAL:
        return [f"serial {word}"]
    values = struct.unpack_from("<5h", body, 4) if has_sockets else ()
    labels = [f"input {n}/{value}" for n, value in enumerate(values, 1) if reason >> n & 1]
    is_digital = reason & _CHANGED or not (labels or reason & _POLLED)
    return [f"digital {word}", *labels] if is_digital else labels


def _comment(body: bytes) -> str:
    if body[0] != 1:
        return _disk.text_of(body[6:]) or "comment"
    units = np.frombuffer(body[6:] + bytes(2), "<u2")  # UTF-16, with leftovers after its NUL
    text = units[: units.argmin()].tobytes()
    return as_text(codecs.BOM_UTF16_LE + text).strip() if text else "comment"


BLACKROCK = cfckit.Reader(
    "blackrock",
    _SUFFIXES,
    read_blackrock,
    locate=main_of((*_SUFFIXES, ".nev"), *_SUFFIXES),
    wideband=True,
    title="a Blackrock recording",
)
