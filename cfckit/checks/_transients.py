"""Does a finding rest on a few loud moments, or on bursts of muscle?"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
import scipy.ndimage

from cfckit.checks._outcome import (
    Array,
    Bands,
    Check,
    Edges,
    analytic,
    both_bands,
    by_phase,
    checked_signals,
    half_left,
    in_place,
    modulated_power,
    modulation,
    no_signal,
    share_of,
    within_band,
)
from cfckit.checks._sharing import shared
from cfckit.engine._bands import make_band
from cfckit.engine._bandwidth import bandwidth_of
from cfckit.io._annotations import annotate_spans
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, runs
from cfckit.io._spectra import welch_density

_FLANK, _BESIDE = 1.6, 0.3  # a ratio of frequencies, and of the power that far from a rhythm
_MUSCLE_TOP = (25.0, 90.0)  # Hz: the least bandwidth that shows muscle, and the most that is used
_WIDE = 0.3  # of the modulation, that must be there at the top
_BURST_SECONDS, _LOUDER, _QUIET, _MOST_TIME = 0.15, 1.8, 0.2, 0.8
_CHEWING, _FASTEST_MOVEMENT = (0.7, 3.0), 4.6  # Hz
_ONLY_ADDED = 0.92  # of the usual amplitude, which is left between bursts
_BY_NOISE = 0.014
_BRIEF, _DEEP = 0.18, 0.1  # the envelope's second harmonic over its first, and half of its depth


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
    without = f"the {len(worst) * seconds:.0f} s with the largest fast amplitude"
    return half_left("outliers", without, (slow[rest], fast[rest]), (slow, fast))


def muscle(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Is the fast side a burst of muscle that comes with a movement, as in chewing or swallowing?

    Muscle is broadband, so the modulation must reach the top of the usable bandwidth (or 90 Hz),
    at a phase frequency under 4.6 Hz. The check then fails if it rests on the slow cycles in which
    the power up there rises to over 1.8 times its quiet level, without falling below the usual one.
    It also fails if bursts with a flat spectrum switch on and off in every cycle, at the rate of
    chewing, 0.7 to 3 Hz. Broadband gamma that follows a rhythm smoothly passes.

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
        The value is the share of the modulation that is left without the bursts. Half must be left.
        It is NaN at faster phases or under a bandwidth of 25 Hz, which passes, or without signal,
        which fails.
    """
    signals = checked_signals(data, options)
    if not signals.n_times:
        return no_signal("muscle")
    top, centre = min(_usable(signals), _MUSCLE_TOP[1]), make_band(phase_band).centre
    if centre > _FASTEST_MOVEMENT:
        return Check("muscle", True, np.nan, "No jaw or throat moves so fast.")
    if top < _MUSCLE_TOP[0]:
        return Check("muscle", True, np.nan, "The bandwidth is too narrow to show muscle.")
    slow, fast = whole = both_bands(signals, phase_band, amplitude_band)
    bands = [(top / _FLANK**2, top / _FLANK), (top / _FLANK, top)]
    lower, upper = (analytic(signals, band, {})[0] for band in bands)
    # What a low-pass leaves of muscle is as narrow as a rhythm.
    is_cut = top < 2 * _MUSCLE_TOP[0] and 1.3 * make_band(amplitude_band).high > top
    is_narrow = not (is_cut and centre <= _CHEWING[1]) and is_rhythm(signals, whole, amplitude_band)
    if is_narrow or share_of((slow, upper), whole) < _WIDE:
        return Check("muscle", True, 1.0, "The modulation is not broadband, as muscle would be.")
    # The highest power in each slow cycle is the same in all cycles of a steady modulation.
    size = round(max(0.5, 1 / centre) * signals.sfreq)
    power = scipy.ndimage.uniform_filter1d(abs(upper) ** 2, round(_BURST_SECONDS * signals.sfreq))
    highest = scipy.ndimage.maximum_filter1d(power, size)
    is_burst = highest > _LOUDER * np.quantile(highest, _QUIET)
    # Muscle only adds, whereas a deep modulation falls below the usual level between its bursts.
    between = is_burst & (np.cos(np.angle(slow * np.conj(modulation(*whole)))) < -0.5)
    if (
        not between.any()
        or is_burst.mean() > _MOST_TIME
        or (abs(upper[between]).mean() < _ONLY_ADDED * abs(upper[~is_burst]).mean())
    ):
        is_burst[:] = False
    left = slow[~is_burst], fast[~is_burst]
    without = f"the {is_burst.mean():.0%} of the time with bursts that reach {top:.0f} Hz"
    if not (found := half_left("muscle", without, left, whole)).passed:
        evidence = [_spectrum_of(signals, whole, top), *found.evidence]
        return Check(*found, evidence=evidence, remove=marker(signals, is_burst, "BAD_muscle"))
    if (rate := _chewing(signals, lower, upper)) and centre < 2.5 * rate:
        reason = f"Bursts with a flat spectrum reach {top:.0f} Hz, {rate:.2g} times a second."
        profile = by_phase({f"{top / _FLANK:.0f}-{top:.0f} Hz": (slow, upper)})
        return Check(
            "muscle", False, 0.0, reason, evidence=[_spectrum_of(signals, whole, top), profile]
        )
    return found


@shared
def _usable(signals: Signals) -> float:
    return bandwidth_of(signals).limit


def _chewing(signals: Signals, lower: Array, upper: Array) -> float | None:
    """The rate of the upper band's bursts, if they are brief and as strong per Hz as muscle's."""
    envelope, size = abs(upper) / abs(upper).mean() - 1, round(4 * signals.sfreq)
    if len(envelope) < 2 * size:
        return None
    frequency = np.fft.rfftfreq(size, 1 / signals.sfreq)
    density = welch_density(envelope, signals.sfreq, size)
    is_chewing = (frequency >= _CHEWING[0]) & (frequency <= _CHEWING[1])
    rate = float(frequency[is_chewing][density[is_chewing].argmax()])
    band = rate / 1.4, rate * 1.4
    clock = within_band(signals, envelope, band)
    first, second = modulation(clock, upper), modulation(clock**2, upper)
    briefness = (second * np.exp(-2j * np.angle(first))).real / abs(first)
    is_flat = modulated_power(clock, upper).real / _FLANK > 0.4 * modulated_power(clock, lower).real
    # Any envelope follows its own phase, so the signal must have a wave at that rate too.
    is_moving = abs(modulation(analytic(signals, band, {})[0], upper)) > 0.4 * abs(first)
    # In a shallow modulation, the envelope's own noise makes its peaks look brief.
    is_brief = abs(first) > _DEEP and briefness > _BRIEF + _BY_NOISE / abs(first)
    return rate if is_brief and is_flat and is_moving else None


def _spectrum_of(signals: Signals, whole: Bands, top: float) -> pd.DataFrame:
    """The modulation at the finding's preferred phase, in half octaves down from the top."""
    edges = top / np.sqrt(2) ** np.arange(6)[::-1]
    depths = [
        200 * abs(modulation(*whole)) * share_of((whole[0], analytic(signals, band, {})[0]), whole)
        for band in itertools.pairwise(edges)
    ]
    centres = pd.Index(np.sqrt(edges[:-1] * edges[1:]), name="Frequency (Hz)")
    return pd.DataFrame({"Modulation": depths}, centres).rename_axis(columns="Modulation (%)")


def is_rhythm(signals: Signals, whole: Bands, amplitude_band: Edges) -> bool:
    """Whether the modulated power per Hz falls to under 30% on both sides of its band."""
    band, towards = make_band(amplitude_band), np.exp(-1j * np.angle(modulation(*whole)))

    def density(fast: Array, low: float, high: float) -> float:
        return (modulated_power(whole[0], fast) * towards).real / (high - low)

    # A flank has to be wide enough to show the slow wave's modulation.
    slow = abs(np.angle(np.vdot(whole[0][:-1], whole[0][1:]))) * signals.sfreq / (2 * np.pi)
    below, above = min(band.centre / 1.4, band.low / 1.04), max(band.centre * 1.4, band.high * 1.04)
    edges = [(max(below / 2.5, min(below / 1.32, below - 2 * slow)), below)]
    top = min(max(1.32 * above, above + 2 * slow), 0.49 * signals.sfreq)
    if top / 1.15 > 1.15 * band.high:
        edges.append((min(above, top / 1.32), top))
    beside = (density(analytic(signals, each, {})[0], *each) for each in edges)
    return max(beside) < _BESIDE * density(whole[1], *band.edges)


def marker(signals: Signals, is_bad: Array, text: str) -> Callable[[Any, list[str]], None]:
    """What marks these samples of the joined segments as bad, in any channels of their Raw."""
    return partial(_mark, spans=runs(in_place(signals, is_bad)), text=text)


def _mark(raw: mne.io.BaseRaw, channels: list[str], *, spans: Spans, text: str) -> None:
    annotate_spans(raw, spans, text, channels)
