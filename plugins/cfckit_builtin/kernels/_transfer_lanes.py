"""Transfer entropy on four symbols, for 16 targets at a time, without logarithms.

The counts of the four y⁺ that follow one y and x are the digits of one number, the *place* at which
a table holds their entropy. Each target has a lane of places. Four such vectors, one for each y,
are a *column*, and there is a column for each x. During a *run*, in which the source keeps its
symbol, that column grows by one difference of the targets' running places. These overflow, but
their difference over a window is right.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import aligned, in_lanes, rows_of, twice
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import convert, load, minimum, store, zeros

_LANES = 16
_COLUMN, _COLUMNS = 4 * _LANES, 16 * _LANES
_FEWEST_TARGETS = 4
_LONGEST = 4096  # samples in a window
_MOST_PLACES = 2**24
_SPAN = 2048  # samples whose running places stay in the cache while all sources read them
_BIT = 2**28  # entropies are integers, and this is one bit per sample
ROUNDING = 2**-18  # bits; entropies that differ by less are the same, whichever loop gave them
_TIE = int(ROUNDING * _BIT)


class Lanes(NamedTuple):
    """One group's series and windows, as the loops read them."""

    sources: Array  # (n_sources, 2 × n_times)
    run_ends: Array  # (n_sources, 2 × n_times), of which each row has `n_runs` in use
    n_runs: Array
    steps: Array  # (n_bundles, n_times - 1, 16), each 4 y + y⁺
    units: Array  # what each of the 16 steps adds to a place
    entropies: Array  # by place
    opens: Array
    closes: Array
    running: Array  # room for a column at each sample of a span
    opened: Array  # room for the columns as the latest windows opened, a power of two of them
    columns: Array  # room for those of now, and for their difference


def lanes_of(source: Array, target: Array, opens: Array, closes: Array, uses: int) -> Lanes | None:
    """None if the job is too small, or its table too large, to gain by so many `uses`."""
    (n_groups, n_targets, _), length = target.shape, int(closes[0] - opens[0])
    if n_groups > 1 or n_targets < _FEWEST_TARGETS or length > _LONGEST:
        return None
    if (np.diff(opens) < 0).any():  # the loops only move forward
        return None
    steps = (4 * target[..., :-1] + target[..., 1:]).astype(np.uint8, copy=False)
    most = _most_in_a_window(rows_of(steps), opens - 1, closes - 1).reshape(4, 4)
    # After each y, the commonest y⁺ is the lowest digit. That keeps the table small.
    ranks = np.argsort(np.argsort(-most, kind="stable"))
    bases = 1 + np.sort(most)[:, ::-1].max(axis=0)
    if not _is_worth_a_table(math.prod(bases.tolist()), 16 * n_targets * len(opens) * uses):
        return None
    sources = rows_of(twice(source))
    run_ends, n_runs = _runs(sources)
    open_at_once = int((np.searchsorted(opens, closes) - np.arange(len(opens))).max())
    return Lanes(
        sources,
        run_ends,
        n_runs,
        in_lanes(steps, _LANES)[0],
        np.cumprod([1, *bases[:3]])[ranks].ravel().astype(np.int32),
        _entropies(bases, length),
        opens,
        closes,
        running=aligned((max(_SPAN, 3 * length) + 1, _COLUMN), np.int32),
        opened=aligned((2 ** open_at_once.bit_length(), _COLUMNS), np.int32),
        columns=aligned((2, _COLUMNS), np.int32),
    )


def _is_worth_a_table(n_places: int, n_look_ups: int) -> bool:
    return n_places <= min(_MOST_PLACES, n_look_ups)


@compiled
def _most_in_a_window(steps: Array, starts: Array, stops: Array) -> Array:
    """How often each step comes at most, in any row and window."""
    most = np.zeros(16, np.int64)
    for row in steps:
        counts, first, last = np.zeros(16, np.int64), 0, 0
        for window in range(len(starts)):
            for time in range(last, stops[window]):
                counts[row[np.uint64(time)]] += 1
            for time in range(first, starts[window]):
                counts[row[np.uint64(time)]] -= 1
            first, last = starts[window], stops[window]
            for step in range(16):
                most[step] = max(most[step], counts[step])
    return most


@compiled
def _entropies(bases: Array, length: int) -> Array:
    """Four counts' share of the entropy of a window of this `length`, by their place."""
    n_log_n = np.zeros(bases.sum(), np.int64)
    for n in range(1, len(n_log_n)):
        n_log_n[n] = round(n * np.log2(n) * _BIT / length)
    table = np.empty((bases[3], bases[2], bases[1], bases[0]), np.int32)
    for d, c, b in np.ndindex(table.shape[:3]):
        of_sum, rest = n_log_n[b + c + d :], n_log_n[b] + n_log_n[c] + n_log_n[d]
        for a in range(bases[0]):
            table[d, c, b, a] = of_sum[a] - n_log_n[a] - rest
    return table.ravel()


@compiled
def _runs(sources: Array) -> tuple[Array, Array]:
    ends, n_runs = np.empty(sources.shape, np.int32), np.empty(len(sources), np.intp)
    for row in range(len(sources)):
        count = np.uint64(0)
        for time in range(1, sources.shape[1]):
            ends[row, count] = time
            count += np.uint64(sources[row, time] != sources[row, time - 1])
        ends[row, count] = sources.shape[1]
        n_runs[row] = count + np.uint64(1)
    return ends, n_runs


@compiled
def fill_in_lanes(lanes: Lanes, offset: int, delays: Array, values: Array, best: Array) -> None:
    """Fill one shift's `values` and, unless it is empty, `best` with their delays."""
    n_windows, _, n_sources, n_targets = values.shape
    opens, closes, running = lanes.opens, lanes.closes, lanes.running
    alone = np.empty((n_windows, _LANES), np.int32)
    given = np.empty((len(delays), n_windows, _LANES), np.int32)
    gains, chosen = np.empty(_LANES, np.float32), np.empty(_LANES, np.int32)
    for bundle in range(len(lanes.steps)):
        first, width = 0, min(_LANES, n_targets - bundle * _LANES)
        while first < n_windows:
            stop, origin = first + 1, opens[first]
            while stop < n_windows and closes[stop] < origin + len(running):
                stop += 1
            _run_up(lanes.steps[bundle, origin - 1 : closes[stop - 1] - 1], lanes.units, running)
            for window in range(first, stop):
                a, b = (opens[window] - origin) * _COLUMN, (closes[window] - origin) * _COLUMN
                store(
                    lanes.columns, _COLUMNS, load(running, b, _COLUMN) - load(running, a, _COLUMN)
                )
                _look_up(lanes.entropies, lanes.columns, _COLUMN, alone, window)
            for source in range(n_sources):
                for k in range(len(delays)):
                    _given_source(lanes, source, origin + offset - delays[k], first, stop, given[k])
                for window in range(first, stop):
                    least, delay = _least(given, window, delays)
                    gain = load(alone, window * _LANES, _LANES) - least
                    gain = gain & (_TIE - gain >> 31)  # 0 for a tie
                    at = (window * n_sources + source) * n_targets + bundle * _LANES
                    _store_first(values, at, convert(gain, np.float32) * (1 / _BIT), width, gains)
                    if len(best):
                        _store_first(best, at, delay, width, chosen)
            first = stop


@numba.njit(inline="always")
def _store_first(array: Array, at: int, vector: Any, count: int, room: Array) -> None:
    if count == _LANES:
        store(array, at, vector)
    else:
        store(room, 0, vector)
        for lane in range(count):
            array.flat[at + lane] = room[lane]


@numba.njit(inline="always")
def _least(given: Array, window: int, delays: Array) -> tuple[Any, Any]:
    """The least entropy over the delays, and the first delay that has it."""
    least, delay = load(given, window * _LANES, _LANES), zeros(np.int32, _LANES) + delays[0]
    for k in range(1, len(delays)):
        entropy = load(given, (k * given.shape[1] + window) * _LANES, _LANES)
        is_less = entropy + _TIE - least >> 31
        least, delay = minimum(least, entropy), delay + (delays[k] - delay & is_less)
    return least, delay


@compiled
def _run_up(steps: Array, units: Array, running: Array) -> None:
    """The targets' column from the start of a span to each of its samples."""
    running[: len(steps) + 1] = 0
    for time in range(len(steps)):
        for lane in range(_LANES):
            step = np.uint64(steps[time, lane])
            running[time + 1, (step >> np.uint64(2)) * np.uint64(_LANES) + np.uint64(lane)] = units[
                step
            ]
    column = zeros(np.int32, _COLUMN)
    for at in range(0, (len(steps) + 1) * _COLUMN, _COLUMN):
        column += load(running, at, _COLUMN)
        store(running, at, column)


@compiled
def _given_source(
    lanes: Lanes, source: int, lead: int, first: int, stop: int, entropy: Array
) -> None:
    """H(y⁺ | y, x) of a span's windows. The source's sample `lead` meets the span's first."""
    opens, closes, running, opened = lanes.opens, lanes.closes, lanes.running, lanes.opened
    columns, entropies, ring = lanes.columns, lanes.entropies, len(opened) - 1
    symbols, ends = lanes.sources[source], lanes.run_ends[source, : lanes.n_runs[source]]
    run, x = np.uint64(np.searchsorted(ends, lead, side="right")), np.intp(symbols[lead])
    origin, before, opening, closing = opens[first], zeros(np.int32, _COLUMN), first, first
    while closing < stop:
        is_opening = opening < stop and opens[opening] < closes[closing]
        limit = (opens[opening] if is_opening else closes[closing]) - origin
        while True:
            end = min(ends[run] - lead, limit)
            column = load(running, end * _COLUMN, _COLUMN)
            store(columns, x * _COLUMN, load(columns, x * _COLUMN, _COLUMN) + (column - before))
            before = column
            if end == limit:
                break
            x = np.intp(symbols[np.uint64(ends[run])])
            run += np.uint64(1)
        if is_opening:
            for at in range(0, _COLUMNS, _LANES):
                store(opened, (opening & ring) * _COLUMNS + at, load(columns, at, _LANES))
            opening += 1
        else:
            for at in range(0, _COLUMNS, _LANES):
                then = load(opened, (closing & ring) * _COLUMNS + at, _LANES)
                store(columns, _COLUMNS + at, load(columns, at, _LANES) - then)
            _look_up(entropies, columns, _COLUMNS, entropy, closing)
            closing += 1


@numba.njit(inline="always")
def _look_up(entropies: Array, columns: Array, count: int, into: Array, window: int) -> None:
    """Add up, for each lane, the entropies at the first `count` places of the difference."""
    for lane in range(_LANES):
        total = np.int32(0)
        for at in range(0, count, _LANES):
            total = np.int32(total + entropies[np.uint32(columns[1, at + lane])])
        into[window, lane] = total
