"""Subtracting a wave that repeats at known times, such as a heartbeat or an evoked response."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
import scipy.ndimage
import scipy.signal

from cfckit.checks._outcome import Array, analytic
from cfckit.io._annotations import annotate_spans
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, indices, runs, span_index

FEWEST_REPEATS = 5
_OCTAVES, _RAISED, _MOST_MARKED = (2, 160), 0.25, 0.6  # Hz; shares of a power, and of the time
_STANDS_OUT, _BINS = (
    3.5,
    5,
)  # times the power that chance leaves in a mean, over so many frequencies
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


def mark_remains(
    raw: mne.io.BaseRaw, channels: list[str], *, waves: Sequence[Repeats], text: str
) -> None:
    """Mark the times after the repeats at which some octave's power is still raised. In place.

    No mean holds a burst that has another phase each time, or a wave whose latency varies.
    """
    for name in channels:
        signals = as_signals(raw, picks=[name]).only([0])
        windows = [_windows(signals.spans, wave) for wave in waves] if signals.n_times else []
        is_raised = [np.zeros(places.shape[1], bool) for places, _, _ in windows]
        power, is_bad = np.zeros(raw.n_times), np.zeros(raw.n_times, bool)
        high = min(0.48 * signals.sfreq, _OCTAVES[1])
        while windows and high / 2 >= _OCTAVES[0]:
            power[indices(signals.spans)] = abs(analytic(signals, (high / 2, high), {})[0]) ** 2
            for lags, (places, is_inside, _) in zip(is_raised, windows, strict=True):
                courses = np.ma.array(
                    np.minimum(power, 20 * np.median(power))[places], mask=~is_inside
                )
                lags |= _stands_out(courses, round(signals.sfreq / high))
            high /= 2
        for lags, (places, is_inside, _) in zip(is_raised, windows, strict=True):
            lags = scipy.ndimage.binary_closing(lags, np.ones(1 + len(lags) // 8)) | lags
            is_bad[places[is_inside & lags]] = True
        if is_bad.mean() <= _MOST_MARKED:
            annotate_spans(raw, runs(is_bad), text, [name])


def _stands_out(courses: Array, width: int) -> Array:
    """At which lags the mean of these courses of power is clearly over its usual level."""
    mean = scipy.ndimage.gaussian_filter1d(np.ma.filled(courses.mean(axis=0), 0), max(1, width))
    counts = np.maximum(courses.count(axis=0), 1)  # type: ignore[attr-defined]
    return mean > np.median(mean) * (1 + np.maximum(_RAISED, 4 / np.sqrt(counts)))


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

    def tapered(cuts: Array) -> Array:
        wave = cuts.sum(axis=0) / counts
        return (wave - (wave[[0, -1]][has_ends].mean() if has_ends.any() else 0)) * taper

    # At other frequencies the mean holds only the ongoing signal, which is to stay.
    spectra = np.fft.rfft(centred() * taper)
    beyond_chance = abs(spectra.sum(axis=0)) ** 2 / ((abs(spectra) ** 2).sum(axis=0) + 1e-300)
    is_locked = scipy.ndimage.uniform_filter1d(beyond_chance, _BINS) > _STANDS_OUT
    if not is_locked.any():
        return
    passing = scipy.ndimage.uniform_filter1d(1.0 * scipy.ndimage.maximum_filter1d(is_locked, 11), 3)
    mean = np.zeros(places.shape[1])
    for _ in range(2):  # neighbouring repeats overlap
        more = np.fft.irfft(np.fft.rfft(tapered(centred())) * passing, len(mean)) * taper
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
