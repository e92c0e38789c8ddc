"""Exported channels that each come with a rate, a unit and pauses of their own."""

import dataclasses
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfckit.reading import Samples
from cfckit_builtin._shared import Array
from cfckit_builtin.readers.laboratory import _choices, _runs
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples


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
) -> list[Samples]:
    """Each run of channels at one rate. `start` is the date at time 0 of their clock."""
    streams = [_stream(channel) for channel in channels if any(map(len, channel.blocks))]
    parts = as_samples(streams, events, path, start) if streams else []
    return [dataclasses.replace(part, values=part.values[:, :]) for part in parts]


def with_pauses(parts: Sequence[Samples], pauses: Array) -> list[Samples]:
    """For blocks that lie on a made-up clock, because some pauses are of unknown length."""
    return [dataclasses.replace(part, pauses=pauses.tolist()) for part in parts]


def _stream(channel: Channel) -> Stream:
    rate, values = float(f"{channel.sfreq:.9g}"), np.concatenate(channel.blocks, dtype=float)
    return Stream(
        [_choices.Channel(channel.name, channel.unit, channel.kind)],
        rate,
        _runs.steady_runs(channel.starts, [len(block) for block in channel.blocks], rate),
        lambda start, stop: values[None, start:stop],
    )
