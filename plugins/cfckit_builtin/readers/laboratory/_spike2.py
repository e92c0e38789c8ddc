"""Spike2's .smr files, in which each channel is a chain of blocks."""

import struct
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import cut_short, not_like, unpack, unpack_rows
from cfckit_builtin.readers.laboratory import _disk, _runs
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples

_HEADER, _HEADER_BYTES = "<H18xHH6xH12xd6BH452x", 512
_CHANNEL = "<6xiiHH2xH80xi2x10p4xBxff6pH"
_BLOCK = struct.Struct("<4xii4xHH")
_WAVE, _LEVEL, _MARKER, _WAVE_MARK, _REAL_MARK, _TEXT_MARK, _REAL_WAVE = 1, 4, 5, 6, 7, 8, 9
_EVENTS = (2, 3, _LEVEL, _MARKER, _TEXT_MARK)
_ITEM_BYTES = {1: 2, 2: 4, 3: 4, 4: 4, 5: 8, 6: 8, 7: 8, 8: 8, 9: 4}  # by a channel's kind
_BEGINS_LOW = 0x100  # among the flags of a level channel's block


class _Block(NamedTuple):
    offset: int
    tick: int
    size: int
    flags: int


class _Channel(NamedTuple):
    """`width` is the bytes of an item, and `step` the ticks between a waveform's samples."""

    number: int
    kind: int
    title: str
    unit: str
    scale: float
    offset: float
    step: int
    width: int
    blocks: list[_Block]


def read_spike2(path: Path) -> list[Samples]:
    """CED Spike2: .smr files."""
    if path.suffix.lower() == ".smrx":
        raise cfckit.InputError(
            f"{path} is in Spike2's 64-bit format, which only CED's own library sonpy reads, and "
            "cfckit does not use it. In Spike2, export the file as a 32-bit .smr, or for MATLAB."
        )
    with path.open("rb") as file:
        tick, start, channels = _parsed(file, path)
        marked = [channel for channel in channels if channel.kind in _EVENTS]
        names = _runs.distinct([c.title for c in marked], (f"ch{c.number}" for c in marked))
        events = {name: _events(file, each, tick) for name, each in zip(names, marked, strict=True)}
    streams = [_stream(path, each, tick) for each in channels if each.kind in (_WAVE, _REAL_WAVE)]
    return as_samples(streams, _runs.told_apart(events), path, start)


def _parsed(file: BinaryIO, path: Path) -> tuple[float, datetime | None, list[_Channel]]:
    """The seconds in a tick, the date at tick 0, and the channels that hold anything."""
    version, per_tick, per_conversion, count, base, hundredths, *date = unpack(path, _HEADER)
    if not 1 <= version <= 9:
        raise not_like(path, "a Spike2 file")
    rows, channels = unpack_rows(path, _CHANNEL, _HEADER_BYTES, count), []
    if version < 3:  # the waveforms took turns, and their divisors do not count that
        per_conversion *= sum(row[7] == _WAVE for row in rows)
    for number, row in enumerate(rows, 1):
        first, last, n_blocks, extra, more, step, title, kind, scale, offset, unit, divisor = row
        n_blocks += more << 16 if version == 9 else 0
        if kind not in _ITEM_BYTES or not n_blocks:
            continue
        width = _ITEM_BYTES[kind] + (extra if kind in (_WAVE_MARK, _REAL_MARK, _TEXT_MARK) else 0)
        blocks = _chain(file, path, first, last, width, 512 if version == 9 else 1)
        if len(blocks) < n_blocks:
            raise cut_short(path)
        step = step if version >= 6 else divisor * per_conversion
        texts = _disk.text_of(title), _disk.text_of(unit)
        if any(block.size for block in blocks):
            channels.append(_Channel(number, kind, *texts, scale, offset, step, width, blocks))
    second, minute, hour, day, month, year = date
    start = _runs.date_or_none(year, month, day, hour, minute, second, 10_000 * hundredths)
    return per_tick * (base if version >= 6 else 1e-6), start, channels


def _chain(file: BinaryIO, path: Path, at: int, last: int, width: int, unit: int) -> list[_Block]:
    """The blocks from the position `at` to `last`. Positions count in `unit` bytes."""
    blocks: dict[int, _Block] = {}
    size = path.stat().st_size
    while at > 0 and at not in blocks and last not in blocks:
        if (offset := at * unit + _BLOCK.size) > size:
            raise cut_short(path)
        file.seek(at * unit)
        following, tick, flags, n_items = _BLOCK.unpack(file.read(_BLOCK.size))
        if offset + n_items * width > size:
            raise cut_short(path)
        blocks[at], at = _Block(offset, tick, n_items, flags), following
    return list(blocks.values())


def _stream(path: Path, channel: _Channel, tick: float) -> Stream:
    offsets, ticks, sizes, _ = np.transpose(channel.blocks)
    rate = float(f"{1 / (channel.step * tick):.12g}")
    runs = _runs.block_runs(ticks * tick, sizes, rate, 0.5)
    words = _disk.from_blocks(path, offsets, sizes, channel.width // 2)

    def floats(start: int, stop: int) -> NDArray[Any]:
        return words(start, stop).T.copy().view("<f4").T

    gain = channel.scale * 10 / 2**16  # a scale of 1 stands for 10 V over the 16 bits
    is_real = channel.kind == _REAL_WAVE
    source = _disk.scaled(floats, 1) if is_real else _disk.scaled(words, gain, channel.offset)
    # Anything may be plugged into these inputs, so cfckit's checks of EEG channels decide.
    described = Channel(channel.title or f"ch{channel.number}", channel.unit or None, "eeg")
    return Stream([described], rate, runs, source)


def _events(file: BinaryIO, channel: _Channel, tick: float) -> list[_runs.Event]:
    events = []
    for block in channel.blocks:
        file.seek(block.offset)
        for position in range(block.size):
            item = file.read(channel.width)
            is_fall = bool(block.flags & _BEGINS_LOW) == bool(position % 2)
            time = tick * int.from_bytes(item[:4], "little", signed=True)
            events.append(_runs.Event(time, _label(channel, item, is_fall)))
    return events


def _label(channel: _Channel, item: bytes, is_fall: bool) -> str:
    """An item holds its time. A marker's adds four codes, of which the first counts, and text."""
    name = channel.title or "event"
    if channel.kind == _TEXT_MARK:
        return _disk.text_of(item[8:]) or name
    if channel.kind == _MARKER:
        is_key = name == "Keyboard" and 32 < item[4] < 127
        return f"{name} {chr(item[4]) if is_key else item[4]}"
    return f"{name} fall" if channel.kind == _LEVEL and is_fall else name


SPIKE2 = cfckit.Reader(
    "spike2", (".smr", ".smrx"), read_spike2, wideband=True, title="a Spike2 recording"
)
