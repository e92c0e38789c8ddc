"""A recording's blocks: each one's c = 2 mean((A / Ā − 1) exp(iφ)), and that of shifted phases.

The signal is filtered an excerpt at a time, and summed into bins of a fraction of a slow cycle.
Shifts move whole bins.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Setting
from cfckit.core._errors import InputError
from cfckit.core._limits import check_memory
from cfckit.core._registry import get
from cfckit.engine._bands import Band, Bands, resolve_bands, resolve_pairs
from cfckit.engine._compiling import compiled
from cfckit.engine._nulls import check_null_settings, draw_shifts
from cfckit.engine._padding import padded_analytic, padded_bank, reach
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Measure, Plan, band_coords, make_plan
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, sizes, span_index

Array = NDArray[Any]

FEWEST_BLOCKS = 12
LEAST_FILL = 0.5  # of a block with good signal
_ESTIMATOR = "depth"
_CYCLES, _SECONDS = 4, 2.0  # the least that a block spans by default
_FEWEST_CYCLES = 2  # in a block of the user's
_MOST_PLACES = 2**14  # among which shifts are drawn
_BYTES_PER_BLOCK = 96
_BINS_PER_CYCLE = 6  # of the slow band's upper edge
_FEW_SHIFTS = 30
_EXCERPT = 2**18  # samples
_SETTLING_CYCLES, _SETTLING_SECONDS = 8, 4.0  # more than the amplitude's local mean spans


class Series(NamedTuple):
    """One band pair between two rows of the signals."""

    bands: Measure
    source: int
    target: int


@dataclasses.dataclass(frozen=True)
class Job:
    """Blocks of `block` seconds from the first sample on. `shifts` are shares of the good time."""

    plan: Plan
    block: float
    n_blocks: int
    shifts: NDArray[np.float64]
    settings: dict[str, Any]

    @functools.cached_property
    def series(self) -> list[Series]:
        """By band pair, and then by channel pair."""
        layout = self.plan.layout.one_by_one()
        rows = list(zip(layout.sources[:, 0], layout.targets[:, 0], strict=True))
        return [Series(bands, int(a), int(b)) for bands in self.plan.measures for a, b in rows]

    @property
    def coords(self) -> dict[str, Any]:
        return {
            "band_pair": [bands.label for bands in self.plan.measures],
            **band_coords("band_pair", self.plan.measures),
            "time": ("time", (np.arange(self.n_blocks) + 0.5) * self.block, {"units": "s"}),
            **self.plan.layout.coords,
        }

    def blank(self, *shape: int, dtype: Any = np.float32) -> Array:
        """NaN of this shape for each of the `series`."""
        return np.full((len(self.series), *shape), np.nan, dtype)

    def variable(self, values: Array, *dims: str) -> Any:
        """Values for each of the `series`, as a variable along band pairs, channels and `dims`."""
        layout = self.plan.layout
        shape = (len(self.plan.measures), *layout.result_shape, *values.shape[1:])
        return ("band_pair", *layout.dims, *dims), values.reshape(shape)

    def edges(self, per_block: int = 1) -> NDArray[np.intp]:
        """The samples at which the blocks, or so many parts of each, begin and end."""
        size = self.block * self.plan.signals.sfreq
        return np.round(np.arange(self.n_blocks * per_block + 1) / per_block * size).astype(np.intp)


def samples_within(spans: Spans, edges: NDArray[np.intp]) -> NDArray[np.intp]:
    """How many samples of the spans lie between each edge and the next."""
    if not len(spans):
        return np.zeros(len(edges) - 1, np.intp)
    ends = np.cumsum(sizes(spans))
    before = np.column_stack([ends - sizes(spans), ends])
    return np.diff(np.interp(edges, spans.ravel(), before.ravel())).round().astype(np.intp)


def make_job(
    signals: Signals,
    *,
    band_pairs: Sequence[Any],
    bands: Bands,
    pairs: Pairs,
    block: float | None,
    decomposition: str,
    surrogate: str,
    n_surrogates: int,
    seed: int,
) -> Job:
    """Check the settings against the data, and draw the shifts."""
    if band_pairs is None:
        raise InputError("Name the bands to follow, such as band_pairs=[((0.3, 1.5), (8, 14))].")
    check_null_settings("per_window", n_surrogates, "plus_one", seed)
    signals = each_sample_once(signals)
    resolved = resolve_pairs(band_pairs, resolve_bands(bands))
    slowest = min((slow for slow, _ in resolved), key=lambda band: band.centre)
    block = _block_length(block, slowest)
    n_blocks = math.floor((signals.samples.shape[1] + 0.49) / (block * signals.sfreq))
    _check_length(signals, block, n_blocks, slowest)
    plan = make_plan(
        signals,
        [Measure(get("estimator", _ESTIMATOR), *pair) for pair in resolved],
        pairs=pairs,
        window=None,
        step=None,
        join_epochs=True,
        decomposition=decomposition,
        surrogate=None,
        n_surrogates=n_surrogates,
        null="per_window",
        p_rule="plus_one",
        seed=seed,
    )
    count = len(resolved) * math.prod(plan.layout.shape)
    check_memory(
        _BYTES_PER_BLOCK * count * (n_blocks + n_surrogates / 2),
        f"A result of {n_blocks:,} blocks and {count:,} pairs of channels and bands",
        "Use fewer channels (picks), pairs or bands.",
    )
    shifts = _shifts_as_shares(signals, block, surrogate, int(n_surrogates), int(seed))
    settings = plan.attrs(get("surrogate", surrogate))
    settings = {key: value for key, value in settings.items() if key not in ("window", "step")}
    settings |= {"block": block, "n_null": len(shifts), "seed": int(seed)}
    return Job(plan, block, n_blocks, shifts, settings)


def _block_length(block: Any, slowest: Band) -> float:
    if block is None:
        return max(_SECONDS, _CYCLES / slowest.centre)
    least = _FEWEST_CYCLES / slowest.centre
    if not isinstance(block, Real) or not least <= float(block) < math.inf:
        raise InputError(
            f"block={block!r} does not hold {_FEWEST_CYCLES} cycles of {slowest.name}. Give "
            f"{math.ceil(10 * least) / 10:g} seconds or more, or leave it out."
        )
    return float(block)


def _check_length(signals: Signals, block: float, n_blocks: int, slowest: Band) -> None:
    size = block * signals.sfreq
    edges = np.round(np.arange(n_blocks + 1) * size).astype(np.intp)
    count = int((samples_within(signals.spans, edges) >= LEAST_FILL * size).sum())
    if count >= FEWEST_BLOCKS:
        return
    good = signals.n_times / signals.sfreq
    scattered = remedy = ""
    if good >= FEWEST_BLOCKS * block:
        scattered = f", which fill only {count} blocks by half"
    if block > _block_length(None, slowest):
        remedy = " or a shorter block"
    elif block > _SECONDS:
        remedy = " or a faster phase band"
    raise InputError(
        f"{signals.name} has {good:.3g} s of good signal{scattered}. Following the phase of "
        f"{slowest.name} over time needs at least {math.ceil(FEWEST_BLOCKS * block - 1e-9)} s, "
        f"which is {FEWEST_BLOCKS} blocks of {block:.3g} s. Use a longer recording"
        f"{remedy}, or measure it as a whole with cfckit.coupling."
    )


def _shifts_as_shares(
    signals: Signals, block: float, surrogate: str, count: int, seed: int
) -> NDArray[np.float64]:
    method = get("surrogate", surrogate)
    if method.shifts is None:
        raise InputError(
            f"The surrogate {method.name} does not shift the source in time, as the test of change "
            "needs. Leave the surrogate out, or choose one that shifts."
        )
    n_times, margin = signals.n_times, round(block * signals.sfreq)
    allowed = np.arange(
        margin, n_times - margin + 1, max(1, n_times // max(_MOST_PLACES, 2 * count))
    )
    return draw_shifts(method, allowed, count, np.random.default_rng(seed), n_times) / n_times


class Blocks(NamedTuple):
    """The blocks of one series that hold enough good signal.

    Attributes
    ----------
    places : ndarray of int, shape (n_blocks,)
        Their numbers among all blocks of the recording.
    vectors : ndarray of complex, shape (n_blocks,)
    shifted : ndarray of complex, shape (n_shifts, n_blocks)
        The vectors of the modulation that steady coupling leaves, against the shifted phase.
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
    """The first two are sums over each bin, and the others over each block."""

    modulation: Array
    phasor: Array
    product: Array
    squared_phasor: Array
    power: Array


def amplitude_modulation(phase: Array, amplitude: Array, setting: Setting) -> Array:
    """A / Ā − 1 in one unbroken segment. The estimator of depth defines the local mean Ā."""
    prepare = get("estimator", _ESTIMATOR).prepare
    assert prepare is not None
    return prepare(phase, amplitude, setting)[1]


def blocks_of(job: Job, series: Series) -> Blocks | None:
    """The blocks of one series, or None if gaps leave too few."""
    signals = job.plan.signals
    spans = signals.without_gaps([series.source, series.target]).spans
    size = job.block * signals.sfreq
    counts = samples_within(spans, job.edges())
    places = np.flatnonzero(counts >= LEAST_FILL * size)
    if len(places) < FEWEST_BLOCKS:
        return None
    per_block = min(math.ceil(_BINS_PER_CYCLE * series.bands.source.high * job.block), int(size))
    edges, counts = job.edges(per_block), counts[places]
    sums = _sum_up(job, series, edges)

    vectors = 2 * sums.product[places] / counts
    steady = np.average(vectors, weights=counts)
    # Steady coupling adds its mirror image to a block whose phases are spread unevenly. That
    # follows the slow wave's shape, and would pass for a change.
    uneven = sums.squared_phasor[places] / counts
    vectors -= steady.conjugate() * (uneven - np.average(uneven, weights=counts))

    is_used = samples_within(signals.spans, edges) > 0
    phasor = np.tile(_without_holes(sums.phasor[is_used], samples_within(spans, edges)[is_used]), 2)
    circle = phasor.real.copy(), phasor.imag.copy()
    bounds = np.r_[0, np.cumsum(is_used)][::per_block]
    delays = np.round(job.shifts * is_used.sum()).astype(np.intp) % is_used.sum()

    def shifted_without(coupling: Any, delays: Array) -> Array:
        rest = (sums.modulation - (coupling * sums.phasor.conj()).real)[is_used].astype(np.float32)
        found: Array = _shifted_sums(rest, *circle, bounds[places], bounds[places + 1], delays)
        found *= (2 / counts).astype(np.float32)
        return found

    of_block = np.zeros(job.n_blocks, np.complex64)
    of_block[places] = vectors
    return Blocks(
        places,
        vectors,
        shifted=shifted_without(steady, delays),
        within=shifted_without(np.repeat(of_block, per_block), delays[:_FEW_SHIFTS]),
        fill=counts / size,
        power=10 * np.log10(np.maximum(sums.power[:, places] / (2 * counts), np.finfo(float).tiny)),
    )


def _sum_up(job: Job, series: Series, edges: NDArray[np.intp]) -> _Sums:
    n_bins, n_blocks = len(edges) - 1, job.n_blocks
    sums = _Sums(
        modulation=np.zeros(n_bins, np.float32),
        phasor=np.zeros(n_bins, np.complex64),
        product=np.zeros(n_blocks, complex),
        squared_phasor=np.zeros(n_blocks, complex),
        power=np.zeros((2, n_blocks)),
    )
    block_edges = edges[:: n_bins // n_blocks]
    for first, slow, amplitude, modulation in _excerpts(job, series, int(edges[-1])):
        size = np.abs(slow)
        phasor = np.divide(slow, size, out=np.zeros_like(slow), where=size > 0)
        _add(sums.modulation, modulation, first, edges)
        _add(sums.phasor, phasor, first, edges)
        _add(sums.product, modulation * phasor, first, block_edges)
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
    """Each excerpt's first sample, slow analytic signal, fast amplitude and modulation."""
    method, (_, slow_band, fast_band) = job.plan.decomposition, series.bands
    signals = job.plan.signals.without_gaps([series.source, series.target])
    rate, slow_edges, fast_edges = signals.sfreq, slow_band.edges, fast_band.edges
    settling = round(rate * max(_SETTLING_SECONDS, _SETTLING_CYCLES / slow_band.centre))
    margin = settling + 2 * max(reach(method, rate, edges) for edges in (slow_edges, fast_edges))
    unbroken = signals.unbroken[span_index(signals.unbroken, signals.spans[:, 0])]
    for (start, stop), (earliest, latest) in zip(signals.spans, unbroken, strict=True):
        for first in range(start, min(stop, end), _EXCERPT):
            last = min(first + _EXCERPT, stop, end)
            a, b = max(earliest, first - margin), min(latest, last + margin)
            source, target = (signals.samples[row : row + 1, a:b] for row in series[1:])
            slow = padded_analytic(method, source, rate, slow_edges)[0]
            amplitude = padded_bank(method, target, rate, [], [fast_edges])[1][fast_edges][0]
            # As in `coupling`, the local mean stays within the good segment.
            origin = max(start, a)
            segment = slice(origin - a, min(stop, b) - a)
            slow, amplitude = slow[segment], amplitude[segment]
            modulation = amplitude_modulation(
                np.angle(slow), amplitude, Setting(rate, slow_edges, fast_edges)
            )
            kept = slice(first - origin, last - origin)
            yield first, slow[kept], amplitude[kept], modulation[kept]


def _without_holes(phasor_sums: Array, counts: Array) -> Array:
    """Each bin's phase as a unit vector, with a stand-in where the channel has a gap.

    So every shift gives every block a phase, and all channels can be shifted alike. The stand-in
    is the channel's own phase run backwards, which no shift can align with the modulation.
    """
    is_good = counts > 0
    phasor = np.exp(1j * np.angle(phasor_sums)).astype(np.complex64)
    phasor[~is_good] = np.resize(phasor[is_good][::-1].conj(), (~is_good).sum())
    return phasor


@compiled(fastmath={"reassoc", "contract"})
def _shifted_sums(
    modulation: Array, cosines: Array, sines: Array, starts: Array, stops: Array, delays: Array
) -> Array:
    """Σ modulation · exp(iφ) from each start to its stop. The phase is given twice over."""
    sums = np.empty((len(delays), len(starts)), np.complex64)
    for row, delay in enumerate(delays):
        offset = len(modulation) - delay
        for column, (start, stop) in enumerate(zip(starts, stops)):  # noqa: B905
            values = modulation[start:stop]
            cos = cosines[start + offset : stop + offset]
            sin = sines[start + offset : stop + offset]
            real = imaginary = np.float32(0)
            for index in range(len(values)):
                real += values[index] * cos[index]
                imaginary += values[index] * sin[index]
            sums[row, column] = complex(real, imaginary)
    return sums
