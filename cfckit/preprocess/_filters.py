"""Filters that treat each good stretch, or each epoch, on its own."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any

import mne
import numpy as np
import scipy.signal
from numpy.typing import NDArray
from pydantic import Field

from cfckit.core._errors import InputError
from cfckit.core._limits import check_memory
from cfckit.io._channels import brain_channels
from cfckit.io._marks import good_spans

Hertz = Annotated[float, Field(gt=0)]


def notch(
    recording: Any,
    *,
    line_freq: float,
    width: Hertz = 2.0,
    count: Annotated[int, Field(ge=1)] | None = None,
) -> Any:
    """Notch the line frequency and its multiples, or the first `count`, each `width` Hz wide."""
    sfreq = recording.info["sfreq"]
    check_line_freq(line_freq, sfreq)
    harmonics = np.arange(line_freq, sfreq / 2, line_freq)[:count]
    sections = [np.concatenate(scipy.signal.iirnotch(f, f / width, sfreq)) for f in harmonics]
    return apply_filter(recording, np.array(sections))


def band_pass(recording: Any, *, low: Hertz | None = 1.3, high: Hertz | None = 150.0) -> Any:
    """A zero-phase Butterworth filter of order 4. An edge of None leaves that side open."""
    sfreq, edges = recording.info["sfreq"], [edge for edge in (low, high) if edge is not None]
    if not edges or edges != sorted(set(edges)) or edges[-1] >= sfreq / 2:
        raise InputError(
            f"Data sampled at {sfreq:g} Hz cannot be passed from {low} to {high} Hz. Set edges "
            f"below {sfreq / 2:g} in preprocess, as in band_pass:low=1,high={0.4 * sfreq:g}."
        )
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    return apply_filter(
        recording, scipy.signal.butter(4, np.squeeze(edges), kind, fs=sfreq, output="sos")
    )


def check_line_freq(line_freq: float, sfreq: float) -> None:
    """Refuse a line frequency that the data cannot hold."""
    if not 0 < line_freq < sfreq / 2:
        raise InputError(
            f"Data sampled at {sfreq:g} Hz hold frequencies below {sfreq / 2:g} Hz, so "
            f"line_freq={line_freq:g} cannot be removed. Leave line_freq out."
        )


def apply_filter(recording: Any, sections: NDArray[Any]) -> Any:
    """Run second-order sections forward and backward over the brain channels."""
    is_raw = isinstance(recording, mne.io.BaseRaw)
    spans = good_spans(recording) if is_raw else [(0, len(recording.times))]

    def filtered(data: NDArray[Any]) -> NDArray[Any]:
        result = data.copy()
        for start, stop in spans:
            padding = min(round(recording.info["sfreq"]), stop - start - 1)
            part = data[..., start:stop]
            result[..., start:stop] = scipy.signal.sosfiltfilt(sections, part, padlen=padding)
        return result

    return changed(recording, filtered, brain_channels(recording.info, with_bads=True))


def changed(
    recording: Any, function: Callable[[NDArray[Any]], NDArray[Any]], names: list[str]
) -> Any:
    """A copy in which a function of (..., channels, times) has replaced the named channels."""
    with mne.use_log_level("error"):
        copy = recording.copy().load_data()
        picks = [copy.ch_names.index(name) for name in names]
        return copy.apply_function(function, picks, channel_wise=False) if picks else copy


def resample(recording: Any, *, sfreq: float) -> Any:
    """Change the sampling rate with a polyphase filter. Segments marked bad become constant."""
    if not isinstance(recording, mne.io.BaseRaw):
        return recording.copy().load_data().resample(sfreq, method="polyphase", verbose="error")
    old_rate = recording.info["sfreq"]
    ratio = Fraction(sfreq / old_rate).limit_denominator(20_000)
    check_memory(
        24.0 * len(recording.ch_names) * recording.n_times * sfreq / old_rate,
        f"At {sfreq:g} Hz, the recording",
        "Lower resample.",
    )
    data = recording.get_data()
    result = np.zeros((len(data), round(data.shape[1] * ratio)))
    marks = recording.annotations
    # Annotations move to the new samples, so that the stretches are the ones written here.
    onsets = np.round((marks.onset - recording.first_time) * old_rate)
    begin, end = (
        np.round(samples * ratio.numerator / ratio.denominator)
        for samples in (onsets, onsets + np.round(marks.duration * old_rate))
    )
    for start, stop in good_spans(recording):
        first, last = round(start * ratio), round(stop * ratio)
        if last > first:
            part = scipy.signal.resample_poly(
                data[:, start:stop], ratio.numerator, ratio.denominator, axis=1, padtype="mean"
            )[:, : last - first]
            result[:, first:] = part[:, -1:]
            result[:, first : first + part.shape[1]] = part
    # MNE offers no other way to an Info with a new rate.
    stub = mne.io.RawArray(np.zeros((len(data), round(old_rate))), recording.info, verbose="error")
    raw = mne.io.RawArray(result, stub.resample(sfreq, verbose="error").info, verbose="error")
    moved = mne.Annotations(begin / sfreq, (end - begin) / sfreq, marks.description)
    return raw.set_annotations(moved, emit_warning=False, verbose="error")
