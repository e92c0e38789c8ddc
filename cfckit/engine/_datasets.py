"""Running plans, and gathering their tiles into labelled arrays."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.engine._plan import Plan, band_coords
from cfckit.engine._preferred_phase import PREFERRED_PHASE, has_preferred_phase
from cfckit.engine._scan import scan
from cfckit.engine._threads import threads
from cfckit.io._inputs import report_gaps


def compute(plans: Sequence[Plan], n_jobs: int | None) -> list[xr.Dataset]:
    """A Dataset for each plan, along ``band_pair`` and ``window``."""
    plans = [
        dataclasses.replace(plan, with_preferred_phase=any(map(has_preferred_phase, plan.probes)))
        for plan in plans
    ]
    for plan in plans:
        plan.check_size(len(plan.probes) * len(plans) * _bytes_per_value(plan))
    gaps = report_gaps(plans[0].signals, plans[0].layout.rows)
    stores = [_allocate(plan) for plan in plans]
    with threads(n_jobs) as pool:
        for piece in scan(plans, pool):
            store = stores[piece.plan]
            for name, values in {**piece.outcome._asdict(), **piece.details}.items():
                if name in piece.details and name not in store:
                    store[name] = np.full_like(store["value"], np.nan)
                if name == "null" and name in store:
                    # Gaps change the number of surrogates that a channel can have, or needs.
                    count = min(len(values), len(store[name]))
                    store[name][:count, piece.probe, *piece.place] = values[:count]
                elif name in store:
                    store[name][piece.probe, *piece.place] = values
    return [_labelled(plan, store, gaps) for plan, store in zip(plans, stores, strict=True)]


def _bytes_per_value(plan: Plan) -> int:
    """With all that accompanies the value."""
    n_kept = plan.null.count if plan.null and plan.keep_null else 0
    return 4 + 4 * plan.with_preferred_phase + 12 * bool(plan.null) + 12 * n_kept


def _allocate(plan: Plan) -> dict[str, Any]:
    shape = (len(plan.probes), len(plan.windows), *plan.layout.shape)
    arrays: dict[str, Any] = {"value": np.full(shape, np.nan, np.float32)}
    if plan.null:
        arrays |= {"pvalue": np.full(shape, np.nan), "zscore": np.full(shape, np.nan, np.float32)}
        if plan.keep_null:
            arrays["null"] = np.full((plan.null.count, *shape), np.nan, np.float32)
    if plan.with_preferred_phase:
        arrays[PREFERRED_PHASE] = np.full(shape, np.nan, np.float32)
    return arrays


def _labelled(plan: Plan, arrays: dict[str, Any], gaps: dict[str, str]) -> xr.Dataset:
    dims = ("band_pair", "window", *plan.layout.dims)
    return xr.Dataset(
        {
            name: (
                ("surrogate", *dims) if name == "null" else dims,
                array.reshape(array.shape[:-3] + plan.layout.result_shape),
            )
            for name, array in arrays.items()
        },
        coords={
            "band_pair": [probe.label for probe in plan.probes],
            **band_coords("band_pair", plan.probes),
            **plan.windows.coords(plan.signals),
            **plan.layout.coords,
            **(plan.null.coords if plan.null and plan.keep_null else {}),
        },
        attrs=plan.attrs() | gaps,
    )
