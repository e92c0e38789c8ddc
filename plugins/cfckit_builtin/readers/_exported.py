"""Exported channels: the units in their labels, and the blocks between their pauses."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import cfckit
from cfckit.reading import Samples, choose
from cfckit_builtin._shared import Array
from cfckit_builtin.readers.laboratory import _runs
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples

TimeUnit = Literal["min", "s", "ms", "us"]
_TIME_UNITS: dict[TimeUnit, str] = {
    "min": r"mins?|minutes?",
    "ms": r"ms|msecs?|millis\w*",
    "us": r"[uµμ]s|usecs?|micros\w*",
    "s": r"s|secs?|seconds?",
}
_UNIT = r"([mµμun]|micro|milli)?(v|volts?)|[fp]t"


class Signal(NamedTuple):
    """One channel of LabChart during one block."""

    title: str
    rate: float
    unit: str | None
    values: Array


class Block(NamedTuple):
    """What LabChart recorded between two pauses."""

    signals: dict[int, Signal]  # by the channel's position
    date: datetime | None = None
    comments: Sequence[tuple[int, float, str]] = ()  # a channel from 1 or none, seconds, and text


def as_stream(channel: Channel, rate: float, blocks: Sequence[Array], starts: ArrayLike) -> Stream:
    """`blocks` holds the samples between the pauses, and `starts` the seconds at each's first."""
    rate, values = float(f"{rate:.9g}"), np.concatenate([[], *blocks], dtype=float)
    runs = _runs.steady_runs(starts, [len(block) for block in blocks], rate)
    return Stream([channel], rate, runs, lambda start, stop: values[None, start:stop])


def chosen(streams: Mapping[str, Stream], variable: str | None, path: Path) -> list[Stream]:
    """The channel that the user named, or else all."""
    if variable is None or not streams:
        return list(streams.values())
    return [streams[choose(streams, variable=variable, path=path)]]


def by_rate(
    streams: Sequence[Stream],
    events: Sequence[_runs.Event],
    path: Path,
    start: datetime | None = None,
    pauses: Array | None = None,
) -> list[Samples]:
    """`as_samples` for streams that are in memory. Empty ones are passed over."""
    filled = [stream for stream in streams if stream.runs.sizes.any()]
    parts = as_samples(filled, events, path, start, pauses) if filled else []
    return [dataclasses.replace(part, values=part.values[:, :]) for part in parts]


def from_blocks(blocks: Sequence[Block], path: Path, variable: str | None = None) -> list[Samples]:
    """LabChart's blocks, one after the other. A channel is NaN in those that it was off in."""
    firsts: dict[int, Signal] = {}
    for row, signal in (item for block in blocks for item in block.signals.items()):
        title, rate, unit, _ = firsts.setdefault(row, signal)
        if (signal.title, signal.unit) != (title, unit) or abs(signal.rate / rate - 1) > 1e-4:
            raise cfckit.InputError(
                f"The blocks of {path.name} differ in rate, channels or units, as for {title}. "
                "Export them one by one."
            )
    seconds = [max(len(s.values) / firsts[n].rate for n, s in b.signals.items()) for b in blocks]
    pauses = _runs.pauses_between([block.date for block in blocks], seconds)
    starts, streams, comments = _runs.starts_of(seconds, pauses), [], defaultdict(list)
    for row, (title, rate, unit, _) in sorted(firsts.items()):
        parts = [
            block.signals[row].values if row in block.signals else np.full(round(s * rate), np.nan)
            for block, s in zip(blocks, seconds, strict=True)
        ]
        streams.append(as_stream(Channel(title, unit, "eeg"), rate, parts, starts))
    if variable is not None:
        streams = chosen({stream.channels[0].name: stream for stream in streams}, variable, path)
    for block, start in zip(blocks, starts, strict=True):
        for number, time, text in block.comments:
            event = _runs.Event(start + time, text or "comment")
            comments[f"ch{number}" if number > 0 else "all"].append(event)
    return by_rate(streams, _runs.told_apart(comments), path, blocks[0].date, pauses)


def time_unit(label: str) -> TimeUnit | None:
    """The unit that a label such as ``Time (ms)`` ends in."""
    end = label.casefold().strip(" )]")
    found = (
        unit for unit, words in _TIME_UNITS.items() if re.search(rf"(?<![a-zµμ])({words})$", end)
    )
    return next(found, None)


def unit_in(label: str) -> str | None:
    """The unit that a label such as ``Cz [µV]`` or ``Cz_uV`` ends in."""
    bracketed = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", label)
    if bracketed and (len(bracketed[1]) > 1 or bracketed[1] in "V%"):
        return bracketed[1]
    *start, end = re.split(r"[_ ]", label.strip())
    return end if start and is_unit(end) else None


def is_unit(text: str) -> bool:
    """Whether this is a unit of voltage or of field."""
    return bool(re.fullmatch(_UNIT, text.casefold().strip(" ()[]")))
