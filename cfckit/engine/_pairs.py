"""Which channels are paired."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfckit.core._errors import InputError, unknown
from cfckit.engine._axes import Channels, Index, PairShape
from cfckit.io._channels import meant

Pairs = str | Sequence[tuple[str, str]] | Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Layout:
    """Groups of channels; within a group, every source meets every target.

    All pairs are one group of every channel. A list of pairs is many groups of one source and
    one target.
    """

    sources: Index  # (n_groups, n_sources)
    targets: Index  # (n_groups, n_targets)
    dims: tuple[str, ...]
    coords: dict[str, Any]

    @property
    def shape(self) -> PairShape:
        return Channels(self.sources, self.targets).shape

    @property
    def result_shape(self) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims)

    @property
    def rows(self) -> Index:
        """The channels that take part."""
        return Channels(self.sources, self.targets).rows

    def one_by_one(self) -> "Layout":
        """The same pairs, each as a group of its own."""
        sources, targets = np.broadcast_arrays(self.sources[:, :, None], self.targets[:, None])
        return Layout(sources.reshape(-1, 1), targets.reshape(-1, 1), self.dims, self.coords)


def make_layout(pairs: Pairs, channels: list[str], known: list[str]) -> Layout:
    """The layout for "within", "all" or a list of (source, target). Indices count the `known`."""
    every = np.arange(len(channels))
    if isinstance(pairs, str):
        if pairs == "within":
            return Layout(every[:, None], every[:, None], ("channel",), {"channel": channels})
        if pairs == "all":
            coords = {"source": channels, "target": channels}
            return Layout(every[None], every[None], ("source", "target"), coords)
    listed: list[Any] = [] if isinstance(pairs, str) else list(pairs)
    if not listed or any(np.shape(pair) != (2,) for pair in listed):
        raise InputError(
            f'pairs={pairs!r} is not usable. Give "within", "all", or a list of (source, target).'
        )
    rows = np.array([[_row(channel, channels, known) for channel in pair] for pair in listed])
    names = np.array(channels)[rows]
    return Layout(
        rows[:, :1],
        rows[:, 1:],
        ("pair",),
        {
            "pair": [f"{source} → {target}" for source, target in names],
            "source": ("pair", names[:, 0]),
            "target": ("pair", names[:, 1]),
        },
    )


def _row(channel: Any, channels: list[str], known: list[str]) -> int:
    name = meant(channel, known)
    if name in channels:
        return channels.index(name)
    if name in known:
        which = repr(name) if isinstance(channel, str) else f"{name!r} (index {channel})"
        raise InputError(
            f"There is no picked channel {which}: it is marked bad, or left out by picks or by its "
            "type. Add it to picks. An index counts all channels of the data, in pairs as in picks."
        )
    raise unknown("picked channel", channel, channels)
