"""Each block's vector c = 2 mean((A / Ā − 1) exp(iφ)), and what shifts of the phase make of it.

The signal is filtered an excerpt at a time, and summed into *cells* of a fraction of a slow cycle.
Shifts move whole cells.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.dynamics._job import FEWEST_BLOCKS, LEAST_FILL, Job, Series, samples_within
from cfckit.engine._compiling import compiled
from cfckit.engine._padding import padded_analytic, padded_bank, reach
from cfckit.io._spans import span_index

Array = NDArray[Any]

_CELLS_PER_CYCLE = 6  # of the slow band's upper edge
_FEW_SHIFTS = 30
_EXCERPT = 2**18  # samples
_SETTLING_CYCLES, _SETTLING_SECONDS = 8, 4.0  # more than the swell's local mean spans


class Blocks(NamedTuple):
    """The blocks of one series that hold enough good signal.

    Attributes
    ----------
    places : ndarray of int, shape (n_blocks,)
        Their numbers among all blocks of the recording.
    vectors : ndarray of complex, shape (n_blocks,)
    shifted : ndarray of complex, shape (n_shifts, n_blocks)
        The vectors of the swell that steady coupling leaves, against the shifted phase.
    within : ndarray of complex, shape (n_few_shifts, n_blocks)
        The same once each block's own coupling is taken out. That takes some noise along, whereas
        `shifted` counts changes of coupling as noise.
    fill : ndarray, shape (n_blocks,)
        The share of each that is good signal.
    power : ndarray, shape (2, n_blocks)
        Of the slow and the fast band, in dB.
    """

    places: NDArray[np.intp]
    vectors: Array
    shifted: Array
    within: Array
    fill: Array
    power: Array


class _Sums(NamedTuple):
    """The first two are sums over each cell, and the others over each block."""

    swell: Array
    phasor: Array
    product: Array
    squared_phasor: Array
    power: Array


def blocks_of(job: Job, series: Series) -> Blocks | None:
    """None if gaps leave too few."""
    signals = job.plan.signals
    spans = signals.without_gaps([series.source, series.target]).spans
    size = job.block * signals.sfreq
    counts = samples_within(spans, job.edges())
    places = np.flatnonzero(counts >= LEAST_FILL * size)
    if len(places) < FEWEST_BLOCKS:
        return None
    per_block = min(math.ceil(_CELLS_PER_CYCLE * series.measure.source.high * job.block), int(size))
    edges, counts = job.edges(per_block), counts[places]
    sums = _sum_up(job, series, edges)

    vectors = 2 * sums.product[places] / counts
    steady = np.average(vectors, weights=counts)
    # Steady coupling adds its mirror image to a block whose phases are spread unevenly. That
    # follows the slow wave's shape, and would pass for a change.
    uneven = sums.squared_phasor[places] / counts
    vectors -= steady.conjugate() * (uneven - np.average(uneven, weights=counts))

    lap = samples_within(signals.spans, edges) > 0
    phasor = np.tile(_without_holes(sums.phasor[lap], samples_within(spans, edges)[lap]), 2)
    circle, bounds = (phasor.real.copy(), phasor.imag.copy()), np.r_[0, np.cumsum(lap)][::per_block]
    delays = np.round(job.shifts * lap.sum()).astype(np.intp) % lap.sum()

    def shifted_without(coupling: Any, delays: Array) -> Array:
        rest = (sums.swell - (coupling * sums.phasor.conj()).real)[lap].astype(np.float32)
        found: Array = _shifted_sums(rest, *circle, bounds[places], bounds[places + 1], delays)
        found *= (2 / counts).astype(np.float32)
        return found

    own = np.zeros(job.n_blocks, np.complex64)
    own[places] = vectors
    return Blocks(
        places,
        vectors,
        shifted=shifted_without(steady, delays),
        within=shifted_without(np.repeat(own, per_block), delays[:_FEW_SHIFTS]),
        fill=counts / size,
        power=10 * np.log10(np.maximum(sums.power[:, places] / (2 * counts), np.finfo(float).tiny)),
    )


def _sum_up(job: Job, series: Series, edges: NDArray[np.intp]) -> _Sums:
    n_cells, n_blocks = len(edges) - 1, job.n_blocks
    sums = _Sums(
        swell=np.zeros(n_cells, np.float32),
        phasor=np.zeros(n_cells, np.complex64),
        product=np.zeros(n_blocks, complex),
        squared_phasor=np.zeros(n_blocks, complex),
        power=np.zeros((2, n_blocks)),
    )
    block_edges = edges[:: n_cells // n_blocks]
    for first, slow, amplitude, swell in _excerpts(job, series, int(edges[-1])):
        size = np.abs(slow)
        phasor = np.divide(slow, size, out=np.zeros_like(slow), where=size > 0)
        _add(sums.swell, swell, first, edges)
        _add(sums.phasor, phasor, first, edges)
        _add(sums.product, swell * phasor, first, block_edges)
        _add(sums.squared_phasor, phasor**2, first, block_edges)
        _add(sums.power, np.square([size, amplitude], dtype=float), first, block_edges)
    return sums


def _add(into: Array, values: Array, first: int, edges: NDArray[np.intp]) -> None:
    """Add samples, from the number `first` on, to the sums between the edges."""
    start = np.searchsorted(edges, first, side="right") - 1
    stop = np.searchsorted(edges, first + values.shape[-1])
    cuts = np.maximum(edges[start:stop] - first, 0)
    into[..., start:stop] += np.add.reduceat(values, cuts, axis=-1)


def _excerpts(job: Job, series: Series, end: int) -> Iterator[tuple[int, Array, Array, Array]]:
    """Each one's first sample, slow analytic signal, fast amplitude and swell."""
    method, (estimator, slow_band, fast_band) = job.plan.decomposition, series.measure
    signals = job.plan.signals.without_gaps([series.source, series.target])
    rate, slow_edges, fast_edges = signals.sfreq, slow_band.edges, fast_band.edges
    settling = round(rate * max(_SETTLING_SECONDS, _SETTLING_CYCLES / slow_band.centre))
    margin = settling + 2 * max(reach(method, rate, edges) for edges in (slow_edges, fast_edges))
    unbroken = signals.unbroken[span_index(signals.unbroken, signals.spans[:, 0])]
    assert estimator.prepare is not None
    for (start, stop), (earliest, latest) in zip(signals.spans, unbroken, strict=True):
        for first in range(start, min(stop, end), _EXCERPT):
            last = min(first + _EXCERPT, stop, end)
            a, b = max(earliest, first - margin), min(latest, last + margin)
            source, target = (signals.samples[row : row + 1, a:b] for row in series[1:])
            slow = padded_analytic(method, source, rate, slow_edges)[0]
            amplitude = padded_bank(method, target, rate, [], [fast_edges])[1][fast_edges][0]
            # As in `coupling`, the local mean stays within the stretch.
            origin = max(start, a)
            stretch = slice(origin - a, min(stop, b) - a)
            slow, amplitude = slow[stretch], amplitude[stretch]
            _, swell = estimator.prepare(
                np.angle(slow), amplitude, Setting(rate, slow_edges, fast_edges)
            )
            kept = slice(first - origin, last - origin)
            yield first, slow[kept], amplitude[kept], swell[kept]


def _without_holes(phasor_sums: Array, counts: Array) -> Array:
    """Each cell's phase as a unit vector, with a stand-in where the channel has a gap.

    So every shift gives every block a phase, and all channels can be shifted alike. The stand-in
    is the channel's own phase run backwards, which no shift can align with the swell.
    """
    is_good = counts > 0
    phasor = np.exp(1j * np.angle(phasor_sums)).astype(np.complex64)
    phasor[~is_good] = np.resize(phasor[is_good][::-1].conj(), (~is_good).sum())
    return phasor


@compiled(fastmath={"reassoc", "contract"})
def _shifted_sums(
    swell: Array, cosines: Array, sines: Array, starts: Array, stops: Array, delays: Array
) -> Array:
    """Σ swell · exp(iφ) from each start to its stop. The phase is given twice over."""
    sums = np.empty((len(delays), len(starts)), np.complex64)
    for row, delay in enumerate(delays):
        offset = len(swell) - delay
        for column, (start, stop) in enumerate(zip(starts, stops)):  # noqa: B905
            own = swell[start:stop]
            cos, sin = (
                cosines[start + offset : stop + offset],
                sines[start + offset : stop + offset],
            )
            real = imaginary = np.float32(0)
            for cell in range(len(own)):
                real += own[cell] * cos[cell]
                imaginary += own[cell] * sin[cell]
            sums[row, column] = complex(real, imaginary)
    return sums
