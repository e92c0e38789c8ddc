"""Where the windows lie."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.io._signals import Signals


@dataclass(frozen=True)
class Windows:
    """Windows of one length on the joined stretches; all sizes are in samples.

    `step` need not be whole. Each start is rounded on its own, so windows do not drift.
    """

    starts: NDArray[np.intp]
    length: int
    step: float
    stretch: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.starts)

    def coords(self, signals: Signals) -> dict[str, Any]:
        """Coordinates of the dimension ``window``: its centre, and its stretch or epoch."""
        centres = self.starts + self.length / 2
        home = np.searchsorted(signals.bounds, centres, side="right") - 1
        time = signals.onsets[home] + (centres - signals.bounds[home]) / signals.sfreq
        return {
            "window": np.arange(len(self)),
            "time": ("window", time, {"units": "s"}),
            "segment": ("window", self.stretch),
        }


def make_windows(
    signals: Signals, window: float | None, step: float | None, *, join_epochs: bool = False
) -> Windows:
    """Slide a window over each stretch. Without a length: each epoch, or all good samples."""
    sizes = np.diff(signals.bounds)
    if window is None:
        if step is not None:
            raise InputError(f"step={step!r} needs a window to slide. Give window too, in seconds.")
        size = int(sizes[0] if signals.epoched and not join_epochs else sizes.sum())
        starts = np.arange(0, sizes.sum(), size)
        return Windows(starts, size, size, np.arange(len(starts)))

    exact = _in_samples("window", window, signals.sfreq, least=2)
    stride = exact if step is None else _in_samples("step", step, signals.sfreq, least=1)
    length = round(exact)
    if length > sizes.max():
        part = "is" if len(sizes) == 1 else "has no epoch or good stretch longer than"
        raise InputError(
            f"{signals.name} {part} {sizes.max() / signals.sfreq:g} s"
            f"{' long' if len(sizes) == 1 else ''}, but the window is {window:g} s. "
            "Choose a shorter window."
        )
    starts_by_stretch = []
    for first, size in zip(signals.bounds[:-1], sizes, strict=True):
        # Half a sample of slack, since the recording's own length was rounded too.
        count = math.floor((size - exact + 0.5) / stride) + 1 if size >= length else 0
        offsets = np.round(np.arange(count) * stride).astype(np.intp)
        starts_by_stretch.append(first + np.minimum(offsets, size - length))
    counts = [len(starts) for starts in starts_by_stretch]
    if unused := sizes[np.equal(counts, 0)].sum():
        warn(
            f"{unused / signals.sfreq:.3g} s of good signal lie in stretches shorter than the "
            "window, and are in no window."
        )
    stretch = np.repeat(np.arange(len(sizes)), counts)
    return Windows(np.concatenate(starts_by_stretch), length, stride, stretch)


def _in_samples(name: str, seconds: Any, sfreq: float, least: int) -> float:
    if not isinstance(seconds, int | float | np.number) or not least <= seconds * sfreq < math.inf:
        raise InputError(
            f"{name}={seconds!r} is not a usable length. Give seconds, at least "
            f"{least / sfreq:.3g}."
        )
    return float(seconds) * sfreq


def flat_windows(signals: Signals, windows: Windows) -> NDArray[np.bool_]:
    """Where a channel is constant for a whole window, shape (n_windows, n_channels)."""
    flat = np.zeros((len(windows), len(signals.channels)), bool)
    for row, values in enumerate(signals.data):
        if (values[1:] != values[:-1]).all():
            continue
        changes = np.concatenate([[0], np.cumsum(values[1:] != values[:-1])])
        flat[:, row] = changes[windows.starts + windows.length - 1] == changes[windows.starts]
    return flat
