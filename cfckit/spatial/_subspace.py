"""The channels, the time and the dimensions in which filters are sought."""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cfckit.engine._axes import Array
from cfckit.io._signals import Signals
from cfckit.io._spans import indices, sizes, span_index

_SMALLEST = 1e-6  # of the largest eigenvalue. Below lies the rounding of a lost dimension.
_FEWEST_TRIALS = 8  # for a mean over them


def shared_signal(signals: Signals) -> tuple[list[int], Signals]:
    """Some channels, while all of them have signal. One whose gaps would cost more is left out.

    Time counts in full, and channels by their root, since neighbours see much the same.
    """
    groups = [rows for rows in signals.alike() if len(signals.good(rows[0]))]
    groups.sort(key=lambda rows: -sizes(signals.good(rows[0])).sum())
    rows: list[int] = []
    best, most, rest = rows, -1.0, signals
    for group in groups:
        rows, rest = rows + group, rest.without_gaps(group[:1])
        if len(rows) > 1 and (worth := rest.n_times * np.sqrt(len(rows))) > most:
            best, most = rows, worth
    best = sorted(best or rows)
    return best, signals.only(best) if best else signals


def trial_lags(signals: Signals) -> Array | None:
    """How far each sample lies from its trial's start, if there are enough trials for a mean."""
    if not signals.trials or len(signals.pieces) < _FEWEST_TRIALS:
        return None
    places = np.arange(signals.samples.shape[1])
    return places - signals.pieces[span_index(signals.pieces, places), 0]


def without_evoked(signals: Signals, lags: Array) -> Signals:
    """Trials less their mean, with which any slow wave would follow any burst of power."""
    places = indices(signals.unbroken)
    lags = lags[places]
    counts, starts = np.bincount(lags), np.cumsum(np.r_[0, sizes(signals.unbroken)[:-1]])
    weights = np.where(counts >= _FEWEST_TRIALS, 1 / np.maximum(counts, 1), 0)
    samples = np.zeros(signals.samples.shape)
    for row, channel in enumerate(signals.samples):
        values = channel[places].astype(float)
        offsets = np.add.reduceat(values, starts) / sizes(signals.unbroken)
        values -= np.repeat(offsets, sizes(signals.unbroken))
        samples[row, places] = values - (np.bincount(lags, values) * weights)[lags]
    return dataclasses.replace(signals, samples=samples)


class Basis(NamedTuple):
    """Filters as columns, whose signals are uncorrelated and of unit power, and their patterns."""

    filters: Array
    patterns: Array


def whitening(covariance: Array, most: int, is_eeg: Array, blind_to: Array) -> Basis:
    """At most so many dimensions, which see none of the patterns in the columns of `blind_to`.

    Where some must go, EEG is taken against its average, so that the reference has no say.
    """
    filters = _principal(covariance, np.eye(len(covariance)))
    if filters.shape[1] > most:
        filters = _principal(covariance, _average_reference(covariance, is_eeg))[:, :most]
    if 0 < blind_to.shape[1] < filters.shape[1]:
        filters = filters @ scipy.linalg.null_space(blind_to.T @ filters)
    return Basis(filters, covariance @ filters)


def _average_reference(covariance: Array, is_eeg: Array) -> Array:
    """A column for each channel. EEG of full rank lacks its reference, which is one more."""
    channels, count = np.eye(len(covariance)), is_eeg.sum()
    if count < 2:
        return channels
    if _principal(covariance, channels[:, is_eeg]).shape[1] == count:
        channels = np.column_stack([channels, np.zeros(len(channels))])
    is_electrode = np.r_[is_eeg, True][: channels.shape[1]]
    return channels - np.outer(is_eeg, is_electrode) / is_electrode.sum()


def _principal(covariance: Array, reference: Array) -> Array:
    """Every channel counts alike, whatever its unit or its noise. The largest come first."""
    powers = np.einsum("ij,ij->j", reference, covariance @ reference)
    scaled = reference / np.sqrt(np.where(powers > 0, powers, np.inf))
    values, vectors = np.linalg.eigh(scaled.T @ covariance @ scaled)
    is_real = values > _SMALLEST * values[-1]
    return (scaled @ vectors[:, is_real] / np.sqrt(values[is_real]))[:, ::-1]
