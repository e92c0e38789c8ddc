"""Intan: one .rhd or .rhs file, or a folder with a file for each type of signal or channel."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import (
    cut_short,
    first_bytes,
    folder_of,
    lacks,
    names_in,
    not_like,
    session_of,
)
from cfckit_builtin.readers.laboratory import _disk, _runs
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples, no_signal


class _Signal(NamedTuple):
    """A type of signal: what it is, its file, and how the files of single channels begin."""

    kind: str
    file: str
    prefix: str


_AMPLIFIER = _Signal("seeg", "amplifier.dat", "amp")
_LOW_PASS = _Signal("seeg", "lowpass.dat", "low")
_AUXILIARY = _Signal("misc", "auxiliary.dat", "aux")
_ANALOGUE_IN = _Signal("input", "analogin.dat", "board")
_DIGITAL_IN = _Signal("stim", "digitalin.dat", "board")
_DIGITAL_OUT = _Signal("stim", "digitalout.dat", "board")
_RHD, _RHS = bytes.fromhex("022791c6"), bytes.fromhex("ac2791d6")
# By the header's numbers. Temperatures, and a stimulator's currents and DC copies, are not read.
_SIGNALS = {
    _RHD: {
        0: _AMPLIFIER,
        1: _AUXILIARY,
        2: _Signal("misc", "supply.dat", "vdd"),
        3: _ANALOGUE_IN,
        4: _DIGITAL_IN,
        5: _DIGITAL_OUT,
    },
    _RHS: {
        0: _AMPLIFIER,
        3: _ANALOGUE_IN,
        4: _Signal("misc", "analogout.dat", "board"),
        5: _DIGITAL_IN,
        6: _DIGITAL_OUT,
    },
}
_HEADER = r"info\.rh[ds]"
_WIDE_BAND, _LOW_BAND = r"(amplifier|amp-\w-\d+)\.dat", r"(lowpass|low-\w-\d+)\.dat"
_PARTS = (
    rf"{_HEADER}|(time|(dc)?amplifier|(low|high)pass|auxiliary|supply|stim|"
    r"(analog|digital)(in|out)|(amp|low|high|aux|vdd|board|dc|stim)-[\w-]+)\.dat"
)
_LOW_PASS_STEPS = (1, 2, 4, 8, 16, 32, 64, 128)
# Neo knows the analogue inputs' range in three modes of the board. All others have this one.
_PLAIN_INPUT = {"gain": 50.354e-6, "offset": 0.0}

_Facts = list[dict[str, Any]]  # what Neo says about each channel of one type
_Signals = dict[_Signal, _Facts]


class _Clock(NamedTuple):
    """The amplifiers' sample numbers, which time every type of signal."""

    records: _disk.Records
    rate: float
    runs: _runs.Runs

    def source(self, records: _disk.Records) -> _disk.Source:
        """The samples of a file that must have a frame for each number."""
        if len(records) != len(self.records):
            raise cut_short(min(self.records, records, key=len).path)
        return _disk.from_frames(records)

    def stream(
        self, signal: _Signal, facts: _Facts, source: _disk.Source, offset: float, step: int = 1
    ) -> Stream:
        """A signal of which every `step`-th sample is stored."""
        sizes = np.diff(_disk.bounds_of(self.runs.sizes) // step)
        runs = _runs.Runs(self.runs.starts[sizes > 0], self.runs.ends[sizes > 0], sizes[sizes > 0])
        channels = [
            Channel(c["custom_channel_name"] or c["native_channel_name"], c["units"], signal.kind)
            for c in facts
        ]
        source = _disk.scaled(source, facts[0]["gain"], offset)
        return Stream(channels, self.rate / step, runs, source)


def read_intan(path: Path) -> list[Samples]:
    """Intan: an .rhd or .rhs file, or a folder with info.rhd and .dat files."""
    header = path / names_in(path, _HEADER)[0] if path.is_dir() else path
    rate, signals, dtype, size = _parsed(header)
    if header.stat().st_size > size:
        streams = _from_one_file(_disk.Records(header, size, dtype), rate, signals)
    elif header.stem.lower() == "info":
        streams = _from_folder(header.parent, rate, signals)
    else:
        raise no_signal(path)
    return as_samples(streams, [], path)


def _parsed(path: Path) -> tuple[float, _Signals, np.dtype[Any], int]:
    """The rate, the channels, the layout of a block of samples, and the header's size.

    Neo reads only the header, since its reader of samples holds the time of each in memory.
    """
    from neo.rawio import intanrawio

    if (magic := first_bytes(path, 4)) not in _SIGNALS:
        raise not_like(path, "a file of Intan's")
    parse = intanrawio.read_rhd if magic == _RHD else intanrawio.read_rhs
    try:
        facts, channels, fields, size, *_ = parse(path, "header-attached")
    except (IndexError, UnicodeDecodeError):
        raise cut_short(path) from None
    signals = {
        signal: found
        for number, signal in _SIGNALS[magic].items()
        if (found := [_PLAIN_INPUT | each for each in channels if each["signal_type"] == number])
    }
    return float(facts["sampling_rate"]), signals, np.dtype(fields), size


def _from_one_file(records: _disk.Records, rate: float, signals: _Signals) -> list[Stream]:
    clock, streams = _clock(records, "timestamp", rate), []
    # The digital inputs share one word, and so do the outputs. These end a block.
    digital = [signal for signal in signals if signal.kind == "stim"]
    words = dict(zip(digital[::-1], (records.dtype.names or ())[::-1], strict=False))
    for signal, facts in signals.items():
        if signal in words:
            source = _bits(_disk.from_fields(records, [words[signal]]), facts)
        else:
            source = _disk.from_fields(records, [each["native_channel_name"] for each in facts])
        step = round(rate / facts[0]["sampling_rate"])
        streams.append(clock.stream(signal, facts, source, facts[0]["offset"], step))
    return streams


def _from_folder(folder: Path, rate: float, signals: _Signals) -> list[Stream]:
    """The streams in a folder, where all inputs are stored at the amplifiers' full rate."""
    if not (folder / "time.dat").is_file():
        raise lacks(folder, "time.dat")
    clock = _clock(_disk.frames(folder / "time.dat", 1, "<i4"), "samples", rate)
    streams = list(_electrodes(folder, signals, clock)) if _AMPLIFIER in signals else []
    for signal, facts in signals.items():
        for file, held in _files(folder, signal, facts) if signal != _AMPLIFIER else ():
            if file.exists():
                is_word = signal.kind == "stim" and file.name == signal.file
                source = clock.source(_disk.frames(file, 1 if is_word else len(held), "<u2"))
                source = _bits(source, held) if is_word else source
                streams.append(clock.stream(signal, held, source, held[0]["offset"]))
    return streams


def _electrodes(folder: Path, signals: _Signals, clock: _Clock) -> Iterator[Stream]:
    """The amplifiers' wide band or, where only that was saved, their low band. Both have a sign."""
    is_low = names_in(folder, _LOW_BAND) and not names_in(folder, _WIDE_BAND)
    auxiliary = signals.get(_AUXILIARY, [])
    for file, facts in _files(folder, _LOW_PASS if is_low else _AMPLIFIER, signals[_AMPLIFIER]):
        if not file.is_file():
            raise lacks(folder, file.name)
        count, width = len(facts), file.stat().st_size / (2 * len(clock.records))
        # No header states the low band's rate, or that the auxiliary inputs share the file.
        step = int(count / width) if is_low and width and count / width in _LOW_PASS_STEPS else 1
        is_shared = file.name == _AMPLIFIER.file and width == count + len(auxiliary) > count
        records = _disk.frames(file, round(width) if is_shared else count)
        source = clock.source(records) if step == 1 else _disk.from_frames(records)
        yield clock.stream(_AMPLIFIER, facts, _disk.some_rows(source, range(count)), 0, step)
        if is_shared:
            rest = _disk.some_rows(source, range(count, round(width)))
            yield clock.stream(_AUXILIARY, auxiliary, rest, 32768 * auxiliary[0]["gain"])


def _files(folder: Path, signal: _Signal, facts: _Facts) -> list[tuple[Path, _Facts]]:
    """The file of a type of signal, or else those of its channels, each with what it holds."""
    if (folder / signal.file).exists():
        return [(folder / signal.file, facts)]
    return [
        (folder / f"{signal.prefix}-{each['native_channel_name']}.dat", [each]) for each in facts
    ]


def _clock(records: _disk.Records, field: str, rate: float) -> _Clock:
    counts = _unwrapped(piece[field].ravel() for piece in records.pieces())
    runs = _runs.stamped_runs((piece / rate for piece in counts), rate, 0.5, records.path)
    return _Clock(records, rate, runs)


def _unwrapped(stamps: Iterable[NDArray[Any]]) -> Iterator[NDArray[np.int64]]:
    """The counter has 32 bits, so at 30 kHz it overflows after 20 hours."""
    last = 0
    for piece in stamps:
        counts = last + np.cumsum(np.diff(piece, prepend=last).astype(np.int32), dtype=np.int64)
        last = counts[-1]
        yield counts


def _bits(words: _disk.Source, facts: _Facts) -> _disk.Source:
    lines = np.array([[each["native_order"]] for each in facts], np.uint16)
    return lambda start, stop: (words(start, stop) >> lines) & 1


def _locate(path: Path) -> Path | None:
    main = session_of(path, _HEADER, _PARTS)
    electrodes = f"{_WIDE_BAND}|{_LOW_BAND}"
    return main if main and names_in(folder_of(main), electrodes) else None


INTAN = cfckit.Reader(
    "intan",
    (".rhd", ".rhs"),
    read_intan,
    # A header stays behind where its amplifier.dat was renamed for Neuroscope.
    recognises=lambda path: not re.fullmatch(_HEADER, path.name, re.IGNORECASE),
    locate=_locate,
    needs=("neo",),
    generic=True,
    wideband=True,
    title="an Intan recording",
)
