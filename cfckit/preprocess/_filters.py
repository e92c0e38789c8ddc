"""Filtering and resampling, of each good segment or each epoch on its own."""

from fractions import Fraction
from typing import Annotated, Any

import mne
import numpy as np
import scipy.signal
from numpy.typing import NDArray
from pydantic import Field

from cfckit.core._errors import InputError
from cfckit.core._limits import check_memory
from cfckit.io._annotations import bad_spans_by_channel, revised, unbroken_spans
from cfckit.io._channels import brain_channels
from cfckit.io._frozen import copy_of, samples_of
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._loading import with_samples
from cfckit.io._spans import Spans, as_spans, grouped, indices, subtract
from cfckit.io._triggers import resampled_codes
from cfckit.preprocess._cleaning import annotate_gaps, channel_gaps, filtered_spans, replaced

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

    Each good segment or epoch is filtered on its own, forward and backward, around any gaps.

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
    return _apply_filter(recording, np.array(sections))


def band_pass(recording: Any, *, low: Hertz | None = 1.3, high: Hertz | None = 150.0) -> Any:
    """A zero-phase Butterworth filter of order 4.

    Each good segment or epoch is filtered on its own, forward and backward, around any gaps.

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
    filtered = _apply_filter(recording, sections)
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


def _apply_filter(recording: Any, sections: NDArray[Any]) -> Any:
    """Run second-order sections forward and backward over the brain channels, around their gaps."""
    names = brain_channels(recording.info, with_bads=True)
    if not names:
        return recording.copy()
    signals = as_signals(recording, picks=names)
    unbroken, values = filtered_spans(recording, signals), signals.samples.copy()
    for rows, gaps in grouped((row, signals.gaps[row]) for row in signals.live):
        for start, stop in subtract(unbroken, gaps):
            padding = min(round(signals.sfreq), stop - start - 1)
            part = values[rows, start:stop]
            values[rows, start:stop] = scipy.signal.sosfiltfilt(sections, part, padlen=padding)
    return replaced(recording, signals, values)


def resample(recording: Any, *, sfreq: float) -> Any:
    """Change the sampling rate with a polyphase filter.

    In a Raw, segments marked bad and gaps become constant, and keep or get an annotation. In
    epochs, gaps become NaN. Trigger channels are not filtered, and keep every code.

    Parameters
    ----------
    recording : Raw or Epochs
        All its channels are resampled, each good segment or epoch on its own.
    sfreq : float
        The new rate, in Hz.

    Returns
    -------
    Raw or Epochs
        A copy at that rate. A Raw's annotations move to the nearest new samples, and it keeps its
        ``first_time``.
    """
    names = brain_channels(recording.info, with_bads=True)
    if not isinstance(recording, mne.io.BaseRaw):
        blanked = _with_nan_in_gaps(recording, names) if names else recording.copy().load_data()
        return _resampled_epochs(blanked, sfreq)
    old_rate = recording.info["sfreq"]
    ratio = Fraction(sfreq / old_rate).limit_denominator(20_000)
    check_memory(
        24.0 * len(recording.ch_names) * recording.n_times * sfreq / old_rate,
        f"At {sfreq:g} Hz, the recording",
        "Lower resample.",
    )
    if names:
        signals = as_signals(recording, picks=names)
        report_gaps(signals, signals.live)
        if any(map(len, (gaps := channel_gaps(signals)).values())):
            recording = copy_of(recording)
            annotate_gaps(recording, gaps)
    raw = with_samples(recording, _resampled_channels(recording, ratio), sfreq)
    moved = _moved_annotations(recording, ratio, sfreq)
    return raw.set_annotations(moved, emit_warning=False, verbose="error")


def _with_nan_in_gaps(epochs: Any, names: list[str]) -> Any:
    signals = as_signals(epochs, picks=names)
    values = signals.samples.copy()
    for row, gaps in zip(values, signals.gaps, strict=True):
        row[indices(gaps)] = np.nan
    return replaced(epochs, signals, values)


def _trigger_rows(info: mne.Info) -> list[int]:
    return [int(row) for row in mne.pick_types(info, stim=True, exclude=())]


def _resampled_epochs(epochs: Any, sfreq: float) -> Any:
    """Resample epochs in place, without filtering their trigger channels."""
    codes = {row: epochs.get_data([row])[:, 0] for row in _trigger_rows(epochs.info)}
    epochs.resample(sfreq, method="polyphase", verbose="error")

    def with_codes(values: NDArray[Any]) -> NDArray[Any]:
        for row, trials in codes.items():
            values[:, row] = [resampled_codes(trial, values.shape[-1]) for trial in trials]
        return values

    return epochs.apply_function(with_codes, picks="all", channel_wise=False, verbose="error")


def _resampled_channels(raw: mne.io.BaseRaw, ratio: Fraction) -> NDArray[Any]:
    data = samples_of(raw, range(len(raw.ch_names)))
    unbroken, bad = unbroken_spans(raw), bad_spans_by_channel(raw)
    triggers, result = _trigger_rows(raw.info), np.empty((len(data), round(data.shape[1] * ratio)))
    for rows, spans in grouped(
        (row, subtract(unbroken, bad.get(name, as_spans([]))))
        for row, name in enumerate(raw.ch_names)
        if row not in triggers
    ):
        for some in np.array_split(rows, min(len(rows), 1 + len(rows) * data.shape[1] // 2**24)):
            result[some] = _resampled(data[some], spans, ratio)
    is_constant = np.array([(row == row[0]).all() for row in data])
    result[is_constant] = data[is_constant, :1]
    for row in triggers:
        result[row] = resampled_codes(data[row], result.shape[1])
    return result


def _resampled(data: NDArray[Any], spans: Spans, ratio: Fraction) -> NDArray[Any]:
    """Each span on its own. What lies between them is the channel's mean."""
    result = np.zeros((len(data), round(data.shape[1] * ratio)))
    is_written = np.zeros(result.shape[1], bool)
    for start, stop in spans.tolist():
        first, last = round(start * ratio), round(stop * ratio)
        if last > first:
            part = scipy.signal.resample_poly(
                data[:, start:stop], ratio.numerator, ratio.denominator, axis=1, padtype="mean"
            )[:, : last - first]
            result[:, first:last] = part[:, -1:]  # rounding may leave the part a sample short
            result[:, first : first + part.shape[1]] = part
            is_written[first:last] = True
    result[:, ~is_written] = result.sum(axis=1, keepdims=True) / max(1, is_written.sum())
    return result


def _moved_annotations(raw: mne.io.BaseRaw, ratio: Fraction, sfreq: float) -> mne.Annotations:
    """Annotations on the new samples, so that the segments are the ones that were resampled."""
    annot, old_rate = raw.annotations, raw.info["sfreq"]
    onsets = np.round((annot.onset - raw.first_time) * old_rate)
    begin, end = (
        np.round(samples * ratio.numerator / ratio.denominator)
        for samples in (onsets, onsets + np.round(annot.duration * old_rate))
    )
    return revised(annot, onset=begin / sfreq, duration=(end - begin) / sfreq)
