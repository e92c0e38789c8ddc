"""Channels that each come with a rate, a unit and a start of their own."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfckit.reading import Samples
from cfckit_builtin._shared import Array


class Channel(NamedTuple):
    """`blocks` holds the samples between the pauses, and `start` the seconds at the first."""

    name: str
    blocks: Sequence[Array]
    sfreq: float
    unit: str | None
    start: float = 0.0


def by_rate(channels: Sequence[Channel]) -> list[Samples]:
    """Each run of channels at one rate, from when all have begun. Short ones end in NaN."""
    start, parts = max((channel.start for channel in channels), default=0), []
    for (rate, _), run in itertools.groupby(channels, _layout):
        own = list(run)
        blocks = [list(channel.blocks) for channel in own]
        for channel, pieces in zip(own, blocks, strict=True):
            pieces[0] = pieces[0][int((start - channel.start) * rate + 1e-6) :]
        sizes = [_common_size(list(map(len, same))) for same in zip(*blocks, strict=True)]
        values, firsts = np.full((len(own), sum(sizes)), np.nan), np.cumsum([0, *sizes[:-1]])
        for row, pieces in zip(values, blocks, strict=True):
            for piece, first, size in zip(pieces, firsts, sizes, strict=True):
                row[first:][: min(size, len(piece))] = piece[:size]
        parts.append(
            Samples(
                values,
                sfreq=rate,
                names=[channel.name for channel in own],
                units=[channel.unit for channel in own],
                breaks=firsts[1:].tolist(),
            )
        )
    return parts


def _layout(channel: Channel) -> tuple[float, int]:
    return float(f"{channel.sfreq:.9g}"), len(channel.blocks)


def _common_size(sizes: list[int]) -> int:
    """Channels that are sampled in turn may differ by a sample, which is no gap."""
    return min(sizes) if max(sizes) - min(sizes) <= 2 else max(sizes)
