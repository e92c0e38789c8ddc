"""The mean amplitude in each phase bin over one whole lap, from the moments at which bins change.

The running sum of an amplitude less its mean ends where it began, so it can be read at any shift.
Wherever the phase crosses from one bin into another, that sum counts for the first and against the
second. Crossings between the same two bins are added together, at one addition each.
"""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled

_BLOCK = 8192  # samples whose running sums stay in the cache while all their crossings are read


@compiled
def closed_sums(amplitude: Array) -> tuple[Array, float]:
    """The running sum less the mean, as integers over two laps, and the mean on their scale."""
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
def crossings(bins: Array, n_bins: int) -> tuple[Array, Array]:
    """The times of the crossings, and for each run of like ones its end and its two bins."""
    before = np.concatenate((bins[-1:], bins[:-1]))
    times, count = np.empty(len(bins) + 1, np.uint32), 0
    for block in range(0, len(bins), _BLOCK):
        first = count
        for time in range(block, min(block + _BLOCK, len(bins))):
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
def excess_by_bin(times: Array, runs: Array, sums: Array, offsets: Array, n_bins: int) -> Array:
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
