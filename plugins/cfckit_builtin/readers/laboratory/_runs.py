"""The segments between a signal's pauses, their dates, and the events that fall in them."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfckit_builtin.readers._files import damaged, warn
from cfckit_builtin.readers.laboratory._disk import bounds_of

_MOST_PAUSES = 100_000


class Runs(NamedTuple):
    """For each segment, the clock's seconds at its first sample and after its last, and its size.

    A clock drifts against the nominal rate, so the ends do not follow from the sizes.
    """

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    sizes: NDArray[np.int64]


class Event(NamedTuple):
    """Something that happened, in seconds on the clock of the `Runs`."""

    time: float
    label: str
    duration: float = 0.0
    extras: dict[str, Any] | None = None


def steady_runs(starts: ArrayLike, sizes: ArrayLike, rate: float) -> Runs:
    """Segments that keep to the nominal rate."""
    times, counts = np.array(starts, float, ndmin=1), np.array(sizes, np.int64, ndmin=1)
    return Runs(times, times + counts / rate, counts)


def in_succession(parts: Sequence[Runs]) -> Runs:
    return Runs(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def block_runs(starts: ArrayLike, sizes: ArrayLike, rate: float, slack: float) -> Runs:
    """Blocks make one run where each begins within `slack` samples of the last one's end."""
    return _fused(steady_runs(starts, sizes, rate), slack / rate)


def _fused(blocks: Runs, tolerance: float) -> Runs:
    is_filled = blocks.sizes > 0
    starts, ends, sizes = blocks.starts[is_filled], blocks.ends[is_filled], blocks.sizes[is_filled]
    firsts = np.flatnonzero(np.r_[True, ~(np.abs(starts[1:] - ends[:-1]) <= tolerance)])
    lasts = np.r_[firsts[1:], len(sizes)] - 1
    return Runs(starts[firsts], ends[lasts], np.add.reduceat(sizes, firsts))


def stamped_runs(seconds: Iterable[NDArray[Any]], rate: float, slack: float, path: Path) -> Runs:
    """`block_runs` from the time of every sample, which comes in pieces."""
    parts, count = [], 0
    for piece in seconds:
        parts.append(block_runs(piece, np.ones(len(piece), int), rate, slack))
        count += len(parts[-1].sizes) - 1
        if count > _MOST_PAUSES:
            jumps = f"its clock jumps more than {_MOST_PAUSES:,} times"
            raise damaged(path, f"is damaged, or its samples are not evenly spaced: {jumps}")
    return _fused(in_succession(parts), slack / rate)


def in_signal(times: NDArray[Any], runs: Runs, rate: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Times by the clock as seconds of signal, and whether each lies in a run."""
    restarts = np.flatnonzero(runs.starts[1:] < (runs.starts[:-1] + runs.ends[:-1]) / 2) + 1
    since = max(restarts, default=0)
    if since:
        warn("The clock restarts in this recording. Only events after its last restart are kept.")
    bounds = bounds_of(runs.sizes)[since:] / rate
    clock = np.maximum.accumulate(np.column_stack([runs.starts, runs.ends])[since:].ravel())
    signal = np.column_stack([bounds[:-1], bounds[1:]]).ravel()
    is_in_run = np.searchsorted(clock, times + 0.5 / rate, "right") % 2 == 1
    return np.interp(times, clock, signal), is_in_run


def as_annotations(events: Sequence[Event], runs: Runs, rate: float) -> mne.Annotations | None:
    """The events in seconds of signal, without those wholly in a pause or beyond the ends."""
    if not events:
        return None
    times, labels, durations, extras = map(np.array, zip(*events, strict=True))
    (onsets, ends), (is_in_run, _) = in_signal(np.array([times, times + durations]), runs, rate)
    kept = is_in_run | (ends > onsets)
    return mne.Annotations(
        onsets[kept], (ends - onsets)[kept], labels[kept].tolist(), extras=extras[kept].tolist()
    )


def told_apart(sources: Mapping[str, Sequence[Event]]) -> list[Event]:
    """All events. Sources that have a label in common put their names before all their labels.

    The name is no tag of its own: "TTL 1" would select both "Probe/TTL 1" and "PXIe/TTL 1".
    """
    labels = {name: {event.label for event in events} for name, events in sources.items()}
    selectors = {
        name: texts.union(*(label.split("/") for label in texts)) for name, texts in labels.items()
    }
    users = Counter(selector for texts in selectors.values() for selector in texts)
    shared = {label for texts in labels.values() for label in texts if users[label] > 1}
    ambiguous = {name for name, texts in selectors.items() if texts & shared}
    return [
        event._replace(label=_with_source(event.label, name)) if name in ambiguous else event
        for name, events in sources.items()
        for event in events
    ]


def _with_source(label: str, source: str) -> str:
    source = source.replace("/", " ")
    return "/".join(
        tag if f"{tag} ".startswith(f"{source} ") else f"{source} {tag}" for tag in label.split("/")
    )


def distinct(names: Sequence[str], fallbacks: Iterable[str]) -> list[str]:
    """The names, but for those that are empty or occur twice."""
    pairs = zip(names, fallbacks, strict=True)
    return [name if name and names.count(name) == 1 else other for name, other in pairs]


def date_or_none(
    year: int, month: int, day: int, hour: int, minute: int, second: int, microsecond: int = 0
) -> datetime | None:
    """Programs that do not know the date leave zeros, or anything, in its fields."""
    try:
        date = datetime(year, month, day, hour, minute, second, microsecond)
    except ValueError:
        return None
    return date if 1980 <= year < 2100 else None


def pauses_between(dates: Sequence[datetime | None], seconds: ArrayLike) -> NDArray[np.float64]:
    """After each but the last of parts that begin then and last so long. NaN where unknown."""
    steps = [
        (later - date).total_seconds() if date and later else np.nan
        for date, later in itertools.pairwise(dates)
    ]
    pauses = np.array(steps, float) - np.asarray(seconds, float)[:-1]
    return np.where(pauses >= 0, pauses, np.nan)


def starts_of(seconds: ArrayLike, pauses: ArrayLike) -> NDArray[np.float64]:
    """The parts' starts on one clock. A pause of unknown length takes no time on it."""
    return np.cumsum([0, *(np.asarray(seconds, float)[:-1] + np.nan_to_num(pauses))])
