"""Putting annotations from elsewhere on a recording's time axis."""

from datetime import datetime

import mne
import numpy as np

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._channels import standard_name
from cfckit.io._event_tables import Timed
from cfckit.io._stage_names import is_unscored

_DAY = 86_400.0


def placed(timed: Timed, raw: mne.io.BaseRaw, name: str, *, slack: float) -> mne.Annotations:
    """The annotations in seconds from the first sample, cut to the recording.

    One may reach `slack` seconds beyond it without a warning. Messages call them `name`.
    """
    marks, length = timed.marks, raw.n_times / raw.info["sfreq"]
    is_scored = np.array([not is_unscored(str(text)) for text in marks.description], bool)
    if not is_scored.any():
        raise InputError(f"{name} holds no stage or annotation. Check that it is the right file.")
    starts = marks.onset + _shift(timed, raw, name)
    stops = starts + np.nan_to_num(marks.duration)
    is_inside = (starts < length) & ((stops > 0) | (starts >= 0))
    first, last = starts[is_scored].min(), stops[is_scored].max()
    extents = f"from {first:g} to {last:g} s, and the recording from 0 to {length:g} s"
    if not (is_inside & is_scored).any():
        raise InputError(
            f"All annotations of {name} lie outside the recording: they run {extents}. Check "
            "that the two files belong together, and that times are in seconds."
        )
    if (is_scored & ~is_inside).any() or first < -slack or last > length + slack:
        warn(f"The annotations run {extents}. What lies outside the recording was left out.")
    _tell_of_joins(raw)
    starts, stops = np.clip([starts[is_inside], stops[is_inside]], 0, length)
    channels = [_own_channels(names, raw, name) for names in marks.ch_names[is_inside]]
    return mne.Annotations(starts, stops - starts, marks.description[is_inside], ch_names=channels)


def _shift(timed: Timed, raw: mne.io.BaseRaw, name: str) -> float:
    """The seconds from the recording's first sample to the zero of the annotations."""
    own, theirs = raw.info["meas_date"], timed.marks.orig_time
    if theirs is None:
        return 0.0
    if timed.is_clock and own is None:
        raise InputError(
            f"{name} gives times of day, but the recording does not state when it began. Give "
            "the onsets in seconds."
        )
    if own is None:
        return -raw.first_time
    delay = (theirs - own).total_seconds()
    if timed.is_clock or not delay:
        return delay - raw.first_time
    starts = f"The annotations start at {_shown(theirs)}, and the recording at {_shown(own)}."
    is_near = -_DAY - timed.marks.onset.max() < delay < _DAY + raw.first_time + raw.times[-1]
    if is_near and not _is_placeholder(own) and not _is_placeholder(theirs):
        warn(f"{starts} The annotations were moved by {delay:+g} s to match.")
        return delay - raw.first_time
    warn(
        f"{starts} One of these seems to be made up, so both were taken to start together. Check "
        "that the two files belong together."
    )
    return -raw.first_time


def _is_placeholder(start: datetime) -> bool:
    """Anonymised files start with a year, such as 1985 in EDF or 2000 in MNE."""
    return (start.month, start.day, start.hour, start.minute, start.second) == (1, 1, 0, 0, 0)


def _shown(start: datetime) -> str:
    return f"{start:%Y-%m-%d %H:%M:%S}"


def _tell_of_joins(raw: mne.io.BaseRaw) -> None:
    marks = raw.annotations
    later = marks.description[marks.onset > raw.first_time + 1.5 / raw.info["sfreq"]]
    if any(text.lower().startswith(("edge", "boundary", "new segment")) for text in later):
        warn(
            "The recording is joined from parts. The annotations' times were taken to count its "
            "samples, without any pauses between the parts."
        )


def _own_channels(names: tuple[str, ...], raw: mne.io.BaseRaw, name: str) -> tuple[str, ...]:
    """As the recording spells them, since `cfckit.read` gives EEG channels standard names."""
    own = tuple(each if each in raw.ch_names else standard_name(each) or each for each in names)
    if strange := [each for each in own if each not in raw.ch_names]:
        raise InputError(
            f"{name} annotates the channel {listing(strange)}, but the recording's channels are "
            f"read as {listing(raw.ch_names)}. Name it as the recording does."
        )
    return own
