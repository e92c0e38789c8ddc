"""The shape of a slow rhythm."""

import itertools
from typing import Any

import numpy as np

from cfckit.checks._findings import Edges, analytic, checked_signals, cycle_starts
from cfckit.engine._bands import make_band


def waveform(data: Any, *, phase_band: Edges, **options: Any) -> dict[str, float]:
    """How far the first channel's rhythm is from a sinusoid.

    This describes, and cannot judge: true coupling on an asymmetric rhythm looks the same.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels is checked, without its gaps.
    phase_band : (float, float)
        The edges of the rhythm's band, in Hz. Only their centre is used.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    dict of str to float
        ``bicoherence`` of the rhythm with its second harmonic, from 0 to 1, and the median share
        of a cycle that is spent rising (``rise``) and above the midline (``peak``).
        Both are 0.5 in a sinusoid. Without signal, all are NaN.
    """
    centre, signals = make_band(phase_band).centre, checked_signals(data, options)
    if not signals.n_times:
        return dict.fromkeys(("bicoherence", "rise", "peak"), np.nan)
    first = analytic(signals, (0.6 * centre, 1.4 * centre), options)[0]
    second, broad = (
        analytic(signals, (low * centre, min(high * centre, 0.49 * signals.sfreq)), options)[0]
        for low, high in ((1.6, 2.4), (0.3, 5))
    )
    bicoherence = abs(np.vdot(second, first**2)) / (
        np.linalg.norm(second) * np.linalg.norm(first**2)
    )
    # A trough lies between two peaks of the narrow band, and a peak between two troughs.
    tops = cycle_starts(np.angle(-first))
    troughs = [a + broad.real[a:b].argmin() for a, b in itertools.pairwise(tops)]
    cycles = [broad.real[a:b] for a, b in itertools.pairwise(troughs)]
    shares = [(c.argmax() / len(c), (c > (c.max() + c.min()) / 2).mean()) for c in cycles]
    rise, peak = np.median(shares, axis=0) if shares else (np.nan, np.nan)
    return {"bicoherence": float(bicoherence), "rise": float(rise), "peak": float(peak)}
