"""Does a finding come from loud moments, blinks, an evoked response, the eyes or the heart?"""

from typing import Any

import mne
import numpy as np
import scipy.ndimage
import scipy.stats

from cfckit.checks._findings import (
    Array,
    Check,
    Edges,
    analytic,
    checked_signals,
    modulation,
    no_signal,
)
from cfckit.core._errors import InputError
from cfckit.engine._bands import make_band
from cfckit.io._inputs import as_signals
from cfckit.io._regions import sensor_layout
from cfckit.io._spans import sizes
from cfckit.measures._events import FEWEST_TRIALS, without_evoked

_FOREHEAD, _BEHIND = 0.85, 0.3  # from the vertex towards the nose, where the equator lies at 1
_BLINK_BAND, _BLINK_HEIGHT, _BLINK_SECONDS = (1.0, 8.0), 4, 1.0


def _half_left(name: str, without: str, left: complex, whole: complex) -> Check:
    """It passes if half of the `whole` modulation is `left` without the other explanation."""
    share = abs(left) / abs(whole)
    reason = f"Without {without}, {share:.0%} of the modulation is left."
    return Check(name, share >= 0.5, share, reason)


def outliers(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling rest on a few spikes or artefacts?

    The 5% of seconds in which the fast amplitude is greatest are left out. Below 1 Hz, slow cycles
    take the place of seconds: leaving out the loudest part of a cycle would remove true modulation.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels is checked, without its gaps.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation's depth that is left. Half must be left. Without
        signal it is NaN, and the check fails.
    """
    signals = checked_signals(data, options)
    if not signals.n_times:
        return no_signal("outliers")
    slow, fast = (analytic(signals, band, options)[0] for band in (phase_band, amplitude_band))
    seconds = max(1, 1 / make_band(phase_band).centre)
    block = (np.arange(len(fast)) / signals.sfreq / seconds).astype(int)
    heights = np.maximum.reduceat(abs(fast), np.flatnonzero(np.diff(block, prepend=-1)))
    worst = np.argsort(heights)[-int(np.ceil(0.05 * len(heights))) :]
    rest = ~np.isin(block, worst)
    left = modulation(slow[rest], fast[rest]) if rest.any() else 0
    without = f"the {len(worst) * seconds:.0f} s with the largest fast amplitude"
    return _half_left("outliers", without, left, modulation(slow, fast))


def blinks(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling rest on blinks? This needs no EOG, but the other channels of the scalp.

    A blink is a moment at which the forehead departs from the channels further back, from 1 to
    8 Hz, by over four robust standard deviations.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, path, array, or trials
        As in `cfckit.coupling`, with all its channels, which need 10-05 names or positions.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`. The
        first of ``picks`` is checked; blinks are sought in the others whether picked or not.

    Returns
    -------
    Check
        The value is the share of the modulation's depth that is left without the second around each
        blink. Half must be left. It is NaN without channels both on the forehead and further back,
        which passes, or without signal, which fails.
    """
    picks = options.pop("picks", None)
    first = as_signals(data, picks=picks, **options).channels[0]
    channels = as_signals(data, **options).channels
    forward = sensor_layout(getattr(data, "info", None), channels)["y"]
    front, back = list(forward.index[forward > _FOREHEAD]), list(forward.index[forward < _BEHIND])
    if not (front and back):
        return Check("blinks", True, np.nan, "Blinks cannot be seen without forehead channels.")
    back = back[:: 1 + len(back) // 4]
    names = list(dict.fromkeys([first, *front[:2], *back]))
    signals = checked_signals(data, options | {"picks": names}, len(names))
    if not signals.n_times:
        return no_signal("blinks")
    waves = dict(zip(names, analytic(signals, _BLINK_BAND, {}).real, strict=True))
    forehead, rest = (np.mean([waves[n] for n in side], axis=0) for side in (front[:2], back))
    spread = scipy.stats.median_abs_deviation(forehead - rest, scale="normal")
    is_blink = scipy.ndimage.maximum_filter1d(
        np.abs(forehead - rest) > _BLINK_HEIGHT * spread, round(_BLINK_SECONDS * signals.sfreq)
    )
    slow, fast = (analytic(signals.only([0]), band, {})[0] for band in (phase_band, amplitude_band))
    left = modulation(slow[~is_blink], fast[~is_blink]) if not is_blink.all() else 0
    without = f"the {is_blink.mean():.0%} of the time that looks like blinks"
    return _half_left("blinks", without, left, modulation(slow, fast))


def evoked(epochs: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling only reflect the response that an event evokes in every trial?

    The response is fitted to each trial and removed from the slow band, and the mean course is
    removed from the fast amplitude.

    Parameters
    ----------
    epochs : Epochs, path, array, or trials
        Five or more of one length, as in `cfckit.coupling`. The first of the picked channels is
        checked, in the trials in which it has no gap.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation's depth that is left. Half must be left. With fewer
        than five whole trials it is NaN, and the check fails.
    """
    signals = as_signals(epochs, **options)
    if len(signals.spans) < FEWEST_TRIALS or np.ptp(sizes(signals.spans)):
        raise InputError("This check needs five epochs or more, of one length. Give Epochs.")
    options["picks"] = signals.channels[:1]
    first = as_signals(epochs, **options)
    slow, fast = (
        analytic(first, band, {}).reshape(len(signals.spans), -1)
        for band in (phase_band, amplitude_band)
    )
    if (is_whole := np.isfinite(slow).all(axis=1)).sum() < FEWEST_TRIALS:
        return no_signal("evoked")
    slow, fast = slow[is_whole], fast[is_whole]
    # The fast band stays whole: without a steady-state response, its true modulation would go too.
    size = np.abs(fast)
    size += size.mean() - size.mean(axis=0)
    left = modulation(without_evoked(slow), np.maximum(size, 0))
    return _half_left("evoked", "the evoked response", left, modulation(slow, fast))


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
    return _follows(data, "eog", "eyes", (phase_band, amplitude_band), options)


def heartbeat(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling follow the ECG?

    Parameters
    ----------
    data : Raw or Epochs
        With a channel of the type "ecg". The first of the picked channels is checked.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation's depth that is left when the ECG is regressed out
        of both bands. Half must be left. It is NaN if the ECG is flat, which passes, or if there is
        no signal, which fails.
    """
    return _follows(data, "ecg", "heartbeat", (phase_band, amplitude_band), options)


def _follows(
    data: Any, kind: str, name: str, bands: tuple[Edges, Edges], options: dict[str, Any]
) -> Check:
    is_mne = isinstance(data, mne.io.BaseRaw | mne.BaseEpochs)
    if not is_mne or kind not in data.get_channel_types():
        raise InputError(
            f"This check needs a Raw or Epochs with a channel of the type {kind!r}. "
            "Set the type with set_channel_types."
        )
    first = as_signals(data, picks=options.get("picks")).channels[0]
    regressors = as_signals(data, picks=kind)
    names = [
        regressors.channels[row] for row in regressors.live if regressors.channels[row] != first
    ]
    if not names:
        return Check(name, True, np.nan, f"The {kind.upper()} is flat, and explains nothing.")
    signals = checked_signals(data, options | {"picks": [first, *names]}, 1 + len(names))
    if not signals.n_times:
        return no_signal(name)
    slow, fast = (analytic(signals, band, {}) for band in bands)
    cleaned = (_without(z[0], z[1:], only_stronger=kind == "eog") for z in (slow, fast))
    without = f"what follows the {kind.upper()}"
    return _half_left(name, without, modulation(*cleaned), modulation(slow[0], fast[0]))


def _without(signal: Array, regressors: Array, *, only_stronger: bool) -> Array:
    """An analytic signal less its fit by others. Complex weights allow for a delay."""
    if only_stronger:
        regressors = regressors[regressors.std(axis=1) > signal.std()]
    if not len(regressors):
        return signal
    return signal - np.linalg.lstsq(regressors.T, signal)[0] @ regressors
