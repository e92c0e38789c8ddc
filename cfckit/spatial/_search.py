"""The components of several pairs of bands, with p-values that are corrected over all of them."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.engine._axes import Array
from cfckit.engine._correction import max_zscore_pvalues
from cfckit.engine._padding import Edges
from cfckit.engine._threads import threads
from cfckit.io._signals import Signals
from cfckit.spatial._band_pair import CYCLES_PER_BLOCK, FEWEST_BLOCKS, BandPair, Component, Task
from cfckit.spatial._spectrum import Spectrum
from cfckit.spatial._subspace import shared_signal, trial_lags, whitening, without_evoked

Bands = tuple[Edges, Edges]
_CLEAR_CORRELATION = 0.15


@dataclass(frozen=True)
class Options:
    """As the arguments of `cfckit.components`."""

    band_pairs: Sequence[Bands]
    n_components: int = 3
    n_surrogates: int = 200
    weighted: bool = True
    alpha: float = 0.05
    seed: int = 0
    n_jobs: int | None = None


class Tested(NamedTuple):
    """A component of the search, whose filters and patterns are of these `channels`."""

    bands: Bands
    component: Component
    channels: list[str]
    zscore: float
    pvalue: float


def search(
    signals: Signals,
    options: Options,
    *,
    is_eeg: Array,
    blind_to: Array | None = None,
    conditions: Array | None = None,
) -> list[Tested]:
    """By pair of bands, and strongest first. `is_eeg` and `blind_to` have a row per channel."""
    rows, shared = shared_signal(signals)
    seconds = shared.n_times / shared.sfreq
    slowest = min(sum(slow) / 2 for slow, _ in options.band_pairs)
    if len(rows) < 2:
        raise InputError(
            f"{signals.name} has under two channels with signal. Components need more."
        )
    if seconds < (needed := FEWEST_BLOCKS * CYCLES_PER_BLOCK / slowest):
        raise InputError(
            f"{signals.name} has {seconds:.3g} s in which its channels all have signal, and "
            f"components at {slowest:.3g} Hz take {needed:.3g} s. Give more, or faster phases."
        )
    highest = max(fast[1] for _, fast in options.band_pairs)
    spectrum, lags = Spectrum.of(shared, slowest, highest), trial_lags(shared)
    task = Task(
        spectrum,
        spectrum if lags is None else Spectrum.of(without_evoked(shared, lags), slowest, highest),
        lags,
        seconds,
        is_eeg[rows],
        np.empty((len(rows), 0)) if blind_to is None else blind_to[rows],
        conditions,
        *(options.n_components, options.n_surrogates, options.weighted),
        *(options.alpha, options.seed),
    )
    with threads(options.n_jobs) as pool:
        found = list(
            pool.map(lambda bands: list(BandPair(task, *bands).components()), options.band_pairs)
        )
    tests = [_corrected(found, rank) for rank in range(max(map(len, found)))]
    results = []
    for index, (bands, components) in enumerate(zip(options.band_pairs, found, strict=True)):
        least = 0.0  # no component is surer than the one before it
        for component, (of_fit, of_rhythms) in zip(components, tests, strict=False):
            least, null = max(least, of_fit[index]), component.null
            zscore = (_discounted(component) - null.mean()) / (null.std() or np.inf)
            pvalue = max(least, of_rhythms[index])
            results.append(Tested(bands, component, shared.channels, float(zscore), float(pvalue)))
    return results


def patterns_of(wave: Array, signals: Signals, band: Edges, is_eeg: Array) -> Array:
    """As columns, the patterns with which the channels show a wave in a band, at any phase.

    There are two if its source turns, as the heart's does, and none if the wave is flat.
    """
    rows, shared = shared_signal(signals)
    both = dataclasses.replace(shared, samples=np.vstack([shared.samples, wave]))
    spectrum = Spectrum.of(both, *band)
    bins = spectrum.band(band)[0] * spectrum.scales[:, None]
    covariance = bins @ bins.conj().T
    blind_to = np.empty((len(rows), 0))
    basis = whitening(covariance[:-1, :-1].real, len(rows), is_eeg[rows], blind_to)
    shares = basis.filters.T @ covariance[:-1, -1] / np.sqrt(covariance[-1, -1].real or np.inf)
    axes, sizes, _ = np.linalg.svd(np.column_stack([shares.real, shares.imag]), False)
    patterns = np.zeros((len(signals.channels), (sizes > _CLEAR_CORRELATION).sum()))
    patterns[rows] = basis.patterns @ axes[:, : patterns.shape[1]]
    return patterns


def _discounted(component: Component) -> float:
    return component.value / np.sqrt(component.dependence)


def _corrected(found: list[list[Component]], rank: int) -> list[Array]:
    """The p-values of each band pair's component of this rank: as fitted, and discounted."""
    chosen = [components[min(rank, len(components) - 1)] for components in found]
    null = ("band_pair", "surrogate"), np.array([each.null for each in chosen])
    attrs = {"estimator": "depth", "p_rule": "plus_one", "null": "per_window"}
    return [
        max_zscore_pvalues(
            xr.Dataset({"value": ("band_pair", values), "null": null}, attrs=attrs),
            over="band_pair",
        ).values
        for values in ([each.value for each in chosen], list(map(_discounted, chosen)))
    ]
