"""Channels that were sampled at different rates, as one recording."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.io._channel_types import SLOWEST_BRAIN_RATE, channel_types
from cfckit.io._channels import BRAIN_TYPES
from cfckit.io._loading import cuts, trigger_rows, with_samples
from cfckit.io._marks import append, revised
from cfckit.io._notes import add_note, notes_of
from cfckit.io._triggers import resampled_codes

_OWN_RATES = "own_rates"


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
        named = part.annotations[np.array(list(map(bool, part.annotations.ch_names)), bool)]
        append(whole, revised(named, onset=named.onset - part.first_time))
    return whole.reorder_channels(order)


def _like(part: mne.io.BaseRaw, base: mne.io.BaseRaw) -> NDArray[np.float64]:
    """The samples of `part` at the times of `base`. They are NaN after its end."""
    import scipy.signal

    ratio = Fraction(base.info["sfreq"] / part.info["sfreq"]).limit_denominator(20_000)
    values, result = part.get_data(), np.full((len(part.ch_names), base.n_times), np.nan)
    codes = trigger_rows(part)
    for start, stop in itertools.pairwise(cuts(base)):
        own = values[:, round(start / ratio) : round(stop / ratio)]
        count = min(stop - start, round(own.shape[1] * ratio))
        if not count:
            continue
        if part.info["sfreq"] < SLOWEST_BRAIN_RATE:  # a filter would bend a gauge's readings
            new = own[:, (np.arange(count) / float(ratio)).astype(int)]
        else:
            # A plain mean would spread one missing value over the whole stretch.
            level = np.ma.masked_invalid(own).mean(axis=1, keepdims=True).filled(0)
            new = scipy.signal.resample_poly(own - level, *ratio.as_integer_ratio(), axis=1) + level
        result[:, start : start + count] = new[:, :count]
        for row in codes:
            result[row, start : start + count] = resampled_codes(own[row], count)
        if stop - start - count <= 1 + ratio:  # only rounding made it shorter
            result[:, start + count : stop] = result[:, [start + count - 1]]
    return result


def note_own_rates(recording: Any, rates: Sequence[float]) -> None:
    """Keep the rates of the channels that were slower than the recording now is, in place."""
    pairs = zip(recording.ch_names, rates, strict=True)
    if slower := {name: rate for name, rate in pairs if rate < recording.info["sfreq"]}:
        add_note(recording.info, _OWN_RATES, slower)


def slowest_channel(info: mne.Info, names: Sequence[str]) -> tuple[str, float] | None:
    """The one of these channels that came at the lowest rate, if that is below the recording's."""
    rates = notes_of(info).get(_OWN_RATES, {})
    slower = [(name, rates[name]) for name in names if rates.get(name, np.inf) < info["sfreq"]]
    return min(slower, key=lambda pair: pair[1], default=None)
