"""Spike2's .smr files, through Neo."""

import struct
from pathlib import Path
from typing import Any

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import cut_short, first_bytes
from cfckit_builtin.readers.laboratory import _choices, _disk, _runs
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples

_HEADER = 512
_CHANNEL = struct.Struct("<6xiiHH104xB17x")
_BLOCK = struct.Struct("<4xi10xH")
_MARKER = 5
_ITEM_BYTES = {1: 2, 2: 4, 3: 4, 4: 4, _MARKER: 8, 6: 8, 7: 8, 8: 8, 9: 4}  # by a channel's kind
_WITH_EXTRA_BYTES = (6, 7, 8)
_MOST_BLOCKS = 32767  # of one channel, beyond which Neo's count overflows


def read_spike2(path: Path) -> list[Samples]:
    """CED Spike2: .smr files."""
    if path.suffix.lower() == ".smrx":
        raise cfckit.InputError(
            f"{path} is in Spike2's 64-bit format, which only CED's own library sonpy reads, and "
            "cfckit does not use it. In Spike2, export the file as a 32-bit .smr, or for MATLAB."
        )
    from neo.rawio import Spike2RawIO

    kinds = _checked_kinds(path)
    file = Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
    file.parse_header()
    streams = [_stream(file, index) for index in range(file.signal_streams_count())]
    return as_samples(streams, _events(file, kinds) if streams else [], path)


def _checked_kinds(path: Path) -> list[int]:
    """Each channel's kind. Neo would give zeros for the missing end of a block."""
    head, size = first_bytes(path, _HEADER), path.stat().st_size
    if len(head) < _HEADER:
        raise cut_short(path)
    version, count = struct.unpack_from("<H28xH", head)
    if not 1 <= version <= 9:
        raise cfckit.InputError(f"{path} does not begin like a Spike2 file. Check what wrote it.")
    if size < _HEADER + count * _CHANNEL.size:
        raise cut_short(path)
    channels = list(
        _CHANNEL.iter_unpack(first_bytes(path, _HEADER + count * _CHANNEL.size)[_HEADER:])
    )
    unit = 512 if version == 9 else 1  # bytes in which positions are counted
    with path.open("rb") as file:
        for at, last, n_blocks, extra, kind in channels:
            width = _ITEM_BYTES.get(kind, 0) + extra * (kind in _WITH_EXTRA_BYTES)
            for _ in range(n_blocks if width else 0):
                if not 0 < at * unit <= size - _BLOCK.size:
                    raise cut_short(path)
                file.seek(at * unit)
                reached, (at, n_items) = at, _BLOCK.unpack(file.read(_BLOCK.size))
                if file.tell() + n_items * width > size:
                    raise cut_short(path)
            if width and n_blocks and (n_blocks > _MOST_BLOCKS or (reached != last and at > 0)):
                raise cfckit.InputError(
                    f"{path} has a channel in more blocks than can be read. In Spike2, export it "
                    "in parts, or at a lower rate."
                )
    return [channel[-1] for channel in channels]


def _stream(file: Any, index: int) -> Stream:
    facts, segments = file.header["signal_channels"][index], range(file.segment_count(0))
    starts = [file.get_signal_t_start(0, segment, index) for segment in segments]
    sizes = [int(file.get_signal_size(0, segment, index)) for segment in segments]
    source = _disk.joined([_segment(file, segment, index) for segment in segments], sizes)
    rate = float(f"{facts['sampling_rate']:.12g}")
    # Anything may be plugged into these inputs, so cfckit's checks of EEG channels decide.
    name = str(facts["name"]).strip() or f"ch{int(facts['id']) + 1}"
    channel = _choices.Channel(name, str(facts["units"]).strip() or None, "eeg")
    runs = _runs.steady_runs(starts, sizes, rate)
    return Stream([channel], rate, runs, _disk.scaled(source, facts["gain"], facts["offset"]))


def _segment(file: Any, segment: int, index: int) -> _disk.Source:
    return lambda start, stop: file.get_analogsignal_chunk(0, segment, start, stop, index).T


def _events(file: Any, kinds: list[int]) -> list[_runs.Event]:
    events, end = [], file.segment_t_stop(0, file.segment_count(0) - 1)
    for index, facts in enumerate(file.header["event_channels"]):
        ticks, _, labels = file.get_event_timestamps(0, 0, index, t_start=0, t_stop=end)
        times = file.rescale_event_timestamp(ticks, "float64", index)
        name, is_coded = str(facts["name"]).strip() or "event", kinds[int(facts["id"])] == _MARKER
        for time, label in zip(times, labels, strict=True):
            text = f"{name} {_code(int(label), name)}" if is_coded else label.partition("\0")[0]
            events.append(_runs.Event(time, text or name))
    return events


def _code(marker: int, channel: str) -> str:
    """The first of a marker's four bytes, which on the keyboard's channel is a key."""
    code = marker & 0xFF
    return chr(code) if channel == "Keyboard" and 32 < code < 127 else str(code)


SPIKE2 = cfckit.Reader(
    "spike2",
    (".smr", ".smrx"),
    read_spike2,
    needs=("neo",),
    wideband=True,
    title="a Spike2 recording",
)
