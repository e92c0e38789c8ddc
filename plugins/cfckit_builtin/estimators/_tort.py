"""Tort's modulation index."""

from typing import Annotated

import numba
import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array

Bins = Annotated[int, Field(ge=2, le=360)]


def tort_mi(phase: Array, amplitude: Array, *, n_bins: Bins = 18) -> Array:
    """Tort's modulation index: how unevenly the amplitude is spread over the phase.

    1 + Σ P ln P / ln n_bins, where P is the mean amplitude in each phase bin, scaled to sum to 1.
    From 0 to 1; NaN if a bin is empty.
    """
    bins, amplitude = _bin_index(phase, n_bins), np.asarray(amplitude, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.stack(
            [(amplitude * (bins == b)).sum(-1) / (bins == b).sum(-1) for b in range(n_bins)]
        )
        shares = means / means.sum(0)
        return 1 + (shares * np.log(np.where(shares == 0, 1, shares))).sum(0) / np.log(n_bins)


def _bin_index(phase: Array, n_bins: int) -> Array:
    index = np.floor((np.asarray(phase, float) + np.pi) * (n_bins / (2 * np.pi)))
    return np.clip(index, 0, n_bins - 1).astype(np.uint16)


def _fast(
    phase: Array, amplitude: Array, starts: Array, length: int, shifts: Array, *, n_bins: Bins = 18
) -> Array:
    """The phase stays in a bin for a run of samples, whose amplitude is one difference of sums."""
    n_groups, n_sources, n_times = phase.shape
    n_targets = amplitude.shape[1]
    edges = np.union1d(starts, starts + length)
    spans = np.searchsorted(edges, np.column_stack([starts, starts + length]))
    values = np.empty((len(shifts), len(starts), n_groups, n_sources, n_targets), np.float32)
    for group in range(n_groups):
        # The last column adds up ones, and so counts the samples.
        totals = np.zeros((n_times + 1, n_targets + 1))
        np.cumsum(amplitude[group].T, axis=0, dtype=float, out=totals[1:, :-1])
        totals[:, -1] = np.arange(n_times + 1)
        for source in range(n_sources):
            bins = np.tile(_bin_index(phase[group, source], n_bins), 2)
            ends = np.append(np.flatnonzero(bins[1:] != bins[:-1]) + 1, len(bins))
            into = values[:, :, group, source]
            _scan(bins[ends - 1], ends, totals, edges, spans, -shifts % n_times, n_bins, into)
    return values


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _scan(
    bins: Array,
    ends: Array,
    totals: Array,
    edges: Array,
    spans: Array,
    offsets: Array,
    n_bins: int,
    values: Array,
) -> None:
    """Sum the amplitude by bin up to every window edge; a window is the difference of two."""
    width = totals.shape[1]
    sums = np.zeros((len(edges), n_bins, width))
    ratios = np.ones((n_bins, width), np.float32)
    scale = np.empty(width, np.float32)
    for shift, offset in enumerate(offsets):
        position = edges[0]
        run = np.searchsorted(ends, position + offset, side="right")
        for edge in range(1, len(edges)):
            current, previous = sums[edge].ravel(), sums[edge - 1].ravel()
            for index in range(len(current)):
                current[index] = previous[index]
            while position < edges[edge]:
                stop = min(ends[run] - offset, edges[edge])
                into, upper, lower = sums[edge, bins[run]], totals[stop], totals[position]
                for column in range(width):
                    into[column] += upper[column] - lower[column]
                run += stop == ends[run] - offset
                position = stop
        for window in range(len(spans)):
            _index(sums[spans[window, 0]], sums[spans[window, 1]], ratios, scale)
            for target in range(width - 1):
                values[shift, window, target] = scale[target]


@numba.njit(nogil=True, cache=True, error_model="numpy", inline="always")
def _index(before: Array, after: Array, ratios: Array, result: Array) -> None:
    """The index from r = n_bins · P, as Σ (r ln r − r + 1), whose terms are small and positive."""
    n_bins, width = ratios.shape
    result[:] = 0
    for bin_ in range(n_bins):
        per_sample = 1 / (after[bin_, width - 1] - before[bin_, width - 1])
        for column in range(width):
            ratios[bin_, column] = (after[bin_, column] - before[bin_, column]) * per_sample
            result[column] += ratios[bin_, column]
    for column in range(width):
        result[column] = np.float32(n_bins) / result[column]
    for bin_ in range(n_bins):
        for column in range(width):
            ratios[bin_, column] *= result[column]
    flat = ratios.ravel()
    for index in range(len(flat)):
        flat[index] = flat[index] * _log(flat[index]) - (flat[index] - np.float32(1))
    result[:] = 0
    norm = np.float32(1 / (n_bins * np.log(n_bins)))
    for bin_ in range(n_bins):
        for column in range(width):
            result[column] += ratios[bin_, column] * norm


@numba.njit(nogil=True, cache=True, error_model="numpy", inline="always")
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


TORT_MI = cfckit.Estimator(
    "tort_mi",
    inputs=("phase", "amplitude"),
    score=tort_mi,
    fast=_fast,
    min_cycles=3,
    aliases=("mi",),
    title="Tort's modulation index",
    reference=(
        "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
        "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210."
    ),
)
