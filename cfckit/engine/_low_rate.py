"""The search at a few samples per slow cycle, for the methods that declare that they allow it.

Each band is cut out of one Fourier transform and inverted at the lowest rate that holds it. Its
magnitude is then smoothed down to the rate of the phase. Sampling it there would fold fast noise
into the slow band.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from cfckit.core._components import Decomposition, Setting
from cfckit.engine._axes import Array
from cfckit.engine._nulls import has_long_segments
from cfckit.engine._padding import Edges, decimation, reach, settling_samples
from cfckit.engine._parts import Tile, cut_evenly
from cfckit.engine._plan import Plan
from cfckit.engine._series import angle
from cfckit.engine._spill import Overlap, joined_pieces, overlapping
from cfckit.engine._tasks import Task
from cfckit.engine._windows import Windows
from cfckit.io._signals import Signals
from cfckit.io._spans import span_index

Rows = tuple[Sequence[int], Sequence[int]]  # of the sources, and of the targets

_MOST_HELD = 2**24  # values of one task's series
_TILE_VALUES = 2**23  # of the series of all its pairs. A tile filters each of its channels once.

_SAMPLES_PER_WIDTH = 3  # of a fast band, whose envelope holds little beyond twice that width
_FRAME = 2**13  # samples at the low rate that are made at a time


def allows_low_rate(plan: Plan) -> bool:
    """Trials are too short for it, and redrawn surrogates are filtered at the full rate."""
    estimators = {measure.estimator for measure in plan.measures}
    return (
        plan.is_search
        and plan.decomposition.response is not None
        and all(each.samples_per_cycle for each in estimators)
        and has_long_segments(plan.signals)
        and (plan.null is None or plan.null.is_shifted)
    )


def low_rate_work(plan: Plan) -> Iterator[tuple[Tile, Task, "LowRateInputs"]]:
    """A task for each slow band, on each of its tiles. Its plan counts samples at the low rate."""
    keys = [(measure.estimator, measure.source) for measure in plan.measures]
    runs = itertools.groupby(range(len(keys)), keys.__getitem__)
    # The fastest phases take longest, and should not be the last to start.
    tasks = [_task(plan, list(run)) for _, run in runs][::-1]
    n_groups, n_sources, n_targets = plan.layout.shape
    for group, (task, factor) in itertools.product(range(n_groups), tasks):
        side = max(1, math.isqrt(_TILE_VALUES // (len(task.indices) * task.plan.windows.length)))
        for ends in itertools.product(cut_evenly(n_sources, side), cut_evenly(n_targets, side)):
            tile = Tile(slice(group, group + 1), *ends)
            pairs = plan.layout.take(*tile)
            rows = pairs.sources[0].tolist(), pairs.targets[0].tolist()
            yield tile, task, LowRateInputs(rows, factor)


def _task(plan: Plan, indices: list[int]) -> tuple[Task, int]:
    measures, sfreq = [plan.measures[index] for index in indices], plan.signals.sfreq
    estimator, slow, _ = measures[0]
    factor = decimation(sfreq, estimator.samples_per_cycle * slow.centre)
    length = -(-plan.signals.n_times // factor)
    windows = Windows.consecutive(0, length, 1)
    null = plan.null and dataclasses.replace(
        plan.null, shifts=(plan.null.shifts + factor // 2) // factor, period=length
    )
    fast = min(each.target.low for each in measures), max(each.target.high for each in measures)
    setting = Setting(sfreq / factor, slow.edges, fast)
    return Task(dataclasses.replace(plan, windows=windows, null=null), 0, indices, setting), factor


@dataclasses.dataclass(frozen=True)
class LowRateInputs:
    """As `Inputs`, for some sources and targets. The series are made a frame at a time."""

    rows: Rows
    factor: int

    def unprepared(self, task: Task) -> tuple[Array, Array]:
        return self._series(task, None)

    def of(self, task: Task) -> tuple[Array, Array]:
        return self._series(task, task.estimator.prepare)

    def _series(self, task: Task, prepare: Any) -> tuple[Array, Array]:
        plan, fast = task.plan, [measure.target.edges for measure in task.measures]
        slow, length = task.setting.source_band, plan.windows.length
        pieces = frames(plan.signals, plan.decomposition, self.rows, slow, fast, self.factor)
        if task.estimator.inputs[0] == "phase":
            pieces = ((piece, (angle(slow), fast)) for piece, (slow, fast) in pieces)
        if prepare:
            pieces = ((piece, prepare(*sides, task.setting)) for piece, sides in pieces)
        return joined_pieces(pieces, length, on_disk=(1 + len(fast)) * length > _MOST_HELD)


def frames(
    signals: Signals,
    method: Decomposition,
    rows: Rows,
    slow: Edges,
    fast: Sequence[Edges],
    factor: int,
) -> Iterator[tuple[Overlap, tuple[Array, Array]]]:
    """Pieces of the joined segments at every `factor`-th sample, and the series around each.

    The slow analytic signals are (1, n_sources, n), and the amplitudes (1, n_bands × n_targets, n).
    """
    sfreq, (sources, targets) = signals.sfreq, rows
    settling = settling_samples(sfreq / factor, slow)
    # The slow band is the narrowest, and so rings longest.
    ringing = math.ceil(1.25 * reach(method, sfreq, slow) / factor)
    most = _frame_size(max(_FRAME, 8 * (settling + ringing))) - 2 * (settling + ringing)
    unbroken = signals.unbroken[span_index(signals.unbroken, signals.spans[:, 0])]
    to_recording = signals.spans[:, 0] - signals.bounds[:-1]
    for segment, piece in overlapping(-(-signals.bounds // factor), most, settling):
        count = piece.wider.stop - piece.wider.start
        size = _frame_size(count + 2 * ringing) * factor
        origin = (piece.wider.start - ringing) * factor + to_recording[segment]
        spectra = {
            row: _spectrum(signals.samples[row], unbroken[segment], origin, size)
            for row in {*sources, *targets}
        }
        waves = np.vstack([_slow(spectra[row], method, sfreq, slow, factor) for row in sources])
        by_target = [_amplitudes(spectra[row], method, sfreq, fast, factor) for row in targets]
        amplitudes = np.stack(by_target, axis=1).reshape(-1, size // factor)
        inner = slice(ringing, ringing + count)
        yield piece, (waves[None, :, inner], amplitudes[None, :, inner])


def _frame_size(least: int) -> int:
    """Two or three times a power of two: quick to transform, and few enough to keep their gains."""
    power = 2 ** max(2, math.ceil(math.log2(least)))
    return 3 * power // 4 if 3 * power >= 4 * least else power


def _spectrum(samples: Array, unbroken: Array, origin: int, size: int) -> Array:
    """That of the analytic signal from `origin` on, mirrored where it leaves the unbroken span."""
    first, stop = unbroken
    if first <= origin and origin + size <= stop:
        signal = samples[origin : origin + size]
    else:
        period = max(1, 2 * (stop - first - 1))
        places = np.arange(origin - first, origin - first + size) % period
        signal = samples[first + np.minimum(places, period - places)]
    # An offset would use up the digits of single precision.
    centred = np.subtract(signal, signal.mean(), out=np.empty(size, np.float32))
    spectrum = np.zeros(size, np.complex64)
    spectrum[: size // 2] = scipy.fft.rfft(centred)[: size // 2]
    return spectrum


def _slow(spectrum: Array, method: Decomposition, sfreq: float, band: Edges, factor: int) -> Array:
    gains = _gains(method, sfreq, band, len(spectrum), 0, factor)
    return scipy.fft.ifft(spectrum[None, : len(gains)] * gains, overwrite_x=True)


def _amplitudes(
    spectrum: Array, method: Decomposition, sfreq: float, bands: Sequence[Edges], factor: int
) -> Array:
    size = len(spectrum)
    amplitudes = np.empty((len(bands), size // factor), np.float32)
    factors = [min(factor, decimation(sfreq, _SAMPLES_PER_WIDTH * (b - a))) for a, b in bands]
    for step in set(factors):
        rows, n_bins = [row for row, each in enumerate(factors) if each == step], size // step
        # Where the bins begin only turns the phase, and leaves the magnitude.
        firsts = [max(0, round(sum(bands[row]) / 2 / sfreq * size) - n_bins // 2) for row in rows]
        cut = sliding_window_view(spectrum, n_bins)[firsts]
        for bins, row, first in zip(cut, rows, firsts, strict=True):
            bins *= _gains(method, sfreq, bands[row], size, first, step)
        envelopes = np.abs(scipy.fft.ifft(cut, overwrite_x=True))
        while envelopes.shape[-1] > amplitudes.shape[-1]:
            envelopes = _halved(envelopes)
        amplitudes[rows] = envelopes
    return amplitudes


@functools.lru_cache(maxsize=512)
def _gains(
    method: Decomposition, sfreq: float, band: Edges, size: int, first: int, factor: int
) -> Array:
    """For the bins from `first` on, scaled for an inverse transform `factor` times shorter."""
    assert method.response is not None
    frequencies = np.arange(first, first + size // factor) * (sfreq / size)
    is_held = (frequencies > 0) & (frequencies < sfreq / 2)
    gains = np.zeros(len(frequencies), np.complex64)
    gains[is_held] = method.response(frequencies[is_held], sfreq, band) * (2 / factor)
    return gains


def _halved(series: Array) -> Array:
    """Every other sample after the half-band filter (−1, 0, 9, 16, 9, 0, −1) / 32.

    The samples at each end, which lie in a frame's margins, are left unfiltered.
    """
    result, odd = series[:, ::2].copy(), series[:, 1::2].copy()
    result[:, 2:-1] *= np.float32(16 / 32)
    result[:, 2:-1] += (odd[:, 1:-2] + odd[:, 2:-1]) * np.float32(9 / 32)
    result[:, 2:-1] -= (odd[:, :-3] + odd[:, 3:]) * np.float32(1 / 32)
    return result
