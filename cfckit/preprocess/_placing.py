"""Putting annotations from elsewhere on a recording's time axis."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import mne
import numpy as np

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._annotations import is_unscored, match_channels, revised
from cfckit.io._event_tables import DAY, Timed
from cfckit.io._notes import Pauses, pauses_of

_JOINS = ("edge", "boundary", "new segment")
_NEGLIGIBLE = 0.01  # seconds of pauses
_CLOCK = "%Y-%m-%d %H:%M:%S"
_SAY_WHERE = "Give the second of the recording at which the file begins, as annotation_offset."


class Timing(NamedTuple):
    """What the user says of a file's times. The attributes are the arguments of `annotate`."""

    stage_seconds: float | None = None
    annotation_offset: float | None = None
    count_pauses: bool | None = None


class _Placement(NamedTuple):
    """Annotations, and the seconds from the recording's first sample to their zero."""

    timed: Timed
    shift: float

    @property
    def extent(self) -> tuple[float, float]:
        annot = self.timed.annot[_is_scored(self.timed.annot)]
        stops = annot.onset + np.nan_to_num(annot.duration, posinf=0)
        return annot.onset.min() + self.shift, stops.max() + self.shift

    def outside(self, length: float) -> float:
        first, last = self.extent
        return max(0, -first) + max(0, last - length)


def placed(
    readings: Sequence[Timed], raw: mne.io.BaseRaw, name: str, timing: Timing, *, slack: float
) -> mne.Annotations:
    """The annotations in seconds of signal from the first sample, cut to the recording.

    `readings` are the ways to understand their file, which messages call `name`. One may reach
    `slack` seconds beyond the recording without a warning.
    """
    if not _is_scored(readings[0].annot).any():
        raise InputError(f"{name} holds no stage or annotation. Check that it is the right file.")
    length = raw.n_times / raw.info["sfreq"]
    placement = _placement(readings, raw, name, timing.annotation_offset, slack)
    pauses = _counted_pauses(placement, raw, name, timing.count_pauses, slack)
    annot = placement.timed.annot
    starts = pauses.removed_from(annot.onset + placement.shift)
    ends = annot.onset + placement.shift + np.nan_to_num(annot.duration, posinf=1e9)
    stops = pauses.removed_from(ends)
    is_inside = (starts < length) & ((stops > 0) | (starts >= 0))
    is_scored = _is_scored(annot)
    first, last = pauses.removed_from(placement.extent)
    extents = f"from {first:g} to {last:g} s, and the recording from 0 to {length:g} s"
    if not (is_inside & is_scored).any():
        raise InputError(
            f"All annotations of {name} lie outside the recording: they run {extents}. Check "
            f"that the two files belong together, and that times are in seconds. {_SAY_WHERE}"
        )
    if (is_scored & ~is_inside).any() or first < -slack or last > length + slack:
        warn(f"The annotations run {extents}. What lies outside the recording was left out.")
    is_in_pause = np.where(
        annot.duration > 0,
        stops - starts < 1e-6,
        pauses.removed_from(ends + _NEGLIGIBLE) - starts < 1e-6,
    )
    starts, stops = np.clip([starts, stops], 0, length)
    moved = revised(annot, onset=starts, duration=stops - starts, keep=is_inside & ~is_in_pause)
    moved, strange = match_channels(moved, raw.ch_names)
    if strange:
        raise InputError(
            f"{name} annotates the channel {listing(strange)}, but the recording's channels are "
            f"read as {listing(raw.ch_names)}. Name it as the recording does."
        )
    return moved


def _is_scored(annot: mne.Annotations) -> np.ndarray:
    unscored = [text for text in set(annot.description) if is_unscored(str(text))]
    return np.array([text not in unscored for text in annot.description], bool)


def _placement(
    readings: Sequence[Timed], raw: mne.io.BaseRaw, name: str, offset: float | None, slack: float
) -> _Placement:
    """The placement, of all that the file and the clocks allow, that falls within the recording."""
    pauses = pauses_of(raw)
    length = raw.n_times / raw.info["sfreq"] + pauses.seconds.sum()
    possible = [
        _Placement(timed, shift) for timed in readings for shift in _shifts(timed, raw, offset)
    ]
    within = [each for each in possible if each.extent[0] < length and each.extent[1] >= 0]
    whole = [each for each in within if each.outside(length) <= slack]
    starts = {each.timed.kind: each.extent[0] for each in reversed(whole)}
    if offset is None and "time of day" in starts and np.ptp(list(starts.values())):
        raise InputError(
            f"The times in {name} may be times of day, or count from the start of the recording. "
            f"Give the second at which the first lies: annotation_offset={starts['time of day']:g} "
            f"for the former, or {starts['seconds']:g} for the latter."
        )
    began = raw.info["meas_date"]
    if offset is None and began and _is_placeholder(began) and readings[-1].kind != "seconds":
        possible = within = whole
    if within:
        return next(iter(whole), None) or min(within, key=lambda each: each.outside(length))
    from_start = _Placement(readings[0], -readings[0].annot.onset.min())
    if readings[0].stage_seconds and abs(from_start.extent[1] - length) <= slack:
        warn(
            f"The times in {name} do not fit the recording's clock. The stages fill the recording, "
            "so both were taken to start together."
        )
        return from_start
    if not possible:
        raise InputError(
            f"{name} gives dates or times of day, but the recording does not state when it "
            f"began. {_SAY_WHERE}"
        )
    return min(possible, key=lambda each: each.outside(length))


def _shifts(timed: Timed, raw: mne.io.BaseRaw, offset: float | None) -> Iterator[float]:
    """The seconds from the first sample to the annotations' zero, the likeliest first."""
    first, began = timed.annot.onset.min(), raw.info["meas_date"]
    if offset is not None:
        yield offset - (0 if timed.kind == "seconds" else first)
    elif timed.kind == "seconds":
        yield _delay(timed, raw) - raw.first_time if timed.zero else 0
    elif began and timed.zero:
        for delay in _delays(timed.zero, raw.info):
            yield delay - raw.first_time
    elif began:
        today = -((began + _utc_offset(raw.info)).timestamp() % DAY) - raw.first_time
        yield from (today, today + DAY, today - DAY)


def _delays(zero: datetime, info: mne.Info) -> list[float]:
    """The seconds from the recording's start to `zero`: by the wall clock, and then by UTC.

    Most formats state no zone, and MNE gives their wall clock as if it were UTC.
    """
    by_wall = zero.replace(tzinfo=UTC) - _utc_offset(info)
    by_utc = zero if zero.tzinfo else zero.replace(tzinfo=UTC)
    are_both_zoned = zero.tzinfo and info["utc_offset"]
    moments = [by_utc] if are_both_zoned else [by_wall, by_utc]
    return [(moment - info["meas_date"]).total_seconds() for moment in moments]


def _utc_offset(info: mne.Info) -> timedelta:
    stated = re.fullmatch(r"([+-])(\d\d):?(\d\d)", info["utc_offset"] or "")
    if not stated:
        return timedelta()
    return timedelta(hours=int(stated[1] + stated[2]), minutes=int(stated[1] + stated[3]))


def _delay(timed: Timed, raw: mne.io.BaseRaw) -> float:
    """The seconds from the recording's start to the one that a file states, if that is credible."""
    began, theirs = raw.info["meas_date"], timed.zero
    if began is None or theirs is None or not (delay := min(_delays(theirs, raw.info), key=abs)):
        return 0.0
    starts = f"The annotations start at {theirs:{_CLOCK}}, and the recording at {began:{_CLOCK}}."
    is_near = -DAY - timed.annot.onset.max() < delay < DAY + raw.first_time + raw.times[-1]
    if is_near and not _is_placeholder(began) and not _is_placeholder(theirs):
        warn(f"{starts} The annotations were moved by {delay:+g} s to match.")
        return delay
    warn(
        f"{starts} One of these seems to be made up, so both were taken to start together. Check "
        "that the two files belong together."
    )
    return 0.0


def _is_placeholder(start: datetime) -> bool:
    """Anonymised files start with a year, such as 1985 in EDF or 2000 in MNE."""
    return (start.month, start.day, start.hour, start.minute, start.second) == (1, 1, 0, 0, 0)


def _counted_pauses(
    placement: _Placement, raw: mne.io.BaseRaw, name: str, counted: bool | None, slack: float
) -> Pauses:
    """The recording's pauses if the annotations' times run on through them; else none."""
    timed, pauses = placement.timed, pauses_of(raw)
    if timed.kind == "seconds" and timed.zero is None:  # these count from the first sample
        pauses = pauses.during(0, np.inf)
    if counted is None:
        counted = _counts_pauses(placement, pauses, raw.n_times / raw.info["sfreq"], name, slack)
    if counted is not False and _has_unmeasured_joins(raw, pauses):
        warn(
            "The recording is joined from parts, and does not state how long it paused between "
            "them. The annotations' times were taken to count its samples there."
        )
    return pauses if counted else pauses.during(0, 0)


def _counts_pauses(
    placement: _Placement, pauses: Pauses, length: float, name: str, slack: float
) -> bool | None:
    timed, (_, last) = placement.timed, placement.extent
    if timed.counts_pauses is not None:
        return timed.counts_pauses
    if any(text.lower().startswith(_JOINS) for text in set(timed.annot.description)):
        return False  # they were saved from the joined signal
    if timed.kind != "seconds" or last > length + slack:
        return True
    if (paused := pauses.during(0, last).seconds.sum()) < _NEGLIGIBLE:
        return None
    if abs(last - length) <= slack < pauses.seconds.sum():
        return False
    raise InputError(
        f"The recording paused for {paused:g} s, and {name} does not show whether its times count "
        "that. Give count_pauses=true if they follow the clock, or count_pauses=false if they "
        "count only the recorded signal."
    )


def _has_unmeasured_joins(raw: mne.io.BaseRaw, pauses: Pauses) -> bool:
    annot, near = raw.annotations, 1.5 / raw.info["sfreq"]
    is_join = np.array([text.lower().startswith(_JOINS) for text in annot.description], bool)
    joins = annot.onset[is_join] - raw.first_time
    measured = np.r_[0, pauses.places]
    return any(np.abs(measured - join).min() > near for join in joins)
