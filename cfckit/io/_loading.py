"""Bringing a recording into memory at one rate: decimating a wide band, and joining other rates."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, warn
from cfckit.core._limits import RATES, check_memory
from cfckit.io._annotations import append, from_first_sample, unbroken_spans
from cfckit.io._channel_types import SLOWEST_BRAIN_RATE, channel_types, holds_codes
from cfckit.io._channels import BRAIN_TYPES
from cfckit.io._notes import copy_time_axes
from cfckit.io._triggers import resampled_codes

_WIDEBAND, _FIELD_POTENTIALS = 8000, 1250  # Hz
_PIECE = 2_000_000  # values that are read at once. A wide-band clip of no more keeps its rate.
_REACH = 16  # new samples to either side. The filter is flat to 0.4 times the new rate.
_COPIES = 3  # that an analysis holds


class OnDisk(mne.io.BaseRaw):  # type: ignore[misc]
    """A Raw over anything that gives an array for ``values[:, start:stop]``."""

    def __init__(self, values: Any, scales: NDArray[Any], info: mne.Info) -> None:
        extras = {"values": values, "scales": scales[:, None]}
        super().__init__(info, last_samps=[values.shape[1] - 1], raw_extras=[extras])

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras, step = self._raw_extras[fi], max(1, _PIECE // len(data))
        for first in range(start, stop, step):
            piece = extras["values"][:, first : min(first + step, stop)] * extras["scales"]
            data[:, first - start :][:, :step] = piece[idx]


def loaded(recording: Any, name: str, max_sfreq: float | None, wideband: bool) -> Any:
    """The recording in memory, if it fits."""
    is_raw, count = isinstance(recording, mne.io.BaseRaw), len(recording.ch_names)
    size = recording.n_times if is_raw else len(recording.events) * len(recording.times)
    if not is_raw and max_sfreq and recording.info["sfreq"] > max_sfreq:
        raise InputError(
            f"{name} holds epochs, which max_sfreq cannot bring down as they are read. Leave it "
            "out, and lower the rate with resample."
        )
    factor = _factor(recording, max_sfreq, wideband) if is_raw else 1
    remedy = "Read it at a lower rate with max_sfreq, or export a part of it."
    if factor > 1 or not recording.preload:
        check_memory(8.0 * _COPIES * count * size / factor, name, remedy)
    if factor == 1:
        if isinstance(recording, OnDisk):  # so that no file stays open
            return with_samples(recording, recording.get_data(), recording.info["sfreq"])
        return recording.load_data()
    rate = recording.info["sfreq"] / factor
    if max_sfreq is None:
        warn(
            f"The wide-band signal was brought down from {rate * factor:g} to {rate:g} Hz as it "
            f"was read, which keeps all below {0.4 * rate:g} Hz. max_sfreq sets another rate."
        )
    return with_samples(recording, _decimated(recording, factor), rate)


def with_samples(raw: mne.io.BaseRaw, values: NDArray[Any], rate: float) -> mne.io.RawArray:
    """Other samples over the same time, with the channels, clock and annotations of `raw`."""
    info = raw.info if rate == raw.info["sfreq"] else at_rate(raw.info, rate)
    with mne.use_log_level("error"):
        result = mne.io.RawArray(values, info, round(raw.first_time * rate))
        copy_time_axes(raw, result)
        return result.set_annotations(from_first_sample(raw), emit_warning=False)


def at_rate(info: mne.Info, rate: float) -> mne.Info:
    """MNE offers no other way to an Info with a new rate than to resample a signal."""
    silence = np.zeros((info["nchan"], math.ceil(2 * info["sfreq"] / rate)))
    with mne.use_log_level("error"):
        return mne.io.RawArray(silence, info).resample(rate, npad=0).info


def _cuts(raw: mne.io.BaseRaw) -> list[int]:
    """The samples that no filter may cross, with both ends."""
    return np.union1d(unbroken_spans(raw), [0, raw.n_times]).tolist()


def _trigger_rows(raw: mne.io.BaseRaw) -> list[int]:
    """The channels whose type or name says that they hold codes."""
    kinds = zip(raw.get_channel_types(), channel_types(raw.ch_names), strict=True)
    return [row for row, both in enumerate(kinds) if "stim" in both]


def _factor(raw: mne.io.BaseRaw, max_sfreq: float | None, wideband: bool) -> int:
    """Every how many samples one is kept. A factor that gives a whole rate is preferred."""
    rate = raw.info["sfreq"]
    if max_sfreq is None:
        if not wideband or rate < _WIDEBAND or raw.n_times * len(raw.ch_names) <= _PIECE:
            return 1
        max_sfreq = _FIELD_POTENTIALS
    if not isinstance(max_sfreq, int | float | np.number) or not max_sfreq >= RATES[0]:
        raise InputError(f"max_sfreq={max_sfreq!r} is no rate. Give {RATES[0]:g} Hz or more.")
    least = max(1, math.ceil(rate / max_sfreq - 1e-9))
    return next((n for n in range(least, least * 4 // 3 + 1) if rate % n == 0), least)


def _decimated(raw: mne.io.BaseRaw, factor: int) -> NDArray[np.float64]:
    """Low-pass without delay and keep every `factor`-th sample, piece by piece."""
    import scipy.signal

    taps = scipy.signal.firwin(2 * _REACH * factor + 1, 1 / factor, window=("kaiser", 8))
    result = np.empty((len(raw.ch_names), max(1, round(raw.n_times / factor))))
    step, codes = max(4 * _REACH, _PIECE // (len(result) * factor)), _trigger_rows(raw)
    for start, stop in itertools.pairwise(_cuts(raw)):
        end = result.shape[1] if stop == raw.n_times else round(stop / factor)
        for first in range(round(start / factor), end, step):
            count = min(step, end - first)
            low, high = (first - _REACH) * factor, (first + count + _REACH) * factor
            piece = raw.get_data(start=max(low, start), stop=min(high, stop))
            piece = np.pad(piece, [(0, 0), (max(0, start - low), max(0, high - stop))], "reflect")
            filtered = scipy.signal.upfirdn(taps, piece, down=factor)
            result[:, first : first + count] = filtered[:, 2 * _REACH :][:, :count]
            for row in {*codes, *_rows_of_codes(piece)}:
                trigger = piece[row, _REACH * factor :][: count * factor]
                result[row, first : first + count] = resampled_codes(trigger, count)
    return result


def _rows_of_codes(piece: NDArray[Any]) -> list[int]:
    """The triggers that only their signal gives away. A glance rules most rows out."""
    is_whole = ~(piece[:, ::97] % 1).any(axis=1)
    return [row for row in np.flatnonzero(is_whole).tolist() if holds_codes(piece[row])]


def leading_part(parts: Sequence[Any]) -> int:
    """The part that sets the rate: the fastest of those that record the brain."""
    if len(parts) == 1:
        return 0
    named = iter(channel_types([name for part in parts for name in part.ch_names]))
    has_brain = []
    for part in parts:
        kinds = [{stated, next(named)} for stated in part.get_channel_types()]
        has_brain.append(any(both <= BRAIN_TYPES for both in kinds))
    return max(range(len(parts)), key=lambda n: (has_brain[n], parts[n].info["sfreq"]))


def merged(parts: Sequence[Any], leader: int) -> Any:
    """All channels in their order, at the rate and the length of the leading part."""
    base = parts[leader]
    if len(parts) == 1:
        return base
    order: list[str] = []
    for part in parts:
        taken = set(order).intersection(part.ch_names)
        part.rename_channels({name: f"{name}-{len(order)}" for name in taken})
        order += part.ch_names
    rate = base.info["sfreq"]
    whole = with_samples(base, base.get_data(), rate)
    others = [with_samples(part, _like(part, base), rate) for part in parts if part is not base]
    whole.add_channels(others, force_update_info=True)
    for part in others:
        append(whole, from_first_sample(part, keep=list(map(bool, part.annotations.ch_names))))
    return whole.reorder_channels(order)


def _like(part: mne.io.BaseRaw, base: mne.io.BaseRaw) -> NDArray[np.float64]:
    """The samples of `part` at the times of `base`. They are NaN after its end."""
    import scipy.signal

    ratio = Fraction(base.info["sfreq"] / part.info["sfreq"]).limit_denominator(20_000)
    values, result = part.get_data(), np.full((len(part.ch_names), base.n_times), np.nan)
    codes = _trigger_rows(part)
    for start, stop in itertools.pairwise(_cuts(base)):
        segment = values[:, round(start / ratio) : round(stop / ratio)]
        count = min(stop - start, round(segment.shape[1] * ratio))
        if not count:
            continue
        if part.info["sfreq"] < SLOWEST_BRAIN_RATE:  # a filter would bend a gauge's readings
            new = segment[:, (np.arange(count) / float(ratio)).astype(int)]
        else:
            # A plain mean would spread one missing value over the whole segment.
            level = np.ma.masked_invalid(segment).mean(axis=1, keepdims=True).filled(0)
            up, down = ratio.as_integer_ratio()
            new = scipy.signal.resample_poly(segment - level, up, down, axis=1) + level
        result[:, start : start + count] = new[:, :count]
        for row in codes:
            result[row, start : start + count] = resampled_codes(segment[row], count)
        if stop - start - count <= 1 + ratio:  # only rounding made it shorter
            result[:, start + count : stop] = result[:, [start + count - 1]]
    return result
