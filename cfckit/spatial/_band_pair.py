"""The components of one pair of bands: their fit, their null, and their held-out depth.

The null turns the slow signal over in a random half of the blocks, and fits again. It so allows
for the fit, and keeps the edges of trials and the loud moments of both bands where they are.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from cfckit.core._components import Setting
from cfckit.dynamics._blocks import amplitude_modulation
from cfckit.engine._axes import Array
from cfckit.engine._padding import Edges
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.spatial._fit import (
    Fit,
    balanced,
    block_moments,
    fit,
    in_basis,
    locked_moments,
    modulated_covariance,
)
from cfckit.spatial._spectrum import Spectrum, analytic
from cfckit.spatial._subspace import Basis, whitening

CYCLES_PER_BLOCK, FEWEST_BLOCKS, _MOST_BLOCKS = 2, 8, 128
_MOST_DIMENSIONS = 30
_VALUES_PER_DIMENSION = 4  # independent ones: seconds times bandwidth
_FOLDS, _RUNS = 5, 20  # a fold has every fifth run of blocks
_CHANCE_DEPENDENCE = 1.15
_MOST_CANCELLED, _STRONG_ECHO = 0.2, 0.6  # shares of a component's moment


@dataclass(frozen=True)
class Task:
    """What all pairs of bands of one search share.

    Attributes
    ----------
    induced : Spectrum
        For the slow bands: that of the trials less their mean.
    lags : ndarray, optional
        For trials that have a mean: how many samples after its trial's start each sample lies.
    blind_to : ndarray, shape (n_channels, n_patterns)
        Those of artefacts, which no filter may see.
    conditions : ndarray, optional
        The number of each sample's condition, or -1.
    """

    spectrum: Spectrum
    induced: Spectrum
    lags: Array | None
    seconds: float
    is_eeg: Array
    blind_to: Array
    conditions: Array | None
    n_components: int
    n_surrogates: int
    weighted: bool
    alpha: float
    seed: int


class Component(NamedTuple):
    """A slow and a fast source. Filters give unit power in their band, and patterns undo that.

    Attributes
    ----------
    value, null : float, ndarray
        The fitted moment, and that of each surrogate.
    dependence : float
        The factor by which two steady rhythms raise its variance over that of independent blocks.
    fitted_depth : float
        In the time that was fitted, which inflates it.
    terms : ndarray
        The held-out c of each block, turned by the preferred phase of the time that was fitted.
    by_condition : ndarray
        The held-out depth in each.
    fold_patterns : ndarray, shape (n_folds, 2, n_channels)
        The slow and the fast pattern without each fold.
    """

    slow_filter: Array
    fast_filter: Array
    slow_pattern: Array
    fast_pattern: Array
    value: float
    null: Array
    dependence: float
    preferred_phase: float
    fitted_depth: float
    terms: Array
    by_condition: Array
    fold_patterns: Array
    n_dimensions: tuple[int, int]


class BandPair:
    """Both bands' whitened signals on one low-rate axis, and their moments in blocks."""

    def __init__(self, task: Task, slow: Edges, fast: Edges) -> None:
        self.task, spectrum = task, task.spectrum
        # Products of the fast signals then fold nothing into the slow band.
        length, places, samples = spectrum.grid(1.2 * (fast[1] - fast[0] + slow[1]))
        cycles = task.seconds * sum(slow) / 2
        self.n_blocks = int(np.clip(cycles / CYCLES_PER_BLOCK, FEWEST_BLOCKS, _MOST_BLOCKS))
        kept = slice(len(places) // self.n_blocks * self.n_blocks)
        self.samples = samples[kept]
        self.setting = Setting(length * spectrum.sfreq / len(spectrum.samples), slow, fast)
        self.slow, slow_basis = self._whitened(task.induced, slow, length, places[kept])
        self.fast, fast_basis = self._whitened(spectrum, fast, length, places[kept])
        centred = self._centred(self.slow)
        moments = block_moments(centred, self.fast, self.n_blocks)
        if task.lags is not None:
            steps = np.round(task.lags[self.samples] * self.setting.sfreq / spectrum.sfreq)
            moments -= locked_moments(centred, self.fast, self.n_blocks, steps.astype(np.intp))
        self.moments, self.to_slow, self.to_fast = balanced(moments)
        self.slow_basis, self.fast_basis = (
            Basis(basis.filters @ change, basis.patterns @ np.linalg.inv(change).T)
            for basis, change in ((slow_basis, self.to_slow), (fast_basis, self.to_fast))
        )
        self.folds = np.arange(self.n_blocks) * min(_RUNS, self.n_blocks) // self.n_blocks % _FOLDS

    def _whitened(
        self, spectrum: Spectrum, band: Edges, length: int, places: Array
    ) -> tuple[Array, Basis]:
        task, scales = self.task, spectrum.scales
        bins, first = spectrum.band(band)
        allowed = task.seconds * (band[1] - band[0]) / _VALUES_PER_DIMENSION
        most = int(np.clip(allowed, 2, _MOST_DIMENSIONS))
        basis = whitening(spectrum.covariance(band), most, task.is_eeg, task.blind_to)
        reduced = (basis.filters.T * scales).astype(np.float32) @ bins.view(np.float32)
        return analytic(reduced.view(np.complex64), first, length, places), basis

    def _in_blocks(self, series: Array) -> Array:
        return series.reshape(*series.shape[:-1], self.n_blocks, -1)

    def _centred(self, series: Array) -> Array:
        """Within each block, so that no slow change of power enters its moments."""
        blocks = self._in_blocks(series)
        return (blocks - blocks.mean(axis=-1, keepdims=True)).reshape(series.shape)

    def _sources(self, found: Fit) -> tuple[Array, Array]:
        """The analytic signals of these filters."""
        slow = (found.slow @ self.to_slow.T) @ self.slow.view(np.float32)
        fast = (found.fast @ self.to_fast.T) @ self.fast.view(np.float32)
        return slow.view(np.complex64), fast.view(np.complex64)

    def components(self) -> Iterator[Component]:
        """Each is sought where the fast sources before it are not seen.

        After one that could be chance, the next are held against its null, which is the wider.
        """
        task, n_slow = self.task, len(self.slow)
        shape = task.n_surrogates, self.n_blocks
        signs = np.random.default_rng(task.seed).choice([-1, 1], shape)
        weights = np.vstack([np.ones(self.n_blocks), self.folds != np.arange(_FOLDS)[:, None]])
        rest, moments = np.eye(len(self.fast), dtype=np.float32), self.moments
        sums, null, is_open = np.tensordot(weights.astype("f4"), moments, 1), np.empty(0), True
        for number in range(min(task.n_components, len(rest))):
            if number:
                moments = in_basis(self.moments, np.eye(n_slow, dtype=np.float32), rest)
            found = _in_full(fit(weights, moments), rest)
            value = self._values(_rows(found, slice(1)), weights[:1]).item()
            if is_open:
                null = self._values(_in_full(fit(signs, moments), rest), signs)
            is_open = is_open and resampling_pvalue(value, null) <= task.alpha
            yield self._described(found, sums, value, null, is_open)
            taken = self._taken(found, sums, rest) if is_open else found.fast[0] @ rest
            rest = rest @ scipy.linalg.null_space(taken[None]).astype(np.float32)

    def _taken(self, found: Fit, sums: Array, rest: Array) -> Array:
        """The direction, among the `rest`, to which later fast filters are blind.

        A modulated source that is correlated with others casts a faint echo, at the opposite phase.
        Leaning towards that cancels it. A strong one is a source of its own.
        """
        modulated = modulated_covariance(sums[:1], found.slow[:1], found.moment[:1])[0]
        sizes, axes = np.linalg.eigh(rest.T @ modulated @ rest)
        own, echo, share = found.fast[0] @ rest, axes[:, 0], -sizes[0] / abs(found.moment[0])
        if not 0 < share < _STRONG_ECHO:
            return own
        metric = self.to_fast @ rest  # either sign would do, and this one ignores the reference
        sign = np.sign((metric @ own) @ (metric @ echo))
        return own + sign * np.sqrt(min(share, _MOST_CANCELLED)) * echo

    def _values(self, found: Fit, signs: Array) -> Array:
        """The fitted moments or, unweighted, each pair's plain depth under its own signs."""
        if self.task.weighted:
            return abs(found.moment)
        depths = []
        for row, own in enumerate(signs):
            terms = self._terms(_rows(found, slice(row, row + 1)))
            depths.append(abs(self._in_blocks(terms[0]).mean(axis=-1) @ own) / self.n_blocks)
        return np.array(depths)

    def _terms(self, found: Fit) -> Array:
        """Each sample's term of c = 2 mean((A / Ā − 1) exp(iφ))."""
        slow, fast = self._sources(found)
        turns = slow / np.maximum(abs(slow), np.finfo(np.float32).tiny)
        return 2 * amplitude_modulation(turns, abs(fast), self.setting) * turns

    def _described(
        self, found: Fit, sums: Array, value: float, null: Array, may_be_real: bool
    ) -> Component:
        """From the fit of all blocks, which is followed by those without each fold."""
        terms = self._terms(found)
        by_block = self._in_blocks(terms)
        is_fitted = self.folds != np.arange(_FOLDS)[:, None]
        fitted_phases = np.angle((by_block[1:].mean(axis=-1) * is_fitted).sum(axis=1))
        turns = np.exp(-1j * fitted_phases)[self.folds, None]
        held_out = by_block[1 + self.folds, np.arange(self.n_blocks)] * turns

        # The fast filter is blind to the earlier sources, but its pattern need not be.
        seen = modulated_covariance(sums, found.slow, found.moment) @ found.fast[..., None]
        slow_patterns = found.slow @ self.slow_basis.patterns.T
        fast_patterns = seen[..., 0] @ self.fast_basis.patterns.T
        slow_filter, slow_pattern, sign = _scaled(
            self.slow_basis, self.to_slow, found.slow[0], slow_patterns[0]
        )
        fast_filter, fast_pattern, _ = _scaled(
            self.fast_basis, self.to_fast, found.fast[0], fast_patterns[0]
        )
        return Component(
            *(slow_filter, fast_filter, slow_pattern, fast_pattern, value, null),
            dependence=self._dependence(found) if may_be_real else 1.0,
            preferred_phase=float(np.angle(sign * terms[0].mean())),
            fitted_depth=float(abs(terms[0].mean())),
            terms=held_out.mean(axis=-1),
            by_condition=self._by_condition(held_out.real.ravel()),
            fold_patterns=np.stack([slow_patterns[1:], fast_patterns[1:]], axis=1),
            n_dimensions=(len(self.slow), len(self.fast)),
        )

    @functools.cached_property
    def _conditions(self) -> Array:
        return np.empty(0) if self.task.conditions is None else self.task.conditions[self.samples]

    def _by_condition(self, depths: Array) -> Array:
        count = 0 if self.task.conditions is None else self.task.conditions.max() + 1
        parts = (depths[self._conditions == number] for number in range(count))
        return np.array([part.mean() if len(part) else math.nan for part in parts])

    def _dependence(self, found: Fit) -> float:
        """Two steady rhythms at one frequency stay in step for longer than a block, by chance.

        The variance of their summed product is the sum over all lags of the product of their
        autocovariances. Independent blocks hold only the lags within a block.
        """
        slow, fast = (side[0] for side in self._sources(_rows(found, slice(1))))
        modulation = amplitude_modulation(slow, abs(fast), self.setting)
        turns, count = slow / np.maximum(abs(slow), np.finfo(np.float32).tiny), len(slow)
        size = scipy.fft.next_fast_len(count)
        one, other = (
            scipy.fft.ifft(abs(scipy.fft.fft(series, size)) ** 2).real
            for series in (self._centred(turns), modulation)
        )
        lags = np.minimum(np.arange(size), size - np.arange(size))
        within = np.maximum(0, 1 - lags * self.n_blocks / count)
        return max(1.0, float((one @ other) / ((one * other) @ within)) / _CHANCE_DEPENDENCE)


def _rows(found: Fit, rows: slice) -> Fit:
    return Fit(*(each[rows] for each in found))


def _in_full(found: Fit, rest: Array) -> Fit:
    return found._replace(fast=found.fast @ rest.T)


def _scaled(
    basis: Basis, change: Array, weights: Array, pattern: Array
) -> tuple[Array, Array, float]:
    """A filter of unit power and its pattern, whose largest entry is positive; and that sign."""
    spatial = basis.filters @ weights / np.linalg.norm(change @ weights)
    pattern = pattern / (spatial @ pattern or 1)
    sign = float(np.sign(pattern[abs(pattern).argmax()]) or 1)
    return sign * spatial, sign * pattern, sign
