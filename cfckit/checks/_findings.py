"""Checks on one finding of phase–amplitude coupling: its bands, leakage, and what all share.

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
from cfckit.engine._bands import holds_sidebands, make_band
from cfckit.io._inputs import INPUT_OPTIONS, as_signals, report_gaps
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals
from cfckit.measures._bicoherence import antisymmetric_pvalue

Array = NDArray[Any]

Edges = Sequence[float]
_FEWEST_CYCLES = 10
_SLOW = 3.0  # Hz
_LEVEL = 0.01  # strict, since the pair was picked for its coupling
_SHARED = 0.3  # a correlation that is worth a remark
_LEAST_SHARED = 0.1  # under this correlation, no source is strong at both channels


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
    inputs = {key: value for key, value in options.items() if key in INPUT_OPTIONS}
    signals = each_sample_once(as_signals(data, **inputs))
    if len(signals.channels) < n_channels:
        raise InputError("This check compares two channels. Give both, in the data or in picks.")
    report_gaps(signals, range(n_channels))
    return signals.only(range(n_channels))


def no_signal(name: str) -> Check:
    return Check(name, False, np.nan, "There is no signal to check: it is missing or constant.")


def analytic(signals: Signals, band: Edges, options: dict[str, Any]) -> Array:
    """The analytic signals, shape (n_channels, n_times)."""
    series = band_series(signals, band=band, **options)
    size, phase = series["amplitude"].values.astype(float), series["phase"].values
    return size * (np.cos(phase) + 1j * np.sin(phase))  # several times as fast as np.exp


def modulation(slow: Array, fast: Array) -> complex:
    """How far, and at which phase, one analytic signal's amplitude follows another's phase.

    Unlike depth, it takes the amplitude over its overall mean, so that a loud artefact weighs as
    much as it does in most estimators.
    """
    size = abs(fast) / abs(fast).mean() - 1
    return complex((size * np.exp(1j * np.angle(slow))).mean())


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
    has_mains = fast.high // mains > (fast.low - 1e-9) // mains
    faults = {
        "The amplitude band is too narrow for the sidebands.": not holds_sidebands(slow, fast),
        "The two bands overlap or touch.": fast.low <= slow.high,
        f"The amplitude band holds line noise of {mains:g} Hz.": has_mains,
        f"The window holds only {cycles:.3g} slow cycles.": cycles < _FEWEST_CYCLES,
    }
    reason = " ".join(text for text, found in faults.items() if found)
    return Check("bands", not reason, cycles, reason or "The bands and the window are adequate.")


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
