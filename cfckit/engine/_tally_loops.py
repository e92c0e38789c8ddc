"""The compiled loops behind `Tally`.

`null` is (n_values, n_cells), and `observed` and `counts` are (n_observed, n_cells). Helpers and
constants must stay in this file, the only one that numba's cache watches for these loops.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from cfckit.engine._compiling import compiled

Array = NDArray[Any]

_SINGLE_PRECISION_ROWS = 256  # null values that are summed before going over to double precision
_CELLS_PER_CACHE_LINE = 16
_SORT_FROM = 2000  # observed values; with fewer, vectorised comparisons beat sorting
_WORD = 64  # cells that are compared at once, with a bit each


@compiled(error_model="numpy")
def fill_scores(
    observed: Array,
    counts: Array,
    n: Array,
    mean: Array,
    spread: Array,
    extra: int,
    tail: int,
    pvalue: Array,
    zscore: Array,
) -> None:
    """Fill `pvalue` and `zscore`. A count that reaches `tail` gives a p-value of 1."""
    n_observed, n_cells = observed.shape
    for row in range(n_observed):
        for cell in range(n_cells):
            value, count = observed[row, cell], counts[row, cell]
            share = (count + extra) / (n[cell] + extra) if count < tail else 1.0
            is_defined = (value == value) & (n[cell] > 0)
            pvalue[row, cell] = share if is_defined else np.nan
        for cell in range(n_cells):
            zscore[row, cell] = (observed[row, cell] - mean[cell]) / spread[cell]


@compiled()
def add_moments(null: Array, pivot: Array, n: Array, total: Array, squares: Array) -> None:
    """Add to each cell's count, sum and sum of squares about its pivot."""
    for first in range(0, len(null), _SINGLE_PRECISION_ROWS):
        more_n, more_total, more_squares = _moments(
            null[first : first + _SINGLE_PRECISION_ROWS], pivot
        )
        for cell in range(len(pivot)):
            n[cell] += more_n[cell]
            total[cell] += more_total[cell]
            squares[cell] += more_squares[cell]


@compiled()
def _moments(null: Array, pivot: Array) -> tuple[Array, Array, Array]:
    n_cells, last = len(pivot), len(null) - 1
    zero, one = np.float32(0), np.float32(1)
    n = np.zeros(n_cells, np.float32)
    total = np.zeros(n_cells, np.float32)
    squares = np.zeros(n_cells, np.float32)
    for row in range(0, len(null), 4):  # four rows at a time save on loads and stores
        a, b = null[row], null[min(row + 1, last)]
        c, d = null[min(row + 2, last)], null[min(row + 3, last)]
        rows_left = len(null) - row
        for cell in range(n_cells):
            count = first_power = second_power = zero
            for index, value in enumerate((a[cell], b[cell], c[cell], d[cell])):
                is_counted = (value == value) & (index < rows_left)
                distance = value - pivot[cell] if is_counted else zero
                count += one if is_counted else zero
                first_power += distance
                second_power += distance * distance
            n[cell] += count
            total[cell] += first_power
            squares[cell] += second_power
    return n, total, squares


@compiled()
def count_single(null: Array, observed: Array, counts: Array) -> None:
    """`count_all` for one observed value per cell: `observed` and `counts` are (n_cells,)."""
    for row in range(len(null)):
        for cell in range(len(observed)):
            counts[cell] += null[row, cell] >= observed[cell]


@compiled()
def _reaching(values: Array, level: np.float32) -> np.int32:
    count = np.int32(0)
    for index in range(len(values)):
        count = np.int32(count + (values[index] >= level))
    return count


@compiled()
def count_all(null: Array, observed: Array, counts: Array) -> None:
    """Add to `counts` the null values that reach each observed one."""
    _, n_cells = null.shape
    for first in range(0, n_cells, _CELLS_PER_CACHE_LINE):
        by_cell = np.ascontiguousarray(null[:, first : first + _CELLS_PER_CACHE_LINE].T)
        for cell, values in enumerate(by_cell, first):
            if len(observed) < _SORT_FROM:
                for row in range(len(observed)):
                    counts[row, cell] += _reaching(values, observed[row, cell])
            else:
                ordered = np.sort(values[values == values])
                counts[:, cell] += len(ordered) - np.searchsorted(ordered, observed[:, cell])


@compiled()
def keep_largest(null: Array, kept: Array, filled: Array, bound: Array) -> None:
    """Append to `kept` the values above their cell's bound, and raise the bound of a full cell."""
    n_cells, room = kept.shape
    for row in range(len(null)):
        # Few values pass, so take 64 cells at a time and visit only the bits that are set.
        for first in range(0, n_cells, _WORD):
            passing = np.uint64(0)
            if first + _WORD <= n_cells:
                passing = _above(null, row * n_cells + first, bound, first)
            else:
                for cell in range(first, n_cells):
                    passing |= np.uint64(null[row, cell] > bound[cell]) << np.uint64(cell - first)
            while passing:
                hit = np.uint64(first) + _trailing_zeros(passing)
                passing &= passing - np.uint64(1)  # clears the lowest bit
                kept[hit, np.uint32(filled[hit])] = null[row, hit]
                filled[hit] += 1
                if filled[hit] == room:
                    bound[hit], filled[hit] = _drop_smaller_half(kept[hit], bound[hit])


@intrinsic
def _above(typing: Any, left: Any, left_index: Any, right: Any, right_index: Any) -> Any:
    """A bit for each of 64 float32 from two flat indices on, set where the left one is larger."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, sides = ir.VectorType(ir.FloatType(), _WORD).as_pointer(), []
        for kind, array, index in ((left, *values[:2]), (right, *values[2:])):
            first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
            sides.append(builder.load(builder.bitcast(first, pointer), align=4))
        return builder.bitcast(builder.fcmp_ordered(">", *sides), ir.IntType(_WORD))

    return numba.types.uint64(left, numba.types.intp, right, numba.types.intp), generate


@intrinsic
def _trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of an integer's lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return bits(bits), generate


@compiled()
def _drop_smaller_half(values: Array, bound: np.float32) -> tuple[np.float32, int]:
    """Find a level that half of the values reach, and move those above it to the front."""
    half, low, high = len(values) // 2, bound, np.float32(np.inf)
    for index in range(len(values)):  # quickselect, by counting instead of swapping
        level = values[index]
        if low < level <= high:
            count = _reaching(values, level)
            if count < half:
                high = level
            else:
                low = level
                if count <= half + half // 8:
                    break
    filled = np.uint64(0)
    for index in range(len(values)):
        value = values[index]
        values[filled] = value
        filled += np.uint64(value > low)
    return low, int(filled)


@compiled()
def count_kept(kept: Array, filled: Array, bound: Array, observed: Array, counts: Array) -> None:
    """Set `counts` from the kept values. Up to the bound, a count is only known to be large."""
    n_cells, room = kept.shape
    for row in range(len(observed)):
        for cell in range(n_cells):
            if observed[row, cell] > bound[cell]:
                counts[row, cell] = _reaching(kept[cell, : filled[cell]], observed[row, cell])
            else:
                counts[row, cell] = room
