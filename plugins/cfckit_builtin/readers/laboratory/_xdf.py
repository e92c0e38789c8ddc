"""XDF, as LabRecorder writes it: a stream of EEG, and streams of markers.

Its chunks are checked first, since pyxdf passes over damage in silence, believes any size, and
parses XML with its entities.
"""

import contextlib
import gzip
import io
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import (
    check_fits,
    cut_short,
    damaged,
    first_bytes,
    not_like,
    warn,
)
from cfckit_builtin.readers.laboratory import _runs
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples, choose_stream

_OF_THE_BRAIN = ("eeg", "ieeg", "seeg", "ecog", "lfp", "exg")
_TYPES = {"": "eeg", "exg": "eeg", "lfp": "seeg", "ieeg": "seeg", "ekg": "ecg"}
_TYPES |= {kind: kind for kind in ("eeg", "seeg", "ecog", "eog", "ecg", "emg", "stim")}
_TYPES |= dict.fromkeys(("marker", "markers", "trigger", "trg"), "stim")

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _FOOTER = 1, 2, 3, 6
_WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_LONGEST_XML = 50_000_000  # bytes


@dataclass
class _Outline:
    """A stream, as its header describes it."""

    number: int
    header: Any
    name: str
    kind: str
    rate: float
    n_channels: int
    format: str
    n_times: int = 0
    has_footer: bool = False

    @property
    def is_text(self) -> bool:
        return self.format == "string"


def read_xdf(path: Path, *, variable: str | None = None) -> list[Samples]:
    """XDF, from the Lab Streaming Layer: the EEG stream, with markers."""
    streams = [stream for stream in _outlines(path) if stream.n_times]
    signals = _by_name([s for s in streams if s.rate > 0 and not s.is_text])
    obvious = [name for name, stream in signals.items() if stream.kind in _OF_THE_BRAIN]
    signal = signals[choose_stream(signals, obvious, variable, path)]
    if not signal.has_footer:
        warn(
            f"{path.name} lacks the footer that closes a stream, so the recording was broken off "
            "or this copy is cut short. What it holds was read."
        )
    markers = [stream for stream in streams if _holds_markers(stream) and stream is not signal]
    size = sum(stream.n_times * (stream.n_channels + 4) for stream in (signal, *markers))
    check_fits(path, size)

    loaded = _loaded(path, [stream.number for stream in (signal, *markers)])
    values, times = loaded[signal.number]["time_series"], loaded[signal.number]["time_stamps"]
    if len(times) < signal.n_times - 1:  # pyxdf drops a stray last sample, and damaged chunks
        raise _damaged(path)
    runs = _jittered_runs(times, signal.rate)
    _check_rate(runs, signal.rate)
    stream = Stream(_channels(signal), signal.rate, runs, lambda start, stop: values[start:stop].T)
    events = {name: _events(loaded[each.number]) for name, each in _by_name(markers).items()}
    return as_samples([stream], _runs.told_apart(events), path)


def _by_name(streams: Sequence[_Outline]) -> dict[str, _Outline]:
    names = [stream.name for stream in streams]
    numbered = (f"{stream.name}-{stream.number}" for stream in streams)
    return dict(zip(_runs.distinct(names, numbered), streams, strict=True))


def _holds_markers(stream: _Outline) -> bool:
    is_named_so = stream.kind.startswith(("marker", "event", "trigger"))
    if stream.rate == 0:
        return is_named_so or stream.is_text
    return is_named_so and stream.is_text


def _loaded(path: Path, numbers: list[int]) -> dict[int, Any]:
    """pyxdf's own smoothing of the times would spread a gap of under a second over the rest."""
    import pyxdf

    logger = logging.getLogger("pyxdf.pyxdf")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with _opened(path) as file:
            streams, _ = pyxdf.load_xdf(file, numbers, dejitter_timestamps=False)
    finally:
        logger.disabled = was_disabled
    return {stream["info"]["stream_id"]: stream for stream in streams}


def _channels(stream: _Outline) -> list[Channel]:
    described = stream.header.findall("desc/channels/channel")
    if len(described) != stream.n_channels:
        return [Channel(f"ch{n + 1}", None, "eeg") for n in range(stream.n_channels)]
    channels = []
    for number, channel in enumerate(described, 1):
        label, name, unit, kind = (
            (channel.findtext(tag) or "").strip() for tag in ("label", "name", "unit", "type")
        )
        mne_type = _TYPES.get(kind.lower(), "eeg" if kind.lower() == stream.kind else "misc")
        channels.append(Channel(label or name or f"ch{number}", unit or None, mne_type))
    return channels


def _jittered_runs(times: NDArray[Any], rate: float) -> _runs.Runs:
    """Samples are stamped as they arrive. A gap stands out from that jitter, and is not made up."""
    lateness = times - times[0] - np.arange(len(times)) / rate
    jumps, window = np.diff(lateness, prepend=0), max(1, round(rate))
    jitter = max(5 * np.quantile(np.abs(jumps), 0.99), -2 * jumps[jumps > -1].min())
    firsts = [0]
    for at in np.flatnonzero(np.abs(jumps) > max(0.9 / rate, min(jitter, 1))):
        before, after = lateness[max(firsts[-1], at - window) : at], lateness[at : at + window]
        if (np.median(after) - np.median(before)) / jumps[at] > 0.5:
            firsts.append(int(at))
    starts, ends = [], []
    for stamps in np.split(times, firsts[1:]):
        step, start = 1 / rate, 0
        if len(stamps) > 2:
            step, start = np.polyfit(range(len(stamps)), stamps - stamps[0], 1)
        starts.append(stamps[0] + start)
        ends.append(stamps[0] + start + step * len(stamps))
    return _runs.Runs(np.array(starts), np.array(ends), np.diff([*firsts, len(times)]))


def _check_rate(runs: _runs.Runs, nominal: float) -> None:
    seconds = (runs.ends - runs.starts).sum()
    if seconds > 1 and abs((measured := runs.sizes.sum() / seconds) / nominal - 1) > 0.02:
        warn(
            f"The stream states {nominal:g} Hz, which was used, but its samples came at "
            f"{measured:.4g} Hz. Samples were lost, or every frequency is off by that ratio."
        )


def _events(stream: Any) -> list[_runs.Event]:
    labels = (
        "/".join(text for value in sample if (text := _label(value)))
        for sample in stream["time_series"]
    )
    pairs = zip(stream["time_stamps"], labels, strict=True)
    return [_runs.Event(time, label) for time, label in pairs if label]


def _label(value: Any) -> str:
    return value.replace("\0", "").strip() if isinstance(value, str) else f"{value:.10g}"


def _opened(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if first_bytes(path, 2) == b"\x1f\x8b" else path.open("rb")


def _outlines(path: Path) -> list[_Outline]:
    """The streams, if every chunk is whole and holds what it claims."""
    streams: dict[int, _Outline] = {}
    with _opened(path) as file:
        if file.read(4) != b"XDF:":
            raise not_like(path, "an XDF file")
        while width := file.read(1):
            length = _integer(file, width[0], path)
            end, tag = file.tell() + length, _integer(file, 2, path)
            number = _integer(file, 4, path) if tag in (_STREAM_HEADER, _SAMPLES, _FOOTER) else 0
            if end < file.tell():
                raise _damaged(path)
            if tag == _SAMPLES:
                stream, count = streams[number], _integer(file, _integer(file, 1, path), path)
                if count * (1 + stream.n_channels * _WIDTHS[stream.format]) > length:
                    raise _damaged(path)
                stream.n_times += count
            elif tag in (_FILE_HEADER, _STREAM_HEADER, _FOOTER):
                xml = _xml(file, end, path, is_footer=tag == _FOOTER)
                if tag == _STREAM_HEADER:
                    streams[number] = _outline(number, xml)
                elif tag == _FOOTER:
                    streams[number].has_footer = True
            if end > file.tell():
                file.seek(end - 1)
                _integer(file, 1, path)
    return list(streams.values())


def _integer(file: io.BufferedIOBase, width: int, path: Path) -> int:
    if width not in (1, 2, 4, 8):
        raise _damaged(path)
    if len(raw := file.read(width)) < width:
        raise cut_short(path)
    return int.from_bytes(raw, "little")


def _xml(file: io.BufferedIOBase, end: int, path: Path, *, is_footer: bool) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    if (size := end - file.tell()) > _LONGEST_XML:
        raise _damaged(path)
    if len(raw := file.read(size)) < size:
        raise cut_short(path)
    try:
        # pyxdf parses the bytes either as UTF-8, or in the encoding that they declare.
        if b"<!ENTITY" in raw:
            raise DefusedXmlException
        with contextlib.suppress(ElementTree.ParseError):
            ElementTree.fromstring(raw)
        return ElementTree.fromstring(cfckit.reading.as_text(raw))
    except DefusedXmlException:
        raise damaged(path, "defines XML entities, which no recorder writes") from None
    except ElementTree.ParseError:
        if is_footer:  # nothing in it is needed
            return None
        raise _damaged(path) from None


def _outline(number: int, header: Any) -> _Outline:
    name, kind, rate, count, code = (
        (header.findtext(tag) or "").strip()
        for tag in ("name", "type", "nominal_srate", "channel_count", "channel_format")
    )
    return _Outline(number, header, name or "stream", kind.lower(), float(rate), int(count), code)


def _damaged(path: Path) -> cfckit.InputError:
    return damaged(path, "is damaged: a chunk is not what it claims")


XDF = cfckit.Reader(
    "xdf",
    (".xdf", ".xdfz", ".xdf.gz"),
    read_xdf,
    needs=("pyxdf", "defusedxml"),
    title="an XDF file",
)
