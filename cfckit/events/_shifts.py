"""The null of events: all are moved together, within the good signal of their stage."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfckit.engine._axes import Array
from cfckit.events._filtering import at_step
from cfckit.events._traces import Trace, Traces
from cfckit.io._spans import contains, indices, sizes, span_index, to_joined

_FEWEST_TRIALS = 8  # with fewer, there are too few ways to swap them
_NEAREST_SHARE = 0.05  # of a stage; ruling out more of the small shifts would pass too much
_AT_ONCE = 2**18  # moved events


class Stage:
    """The good signal of one stage in one channel, on the axis of a series at every n-th sample."""

    def __init__(self, trace: Trace, name: str, rate: float) -> None:
        self.name, self.rate, self.step = name, rate, round(trace.sfreq / rate)
        spans = trace._stages[name]
        self._full = spans[sizes(at_step(spans, self.step)) > 0]
        self.spans = at_step(self._full, self.step)

    @functools.cached_property
    def ring(self) -> Array:
        """Its samples, end to end."""
        return indices(self.spans)

    def holds(self, times: Array) -> Array:
        return contains(self._full, self._full_samples(times))

    def samples(self, times: Array) -> Array:
        """The nearest one of its own, to each of some times that it holds."""
        first, stop = self.spans[span_index(self._full, self._full_samples(times))].T
        return np.clip(np.round(times * self.rate).astype(np.intp), first, stop - 1)

    def _full_samples(self, times: Array) -> Array:
        return np.round(times * self.rate * self.step).astype(np.intp)


class Sums(NamedTuple):
    """Of a series at the events, and their number: as observed, and then after each shift."""

    values: Array
    counts: Array


@dataclass(frozen=True)
class Shifts:
    """Every channel and band gets the same shifts, so that a correction sees what they share."""

    traces: Traces
    count: int

    def sums(self, series: Array, stage: Stage, times: Array, *, memory: float) -> Sums:
        """The `series` forgets itself after `memory` seconds, so no shift is smaller."""
        observed = series[stage.samples(times)]
        values, counts = [observed.sum(keepdims=True)], [np.array([len(times)])]
        for moved, is_good in self.moved(stage, times, memory=memory):
            at_events = series.take(moved)
            values.append((at_events if is_good is None else at_events * is_good).sum(axis=1))
            counts.append(
                np.full(len(moved), len(times)) if is_good is None else is_good.sum(axis=1)
            )
        return Sums(np.concatenate(values), np.concatenate(counts))

    def moved(
        self, stage: Stage, times: Array, *, memory: float
    ) -> Iterator[tuple[Array, Array | None]]:
        """Batches of samples, shape (n_shifts, n_events), and which are good if some may not be."""
        size = max(1, _AT_ONCE // max(1, len(times)))
        batches = [slice(first, first + size) for first in range(0, self.count, size)]
        if self._swaps_trials(stage, times):
            yield from self._swapped(stage, times, batches)
            return
        length = len(stage.ring)
        least = min(memory * stage.rate, _NEAREST_SHARE * length)
        shares = self._shares[list(self.traces.stages).index(stage.name)]
        shifts = (least + shares * (length - 2 * least)).astype(np.intp)
        places = to_joined(stage.spans, stage.samples(times)) - length  # negative ones wrap round
        for batch in batches:
            yield stage.ring.take(places + shifts[batch, None]), None

    def _swaps_trials(self, stage: Stage, times: Array) -> bool:
        """A shift would cut each trial's events in two. Equal trials cannot be swapped."""
        pieces = self.traces.signals.pieces
        if len(pieces) < _FEWEST_TRIALS or np.ptp(sizes(pieces)) or not len(times):
            return False
        within = np.round(times * self.traces.sfreq) % sizes(pieces)[0]
        n_trials = len(self._trials_of(stage))
        return n_trials >= _FEWEST_TRIALS and len(times) < 0.8 * n_trials * len(np.unique(within))

    def _swapped(
        self, stage: Stage, times: Array, batches: list[slice]
    ) -> Iterator[tuple[Array, Array]]:
        """Each trial's events at the same times of another trial."""
        size, trials = sizes(self.traces.signals.pieces)[0], self._trials_of(stage)
        homes, within = np.divmod(np.round(times * self.traces.sfreq).astype(np.intp), size)
        rows = np.searchsorted(trials, homes)
        is_good = np.zeros(stage.spans[-1, 1], bool)
        is_good[stage.ring] = True
        for batch in batches:
            starts = size * trials[self._trial_keys[batch][:, trials].argsort(axis=1)]
            nearest = (starts[:, rows] + within + stage.step // 2) // stage.step
            moved = np.minimum(nearest, len(is_good) - 1)
            yield moved, is_good[moved] & (nearest <= len(is_good))

    def _trials_of(self, stage: Stage) -> Array:
        return np.unique(span_index(self.traces.signals.pieces, stage._full[:, 0]))

    @functools.cached_property
    def _shares(self) -> Array:
        """Of each stage's length, by which its events are shifted."""
        return np.random.default_rng(self.traces.seed).random((len(self.traces.stages), self.count))

    @functools.cached_property
    def _trial_keys(self) -> Array:
        """Sorting any trials by a row of these shuffles them."""
        shape = self.count, len(self.traces.signals.pieces)
        return np.random.default_rng(self.traces.seed).random(shape, np.float32)
