"""The series that estimators read: phases, amplitudes and the like."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Decomposition
from cfckit.engine._axes import Array, Index
from cfckit.engine._bands import Band
from cfckit.engine._compiling import compiled
from cfckit.engine._padding import padded_analytic, padded_bank, reach
from cfckit.engine._spill import EXCERPT, LONG, MOST_HELD, allocate, release
from cfckit.engine._threads import Threads
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, end_to_end, indices, intersect, joined, sizes, to_joined

_CHUNK_SAMPLES = 2**17
_REACHES = 4  # of margin around a piece; a Hilbert transform fades more slowly than a filter

# arctan(t) / t as a polynomial in t², within 2e-8 up to t = 1. Abramowitz and Stegun, 4.4.49.
_COEFFICIENTS = np.array(
    [0.0028662257, -0.0161657367, 0.0429096138, -0.07528964, 0.1065626393,
     -0.1420889944, 0.1999355085, -0.3333314528, 1],
    np.float32,
)  # fmt: skip


class Need(NamedTuple):
    """One series of one band. Only an envelope's phase has a `slow` band."""

    series: str
    band: Band
    slow: Band | None = None

    @property
    def is_pairwise(self) -> bool:
        return self.series == "orthogonal_envelope_phase"


Series = dict[Need, Array]


def by_span(function: Callable[..., Sequence[Array]], spans: Spans, *arrays: Array) -> list[Array]:
    """Apply a function of arrays (..., n_times) to each span, and join what it returns.

    Spans of one length are passed together, along an axis before time.
    """
    if len(spans) == 1:
        return list(function(*(array[..., slice(*spans[0])] for array in arrays)))
    lengths = sizes(spans)
    results: list[Array] = []
    for length in np.unique(lengths):
        chosen = lengths == length
        stacks = [joined(a, spans[chosen]).reshape(*a.shape[:-1], -1, length) for a in arrays]
        parts = [part.reshape(*part.shape[:-2], -1) for part in function(*stacks)]
        if chosen.all():
            return parts
        results = results or [np.empty((*p.shape[:-1], lengths.sum()), p.dtype) for p in parts]
        places = indices(end_to_end(lengths)[chosen])
        for into, part in zip(results, parts, strict=True):
            into[..., places] = part
    return results


def decompose(
    samples: Array,
    signals: Signals,
    method: Decomposition,
    needs: Iterable[Need],
    partner: Array | None = None,
) -> Series:
    """The needed series of the segments, joined and in single precision.

    `samples`, ``(..., n_samples)``, are laid out as those of `signals`. Each band is filtered once,
    over each unbroken span on its own, and the segments are cut out afterwards. A pairwise
    series takes the source of each row from `partner`.
    """
    wanted = list(dict.fromkeys(needs))
    arrays = [samples] if partner is None else [samples, partner]
    found = by_span(
        functools.partial(_series, signals.sfreq, method, wanted), signals.unbroken, *arrays
    )
    analysed = within_unbroken(signals)
    return {
        need: np.ascontiguousarray(joined(values, analysed))
        for need, values in zip(wanted, found, strict=True)
    }


def within_unbroken(signals: Signals) -> Spans:
    """Where the segments lie, once the unbroken spans are end to end."""
    first = to_joined(signals.unbroken, signals.spans[:, 0])
    return np.column_stack([first, first + sizes(signals.spans)])


def _series(
    sfreq: float,
    method: Decomposition,
    needs: list[Need],
    signal: Array,
    partner: Array | None = None,
) -> list[Array]:
    of_amplitude = ("amplitude", "envelope_phase")
    first = list(dict.fromkeys(n.band.edges for n in needs if n.series not in of_amplitude))
    second = list(dict.fromkeys(n.band.edges for n in needs if n.series in of_amplitude))
    analytic, amplitude = padded_bank(method, signal, sfreq, first, second)
    orthogonal = {}
    for edges in {need.band.edges for need in needs if need.is_pairwise}:
        assert partner is not None
        target, other = analytic[edges], padded_analytic(method, partner, sfreq, edges)
        rest = np.abs((target * np.exp(-1j * angle(other))).imag)
        orthogonal[edges] = np.where(
            (signal == partner).all(-1, keepdims=True), np.abs(target), rest
        )
    result: list[Array] = []
    for need in needs:
        series, band, slow = need
        if slow:
            envelope = (orthogonal if need.is_pairwise else amplitude)[band.edges]
            values = angle(padded_analytic(method, envelope, sfreq, slow.edges))
        elif series == "amplitude":
            values = amplitude[band.edges]
        elif series == "phase":
            values = angle(analytic[band.edges])
        else:
            values = analytic[band.edges].real if series == "signal" else analytic[band.edges]
        precision = np.complex64 if series == "analytic" else np.float32
        result.append(np.ascontiguousarray(values, precision))
    return result


def decompose_channels(
    rows: Index,
    signals: Signals,
    method: Decomposition,
    needs: Sequence[Need],
    pool: Threads,
    partners: Index | None = None,
) -> Series:
    """`decompose` for the channels in `rows`, of any shape, on all threads."""
    channels, n_times = rows.ravel(), signals.n_times
    size = max(1, _CHUNK_SAMPLES // signals.samples.shape[1])
    chunks = [slice(first, first + size) for first in range(0, len(channels), size)]
    bands = dict.fromkeys(need.band for need in needs)
    shares = [list(needs)] if method.bank else [[n for n in needs if n.band == b] for b in bands]
    work = list(itertools.product(chunks, shares, _pieces_of_time(signals, method)))

    def run(item: tuple[slice, list[Need], slice]) -> Series:
        chunk, share, times = item
        partner = None
        if partners is not None and any(need.is_pairwise for need in share):
            partner = _samples_of(signals, partners.ravel()[chunk])
        excerpt = _during(signals, times, method, share)
        return decompose(_samples_of(signals, channels[chunk]), excerpt, method, share, partner)

    parts = pool.map(run, work)
    result: Series = {}
    is_much = len(set(needs)) * len(channels) * n_times > MOST_HELD
    on_disk = n_times > LONG or (is_much and n_times > 2 * EXCERPT)
    for (chunk, _, times), part in zip(work, parts, strict=True):
        for need, values in part.items():
            if need not in result:
                result[need] = allocate((len(channels), n_times), values.dtype, on_disk)
            result[need][chunk, times] = values
            release(result[need])
    for values in result.values():
        values.flags.writeable = False  # estimators share them
    return {need: values.reshape(*rows.shape, n_times) for need, values in result.items()}


def _samples_of(signals: Signals, rows: Index) -> Array:
    is_long = len(rows) == 1 and signals.n_times > LONG  # and so had better not be copied
    return signals.samples[rows[0], np.newaxis] if is_long else signals.samples[rows]


def _pieces_of_time(signals: Signals, method: Decomposition) -> list[slice]:
    """Of the joined segments. Only a linear filter is known to forget what lies far away."""
    n_times = signals.n_times
    size = LONG // 8 if n_times > LONG and method.response else n_times
    return [slice(first, min(first + size, n_times)) for first in range(0, n_times, size or 1)]


def _during(signals: Signals, times: slice, method: Decomposition, needs: list[Need]) -> Signals:
    """These of the joined samples, with as much around them as the filters can feel."""
    if times == slice(0, signals.n_times):
        return signals
    first, last = signals.origin(np.array([times.start, times.stop - 1]))
    bands = {band for need in needs for band in (need.band, need.slow) if band}
    margin = _REACHES * max(reach(method, signals.sfreq, band.edges) for band in bands)
    return signals.keeping(intersect(signals.spans, np.array([[first, last + 1]]))).near(margin)


def angle(values: Array) -> NDArray[np.float32]:
    """As ``np.angle`` in single precision, within 5e-7. The phase of 0 is 0.

    NumPy vectorises its arctangent only with AVX-512.
    """
    values = np.require(values, np.complex64, ["C", "W"])
    result = np.empty(values.shape, np.float32)
    _arctangents(values.reshape(-1).view(np.float32), result.reshape(-1))
    return result


@compiled(error_model="numpy", fastmath={"contract"})
def _arctangents(parts: NDArray[np.float32], result: NDArray[np.float32]) -> None:
    for index in range(len(result)):
        x, y = parts[2 * index], parts[2 * index + 1]
        is_steep = abs(y) > abs(x)
        small, large = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
        t = small if large == 0 else small / large
        square, value = t * t, np.float32(0)
        for term in range(len(_COEFFICIENTS)):
            value = value * square + _COEFFICIENTS[term]
        value *= t
        value = np.float32(np.pi / 2) - value if is_steep else value
        value = np.float32(np.pi) - value if x < 0 else value
        result[index] = math.copysign(value, y)
