"""The compiled loops behind Tort's index.

For one whole window, the bins' means come from the moments at which the phase changes its bin.
The running sum of an amplitude less its mean ends where it began, so it can be read at any shift.
Wherever the phase crosses from one bin into another, that sum counts for the first and against the
second. Crossings between the same two bins are added together, at one addition each.
"""

from collections.abc import Iterator

import numba
import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import batches, cut_at_edges, rows_of
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import convert, load, store

LANES, _WIDE = 4, 16
_COLUMNS = 1024  # indices finished at a time: enough to vectorise, few enough for the cache
_BLOCK = 4096  # samples whose running sums stay in the cache while several shifts read them
_MOST_SUMS = 2**16  # that those shifts may hold between them
_FEWEST_SHIFTS = 16  # that repay the sorting of crossings
_CROSSING_BLOCK = 8192  # as `_BLOCK`, while all their crossings are read


def modulation_indices(
    phase: Array, amplitude: Array, starts: Array, length: int, shifts: Array, n_bins: int
) -> Iterator[Array]:
    """The phase stays in a bin for a run of samples, whose amplitude is one difference of sums."""
    bins = _phase_bins(rows_of(phase), n_bins).reshape(phase.shape)
    amplitudes = rows_of(amplitude.astype(np.float32, copy=False))
    is_whole = len(starts) == 1 and length == phase.shape[-1]
    if is_whole and amplitude.shape[1] < LANES and len(shifts) >= _FEWEST_SHIFTS:
        for offsets, values in batches(phase, amplitude, starts, shifts):
            _fill_whole_window(bins, amplitudes, offsets, n_bins, values)
            yield values
        return
    edges, brackets = cut_at_edges(starts, starts + length, longest=_BLOCK)
    totals = _running_sums(amplitudes, bins)
    for offsets, values in batches(phase, amplitude, starts, shifts):
        _fill_indices(bins, totals, edges, brackets, offsets, n_bins, values)
        yield values


@compiled
def _fill_whole_window(
    bins: Array, amplitudes: Array, offsets: Array, n_bins: int, values: Array
) -> None:
    """As `_fill_indices`, for one window over everything and too few targets to fill a vector."""
    n_targets = values.shape[4]
    for group in range(bins.shape[0]):
        of_targets = [_closed_sums(amplitudes[group * n_targets + at]) for at in range(n_targets)]
        for source in range(bins.shape[1]):
            times, runs = _crossings(bins[group, source], n_bins)
            counts = np.zeros(n_bins)
            for bin_ in bins[group, source]:
                counts[bin_] += 1
            for target, (sums, mean) in enumerate(of_targets):
                means = _excess_by_bin(times, runs, sums, offsets, n_bins)
                for bin_ in range(n_bins):
                    for shift in range(len(offsets)):
                        exact = mean + means[bin_, shift] / counts[bin_]
                        means[bin_, shift] = abs(exact)  # rounding may take it just under 0
                for shift, index in enumerate(_index(means, len(offsets))):
                    values[shift, 0, group, source, target] = index


@numba.njit(inline="always")
def _add_difference(out: Array, at: int, array: Array, a: int, b: int, scale: float) -> None:
    store(out, at, load(out, at, LANES) + (load(array, a, LANES) - load(array, b, LANES)) * scale)


@compiled
def _phase_bins(phases: Array, n_bins: int) -> Array:
    bins = np.empty(phases.shape, np.uint16)
    for row in range(len(phases)):
        for time in range(phases.shape[1]):
            index = (np.float64(phases[row, time]) + np.pi) * (n_bins / (2 * np.pi))
            bins[row, time] = np.int32(min(max(index, 0.0), n_bins - 1.0))
    return bins


@compiled
def _running_sums(amplitudes: Array, bins: Array) -> Array:
    """Shape (n_groups, n_times + 1, width), as integers that may overflow.

    They take half the memory of doubles, and the difference over any one run is still right. Each
    target has a scale of its own, which the index ignores. The last column counts the samples.
    """
    n_groups, n_times = len(bins), bins.shape[2]
    n_targets = len(amplitudes) // n_groups
    width = LANES if n_targets < LANES else (n_targets // _WIDE + 1) * _WIDE
    totals, running = np.zeros((n_groups, n_times + 1, width), np.int32), np.empty(n_targets)
    for group in range(n_groups):
        longest = 1
        for row in bins[group]:
            start = 0
            for time in range(1, n_times):
                start = time if row[time] != row[time - 1] else start
                longest = max(longest, time - start + 1)
        series, running[:] = amplitudes[group * n_targets : (group + 1) * n_targets], 0
        scales = np.empty(n_targets)
        for target, bits in enumerate(series.view(np.uint32)):
            largest = np.uint32(1)  # the bits of positive floats order like the floats
            for time in range(n_times):
                largest = max(largest, bits[time])
            scales[target] = 2.0**30 / longest / np.uint32(largest).view(np.float32)
        for time in range(n_times):
            into = totals[group, time + 1]
            for target in range(n_targets):
                running[target] += series[target, time] * scales[target]
                into[target] = np.int64(running[target])
            into[width - 1] = time + 1
    return totals


@compiled
def _fill_indices(
    bins: Array,
    totals: Array,
    edges: Array,
    brackets: Array,
    offsets: Array,
    n_bins: int,
    values: Array,
) -> None:
    """Fill `values`, (n_offsets, n_windows, n_groups, n_sources, n_targets), with the index.

    `bins` are the sources' phase bins and `totals` the targets' running sums. Each window lies
    between two of the `edges`, as its `brackets` say.
    """
    width, n_windows = totals.shape[2], len(brackets)
    together = min(len(offsets), max(1, _MOST_SUMS // (len(edges) * n_bins * width)))
    of_shifts = np.zeros((together, len(edges), n_bins, width))
    room = max(1, _COLUMNS // width)
    means = np.zeros((n_bins, room * width))
    for group in range(bins.shape[0]):
        for source in range(bins.shape[1]):
            run_bins, run_ends = _runs(bins[group, source])
            done = held = 0
            for shift in range(len(offsets)):
                if shift % together == 0:
                    some = offsets[shift : shift + together]
                    _sum_by_bin(run_bins, run_ends, totals[group], edges, some, of_shifts)
                sums = of_shifts[shift % together]
                for window in range(n_windows):
                    for bin_ in range(n_bins):
                        lower = (brackets[window, 0] * n_bins + bin_) * width
                        upper = (brackets[window, 1] * n_bins + bin_) * width
                        count = sums.flat[upper + width - 1] - sums.flat[lower + width - 1]
                        for lane in range(0, width, LANES):
                            at = (bin_ * room + held) * width + lane
                            _add_difference(means, at, sums, upper + lane, lower + lane, 1 / count)
                    held += 1
                    if held == room or done + held == len(offsets) * n_windows:
                        index = _index(means, held * width)
                        for row in range(held):
                            i, j = divmod(done + row, n_windows)
                            for target in range(values.shape[4]):
                                values[i, j, group, source, target] = index[row * width + target]
                        done, held = done + held, 0


@compiled
def _runs(bins: Array) -> tuple[Array, Array]:
    """The bin and the end of each run, over the series twice, so that any shift is a range."""
    n_times = len(bins)
    ends, count = np.empty(2 * n_times + 1, np.intp), np.uint64(0)
    for time in range(1, n_times):
        ends[count] = time
        count += np.uint64(bins[time] != bins[time - 1])
    n_runs = np.intp(count) + 1
    ends[n_runs - 1] = n_times
    run_bins = np.empty(2 * n_runs, np.intp)
    for run in range(n_runs):
        ends[n_runs + run] = ends[run] + n_times
        run_bins[run] = run_bins[n_runs + run] = bins[ends[run] - 1]
    return run_bins, ends[: 2 * n_runs]


@compiled
def _sum_by_bin(
    run_bins: Array, run_ends: Array, totals: Array, edges: Array, offsets: Array, sums: Array
) -> None:
    """For each offset, the amplitude in each bin from the first edge up to each of the others."""
    _, _, n_bins, width = sums.shape
    block, runs = np.zeros(n_bins * width, np.float32), np.empty(len(offsets), np.intp)
    for shift, offset in enumerate(offsets):
        runs[shift] = np.searchsorted(run_ends, edges[0] + offset, side="right")
    for edge in range(1, len(edges)):
        for shift, offset in enumerate(offsets):
            span = runs[shift], offset, edges[edge - 1], edges[edge]
            if width == LANES:
                last = _walk(run_bins, run_ends, span, totals, LANES, 0, block, LANES)
            for lane in range(0, width // _WIDE * _WIDE, _WIDE):
                last = _walk(run_bins, run_ends, span, totals, width, lane, block, _WIDE)
            runs[shift] = last + (run_ends[last] - offset == edges[edge])
            previous, current = sums[shift, edge - 1].ravel(), sums[shift, edge].ravel()
            for index in range(n_bins * width):
                current[index], block[index] = previous[index] + block[index], 0


@numba.njit(inline="always")
def _walk(
    run_bins: Array,
    run_ends: Array,
    span: tuple[int, int, int, int],
    totals: Array,
    width: int,
    lane: int,
    block: Array,
    lanes: int,
) -> int:
    """Add a span's runs to their bins, and return the last one."""
    first, offset, start, stop = span
    run, before = np.uint64(first), load(totals, start * width + lane, lanes)
    while run_ends[run] < stop + offset:
        at = run_bins[run] * width + lane
        after = load(totals, run_ends[run] * width + (lane - offset * width), lanes)
        store(block, at, load(block, at, lanes) + convert(after - before, np.float32))
        before, run = after, run + np.uint64(1)
    at, after = run_bins[run] * width + lane, load(totals, stop * width + lane, lanes)
    store(block, at, load(block, at, lanes) + convert(after - before, np.float32))
    return np.int64(run)  # type: ignore[return-value]


@compiled
def _index(means: Array, size: int) -> Array:
    """The index of each column, as Σ (r ln r − r + 1) with r = n_bins · P; clears the columns.

    The terms are small and positive, so single precision loses nothing to cancellation.
    """
    n_bins = len(means)
    total, index = np.zeros(size), np.zeros(size, np.float32)
    for bin_ in range(n_bins):
        for column in range(size):
            total[column] += means[bin_, column]
    scale = n_bins / total
    for bin_ in range(n_bins):
        for column in range(size):
            ratio = np.float32(means[bin_, column] * scale[column])
            index[column] += ratio * _log(ratio) - (ratio - np.float32(1))
            means[bin_, column] = 0
    return index * np.float32(1 / (n_bins * np.log(n_bins)))


@numba.njit(inline="always", error_model="numpy")
def _log(x: np.float32) -> np.float32:
    """ln x to single precision, in a form that the compiler can vectorise, unlike libm's."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa in [√½, √2)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    s2 = s * s
    series = np.float32(2 / 5) + s2 * (np.float32(2 / 7) + s2 * np.float32(2 / 9))
    series = np.float32(2) + s2 * (np.float32(2 / 3) + s2 * series)
    return s * series + np.float32(exponent) * np.float32(0.6931471805599453)


@compiled
def _closed_sums(amplitude: Array) -> tuple[Array, float]:
    """The running sum less the mean, as integers over two periods, and the mean on their scale."""
    n_times, mean, running, largest = len(amplitude), 0.0, 0.0, 0.0
    for time in range(n_times):
        mean += amplitude[time]
    mean /= n_times
    for time in range(n_times):
        running += amplitude[time] - mean
        largest = max(largest, abs(running))
    scale, running = 2.0**30 / max(largest, mean, 1e-200), 0.0
    sums = np.empty(2 * n_times, np.int32)
    for time in range(n_times):
        sums[time] = sums[n_times + time] = running * scale
        running += amplitude[time] - mean
    return sums, mean * scale


@compiled
def _crossings(bins: Array, n_bins: int) -> tuple[Array, Array]:
    """The times of the crossings, and for each run of like ones its end and its two bins."""
    before = np.concatenate((bins[-1:], bins[:-1]))
    times, count = np.empty(len(bins) + 1, np.uint32), 0
    for block in range(0, len(bins), _CROSSING_BLOCK):
        first = count
        for time in range(block, min(block + _CROSSING_BLOCK, len(bins))):
            times[count] = time
            count += bins[time] != before[time]
        _sort(times[first:count], bins, n_bins)
        _sort(times[first:count], before, n_bins)
    runs, n_runs = np.empty((count, 3), np.intp), 0
    for at in range(count):
        left, entered = before[times[at]], bins[times[at]]
        n_runs += at == 0 or left != runs[n_runs - 1, 1] or entered != runs[n_runs - 1, 2]
        runs[n_runs - 1, 0], runs[n_runs - 1, 1], runs[n_runs - 1, 2] = at + 1, left, entered
    return times[:count], runs[:n_runs]


@compiled
def _sort(times: Array, bins: Array, n_bins: int) -> None:
    """Order times by their bins, and else leave them in order."""
    places = np.zeros(n_bins + 1, np.uint32)
    for time in times:
        places[bins[time] + 1] += 1
    for bin_ in range(n_bins):
        places[bin_ + 1] += places[bin_]
    for time in times.copy():
        times[places[bins[time]]] = time
        places[bins[time]] += 1


@compiled
def _excess_by_bin(times: Array, runs: Array, sums: Array, offsets: Array, n_bins: int) -> Array:
    """Shape (n_bins, n_offsets or a few more): each bin's amplitude beyond the mean."""
    excess = np.zeros((n_bins, len(offsets) + 3))
    begins = np.full(len(offsets) + 3, len(sums) // 2)
    for shift, offset in enumerate(offsets):
        begins[shift] -= offset
    for shift in range(0, len(offsets), 4):  # four at a time share the reading of the times
        a, b = sums[begins[shift] :], sums[begins[shift + 1] :]
        c, d = sums[begins[shift + 2] :], sums[begins[shift + 3] :]
        at = np.uint64(0)
        for run in range(len(runs)):
            of_a = of_b = of_c = of_d = 0
            while at < np.uint64(runs[run, 0]):
                time, at = times[at], at + np.uint64(1)
                of_a, of_b = of_a + a[time], of_b + b[time]
                of_c, of_d = of_c + c[time], of_d + d[time]
            for lane, total in enumerate((of_a, of_b, of_c, of_d)):
                excess[runs[run, 1], shift + lane] += total
                excess[runs[run, 2], shift + lane] -= total
    return excess
