"""The correlation of two amplitude envelopes."""

from typing import Any

import numpy as np

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.kernels._arrays import NOTHING, typical
from cfckit_builtin.kernels._envelopes import correlations, orthogonal_correlations


def aec(first: Array, second: Array) -> Array:
    """Amplitude envelope correlation, within a band or between two. Its magnitude is tested.

    With `orthogonalize`, what two signals of one band share at zero lag is removed first.
    """
    x, y = (side - side.mean(-1, keepdims=True, dtype=float) for side in (first, second))
    return (x * y).sum(-1) / np.sqrt((x * x).sum(-1) * (y * y).sum(-1))


def orthogonal_aec(first: Array, second: Array) -> Array:
    """The mean over both directions of corr(|Im(x ȳ / |y|)|, |y|)."""

    def one_way(x: Array, y: Array) -> Array:
        rest = np.abs((x * y.conj()).imag) / np.abs(y)
        return np.where(
            rest.var(-1) > NOTHING * (np.abs(x) ** 2).mean(-1), aec(rest, abs(y)), np.nan
        )

    x, y = np.asarray(first, complex), np.asarray(second, complex)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (one_way(x, y) + one_way(y, x)) / 2


def around_typical(amplitude: Array) -> Array:
    """An amplitude near 0, so that its variance survives single precision."""
    return amplitude / typical(amplitude) - 1


def _terms(first: Array, second: Array) -> list[list[tuple[Any, Any]]]:
    x, y = around_typical(first), around_typical(second)
    return [[(x, y)], [(x, None)], [(x * x, None)], [(None, y)], [(None, y * y)]]


def _prepare(source: Array, target: Array, setting: cfckit.Setting) -> tuple[Array, Array]:
    if setting.source_band == setting.target_band:
        return source, target
    # Two bands share nothing at zero lag. Envelopes at right angles pass through unchanged.
    return np.abs(source).astype(np.complex64), np.abs(target) * np.complex64(1j)


def _variant(*, orthogonalize: bool = False) -> dict[str, Any]:
    changes = {"score": orthogonal_aec, "fast": orthogonal_correlations, "prepare": _prepare}
    return changes | {"inputs": ("analytic", "analytic"), "caveat": ""} if orthogonalize else {}


AEC = cfckit.Estimator(
    "aec",
    inputs=("amplitude", "amplitude"),
    score=aec,
    fast=cfckit.SumOfProducts(_terms, correlations),
    variant=_variant,
    statistic=np.abs,
    bands="both",
    unmixed="aec:orthogonalize=true",
    min_cycles=2,
    title="the amplitude envelope correlation",
    reference=cite("hipp2012largescale"),
    caveat=(
        "One source that reaches two sensors makes their envelopes correlate within a band. "
        "aec:orthogonalize=true removes that."
    ),
)
