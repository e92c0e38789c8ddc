"""Streams of channels: which hold the field potentials, and laying them onto one time axis."""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import damaged, warn
from cfckit_builtin.readers.laboratory._disk import Source, bounds_of, joined
from cfckit_builtin.readers.laboratory._runs import Event, Runs, as_annotations

_SLACK = 2  # samples by which channels that stop together may differ
_BRAIN = frozenset({"eeg", "seeg", "ecog", "dbs"})
WIDEBAND = 8000  # Hz
_SLOWEST_FIELD_POTENTIALS = 200  # Hz
_THETA = 5  # Hz. A higher high-pass takes away the rhythms whose phase is studied.

Passband = tuple[float, float]
UNFILTERED: Passband = 0.0, math.inf


class Channel(NamedTuple):
    """`kind` is a type in MNE's words, or "input" for a socket that anything may be plugged in."""

    name: str
    unit: str | None
    kind: str = "seeg"
    is_bad: bool = False
    passband: Passband = UNFILTERED


@dataclass(frozen=True)
class Stream:
    """Channels that were sampled together. `source` gives them in their units, without pauses."""

    channels: Sequence[Channel]
    rate: float
    runs: Runs
    source: Source


@dataclass(frozen=True)
class _Stacked:
    """The rows of several sources, as `Samples` takes values that stay on disk."""

    sources: Sequence[Source]
    shape: tuple[int, int]

    def __getitem__(self, key: tuple[slice, slice]) -> NDArray[Any]:
        start, stop, _ = key[1].indices(self.shape[1])
        rows = [source(start, stop) for source in self.sources]
        return (rows[0] if len(rows) == 1 else np.vstack(rows))[key[0]]


def as_samples(
    streams: Sequence[Stream],
    events: Sequence[Event],
    path: Path,
    start: datetime | None = None,
    pauses: ArrayLike | None = None,
) -> list[Samples]:
    """What a reader returns. The fastest and then longest stream of the brain sets the pauses.

    `start` is the date at time 0 of the streams' clock. Where that clock is made up, because some
    pauses are of unknown length, `pauses` has the seconds of each.
    """
    if not streams:
        raise no_signal(path)
    if odd := [stream.rate for stream in streams if not 0 < stream.rate < np.inf]:
        raise damaged(path, f"states a sampling rate of {odd[0]:g} Hz")
    channels = [channel for stream in streams for channel in stream.channels]
    types = _settled_types(channels)
    _tell_of_high_passes(channels, types)
    leader = _leader(streams, types)
    annotations = as_annotations(events, leader.runs, leader.rate)
    remaining, parts = iter(types), []
    for rate, alike in itertools.groupby(streams, lambda stream: stream.rate):
        group = list(alike)
        channels = [channel for stream in group for channel in stream.channels]
        bounds = np.round(bounds_of(leader.runs.sizes) * (rate / leader.rate)).astype(np.int64)
        bounds[-1] = max(1, bounds[-1])
        sources = [_aligned(stream, leader.runs, np.diff(bounds)) for stream in group]
        is_filled = np.diff(bounds) > 0
        starts, ends = leader.runs.starts[is_filled], leader.runs.ends[is_filled]
        parts.append(
            Samples(
                _Stacked(sources, (len(channels), int(bounds[-1]))),
                sfreq=float(f"{rate:.12g}"),
                names=[channel.name for channel in channels],
                types=list(itertools.islice(remaining, len(channels))),
                units=[channel.unit for channel in channels],
                passbands=[channel.passband for channel in channels],
                bads=[row for row, channel in enumerate(channels) if channel.is_bad],
                breaks=bounds[:-1][is_filled][1:].tolist(),
                pauses=np.asarray(starts[1:] - ends[:-1] if pauses is None else pauses).tolist(),
                start=start and start + timedelta(seconds=starts[0]),
                tmins=(starts - leader.runs.starts[0]).tolist(),
                annotations=annotations,
            )
        )
    return parts


def _leader(streams: Sequence[Stream], types: Sequence[str]) -> Stream:
    edges = itertools.pairwise(bounds_of([len(stream.channels) for stream in streams]))
    ranks = [
        (not _BRAIN.isdisjoint(types[first:last]), stream.rate, stream.runs.sizes.sum())
        for stream, (first, last) in zip(streams, edges, strict=True)
    ]
    return streams[ranks.index(max(ranks))]


def _aligned(stream: Stream, runs: Runs, sizes: NDArray[np.int64]) -> Source:
    """The stream during the leader's `runs`, which take `sizes` samples at its rate."""
    recorded, bounds = stream.runs, bounds_of(stream.runs.sizes)
    is_in_step = len(recorded.starts) == len(runs.starts) and bool(
        np.all(np.abs(recorded.starts - runs.starts) * stream.rate < 1)
    )
    if is_in_step and np.array_equal(recorded.sizes, sizes):
        return stream.source

    def nothing(start: int, stop: int) -> NDArray[Any]:
        return np.full((len(stream.channels), stop - start), np.nan)

    parts: list[tuple[Source, int]] = []
    absent = 0
    for run, (start, end, size) in enumerate(zip(runs.starts, runs.ends, sizes, strict=True)):
        done = 0
        during = (
            [run]
            if is_in_step
            else np.flatnonzero((recorded.starts < end) & (recorded.ends > start))
        )
        for part in during:
            lag = (recorded.starts[part] - start) * stream.rate
            lag = round(lag) if abs(lag) >= 1 else 0  # one converter takes its channels in turn
            first, last = max(done, lag), min(size, lag + recorded.sizes[part])
            first = done if first - done <= _SLACK else first
            last = size if size - last <= _SLACK else last
            if first < last:
                held = _held(stream.source, bounds[part], bounds[part + 1], first - lag)
                parts += [(nothing, first - done), (held, last - first)]
                absent, done = absent + first - done, last
        parts.append((nothing, size - done))
        absent += size - done
    if absent:
        warn(
            f"{stream.channels[0].name} was not recorded for {absent / stream.rate:.3g} s in which "
            "other channels were, and has no values there. Check that its file is whole."
        )
    return joined([source for source, _ in parts], [size for _, size in parts])


def _held(source: Source, low: int, high: int, skipped: int) -> Source:
    """The samples from `low` + `skipped` on. Beyond `low` and `high`, the nearest is repeated."""

    def read(start: int, stop: int) -> NDArray[Any]:
        wanted = np.clip(np.arange(start, stop) + low + skipped, low, high - 1)
        return source(int(wanted[0]), int(wanted[-1]) + 1)[:, wanted - wanted[0]]

    return read


def _settled_types(channels: Sequence[Channel]) -> list[str]:
    """An amplifier calls all its channels electrodes, so their names may overrule it."""
    types = [channel.kind for channel in channels]
    electrodes = [row for row, kind in enumerate(types) if kind == "seeg"]
    _overrule(types, channels, electrodes)
    inputs = [row for row, kind in enumerate(types) if kind == "input"]
    if _BRAIN.isdisjoint(types) and inputs:
        warn(
            "The recording has no channel for electrodes, so its analogue inputs were taken for "
            "the brain's. To leave any out, name the others in picks."
        )
        types = ["seeg" if kind == "input" else kind for kind in types]
        _overrule(types, channels, inputs)
    else:
        for row in inputs:
            named = _beside_an_electrode(channels[row])
            types[row] = named if named in ("ecg", "eog", "emg") else "misc"
    return types


def _overrule(types: list[str], channels: Sequence[Channel], rows: Sequence[int]) -> None:
    names, units = [channels[row].name for row in rows], [channels[row].unit for row in rows]
    for row, named in zip(rows, cfckit.reading.channel_types(names, units=units), strict=True):
        # To be named unlike the electrodes of a cap is no reason to leave out a depth contact.
        if named != "eeg" and _beside_an_electrode(channels[row]) != "eeg":
            types[row] = named


def _beside_an_electrode(channel: Channel) -> str:
    return cfckit.reading.channel_types([channel.name, "LFP"], units=[channel.unit, None])[0]


def _tell_of_high_passes(channels: Sequence[Channel], types: Sequence[str]) -> None:
    of_brain = itertools.compress(channels, (kind in _BRAIN for kind in types))
    if cut := [channel for channel in of_brain if channel.passband[0] > _THETA]:
        warn(
            f"{cut[0].name} was recorded through a high-pass of {cut[0].passband[0]:g} Hz, so it "
            f"lacks the slow rhythms ({len(cut)} of {len(channels)} channels do). For their phase, "
            "name other channels in picks, or export the field potentials."
        )


class Copy(NamedTuple):
    """One of the channels that hold an electrode. `label` is the `variable` that selects it."""

    label: str
    electrode: Hashable
    rate: float
    passband: Passband = UNFILTERED


def best_copies(copies: Sequence[Copy]) -> set[Copy]:
    """Of each electrode's copies, that which best holds its field potentials, or the first such."""

    def unsuitability(copy: Copy) -> tuple[float, ...]:
        low, high = copy.passband
        lacks_gamma = min(copy.rate, 2 * high) < _SLOWEST_FIELD_POTENTIALS
        return low > _THETA, lacks_gamma, abs(copy.rate - _SLOWEST_FIELD_POTENTIALS), low, -high

    labels: dict[Hashable, str] = {}
    for copy in sorted(copies, key=unsuitability):
        labels.setdefault(copy.electrode, copy.label)
    return {copy for copy in copies if copy.label == labels[copy.electrode]}


def choose_copies(
    copies: Sequence[Copy],
    variable: str | None,
    path: Path,
    best: Callable[[Sequence[Copy]], set[Copy]] = best_copies,
) -> set[Copy]:
    """The copies that the user named. Otherwise the `best`, and the user hears of the rest."""
    if variable is not None:
        label = choose_stream(dict.fromkeys(copy.label for copy in copies), (), variable, path)
        return {copy for copy in copies if copy.label == label}
    kept = best(copies)
    tell_of_copies({copy.label for copy in copies if copy not in kept}, path)
    return kept


def choose_stream(
    names: Collection[str], obvious: Collection[str], variable: str | None, path: Path
) -> str:
    """The stream that the user named, or the only obvious one. Otherwise the user is asked."""
    if not names:
        raise no_signal(path)
    among = obvious if variable is None and obvious else names
    return cfckit.reading.choose(among, variable=variable, path=path)


def tell_of_copies(names: Collection[str], path: Path) -> None:
    """`names` are what `variable` takes."""
    if names:
        warn(
            f"The field potentials of {path.name} were read, and not its other signals in "
            f'{", ".join(sorted(names))}. To read those, give variable="{min(names)}".'
        )


def no_signal(path: Path) -> cfckit.InputError:
    return cfckit.InputError(
        f"{path} holds no continuous signal, only spikes, events or a header. Coupling needs the "
        "field potentials: keep all files of the session together, or export it with them."
    )
