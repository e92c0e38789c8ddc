"""The shape of a slow rhythm, and whether a fast band is its harmonics."""

import itertools
from typing import Any

import numpy as np
import scipy.signal

from cfckit.checks._outcome import (
    Array,
    Check,
    Edges,
    analytic,
    around,
    both_bands,
    checked_signals,
    modulated_power,
    modulation,
    no_signal,
    turns_at,
    whitened,
)
from cfckit.checks._spectra import rhythms_within
from cfckit.engine._bands import Band, make_band
from cfckit.io._signals import Signals

_LOCKING, _REPEATING, _COHERENCE = 0.15, 4.6, 0.1
_SHARE = 0.15  # of the modulation's own repetition
# By what ratios the fast band is widened below and above, and the share of the modulation's own
# repetition that its peaks must then reach. Around a real rhythm, the wider band holds other waves.
_AROUND = ((1.2, 1.3, 0.1), (1.5, 2.0, 0.25))
_LOWEST_PEAK, _HIGHEST_PEAK = 1.5, 6  # in medians of the envelope
_REPEATING_SPIKES, _SHOWN_SPIKES = 6.0, 50
# In a series of harmonics, how the power per Hz grows from one band to the next below
# it, and by how many radians its phase may stray.
_GROWTH, _STRAY, _BANDS_BELOW = (1.4, 7.0), 0.7, 3
_MOST_SAMPLES = 2**17  # that a phase-locking value is taken from


def harmonics(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Is the fast band the slow wave's own harmonics, or sharp transients?

    Then its phase repeats from one slow cycle to the next, which that of a modulated rhythm does
    not. The check fails if the fast phase locks to a multiple of the slow one with a PLV over 0.15;
    or if ``|Σz|² / Σ|z|²`` over the cycles is above 4.6, which chance reaches once in a hundred.
    Here z is the fast signal at the envelope's peak, or its product with the octave below at twice
    that octave's phase, which needs no exact timing. Hours of signal would show a trace that
    explains next to nothing, so that figure must also pass 15% of the modulation's own.

    High harmonics lose their timing in noise. So the check also fails if the modulated power grows
    steadily, at one slow phase, over two or three bands down to one that is made of harmonics.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels is checked, without its gaps.
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz. The slow phase is taken from 0.6 to 1.4
        times the centre of `phase_band`.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the largest of those figures, in units of its limit, so over 1 fails. Without
        signal it is NaN, and the check fails.

    Examples
    --------
    A 6 Hz rhythm that modulates one of 50 Hz passes. A sawtooth of 6 Hz does not.

    >>> import numpy as np
    >>> from cfckit import checks, simulate
    >>> phase = simulate.drifting_phase(15_000, sfreq=250, frequency=6)
    >>> noise = 0.3 * simulate.pink_noise(15_000, sfreq=250)
    >>> coupled = np.cos(phase) + 0.3 * simulate.modulated_carrier(phase, sfreq=250, frequency=50)
    >>> sawtooth = phase % (2 * np.pi) - np.pi
    >>> options = {"phase_band": (4, 8), "amplitude_band": (35, 65), "sfreq": 250}
    >>> checks.harmonics(coupled + noise, **options).passed
    True
    >>> checks.harmonics(sawtooth + noise, **options).passed
    False
    """
    centre, band = make_band(phase_band).centre, make_band(amplitude_band)
    signals = checked_signals(data, options)
    if not signals.n_times:
        return no_signal("harmonics")
    found = _repeats_with_the_wave(signals, centre, band, options)
    if not found.passed:
        return found
    for lower in _series_below(signals, phase_band, band)[1:]:
        if not (beneath := _repeats_with_the_wave(signals, centre, lower, options)).passed:
            reason = (
                "The modulation grows steadily, at one slow phase, down to the slow wave's own "
                f"harmonics at {lower.low:.3g}-{lower.high:.3g} Hz."
            )
            return Check("harmonics", False, beneath.value, reason, evidence=beneath.evidence)
    return found


def _series_below(signals: Signals, phase_band: Edges, band: Band) -> list[Band]:
    """The bands below a fast one, as far as their modulation continues a series of harmonics."""
    slow, centre = analytic(signals, phase_band, {})[0], make_band(phase_band).centre

    def densities(band: Band) -> Array:
        """Per Hz: the modulated power, and all power, in which a rhythm would break the series."""
        fast = analytic(signals, band.edges, {})[0]
        return np.array([modulated_power(slow, fast), np.mean(abs(fast) ** 2)]) / band.width

    series: list[Band] = []
    first = last = densities(band)
    high = band.low
    while len(series) < _BANDS_BELOW and high >= 3 * centre:
        lower = make_band((max(min(high / 1.6, high - 2.4 * centre), 1.5 * centre), high))
        here = densities(lower)
        growth, stray = abs(here / last), abs(np.angle(here[0] / first[0]))
        if not (growth.min() > _GROWTH[0] and growth[0] < _GROWTH[1] and stray < _STRAY):
            break
        series.append(lower)
        last, high = here, 1.15 * lower.low
    return series


def _repeats_with_the_wave(
    signals: Signals, centre: float, band: Band, options: dict[str, Any]
) -> Check:
    slow, fast, octave = (
        analytic(signals, edges, options)[0]
        for edges in ((0.6 * centre, 1.4 * centre), band.edges, (band.low / 2, band.high / 2))
    )
    phase, size = np.angle(slow), np.abs(fast)
    # A cycle is cut where the envelope is lowest, so that no burst is counted twice.
    aligned = phase - np.angle(modulation(slow, fast))
    starts = _cycle_starts(aligned)
    locking = _locking(phase, np.angle(fast), centre, band)
    turns = np.exp(1j * aligned)
    turns -= turns.mean()
    envelope = _repetition(np.add.reduceat((size - size.mean()) * turns, np.r_[0, starts]))
    peaks = np.r_[0, starts] + [cycle.argmax() for cycle in np.split(size, starts)]
    bursts = _repetition(fast[peaks])
    tie = _octave_tie(fast * octave.conj() ** 2 * turns.real, starts, envelope)
    repeating = max(bursts, tie)
    value = float(max(locking / _LOCKING, repeating / max(_REPEATING, _SHARE * envelope)))
    if not value > 1:
        reason = "The fast phase does not repeat from one slow cycle to the next."
        return Check("harmonics", True, value, reason)
    reason = (
        "The fast phase repeats with every slow cycle, as harmonics of a sharp waveform or "
        f"spikes do (locking {locking:.2f}, repetition {repeating:.1f})."
    )
    tops, reach = _cycle_starts(np.angle(-slow)), 1.2 / centre
    shown = around(signals.data[0], tops, signals.sfreq, (-reach, reach), "the slow peak")
    span = -4 / band.centre, 4 / band.centre
    alike = around(fast.real, peaks, signals.sfreq, span, "the fast burst", against_chance=True)
    return Check("harmonics", False, value, reason, evidence=[shown, alike])


def spikes(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Is the fast band made of sharp transients, such as spikes, pops or the edges of a wave?

    A sharp transient has one phase at the peak of its envelope, and the burst of a rhythm has any.
    That phase is taken at every peak, in the whitened signal of a band around the fast one, and
    weighted by the peak's height and by how near it lies to the preferred slow phase. The check
    fails if ``|Σz|² / Σ|z|²`` is over 6, and if the part that follows the slow phase reaches 10% of
    that figure for the modulation itself. Unless the band holds a rhythm, a wider one is tried too.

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
        The value is that figure in units of its limit, so over 1 fails. Without signal it is NaN,
        and the check fails.
    """
    signals, band = checked_signals(data, options), make_band(amplitude_band)
    if not signals.n_times:
        return no_signal("spikes")
    slow, fast = both_bands(signals, phase_band, amplitude_band)
    nearness = np.cos(np.angle(slow) - np.angle(modulation(slow, fast)))
    value, clearest, lowest = 0.0, np.zeros(0, int), 1.5 * make_band(phase_band).centre
    for below, above, share in _AROUND[: 1 if rhythms_within(signals, band.edges) else None]:
        edges = max(band.low / below, lowest), min(band.high * above, 0.48 * signals.sfreq)
        flat = whitened(signals, edges) if edges[0] < edges[1] else np.zeros(0)
        if len(peaks := scipy.signal.find_peaks(abs(flat), height=_LOWEST_PEAK)[0]) < 2:
            continue
        heights, turns = np.minimum(abs(flat[peaks]), _HIGHEST_PEAK) - 1.2, turns_at(flat, peaks)
        excess = heights * nearness[peaks]
        # Transients at every slow phase alike repeat too, but explain no coupling.
        explaining = _repetition(excess * turns) / max(2, share * _repetition(excess))
        repeating = min(explaining, _repetition((heights + excess) * turns) / _REPEATING_SPIKES)
        if repeating > value:
            likeness = (heights + excess) * (turns * np.conj(heights @ turns)).real
            value, clearest = repeating, np.sort(peaks[np.argsort(-likeness)[:_SHOWN_SPIKES]])
    if value <= 1:
        return Check("spikes", True, value, "No sharp transient repeats at that phase.")
    reason = "The fast band's peaks have one shape, as sharp transients do and bursts do not."
    shown = around(signals.data[0], clearest, signals.sfreq, (-0.4, 0.4), "a sharp transient")
    return Check("spikes", False, value, reason, evidence=[shown])


def _cycle_starts(phase: Array) -> Array:
    """The samples at which the phase first gets into each new cycle, from the trough."""
    turns = np.maximum.accumulate(np.floor((np.unwrap(phase) + np.pi) / (2 * np.pi)))
    return np.flatnonzero(np.diff(turns)) + 1


def _locking(slow: Array, fast: Array, centre: float, band: Band) -> float:
    """The largest n:1 phase-locking value among the harmonics that lie in the band."""
    every = slice(None, None, 1 + len(slow) // _MOST_SAMPLES)
    orders = range(max(2, int(np.ceil(band.low / centre))), int(band.high / centre) + 1)
    return max(
        (abs(np.exp(1j * (fast[every] - n * slow[every])).mean()) for n in orders), default=0
    )


def _repetition(cycles: Array) -> float:
    return float(abs(cycles.sum()) ** 2 / (abs(cycles) ** 2).sum())


def _octave_tie(products: Array, starts: Array, envelope: float) -> float:
    """The repetition of the part of the product with the octave below that follows the wave.

    A fast rhythm may be tied to its lower octave at every slow phase, which explains no coupling.
    Real EEG holds a trace of this product nearly everywhere, so it must reach a coherence of 0.1,
    or repeat as clearly as the modulation does.
    """
    tie = _repetition(np.add.reduceat(products, np.r_[0, starts]))
    return tie if tie > min(_COHERENCE**2 * len(starts), envelope) else 0.0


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
    tops = _cycle_starts(np.angle(-first))
    troughs = [a + broad.real[a:b].argmin() for a, b in itertools.pairwise(tops)]
    cycles = [broad.real[a:b] for a, b in itertools.pairwise(troughs)]
    shares = [(c.argmax() / len(c), (c > (c.max() + c.min()) / 2).mean()) for c in cycles]
    rise, peak = np.median(shares, axis=0) if shares else (np.nan, np.nan)
    return {"bicoherence": float(bicoherence), "rise": float(rise), "peak": float(peak)}
