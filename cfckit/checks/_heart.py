"""Does a finding come from the heart?"""

from functools import partial
from typing import Any

import numpy as np
import scipy.signal
import scipy.stats

from cfckit.checks._eyes import regressed, with_recorded
from cfckit.checks._outcome import (
    Array,
    Check,
    Edges,
    around,
    both_bands,
    checked_signals,
    half_left,
    no_signal,
    share_of,
    turns_at,
    whitened,
)
from cfckit.checks._repeats import Repeats, subtract_repeats, without_repeats
from cfckit.checks._sharing import shared
from cfckit.io._signals import Signals

_QRS_BAND, _QRS_SECONDS = (5.0, 45.0), 0.08
_PERIODS = np.geomspace(0.42, 1.5, 6)  # seconds: 40 to 143 beats a minute
_FEWEST_BEATS, _REGULAR, _STEADY, _CLEAR = 12, 0.6, 0.15, 2.75
_ALIKE = 0.33  # the resultant length of the beats' phases
_BY_CHANCE = 0.45  # the share of regular intervals among the peaks of noise
_STANDS_OUT = 1.3  # the fast amplitude at the beats, over its mean
_SEARCH_RATE = 250  # Hz


def heartbeat(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling follow the heartbeat? This needs no ECG.

    Beats are taken from an ECG if there is one. Otherwise they are sought in the channel itself, as
    brief waves of one shape that come regularly, 40 to 150 times a minute. The mean beat is fitted
    to each and subtracted. An ECG is also regressed out of both bands, if that leaves less.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels is checked. Any of the type "ecg"
        is used whether picked or not.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation that is left without the heartbeats, or 1 if none
        are found. Half must be left. Without signal it is NaN, and the check fails.
    """
    both = with_recorded(data, "ecg", options)
    signals = checked_signals(data, options) if both is None else both.only([0])
    if not signals.n_times:
        return no_signal("heartbeat")
    beats = _beats(signals) if both is None else _beats(both.only([1]), is_ecg=True)
    if both is None and beats is None:
        return Check("heartbeat", True, 1.0, "No heartbeat shows in the channel.")
    whole, left, shown, remove = both_bands(signals, phase_band, amplitude_band), [], [], None
    without = "what follows the ECG"
    if both is not None:
        left.append(regressed(both, (phase_band, amplitude_band), only_stronger=False))
    if beats is not None:
        period = float(np.median(np.diff(beats)))
        waves = [Repeats(signals.origin(beats), round(0.35 * period), round(0.65 * period))]
        left.append(both_bands(without_repeats(signals, waves), phase_band, amplitude_band))
        without = f"the heartbeats ({60 * signals.sfreq / period:.0f} a minute)"
        shown = [around(signals.data[0], beats, signals.sfreq, (-1.3, 1.3), "a heartbeat")]
        remove = partial(subtract_repeats, waves=waves)
    least = min(left, key=lambda bands: share_of(bands, whole))
    found = half_left("heartbeat", without, least, whole, *shown, remove=remove)
    # Beats that stand out in the fast band pass for its harmonics, though they explain nothing.
    size = abs(whole[1])
    if found.passed and beats is not None and size[beats].mean() > _STANDS_OUT * size.mean():
        return Check(*found, remove=remove)
    return found


@shared
def _beats(signals: Signals, *, is_ecg: bool = False) -> Array | None:
    """Their places in the first channel's joined segments, or None if it shows no heartbeat."""
    high = min(_QRS_BAND[1], 0.45 * signals.sfreq)
    if high < 4 * _QRS_BAND[0] or signals.n_times < _FEWEST_BEATS * _PERIODS[0] * signals.sfreq:
        return None
    step = max(1, int(signals.sfreq // _SEARCH_RATE))
    sfreq, reach = signals.sfreq / step, round(_QRS_SECONDS * signals.sfreq / step)
    flat = whitened(signals, (_QRS_BAND[0], high))[::step]
    values = flat.real
    matched = values * np.sign(scipy.stats.skew(values))
    for _ in range(3):  # the mean of the clearest beats is the filter that finds the others
        peaks = scipy.signal.find_peaks(matched[reach:-reach], distance=_PERIODS[-1] * sfreq)[0]
        if len(peaks) < 2:
            return None
        cuts = values[peaks[:, None] + np.arange(2 * reach + 1)]
        matched = scipy.signal.oaconvolve(values, np.median(cuts, axis=0)[::-1], "same")
    matched /= scipy.stats.median_abs_deviation(matched, scale="normal") or np.inf
    trains = [_train(matched, period * sfreq) for period in _PERIODS]
    # Every second beat is regular too, so the number of regular intervals decides.
    beats = max(trains, key=lambda train: 2 * _is_regular(train).sum() - len(train))
    if len(beats) < _FEWEST_BEATS:
        return None
    if is_ecg:
        return step * beats
    period = np.median(np.diff(beats))
    is_heart = (
        _is_regular(beats).mean() >= max(_REGULAR, _BY_CHANCE + 1.5 / np.sqrt(len(beats)))
        and 0.4 <= period / sfreq <= 1.5
        and len(beats) * period > len(values) / 2
        and np.median(matched[beats]) >= _CLEAR
        and _has_one_shape(flat, beats, reach // 2)
        and _is_brief(signals, step * beats)
    )
    return step * beats if is_heart else None


def _train(matched: Array, period: float) -> Array:
    """The peaks that could be beats about so many samples apart."""
    peaks = scipy.signal.find_peaks(matched, distance=0.65 * period)[0]
    return peaks[matched[peaks] > 0.45 * np.quantile(matched[peaks], 0.6)] if len(peaks) else peaks


def _is_regular(beats: Array) -> Array:
    intervals = np.diff(beats)
    return abs(np.diff(intervals)) < _STEADY * intervals[1:]


def _has_one_shape(flat: Array, beats: Array, reach: int) -> bool:
    """In bursts of noise the filter finds its wave too, but not at the envelope's peak."""
    near = np.clip(beats[:, None] + np.arange(-reach, reach + 1), 1, len(flat) - 2)
    peaks = near[np.arange(len(beats)), abs(flat[near]).argmax(axis=1)]
    return bool(abs(turns_at(flat, peaks).mean()) > _ALIKE)


def _is_brief(signals: Signals, beats: Array) -> bool:
    """Whether the mean wave is back after its spike, as the edge of a sawtooth is not."""
    seconds = (-2 * _QRS_SECONDS, 2 * _QRS_SECONDS)
    wave = around(signals.data[0], beats, signals.sfreq, seconds, "")["Mean"].to_numpy()
    first, middle, last = (
        wave[len(wave) // 4],
        wave[len(wave) // 4 : -len(wave) // 4],
        wave[-len(wave) // 4],
    )
    return bool(abs(first - last) < np.ptp(middle) / 2 and np.ptp(middle) > 0.6 * np.ptp(wave))
