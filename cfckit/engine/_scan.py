"""Streaming the results of plans, tile by tile, on all threads."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cfckit.engine._axes import CHANNEL_AXIS, Array
from cfckit.engine._counting import Outcome
from cfckit.engine._inference import details_at, details_of, infer
from cfckit.engine._low_rate import LowRateInputs, allows_low_rate, low_rate_work
from cfckit.engine._pairs import Layout
from cfckit.engine._parts import Part, Tile, split, strips
from cfckit.engine._plan import Plan
from cfckit.engine._preferred_phase import PREFERRED_PHASE, has_preferred_phase, preferred_phase
from cfckit.engine._redraw import against_redrawn
from cfckit.engine._tasks import Inputs, StripSeries, Task, bundles, learn_settings, make_tasks
from cfckit.engine._threads import Threads
from cfckit.engine._windows import Windows

Details = dict[str, Array]
_AnyInputs = Inputs | LowRateInputs
_Sides = tuple[Array, Array]


class Result(NamedTuple):
    """Values on one tile. `deferred` gives the details of some flat indices, in place of all."""

    outcome: Outcome
    details: Details
    deferred: Callable[[Array], Details] | None = None


class Piece(NamedTuple):
    """The result of one measure of one plan, on one tile, and its place in that plan's values."""

    plan: int
    measure: int
    place: tuple[Any, ...]
    pairs: Layout
    result: Result


def scan(plans: Sequence[Plan], pool: Threads) -> Iterator[Piece]:
    """Yield each tile's result for every measure in turn. Windows in a gap are in no tile."""
    sharing = split(plans)
    needed = {part.number for parts in sharing for part in parts}
    settings = {number: learn_settings(plans[number], pool) for number in sorted(needed)}
    at_low_rate: list[Part] = []
    for parts in sharing:  # which differ only in their measures and windows
        part_plans = [part.plan for part in parts]
        if all(map(allows_low_rate, part_plans)):
            at_low_rate += parts
            continue
        tasks = make_tasks(part_plans, [settings[part.number] for part in parts])
        series = StripSeries(part_plans, pool)
        for strip in strips(part_plans, series.n_series):
            # Only the call holds the inputs, so that they are freed before the next are made.
            yield from _pieces_of_strip(parts, tasks, strip, series.inputs(strip), pool)
    work = ((part, *each) for part in at_low_rate for each in low_rate_work(part.plan))
    yield from itertools.chain.from_iterable(pool.map(_pieces_at_low_rate, work))


def _pieces_at_low_rate(work: tuple[Part, Tile, Task, LowRateInputs]) -> list[Piece]:
    part, tile, task, inputs = work
    (result,) = _run((inputs, [task]))
    return list(_pieces_of_task(part, tile, task, result))


def _pieces_of_strip(
    parts: list[Part], tasks: list[Task], strip: list[Tile], inputs: list[Inputs], pool: Threads
) -> Iterator[Piece]:
    shared = parts[0].plan  # for the layout and the surrogate, which all have in common
    # One queue for the whole strip keeps the threads busy from each tile into the next.
    queue = itertools.chain.from_iterable(pool.map(_run, itertools.product(inputs, bundles(tasks))))
    for tile, tile_inputs in zip(strip, inputs, strict=True):
        results: Iterable[Result] = itertools.islice(queue, len(tasks))
        if shared.null and not shared.null.is_shifted:
            # A task tests against its own shifts, but redrawn surrogates serve all of a tile's.
            results = list(results)
            observed = [result.outcome["value"] for result in results]
            tests = against_redrawn(tasks, observed, shared.layout.take(*tile), tile_inputs, pool)
            for result, outcome in zip(results, tests, strict=True):
                result.outcome.update(outcome)
        for task, result in zip(tasks, results, strict=True):
            yield from _pieces_of_task(parts[task.plan_index], tile, task, result)


def _pieces_of_task(part: Part, tile: Tile, task: Task, result: Result) -> Iterator[Piece]:
    """Take a task's stacked targets apart."""
    place, pairs, count = part.place(tile), part.plan.layout.take(*tile), len(task.indices)
    for position, measure in enumerate(task.indices):
        outcome = _of_measure(result.outcome, position, count)
        details = {
            name: np.where(np.isnan(outcome["value"]), np.nan, values)
            for name, values in _of_measure(result.details, position, count).items()
        }
        yield Piece(part.number, measure, place, pairs, Result(outcome, details, result.deferred))


def _of_measure(arrays: dict[str, Array], position: int, count: int) -> dict[str, Array]:
    """Views of one measure's values, where the targets of `count` measures are stacked."""
    return {
        name: values.reshape(*values.shape[:-1], count, -1)[..., position, :]
        for name, values in arrays.items()
    }


def _run(work: tuple[_AnyInputs, list[Task]]) -> list[Result]:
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
    return [_of_measure(whole, position, len(sides)) for position in range(len(sides))]


def _described(inputs: _AnyInputs, task: Task, sides: _Sides, outcome: Outcome) -> Result:
    plan, estimator = task.plan, task.estimator
    if plan.for_selection and estimator.details and estimator.local_details and not plan.streams:
        return Result(outcome, {}, functools.partial(details_at, task, outcome["value"], *sides))
    quarters = _quarters(inputs, task, sides) if plan.with_quarters else {}
    return Result(outcome, _details(inputs, task, sides, outcome["value"]) | quarters)


def _details(inputs: _AnyInputs, task: Task, sides: _Sides, value: Array) -> Details:
    """The estimator's own, and the preferred phase if that is not among them."""
    details, has_phase = details_of(task, value, *sides), [*map(has_preferred_phase, task.measures)]
    if PREFERRED_PHASE in details or task.plan.for_selection or not any(has_phase):
        return details
    if task.estimator.prepare:
        sides = inputs.unprepared(task)
    angles = preferred_phase(task.plan, task.estimator.inputs, *sides)
    angles[..., ~np.repeat(has_phase, angles.shape[-1] // len(has_phase))] = np.nan
    return details | {PREFERRED_PHASE: angles}


def _quarters(inputs: _AnyInputs, task: Task, sides: _Sides) -> Details:
    """The value and the preferred phase of each quarter of the one window, without a test."""
    whole = task.plan.windows
    windows = Windows.consecutive(whole.starts[0], whole.length // 4, 4)
    task = task._replace(plan=dataclasses.replace(task.plan, windows=windows, null=None))
    found = infer(task.plan, task.estimator, *sides)
    found |= _details(inputs, task, sides, found["value"])
    return {
        f"{name} {quarter}": found[name][quarter : quarter + 1]
        for name in ("value", PREFERRED_PHASE)
        if name in found
        for quarter in range(4)
    }
