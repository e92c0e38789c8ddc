"""Long series, kept on disk and read an excerpt at a time, so that memory stays flat."""

import itertools
import math
import mmap
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array

EXCERPT = 2**15  # samples
LONG = 2**21  # samples, from which even one channel is taken in pieces
MOST_HELD = 2**26  # values of all series together


def allocate(shape: tuple[int, ...], dtype: Any, on_disk: bool) -> Array:
    """An empty array, which may live in a temporary file."""
    if not on_disk:
        return np.empty(shape, dtype)
    size = math.prod(shape) * np.dtype(dtype).itemsize
    try:
        with tempfile.TemporaryFile(buffering=0) as file:
            # Claim the space now: a full disk would kill the process at a later write to the map.
            for first in range(0, size, 2**22):
                file.write(bytes(min(2**22, size - first)))
            return np.ndarray(shape, dtype, mmap.mmap(file.fileno(), size))
    except OSError as error:
        raise InputError(
            f"A recording this long needs temporary files, and {tempfile.gettempdir()} cannot take "
            f"them ({error.strerror}). Set TMPDIR to a folder with more room."
        ) from None


def is_on_disk(array: Any) -> bool:
    return isinstance(_owner(array), mmap.mmap)


def release(array: Array) -> None:
    """Hand the pages that were touched back to the system, if the array is on disk."""
    if is_on_disk(array) and hasattr(mmap, "MADV_DONTNEED"):
        _owner(array).madvise(mmap.MADV_DONTNEED)


def _owner(array: Any) -> Any:
    while isinstance(array, np.ndarray):
        array = array.base
    return array


def excerpts(
    source: Array, target: Array, starts: Array, length: int, shift: int = 0
) -> Iterator[tuple[slice, tuple[Array, Array, Array]]]:
    """Runs of the windows that start within the same `EXCERPT` samples.

    With each come the shifted source and the target over that run, and the windows' starts in them.
    """
    cuts = np.unique(np.searchsorted(starts, np.arange(0, starts[-1] + EXCERPT + 1, EXCERPT)))
    for a, b in itertools.pairwise(cuts):
        first, size = starts[a], starts[b - 1] + length - starts[a]
        sides = read(source, first - shift, size), read(target, first, size)
        yield slice(a, b), (*sides, starts[a:b] - first)


class Overlap(NamedTuple):
    """A piece of a segment, a wider range that holds it, and its place within that."""

    place: slice
    wider: slice
    kept: slice


def overlapping(bounds: Array, most: int, margin: int) -> Iterator[tuple[int, Overlap]]:
    """Each segment's number with each of its pieces, whose margins end where the segment does."""
    for number, (start, stop) in enumerate(itertools.pairwise(bounds.tolist())):
        for first in range(start, stop, most):
            last = min(first + most, stop)
            a, b = max(start, first - margin), min(stop, last + margin)
            yield number, Overlap(slice(first, last), slice(a, b), slice(first - a, last - a))


def joined_pieces(
    pieces: Iterable[tuple[Overlap, Sequence[Array]]], n_times: int, *, on_disk: bool
) -> tuple[Array, Array]:
    """The whole source and target, from their values over each piece's wider range."""
    whole: list[Array] = []
    for piece, sides in pieces:
        whole = whole or [allocate((*s.shape[:-1], n_times), s.dtype, on_disk) for s in sides]
        for into, side in zip(whole, sides, strict=True):
            into[..., piece.place] = side[..., piece.kept]
            release(into)
    return whole[0], whole[1]


def read(series: Array, first: int, size: int) -> Array:
    """`size` samples from `first`, going around the end as often as it takes."""
    n_times = series.shape[-1]
    first %= n_times
    rests = range(first + size - n_times, 0, -n_times)
    pieces = [series[..., first : first + size], *(series[..., :rest] for rest in rests)]
    part = np.concatenate(pieces, axis=-1)
    release(series)
    return part
