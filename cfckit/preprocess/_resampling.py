"""Changing the sampling rate."""

from fractions import Fraction
from typing import Any

import mne
import numpy as np
import scipy.signal
from numpy.typing import NDArray

from cfckit.core._limits import check_memory
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._loading import with_samples
from cfckit.io._marks import channel_marks, revised, unbroken_spans
from cfckit.io._spans import Spans, as_spans, grouped_by_spans, indices, subtract
from cfckit.io._triggers import resampled_codes
from cfckit.preprocess._samples import mark_gaps, own_gaps, replaced


def resample(recording: Any, *, sfreq: float) -> Any:
    """Change the sampling rate with a polyphase filter.

    In a Raw, segments marked bad and gaps become constant, and keep or get an annotation. In
    epochs, gaps become NaN. Trigger channels are not filtered, and keep every code.

    Parameters
    ----------
    recording : Raw or Epochs
        All its channels are resampled, each good stretch or epoch on its own.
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
        if any(map(len, gaps := own_gaps(signals))):
            recording = recording.copy()
            mark_gaps(recording, dict(zip(names, gaps, strict=True)))
    raw = with_samples(recording, _resampled_channels(recording, ratio), sfreq)
    moved = _moved_annotations(recording, ratio, sfreq)
    return raw.set_annotations(moved, emit_warning=False, verbose="error")


def _with_nan_in_gaps(epochs: Any, names: list[str]) -> Any:
    signals = as_signals(epochs, picks=names)
    values = signals.samples.copy()
    for row, gaps in zip(values, signals.gaps, strict=True):
        row[indices(gaps)] = np.nan
    return replaced(epochs, signals, values, own_gaps(signals))


def _trigger_rows(info: mne.Info) -> list[int]:
    return [int(row) for row in mne.pick_types(info, stim=True, exclude=())]


def _resampled_epochs(epochs: Any, sfreq: float) -> Any:
    """In place."""
    codes = {row: epochs.get_data([row])[:, 0] for row in _trigger_rows(epochs.info)}
    epochs.resample(sfreq, method="polyphase", verbose="error")

    def with_codes(values: NDArray[Any]) -> NDArray[Any]:
        for row, trials in codes.items():
            values[:, row] = [resampled_codes(trial, values.shape[-1]) for trial in trials]
        return values

    return epochs.apply_function(with_codes, picks="all", channel_wise=False, verbose="error")


def _resampled_channels(raw: mne.io.BaseRaw, ratio: Fraction) -> NDArray[Any]:
    data, unbroken, marks = raw.get_data(), unbroken_spans(raw), channel_marks(raw)
    triggers = _trigger_rows(raw.info)
    good = {
        row: subtract(unbroken, marks.get(name, as_spans([])))
        for row, name in enumerate(raw.ch_names)
        if row not in triggers
    }
    result = np.empty((len(data), round(data.shape[1] * ratio)))
    for spans, rows in grouped_by_spans(good):
        result[rows] = _resampled(data[rows], spans, ratio)
    is_constant = (data == data[:, :1]).all(axis=1)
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
    """Annotations on the new samples, so that the stretches are the ones that were resampled."""
    marks, old_rate = raw.annotations, raw.info["sfreq"]
    onsets = np.round((marks.onset - raw.first_time) * old_rate)
    begin, end = (
        np.round(samples * ratio.numerator / ratio.denominator)
        for samples in (onsets, onsets + np.round(marks.duration * old_rate))
    )
    return revised(marks, onset=begin / sfreq, duration=(end - begin) / sfreq)
