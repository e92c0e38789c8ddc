"""The directed phase lag index."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._compiling import compiled
from cfckit_builtin._shared import Array, cite
from cfckit_builtin._vectors import load, maximum, minimum, store, zeros
from cfckit_builtin.estimators._grids import batches, cut_at_edges, in_lanes, twice

_LANES = 8


def dpli(phase: Array, other: Array) -> Array:
    """Directed phase lag index: the share of the time in which the source's phase is ahead.

    mean H(sin(φ₁ − φ₂)), with H(0) = ½. Above ½ the source leads, and |dPLI − ½| is tested.
    Across bands, φ₂ is the phase of the target's envelope.
    """
    return np.heaviside(np.sin(np.subtract(phase, other, dtype=float)), 0.5).mean(-1)


def _fast(phase: Array, other: Array, starts: Array, length: int, shifts: Array) -> Iterator[Array]:
    sources, targets = twice(_in_turns(phase)), in_lanes(_in_turns(other), _LANES)
    edges, spans = cut_at_edges(starts, starts + length)
    for offsets, values in batches(phase, other, starts, shifts):
        _scan(sources, targets, edges, spans, offsets, length, values)
        yield values


def _in_turns(phase: Array) -> Array:
    """Integers that overflow once per cycle, so that a difference wraps by itself."""
    return np.multiply(phase, 2**31 / np.pi, dtype=float).astype(np.int64).astype(np.int32)


@compiled
def _scan(
    sources: Array,
    targets: Array,
    edges: Array,
    spans: Array,
    offsets: Array,
    length: int,
    values: Array,
) -> None:
    n_shifts, n_windows, n_groups, n_sources, n_targets = values.shape
    totals, scale = np.zeros((len(edges), _LANES), np.int32), np.float32(0.5 / length)
    for group, bundle, shift, source in np.ndindex(n_groups, targets.shape[1], n_shifts, n_sources):
        phase, others = sources[group, source, offsets[shift] :], targets[group, bundle]
        running = zeros(np.int32, _LANES)
        for edge in range(1, len(edges)):
            for time in range(edges[edge - 1], edges[edge]):
                lead = phase[np.uint64(time)] - load(others, time * _LANES, _LANES)
                running += minimum(maximum(lead, -1), 1)
            store(totals, edge * _LANES, running)
        for window in range(n_windows):
            first, last = totals[spans[window, 0]], totals[spans[window, 1]]
            into = values[shift, window, group, source, bundle * _LANES :]
            for lane in range(min(_LANES, n_targets - bundle * _LANES)):
                into[lane] = np.float32(0.5) + np.float32(last[lane] - first[lane]) * scale


def _details(value: Array, *_: Any) -> dict[str, Array]:
    return {"direction": np.sign(value - 0.5)}


DPLI = cfckit.Estimator(
    "dpli",
    inputs=("phase", "envelope_phase"),
    score=dpli,
    fast=_fast,
    statistic=lambda value: np.abs(value - 0.5),
    strength=lambda statistic: 2 * statistic,
    details=_details,
    bands="both",
    min_cycles=2,
    title="the directed phase lag index",
    reference=cite("stam2012go"),
)
