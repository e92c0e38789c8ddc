"""Tort's modulation index."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

import cfckit
from cfckit_builtin._shared import Array, cite
from cfckit_builtin.kernels._tort import modulation_indices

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
) -> Iterator[Array]:
    return modulation_indices(phase, amplitude, starts, length, shifts, n_bins)


TORT_MI = cfckit.Estimator(
    "tort_mi",
    inputs=("phase", "amplitude"),
    score=tort_mi,
    fast=_fast,
    min_cycles=3,
    aliases=("mi",),
    title="Tort's modulation index",
    reference=cite("tort2010measuring"),
)
