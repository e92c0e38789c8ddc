"""What an XDF file holds, from a walk over its chunks.

pyxdf passes over damage in silence, believes any size, and parses XML with its entities.
"""

import contextlib
import gzip
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cfckit
from cfckit_builtin.readers._files import cut_short, first_bytes

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _FOOTER = 1, 2, 3, 6
_WIDTHS = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_LONGEST_XML = 50_000_000  # bytes


@dataclass
class Outline:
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


def opened(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if first_bytes(path, 2) == b"\x1f\x8b" else path.open("rb")


def outlines(path: Path) -> list[Outline]:
    """The streams, if every chunk is whole and holds what it claims."""
    streams: dict[int, Outline] = {}
    with opened(path) as file:
        if file.read(4) != b"XDF:":
            raise cfckit.InputError(f"{path} does not begin like an XDF file. Check what wrote it.")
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
        raise cfckit.InputError(
            f"{path} defines XML entities, which no recorder writes. Export it again."
        ) from None
    except ElementTree.ParseError:
        if is_footer:  # nothing in it is needed
            return None
        raise _damaged(path) from None


def _outline(number: int, header: Any) -> Outline:
    name, kind, rate, count, code = (
        (header.findtext(tag) or "").strip()
        for tag in ("name", "type", "nominal_srate", "channel_count", "channel_format")
    )
    return Outline(number, header, name or "stream", kind.lower(), float(rate), int(count), code)


def _damaged(path: Path) -> cfckit.InputError:
    return cfckit.InputError(f"{path} is damaged: a chunk is not what it claims. Copy it again.")
