"""Which channels are paired."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cfckit.core._errors import InputError, unknown
from cfckit.engine._axes import Index, PairShape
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
        n_groups, n_sources = self.sources.shape
        return PairShape(n_groups, n_sources, self.targets.shape[1])

    @property
    def result_shape(self) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims)

    @property
    def rows(self) -> Index:
        """The channels that take part, each once and in order."""
        return np.union1d(self.sources, self.targets)

    def take(self, groups: slice | Index, sources: slice | Index, targets: slice | Index) -> Self:
        """Some of the pairs. `dims` and `coords` remain those of the whole."""
        return replace(
            self, sources=self.sources[groups][:, sources], targets=self.targets[groups][:, targets]
        )

    def one_by_one(self) -> Self:
        """The same pairs, each as a group of its own."""
        sources, targets = np.broadcast_arrays(self.sources[:, :, None], self.targets[:, None])
        return replace(self, sources=sources.reshape(-1, 1), targets=targets.reshape(-1, 1))


def make_layout(pairs: Pairs, channels: list[str], known: list[str]) -> Layout:
    """The layout for "within", "all" or a list of (source, target). Indices count the `known`."""
    every = np.arange(len(channels))
    if isinstance(pairs, str):
        if pairs == "within":
            return Layout(every[:, None], every[:, None], ("channel",), {"channel": channels})
        if pairs == "all":
            dims = "source", "target"
            return Layout(every[None], every[None], dims, dict.fromkeys(dims, channels))
    listed: list[Any] = [] if isinstance(pairs, str) else list(pairs)
    if not listed or any(np.shape(pair) != (2,) for pair in listed):
        raise InputError(
            f'pairs={pairs!r} is not usable. Give "within", "all", or a list of (source, target).'
        )
    rows = np.array([[_row(channel, channels, known) for channel in pair] for pair in listed])
    names = np.array(channels)[rows]
    coords = {
        "pair": [f"{source} → {target}" for source, target in names],
        "source": ("pair", names[:, 0]),
        "target": ("pair", names[:, 1]),
    }
    return Layout(rows[:, :1], rows[:, 1:], ("pair",), coords)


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
