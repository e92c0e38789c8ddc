"""Is coupling between two channels more than what each has by itself?"""

from typing import Any

import numpy as np

from cfckit.checks._outcome import (
    Check,
    Edges,
    analytic,
    by_phase,
    checked_signals,
    modulation,
    no_signal,
)
from cfckit.engine._bands import make_band
from cfckit.measures._bicoherence import antisymmetric_pvalue

_LEVEL = 0.01  # strict, since the pair was picked for its coupling
_SHARED = 0.3  # a correlation that is worth a remark
_LEAST_SHARED = 0.1  # under this correlation, no source is strong at both channels
_BLOCKS, _CLEAR_T = 20, 2.54  # one-sided, at _LEVEL


def leakage(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Could coupling from the first channel to the second be one source seen twice?

    It could not if the antisymmetric bispectrum of the two bands is significant at 0.01; see
    `cfckit.measures.bicoherence`. Otherwise it could, if the channels correlate by over 0.1 at zero
    lag, and either shows at least half as much coupling by itself.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels gives the phase, and the second
        the amplitude. The gaps of either are left out.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        It fails if the coupling could be leakage. The value is the size of that correlation, the
        larger of the two bands'. Without signal it is NaN, and the check fails.
    """
    signals = checked_signals(data, options, n_channels=2)
    if not signals.n_times:
        return no_signal("leakage")
    slow, fast = (analytic(signals, band, options) for band in (phase_band, amplitude_band))
    shared = float(max(abs(np.corrcoef(x.real, y.real)[0, 1]) for x, y in (slow, fast)))
    pvalue = antisymmetric_pvalue(signals, make_band(phase_band), make_band(amplitude_band))
    if pvalue <= _LEVEL:
        reason = (
            f"Their antisymmetric bicoherence is above chance (p = {pvalue:.2g}), which one source "
            "seen twice cannot cause."
        )
        if shared > _SHARED:
            reason += (
                f" But they correlate by {shared:.2f} at zero lag, so each may see a rhythm that "
                "arises near the other."
            )
        return Check("leakage", True, shared, reason)

    reason = f"Their antisymmetric bicoherence is not clearly above chance (p = {pvalue:.2g})"
    if np.isnan(pvalue):
        reason = "The segments of signal are too short for a test of antisymmetric bicoherence"
    if shared <= _LEAST_SHARED:
        return Check("leakage", True, shared, f"{reason}, but they hardly correlate at zero lag.")
    within = max(abs(modulation(slow[row], fast[row])) for row in (0, 1))
    if within > abs(modulation(slow[0], fast[1])) / 2:
        reason += ", and one channel shows the coupling by itself: it may be one source seen twice."
        return Check("leakage", False, shared, reason)
    reason += ", but neither channel explains the coupling by itself."
    return Check("leakage", True, shared, reason)


def shared_rhythm(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Is coupling from the first channel to the second local, with a slow rhythm that they share?

    A channel's own coupling appears from every channel that has the same slow wave. So the check
    fails if the two slow phases are locked by over 0.1, and the link is not clearly stronger than
    the coupling within each of the two (by twenty blocks, one-sided at 0.01).

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels gives the phase, and the second
        the amplitude. The gaps of either are left out.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the link's modulation over the larger of the two channels' own. Without signal
        it is NaN, and the check fails.
    """
    signals = checked_signals(data, options, n_channels=2)
    if signals.n_times < _BLOCKS:
        return no_signal("shared rhythm")
    slow, fast = (analytic(signals, band, options) for band in (phase_band, amplitude_band))
    source, target = signals.channels
    pairs = {f"{source} → {target}": (0, 1), f"Within {source}": (0, 0), f"Within {target}": (1, 1)}
    link, *local = (_in_blocks(slow[one], fast[other]) for one, other in pairs.values())
    strongest = max(local, key=np.mean)
    excess, ratio = link - strongest, float(link.mean() / strongest.mean())
    is_stronger = excess.mean() > _CLEAR_T * excess.std(ddof=1) / np.sqrt(_BLOCKS)
    locking = abs(np.exp(1j * np.angle(slow[0] * slow[1].conj())).mean())
    reason = f"The link is {ratio:.2g} times as strong as the coupling within either channel"
    if is_stronger:
        return Check("shared rhythm", True, ratio, f"{reason}.")
    if locking <= _LEAST_SHARED:
        return Check("shared rhythm", True, ratio, f"{reason}, but their slow waves are unrelated.")
    reason += (
        f", and the two share their slow rhythm (phase locking {locking:.2f}): it may be local "
        "coupling, seen from both."
    )
    shown = by_phase({name: (slow[one], fast[other]) for name, (one, other) in pairs.items()})
    return Check("shared rhythm", False, ratio, reason, evidence=[shown])


def _in_blocks(slow: Any, fast: Any) -> Any:
    """The modulation in each block, at the preferred phase of the whole."""
    blocks = zip(np.array_split(slow, _BLOCKS), np.array_split(fast, _BLOCKS), strict=True)
    vectors = np.array([modulation(*block) for block in blocks])
    return (vectors * np.exp(-1j * np.angle(vectors.mean()))).real
