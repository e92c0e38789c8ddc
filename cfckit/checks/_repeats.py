"""Subtracting a wave that repeats at known times, such as a heartbeat or an evoked response."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
import scipy.ndimage
import scipy.signal

from cfckit.checks._outcome import Array, analytic
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, indices, span_index

FEWEST_REPEATS = 5
_SLOWEST_BURST, _RAISED = 14, 1.25  # Hz; and a ratio of powers
_MEMORY_SECONDS = 0.02  # of the filter that flattens a 1/f spectrum


class Repeats(NamedTuple):
    """The samples at which a wave occurs, and from how many samples before to how many after."""

    samples: Array
    before: int
    after: int


def without_repeats(signals: Signals, waves: Sequence[Repeats]) -> Signals:
    """The first channel less these waves."""
    values, usable = signals.samples[0].astype(float), signals.usable(0)
    for wave in waves:
        _subtract(values, usable, wave, signals.sfreq)
    return dataclasses.replace(signals, samples=values[None])


def subtract_repeats(raw: mne.io.BaseRaw, channels: list[str], *, waves: Sequence[Repeats]) -> None:
    """In place. Each channel has its own shape of the waves."""
    for name in channels:
        cleaned = without_repeats(as_signals(raw, picks=[name]), waves)
        raw[raw.ch_names.index(name)] = cleaned.samples[0]


def level_bursts(raw: mne.io.BaseRaw, channels: list[str], *, waves: Sequence[Repeats]) -> None:
    """Turn each fast octave down to its usual power, where that rises with the repeats. In place.

    Such a burst has another phase each time, so no mean holds it. Left in, it would drown others.
    """
    for name in channels:
        signals = as_signals(raw, picks=[name]).only([0])
        signals, values = signals.keeping(signals.unbroken), signals.samples[0].astype(float)
        low = 0.48 * signals.sfreq
        while (low := low / 2) >= _SLOWEST_BURST and signals.n_times:
            band = np.zeros(len(values), complex)
            band[indices(signals.spans)] = analytic(signals, (low, 2 * low), {})[0]
            gain = np.ones(len(values))
            for wave in waves:
                places, is_inside, _ = _windows(signals.spans, wave)
                power = (abs(band[places]) ** 2 * is_inside).sum(axis=0)
                power = power / is_inside.sum(axis=0).clip(1)
                power = scipy.ndimage.gaussian_filter1d(power, signals.sfreq / low / 2)
                usual = _RAISED * np.median(power)
                turned = np.sqrt(
                    np.divide(usual, power, out=np.ones_like(power), where=power > usual)
                )
                np.minimum.at(gain, places, np.where(is_inside, turned, 1))
            values -= (1 - gain) * band.real
        raw[raw.ch_names.index(name)] = values


def _windows(usable: Spans, wave: Repeats) -> tuple[Array, Array, Spans]:
    """Each repeat's samples, which of them lie in its own segment, and that segment."""
    homes = span_index(usable, wave.samples)
    moments, segments = wave.samples[homes >= 0], usable[homes[homes >= 0]]
    places = moments[:, None] + np.arange(-wave.before, wave.after + 1)
    is_inside = (places >= segments[:, :1]) & (places < segments[:, 1:])
    return np.where(is_inside, places, segments[:, :1]), is_inside, segments


def _subtract(values: Array, usable: Spans, wave: Repeats, sfreq: float) -> None:
    """The mean wave, and each repeat's own departure from it in size and in latency. In place."""
    places, is_inside, segments = _windows(usable, wave)
    if is_inside.any(axis=1).sum() < FEWEST_REPEATS:
        return
    counts = np.maximum(is_inside.sum(axis=0), 1)

    def centred() -> Array:
        cut = values[places] * is_inside
        return (cut - (cut.sum(axis=1) / is_inside.sum(axis=1).clip(1))[:, None]) * is_inside

    # A wave that is not to end in a step must start and end at 0, unless the signal ends there too.
    has_ends = is_inside[:, [0, -1]].mean(axis=0) > 0.5
    has_ends &= np.mean(places[:, [0, -1]] == segments - [0, 1], axis=0) < 0.5
    taper = scipy.signal.windows.tukey(places.shape[1], 0.1)
    for half, has_end in zip(np.array_split(taper, 2), has_ends, strict=True):
        half[:] = half if has_end else 1
    mean = np.zeros(places.shape[1])
    for _ in range(2):  # neighbouring repeats overlap
        more = centred().sum(axis=0) / counts
        more = (more - (more[[0, -1]][has_ends].mean() if has_ends.any() else 0)) * taper
        np.subtract.at(values, places, more * is_inside)
        mean += more

    memory = np.exp(-1 / (_MEMORY_SECONDS * sfreq))
    for shape in (mean, np.gradient(mean) * taper):
        flat_shape, flat_cuts = (x[..., 1:] - memory * x[..., :-1] for x in (shape, centred()))
        if not (energy := flat_shape @ flat_shape):
            continue
        weights = flat_cuts @ flat_shape / energy
        # Only as much of a weight is taken as the background could not have given it.
        by_chance = np.mean(np.abs(np.fft.rfft(flat_cuts) * np.fft.rfft(flat_shape)) ** 2)
        by_chance /= len(flat_shape) * energy**2
        weights *= max(0, 1 - by_chance / (np.mean(weights**2) or 1))
        np.subtract.at(values, places, weights[:, None] * shape * is_inside)
