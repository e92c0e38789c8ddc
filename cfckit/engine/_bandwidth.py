"""The frequencies at which a recording holds more than the noise of its format."""

from typing import NamedTuple

import numpy as np
import scipy.stats

from cfckit.engine._axes import Array
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes, spread
from cfckit.io._spectra import periodograms

_SHARE_OF_RATE = 0.4
_FALL = 20  # dB
_LOWEST_FALL = 12.0  # Hz; the flank of a strong slow rhythm is no filter
_LOWEST_CHECKED, _UNFILTERED = 2.0, 3  # Hz, of a high-pass; and dB
_PER_OCTAVE = 12
_SEGMENT_SECONDS, _MOST_SEGMENTS, _MOST_CHANNELS = 2, 200, 32
_BETWEEN_BEATS, _LOUDER = 0.25, 3  # seconds, of which most hold no heartbeat; and dB


class Bandwidth(NamedTuple):
    """A frequency in Hz, and the reason that nothing above it is used, as a clause."""

    limit: float
    reason: str


def bandwidth_of(signals: Signals, rows: list[int] | None = None) -> Bandwidth:
    """The lowest of 0.4 times the rate, the stated low-pass, and the median channel's fall."""
    live = [row for row in signals.live if rows is None or row in rows]
    falls = sorted(_fall(signals, live[index]) for index in spread(len(live), _MOST_CHANNELS))
    channel, rate = signals.slowest or ("", signals.sfreq)
    whose = f"the rate of {channel}" if channel else "the rate"
    return min(
        Bandwidth(_SHARE_OF_RATE * rate, f"that is {_SHARE_OF_RATE} times {whose}"),
        Bandwidth(signals.passband[1], "the recording states that low-pass"),
        Bandwidth(
            falls[len(falls) // 2] if falls else np.inf,
            f"the spectrum there falls {_FALL} dB under its aperiodic line",
        ),
        key=lambda candidate: candidate.limit,
    )


def high_pass_of(signals: Signals) -> float:
    """The stated high-pass, unless the signal below it is louder than that above it.

    MNE gives a whole recording the strictest filter of any channel, such as that of a chin's EMG.
    """
    stated, excess = signals.passband[0], []
    for index in spread(len(signals.live), _MOST_CHANNELS) if stated >= _LOWEST_CHECKED else ():
        frequency, power = _smooth_spectrum(signals, signals.live[index])
        if len(frequency) and frequency[0] <= stated / 2:
            below, above = np.interp([stated / 4, 2 * stated], frequency, power)
            excess.append(below - above)
    return 0.0 if excess and np.median(excess) > _UNFILTERED else stated


def _fall(signals: Signals, row: int) -> float:
    """Where one channel's spectrum drops under its line for good. A notch comes back up.

    The line is fitted to the decade that ends half an octave lower. One line for all frequencies
    would take the knee of an intracranial spectrum for a filter.
    """
    frequency, power = _without_sharp_waves(signals, row)
    octaves, highest_beyond = np.log2(frequency), np.maximum.accumulate(power[::-1])[::-1]
    for index in np.flatnonzero(frequency >= _LOWEST_FALL):
        below = octaves[index] - octaves
        fitted = (below >= 0.5) & (below <= 0.5 + np.log2(10))
        if fitted.sum() < _PER_OCTAVE or np.median(power[fitted]) - highest_beyond[index] < _FALL:
            continue
        slope = min(0, scipy.stats.theilslopes(power[fitted], octaves[fitted]).slope)
        line = np.median(power[fitted] + slope * below[fitted])
        if highest_beyond[index] <= line - _FALL:
            return float(f"{frequency[index]:.3g}")
    return np.inf


def _without_sharp_waves(signals: Signals, row: int) -> tuple[Array, Array]:
    """Every long segment holds a heartbeat, and the end of its spectrum looks like a filter."""
    frequency, power = _smooth_spectrum(signals, row)
    if _BETWEEN_BEATS * signals.sfreq < _PER_OCTAVE or not len(frequency):
        return frequency, power
    quiet = np.interp(frequency, *_smooth_spectrum(signals, row, _BETWEEN_BEATS), left=np.inf)
    return frequency, np.where(quiet < power - _LOUDER, quiet, power)


def _smooth_spectrum(
    signals: Signals, row: int, seconds: float = _SEGMENT_SECONDS
) -> tuple[Array, Array]:
    """Frequencies evenly spaced in octaves, and the median dB of the quarter octave around each."""
    spans = signals.good(row)
    size = int(min(seconds * signals.sfreq, sizes(spans).max()))
    starts = np.concatenate([np.arange(first, stop - size + 1, size) for first, stop in spans])
    starts = starts[spread(len(starts), _MOST_SEGMENTS)]
    segments = signals.samples[row][starts[:, None] + np.arange(size)]
    frequency = np.fft.rfftfreq(size, 1 / signals.sfreq)
    # The median over segments ignores the odd jump, which is loud at every frequency.
    power = 10 * np.log10(np.median(periodograms(segments, signals.sfreq), axis=0) + 1e-300)
    lowest = max(1, 2 * signals.sfreq / size)
    centres = 2 ** np.arange(np.log2(lowest), np.log2(signals.sfreq / 2), 1 / _PER_OCTAVE)
    reach = np.maximum(centres * (2**0.125 - 1), signals.sfreq / size)
    near = np.abs(frequency - centres[:, None]) <= reach[:, None]
    return centres, np.array([np.median(power[bins]) for bins in near])
