"""Is the slow wave only the envelope of a rhythm whose peaks and troughs are unequal?

References
----------
Nikulin et al. (2007), Eur. J. Neurosci. 25:3146-3154.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft

from cfckit.checks._findings import spectral_peak
from cfckit.checks._outcome import Array, Check, Edges, analytic, checked_signals, no_signal
from cfckit.checks._spectra import rhythms_within
from cfckit.engine._bands import Band, make_band
from cfckit.io._signals import Signals
from cfckit.io._spans import typical_size

_SLOWEST, _FEWEST_BINS = 0.125, 3  # Hz; and Fourier coefficients in half an octave
_ALIKE = 0.15  # the correlation from which two envelopes are those of one rhythm
_THETA, _RHYTHM_DB = 3.5, 6  # below so many Hz, a peak may be the corner of a filter
_MODEL_ERROR = 0.2  # of the gain
# In Hz. Amplifiers have a gentle high-pass that leads, and users a steep one without a lag. Noise
# in the envelope lowers the gain at faster frequencies.
_GENTLE, _STEEP, _FADING = (0, 0.1, 0.2, 0.35), (0.15, 0.25, 0.35, 0.5), (1.7, 2.5, 4, np.inf)
_DELAYS = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)  # seconds
# What a model's χ² is charged for a further freedom, and by how much coupling has to win.
_FOR_A_FILTER, _FOR_A_DELAY, _FOR_A_WIDE_BAND, _FOR_ANOTHER_BAND, _MARGIN = 3, 5, 5, 3, 1
_ARCHED, _FOR_AN_ARCH = 0.2, 8  # the bicoherence from which a rhythm is visibly lopsided; its χ²


def lopsided(data: Any, *, phase_band: Edges, amplitude_band: Edges, **options: Any) -> Check:
    """Is the slow wave the baseline of a lopsided rhythm, which shifts as that waxes and wanes?

    The fast band must then hold a rhythm, or its second harmonic, and the signal must follow that
    rhythm's envelope at 0° or 180°, with one gain at every slow frequency. That model, under any
    usual high-pass, is fitted to the gain in each half octave. The check passes if coupling fits
    better: a gain within one band of slow frequencies, at any phase, or one with a delay. It must
    fit much better if the rhythm's second harmonic shows that it is lopsided to that side.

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
        The value is the χ² by which coupling fits better, and must be over 1. It is NaN without
        such a rhythm, which passes, or without signal, which fails.
    """
    signals, slow = checked_signals(data, options), make_band(phase_band)
    if not signals.n_times:
        return no_signal("lopsided")
    if slow.centre > _THETA and spectral_peak(signals, phase_band=slow.edges).value > _RHYTHM_DB:
        return Check("lopsided", True, np.nan, "The slow wave is a rhythm of its own.")
    fast = make_band(amplitude_band)
    amplitude = abs(analytic(signals, fast.edges, {})[0])
    found = Check("lopsided", True, np.nan, "The slow wave follows the envelope of no rhythm.")
    for rhythm in rhythms_within(signals, (max(fast.low / 2, 2.2 * slow.centre), 1.3 * fast.high)):
        band = 0.72 * rhythm, min(1.28 * rhythm, 0.49 * signals.sfreq)
        envelope = abs(wave := analytic(signals, band, {})[0])
        if np.corrcoef(envelope, amplitude)[0, 1] < _ALIKE:
            continue
        gains = _gains(signals, envelope, rhythm)
        if (fit := _compared(gains, slow)) is None:
            continue
        advantage, sign = fit
        # A band at the edge of a high-pass says less than a clearer one beside it.
        if (clearest := _clearest_beside(gains, slow)) and (other := _compared(gains, clearest)):
            advantage = (
                min(advantage, other[0] + _FOR_ANOTHER_BAND) if other[1] == sign else advantage
            )
        if sign * _sharper_peaks(signals, wave, rhythm) > _ARCHED:
            advantage -= _FOR_AN_ARCH
        if advantage > _MARGIN:
            reason = (
                "The slow wave does not follow the envelope as a lopsided rhythm's baseline does."
            )
            found = Check("lopsided", True, advantage, reason)
            continue
        reason = (
            f"The signal follows the envelope of its {rhythm:.3g} Hz rhythm at "
            f"{0 if sign > 0 else 180}° over the slow frequencies, as the baseline of a rhythm "
            f"with larger {'peaks than troughs' if sign > 0 else 'troughs than peaks'} does."
        )
        shown = [_baseline(signals, envelope, rhythm), _gain_curves(gains)]
        return Check("lopsided", False, advantage, reason, evidence=shown)
    return found


def _sharper_peaks(signals: Signals, wave: Array, rhythm: float) -> float:
    """The real bicoherence with the second harmonic: over 0 if the peaks are the larger side."""
    if 2.3 * rhythm >= signals.sfreq / 2:
        return 0.0
    second, squared = analytic(signals, (1.7 * rhythm, 2.3 * rhythm), {})[0], wave**2
    return float(np.vdot(second, squared).real / np.linalg.norm(second) / np.linalg.norm(squared))


def _gains(signals: Signals, envelope: Array, rhythm: float) -> pd.DataFrame:
    """By half octave: the signal's ``gain`` on the envelope, its ``variance``, the ``power``."""
    lowest = max(_SLOWEST, signals.passband[0], signals.sfreq / typical_size(signals.spans) / 2)
    frequency = np.fft.rfftfreq(signals.n_times, 1 / signals.sfreq)
    used = (frequency >= lowest) & (frequency < rhythm / 2.4)
    wave, sizes = (
        scipy.fft.rfft(np.concatenate([x[cut] - x[cut].mean() for cut in signals.segments]))[used]
        for x in (signals.data[0], envelope)
    )
    terms = pd.DataFrame(
        {"cross": wave * sizes.conj(), "power": abs(wave) ** 2, "envelope": abs(sizes) ** 2}
    )
    bins = terms.groupby(2 ** (np.floor(2 * np.log2(frequency[used]) + 0.5) / 2))
    counts, means = bins.size(), bins.mean()
    table = means.assign(
        gain=means["cross"] / means["envelope"],
        variance=means["power"] / means["envelope"] / (2 * counts),
    )
    return table[counts >= _FEWEST_BINS]


def _clearest_beside(gains: pd.DataFrame, slow: Band) -> Band | None:
    """The octave with the clearest gain, of those that are centred up to an octave from a band."""
    near = gains.loc[slow.centre / 2.2 : slow.centre * 2.2]
    if near.empty:
        return None
    centre = float((near["gain"].abs() ** 2 / near["variance"]).idxmax())
    return make_band((centre / np.sqrt(2), centre * np.sqrt(2)))


def _compared(gains: pd.DataFrame, slow: Band) -> tuple[float, float] | None:
    """By how much χ² coupling fits better, and the baseline's sign; None if none would do."""
    centres, gain, variance = (
        x.to_numpy() for x in (gains.index, gains["gain"], gains["variance"])
    )
    if not (inside := (centres > slow.low / 1.1) & (centres < slow.high * 1.1)).any():
        return None
    within = np.average(gain[inside], weights=1 / variance[inside])
    if abs(within) ** 2 * np.sum(1 / variance[inside]) < 4:
        return None
    weights = 1 / (variance + abs(_MODEL_ERROR * within) ** 2)

    def fitted(shape: Array) -> complex:
        """Its squared length is the χ² that a multiple of this shape explains."""
        return np.sum(weights * gain * shape.conj()) / np.sqrt(np.sum(weights * abs(shape) ** 2))

    filters = [(1 / (1 - 1j * corner / centres), 0) for corner in _GENTLE]
    power = gains["power"].to_numpy()
    if power[0] < power[centres < 1.5].max(initial=0) / 2:
        filters += [(1 / (1 + (corner / centres) ** 8), _FOR_A_FILTER) for corner in _STEEP]
        # A causal filter's corner lies near the top of the spectrum that it leaves.
        top = centres[power[centres < 1.5].argmax()]
        for ratio in np.outer([0.5, 0.8, 1.2], top / (1j * centres)):
            causal = 1 / (1 + ratio), 1 / (1 + np.sqrt(2) * ratio + ratio**2)
            filters += [(shape, _FOR_A_DELAY) for shape in causal]
    shapes = [
        (shape / (1 + (centres / fading) ** 4), charge)
        for (shape, charge), fading in itertools.product(filters, _FADING)
    ]
    shape, charge = max(shapes, key=lambda each: fitted(each[0]).real ** 2 - each[1])
    baseline = fitted(shape).real
    expected = baseline * shape / np.sqrt(np.sum(weights * abs(shape) ** 2))
    if (np.average(expected[inside], weights=1 / variance[inside]) / within).real < 0.4:
        return None
    couplings = []
    for low, high in itertools.combinations_with_replacement(centres, 2):
        if (inside & (band := (centres >= low) & (centres <= high))).any():
            charge = _FOR_A_WIDE_BAND * (high > 2.9 * low)
            delayed = (abs(fitted(band * np.exp(2j * np.pi * centres * lag))) for lag in _DELAYS)
            best = max(abs(fitted(band)) ** 2, max(delayed) ** 2 - _FOR_A_DELAY)
            couplings.append(best - charge)
    return float(max(couplings) - baseline**2 + charge), float(np.sign(within.real))


def _baseline(signals: Signals, envelope: Array, rhythm: float) -> pd.DataFrame:
    """The mean slow signal in each tenth of the rhythm's amplitudes."""
    low = analytic(signals, (_SLOWEST, rhythm / 3), {})[0].real
    tenths = pd.qcut(envelope, 10, labels=False, duplicates="drop")
    means = pd.DataFrame({"size": envelope, "low": low}).groupby(tenths).mean() / envelope.mean()
    table = pd.DataFrame({"Baseline": means["low"].to_numpy()}, means["size"])
    return table.rename_axis(f"Amplitude at {rhythm:.3g} Hz (of its mean)").rename_axis(
        columns="Slow signal (in the same unit)"
    )


def _gain_curves(fitted: pd.DataFrame) -> pd.DataFrame:
    gains, centres = fitted["gain"].to_numpy(), fitted.index.rename("Slow frequency (Hz)")
    table = pd.DataFrame({"Without a lag": gains.real, "A quarter cycle off": gains.imag}, centres)
    return table.rename_axis(columns="Gain on the envelope")
