"""Plexon's .plx files, in which blocks of spikes, events and samples follow as they came."""

import functools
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
from cfckit_builtin.readers._files import cut_short, first_bytes, not_like, unpack, unpack_rows
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Channel, Copy, Stream, as_samples

_HEADER = "<4xi128xiIII8x6i19xB2xH48x5200x1200x848s"
_EVENT_CHANNEL, _SLOW_CHANNEL = "<32si260x", "<32siii4xi244x"
_HEADER_BYTES, _SPIKE_CHANNEL_BYTES, _CHANNEL_BYTES = 7504, 1020, 296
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
    copies = {number: as_copy(slow.name, slow.rate) for number, slow in recorded.items()}
    best, streams = functools.partial(field_potentials, path=path, variable="SPKC"), []
    kept = _streams.choose_copies(list(copies.values()), variable, path, best)
    for number in (number for number, copy in copies.items() if copy in kept):
        name, rate, gain, _ = recorded[number]
        ticks, offsets, sizes = np.reshape(blocks[number], (-1, 3)).T
        runs = _runs.block_runs(ticks / header.ticks, sizes, rate, 1.5)
        source = _disk.scaled(_disk.from_blocks(path, offsets, sizes, 1), gain)
        kind = "input" if is_input(name) else "seeg"
        streams.append(Stream([Channel(name, "mV", kind)], rate, runs, source))
    return as_samples(streams, events, path, header.start)


def _header(path: Path) -> _Header:
    if first_bytes(path, 4) != b"PLEX":
        raise not_like(path, "a .plx file")
    fields = unpack(path, _HEADER)
    version, ticks, n_spike, n_event, n_slow, *date, bits, full_scale, counts = fields
    events_at = _HEADER_BYTES + n_spike * _SPIKE_CHANNEL_BYTES
    slow_at = events_at + n_event * _CHANNEL_BYTES
    named = unpack_rows(path, _EVENT_CHANNEL, events_at, n_event)
    claimed = dict(enumerate(np.frombuffer(counts, "<i4").tolist()))
    step = full_scale / 2 ** (bits - 1) if version >= 103 else 5000 / 2048  # mV at the converter
    channels = {}
    for name, number, rate, gain, preamplifier in unpack_rows(path, _SLOW_CHANNEL, slow_at, n_slow):
        amplification = gain * (preamplifier if version >= 102 else 1000) or 1  # 0 if unused
        label = _disk.text_of(name) or f"AD{number + 1:02d}"
        channels[number] = _Slow(label, rate, step / amplification, claimed.get(number, 0))
    events = {number: _disk.text_of(name) for name, number in named}
    return _Header(
        slow_at + n_slow * _CHANNEL_BYTES, ticks, _runs.date_or_none(*date), events, channels
    )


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


def as_copy(name: str, rate: float) -> Copy:
    match = re.fullmatch(rf"({'|'.join(_COPIES)})(\d+)", name)
    return Copy(_source_of(name), f"{_COPIES[match[1]]} {int(match[2])}" if match else name, rate)


def field_potentials(copies: Sequence[Copy], path: Path, variable: str) -> set[Copy]:
    """One copy of each signal, and none of the spike band, which `variable` would select."""
    others = [copy for copy in copies if copy.label != "SPKC"]
    if copies and not others:
        raise cfckit.InputError(
            f"{path} holds only the spike band (SPKC), from which field potentials were filtered "
            f'out. Export it with FP or WB channels, or give variable="{variable}" to read it.'
        )
    return _streams.best_copies(sorted(others))  # at one rate FP before WB, and AI before AIF


PLEXON = cfckit.Reader(
    "plexon", (".plx", ".pl2"), read_plexon, wideband=True, title="a Plexon recording"
)
