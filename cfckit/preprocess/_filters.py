"""Filters that treat each good stretch, or each epoch, on its own."""

from typing import Annotated, Any

import numpy as np
import scipy.signal
from numpy.typing import NDArray
from pydantic import Field

from cfckit.core._errors import InputError
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._spans import grouped_by_spans, subtract
from cfckit.preprocess._samples import filtered_spans, own_gaps, replaced

Hertz = Annotated[float, Field(gt=0)]
_SLOWEST_MAINS = 2  # Hz; the notches of any slower one would run together


def notch(
    recording: Any,
    *,
    line_freq: float,
    width: Hertz = 2.0,
    count: Annotated[int, Field(ge=1)] | None = None,
) -> Any:
    """Notch the line frequency and its multiples, without a shift of phase.

    Each good stretch or epoch is filtered on its own, forward and backward, around any gaps.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are filtered, even those marked bad. Others, such as the EOG, are not.
    line_freq : float
        The mains frequency in Hz, which must lie below half of the rate.
    width : float
        Each notch's width in Hz, at −3 dB of one pass and so at −6 dB of both.
    count : int, optional
        Notch only so many multiples, counting `line_freq` itself. By default, all below half of
        the rate.

    Returns
    -------
    Raw or Epochs
        A filtered copy.
    """
    sfreq = recording.info["sfreq"]
    check_line_freq(line_freq, sfreq)
    harmonics = np.arange(line_freq, sfreq / 2, line_freq)[:count]
    sections = [np.concatenate(scipy.signal.iirnotch(f, f / width, sfreq)) for f in harmonics]
    return apply_filter(recording, np.array(sections))


def band_pass(recording: Any, *, low: Hertz | None = 1.3, high: Hertz | None = 150.0) -> Any:
    """A zero-phase Butterworth filter of order 4.

    Each good stretch or epoch is filtered on its own, forward and backward, around any gaps.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are filtered, even those marked bad. Others, such as the EOG, are not.
    low, high : float or None
        The edges in Hz, at which the amplitude is halved. They must lie below half of the rate, so
        the default `high` needs a rate above 300 Hz. An edge of None leaves that side open.

    Returns
    -------
    Raw or Epochs
        A filtered copy, whose ``info["highpass"]`` and ``info["lowpass"]`` state what is left.
    """
    sfreq, edges = recording.info["sfreq"], [edge for edge in (low, high) if edge is not None]
    if not edges or edges != sorted(set(edges)) or edges[-1] >= sfreq / 2:
        raise InputError(
            f"Data sampled at {sfreq:g} Hz cannot be passed from {low} to {high} Hz. Set edges "
            f"below {sfreq / 2:g} in preprocess, as in band_pass:low=1,high={0.4 * sfreq:g}."
        )
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    sections = scipy.signal.butter(4, np.squeeze(edges), kind, fs=sfreq, output="sos")
    filtered = apply_filter(recording, sections)
    info = filtered.info
    with info._unlock():  # MNE lets only its own filters set these
        info["highpass"] = float(max(info["highpass"] or 0, low or 0))
        info["lowpass"] = float(min(info["lowpass"] or sfreq / 2, high or sfreq / 2))
    return filtered


def check_line_freq(line_freq: float, sfreq: float) -> None:
    """Refuse a line frequency that the data cannot hold."""
    if line_freq < _SLOWEST_MAINS:
        raise InputError(
            f"line_freq={line_freq:g} is no mains frequency. Give it in Hz, such as 50 or 60."
        )
    if not line_freq < sfreq / 2:
        raise InputError(
            f"Data sampled at {sfreq:g} Hz hold frequencies below {sfreq / 2:g} Hz, so "
            f"line_freq={line_freq:g} cannot be removed. Leave line_freq out."
        )


def apply_filter(recording: Any, sections: NDArray[Any]) -> Any:
    """Run second-order sections forward and backward over the brain channels, around their gaps."""
    names = brain_channels(recording.info, with_bads=True)
    if not names:
        return recording.copy()
    signals = as_signals(recording, picks=names)
    unbroken, values = filtered_spans(recording, signals), signals.samples.copy()
    for gaps, rows in grouped_by_spans({row: signals.gaps[row] for row in signals.live}):
        for start, stop in subtract(unbroken, gaps):
            padding = min(round(signals.sfreq), stop - start - 1)
            part = values[rows, start:stop]
            values[rows, start:stop] = scipy.signal.sosfiltfilt(sections, part, padlen=padding)
    return replaced(recording, signals, values, own_gaps(signals))
