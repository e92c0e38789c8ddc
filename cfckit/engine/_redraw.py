"""Surrogates that are not shifts: new signals, and epochs in a new order."""

import functools
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.engine._inference import Comparison, Outcome, unshifted
from cfckit.engine._nulls import Null
from cfckit.engine._plan import Plan
from cfckit.engine._series import Series, decompose
from cfckit.engine._tasks import Inputs, Task
from cfckit.engine._threads import Threads
from cfckit.io._spans import Spans, as_spans, end_to_end, sizes, to_joined

Array = NDArray[Any]
Rows = tuple[NDArray[np.intp], NDArray[np.intp]]

_BATCH_SAMPLES = 2**18
_CONTEXT_SECONDS = 2.0
_FEW_EPOCHS = 32


def against_redrawn(
    tasks: Sequence[Task], observed: Sequence[Array], rows: Rows, inputs: Inputs, pool: Threads
) -> list[Outcome]:
    """Test the tasks of one tile, whose source and target channels are `rows`.

    Each surrogate is made and decomposed once, for all tasks that can share it.
    """
    comparisons = [Comparison(t.plan, t.estimator, v) for t, v in zip(tasks, observed, strict=True)]
    families: dict[int | None, list[int]] = {}
    for index, task in enumerate(tasks):
        is_apart = _windowed(task.plan) or (task.plan.null and task.plan.null.exchange)
        families.setdefault(task.plan_index if is_apart else None, []).append(index)
    for members in families.values():
        for batch in _batches([tasks[index] for index in members], rows, inputs, pool):
            for index, values in zip(members, batch, strict=True):
                comparisons[index].add(values)
    return [comparison.finish() for comparison in comparisons]


def _windowed(plan: Plan) -> bool:
    return plan.null is not None and plan.null.kind == "within_window"


def _batches(tasks: list[Task], rows: Rows, inputs: Inputs, pool: Threads) -> Iterator[list[Array]]:
    plan = tasks[0].plan
    counts = [task.plan.null.count if task.plan.null else 0 for task in tasks]
    reorders = plan.null is not None and plan.null.surrogate.order is not None
    n_times = (
        3 * plan.windows.length * len(plan.windows)
        if _windowed(plan)
        else plan.signals.samples.shape[1]
    )
    size = 1 if reorders else max(1, _BATCH_SAMPLES // (n_times * len(np.union1d(*rows))))

    def work(first: int) -> list[Array]:
        numbers = range(first, min(first + size, max(counts)))
        with np.errstate(divide="ignore", invalid="ignore"):
            if reorders:
                values = _reordered(tasks, inputs, first)
            else:
                values = _from_new_signals(tasks, rows, numbers)
        return [part[: max(0, count - first)] for part, count in zip(values, counts, strict=True)]

    return pool.map(work, range(0, max(counts), size))


def _reordered(tasks: list[Task], inputs: Inputs, number: int) -> list[Array]:
    plan = tasks[0].plan
    rng, bounds = np.random.default_rng([plan.seed, number]), plan.signals.bounds
    assert plan.null
    draw = functools.partial(_order, plan.null, rng)
    if exchange := plan.null.exchange:
        samples = exchange.samples(draw, turn=rng.random())
    else:
        # An epoch may be shorter than the one whose place it takes.
        places = zip(draw(len(bounds) - 1), np.diff(bounds), strict=True)
        samples = np.concatenate([np.resize(np.arange(*bounds[i : i + 2]), n) for i, n in places])
    values = []
    for task in tasks:
        (source, target), windows = inputs.of(task), task.plan.windows
        moved = source.take(samples, axis=-1)
        values.append(
            unshifted(task.estimator, moved, target, windows.starts, windows.length)[None]
        )
    return values


def _order(null: Null, rng: np.random.Generator, count: int) -> NDArray[np.intp]:
    """The surrogate's order of so many epochs or, if they are few, several of its orders in a row.

    A test is exact only if the data's own order is as likely as any other. Few epochs that all
    have to move give null values that resemble each other, and the data stand out too often.
    """
    assert null.surrogate.order
    order = np.asarray(null.surrogate.order(count, rng))
    is_few = count < _FEW_EPOCHS if null.exchange else null.distinct < null.wanted
    if is_few and null.kind != "pooled":
        for _ in range(rng.integers(4, 10)):
            order = order[null.surrogate.order(count, rng)]
    return order


def _from_new_signals(tasks: list[Task], rows: Rows, numbers: range) -> list[Array]:
    plan, channels = tasks[0].plan, np.union1d(*rows)
    signals, length = plan.signals, plan.windows.length
    probes = [probe for task in tasks for probe in task.probes]
    if _windowed(plan):
        pieces = plan.windows.spans(signals)
        # The real window was filtered with its neighbours. Three copies hide the new one's edges.
        data = np.tile(np.stack(_draw(plan, channels, pieces, numbers), axis=1), 3)
        spans = unbroken = as_spans([0, 3 * length])
    else:
        # New signals are filtered and cut as the real one was, but take after what is analysed.
        signals = signals.near(round(_CONTEXT_SECONDS * signals.sfreq))
        parts = _draw(plan, channels, signals.unbroken, numbers)
        data = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        first, unbroken = to_joined(signals.unbroken, signals.spans[:, 0]), signals.unbroken
        spans = np.column_stack([first, first + sizes(signals.spans)])
        unbroken = end_to_end(sizes(unbroken))
    signals, n_times = signals.keeping(spans, unbroken), sizes(spans).sum()
    needs = [probe.source_need for probe in probes], [probe.target_need for probe in probes]
    paired = [need for need in needs[1] if need.is_pairwise]
    needs = needs[0], [need for need in needs[1] if not need.is_pairwise]
    series = decompose(data, signals, plan.decomposition, needs[0] + needs[1])
    sides: list[Series] = []
    for side, wanted in zip(rows, needs, strict=True):
        index: Any = np.searchsorted(channels, side).ravel()
        index = slice(None) if np.array_equal(index, np.arange(len(channels))) else index
        shape = (-1, side.shape[1], n_times)
        sides.append({need: series[need][..., index, :].reshape(shape) for need in set(wanted)})
    if paired:
        source, target = (data[..., np.searchsorted(channels, side).ravel(), :] for side in rows)
        series = decompose(target, signals, plan.decomposition, paired, source)
        sides[1] |= {need: values.reshape(-1, 1, n_times) for need, values in series.items()}
    inputs, values = Inputs(sides[0], sides[1], signals, share=True), []
    for task in tasks:
        windows = task.plan.windows
        starts = np.array([length]) if _windowed(plan) else windows.starts
        found = unshifted(task.estimator, *inputs.of(task), starts, windows.length)
        tail = (len(rows[0]), *found.shape[2:])
        found = np.moveaxis(found.reshape(len(starts), len(numbers), -1, math.prod(tail)), 0, 1)
        values.append(found.reshape(len(numbers), len(windows), *tail))
    return values


def _draw(plan: Plan, channels: Array, pieces: Spans, numbers: range) -> list[Array]:
    """For each piece of time, new signals of shape (n_surrogates, n_channels, n_times)."""
    assert plan.null and plan.null.surrogate.signals
    surrogate = plan.null.surrogate
    drawn = [np.empty((len(numbers), len(channels), n), np.float32) for n in sizes(pieces)]
    for column, channel in enumerate(channels):
        # Seeds go by the channel's name, so that picking other channels changes nothing.
        name = zlib.crc32(plan.signals.channels[channel].encode())
        rngs = [np.random.default_rng([plan.seed, number, name]) for number in numbers]
        for piece, into in zip(pieces, drawn, strict=True):
            new = plan.null.surrogate.signals(plan.signals.samples[channel, slice(*piece)], rngs)
            if np.shape(new) != into[:, column].shape:
                raise InputError(
                    f"The surrogate {surrogate.name!r} (from {surrogate.provider}) must return "
                    f"shape {into[:, column].shape}, a signal per generator, not {np.shape(new)}."
                )
            into[:, column] = new
    return drawn
