"""Testing against surrogates that are not shifts, which are made once for many tasks.

A new order of the source's epochs needs no filtering. New signals are decomposed as the real ones
were. An estimator gets a batch of them in one call, as so many more groups of channels: each
surrogate has the tile's groups or, if the null isolates windows, has them once for each window.
"""

import functools
import zlib
from collections.abc import Sequence

import numpy as np

from cfckit.engine._axes import SURROGATE_AXIS, TIME_AXIS, WINDOW_AXIS, Array, Index
from cfckit.engine._counting import Comparison, Outcome
from cfckit.engine._inference import unshifted
from cfckit.engine._nulls import Null
from cfckit.engine._pairs import Layout
from cfckit.engine._series import decompose, within_unbroken
from cfckit.engine._tasks import Inputs, Task
from cfckit.engine._threads import Threads
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, as_spans, end_to_end, sizes

_FEW_EPOCHS = 32
_ORDERS_IN_A_ROW = 4, 10  # beyond the first: from, and below

_BATCH_SAMPLES = 2**18
_CONTEXT_SECONDS = 2.0
# A real window was filtered with its neighbours. A copy on each side hides a new one's edges.
_COPIES = 3


def against_redrawn(
    tasks: Sequence[Task], observed: Sequence[Array], pairs: Layout, inputs: Inputs, pool: Threads
) -> list[Outcome]:
    """Test each task's `observed` values on one tile."""
    comparisons = [
        Comparison(task.plan, task.estimator, values)
        for task, values in zip(tasks, observed, strict=True)
    ]
    sharing: dict[int | None, list[int]] = {}
    for index, task in enumerate(tasks):
        fits_own_windows_only = task.null.isolates_windows or task.null.exchange is not None
        sharing.setdefault(task.plan_index if fits_own_windows_only else None, []).append(index)
    for members in sharing.values():
        served = [tasks[index] for index in members]
        numbers, size = (
            range(max(task.null.count for task in served)),
            _batch_size(served[0], pairs),
        )
        batches = (numbers[first : first + size] for first in numbers[::size])
        for batch in pool.map(functools.partial(_values_of_batch, served, pairs, inputs), batches):
            for index, values in zip(members, batch, strict=True):
                comparisons[index].add(values)
    return [comparison.finish() for comparison in comparisons]


def _batch_size(task: Task, pairs: Layout) -> int:
    """How many surrogates to draw at a time."""
    if task.null.is_reordered:
        return 1
    n_samples = task.plan.signals.samples.shape[TIME_AXIS]
    if task.null.isolates_windows:
        n_samples = _COPIES * task.plan.windows.length * len(task.plan.windows)
    return max(1, _BATCH_SAMPLES // (n_samples * len(pairs.rows)))


def _values_of_batch(
    tasks: list[Task], pairs: Layout, inputs: Inputs, numbers: range
) -> list[Array]:
    """Each task's values for the surrogates with these `numbers`. The first task draws them."""
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        if tasks[0].null.is_reordered:
            order = _reordered_samples(tasks[0], numbers.start)
            sides = ((x.take(order, TIME_AXIS), y) for x, y in map(inputs.of, tasks))
        else:
            draw = _draw_windows if tasks[0].null.isolates_windows else _draw_recordings
            new = _decomposed(*draw(tasks[0], pairs.rows, numbers), tasks, pairs)
            sides = (new.of(task) for task in tasks)
        # Some tasks need fewer surrogates than others.
        return [
            _values(task, *series, len(numbers))[: max(0, task.null.count - numbers.start)]
            for task, series in zip(tasks, sides, strict=True)
        ]


def _values(task: Task, source: Array, target: Array, n_surrogates: int) -> Array:
    """Shape (n_surrogates, n_windows, n_groups, n_sources, n_targets)."""
    windows = task.plan.windows
    if task.null.isolates_windows:
        middle_copy = np.array([windows.length])
        values = unshifted(task.estimator, source, target, middle_copy, windows.length)
        return values.reshape(n_surrogates, len(windows), -1, *values.shape[-2:])
    values = unshifted(task.estimator, source, target, windows.starts, windows.length)
    by_window = values.reshape(len(windows), n_surrogates, -1, *values.shape[-2:])
    return by_window.swapaxes(SURROGATE_AXIS, WINDOW_AXIS)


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


def _draw_windows(task: Task, rows: Index, numbers: range) -> tuple[Array, Signals]:
    """New samples, (n_surrogates, n_windows, n_channels, n_samples), and what to filter of them."""
    signals, windows = task.plan.signals, task.plan.windows
    by_window = _draw(task, rows, windows.spans(signals), numbers)
    samples = np.tile(np.stack(by_window, axis=1), _COPIES)
    everything = as_spans([0, _COPIES * windows.length])
    return samples, signals.keeping(everything, unbroken=everything)


def _draw_recordings(task: Task, rows: Index, numbers: range) -> tuple[Array, Signals]:
    """New signals are filtered and cut as the real one was, but take after what is analysed."""
    near = task.plan.signals.near(round(_CONTEXT_SECONDS * task.plan.signals.sfreq))
    by_span = _draw(task, rows, near.unbroken, numbers)
    samples = by_span[0] if len(by_span) == 1 else np.concatenate(by_span, TIME_AXIS)
    return samples, near.keeping(within_unbroken(near), unbroken=end_to_end(sizes(near.unbroken)))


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


def _decomposed(samples: Array, signals: Signals, tasks: Sequence[Task], pairs: Layout) -> Inputs:
    """The series of all tasks, for which each band is filtered once."""
    method, rows = tasks[0].plan.decomposition, pairs.rows
    measures = [measure for task in tasks for measure in task.measures]
    source_needs = [measure.source_need for measure in measures]
    target_needs = [each.target_need for each in measures if not each.target_need.is_pairwise]
    pair_needs = [each.target_need for each in measures if each.target_need.is_pairwise]

    def in_groups(array: Array, side: Index) -> Array:
        """The channels of one side, with the surrogates and any windows folded into the groups."""
        if not np.array_equal(side.ravel(), rows):
            array = array[..., np.searchsorted(rows, side.ravel()), :]
        return array.reshape(-1, side.shape[1], array.shape[TIME_AXIS])

    by_channel = decompose(samples, signals, method, source_needs + target_needs)
    sources = {need: in_groups(by_channel[need], pairs.sources) for need in set(source_needs)}
    targets = {need: in_groups(by_channel[need], pairs.targets) for need in set(target_needs)}
    if pair_needs:  # each group is then one pair
        of_sources, of_targets = (
            in_groups(samples, pairs.sources),
            in_groups(samples, pairs.targets),
        )
        targets |= decompose(of_targets, signals, method, pair_needs, partner=of_sources)
    return Inputs(sources, targets, signals, share=True)
