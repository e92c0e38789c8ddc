"""Holding observed values against those of surrogates."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Estimator
from cfckit.engine._axes import GROUP_AXIS, SURROGATE_AXIS, WINDOW_AXIS
from cfckit.engine._plan import Plan
from cfckit.engine._tally import Tally

Array = NDArray[Any]

_WORTH_NO_COPY = 2**17  # values; fewer are copied in less time than it takes to go run by run


class Outcome(NamedTuple):
    """Arrays whose last axes are (n_windows, n_groups, n_sources, n_targets)."""

    value: Array
    pvalue: Array | None = None
    zscore: Array | None = None
    null: Array | None = None

    def of_targets(self, targets: slice) -> "Outcome":
        tests = self.pvalue, self.zscore, self.null
        return Outcome(
            self.value[..., targets],
            *(None if array is None else array[..., targets] for array in tests),
        )


def tested(estimator: Estimator, values: Array) -> Array:
    """The statistic that is held against the null."""
    return values if estimator.statistic is None else estimator.statistic(values)


class Comparison:
    """Observed values, and the surrogates' values as they come in, in order."""

    def __init__(self, plan: Plan, estimator: Estimator, observed: Array) -> None:
        assert plan.null is not None
        self._null, self._estimator, self._observed = plan.null, estimator, observed
        # Each channel pair has a null distribution: one for all its windows, or one in each.
        first_cell_axis = GROUP_AXIS if plan.null.pools_windows else WINDOW_AXIS
        self._n_cells = math.prod(observed.shape[first_cell_axis:])
        tail = None if plan.max_p is None else math.floor(plan.max_p * (plan.null.size + 1)) + 1
        self._tally = Tally(tested(estimator, observed).reshape(-1, self._n_cells), tail)
        self._kept: list[Array] | None = [] if plan.keep_null else None
        self._done = 0

    def add(self, values: Array) -> None:
        """Take in the values of the next surrogates, stacked along a first axis."""
        statistic = tested(self._estimator, values)
        surrogates = slice(self._done, self._done + len(statistic))
        self._done = surrogates.stop
        usable = None if self._null.usable is None else self._null.usable[surrogates]
        if self._kept is not None:
            kept = statistic.copy()
            if usable is not None:
                kept[~usable] = np.nan
            self._kept.append(kept)
        rows = statistic.reshape(-1, self._n_cells)
        if usable is None:
            self._tally.add(rows)
        elif rows.size < _WORTH_NO_COPY or len(rows) != usable.size:
            self._tally.add(statistic[usable].reshape(-1, self._n_cells))
        else:
            changes = np.flatnonzero(np.diff(usable.ravel(), prepend=False, append=False))
            for first, stop in changes.reshape(-1, 2):
                self._tally.add(rows[first:stop])

    def finish(self) -> Outcome:
        pvalue, zscore = self._tally.finish(self._null.p_rule)
        null = np.concatenate(self._kept, SURROGATE_AXIS) if self._kept else None
        shape = self._observed.shape
        return Outcome(self._observed, pvalue.reshape(shape), zscore.reshape(shape), null)
