"""Samples that stay on disk until a segment of them is asked for.

Each read opens its file anew. A memory map would keep it open, and count as memory once touched.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfckit.reading import as_text
from cfckit_builtin.readers._files import cut_short

Source = Callable[[int, int], NDArray[Any]]
"""``source(start, stop)`` gives an array of shape (n_channels, stop - start)."""

_BYTES_AT_ONCE = 8_000_000


@dataclass(frozen=True)
class Records:
    """A file that holds records of one size, from the byte `offset` to its end."""

    path: Path
    offset: int
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        size = self.path.stat().st_size - self.offset
        if size < 0 or size % self.dtype.itemsize:
            raise cut_short(self.path)

    def __len__(self) -> int:
        return (self.path.stat().st_size - self.offset) // self.dtype.itemsize

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[NDArray[Any]]:
        """The records, a few megabytes at a time."""
        stop = len(self) if stop is None else stop
        step = max(1, _BYTES_AT_ONCE // self.dtype.itemsize)
        for first in range(start, stop, step):
            count, at = min(step, stop - first), self.offset + first * self.dtype.itemsize
            piece = np.fromfile(self.path, self.dtype, count, offset=at)
            if len(piece) < count:
                raise cut_short(self.path)
            yield piece

    def record(self, number: int) -> Any:
        return next(self.pieces(number, number + 1))[0]

    def columns(self, *fields: str) -> list[NDArray[Any]]:
        """Small fields of every record, in one pass over the file."""
        parts = [[np.empty(0, self.dtype[field])] for field in fields]
        for piece in self.pieces():
            for column, field in zip(parts, fields, strict=True):
                column.append(piece[field].copy())
        return [np.concatenate(column) for column in parts]


def frames(path: Path, count: int, dtype: str = "<i2", offset: int = 0) -> Records:
    """A file in which one sample of each of `count` channels follows another."""
    if not 0 < count * np.dtype(dtype).itemsize <= path.stat().st_size - offset:
        raise cut_short(path)
    return Records(path, offset, np.dtype([("samples", dtype, (count,))]))


def from_frames(records: Records) -> Source:
    """The source of records whose field "samples" holds one sample of every channel."""
    return lambda start, stop: (
        np.concatenate([piece["samples"] for piece in records.pieces(start, stop)]).T
    )


def from_fields(records: Records, fields: Sequence[str]) -> Source:
    """The source of records in which each field holds a few samples of one channel."""
    length = int(np.prod(records.dtype[fields[0]].shape))

    def read(start: int, stop: int) -> NDArray[Any]:
        pieces = records.pieces(start // length, -(-stop // length))
        rows = [np.stack([piece[field].ravel() for field in fields]) for piece in pieces]
        return np.hstack(rows)[:, start % length :][:, : stop - start]

    return read


def from_blocks(path: Path, offsets: ArrayLike, sizes: ArrayLike, count: int) -> Source:
    """The source of blocks at these bytes, of `sizes` frames of `count` 16-bit samples."""
    begins, bounds = np.asarray(offsets), bounds_of(sizes)

    def read(start: int, stop: int) -> NDArray[Any]:
        parts = []
        with path.open("rb", buffering=0) as file:
            for block, first, last in overlaps(bounds, start, stop):
                file.seek(int(begins[block]) + 2 * count * first)
                parts.append(file.read(2 * count * (last - first)))
        return np.frombuffer(b"".join(parts), "<i2").reshape(stop - start, count).T

    return read


def joined(sources: Sequence[Source], sizes: ArrayLike) -> Source:
    """One source after the other."""
    bounds = bounds_of(sizes)
    return lambda start, stop: np.hstack(
        [sources[part](first, last) for part, first, last in overlaps(bounds, start, stop)]
    )


def scaled(source: Source, gains: ArrayLike, offsets: ArrayLike = 0.0) -> Source:
    """The source with a gain and then an offset, for all channels or for each."""
    gain, offset = (np.asarray(each, float).reshape(-1, 1) for each in (gains, offsets))
    return lambda start, stop: source(start, stop) * gain + offset


def some_rows(source: Source, rows: Sequence[int]) -> Source:
    return lambda start, stop: source(start, stop)[list(rows)]


def bounds_of(sizes: ArrayLike) -> NDArray[np.int64]:
    """Where parts of these sizes begin if laid end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def overlaps(bounds: NDArray[np.int64], start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Each part that a segment touches, with the range in that part's own samples."""
    first, last = int(bounds.searchsorted(start, "right")) - 1, int(bounds.searchsorted(stop))
    edges = bounds[first : last + 1].tolist()
    for part, low, high in zip(range(first, last), edges, edges[1:], strict=False):
        if low < high:
            yield part, max(start, low) - low, min(stop, high) - low


def text_of(raw: bytes) -> str:
    """A field of fixed width. What follows its first NUL is left over from other use."""
    raw = raw.partition(b"\0")[0]
    return as_text(raw).strip() if raw else ""
