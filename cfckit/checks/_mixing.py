"""Is a link more than local coupling that several channels see?

References
----------
Chella et al. (2014), NeuroImage 91:146-161.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from cfckit.checks._outcome import Array, Check, Edges, analytic, checked_signals, no_signal
from cfckit.core._errors import InputError
from cfckit.engine._pairs import make_layout
from cfckit.io._inputs import INPUT_OPTIONS, as_signals

_BLOCKS, _CLEAR_Z = 20, 2.33
# The shares of a link that each explanation may reach. Neither is ever exact.
_BY_ONE_SOURCE, _BY_THE_TARGET = 0.8, 0.9


def mixing(
    data: Any,
    *,
    phase_band: Edges,
    amplitude_band: Edges,
    pairs: Sequence[tuple[str, str]] | None = None,
    **options: Any,
) -> Check:
    """Is coupling between channels only local coupling, seen from both?

    A link must be clearly stronger than what two explanations give. If the target has coupling of
    its own and shares its slow rhythm, then its own phase serves as well as the source's. If one
    source or a common reference reaches both channels, then the slow wave s and the fast one f can
    swap channels: mean(s₁ f₂ f̄₂) equals mean(s₂ Re(f₁ f̄₂)), whatever noise either channel has.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The gaps of any channel in `pairs` are left out.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    pairs : list of (source, target), optional
        Several are pooled, as those between two regions, with the best source of each target. By
        default the first of the picked channels gives the phase, and the second the amplitude.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the z by which the link exceeds the better explanation, from twenty blocks. It
        must be over 2.33. Without signal it is NaN, and the check fails.

    Examples
    --------
    Theta in the first channel drives gamma in the second. Then both see one coupled source:

    >>> import numpy as np
    >>> from cfckit import checks, simulate
    >>> phase = simulate.drifting_phase(15_000, sfreq=250, frequency=6)
    >>> theta, gamma = np.cos(phase), simulate.modulated_carrier(phase, sfreq=250, frequency=50)
    >>> noise = simulate.pink_noise((2, 15_000), sfreq=250)
    >>> options = {"phase_band": (4, 8), "amplitude_band": (35, 65), "sfreq": 250}
    >>> checks.mixing(noise + [theta, gamma], **options).passed
    True
    >>> checks.mixing(noise + theta + gamma, **options).passed
    False
    """
    signals = as_signals(data, **{k: v for k, v in options.items() if k in INPUT_OPTIONS})
    if pairs is None and len(signals.channels) < 2:
        raise InputError("This check compares two channels. Give both, in the data or in picks.")
    named = [(signals.channels[0], signals.channels[1])] if pairs is None else pairs
    layout = make_layout(named, signals.channels, signals.known_channels)
    signals = checked_signals(signals.only(layout.rows.tolist()), {}, len(layout.rows))
    if signals.n_times < 2 * _BLOCKS:
        return no_signal("mixing")
    ends = [np.searchsorted(layout.rows, side[:, 0]) for side in (layout.sources, layout.targets)]
    slow, fast = (
        np.array_split(analytic(signals, band, options), _BLOCKS, axis=1)
        for band in (phase_band, amplitude_band)
    )
    terms = np.array([_terms(*block, *ends) for block in zip(slow, fast, strict=True)])
    link, local, weighted, swapped = terms.transpose(1, 0, 2)
    counts = _is_best_source(link, ends[1])
    beyond = {
        "the target's own slow wave": _z(
            _BY_THE_TARGET * link + local, counts * (_BY_THE_TARGET * link - local)
        ),
        "one source that both channels see": _z(
            weighted, counts * (_BY_ONE_SOURCE * weighted - swapped)
        ),
    }
    explanation = min(beyond, key=beyond.__getitem__)
    if (z := beyond[explanation]) > _CLEAR_Z:
        reason = f"It is stronger than local coupling would make it (z = {z:.1f})."
    else:
        reason = f"It is not clearly stronger than {explanation} would make it (z = {z:.1f})."
    return Check("mixing", bool(z > _CLEAR_Z), z, reason, evidence=_curves(*terms.mean(axis=0)))


def _terms(slow: Array, fast: Array, sources: Array, targets: Array) -> list[Array]:
    """One block's depth by the source's phase and by the target's; and the two triple products."""
    size = abs(fast)
    modulation = size / (size.mean(axis=1, keepdims=True) + 1e-300) - 1
    depths = 2 * np.exp(1j * np.angle(slow)) @ modulation.T / slow.shape[1]
    slow = slow - slow.mean(axis=1, keepdims=True)
    power = size**2
    scale = np.sqrt((abs(slow) ** 2).mean(axis=1))[sources] * power.mean(axis=1)[targets]
    scale = scale * slow.shape[1] + 1e-300
    swapped = [
        slow[j] @ (fast[i] * fast[j].conj()).real for i, j in zip(sources, targets, strict=True)
    ]
    weighted = (slow @ power.T)[sources, targets]
    return [depths[sources, targets], depths[targets, targets], weighted / scale, swapped / scale]


def _is_best_source(link: Array, targets: Array) -> Array:
    """For each block, the pairs that join each target to its best source in the other blocks.

    Much of a region may not see the slow rhythm, and would only dilute the link.
    """
    elsewhere = pd.DataFrame(abs(link.sum(axis=0) - link).T)
    return (elsewhere == elsewhere.groupby(targets).transform("max")).to_numpy().T


def _z(direction: Array, excess: Array) -> float:
    """Of the blocks' excess, along the other blocks' mean direction. Both are (blocks, pairs)."""
    along = ((direction.sum(axis=0) - direction).conj() * excess).real.sum(axis=1)
    return float(along.mean() / scipy.stats.sem(along)) if along.any() else 0.0


def _curves(link: Array, local: Array, weighted: Array, swapped: Array) -> list[pd.DataFrame]:
    """The fitted modulation of the link, beside what each explanation gives."""
    angles = pd.Index(np.linspace(-180, 180, 73), name="Phase from the greatest amplitude (°)")
    depth = 100 * np.sqrt(np.mean(abs(link) ** 2))
    shares = {
        "By the source's phase": 1,
        "By the target's own phase": np.linalg.norm(local) / np.linalg.norm(link),
        "If it were one source": np.vdot(weighted, swapped).real / np.vdot(weighted, weighted).real,
    }
    curves = {name: depth * share * np.cos(np.radians(angles)) for name, share in shares.items()}
    return [pd.DataFrame(curves, angles).rename_axis(columns="Fitted modulation (%)")]
