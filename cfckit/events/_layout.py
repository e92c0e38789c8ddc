"""The cells of a result on events: pairs of channels, and groups of events such as stages."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cfckit.core._errors import unknown
from cfckit.engine._axes import Array
from cfckit.engine._pairs import Pairs, make_layout
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.events._given import of_channel
from cfckit.events._shifts import Stage
from cfckit.events._traces import Traces

Cell = tuple[int, int]  # the numbers of a group and of a pair
Parts = list[tuple[Stage, Array]]  # the times of a cell's events, in each stage that has some


class Cells:
    """A pair's source gives the rhythm or the reference, and its target gives the events."""

    def __init__(self, traces: Traces, events: pd.DataFrame, pairs: Pairs, by: str | None) -> None:
        layout = make_layout(pairs, traces.channels, traces.signals.known_channels)
        flat = layout.one_by_one()
        self.pairs = [
            (traces.channels[source], traces.channels[target])
            for source, target in zip(flat.sources[:, 0], flat.targets[:, 0], strict=True)
        ]
        self.sources = list(dict.fromkeys(source for source, _ in self.pairs))
        keys = dict.fromkeys(key for key in ("unit" if "unit" in events else None, by) if key)
        levels = {key: _groups(traces, events, key) for key in keys}
        self.groups = [dict(zip(keys, each, strict=True)) for each in product(*levels.values())]
        self.coords: dict[str, Any] = layout.coords | levels
        self.dims = (*keys, *layout.dims)
        self.shape = (*map(len, levels.values()), *layout.result_shape)
        self._events = {name: of_channel(events, name) for _, name in self.pairs}

    def targets(self, source: str) -> Iterator[tuple[int, pd.DataFrame]]:
        """The number of each pair with this source, and its events."""
        for number, pair in enumerate(self.pairs):
            if pair[0] == source:
                yield number, self._events[pair[1]]

    def of(self, source: str, stages: list[Stage]) -> Iterator[tuple[Cell, Parts]]:
        """Each cell with this source that has events in its good signal."""
        for number, events in self.targets(source):
            for index, group in enumerate(self.groups):
                is_chosen = np.ones(len(events), bool)
                for key in group.keys() - {"stage"}:
                    is_chosen &= (events[key] == group[key]).to_numpy(bool)
                times = np.sort(events["time"].to_numpy()[is_chosen])
                own = [stage for stage in stages if group.get("stage", stage.name) == stage.name]
                parts = [(stage, times[stage.holds(times)]) for stage in own]
                if parts := [part for part in parts if len(part[1])]:
                    yield (index, number), parts

    def filled(self, found: Mapping[Cell, Any], empty: Any) -> Array:
        """What was found of each cell, in the result's shape, followed by the shape of `empty`."""
        values = np.tile(empty, (len(self.groups), len(self.pairs), *[1] * np.ndim(empty)))
        for cell, value in found.items():
            values[cell] = value
        return values.reshape(*self.shape, *np.shape(empty))


def _groups(traces: Traces, events: pd.DataFrame, by: str) -> list[Any]:
    if by == "stage":
        return list(traces.stages)
    if by not in events or by in ("channel", "time"):
        choices = {"stage", *map(str, events)} - {"channel", "time"}
        raise unknown("column of the events to group by", by, sorted(choices))
    is_listed = isinstance(events[by].dtype, pd.CategoricalDtype)
    return list(events[by].cat.categories if is_listed else events[by].dropna().unique())


def tested(statistics: Array) -> dict[str, Array]:
    """``zscore``, ``pvalue`` and ``pvalue_corrected``, which is by all cells' largest z.

    The last axis holds the observed statistic, and then its null. A cell without a test is NaN.
    """
    values = np.moveaxis(statistics, -1, 0)
    if len(values) == 1:
        return dict.fromkeys(["zscore", "pvalue", "pvalue_corrected"], np.nan * values[0])
    spread = values.std(axis=0)
    zscores = (values - values.mean(axis=0)) / np.where(spread > 1e-6, spread, np.inf)
    largest = (
        np.nan_to_num(zscores[1:], nan=-np.inf)
        .reshape(len(values) - 1, -1)
        .max(axis=1, initial=-np.inf)
    )
    pvalue = resampling_pvalue(values[0].astype(np.float32), values[1:])
    corrected = np.maximum(pvalue, resampling_pvalue(zscores[0].astype(np.float32), largest))
    return {"zscore": zscores[0], "pvalue": pvalue, "pvalue_corrected": corrected}
