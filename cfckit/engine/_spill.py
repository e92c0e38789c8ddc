"""Long series, kept on disk and read an excerpt at a time, so that memory stays flat."""

import itertools
import math
import mmap
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError

Array = NDArray[Any]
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


class Excerpt(NamedTuple):
    """The samples that a run of windows covers."""

    windows: slice
    starts: Array  # of those windows, from `first`
    first: int
    size: int


def excerpts(starts: Array, length: int) -> Iterator[Excerpt]:
    """Runs of the windows that start within the same `EXCERPT` samples."""
    cuts = np.unique(np.searchsorted(starts, np.arange(0, starts[-1] + EXCERPT + 1, EXCERPT)))
    for a, b in itertools.pairwise(cuts):
        first, stop = starts[a], starts[b - 1] + length
        yield Excerpt(slice(a, b), starts[a:b] - first, first, stop - first)


class Overlap(NamedTuple):
    """A piece of a stretch, a wider range that holds it, and its place within that."""

    place: slice
    wider: slice
    kept: slice


def overlapping(bounds: Array, most: int, margin: int) -> Iterator[tuple[int, Overlap]]:
    """Each stretch's number with each of its pieces, whose margins end where the stretch does."""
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
    """`size` samples from `first`, going around the end."""
    first %= series.shape[-1]
    rest = max(0, first + size - series.shape[-1])
    part = np.concatenate([series[..., first : first + size], series[..., :rest]], axis=-1)
    release(series)
    return part
