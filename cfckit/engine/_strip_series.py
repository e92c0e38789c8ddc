"""The series of each strip, filtered no more often than they must be."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from cfckit.engine._axes import TIME_AXIS, Channels, Index
from cfckit.engine._plan import Plan
from cfckit.engine._series import Need, Series, decompose_channels
from cfckit.engine._tasks import Inputs
from cfckit.engine._threads import Threads
from cfckit.engine._tiles import Strip
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans


class StripSeries:
    """Decomposes the channels of plans that differ only in their probes and windows.

    Each channel is filtered at most once per band as a source, and once as a target. Sources are
    held for as long as the strips stay in the same groups, and targets are not held at all.
    """

    def __init__(self, plans: Sequence[Plan], pool: Threads) -> None:
        probes = [probe for plan in plans for probe in plan.probes]
        self._plan, self._pool = plans[0], pool
        self._source_needs = list(dict.fromkeys(probe.source_need for probe in probes))
        self._target_needs = list(dict.fromkeys(probe.target_need for probe in probes))
        self._held_groups: slice | None = None
        self._held_sources: Series = {}

    @property
    def n_series(self) -> int:
        """How many series a channel pair needs."""
        return len(self._source_needs) + len(self._target_needs)

    def inputs(self, strip: Strip) -> list[Inputs]:
        """For each tile of the strip."""
        channels = strip.channels(self._plan.layout)
        if strip.groups != self._held_groups:
            self._held_sources, self._held_groups = {}, strip.groups
            if self._are_alike(channels):
                self._held_sources = self._both_sides(channels)
                return self._by_tile(strip, targets=self._held_sources)
            self._held_sources = self._sources(channels)
        if self._sources_hold_all_targets():
            held = self._held_sources
            targets = {need: held[need][:, strip.targets] for need in self._target_needs}
        else:
            targets = self._targets(channels)
        return self._by_tile(strip, targets)

    def _are_alike(self, channels: Channels) -> bool:
        """Whether the sources are the very signals that the targets are."""
        return not self._plan.reverse_source and np.array_equal(channels.sources, channels.targets)

    def _sources_hold_all_targets(self) -> bool:
        layout = self._plan.layout
        same_channels = self._are_alike(Channels(layout.sources, layout.targets))
        return same_channels and set(self._target_needs) <= set(self._source_needs)

    def _sources(self, channels: Channels) -> Series:
        plan = self._plan
        signals = _reversed(plan.signals) if plan.reverse_source else plan.signals
        return self._decompose(channels.sources, signals, self._source_needs, channels)

    def _targets(self, channels: Channels) -> Series:
        return self._decompose(channels.targets, self._plan.signals, self._target_needs, channels)

    def _both_sides(self, channels: Channels) -> Series:
        needs = self._source_needs + self._target_needs
        return self._decompose(channels.sources, self._plan.signals, needs, channels)

    def _decompose(
        self, rows: Index, signals: Signals, needs: list[Need], channels: Channels
    ) -> Series:
        method = self._plan.decomposition
        return decompose_channels(
            rows, signals, method, needs, self._pool, partners=channels.sources
        )

    def _by_tile(self, strip: Strip, targets: Series) -> list[Inputs]:
        inputs = []
        for tile in strip.tiles:
            sources = {
                need: self._held_sources[need][:, tile.sources] for need in self._source_needs
            }
            inputs.append(Inputs(sources, targets, self._plan.signals, share=False))
        return inputs


def _reversed(signals: Signals) -> Signals:
    # Reversed in place, an epoch's steady rhythm would still fit that epoch's envelope.
    _, n_samples = signals.samples.shape
    return dataclasses.replace(
        signals,
        samples=np.flip(signals.samples, TIME_AXIS),
        spans=_mirrored(signals.spans, n_samples),
        unbroken=_mirrored(signals.unbroken, n_samples),
    )


def _mirrored(spans: Spans, n_samples: int) -> Spans:
    """The last span comes first, and each one's stop becomes its start."""
    return n_samples - np.flip(spans)
