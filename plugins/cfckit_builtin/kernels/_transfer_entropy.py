"""The compiled loops behind symbolic transfer entropy.

A table's cell is (y⁺ · size + y) · size + x. Counts run on through the recording, and a window's
table is the difference of those at its two edges.
"""

from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import batches, cut_at_edges, rows_of, twice
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._transfer_lanes import ROUNDING, fill_in_lanes, lanes_of
from cfckit_builtin.kernels._vectors import convert, load, store, total, view, zeros

# log₂(1 + m) / m for √½ ≤ 1 + m ≤ √2, from the highest power.
_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(lambda m: np.log2(1 + m) / m, 6, [0.5**0.5 - 1, 2**0.5 - 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


def transfer_entropies(
    source: Array,
    target: Array,
    starts: Array,
    length: int,
    shifts: Array,
    delays: tuple[int, ...],
    first: int,
    *,
    with_delays: bool = False,
) -> Iterator[tuple[Array, Array]]:
    """A fast path on symbols, which predicts each window from its sample `first` on.

    With each batch of values come the best delays of its last shift, or else an empty array.
    """
    opens, closes, lags = starts + first, starts + length, np.array(delays)
    size = max(4, int(source.max()) + 1, int(target.max()) + 1)
    uses = source.shape[1] * len(shifts) * len(delays)
    lanes = lanes_of(source, target, opens, closes, uses) if size == 4 else None
    edges, brackets = cut_at_edges(opens, closes, longest=255)
    sources, targets = rows_of(twice(source)), rows_of(target)
    for offsets, values in batches(source, target, starts, shifts):
        best = np.empty((len(starts) if with_delays else 0, *values.shape[2:]), np.int32)
        if lanes is not None:
            for offset, into in zip(offsets, values, strict=True):
                fill_in_lanes(lanes, offset, lags, into, best)
        else:
            _fill_entropies(sources, targets, size, edges, brackets, offsets, lags, values, best)
        yield values, best


@compiled
def neural_gas(vectors: Array, size: int) -> Array:
    """Prototypes that start at the first vectors, and move toward each later one by their rank."""
    prototypes, distances = vectors[:size].copy(), np.empty(size)
    for step in range(size, len(vectors)):
        done = (step - size) / max(1, len(vectors) - size - 1)
        reach, rate = 0.3 * size * (0.01 / (0.3 * size)) ** done, 0.5 * 0.01**done
        distances[:] = 0
        for k, axis in np.ndindex(prototypes.shape):
            distances[k] += (vectors[step, axis] - prototypes[k, axis]) ** 2
        for k in range(size):
            rank = 0
            for other in range(size):
                rank += distances[other] < distances[k] or (
                    distances[other] == distances[k] and other < k
                )
            pull = rate * np.exp(-rank / reach)
            for axis in range(prototypes.shape[1]):
                prototypes[k, axis] += pull * (vectors[step, axis] - prototypes[k, axis])
    return prototypes


@compiled
def nearest(rows: Array, prototypes: Array, lag: int) -> Array:
    """The prototype closest to each sample and its past. The first sample stands for all before."""
    n_times, span = rows.shape[1], lag * (prototypes.shape[1] - 1)
    symbols, padded = np.zeros(rows.shape, np.uint8), np.empty(n_times + span, np.float32)
    best, distance = np.empty(n_times, np.float32), np.empty(n_times, np.float32)
    for row in range(len(rows)):
        padded[:span], best[:], later = rows[row, 0], np.inf, padded[span:]
        for time in range(n_times):
            later[time] = rows[row, time]
        for k in range(len(prototypes)):
            distance[:] = 0
            for axis in range(prototypes.shape[1]):
                past, centre = padded[span - axis * lag :], prototypes[k, axis]
                for time in range(n_times):
                    distance[time] += (past[time] - centre) * (past[time] - centre)
            for time in range(n_times):
                symbols[row, time] = k if distance[time] < best[time] else symbols[row, time]
                best[time] = min(best[time], distance[time])
    return symbols


@compiled
def _fill_entropies(
    sources: Array,
    targets: Array,
    size: int,
    edges: Array,
    brackets: Array,
    offsets: Array,
    delays: Array,
    values: Array,
    best: Array,
) -> None:
    """Fill `values`, and `best` with the last shift's delays."""
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    first, n_times = edges[0], edges[-1] - edges[0]
    places, count = edges - first, edges[brackets[0, 1]] - edges[brackets[0, 0]]
    steps, cells = np.empty(n_times, np.uint16), np.empty(n_times, np.uint16)
    alone, given = np.empty(n_windows, np.float32), np.empty(n_windows, np.float32)
    least, chosen = np.empty(n_windows, np.float32), np.zeros(n_windows, np.int32)
    small, counts = size == 4 and count < 2**16, np.zeros((len(edges), 64), np.uint16)
    units, scale = np.eye(64, dtype=np.uint8), np.float32(1 / count)
    tie = np.float32(ROUNDING * count)
    for group, target in np.ndindex(n_groups, n_targets):
        y = targets[group * n_targets + target, first - 1 :]
        for time in range(n_times):
            steps[time] = (y[time + 1] * size + y[time]) * size
        if small:
            _of_four(steps, places, brackets, units, counts, alone)
        else:
            _of_any(steps, size, places, brackets, alone)
        for shift, source in np.ndindex(n_shifts, n_sources):
            least[:] = np.inf
            for delay in delays:
                x = sources[group * n_sources + source, offsets[shift] + first - delay :]
                for time in range(n_times):
                    cells[time] = steps[time] + x[time]
                if small:
                    _of_four(cells, places, brackets, units, counts, given)
                else:
                    _of_any(cells, size, places, brackets, given)
                for window in range(n_windows):
                    is_less = given[window] + tie < least[window]
                    chosen[window] = delay if is_less else chosen[window]
                    least[window] = min(least[window], given[window])
            for window in range(n_windows):
                gain = alone[window] - least[window]
                values[shift, window, group, source, target] = gain * scale if gain > tie else 0
            if shift == n_shifts - 1:
                for window in range(len(best)):
                    best[window, group, source, target] = chosen[window]


@compiled
def _of_four(
    cells: Array, edges: Array, brackets: Array, units: Array, counts: Array, entropy: Array
) -> None:
    """n · H(y⁺ | y, x) of each window. With four symbols, a whole table is one vector of bytes."""
    running = zeros(np.uint16, 64)
    for edge in range(1, len(edges)):
        block = zeros(np.uint8, 64)
        for time in range(edges[edge - 1], edges[edge]):
            block += load(units, 64 * cells[np.uint64(time)], 64)
        running += convert(block, np.uint16)
        store(counts, 64 * edge, running)
    for window in range(len(brackets)):
        first, last = 64 * brackets[window, 0], 64 * brackets[window, 1]
        margin = terms = zeros(np.float32, 16)
        for at in range(0, 64, 16):
            n = convert(load(counts, last + at, 16) - load(counts, first + at, 16), np.float32)
            margin, terms = margin + n, terms + n * log2(n)
        entropy[window] = total(margin * log2(margin) - terms)


@compiled
def _of_any(cells: Array, size: int, edges: Array, brackets: Array, entropy: Array) -> None:
    """The same for any number of symbols, with one table that follows the window."""
    table, first, last = np.zeros(size**3, np.int64), 0, 0
    for window in range(len(brackets)):
        start, stop = edges[brackets[window, 0]], edges[brackets[window, 1]]
        for time in range(last, stop):
            table[cells[time]] += 1
        for time in range(first, start):
            table[cells[time]] -= 1
        first, last, bits = start, stop, 0.0
        for past in range(size**2):
            column = table[past :: size**2]
            margin = column.sum()
            for n in column:
                bits += n * np.log2(margin / n) if n else 0.0
        entropy[window] = bits


@numba.njit
def log2(n: Any) -> Any:
    """Of float32. It is finite at 0, so that 0 log 0 is 0."""
    bits = view(n, np.int32)
    exponent = (bits - 0x3F3504F3) >> 23
    m = view(bits - exponent * 0x800000, np.float32) - 1
    a, b, c, d, e, f, g = _SERIES
    return ((((((a * m + b) * m + c) * m + d) * m + e) * m + f) * m + g) * m + convert(
        exponent, np.float32
    )
