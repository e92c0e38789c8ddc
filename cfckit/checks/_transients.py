"""Does a finding come from blinks, or from the response to an event?"""

from typing import Any

import numpy as np
import scipy.ndimage
import scipy.stats

from cfckit.checks._findings import Check, Edges, analytic, checked_signals, modulation, no_signal
from cfckit.core._errors import InputError
from cfckit.io._inputs import as_signals
from cfckit.io._regions import sensor_layout
from cfckit.io._spans import sizes
from cfckit.measures._evoked import without_evoked

_FOREHEAD, _BEHIND = 0.85, 0.3  # from the vertex towards the nose, where the equator lies at 1
_BLINK_BAND, _BLINK_HEIGHT, _BLINK_SECONDS = (1.0, 8.0), 4, 1.0
_FEWEST_TRIALS = 5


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
    forehead, rest = (np.mean([waves[n] for n in own], axis=0) for own in (front[:2], back))
    spread = scipy.stats.median_abs_deviation(forehead - rest, scale="normal")
    is_blink = scipy.ndimage.maximum_filter1d(
        np.abs(forehead - rest) > _BLINK_HEIGHT * spread, round(_BLINK_SECONDS * signals.sfreq)
    )
    slow, fast = (analytic(signals.only([0]), band, {})[0] for band in (phase_band, amplitude_band))
    left = modulation(slow[~is_blink], fast[~is_blink]) if not is_blink.all() else 0
    share = left / modulation(slow, fast)
    reason = (
        f"Without the {is_blink.mean():.0%} of the time that looks like blinks, {share:.0%} of the "
        "modulation is left."
    )
    return Check("blinks", share >= 0.5, share, reason)


def evoked(epochs: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling only reflect the response that an event evokes in every trial?

    The response is fitted to each trial and removed from both bands, and so is the mean course of
    the fast amplitude.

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
    if len(signals.spans) < _FEWEST_TRIALS or np.ptp(sizes(signals.spans)):
        raise InputError("This check needs five epochs or more, of one length. Give Epochs.")
    options["picks"] = signals.channels[:1]
    first = as_signals(epochs, **options)
    slow, fast = (
        analytic(first, band, {}).reshape(len(signals.spans), -1)
        for band in (phase_band, amplitude_band)
    )
    if (is_whole := np.isfinite(slow).all(axis=1)).sum() < _FEWEST_TRIALS:
        return no_signal("evoked")
    slow, fast = slow[is_whole], fast[is_whole]
    size = np.abs(without_evoked(fast))
    size += size.mean() - size.mean(axis=0)
    share = modulation(without_evoked(slow), np.maximum(size, 0)) / modulation(slow, fast)
    reason = f"Without the evoked response, {share:.0%} of the modulation is left."
    return Check("evoked", share >= 0.5, share, reason)
