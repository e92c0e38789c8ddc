"""The compiled loops behind the estimators that read events."""

import math
from collections.abc import Iterator

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import batches, rows_of
from cfckit_builtin.kernels._compiling import compiled
from cfckit_builtin.kernels._vectors import load, not_zero, trailing_zeros

PVSV, PAC1, PAC2, AAC = range(4)
FEWEST_EVENTS = 4


def find_events(analytic: Array, degrees: float) -> Array:
    """The real part at its extremes whose phase is within `degrees` of 0° or 180°; else 0."""
    parts = rows_of(analytic.astype(np.complex64, copy=False)).view(np.float32)
    return _extremes(parts, math.tan(math.radians(degrees))).reshape(analytic.shape)


def statistics(
    kind: int, keep: float, wave: Array, amplitude: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    """A fast path for the statistic `kind`. Only PVSV reads `keep`, a percentage of the events."""
    waves, amplitudes = rows_of(wave), rows_of(amplitude)
    for offsets, values in batches(wave, amplitude, starts, shifts):
        _fill_statistics(kind, keep, waves, amplitudes, starts, length, offsets, values)
        yield values


@compiled
def _extremes(parts: Array, slope: float) -> Array:
    """A row of `parts` holds real and imaginary parts in turn."""
    events, limit = np.empty((len(parts), parts.shape[1] // 2), np.float32), np.float32(slope)
    for row in range(len(parts)):
        events[row, 0] = events[row, -1] = 0
        z, into = parts[row], events[row, 1:-1]
        for time in range(len(into)):
            left, r, right = z[2 * time], z[2 * time + 2], z[2 * time + 4]
            peak, valley = (r > left) & (r >= right) & (r > 0), (r < left) & (r <= right) & (r < 0)
            near = abs(z[2 * time + 3]) <= limit * abs(r)
            into[time] = r if (peak | valley) & near else np.float32(0)
    return events


@compiled
def _fill_statistics(
    kind: int,
    keep: float,
    waves: Array,
    amplitudes: Array,
    starts: Array,
    length: int,
    offsets: Array,
    values: Array,
) -> None:
    """Fill `values`, (n_shifts, n_windows, n_groups, n_sources, n_targets)."""
    _, _, n_groups, n_sources, n_targets = values.shape
    n_times = waves.shape[1]
    found = np.empty(2 * n_times + 1, np.int32)
    for row in range(n_groups * n_sources):
        group, source = divmod(row, n_sources)
        times, heights = _twice_over(waves[row], found)
        sizes = np.empty(len(times), np.float32)
        for shift in range(len(offsets)):
            for window, start in enumerate(starts):
                origin = (start + offsets[shift]) % n_times
                first = np.searchsorted(times, origin)
                last = np.searchsorted(times, origin + length)
                r, at, n_peaks = heights[first:last], times[first:last], 0
                if last - first < FEWEST_EVENTS:
                    values[shift, window, group, source] = np.nan
                    continue
                if kind == PVSV:
                    at, n_peaks = _largest(r, at, keep)
                for target in range(n_targets):
                    a, amplitude = sizes[: len(at)], amplitudes[group * n_targets + target]
                    for event in range(len(at)):
                        a[event] = amplitude[np.uint64(at[event] + start - origin)]
                    values[shift, window, group, source, target] = (
                        _rank_sum(a, n_peaks) if kind == PVSV else _corr(kind, r, a)
                    )


@compiled
def _twice_over(wave: Array, times: Array) -> tuple[Array, Array]:
    """The events' times and heights over two periods, so that any shifted window is a range."""
    filled, whole = np.uint64(0), len(wave) // 64 * 64
    for first in range(0, whole, 64):
        bits = not_zero(load(wave, first, 64))
        while bits:
            times[filled] = first + np.intp(trailing_zeros(bits))
            filled, bits = filled + np.uint64(1), bits & (bits - np.uint64(1))
    for time in range(whole, len(wave)):
        times[filled] = time
        filled += np.uint64(wave[time] != 0)
    count = np.intp(filled)
    heights = np.empty(2 * count, np.float32)
    for event in range(count):
        heights[event] = heights[count + event] = wave[times[event]]
        times[count + event] = times[event] + len(wave)
    return times[: 2 * count], heights


@compiled
def _largest(r: Array, times: Array, keep: float) -> tuple[Array, int]:
    """The times of the largest peaks and then of the largest valleys, and the count of peaks."""
    chosen, sizes = np.empty(len(r) + 1, np.int32), np.empty(len(r) + 1, np.float32)
    total = n_peaks = 0
    for sign in (np.float32(1), np.float32(-1)):
        n_peaks, count = total, 0
        for height in r:
            sizes[count] = sign * height
            count += sign * height > 0
        if count:
            level = _ranked(sizes[:count], count - int(np.ceil(count * keep / 100)))
            for event in range(len(r)):
                chosen[total] = times[event]
                total += sign * r[event] >= level
    return chosen[:total], n_peaks


@compiled
def _buckets(values: Array, per_value: int) -> tuple[Array, Array]:
    """Each value's bucket, in the values' order, and where each bucket starts once sorted.

    The bits of a number that is not negative order like the number, and spread like its logarithm.
    """
    keys, low, high, shift = values.view(np.uint32), np.uint32(0xFFFFFFFF), np.uint32(0), 0
    for index in range(len(keys)):
        low, high = min(low, keys[index]), max(high, keys[index])
    while (high - low) >> shift > len(keys) * per_value // 8:
        shift += 1
    buckets = np.empty(len(keys), np.uint32)
    for index in range(len(keys)):
        buckets[index] = np.uint32(keys[index] - low) >> np.uint32(shift)
    starts, total = np.zeros(((high - low) >> shift) + 2, np.uint32), np.uint32(0)
    for bucket in buckets:
        starts[bucket] += 1
    for index in range(len(starts)):
        starts[index], total = total, np.uint32(total + starts[index])
    return buckets, starts


@compiled
def _ranked(values: Array, rank: int) -> np.float32:
    """``np.sort(values)[rank]``, by sorting only the bucket that holds it."""
    buckets, starts = _buckets(values, 1)
    bucket = np.searchsorted(starts, rank, side="right") - 1
    members, count = np.empty(starts[bucket + 1] - starts[bucket], np.float32), 0
    for index in range(len(values)):
        if buckets[index] == bucket:
            place = count
            while place and members[place - 1] > values[index]:
                members[place], place = members[place - 1], place - 1
            members[place], count = values[index], count + 1
    return members[rank - starts[bucket]]


@compiled
def _rank_sum(values: Array, m: int) -> float:
    """The z of the first `m` values against the rest. Only values in one bucket are compared."""
    n = len(values) - m
    buckets, starts = _buckets(values, 16)
    ordered, filled = np.empty(m + n, np.float32), starts.copy()
    for index in range(m + n):
        ordered[filled[buckets[index]]] = values[index]
        filled[buckets[index]] += 1
    doubled = 0  # twice the sum of ranks, so that a tie counts half
    for index in range(m):
        first, last = starts[buckets[index]], filled[buckets[index]]
        doubled += 2 * int(first) + 1
        for other in ordered[first:last]:
            doubled += (other < values[index]) + (other <= values[index])
    return (doubled - m * (m + n + 1)) / 2 / np.sqrt(m * n * (m + n + 1) / 12)


@compiled
def _corr(kind: int, r: Array, a: Array) -> float:
    n = len(r)
    mean_a = mean_x = mean_size = 0.0
    for event in range(n):
        mean_a += a[event]
        mean_x += _regressor(kind, r[event])
        mean_size += abs(r[event])
    mean_a, mean_x, mean_size = mean_a / n, mean_x / n, mean_size / n
    aa = ax = xx = a_size = x_size = size_size = 0.0
    for event in range(n):
        y, x = a[event] - mean_a, _regressor(kind, r[event]) - mean_x
        size = abs(r[event]) - mean_size
        aa, ax, xx = aa + y * y, ax + y * x, xx + x * x
        a_size, x_size, size_size = a_size + y * size, x_size + x * size, size_size + size * size
    slope = a_size / size_size if kind == PAC1 else 0.0
    return (ax - slope * x_size) / np.sqrt((aa - slope * a_size) * xx)


@compiled
def _regressor(kind: int, r: float) -> float:
    return np.float64(r if kind == PAC1 else abs(r) if kind == AAC else np.sign(r))
