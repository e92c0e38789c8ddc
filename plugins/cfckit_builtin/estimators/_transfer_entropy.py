"""Delay symbolic transfer entropy."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import scipy.special
from pydantic import Field

import cfckit
from cfckit_builtin._shared import DIMITRIADIS_2019, Array
from cfckit_builtin.kernels._transfer_entropy import nearest, neural_gas, transfer_entropies
from cfckit_builtin.kernels._transfer_lanes import ROUNDING

Count = Annotated[int, Field(ge=1)]
Symbols = Annotated[int, Field(ge=2, le=16)]
Delays = Annotated[tuple[Count, ...], Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]
_DELAYS = (1, 3, 5)


def dste(source: Array, target: Array, *, delays: Delays = _DELAYS) -> Array:
    """Delay symbolic transfer entropy: what the source's past adds to the target's own, in bits.

    Σ p(y⁺, y, x) log₂[p(y⁺ | y, x) / p(y⁺ | y)], where y⁺ follows y and x lies d samples before
    y⁺. The value is the largest over the `delays`. Symbols come from a neural gas of `n_symbols`
    prototypes, on embeddings in `dimension` dimensions at `lag` cycles of the band's centre.
    """
    first, n_times = _first_sample(delays, source.shape[-1]), source.shape[-1]

    def of_pair(x: Array, y: Array) -> float:
        values, size = [], max(x.max(), y.max()) + 1
        for delay in delays:
            table = np.zeros((size, size, size))
            np.add.at(table, (y[first:], y[first - 1 : -1], x[first - delay : n_times - delay]), 1)
            h = [scipy.special.entr(table.sum(a) / table.sum()).sum() for a in (0, 2, (0, 2), ())]
            values.append((h[0] + h[1] - h[2] - h[3]) / math.log(2))
        return max(values)

    return np.vectorize(of_pair, [float], signature="(n),(n)->()")(source, target)


def _first_sample(delays: tuple[int, ...], length: int) -> int:
    if max(delays) >= length:
        raise cfckit.InputError(
            f"dste looks {max(delays)} samples back, but a window has {length}. Lower its delays."
        )
    return max(delays)


def _codebook(
    source: Array,
    target: Array,
    setting: cfckit.Setting,
    *,
    n_symbols: Symbols = 4,
    dimension: Count = 3,
    lag: Positive = 0.25,
    n_steps: Count = 4000,
) -> Array:
    """The prototypes for both bands, from vectors drawn evenly over channels and time."""
    rng, vectors = np.random.default_rng(0), []
    for series, band in ((source, setting.source_band), (target, setting.target_band)):
        rows = _standardised(series)
        rows = rows[rows.any(axis=1)] if rows.any() else rows
        channel, time = rng.integers(rows.shape, size=(n_steps + n_symbols, 2)).T
        past = time[:, None] - _lag(lag, band, setting) * np.arange(dimension)
        vectors.append(rows[channel[:, None], np.maximum(past, 0)])
    return neural_gas(rng.permutation(np.concatenate(vectors))[: n_steps + n_symbols], n_symbols)


def _symbols(
    source: Array, target: Array, setting: cfckit.Setting, *, lag: Positive = 0.25
) -> tuple[Array, Array]:
    first, second = (
        nearest(_standardised(x), setting.learned, _lag(lag, band, setting)).reshape(x.shape)
        for x, band in ((source, setting.source_band), (target, setting.target_band))
    )
    return first, second


def _standardised(series: Array) -> Array:
    rows = series.reshape(-1, series.shape[-1])
    rows = rows - rows.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.square(rows).mean(axis=1, keepdims=True))
    rows *= 1 / np.where(spread > 0, spread, 1)
    return rows


def _lag(cycles: float, band: tuple[float, float], setting: cfckit.Setting) -> int:
    return max(1, round(cycles * setting.sfreq / (sum(band) / 2)))


def _fast(
    source: Array,
    target: Array,
    starts: Array,
    length: int,
    shifts: Array,
    *,
    delays: Delays = _DELAYS,
) -> Iterator[Array]:
    first = _first_sample(delays, length)
    for values, _ in transfer_entropies(source, target, starts, length, shifts, delays, first):
        yield values


def _details(
    value: Array,
    source: Array,
    target: Array,
    starts: Array,
    length: int,
    setting: cfckit.Setting,
    *,
    delays: Delays = _DELAYS,
) -> dict[str, Array]:
    """Which way more information flows, and the best delay of that way."""
    job = starts, length, np.zeros(1, np.intp), delays, _first_sample(delays, length)
    ((_, delay),) = transfer_entropies(source, target, *job, with_delays=True)
    ((back, back_delay),) = transfer_entropies(target, source, *job, with_delays=True)
    surplus = value - back[0].swapaxes(-1, -2)
    direction = np.sign(surplus) * (np.abs(surplus) > ROUNDING)
    samples = np.where(direction < 0, back_delay.swapaxes(-1, -2), delay)
    return {"direction": direction, "delay": samples.astype(np.float32) / setting.sfreq}


def _strength(bits: Array, *, n_symbols: Symbols = 4) -> Array:
    return bits / math.log2(n_symbols)


DSTE = cfckit.Estimator(
    "dste",
    inputs=("signal", "signal"),
    score=dste,
    fast=_fast,
    learn=_codebook,
    prepare=_symbols,
    details=_details,
    local_details=True,
    strength=_strength,
    bands="both",
    min_cycles=2,
    title="delay symbolic transfer entropy",
    reference=DIMITRIADIS_2019,
    caveat=(
        "One source that reaches two sensors passes for dSTE within a band, since each sensor's "
        "past then tells of the other's future. Modes are safe from that only with resist_mixing."
    ),
)
