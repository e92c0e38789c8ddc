"""Does a finding come from the eyes: does it follow the EOG, or rest on blinks?"""

import dataclasses
from functools import partial
from typing import Any

import mne
import numpy as np
import scipy.ndimage
import scipy.signal
import scipy.stats

from cfckit.checks._outcome import (
    Array,
    Bands,
    Check,
    Edges,
    analytic,
    around,
    both_bands,
    checked_signals,
    half_left,
    no_signal,
)
from cfckit.checks._transients import is_rhythm, marker
from cfckit.core._errors import InputError
from cfckit.io._inputs import as_signals
from cfckit.io._regions import sensor_layout
from cfckit.io._signals import Signals

FOREHEAD, _BEHIND = 0.85, 0.3  # from the vertex towards the nose, where the equator lies at 1
_BLINK_BAND, _BLINK_SECONDS = (1.0, 8.0), 1.0
_HEIGHT_ON_THE_FOREHEAD, _HEIGHT_ALONE = 4, 2.5  # in robust standard deviations
_WIDTHS, _REBOUND = (0.05, 0.5), 0.5  # a blink's seconds at half of its height; a share of that
_MOST_TIME = 0.7


def eyes(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling follow the EOG?

    The EOG is regressed out of both bands. An EOG electrode records the brain too, so a band in
    which it is the weaker of the two stays as it is.

    Parameters
    ----------
    data : Raw or Epochs
        With a channel of the type "eog". The first of the picked channels is checked.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation's depth that is left. Half must be left. It is NaN
        if the EOG is flat, which passes, or if there is no signal, which fails.
    """
    if not _has_channel(data, "eog"):
        raise InputError(
            "This check needs a Raw or Epochs with a channel of the type 'eog'. Set the type with "
            "set_channel_types."
        )
    if (signals := with_recorded(data, "eog", options)) is None:
        return Check("eyes", True, np.nan, "The EOG is flat, and explains nothing.")
    if not signals.n_times:
        return no_signal("eyes")
    left = regressed(signals, (phase_band, amplitude_band), only_stronger=True)
    whole = both_bands(signals, phase_band, amplitude_band)
    remove = partial(_subtract_eog, eog=signals.samples[1:])
    return half_left("eyes", "what follows the EOG", left, whole, remove=remove)


def _has_channel(data: Any, kind: str) -> bool:
    return isinstance(data, mne.io.BaseRaw | mne.BaseEpochs) and kind in data.get_channel_types()


def with_recorded(data: Any, kind: str, options: dict[str, Any]) -> Signals | None:
    """The first channel and then those of that type, or None if none of these has signal."""
    if not _has_channel(data, kind):
        return None
    first, others = as_signals(data, picks=options.get("picks")), as_signals(data, picks=kind)
    names = list(dict.fromkeys([first.channels[0], *(others.channels[i] for i in others.live)]))
    return checked_signals(data, options | {"picks": names}, len(names)) if names[1:] else None


def regressed(signals: Signals, bands: tuple[Edges, Edges], *, only_stronger: bool) -> Bands:
    """The first channel's bands less their fit by the others. Complex weights allow for a delay."""
    left = []
    for band in bands:
        signal, regressors = np.split(analytic(signals, band, {}), [1])
        if only_stronger:
            regressors = regressors[regressors.std(axis=1) > signal.std()]
        left.append(signal[0] - np.linalg.lstsq(regressors.T, signal[0])[0] @ regressors)
    return left[0], left[1]


def _subtract_eog(raw: mne.io.BaseRaw, channels: list[str], *, eog: Array) -> None:
    """In place. The weights are fitted in the band of blinks, where drifts do not count."""
    eog = np.nan_to_num(eog - np.nanmedian(eog, axis=1, keepdims=True))
    for name in channels:
        signals = as_signals(raw, picks=[name]).only([0])
        both = np.vstack([signals.samples, eog])
        names, gaps = list(map(str, range(len(both)))), signals.gaps * len(both)
        signals = dataclasses.replace(signals, samples=both, channels=names, gaps=gaps)
        waves = analytic(signals, _BLINK_BAND, {}).real
        raw[raw.ch_names.index(name)] = both[0] - np.linalg.lstsq(waves[1:].T, waves[0])[0] @ eog


def blinks(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling rest on blinks? This needs no EOG.

    A blink is a moment at which the forehead departs from the channels further back, from 1 to
    8 Hz, by over four robust standard deviations. Without such channels, it is a lone deflection of
    the channel itself by over 2.5, to one side and for 0.05 to 0.5 s. Those explain no modulation
    of a narrow rhythm, such as spindles on single slow waves.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, path, array, or trials
        As in `cfckit.coupling`, with all its channels. The forehead is known by 10-05 names or by
        positions.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`. The
        first of ``picks`` is checked; blinks are sought in the others whether picked or not.

    Returns
    -------
    Check
        The value is the share of the modulation that is left without the second around each blink,
        or 1 if there are none. Half must be left. Without signal it is NaN, and the check fails.
    """
    picks = options.pop("picks", None)
    first = as_signals(data, picks=picks, **options).channels[0]
    channels = as_signals(data, **options).channels
    forward = sensor_layout(getattr(data, "info", None), channels)["y"]
    front, back = list(forward.index[forward > FOREHEAD]), list(forward.index[forward < _BEHIND])
    sides = [front[:2], back[:: 1 + len(back) // 4]] if front and back else []
    names = list(dict.fromkeys([first, *(name for side in sides for name in side)]))
    signals = checked_signals(data, options | {"picks": names}, len(names))
    if not signals.n_times:
        return no_signal("blinks")
    none = Check("blinks", True, 1.0, "Nothing in the channel looks like blinks.")
    if signals.sfreq <= 2.5 * _BLINK_BAND[1]:
        return none
    waves = dict(zip(names, analytic(signals, _BLINK_BAND, {}).real, strict=True))
    signals, size = signals.only([0]), round(_BLINK_SECONDS * signals.sfreq)
    if sides:
        forehead, rest = (np.mean([waves[name] for name in side], axis=0) for side in sides)
        heights = abs(_in_robust_sd(forehead - rest)) / _HEIGHT_ON_THE_FOREHEAD
    else:
        heights = _in_robust_sd(waves[first]) / _HEIGHT_ALONE
        heights *= np.sign(scipy.stats.skew(heights))
    moments = scipy.signal.find_peaks(heights, height=1, distance=size / 2)[0]
    if not len(moments):
        return none
    is_blink = scipy.ndimage.maximum_filter1d(heights > 1, size)
    shown = around(signals.data[0], moments, signals.sfreq, (-0.8, 0.8), "a blink")
    if not sides and (is_blink.mean() > _MOST_TIME or not _has_a_blinks_shape(shown["Mean"])):
        return none
    slow, fast = whole = both_bands(signals, phase_band, amplitude_band)
    without = f"the {is_blink.mean():.0%} of the time that looks like blinks"
    found = half_left("blinks", without, (slow[~is_blink], fast[~is_blink]), whole, shown)
    if found.passed and not sides:  # any signal has some bumps
        return Check("blinks", True, found.value, "It does not rest on bumps such as blinks.")
    if found.passed:
        return found
    if not sides and is_rhythm(signals, whole, amplitude_band):
        reason = "It rests on large slow waves, but these modulate a narrow rhythm, unlike blinks."
        return Check("blinks", True, 1.0, reason)
    return Check(*found, evidence=found.evidence, remove=marker(signals, is_blink, "BAD_blink"))


def _in_robust_sd(values: Array) -> Array:
    return values / (scipy.stats.median_abs_deviation(values, scale="normal") or np.inf)


def _has_a_blinks_shape(mean: Any) -> bool:
    """Whether a mean course by time in seconds is one bump, with little rebound."""
    wave = mean - mean.iloc[[0, -1]].mean()
    wave = wave / wave[wave.abs().idxmax()]
    width = (wave > 0.5).mean() * np.ptp(wave.index)
    return bool(_WIDTHS[0] <= width <= _WIDTHS[1] and wave.min() > -_REBOUND)
