"""The spectrum, its aperiodic background, and the mains."""

from typing import Any

import numpy as np
import scipy.signal
import xarray as xr
from numpy.typing import NDArray

from cfckit.checks._sharing import shared
from cfckit.core._errors import InputError
from cfckit.engine._bandwidth import bandwidth_of
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes
from cfckit.io._spectra import welch_density

_FITTED_RATIO = 45.0  # above 45 Hz, filters and the mains bend most spectra
_FEWEST_POINTS = 8
PEAK_DB = 6  # over its surroundings, from which a narrow peak counts
_CARRIER_DB = 3  # a sideband is at least 6 dB under its carrier; this leaves room for noise


def spectrum(data: Any, *, lowest: float = 1.0, **options: Any) -> xr.Dataset:
    """Welch's spectrum of the good signal in 2 s segments, and its background from 1 to 45 Hz.

    The background is a parabola in log-log coordinates, fitted again and again without the points
    that lie well above it.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`.
    lowest : float
        Where the background starts, in Hz. The segments and the fit scale with it: 0.25 gives 8 s
        segments, and a background from 0.25 to 11 Hz.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    Dataset, dims (channel, frequency)
        ``power`` and ``background``, in dB of the data's unit squared per Hz (V²/Hz for EEG); NaN
        for a channel without a whole segment of signal. The background is NaN outside its range,
        which ends at 0.45 times the rate at most. ``frequency`` is in Hz, and leaves out 0. The
        attribute ``error`` is the power's standard error in dB, in the channel with the least
        signal.
    """
    signals = as_signals(data, **options)
    if not 0 < lowest < signals.sfreq / 2:
        raise InputError(f"lowest={lowest:g} must lie between 0 and {signals.sfreq / 2:g} Hz.")
    frequency, power, counts = welch_spectra(signals, 2 / lowest)
    highest = min(_FITTED_RATIO * lowest, 0.45 * signals.sfreq)
    inside, background = (frequency >= lowest) & (frequency <= highest), np.full_like(power, np.nan)
    x = np.log(frequency[inside])
    for row in np.flatnonzero(np.isfinite(power).all(axis=1) & (inside.sum() >= _FEWEST_POINTS)):
        background[row, inside] = np.polyval(_fit(x, power[row, inside], degree=2), x)
    dims = ("channel", "frequency")
    return xr.Dataset(
        {"power": (dims, power), "background": (dims, background)},
        {"channel": signals.channels, "frequency": frequency},
        {"error": 4.34 / np.sqrt(0.9 * min(counts, default=np.nan)), **report_gaps(signals)},
    )


def welch_spectra(signals: Signals, seconds: float) -> tuple[NDArray[Any], NDArray[Any], list[int]]:
    """The frequencies, each channel's power in dB, and the numbers of segments behind them."""
    longest = max(sizes(signals.good(rows[0])).max(initial=0) for rows in signals.alike())
    size = min(round(seconds * signals.sfreq), int(longest or sizes(signals.spans).max()))
    frequency = np.fft.rfftfreq(size, 1 / signals.sfreq)[1:]
    power, counts = np.full((len(signals.channels), len(frequency)), np.nan), []
    for rows in signals.alike():
        group = signals.only(rows)
        if (sizes(group.spans) >= size).any():
            power[rows], count = _welch(group, size)
            counts.append(count)
    return frequency, power, counts


def _welch(signals: Signals, size: int) -> tuple[NDArray[Any], int]:
    """The power in dB, without that at 0 Hz, and the number of segments behind it."""
    parts = [signals.data[:, cut] for cut in signals.segments if cut.stop - cut.start >= size]
    counts = [2 * part.shape[1] // size - 1 for part in parts]
    densities = [welch_density(part, signals.sfreq, size) for part in parts]
    return 10 * np.log10(np.average(densities, axis=0, weights=counts)[:, 1:] + 1e-300), sum(counts)


def _fit(x: NDArray[Any], y: NDArray[Any], degree: int) -> NDArray[Any]:
    """A polynomial's coefficients, fitted again and again without the points well above it."""
    kept = np.ones(len(x), bool)
    for _ in range(5):
        coefficients = np.polyfit(x[kept], y[kept], degree, w=np.exp(-x[kept] / 4))
        above = y - np.polyval(coefficients, x)
        kept = above <= np.median(above) + 2 * np.median(np.abs(above - np.median(above)))
    return coefficients


def power_law(one_channel: xr.Dataset, start: float) -> NDArray[Any]:
    """The straight line that a `spectrum` follows from `start` Hz on, at all its frequencies."""
    x, power = np.log(one_channel["frequency"].values), one_channel["power"].values
    used = (x >= np.log(start)) & one_channel["background"].notnull().values
    if used.sum() < _FEWEST_POINTS:
        return np.full(len(x), -np.inf)
    return np.polyval(_fit(x[used], power[used], degree=1), x)


def first_spectrum(signals: Signals, *, highest: float) -> xr.Dataset:
    """That of the first channel, with a background that reaches well past so many Hz."""
    return _spectrum_from(signals, 2.0 ** max(0, np.ceil(np.log2(highest / 32))))


@shared
def _spectrum_from(signals: Signals, lowest: float) -> xr.Dataset:
    return spectrum(signals, lowest=lowest).isel(channel=0)


def rhythms_within(signals: Signals, edges: tuple[float, float]) -> list[float]:
    """The frequencies of the first channel's three highest spectral peaks between these Hz."""
    spectra = first_spectrum(signals, highest=edges[1])
    above = (spectra["power"] - spectra["background"]).to_series().rolling(3, center=True).mean()
    least = max(2.5, 2 * spectra.attrs["error"])
    peaks, _ = scipy.signal.find_peaks(above, height=least, distance=5)
    return above.iloc[peaks].loc[edges[0] : edges[1]].nlargest(3).index.tolist()


def usable_bandwidth(data: Any, **options: Any) -> tuple[float, str]:
    """The frequency above which a recording holds only noise, and the reason.

    It is the lowest of 0.4 times the rate, the stated low-pass, and where the median channel's
    spectrum falls 20 dB under its aperiodic line for good.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `cfckit.coupling`.
    **options : dict
        ``picks``, ``sfreq``, ``channel_names``, ``tmin`` and ``tmax``, as in `cfckit.coupling`.

    Returns
    -------
    limit : float
        In Hz.
    reason : str
        A clause, such as "the recording states that low-pass".
    """
    return bandwidth_of(as_signals(data, **options))


def line_noise(spectra: xr.Dataset) -> dict[int, float]:
    """The dB by which a `spectrum` stands out at 50 and at 60 Hz, in the median channel.

    Parameters
    ----------
    spectra : Dataset
        From `spectrum`. Channels without signal are left out.

    Returns
    -------
    dict of int to float
        For 50 and for 60: the highest power within 0.6 Hz, less the median of that 2 to 5 Hz away,
        in dB. NaN where the spectrum lacks those frequencies.
    """
    return mains_peaks(spectra["frequency"].values, spectra["power"].dropna("channel").values)


def mains_peaks(frequency: NDArray[Any], power: NDArray[Any]) -> dict[int, float]:
    """`line_noise` of the power in dB, with shape (n_channels, n_frequencies)."""
    return {mains: _peak_height(frequency, power, mains) for mains in (50, 60)}


def _peak_height(frequency: NDArray[Any], power: NDArray[Any], centre: float) -> float:
    """The median channel's dB at a frequency, over those from 2 to 5 Hz beside it."""
    away = np.abs(frequency - centre)
    at, around = (power[:, near] for near in (away <= 0.6, (away >= 2) & (away <= 5)))
    if not (at.size and around.size):
        return np.nan
    return float(np.median(at.max(axis=1) - np.median(around, axis=1)))


def is_wide(spectra: xr.Dataset, peak: float) -> bool:
    """Whether one channel's spectral peak is a rhythm's: a line is gone within 1.5 Hz."""
    away, power = np.abs(spectra["frequency"].values - peak), spectra["power"].values[0]
    beside = power[(away >= 1.5) & (away <= 2.5)]
    return bool(beside.size and power[away <= 0.6].max() - beside.max() < PEAK_DB)


def is_sideband(spectra: xr.Dataset, peak: float, phase_band: tuple[float, float]) -> bool:
    """Whether one channel's spectral peak has a carrier: a stronger peak, a slow rhythm away."""
    frequency, power = spectra["frequency"].values, spectra["power"].values
    away = np.abs(frequency - peak)
    is_stronger = power[0] > power[0, away <= 0.6].max() + _CARRIER_DB
    carriers = frequency[is_stronger & (away >= phase_band[0]) & (away <= phase_band[1])]
    return any(_peak_height(frequency, power, carrier) > PEAK_DB for carrier in carriers)
