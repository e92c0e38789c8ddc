"""Cutting a loaded recording into trials."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.io._labelled import trial_metadata
from cfckit.io._marks import channel_marks, good_spans, unbroken_spans
from cfckit.io._spans import holder, indices

_MARGIN = 2.0  # seconds
_SLACK = 2  # samples, which resampling and rounding may cost a trial at either end


def with_nan_in_gaps(raw: mne.io.BaseRaw) -> NDArray[Any]:
    """The samples, without those that are marked bad in a single channel."""
    values = raw.get_data()
    for name, gaps in channel_marks(raw).items():
        values[raw.ch_names.index(name), indices(np.clip(gaps, 0, raw.n_times))] = np.nan
    return values


def cut_trials(raw: mne.io.BaseRaw, onsets: NDArray[Any], span: Sequence[float]) -> Any:
    """Epochs with the margins that most trials have. The others are mirrored to that length."""
    rate, good, unbroken = raw.info["sfreq"], good_spans(raw), unbroken_spans(raw)
    offsets = np.round(np.multiply(span, rate)).astype(int) + np.array([0, 1])
    wanted = np.round(onsets * rate).astype(int)[:, None] + offsets
    home = holder(unbroken, wanted[:, 0] + _SLACK)
    is_good = (home >= 0) & (wanted[:, 1] - _SLACK <= unbroken[home, 1])
    # What overlapping epochs share is analysed once, but lies at another time in each trial.
    last_good = holder(good, wanted[:, 1] - 1)
    is_good &= (last_good >= 0) & (good[last_good, 1] > wanted[:, 0])
    if not len(wanted := wanted[is_good]):
        return None
    room = unbroken[holder(unbroken, wanted[:, 0] + _SLACK)]
    spare = np.median((wanted - room) * np.array([1, -1]), axis=0)
    before, after = np.clip(spare, 0, _MARGIN * rate).astype(int)
    values, parts = with_nan_in_gaps(raw), []
    for (start, stop), (first, last) in zip(wanted + np.array([-before, after]), room, strict=True):
        lacking = max(0, first - start), max(0, stop - last)
        own = values[:, start + lacking[0] : stop - lacking[1]]
        parts.append(np.pad(own, [(0, 0), lacking], "reflect"))
    metadata = trial_metadata(raw, onsets)[is_good]
    tmin = (offsets[0] - before) / rate
    return mne.EpochsArray(np.array(parts), raw.info, tmin=tmin, metadata=metadata, verbose="error")
