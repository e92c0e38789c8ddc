"""Checks on one finding of phase–amplitude coupling: its slow rhythm and its bands.

References
----------
Aru et al. (2015), Curr. Opin. Neurobiol. 31:51-61. Kramer, Tort and Kopell (2008), J. Neurosci.
Methods 170:352-357. Cole and Voytek (2017), Trends Cogn. Sci. 21:137-149.
"""

from typing import Any

import numpy as np

from cfckit.checks._outcome import Check, Edges, checked_signals, no_signal
from cfckit.checks._spectra import power_law, spectrum
from cfckit.engine._bands import holds_sidebands, make_band
from cfckit.io._inputs import as_signals

_FEWEST_CYCLES = 10
_SLOW = 3.0  # Hz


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
