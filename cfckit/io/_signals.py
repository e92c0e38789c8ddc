"""The signals of an analysis: their samples, and which of those are filtered and analysed."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.io._spans import (
    Spans,
    as_spans,
    complement,
    grouped_by_spans,
    holder,
    intersect,
    joined,
    sizes,
    subtract,
    union,
)


@dataclass(frozen=True)
class Signals:
    """The chosen channels of a recording, with any epochs laid end to end.

    Attributes
    ----------
    samples : ndarray, shape (n_channels, n_samples), read-only
    known_channels : list of str
        All channels of the input, which is what a user's indices count.
    name : str
        What error messages call the data.
    pieces, tmins
        The epochs, or the one whole recording, and the time of each one's first sample.
    unbroken : Spans
        What a filter may run through.
    spans : Spans
        What is analysed: the stretches. Each lies within an unbroken span.
    gaps : tuple of Spans
        Where each channel holds no signal, or is marked bad by name.
    epoched : bool
        Whether each stretch is a window by default.
    trials : bool
        Whether the stretches are epochs, or were until they were joined into a Raw.
    event_samples : ndarray, optional
        Where each epoch lay in its recording, if its events can be believed.
    lost, unmarked
        The seconds that each channel loses to gaps, and the channels with gaps that no annotation
        has told the user of.
    passband : (float, float)
        The high-pass and the low-pass that the recording states for these channels, in Hz.
    slowest : (str, float), optional
        The channel that was recorded at the lowest rate, and that rate, if it is below `sfreq`.
    left_out : str
        The channels that were not chosen because of their type or a bad mark, with the reason.
    """

    samples: NDArray[Any]
    sfreq: float
    channels: list[str]
    known_channels: list[str]
    name: str
    pieces: Spans
    tmins: NDArray[np.float64]
    unbroken: Spans
    spans: Spans
    gaps: tuple[Spans, ...]
    epoched: bool = False
    trials: bool = False
    event_samples: NDArray[np.float64] | None = None
    lost: dict[str, float] = field(default_factory=dict)
    unmarked: frozenset[str] = frozenset()
    passband: tuple[float, float] = (0.0, math.inf)
    slowest: tuple[str, float] | None = None
    left_out: str = ""

    @functools.cached_property
    def data(self) -> NDArray[Any]:
        """The stretches end to end, shape (n_channels, n_times). Windows and series share it."""
        values = joined(self.samples, self.spans)
        values.flags.writeable = False
        return values

    @functools.cached_property
    def bounds(self) -> NDArray[np.intp]:
        """Stretch i is ``data[:, bounds[i]:bounds[i + 1]]``."""
        return np.r_[0, np.cumsum(sizes(self.spans))]

    @property
    def n_times(self) -> int:
        return int(self.bounds[-1])

    @property
    def stretches(self) -> list[slice]:
        return [slice(a, b) for a, b in zip(self.bounds[:-1], self.bounds[1:], strict=True)]

    @property
    def onsets(self) -> NDArray[np.float64]:
        """Each stretch's first time in seconds, on the recording's or the epoch's own axis."""
        home = holder(self.pieces, self.spans[:, 0])
        return self.tmins[home] + (self.spans[:, 0] - self.pieces[home, 0]) / self.sfreq

    def origin(self, positions: NDArray[np.intp]) -> NDArray[np.intp]:
        """Where positions in `data` lie in `samples`."""
        home = np.searchsorted(self.bounds, positions, side="right") - 1
        return self.spans[home, 0] + positions - self.bounds[home]

    def keeping(self, spans: Spans, unbroken: Spans | None = None) -> Self:
        """The same samples, with other stretches to analyse."""
        unbroken = self.unbroken if unbroken is None else unbroken
        needed = np.unique(holder(unbroken, spans[:, 0]))
        return dataclasses.replace(self, spans=spans, unbroken=unbroken[needed])

    def between(self, tmin: float | None, tmax: float | None) -> Self:
        """Analyse from the sample nearest to `tmin` through that nearest to `tmax`."""
        if tmin is None and tmax is None:
            return self
        lengths = sizes(self.pieces)
        earliest, latest = self.tmins.min(), (self.tmins + (lengths - 1) / self.sfreq).max()
        axis = f"{self.name} runs from {earliest:g} to {latest:g} s"
        slack = 1.5 / self.sfreq  # a second of samples ends one sample before 1 s
        for key, time in (("tmin", tmin), ("tmax", tmax)):
            if time is None:
                continue
            if not isinstance(time, Real) or not math.isfinite(time):
                raise InputError(f"{key}={time!r} is not a time. Give seconds, or leave it out.")
            if not earliest - slack <= time <= latest + slack:
                raise InputError(f"{axis}, but {key} is {time:g} s. Choose a time within that.")
        tmin, tmax = earliest if tmin is None else tmin, latest if tmax is None else tmax
        first, last = (np.round((time - self.tmins) * self.sfreq) for time in (tmin, tmax))
        offsets = np.clip(np.column_stack([first, last + 1]), 0, lengths[:, None])
        chosen = as_spans(self.pieces[:, :1] + offsets)
        chosen = chosen[sizes(chosen) > 1]
        if not len(chosen):
            raise InputError(f"tmin={tmin:g} and tmax={tmax:g} leave no signal. Put tmin first.")
        spans = intersect(self.spans, chosen)
        if not len(spans):
            raise InputError(
                f"{self.name} is marked bad from {tmin:g} to {tmax:g} s. Choose another span."
            )
        return self.keeping(spans)

    def near(self, reach: int) -> Self:
        """Without the signal that lies over `reach` samples from all that is analysed."""
        around = union(self.spans + np.array([-reach, reach]), self.samples.shape[1])
        return self.keeping(self.spans, intersect(self.unbroken, around))

    def good(self, row: int) -> Spans:
        """What is analysed of one channel."""
        return subtract(self.spans, self.gaps[row])

    @functools.cached_property
    def live(self) -> list[int]:
        """The rows that have any signal."""
        return [row for row in range(len(self.channels)) if len(self.good(row))]

    def alike(self, rows: Iterable[int] | None = None) -> list[list[int]]:
        """The rows, in groups that have the same gaps."""
        rows = range(len(self.channels)) if rows is None else rows
        usable = {int(row): subtract(self.unbroken, self.gaps[row]) for row in rows}
        return [group for _, group in grouped_by_spans(usable)]

    def without_gaps(self, rows: Iterable[int]) -> Self:
        """Only the stretches in which all of these channels have signal. There may be none."""
        holes = np.concatenate([self.gaps[row] for row in rows])
        return self._without(holes) if len(holes) else self

    def only(self, rows: Sequence[int]) -> Self:
        """These channels, as if they had been recorded only while all of them have signal."""
        return dataclasses.replace(
            self.without_gaps(rows),
            samples=self.samples[list(rows)],
            channels=[self.channels[row] for row in rows],
            gaps=(as_spans([]),) * len(rows),
            lost={},
        )

    def without_shared_gaps(self) -> Self:
        """A gap in every live channel breaks the recording, as a bad segment does."""
        live = [rows[0] for rows in self.alike() if len(self.good(rows[0]))]
        if not live or not all(len(self.gaps[row]) for row in live):
            return self
        n_samples = self.samples.shape[1]
        somewhere = np.concatenate([complement(self.gaps[row], n_samples) for row in live])
        return self._without(complement(union(somewhere, n_samples), n_samples))

    def _without(self, holes: Spans) -> Self:
        return self.keeping(subtract(self.spans, holes), subtract(self.unbroken, holes))
