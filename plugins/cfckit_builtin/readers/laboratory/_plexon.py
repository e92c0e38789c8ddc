"""Plexon's .plx files, in which blocks of spikes, events and samples follow as they came."""

import itertools
import re
import struct
from array import array
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import cut_short, first_bytes, header_bytes
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples

_HEADER = struct.Struct("<4xi128xiIII8x6i19xB2xH48x5200x1200x848s")
_SPIKE_CHANNEL_BYTES = 1020
_EVENT_CHANNEL, _SLOW_CHANNEL = struct.Struct("<32si260x"), struct.Struct("<32siii4xi244x")
_BLOCK = struct.Struct("<HHIHHHH")
_SPIKE, _EVENT, _SAMPLES = 1, 4, 5
_STROBED = 257
# An electrode's field potentials, wide band and spike band; an input as it came, and filtered.
_COPIES = {"FP": "electrode", "WB": "electrode", "SPKC": "electrode", "AI": "input", "AIF": "input"}


class _Slow(NamedTuple):
    """A continuous channel, with the number of samples that the header claims for it."""

    name: str
    rate: float
    millivolts: float
    claimed: int


class _Header(NamedTuple):
    size: int
    ticks: int  # per second
    start: datetime | None
    events: dict[int, str]
    channels: dict[int, _Slow]


def read_plexon(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Plexon: .plx files."""
    if path.suffix.lower() == ".pl2":
        raise cfckit.InputError(
            f"{path} is in Plexon's PL2 format, which only Plexon's own library for Windows reads. "
            "Convert it to .plx with PlexUtil, or export its field potentials for MATLAB."
        )
    header = _header(path)
    blocks, events = _scanned(path, header)
    for number, channel in header.channels.items():
        if sum(blocks.get(number, [])[2::3]) < channel.claimed:
            raise cut_short(path)
    recorded = {number: slow for number, slow in header.channels.items() if number in blocks}
    streams = []
    for number in _selected(recorded, variable, path):
        name, rate, gain, _ = recorded[number]
        ticks, offsets, sizes = np.reshape(blocks[number], (-1, 3)).T
        runs = _runs.fused(_runs.steady_runs(ticks / header.ticks, sizes, rate), 1.5 / rate)
        source = _disk.scaled(_disk.from_blocks(path, offsets, sizes, 1), gain)
        kind = "input" if is_input(name) else "seeg"
        streams.append(Stream([Channel(name, "mV", kind)], rate, runs, source))
    return as_samples(streams, events, path, header.start)


def _header(path: Path) -> _Header:
    if first_bytes(path, 4) != b"PLEX":
        raise cfckit.InputError(f"{path} does not begin like a .plx file. Check what wrote it.")
    head = header_bytes(path, _HEADER.size)
    version, ticks, n_spike, n_event, n_slow, *date, bits, full_scale, counts = _HEADER.unpack(head)
    events_at = _HEADER.size + n_spike * _SPIKE_CHANNEL_BYTES
    slow_at = events_at + n_event * _EVENT_CHANNEL.size
    size = slow_at + n_slow * _SLOW_CHANNEL.size
    head, claimed = header_bytes(path, size), dict(enumerate(np.frombuffer(counts, "<i4").tolist()))
    named = _EVENT_CHANNEL.iter_unpack(head[events_at:slow_at])
    step = full_scale / 2 ** (bits - 1) if version >= 103 else 5000 / 2048  # mV at the converter
    channels = {}
    for name, number, rate, gain, preamplifier in _SLOW_CHANNEL.iter_unpack(head[slow_at:]):
        amplification = gain * (preamplifier if version >= 102 else 1000) or 1  # 0 if unused
        label = _disk.text_of(name) or f"AD{number + 1:02d}"
        channels[number] = _Slow(label, rate, step / amplification, claimed.get(number, 0))
    events = {number: _disk.text_of(name) for name, number in named}
    return _Header(size, ticks, _runs.date_or_none(*date), events, channels)


def _scanned(path: Path, header: _Header) -> tuple[dict[int, "array[int]"], list[_runs.Event]]:
    """For each continuous channel the tick, the byte and the size of each block; and the events."""
    blocks: dict[int, array[int]] = defaultdict(lambda: array("q"))
    events: dict[int, list[_runs.Event]] = defaultdict(list)
    at, end = header.size, path.stat().st_size
    with path.open("rb") as file:
        while at + _BLOCK.size <= end:
            file.seek(at)
            lead = file.read(_BLOCK.size)
            kind, upper, lower, number, value, n_waves, n_words = _BLOCK.unpack(lead)
            tick, size = (upper << 32) + lower, n_waves * n_words
            if kind == _SAMPLES and size:
                blocks[number].extend((tick, at + _BLOCK.size, size))
            elif kind == _EVENT:
                name = header.events.get(number) or f"Event {number}"
                label = f"{name} {value}" if number == _STROBED else name
                events[number].append(_runs.Event(tick / header.ticks, label))
            elif not _SPIKE <= kind <= _SAMPLES:
                raise cfckit.InputError(
                    f"{path} is damaged at byte {at:,}. Copy it again, or repair it with PlexUtil."
                )
            at += _BLOCK.size + 2 * size
    if at != end:
        raise cut_short(path)
    return dict(blocks), _runs.told_apart({f"ch{n}": found for n, found in events.items()})


def _source_of(name: str) -> str:
    return name.rstrip("0123456789 _") or name


def is_input(name: str) -> bool:
    return _COPIES.get(_source_of(name)) == "input"


def _selected(channels: dict[int, _Slow], variable: str | None, path: Path) -> list[int]:
    """The channels of the source that `variable` names, or all but copies and the spike band."""
    sources = {number: _source_of(channel.name) for number, channel in channels.items()}
    if variable is not None:
        wanted = _streams.choose_stream(dict.fromkeys(sources.values()), (), variable, path)
        return [number for number, source in sources.items() if source == wanted]
    rows = field_potentials([(slow.name, slow.rate) for slow in channels.values()], path, "SPKC")
    kept = [number for row, number in enumerate(channels) if row in rows]
    _streams.tell_of_copies({sources[number] for number in sources.keys() - set(kept)}, path)
    return kept


def field_potentials(channels: Sequence[tuple[str, float]], path: Path, variable: str) -> set[int]:
    """Among channels given by name and rate, the positions of one copy of each signal.

    `variable` is what would select the spike band.
    """
    rows = [row for row, (name, _) in enumerate(channels) if _source_of(name) != "SPKC"]
    if channels and not rows:
        raise cfckit.InputError(
            f"{path} holds only the spike band (SPKC), from which field potentials were filtered "
            f'out. Export it with FP or WB channels, or give variable="{variable}" to read it.'
        )
    # Of copies at one rate the last of these stays: FP rather than WB, and AI rather than AIF.
    rows.sort(key=lambda row: channels[row][0], reverse=True)
    signals = [_signal_of(channels[row][0]) or row for row in rows]
    suits = _streams.without_copies(signals, [channels[row][1] for row in rows])
    return set(dict(itertools.compress(zip(signals, rows, strict=True), suits)).values())


def _signal_of(name: str) -> str | None:
    match = re.fullmatch(rf"({'|'.join(_COPIES)})(\d+)", name)
    return f"{_COPIES[match[1]]} {int(match[2])}" if match else None


PLEXON = cfckit.Reader(
    "plexon", (".plx", ".pl2"), read_plexon, wideband=True, title="a Plexon recording"
)
