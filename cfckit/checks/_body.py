"""Does a finding follow the eyes or the heart?"""

from typing import Any

import mne
import numpy as np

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
from cfckit.io._inputs import as_signals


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
    monitors = as_signals(data, picks=kind)
    names = [monitors.channels[row] for row in monitors.live if monitors.channels[row] != first]
    if not names:
        return Check(name, True, np.nan, f"The {kind.upper()} is flat, and explains nothing.")
    signals = checked_signals(data, options | {"picks": [first, *names]}, 1 + len(names))
    if not signals.n_times:
        return no_signal(name)
    slow, fast = (analytic(signals, band, {}) for band in bands)
    cleaned = (_without(z[0], z[1:], only_stronger=kind == "eog") for z in (slow, fast))
    share = modulation(*cleaned) / modulation(slow[0], fast[0])
    reason = f"Without what follows the {kind.upper()}, {share:.0%} of the modulation is left."
    return Check(name, share >= 0.5, share, reason)


def _without(own: Array, monitors: Array, *, only_stronger: bool) -> Array:
    """An analytic signal less its fit by others. Complex weights allow for a delay."""
    if only_stronger:
        monitors = monitors[monitors.std(axis=1) > own.std()]
    if not len(monitors):
        return own
    return own - np.linalg.lstsq(monitors.T, own)[0] @ monitors
