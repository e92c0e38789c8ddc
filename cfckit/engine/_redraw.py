"""Testing against surrogates that are not shifts, which are made once for many tasks.

A new order of the source's epochs needs no filtering. New signals are decomposed as the real ones
were. An estimator gets a batch of them in one call, as so many more groups of channels: each
surrogate has the tile's groups or, if the null isolates windows, has them once for each window.
"""

import functools
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cfckit.engine._axes import (
    CHANNEL_AXIS,
    SURROGATE_AXIS,
    TIME_AXIS,
    WINDOW_AXIS,
    Array,
    Channels,
    Index,
    PairShape,
)
from cfckit.engine._counting import Comparison, Outcome
from cfckit.engine._inference import unshifted
from cfckit.engine._nulls import Null
from cfckit.engine._series import Need, Series, decompose
from cfckit.engine._tasks import Inputs, Task
from cfckit.engine._threads import Threads
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, as_spans, end_to_end, sizes, to_joined

_FEW_EPOCHS = 32
_ORDERS_IN_A_ROW = 4, 10  # beyond the first: from, and below

_BATCH_SAMPLES = 2**18
_CONTEXT_SECONDS = 2.0
# A real window was filtered with its neighbours. A copy on each side hides a new one's edges.
_COPIES = 3


def against_redrawn(
    tasks: Sequence[Task],
    observed: Sequence[Array],
    channels: Channels,
    inputs: Inputs,
    pool: Threads,
) -> list[Outcome]:
    """Test each task's `observed` values on one tile."""
    comparisons = [
        Comparison(task.plan, task.estimator, values)
        for task, values in zip(tasks, observed, strict=True)
    ]
    for members in _sharing_surrogates(tasks):
        for batch in _batches([tasks[index] for index in members], channels, inputs, pool):
            for index, values in zip(members, batch, strict=True):
                comparisons[index].add(values)
    return [comparison.finish() for comparison in comparisons]


def _sharing_surrogates(tasks: Sequence[Task]) -> list[list[int]]:
    """The tasks' indices, in lists that the same surrogates serve."""
    for_any_plan: list[int] = []
    by_plan: dict[int, list[int]] = {}
    for index, task in enumerate(tasks):
        fits_own_windows_only = task.null.isolates_windows or task.null.exchange is not None
        if fits_own_windows_only:
            by_plan.setdefault(task.plan_index, []).append(index)
        else:
            for_any_plan.append(index)
    return [members for members in (for_any_plan, *by_plan.values()) if members]


def _batches(
    tasks: list[Task], channels: Channels, inputs: Inputs, pool: Threads
) -> Iterator[list[Array]]:
    """For each batch of surrogates, in order, every task's values."""
    leader = tasks[0]
    size = 1 if leader.null.is_reordered else batch_size(leader, channels)
    numbers = range(max(task.null.count for task in tasks))
    batches = (numbers[first : first + size] for first in numbers[::size])
    return pool.map(functools.partial(_values_of_batch, tasks, channels, inputs), batches)


def _values_of_batch(
    tasks: list[Task], channels: Channels, inputs: Inputs, numbers: range
) -> list[Array]:
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        if tasks[0].null.is_reordered:
            (number,) = numbers
            by_task = values_in_new_order(tasks, inputs, number)
        else:
            by_task = values_of_new_signals(tasks, channels, numbers)
    # Some tasks need fewer surrogates than others.
    still_wanted = [max(0, task.null.count - numbers.start) for task in tasks]
    return [values[:count] for values, count in zip(by_task, still_wanted, strict=True)]


def values_in_new_order(tasks: Sequence[Task], inputs: Inputs, number: int) -> list[Array]:
    """Each task's values for the surrogate `number`, as a batch of one. The first task draws it."""
    samples = _reordered_samples(tasks[0], number)
    by_task = []
    for task in tasks:
        source, target = inputs.of(task)
        moved, windows = source.take(samples, TIME_AXIS), task.plan.windows
        values = unshifted(task.estimator, moved, target, windows.starts, windows.length)
        by_task.append(np.expand_dims(values, SURROGATE_AXIS))
    return by_task


def _reordered_samples(task: Task, number: int) -> Index:
    """For each sample of the source, the one that takes its place."""
    null, bounds = task.null, task.plan.signals.bounds
    rng = np.random.default_rng([task.plan.seed, number])
    if null.exchange:
        return null.exchange.samples(functools.partial(_order, null, rng), turn=rng.random())
    lengths = np.diff(bounds)
    # An epoch may be shorter than the one whose place it takes, and then goes round again.
    moved = [
        np.resize(np.arange(bounds[epoch], bounds[epoch + 1]), length)
        for epoch, length in zip(_order(null, rng, len(lengths)), lengths, strict=True)
    ]
    return np.concatenate(moved)


def _order(null: Null, rng: np.random.Generator, n_epochs: int) -> Index:
    """The surrogate's order of so many epochs or, if they are few, several of its orders in a row.

    A test is exact only if the data's own order is as likely as any other. Few epochs that all
    have to move give null values that resemble each other, and the data stand out too often.
    """
    order = null.draw_order(n_epochs, rng)
    are_few = n_epochs < _FEW_EPOCHS if null.exchange else null.distinct < null.wanted
    if are_few and not null.pools_windows:
        for _ in range(rng.integers(*_ORDERS_IN_A_ROW)):
            order = order[null.draw_order(n_epochs, rng)]
    return order


class _Batch(NamedTuple):
    """New signals for some surrogates."""

    samples: Array  # (n_surrogates, n_channels, n_samples), or with n_windows before n_channels
    rows: Index  # the real channels that they stand for, in order
    signals: Signals  # says which of the samples are filtered and which analysed


def batch_size(task: Task, channels: Channels) -> int:
    """How many surrogates to draw at a time."""
    windows = task.plan.windows
    if task.null.isolates_windows:
        n_samples = _COPIES * windows.length * len(windows)
    else:
        n_samples = task.plan.signals.samples.shape[TIME_AXIS]
    return max(1, _BATCH_SAMPLES // (n_samples * len(channels.rows)))


def values_of_new_signals(tasks: Sequence[Task], channels: Channels, numbers: range) -> list[Array]:
    """Each task's values for the surrogates with these `numbers`. The first task draws them."""
    leader = tasks[0]
    draw = _draw_windows if leader.null.isolates_windows else _draw_recordings
    inputs = _decomposed(draw(leader, channels.rows, numbers), tasks, channels)
    return [_values(task, inputs, len(numbers), channels.shape.n_groups) for task in tasks]


def _draw_windows(task: Task, rows: Index, numbers: range) -> _Batch:
    signals, windows = task.plan.signals, task.plan.windows
    by_window = _draw(task, rows, windows.spans(signals), numbers)
    before_channels = CHANNEL_AXIS - 1
    samples = np.tile(np.stack(by_window, before_channels), _COPIES)
    everything = as_spans([0, _COPIES * windows.length])
    return _Batch(samples, rows, signals.keeping(everything, unbroken=everything))


def _draw_recordings(task: Task, rows: Index, numbers: range) -> _Batch:
    """New signals are filtered and cut as the real one was, but take after what is analysed."""
    near = task.plan.signals.near(round(_CONTEXT_SECONDS * task.plan.signals.sfreq))
    by_span = _draw(task, rows, near.unbroken, numbers)
    samples = by_span[0] if len(by_span) == 1 else np.concatenate(by_span, TIME_AXIS)
    starts, _ = near.spans.T
    joined_starts = to_joined(near.unbroken, starts)
    analysed = np.column_stack([joined_starts, joined_starts + sizes(near.spans)])
    return _Batch(samples, rows, near.keeping(analysed, unbroken=end_to_end(sizes(near.unbroken))))


def _draw(task: Task, rows: Index, spans: Spans, numbers: range) -> list[Array]:
    """For each span, new signals of shape (n_surrogates, n_channels, n_samples)."""
    signals = task.plan.signals
    by_span = [np.empty((len(numbers), len(rows), size), np.float32) for size in sizes(spans)]
    for position, row in enumerate(rows):
        # Seeds go by the channel's name, so that picking other channels changes nothing.
        name = zlib.crc32(signals.channels[row].encode())
        rngs = [np.random.default_rng([task.plan.seed, number, name]) for number in numbers]
        for (start, stop), into in zip(spans, by_span, strict=True):
            into[:, position] = task.null.draw_signals(signals.samples[row, start:stop], rngs)
    return by_span


def _decomposed(batch: _Batch, tasks: Sequence[Task], channels: Channels) -> Inputs:
    """The series of all tasks, for which each band is filtered once."""
    method = tasks[0].plan.decomposition
    measures = [measure for task in tasks for measure in task.measures]
    source_needs = [measure.source_need for measure in measures]
    target_needs = [
        measure.target_need for measure in measures if not measure.target_need.is_pairwise
    ]
    pair_needs = [measure.target_need for measure in measures if measure.target_need.is_pairwise]

    by_channel = decompose(batch.samples, batch.signals, method, source_needs + target_needs)
    sources = _one_side(by_channel, source_needs, batch.rows, channels.sources)
    targets = _one_side(by_channel, target_needs, batch.rows, channels.targets)
    if pair_needs:  # each group is then one pair
        of_sources = _picked(batch.samples, batch.rows, channels.sources)
        of_targets = _picked(batch.samples, batch.rows, channels.targets)
        by_pair = decompose(of_targets, batch.signals, method, pair_needs, partner=of_sources)
        targets |= {need: _in_groups(series, channels.targets) for need, series in by_pair.items()}
    return Inputs(sources, targets, batch.signals, share=True)


def _one_side(by_channel: Series, needs: list[Need], rows: Index, side: Index) -> Series:
    """The series of the sources, or of the targets, from those of all `rows`."""
    return {need: _in_groups(_picked(by_channel[need], rows, side), side) for need in set(needs)}


def _picked(array: Array, rows: Index, side: Index) -> Array:
    """The channels of `side`, group after group, from an array (..., len(rows), n_times)."""
    if np.array_equal(side.ravel(), rows):
        return array
    return array[..., np.searchsorted(rows, side.ravel()), :]


def _in_groups(picked: Array, side: Index) -> Array:
    """As series, with the surrogates and any windows folded into the groups."""
    _, n_channels = side.shape
    return picked.reshape(-1, n_channels, picked.shape[TIME_AXIS])


def _values(task: Task, inputs: Inputs, n_surrogates: int, n_groups: int) -> Array:
    """Shape (n_surrogates, n_windows, n_groups, n_sources, n_targets)."""
    source, target = inputs.of(task)
    windows = task.plan.windows
    _, n_sources, n_targets = PairShape.of(source, target)
    shape = PairShape(n_groups, n_sources, n_targets)
    if task.null.isolates_windows:
        middle_copy = np.array([windows.length])
        values = unshifted(task.estimator, source, target, middle_copy, windows.length)
        return values.reshape(n_surrogates, len(windows), *shape)
    values = unshifted(task.estimator, source, target, windows.starts, windows.length)
    by_window = values.reshape(len(windows), n_surrogates, *shape)
    return by_window.swapaxes(SURROGATE_AXIS, WINDOW_AXIS)
