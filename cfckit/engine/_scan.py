"""Streaming the results of plans, tile by tile, on all threads."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cfckit.core._components import Setting
from cfckit.engine._axes import CHANNEL_AXIS, Array, Channels, Place
from cfckit.engine._counting import Outcome
from cfckit.engine._inference import DeferredDetails, details_of, infer
from cfckit.engine._low_rate import LowRateInputs, allows_low_rate, low_rate_work
from cfckit.engine._parts import Part, Strip, Tile, split, strips
from cfckit.engine._plan import Plan
from cfckit.engine._preferred_phase import PREFERRED_PHASE, has_preferred_phase, preferred_phase
from cfckit.engine._redraw import against_redrawn
from cfckit.engine._tasks import Inputs, StripSeries, Task, bundles, learn_settings, make_tasks
from cfckit.engine._threads import Threads
from cfckit.engine._windows import Windows

Details = Mapping[str, Array]
_AnyInputs = Inputs | LowRateInputs
_Sides = tuple[Array, Array]


class Piece(NamedTuple):
    """The outcome of one measure of one plan, on one tile, and its place in that plan's values."""

    plan: int
    measure: int
    place: Place
    channels: Channels
    outcome: Outcome
    details: Details
    deferred: DeferredDetails | None = None


class _Result(NamedTuple):
    """Of one task on one tile, with the targets of its measures still stacked."""

    outcome: Outcome
    details: Details  # the estimator's own
    preferred_phase: Array | None  # the engine's
    quarters: Details
    deferred: DeferredDetails | None = None


def scan(plans: Sequence[Plan], pool: Threads) -> Iterator[Piece]:
    """Yield each tile's outcome for every measure in turn. Windows in a gap are in no tile."""
    sharing = split(plans)
    needed = {part.number for parts in sharing for part in parts}
    settings = {number: learn_settings(plans[number], pool) for number in sorted(needed)}
    at_low_rate: list[Part] = []
    for parts in sharing:
        if all(allows_low_rate(part.plan) for part in parts):
            at_low_rate += parts
        else:
            yield from _pieces_of_parts(parts, [settings[part.number] for part in parts], pool)
    yield from _pieces_at_low_rate(at_low_rate, pool)


def _pieces_at_low_rate(parts: Sequence[Part], pool: Threads) -> Iterator[Piece]:
    def run(work: tuple[Part, Tile, Task, LowRateInputs]) -> list[Piece]:
        part, tile, task, inputs = work
        (result,) = _run((inputs, [task]))
        channels = tile.channels(part.plan.layout)
        return list(_pieces_of_task(task, result, part.number, part.place(tile), channels))

    work = ((part, *each) for part in parts for each in low_rate_work(part.plan))
    return itertools.chain.from_iterable(pool.map(run, work))


def _pieces_of_parts(
    parts: Sequence[Part], settings: Sequence[list[Setting]], pool: Threads
) -> Iterator[Piece]:
    """The parts differ only in their measures and windows, and share the filtering."""
    plans = [part.plan for part in parts]
    tasks = make_tasks(plans, settings)
    series = StripSeries(plans, pool)
    for strip in strips(plans, series.n_series):
        # Only the call holds the inputs, so that they are freed before the next are made.
        yield from _pieces_of_strip(parts, tasks, strip, series.inputs(strip), pool)


def _pieces_of_strip(
    parts: Sequence[Part], tasks: Sequence[Task], strip: Strip, inputs: list[Inputs], pool: Threads
) -> Iterator[Piece]:
    shared = parts[0].plan  # for the layout and the surrogate, which all have in common
    # One queue for the whole strip keeps the threads busy from each tile into the next.
    queue = itertools.chain.from_iterable(pool.map(_run, itertools.product(inputs, bundles(tasks))))
    for tile, tile_inputs in zip(strip.tiles, inputs, strict=True):
        channels = tile.channels(shared.layout)
        results: Iterator[_Result] = itertools.islice(queue, len(tasks))
        if shared.null and not shared.null.is_shifted:
            results = _with_redrawn_null(list(results), tasks, channels, tile_inputs, pool)
        for task, result in zip(tasks, results, strict=True):
            part = parts[task.plan_index]
            yield from _pieces_of_task(task, result, part.number, part.place(tile), channels)


def _run(work: tuple[_AnyInputs, list[Task]]) -> list[_Result]:
    inputs, bundle = work
    with np.errstate(divide="ignore", invalid="ignore"):  # an undefined value is NaN
        sides = [inputs.of(task) for task in bundle]
        outcomes = _outcomes(bundle[0], sides)
        return [_described(inputs, *each) for each in zip(bundle, sides, outcomes, strict=True)]


def _outcomes(first: Task, sides: list[_Sides]) -> list[Outcome]:
    """Those of a bundle. Its targets are stacked if its preparations left the source the same."""
    source, *others = (source for source, _ in sides)
    if not others or not all(np.array_equal(source, other) for other in others):
        return [infer(first.plan, first.estimator, *pair) for pair in sides]
    targets = np.concatenate([target for _, target in sides], CHANNEL_AXIS)
    whole = infer(first.plan, first.estimator, source, targets)
    return [whole.of_targets(slice(index, index + 1)) for index in range(len(sides))]


def _described(inputs: _AnyInputs, task: Task, sides: _Sides, outcome: Outcome) -> _Result:
    quarters = _quarters(inputs, task, sides) if task.plan.with_quarters else {}
    may_defer = task.plan.defers_details and task.estimator.local_details
    if may_defer and task.estimator.details and not task.plan.streams:
        deferred = DeferredDetails(task.plan, task.estimator, outcome.value, *sides, task.setting)
        return _Result(outcome, {}, None, quarters, deferred)
    return _Result(outcome, *_details(inputs, task, sides, outcome.value), quarters)


def _details(
    inputs: _AnyInputs, task: Task, sides: _Sides, value: Array
) -> tuple[Details, Array | None]:
    """The estimator's own, and the preferred phase if that is not among them."""
    details = details_of(task.plan, task.estimator, value, *sides, task.setting)
    is_wanted = task.plan.with_preferred_phase and any(map(has_preferred_phase, task.measures))
    if PREFERRED_PHASE in details or not is_wanted:
        return details, None
    if task.estimator.prepare:
        sides = inputs.unprepared(task)
    return details, preferred_phase(task.plan, task.estimator.inputs, *sides)


def _quarters(inputs: _AnyInputs, task: Task, sides: _Sides) -> Details:
    """The value and the preferred phase of each quarter of the one window, without a test."""
    whole = task.plan.windows
    windows = Windows.consecutive(whole.starts[0], whole.length // 4, 4)
    task = task._replace(plan=dataclasses.replace(task.plan, windows=windows, null=None))
    value = infer(task.plan, task.estimator, *sides).value
    details, angles = _details(inputs, task, sides, value)
    found = {"value": value, PREFERRED_PHASE: details.get(PREFERRED_PHASE, angles)}
    return {
        f"{name} {quarter}": values[quarter : quarter + 1]
        for name, values in found.items()
        if values is not None
        for quarter in range(4)
    }


def _with_redrawn_null(
    untested: list[_Result],
    tasks: Sequence[Task],
    channels: Channels,
    inputs: Inputs,
    pool: Threads,
) -> Iterator[_Result]:
    """A task tests against its own shifts, but redrawn surrogates serve all tasks of a tile."""
    observed = [result.outcome.value for result in untested]
    outcomes = against_redrawn(tasks, observed, channels, inputs, pool)
    for outcome, result in zip(outcomes, untested, strict=True):
        yield result._replace(outcome=outcome)


def _pieces_of_task(
    task: Task, result: _Result, plan_number: int, place: Place, channels: Channels
) -> Iterator[Piece]:
    """Take a task's stacked targets apart."""
    n_targets = channels.shape.n_targets
    for position, measure in enumerate(task.indices):
        targets = slice(position * n_targets, (position + 1) * n_targets)
        outcome = result.outcome.of_targets(targets)
        found = {name: values[..., targets] for name, values in result.details.items()}
        if result.preferred_phase is not None and has_preferred_phase(task.plan.measures[measure]):
            found[PREFERRED_PHASE] = result.preferred_phase[..., targets]
        found |= {name: values[..., targets] for name, values in result.quarters.items()}
        details = {
            name: np.where(np.isnan(outcome.value), np.nan, values)
            for name, values in found.items()
        }
        yield Piece(plan_number, measure, place, channels, outcome, details, result.deferred)
