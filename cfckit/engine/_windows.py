"""Where the windows lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfckit.core._errors import InputError, warn
from cfckit.engine._axes import Index
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, span_index, to_joined


@dataclass(frozen=True)
class Windows:
    """Windows on the joined segments; all sizes are in samples.

    `step` need not be whole. Each start is rounded on its own, so windows do not drift. Whole
    trials may differ in their `lengths`; `length` is then the least.
    """

    starts: Index
    length: int
    step: float
    segment: Index
    lengths: Index
    takes_all: bool = False

    @classmethod
    def consecutive(cls, first: int, length: int, count: int) -> "Windows":
        """So many windows in a row, in one segment."""
        starts = first + length * np.arange(count)
        return cls(
            starts, length, length, np.zeros_like(starts), np.full(count, length), count == 1
        )

    def __len__(self) -> int:
        return len(self.starts)

    def coords(self, signals: Signals) -> dict[str, Any]:
        """Coordinates of the dimension ``window``: its centre, and its segment or epoch."""
        centres = self.starts + self.lengths / 2
        home = np.searchsorted(signals.bounds, centres, side="right") - 1
        time = signals.onsets[home] + (centres - signals.bounds[home]) / signals.sfreq
        return {
            "window": np.arange(len(self)),
            "time": ("window", time, {"units": "s"}),
            "segment": ("window", self.segment),
        }

    def spans(self, signals: Signals) -> Spans:
        """Where in the signals' samples each window lies, if it is within one segment."""
        first = signals.origin(self.starts)
        return np.column_stack([first, first + self.lengths])

    def by_length(self) -> list[tuple[Index, "Windows"]]:
        """For each length, which windows have it, and those windows."""
        if not np.ptp(self.lengths):
            return [(np.arange(len(self)), self)]
        groups = {int(n): np.flatnonzero(self.lengths == n) for n in np.unique(self.lengths)}
        return [
            (which, Windows(self.starts[which], n, n, self.segment[which], self.lengths[which]))
            for n, which in groups.items()
        ]


def make_windows(
    signals: Signals, window: float | None, step: float | None, *, join_epochs: bool = False
) -> Windows:
    """Slide a window over each segment. Without a length: each epoch, or all good samples."""
    sizes = np.diff(signals.bounds)
    if window is None:
        if step is not None:
            raise InputError(f"step={step!r} needs a window to slide. Give window too, in seconds.")
        takes_all = join_epochs or not signals.epoched or len(sizes) == 1
        lengths = sizes.sum(keepdims=True) if takes_all else sizes
        starts, least = np.cumsum(lengths) - lengths, int(lengths.min())
        return Windows(starts, least, least, np.arange(len(starts)), lengths, takes_all)

    exact = _in_samples("window", window, signals.sfreq, least=2)
    stride = exact if step is None else _in_samples("step", step, signals.sfreq, least=1)
    length = round(exact)
    if length > sizes.max():
        part = "is" if len(sizes) == 1 else "has no epoch or good segment longer than"
        raise InputError(
            f"{signals.name} {part} {sizes.max() / signals.sfreq:g} s"
            f"{' long' if len(sizes) == 1 else ''}, but the window is {window:g} s. "
            "Choose a shorter window."
        )
    starts_by_segment = []
    for first, size in zip(signals.bounds[:-1], sizes, strict=True):
        # Half a sample of slack, since the recording's own length was rounded too.
        count = math.floor((size - exact + 0.5) / stride) + 1 if size >= length else 0
        offsets = np.round(np.arange(count) * stride).astype(np.intp)
        starts_by_segment.append(first + np.minimum(offsets, size - length))
    counts = [len(starts) for starts in starts_by_segment]
    if unused := sizes[np.equal(counts, 0)].sum():
        warn(
            f"{unused / signals.sfreq:.3g} s of good signal lie in segments shorter than the "
            "window, and are in no window."
        )
    segment = np.repeat(np.arange(len(sizes)), counts)
    lengths = np.full(len(segment), length)
    return Windows(np.concatenate(starts_by_segment), length, stride, segment, lengths)


def _in_samples(name: str, seconds: Any, sfreq: float, least: int) -> float:
    if not isinstance(seconds, int | float | np.number) or not least <= seconds * sfreq < math.inf:
        raise InputError(
            f"{name}={seconds!r} is not a usable length. Give seconds, at least "
            f"{least / sfreq:.3g}."
        )
    return float(seconds) * sfreq


def avoiding_gaps(
    windows: Windows, signals: Signals, rows: Sequence[int]
) -> tuple[Index, Signals, Windows] | None:
    """The windows in which all these channels have signal, if there are any.

    Gives their numbers, the segments that hold them, and their places on those segments. A
    window of all good samples shrinks to those of the channels.
    """
    gapless = signals.without_gaps(rows)
    if not len(gapless.spans):
        return None
    if np.array_equal(gapless.spans, signals.spans):
        return np.arange(len(windows)), gapless, windows
    if windows.takes_all:
        return np.arange(1), gapless, make_windows(gapless, None, None, join_epochs=True)
    places = windows.spans(signals)
    home = span_index(gapless.spans, places[:, 0])
    which = np.flatnonzero((home >= 0) & (places[:, 1] <= gapless.spans[home, 1]))
    if not len(which):
        return None
    needed, segment = np.unique(home[which], return_inverse=True)
    gapless = gapless.keeping(gapless.spans[needed])
    starts, lengths = to_joined(gapless.spans, places[which, 0]), windows.lengths[which]
    return which, gapless, Windows(starts, int(lengths.min()), windows.step, segment, lengths)
