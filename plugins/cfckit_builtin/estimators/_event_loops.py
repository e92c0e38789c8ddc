"""The compiled loops behind the estimators that read events."""

import numpy as np

from cfckit_builtin._compiling import compiled
from cfckit_builtin._shared import Array

PVSV, PAC1, PAC2, AAC = range(4)
FEWEST_EVENTS = 4


@compiled
def find_events(analytic: Array, slope: float) -> Array:
    """The real part at its extremes whose phase is within arctan(slope) of 0° or 180°; else 0."""
    events, limit = np.zeros(analytic.shape, np.float32), np.float32(slope)
    for row in range(len(analytic)):
        before, here, after = analytic[row, :-2], analytic[row, 1:-1], analytic[row, 2:]
        into = events[row, 1:-1]
        for time in range(len(here)):
            r, left, right = here[time].real, before[time].real, after[time].real
            peak, valley = (r > left) & (r >= right) & (r > 0), (r < left) & (r <= right) & (r < 0)
            near = abs(here[time].imag) <= limit * abs(r)
            into[time] = r if (peak | valley) & near else np.float32(0)
    return events


@compiled
def smooth(rows: Array, weights: Array) -> Array:
    """A moving average with symmetric weights, which repeats the first and last value."""
    n_times, reach = rows.shape[1], len(weights) // 2
    result, padded = np.empty(rows.shape, np.float32), np.empty(n_times + 2 * reach, np.float32)
    for row in range(len(rows)):
        padded[:reach], padded[n_times + reach :] = rows[row, 0], rows[row, -1]
        inside = padded[reach:]
        for time in range(n_times):
            inside[time] = rows[row, time]
        for first in range(0, n_times, 2048):
            into, centre = result[row, first : first + 2048], padded[first + reach :]
            for time in range(len(into)):
                into[time] = weights[reach] * centre[time]
            for lag in range(reach):
                weight, left, right = weights[lag], padded[first + lag :], centre[reach - lag :]
                for time in range(len(into)):
                    into[time] += weight * (left[time] + right[time])
    return result


@compiled
def scan(
    kind: int,
    keep: float,
    waves: Array,
    amplitudes: Array,
    starts: Array,
    length: int,
    shifts: Array,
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
        for shift in range(len(shifts)):
            for window, start in enumerate(starts):
                origin = (start - shifts[shift]) % n_times
                first, last = (
                    np.searchsorted(times, origin),
                    np.searchsorted(times, origin + length),
                )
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
                        _rank_sum(a[:n_peaks], a[n_peaks:]) if kind == PVSV else _corr(kind, r, a)
                    )


@compiled
def _twice_over(wave: Array, times: Array) -> tuple[Array, Array]:
    """The events' times and heights over two laps, so that any shifted window is a range."""
    filled = np.uint64(0)
    for time in range(len(wave)):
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
            level = _sorted(sizes[:count])[count - int(np.ceil(count * keep / 100))]
            for event in range(len(r)):
                chosen[total] = times[event]
                total += sign * r[event] >= level
    return chosen[:total], n_peaks


@compiled
def _sorted(values: Array) -> Array:
    """A radix sort of numbers that are not negative, ten times as fast as comparing them."""
    keys, spare = values.copy().view(np.uint32), np.empty(len(values), np.uint32)
    places = np.zeros((4, 257), np.uint32)
    for key in keys:
        for digit in range(4):
            places[digit, (key >> np.uint32(8 * digit) & np.uint32(255)) + np.uint32(1)] += 1
    for digit in range(4):
        place = places[digit]
        for bucket in range(256):
            place[bucket + 1] += place[bucket]
        for key in keys:
            bucket = key >> np.uint32(8 * digit) & np.uint32(255)
            spare[place[bucket]] = key
            place[bucket] += 1
        keys, spare = spare, keys
    return keys.view(np.float32)


@compiled
def _rank_sum(peaks: Array, valleys: Array) -> float:
    m, n = len(peaks), len(valleys)
    first, second = _sorted(peaks), _sorted(valleys)
    wins = 0
    for ties in range(2):  # once for each side, so that a tie counts half
        i = j = np.uint64(0)
        while i < np.uint64(m) and j < np.uint64(n):
            lower = second[j] <= first[i] if ties else second[j] < first[i]
            wins += (m - np.int64(i)) * lower
            i, j = i + np.uint64(not lower), j + np.uint64(lower)
    return (wins - m * n) / 2 / np.sqrt(m * n * (m + n + 1) / 12)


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
