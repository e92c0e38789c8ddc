"""Exported channels: the units in their labels, and their separate rates and pauses."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfckit.reading import Samples
from cfckit_builtin._shared import Array
from cfckit_builtin.readers.laboratory import _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples

TimeUnit = Literal["min", "s", "ms", "us"]
_TIME_UNITS: dict[TimeUnit, str] = {
    "min": r"mins?|minutes?",
    "ms": r"ms|msecs?|millis\w*",
    "us": r"[uµμ]s|usecs?|micros\w*",
    "s": r"s|secs?|seconds?",
}
_UNIT = r"([mµμun]|micro|milli)?(v|volts?)|[fp]t"


class Channel(NamedTuple):
    """`blocks` holds the samples between the pauses, and `starts` the seconds at each's first."""

    name: str
    blocks: Sequence[Array]
    sfreq: float
    unit: str | None
    starts: ArrayLike
    kind: str = "eeg"


def by_rate(
    channels: Sequence[Channel],
    events: Sequence[_runs.Event],
    path: Path,
    start: datetime | None = None,
    pauses: Array | None = None,
) -> list[Samples]:
    """Each run of channels at one rate. `start` and `pauses` are as in `as_samples`."""
    streams = [_stream(channel) for channel in channels if any(map(len, channel.blocks))]
    parts = as_samples(streams, events, path, start, pauses) if streams else []
    return [dataclasses.replace(part, values=part.values[:, :]) for part in parts]


def _stream(channel: Channel) -> Stream:
    rate, values = float(f"{channel.sfreq:.9g}"), np.concatenate(channel.blocks, dtype=float)
    return Stream(
        [_streams.Channel(channel.name, channel.unit, channel.kind)],
        rate,
        _runs.steady_runs(channel.starts, [len(block) for block in channel.blocks], rate),
        lambda start, stop: values[None, start:stop],
    )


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
