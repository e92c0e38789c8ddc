"""Does a finding only reflect the responses that events evoke?"""

import re
from functools import partial
from typing import Any

import mne
import numpy as np

from cfckit.checks._outcome import (
    Check,
    Edges,
    analytic,
    around,
    both_bands,
    checked_signals,
    half_left,
    no_signal,
    share_of,
)
from cfckit.checks._repeats import (
    FEWEST_REPEATS,
    Repeats,
    mark_remains,
    subtract_repeats,
    without_repeats,
)
from cfckit.core._errors import InputError
from cfckit.io._annotations import is_stage, is_unscored
from cfckit.io._inputs import as_signals
from cfckit.io._notes import noted_events
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes
from cfckit.measures._events import FEWEST_TRIALS, without_evoked
from cfckit.preprocess._events import events_by_label

# Around a scored rhythm, the mean wave is the coupling itself.
_SCORED = re.compile(
    r"spindle|slow.?(wave|osc)|k.?complex|ripple|(alpha|beta|gamma|theta).?burst|^(so|sw|kc|bursts?)$",
    re.IGNORECASE,
)
_LONGEST_SECONDS, _BEFORE, _FEWEST_ALONE = 3.0, 0.25, 15


def evoked(epochs: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Does the coupling only reflect the response that an event evokes in every trial?

    The mean response is fitted to each trial, and subtracted. In epochs, the mean course is also
    removed from the fast amplitude. The events of a Raw are its annotations and triggers, apart
    from stages and scored rhythms such as spindles. Each kind of event has a response of its own,
    which lasts as long as its usual interval, and up to 3 s.

    Parameters
    ----------
    epochs : Epochs, Raw, path, array, or trials
        Five or more of one length, as in `cfckit.coupling`, or a Raw with events. The first of the
        picked channels is checked; of epochs, in those in which it has no gap.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the share of the modulation that is left. Half must be left. With fewer than
        five whole epochs it is NaN, and the check fails. With fewer events in a Raw, it is NaN and
        passes.
    """
    if isinstance(epochs, mne.io.BaseRaw):
        return _in_continuous(epochs, (phase_band, amplitude_band), options)
    signals = as_signals(epochs, **options)
    if len(signals.spans) < FEWEST_TRIALS or np.ptp(sizes(signals.spans)):
        raise InputError(
            "This check needs five epochs or more, of one length. Give Epochs, or a Raw."
        )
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
    left, start = (without_evoked(slow), np.maximum(size, 0)), first.onsets[0]
    trials = first.data[0].reshape(len(signals.spans), -1)[is_whole]
    moments = trials.shape[1] * np.arange(len(trials)) - round(start * first.sfreq)
    seconds = start, start + (trials.shape[1] - 1) / first.sfreq
    shown = around(trials.ravel(), moments, first.sfreq, seconds, "the event")
    return half_left("evoked", "the evoked response", left, (slow, fast), shown)


def _in_continuous(raw: mne.io.BaseRaw, bands: tuple[Edges, Edges], options: Any) -> Check:
    signals = checked_signals(raw, options)
    if not (waves := _responses(raw, signals)):
        return Check("evoked", True, np.nan, "The recording has too few events to evoke anything.")
    if not signals.n_times:
        return no_signal("evoked")
    left, whole = both_bands(without_repeats(signals, waves), *bands), both_bands(signals, *bands)
    samples, before, after = waves[0]
    seconds = -before / signals.sfreq, after / signals.sfreq
    shown = around(np.nan_to_num(signals.samples[0]), samples, signals.sfreq, seconds, "the event")
    without = f"the response that {sum(len(wave.samples) for wave in waves):,} events evoke"
    # A response that explains most of a finding leaves a trace, since no two are alike.
    is_strong = share_of(left, whole) < 0.5
    remove = partial(_remove if is_strong else subtract_repeats, waves=waves)
    return half_left("evoked", without, left, whole, shown, remove=remove)


def _remove(raw: mne.io.BaseRaw, channels: list[str], *, waves: list[Repeats]) -> None:
    subtract_repeats(raw, channels, waves=waves)
    mark_remains(raw, channels, waves=waves, text="BAD_evoked")


def _responses(raw: mne.io.BaseRaw, signals: Signals) -> list[Repeats]:
    """For each kind of event, from the commonest. The rare kinds are taken as one."""
    if len(signals.pieces) > 1 and not np.ptp(sizes(signals.pieces)):
        return [Repeats(signals.pieces[:, 0], 0, int(sizes(signals.pieces)[0]) - 1)]
    kinds = [
        np.unique(np.round(onsets * signals.sfreq).astype(int))
        for label, onsets in (noted_events(raw) or events_by_label(raw)).items()
        if not (is_stage(label) or is_unscored(label) or _SCORED.search(label))
    ]
    rare = [samples for samples in kinds if len(samples) < _FEWEST_ALONE]
    kinds = [samples for samples in kinds if len(samples) >= _FEWEST_ALONE]
    kinds += [np.unique(np.concatenate(rare))] if rare else []
    waves = []
    for samples in sorted(kinds, key=len, reverse=True):
        if len(samples) >= FEWEST_REPEATS:
            size = min(np.median(np.diff(samples)), _LONGEST_SECONDS * signals.sfreq)
            waves.append(Repeats(samples, round(_BEFORE * size), round((1 - _BEFORE) * size)))
    return waves
