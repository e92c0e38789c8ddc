"""The depth of a fast rhythm's own modulation, without the noise that shares its band.

Noise leaves the modulated power, mean(A² exp(iφ)), alone. For a carrier of power R and depth m that
is 2 m R ρ, where ρ is how well the measured slow phase follows the true one. R and ρ come from the
spectrum, so the interval also spans what its background leaves open.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.signal
import scipy.special

from cfckit.checks._outcome import analytic, checked_signals
from cfckit.checks._spectra import first_spectrum, welch_spectra
from cfckit.checks._transients import is_rhythm
from cfckit.findings._depth import estimate
from cfckit.findings._verdicts import Band, Peak
from cfckit.io._signals import Signals

_LEAST_DB, _FOOT = 3.0, 0.85  # a peak's height over both its sides; and how far down its foot lies
_BACKGROUND_ERROR, _IN_THE_SKIRTS = 0.15, 0.2  # of the background's power, and of the rhythm's
_OTHER_BAND = 0.75  # the least ρ where no slow peak says what it is


class Carrier(NamedTuple):
    """The fast rhythm's frequency in Hz, and its depth with a 95% interval; NaN without one."""

    carrier: float = np.nan
    carrier_depth: float = np.nan
    carrier_depth_low: float = np.nan
    carrier_depth_high: float = np.nan


class _Hill(NamedTuple):
    """A spectral peak: its top and its feet in Hz, and the power above and below its base line."""

    top: float
    feet: Band
    power: float
    background: float


def carrier_of(peak: Peak, rhythm: float) -> Carrier:
    """`rhythm` is the slow wave's frequency."""
    signals = checked_signals(peak.signal, {})
    if not signals.n_times or not rhythm > 0:
        return Carrier()
    # The band that shows a modulation best may hold little more than one sideband.
    (low, high), found = peak.amplitude_band, Carrier()
    for reach in (rhythm / 2, 1.5 * rhythm):
        hill = _highest_hill(signals, (low - reach, high + reach), max(1, min(4, 8 / rhythm)))
        if hill and (found := _measured(signals, hill, rhythm)).carrier_depth > 0:
            break
    return found


def _measured(signals: Signals, hill: _Hill, rhythm: float) -> Carrier:
    slow_band, (low, high) = (rhythm / 1.6, rhythm * 1.6), hill.feet
    band = (
        max(low - 1.8 * rhythm, 1.1 * slow_band[1]),
        min(high + 1.8 * rhythm, 0.49 * signals.sfreq),
    )
    if min(hill.top - band[0], band[1] - hill.top) < 1.2 * rhythm:  # no room for the sidebands
        return Carrier(hill.top)
    slow, fast = (analytic(signals, edges, {})[0] for edges in (slow_band, band))
    power = abs(fast) ** 2
    modulated = estimate((power - power.mean()) * np.exp(1j * np.angle(slow)))
    usual, lowest = _fidelities(signals, slow_band)
    doubt = _BACKGROUND_ERROR * hill.background
    shares = [
        modulated.depth / hill.power / usual,
        modulated.depth_low / ((1 + _IN_THE_SKIRTS) * hill.power + doubt),
        modulated.depth_high / max(hill.power - doubt, hill.power / 10) / lowest,
    ]
    # Then it is not this peak that is modulated, or not it alone.
    if shares[1] > 2 or not is_rhythm(signals, (slow, fast), band):
        return Carrier(hill.top)
    has_sidebands = min(hill.top - low, high - hill.top) > rhythm
    return Carrier(hill.top, *(_depth(share, has_sidebands) for share in shares))


def _depth(share: float, has_sidebands: bool) -> float:
    """From the modulated share of a peak's power, to which sidebands add m² / 2; up to 1."""
    if has_sidebands:
        share = 4 * share / (2 + np.sqrt(max(0, 4 - 2 * share**2)))
    return float(min(1, share / 2))


def _highest_hill(signals: Signals, band: Band, seconds: float) -> _Hill | None:
    """In a spectrum of segments of so many seconds."""
    frequency, decibels, _ = welch_spectra(signals, seconds)
    density = pd.Series(10 ** (decibels[0] / 10)).rolling(3, 1, center=True).mean().to_numpy()
    reach = max(5, round((band[1] - band[0]) / frequency[0]))
    tops, found = scipy.signal.find_peaks(
        np.log10(density), prominence=_LEAST_DB / 10, wlen=2 * reach
    )
    is_inside = (frequency[tops] >= band[0]) & (frequency[tops] <= band[1])
    if not is_inside.any():
        return None
    heights = density[tops] * (1 - 10 ** -found["prominences"])
    best = np.flatnonzero(is_inside)[heights[is_inside].argmax()]
    _, _, left, right = scipy.signal.peak_widths(density, tops[[best]], _FOOT, wlen=2 * reach)
    # The skirts reach about half as far again, unless a valley comes first.
    first = max(int(np.floor(left[0] - (tops[best] - left[0]) / 2)), found["left_bases"][best])
    last = min(int(np.ceil(right[0] + (right[0] - tops[best]) / 2)), found["right_bases"][best])
    base = np.geomspace(density[first], density[last], last + 1 - first)
    powers = (density[first : last + 1] - base).sum() * frequency[0], base.sum() * frequency[0]
    feet = frequency[first], frequency[last]
    return _Hill(frequency[tops[best]], feet, *powers) if powers[0] > 0 else None


def _fidelities(signals: Signals, band: Band) -> tuple[float, float]:
    """ρ for a slow rhythm of steady amplitude, and for one that waxes and wanes as noise does."""
    spectra = first_spectrum(signals, highest=band[1]).sel(frequency=slice(*band))
    power, background = (
        np.sum(10 ** (spectra[name].values / 10)) for name in ("power", "background")
    )
    if not 0 < background < power / 2:
        return 1.0, _OTHER_BAND
    ratio, coherence = power / background - 1, np.sqrt(1 - background / power)
    bessels = scipy.special.i0e(ratio / 2) + scipy.special.i1e(ratio / 2)
    waxing = np.pi / 4 * coherence * scipy.special.hyp2f1(0.5, 0.5, 2, coherence**2)
    return float(np.sqrt(np.pi * ratio) / 2 * bessels), float(waxing)
