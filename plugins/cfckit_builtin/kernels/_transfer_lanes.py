"""Transfer entropy on four symbols, for 16 targets at a time.

Each target has a 32-bit lane, whose four bytes count the y⁺ that follow one y. Four such vectors,
one for each y, are a *column* of the table, and there is a column for each x. During a *run*, in
which the source keeps its symbol, that column grows by one difference of the targets' running
counts. These overflow, but a window's counts are right as long as each fits its byte.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
import scipy.special

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import aligned, cut_at_edges, in_lanes, rows_of, twice
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._logarithm import log2
from cfckit_builtin.kernels._vectors import (
    HAS_QUICK_LOOK_UP,
    any_set,
    convert,
    load,
    look_up,
    maximum,
    minimum,
    store,
    store_first,
    view,
    zeros,
)

_LANES = 16
_COLUMN, _TABLE = 4 * _LANES, 16 * _LANES
_FEWEST_TARGETS = 4 if HAS_QUICK_LOOK_UP else 12
_LARGEST_COUNT = 255
_FROM_64, _REST_FROM_32 = 0xC0, ~0x1F1F1FFF  # bits of the lowest byte, and of the other three
_SPAN = 2048  # samples whose running counts stay in the cache while all sources read them
_N_LOG_N = (-scipy.special.entr(np.arange(64.0)) / np.log(2)).astype(np.float32)


def fitting_targets(target: Array, starts: Array, stops: Array) -> Array:
    """Which targets to put into lanes: those whose counts fit a byte, if they are enough."""
    n_groups, n_targets, _ = target.shape
    fits = np.zeros(n_targets, bool)
    if n_groups == 1 and n_targets >= _FEWEST_TARGETS and stops[0] - starts[0] < 4 * _LARGEST_COUNT:
        fits = _commonest(rows_of(target), starts - 1, stops - 1) <= _LARGEST_COUNT
    return fits & (fits.sum() >= _FEWEST_TARGETS)


class Lanes(NamedTuple):
    """One group's series and windows, as the loops read them."""

    sources: Array  # (n_sources, 2 × n_times)
    run_ends: Array  # (n_sources, 2 × n_times), of which each row has `n_runs` in use
    n_runs: Array
    steps: Array  # (n_bundles, n_times - 1, 16), each 4 y + y⁺
    units: Array  # (4, 32), what each step adds to the lane of each y
    edges: Array
    brackets: Array
    running: Array  # room for a column at each sample of a span
    tables: Array  # room for the tables at the latest edges, whose number is a power of two

    @classmethod
    def of(cls, source: Array, target: Array, starts: Array, stops: Array) -> "Lanes":
        sources = rows_of(twice(source))
        steps = (4 * target[..., :-1] + target[..., 1:]).astype(np.uint8, copy=False)
        edges, brackets = cut_at_edges(starts, stops)
        depth = 2 ** int(np.diff(brackets).max()).bit_length()
        run_ends, n_runs = _runs(sources)
        return cls(
            sources,
            run_ends,
            n_runs,
            in_lanes(steps, _LANES)[0],
            _units(steps),
            edges,
            brackets,
            running=aligned((_SPAN + 1, _COLUMN), np.int32),
            tables=aligned((depth, _TABLE), np.int32),
        )


def _units(steps: Array) -> Array:
    """The commonest y⁺ after each y gets the lowest byte, which has the longer table."""
    counts = np.bincount(steps[..., ::17].ravel(), minlength=16).reshape(4, 4)
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    units = np.zeros((4, 8, 4), np.int32)
    units[range(4), range(4)] = 256**ranks
    return units.reshape(4, 32)


@compiled
def _commonest(rows: Array, starts: Array, stops: Array) -> Array:
    """For each row, the most often that one symbol comes in one window."""
    most, running = np.zeros(len(rows), np.int64), np.zeros(rows.shape[1] + 1, np.int64)
    for row in range(len(rows)):
        four = np.int64(0)  # counts, of 16 bits each
        for time in range(rows.shape[1]):
            four += 1 << 16 * np.int64(rows[row, time])
            running[time + 1] = four
        for window in range(len(starts)):
            four = running[stops[window]] - running[starts[window]]
            for symbol in range(4):
                most[row] = max(most[row], four >> 16 * symbol & 0xFFFF)
    return most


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
    opens, closes = lanes.edges[lanes.brackets[:, 0]], lanes.edges[lanes.brackets[:, 1]]
    scale = np.float32(1 / (closes[0] - opens[0]))
    alone = np.empty((n_windows, _LANES), np.float32)
    given = np.empty((len(delays), n_windows, _LANES), np.float32)
    for bundle in range(len(lanes.steps)):
        first, width = 0, n_targets - bundle * _LANES
        while first < n_windows:
            stop, origin = first + 1, opens[first]
            while stop < n_windows and closes[stop] <= origin + _SPAN:
                stop += 1
            steps = lanes.steps[bundle, origin - 1 : closes[stop - 1] - 1]
            _count_steps(steps, lanes.units, lanes.running)
            for window in range(first, stop):
                a, b = (opens[window] - origin) * _COLUMN, (closes[window] - origin) * _COLUMN
                store(alone, window * _LANES, _of_column(lanes.running, a, b))
            for source in range(n_sources):
                for k in range(len(delays)):
                    _given_source(lanes, source, origin + offset - delays[k], first, stop, given[k])
                for window in range(first, stop):
                    least, delay = _least(given, window, delays)
                    gain = maximum(load(alone, window * _LANES, _LANES) - least, 0)
                    at = (window * n_sources + source) * n_targets + bundle * _LANES
                    store_first(values, at, gain * scale, width)
                    if len(best):
                        store_first(best, at, delay, width)
            first = stop


@numba.njit(inline="always")
def _least(given: Array, window: int, delays: Array) -> tuple[Any, Any]:
    """The least entropy over the delays, and the first delay that has it."""
    least, delay = load(given, window * _LANES, _LANES), zeros(np.int32, _LANES) + delays[0]
    for k in range(1, len(delays)):
        entropy = load(given, (k * given.shape[1] + window) * _LANES, _LANES)
        is_less = view(entropy - least, np.int32) >> 31
        least, delay = minimum(least, entropy), delay + (delays[k] - delay & is_less)
    return least, delay


@compiled
def _count_steps(steps: Array, units: Array, running: Array) -> None:
    store(running, 0, zeros(np.int32, _COLUMN))
    for time in range(len(steps)):
        step = convert(load(steps, time * _LANES, _LANES), np.int32)
        for y in range(4):
            at, unit = time * _COLUMN + y * _LANES, look_up(load(units, 32 * y, 32), step)
            store(running, at + _COLUMN, load(running, at, _LANES) + unit)


@compiled
def _given_source(
    lanes: Lanes, source: int, lead: int, first: int, stop: int, entropy: Array
) -> None:
    """n · H(y⁺ | y, x) of a span's windows. The source's sample `lead` meets the span's first."""
    edges, brackets, running, tables = lanes.edges, lanes.brackets, lanes.running, lanes.tables
    symbols, ends = lanes.sources[source], lanes.run_ends[source, : lanes.n_runs[source]]
    run, x = np.uint64(np.searchsorted(ends, lead, side="right")), np.intp(symbols[lead])
    edge, ring = brackets[first, 0], len(tables) - 1
    origin, before = edges[edge], zeros(np.int32, _COLUMN)
    for window in range(first, stop):
        while edge < brackets[window, 1]:
            old, new = (edge & ring) * _TABLE, (edge + 1 & ring) * _TABLE
            for at in range(0, _TABLE, _COLUMN):
                store(tables, new + at, load(tables, old + at, _COLUMN))
            edge += 1
            limit = edges[edge] - origin
            while True:
                end = min(ends[run] - lead, limit)
                counts, at = load(running, end * _COLUMN, _COLUMN), new + x * _COLUMN
                store(tables, at, load(tables, at, _COLUMN) + (counts - before))
                before = counts
                if end == limit:
                    break
                x = np.intp(symbols[np.uint64(ends[run])])
                run += np.uint64(1)
        opened, closed = (brackets[window, 0] & ring) * _TABLE, (edge & ring) * _TABLE
        bits = zeros(np.float32, _LANES)
        for at in range(0, _TABLE, _COLUMN):
            bits += _of_column(tables, opened + at, closed + at)
        store(entropy, window * _LANES, bits)


@numba.njit(inline="always")
def _of_column(counts: Array, opened: int, closed: int) -> Any:
    """n · H(y⁺ | y) of the difference of two columns. Small counts need no logarithm."""
    has_small_rest = False
    if HAS_QUICK_LOOK_UP:
        long, short = load(_N_LOG_N, 0, 64), load(_N_LOG_N, 0, 32)
        bits = rest = zeros(np.float32, _LANES)
        margins = cells = zeros(np.int32, _LANES)
        for at in range(0, _COLUMN, _LANES):
            a = load(counts, closed + at, _LANES) - load(counts, opened + at, _LANES)
            b, c, d = a >> 8, a >> 16, a >> 24  # a look-up ignores the higher bytes
            margin = a + b + c + d
            margins, cells = margins | margin, cells | a
            rest += look_up(short, b) + look_up(short, c) + look_up(short, d)
            bits += look_up(long, margin) - look_up(long, a)
        if not any_set(margins & _FROM_64 | cells & _REST_FROM_32):
            return bits - rest
        has_small_rest = not any_set(cells & _REST_FROM_32)
    bits = zeros(np.float32, _LANES)
    for at in range(0, _COLUMN, _LANES):
        four = load(counts, closed + at, _LANES) - load(counts, opened + at, _LANES)
        first = convert(four & 255, np.float32)
        p, q, r = four >> 8 & 255, four >> 16 & 255, four >> 24 & 255
        others = convert(p + q + r, np.float32)
        whole = log2(first + others)
        bits += first * (whole - log2(first))
        if HAS_QUICK_LOOK_UP and has_small_rest:
            bits += others * whole
        else:
            bits += _surprise(p, whole) + _surprise(q, whole) + _surprise(r, whole)
    if HAS_QUICK_LOOK_UP and has_small_rest:
        return bits - rest
    return bits


@numba.njit
def _surprise(count: Any, log_of_whole: Any) -> Any:
    """n log₂(whole / n), which is exactly 0 where n is the whole or nothing."""
    n = convert(count, np.float32)
    return n * (log_of_whole - log2(n))
