"""Locking of a phase to another in its band, to a multiple of it, or to an envelope's phase."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import DIMITRIADIS_2016, DIMITRIADIS_2019, Array, cite
from cfckit_builtin.kernels._phase_locking import is_faster, locking

Multiple = Annotated[int, Field(ge=1)]


def iplv_pac(phase: Array, envelope_phase: Array) -> Array:
    """Imaginary phase-locking value between a slow phase φ and an envelope's phase ψ.

    |Im mean exp(i(φ − ψ))|, from 0 to 1. With `orthogonalize`, the envelope is |Im(y x̄ / |x|)|,
    x and y being the source and the target in the fast band; within one channel it stays |y|.
    """
    return np.abs(np.sin(phase - envelope_phase).mean(-1))


def plv_pac(phase: Array, envelope_phase: Array) -> Array:
    """Phase-locking value between a slow phase φ and an envelope's phase ψ.

    |mean exp(i(φ − ψ))|, from 0 to 1.
    """
    return np.abs(np.exp(1j * (phase - envelope_phase)).mean(-1))


def iplv(phase: Array, other: Array) -> Array:
    """Imaginary phase-locking value between two phases of one band, blind to zero lag.

    |Im mean exp(i(φ₁ − φ₂))|. Given two bands, it is iplv_pac.
    """
    return iplv_pac(phase, other)


def plv(phase: Array, other: Array) -> Array:
    """Phase-locking value between two phases of one band.

    |mean exp(i(φ₁ − φ₂))|. Given two bands, it is plv_pac.
    """
    return plv_pac(phase, other)


def _imaginary_part(phi: Array, psi: Array) -> list[list[tuple[Array, Array]]]:
    return [[(np.sin(phi), np.cos(psi)), (-np.cos(phi), np.sin(psi))]]


def _both_parts(phi: Array, psi: Array) -> list[list[tuple[Array, Array]]]:
    cos_phi, sin_phi, cos_psi, sin_psi = np.cos(phi), np.sin(phi), np.cos(psi), np.sin(psi)
    return [[(cos_phi, cos_psi), (sin_phi, sin_psi)], [(sin_phi, cos_psi), (-cos_phi, sin_psi)]]


def magnitude(real: Array, imaginary: Array) -> Array:
    """As np.hypot, but vectorised and so several times faster."""
    return np.sqrt(real * real + imaginary * imaginary)


_ONE_SUM = cfckit.SumOfProducts(_imaginary_part, np.abs)
_TWO_SUMS = cfckit.SumOfProducts(_both_parts, magnitude)


def _fast_iplv(
    source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    if not is_faster(source, target, starts, length):
        return _ONE_SUM(source, target, starts, length, shifts)
    return locking(source, target, starts, length, shifts, quarters=1)


def _fast_plv(
    source: Array, target: Array, starts: Array, length: int, shifts: Array
) -> Iterator[Array]:
    if not is_faster(source, target, starts, length):
        return _TWO_SUMS(source, target, starts, length, shifts)
    real = locking(source, target, starts, length, shifts)
    imaginary = locking(source, target, starts, length, shifts, quarters=1)
    return (np.minimum(values, 1) for values in map(magnitude, real, imaginary))


def _variant(*, orthogonalize: bool = False) -> dict[str, tuple[str, str]]:
    return {"inputs": ("phase", "orthogonal_envelope_phase")} if orthogonalize else {}


ESTIMATORS = [
    cfckit.Estimator(
        "iplv",
        inputs=("phase", "envelope_phase"),
        score=iplv,
        fast=_fast_iplv,
        bands="same",
        unmixed="iplv",
        min_cycles=2,
        title="the imaginary phase-locking value within a band",
        reference=DIMITRIADIS_2019,
    ),
    cfckit.Estimator(
        "plv",
        inputs=("phase", "envelope_phase"),
        score=plv,
        fast=_fast_plv,
        bands="same",
        unmixed="iplv",
        min_cycles=2,
        title="the phase-locking value within a band",
        reference=cite("lachaux1999measuring"),
        caveat=(
            "One source that reaches two sensors gives a high PLV. The estimator iplv ignores it."
        ),
    ),
    cfckit.Estimator(
        "iplv_pac",
        inputs=("phase", "envelope_phase"),
        score=iplv_pac,
        variant=_variant,
        fast=_fast_iplv,
        min_cycles=2,
        title=(
            "the imaginary phase-locking value (iPLV) between the slow phase and the fast envelope"
        ),
        reference=DIMITRIADIS_2016,
        caveat=(
            "iPLV is blind to coupling at the slow wave's peak or trough, the commonest kind "
            "within one channel. The estimators plv_pac and tort_mi see it."
        ),
    ),
    cfckit.Estimator(
        "plv_pac",
        inputs=("phase", "envelope_phase"),
        score=plv_pac,
        fast=_fast_plv,
        min_cycles=2,
        title="the phase-locking value (PLV) between the slow phase and the fast envelope",
        reference=DIMITRIADIS_2016,
    ),
]


def nm_plv(slow: Array, fast: Array) -> Array:
    """n:m phase-locking value: whether n fast cycles keep step with m slow ones.

    |mean exp(i(n φ_slow − m φ_fast))|, from 0 to 1. By default `m` is 1, and `n` is m times the
    ratio of the bands' centres, rounded: 4 for 8–12 Hz against 35–45 Hz.
    """
    return np.abs(np.exp(1j * (slow - fast)).mean(-1))


def _multiplied(
    slow: Array, fast: Array, setting: cfckit.Setting, *, n: Multiple | None = None, m: Multiple = 1
) -> tuple[Array, Array]:
    """n φ_slow and m φ_fast."""
    ratio = sum(setting.target_band) / sum(setting.source_band)
    return slow * (n or math.floor(m * ratio + 0.5)), fast * m


NM_PLV = cfckit.Estimator(
    "nm_plv",
    inputs=("phase", "phase"),
    score=nm_plv,
    prepare=_multiplied,
    fast=_fast_plv,
    min_cycles=2,
    title="the n:m phase-locking value, by default at the rounded ratio of the bands' centres",
    reference=cite("tass1998detection"),
    caveat=(
        "Filtering alone raises nm_plv in short windows, so read it against its null. Within a "
        "channel, a sharp wave is locked to its own harmonics, and so are two bands that touch: a "
        "significant value need not mean two rhythms."
    ),
)
