"""Checks on one finding of phase–amplitude coupling.

`data` is as in `cfckit.coupling`, and `options` are ``picks``, ``sfreq``, ``channel_names``,
``tmin`` and ``tmax``. Bands are (low, high) in Hz. Unless a check takes two channels, it looks at
the first. Gaps are left out, and a channel without signal fails with a value of NaN.

References
----------
Aru et al. (2015), Curr. Opin. Neurobiol. 31:51-61. Kramer, Tort and Kopell (2008), J. Neurosci.
Methods 170:352-357. Cole and Voytek (2017), Trends Cogn. Sci. 21:137-149.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.checks._spectra import power_law, spectrum
from cfckit.core._errors import InputError
from cfckit.engine._band_series import band_series
from cfckit.engine._bands import make_band
from cfckit.io._inputs import INPUT_OPTIONS, as_signals, report_gaps
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals

Array = NDArray[Any]
Edges = Sequence[float]
_FEWEST_CYCLES = 10
_SLOW = 3.0  # Hz


class Check(NamedTuple):
    """Whether a finding passed, the number that decided it, and the reason in a sentence.

    Attributes
    ----------
    name : str
        Which check it was, such as "harmonics".
    passed : bool
        True if the check found nothing against the finding.
    value : float
        Each check says what it measures. NaN where nothing could be measured: a channel without
        signal then fails.
    reason : str
        Why it passed or failed, in words fit for a report.
    """

    name: str
    passed: bool
    value: float
    reason: str


def checked_signals(data: Any, options: dict[str, Any], n_channels: int = 1) -> Signals:
    """The first channels, wherever all of them have signal. That may be nowhere."""
    own = {key: value for key, value in options.items() if key in INPUT_OPTIONS}
    signals = each_sample_once(as_signals(data, **own))
    if len(signals.channels) < n_channels:
        raise InputError("This check compares two channels. Give both, in the data or in picks.")
    report_gaps(signals, range(n_channels))
    return signals.only(range(n_channels))


def no_signal(name: str) -> Check:
    return Check(name, False, np.nan, "There is no signal to check: it is missing or constant.")


def analytic(signals: Signals, band: Edges, options: dict[str, Any]) -> Array:
    """The analytic signals, shape (n_channels, n_times)."""
    series = band_series(signals, band=band, **options)
    return series["amplitude"].values.astype(float) * np.exp(1j * series["phase"].values)


def cycle_starts(phase: Array) -> Array:
    """The samples at which the phase first gets into each new cycle, from the trough."""
    turns = np.maximum.accumulate(np.floor((np.unwrap(phase) + np.pi) / (2 * np.pi)))
    return np.flatnonzero(np.diff(turns)) + 1


def spectral_peak(data: Any, *, phase_band: Edges, **options: Any) -> Check:
    """Is there a rhythm to give a phase?

    The `spectrum` must rise above its background by 2 dB, and by three standard errors. Below 3 Hz,
    the corner of a high-pass would pass for a peak, so it must rise as far above the power law of
    the faster frequencies too.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`. The first of the picked channels is checked, without its gaps.
    phase_band : (float, float)
        The edges, in Hz, between which to look for the peak.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Check
        The value is the peak's height over the background, in dB. It is NaN, and the check fails,
        if the signal is missing or too short, or the band lies above the fitted background.
    """
    band, signals = make_band(phase_band), checked_signals(as_signals(data, **options), {})
    if not signals.n_times:
        return no_signal("spectral peak")
    # The background must start well below the rhythm, or it would follow the peak.
    lowest = min(1, band.centre / _SLOW, band.high - band.low)
    spectra = spectrum(signals, lowest=lowest).isel(channel=0)
    floor = power_law(spectra, 2 * band.centre) if band.centre < _SLOW else -np.inf
    background = np.maximum(spectra["background"].values, floor)
    above = (spectra["power"] - background).sel(frequency=slice(*band.edges)).to_series()
    name = f"{band.low:.3g}-{band.high:.3g} Hz"
    if above.isna().all():
        reason = f"The signal is too short, or {name} too fast, to tell a peak there."
        return Check("spectral peak", False, np.nan, reason)
    passed = bool(above.max() >= max(2, 3 * spectra.attrs["error"]))
    reason = f"The spectrum has no peak at {name}, so that phase may belong to no rhythm."
    if passed:
        reason = (
            f"The spectrum peaks {above.max():.1f} dB above its background, at "
            f"{above.idxmax():.3g} Hz."
        )
    return Check("spectral peak", passed, float(above.max()), reason)


def bandwidth(
    *, phase_band: Edges, amplitude_band: Edges, window: float, line_freq: float | None = None
) -> Check:
    """Can these bands, and a window of this length, show coupling? This needs no data.

    The amplitude band must be twice as wide as the phase band's centre frequency, to hold the
    sidebands. It must lie above the phase band and hold no line noise, and the window must hold
    ten slow cycles.

    Parameters
    ----------
    phase_band, amplitude_band : (float, float)
        The edges of the slow and of the fast band, in Hz.
    window : float
        The seconds of signal behind each value of coupling.
    line_freq : float, optional
        The mains frequency in Hz, whose multiples count too. By default line noise is not checked.

    Returns
    -------
    Check
        Named "bands". The value is the number of slow cycles in the window, and the reason lists
        every fault.
    """
    slow, fast = make_band(phase_band), make_band(amplitude_band)
    cycles, mains = window * slow.centre, line_freq or np.inf
    faults = {
        "The amplitude band is too narrow for the sidebands.": fast.high - fast.low
        < 2 * slow.centre,
        "The two bands overlap or touch.": fast.low <= slow.high,
        f"The amplitude band holds line noise of {mains:g} Hz.": fast.high // mains
        > (fast.low - 1e-9) // mains,
        f"The window holds only {cycles:.3g} slow cycles.": cycles < _FEWEST_CYCLES,
    }
    reason = " ".join(text for text, found in faults.items() if found)
    return Check("bands", not reason, cycles, reason or "The bands and the window are adequate.")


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
    share = modulation(slow[rest], fast[rest]) / modulation(slow, fast) if rest.any() else 0.0
    reason = (
        f"Without the {len(worst) * seconds:.0f} s with the largest fast amplitude, {share:.0%} "
        "of the modulation is left."
    )
    return Check("outliers", share >= 0.5, share, reason)


def modulation(slow: Array, fast: Array) -> float:
    """How far the amplitude of one analytic signal follows the phase of another."""
    size = abs(fast) / abs(fast).mean() - 1
    return float(abs((size * np.exp(1j * np.angle(slow))).mean()))
