"""Means of cos(φ − ψ) for many channel pairs, in integer arithmetic.

A phase becomes its cosine and sine at 14 bits each, side by side in one word. One instruction
then does both products, which beats float32 on processors with AVX2 or AVX-512. Rounding moves a
mean over 100 samples by about 5e-6.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._arrays import aligned, batches, cut_at_edges, rows_of
from cfckit_builtin.kernels._compiling import compiled, compiles_for
from cfckit_builtin.kernels._vectors import dot_halves, load, prefetch, store, zeros

# The sources and targets whose sums stay in registers.
_ROWS, _LANES = 4, 32 if compiles_for("avx512bw") else 16
_TURN = 2**16  # steps of phase
_RADIUS, _RUN = 8190, 32  # so many products of this size fit 31 bits
_DROPPED = 13  # bits, before a run joins the total
_LONGEST = 2**17  # samples; the total of a longer window could overflow


def is_faster(source: Array, target: Array, starts: Array, length: int) -> bool:
    """Whether this job fills the vectors, and has windows that integers serve."""
    fits = source.shape[1] >= _ROWS and target.shape[1] >= 8 and len(starts) > 1
    fits = fits and 64 <= length <= _LONGEST and compiles_for("avx2")
    return fits and bool(np.isfinite(source).all() and np.isfinite(target).all())


def locking(
    source: Array, target: Array, starts: Array, length: int, shifts: Array, *, quarters: int = 0
) -> Iterator[Array]:
    """A fast path for |mean cos(φ − ψ)|, with φ set back by so many quarter turns."""
    sources = _phasors(source, _ROWS, quarters)
    targets = _phasors(target, _LANES, 0)
    edges, brackets = cut_at_edges(starts, starts + length)
    for offsets, values in batches(source, target, starts, shifts):
        for offset, into in zip(offsets, values, strict=True):
            _fill_means(sources, targets, edges, brackets, offset, length, into)
        yield values


@functools.cache
def _table() -> Array:
    angles = np.arange(_TURN) * (2 * np.pi / _TURN)
    parts = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.round(_RADIUS * parts).astype(np.int16).view(np.int32).ravel()


def _phasors(phases: Array, lanes: int, quarters: int) -> Array:
    """Shape (n_groups, n_bundles, n_times + _RUN, lanes); the last samples repeat the first."""
    n_groups, n_rows, n_times = phases.shape
    result = aligned((n_groups, math.ceil(n_rows / lanes), n_times + _RUN, lanes), np.int32)
    result[:, -1, :, n_rows % lanes or lanes :] = 0
    for rows, into in zip(phases, result, strict=True):
        _look_up(rows_of(rows), _table(), quarters * _TURN // 4, into)
    result[:, :, n_times:] = result[:, :, :_RUN]
    return result


@compiled
def _look_up(phases: Array, table: Array, delay: int, into: Array) -> None:
    lanes, steps = into.shape[2], np.empty(128, np.uint16)
    for first in range(0, phases.shape[1], len(steps)):
        for row in range(len(phases)):
            own, bundle = phases[row, first : first + len(steps)], into[row // lanes, first:]
            for t in range(len(own)):
                steps[t] = np.int32(np.rint(own[t] * np.float32(_TURN / 2 / np.pi))) - delay
            lane = np.uint64(row % lanes)
            for t in range(len(own)):
                bundle[t, lane] = table[steps[t]]


@compiled
def _fill_means(
    sources: Array,
    targets: Array,
    edges: Array,
    brackets: Array,
    offset: int,
    length: int,
    values: Array,
) -> None:
    """A window's sum is the difference of two running totals, even when they have wrapped."""
    n_windows, n_groups, n_sources, n_targets = values.shape
    n_times, width = sources.shape[2] - _RUN, targets.shape[1] * _LANES
    depth = (brackets[:, 1] - brackets[:, 0]).max() + 1
    totals = np.zeros((depth, sources.shape[1] * _ROWS, width), np.int32)
    scale = np.float32(2**_DROPPED / _RADIUS**2 / length)
    for group in range(n_groups):
        window = 0
        for edge in range(1, len(edges)):
            before, now = totals[(edge - 1) % depth], totals[edge % depth]
            first, stop = edges[edge - 1], edges[edge]
            origin = (first + offset) % n_times
            _advance(sources[group], targets[group], origin, first, stop, before, now)
            while window < n_windows and brackets[window, 1] == edge:
                opened = totals[brackets[window, 0] % depth]
                for row in range(n_sources):
                    for lane in range(n_targets):
                        total = np.float32(np.int32(now[row, lane] - opened[row, lane]))
                        values[window, group, row, lane] = min(abs(total) * scale, np.float32(1))
                window += 1


@compiled
def _advance(
    sources: Array, targets: Array, origin: int, first: int, stop: int, before: Array, now: Array
) -> None:
    """Add the targets' samples from `first` to `stop`, times the sources' from `origin`."""
    padded, width = sources.shape[1], now.shape[1]
    step = -(-_LANES // len(sources))
    for bundle in range(len(targets)):
        for four in range(len(sources)):
            cell = four * _ROWS * width + bundle * _LANES
            one, two = load(before, cell, _LANES), load(before, cell + width, _LANES)
            three = load(before, cell + 2 * width, _LANES)
            last = load(before, cell + 3 * width, _LANES)
            time = origin
            # Meanwhile fetch the samples that follow: these sources', and a share of the targets'.
            own = (four * padded + origin + stop - first) * _ROWS
            share = (bundle * padded + stop) * _LANES + four * (stop - first) * step
            for run in range(first, stop, _RUN):
                a = b = c = d = zeros(np.int32, _LANES) + 2 ** (_DROPPED - 1)
                for t in range(min(_RUN, stop - run)):
                    psi = load(targets, (bundle * padded + run + t) * _LANES, _LANES)
                    at = np.uint64(time + t)
                    prefetch(sources, own + (run - first + t) * _ROWS)
                    prefetch(targets, share + (run - first + t) * step)
                    a += dot_halves(psi, sources[four, at, 0])
                    b += dot_halves(psi, sources[four, at, 1])
                    c += dot_halves(psi, sources[four, at, 2])
                    d += dot_halves(psi, sources[four, at, 3])
                one, two = one + (a >> _DROPPED), two + (b >> _DROPPED)
                three, last = three + (c >> _DROPPED), last + (d >> _DROPPED)
                time += _RUN if time + 2 * _RUN < padded else 2 * _RUN - padded
            for row, total in enumerate((one, two, three, last)):
                store(now, cell + row * width, total)
