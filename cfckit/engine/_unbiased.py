"""Values that can be pooled over recordings of any length.

Noise inflates every measure of coupling, and the more so the shorter the recording. The product of
two independent parts' vectors is free of that. Without coupling it is as often below 0 as above,
which a value less its null's mean is not: that is skewed, by an amount that follows the length, and
a permutation test takes the skew for a difference.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.special
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._components import Estimator
from cfckit.core._errors import InputError
from cfckit.engine._comparison import tested
from cfckit.engine._plan import Plan
from cfckit.engine._preferred_phase import PREFERRED_PHASE
from cfckit.engine._windows import Windows

Array = NDArray[Any]
_QUARTERS = range(4)


class Response(NamedTuple):
    """Whether values grow with the coupling (1) or its square (2), and with modulation at all."""

    degree: int
    sees_phase: bool


def in_quarters(plan: Plan) -> Plan:
    """The plan of one window as four, without a test."""
    length = plan.windows.length // len(_QUARTERS)
    starts = plan.windows.starts[0] + length * np.array(_QUARTERS)
    windows = Windows(starts, length, length, np.zeros_like(starts), np.full_like(starts, length))
    return dataclasses.replace(plan, windows=windows, null=None)


def as_details(**quarters: Array | None) -> Mapping[str, Array]:
    """Arrays of four windows, as four arrays each of the one whole window."""
    given = {name: values for name, values in quarters.items() if values is not None}
    return {f"{name} {i}": values[i : i + 1] for name, values in given.items() for i in _QUARTERS}


def with_strength(result: xr.Dataset, estimator: Estimator, response: Response) -> xr.Dataset:
    """The result with ``strength`` and that of each half, in place of its quarters."""

    def length(statistic: Array) -> Array:
        return np.abs(statistic) ** (1 / response.degree)

    sizes = [length(tested(estimator, result[f"value {i}"].values)) for i in _QUARTERS]
    if response.sees_phase and f"{PREFERRED_PHASE} 0" in result:
        a, b, c, d = (
            size * np.exp(1j * result[f"{PREFERRED_PHASE} {i}"].values)
            for i, size in enumerate(sizes)
        )
        # The outer quarters against the inner ones, which a drift changes alike.
        whole, first, second = _product((a + d) / 2, (b + c) / 2), _product(a, b), _product(c, d)
        how = "the product of its estimates from the outer and the inner quarters of the signal"
    elif "null" in result:
        how = "its square less that of one surrogate"
        observed = length(tested(estimator, result["value"].values))
        whole = observed**2 - length(result["null"].values[0]) ** 2
        first, second = sizes[0] * sizes[1], sizes[2] * sizes[3]
    else:
        raise InputError(
            f"{estimator.name} is blind to phase, so only a surrogate can tell its bias. "
            "Give one, or leave out unbiased."
        )
    found = {"strength": whole, "strength_first_half": first, "strength_second_half": second}
    quarters = [f"{name} {i}" for name in ("value", PREFERRED_PHASE) for i in _QUARTERS]
    result = result.drop_vars(quarters, errors="ignore").assign_attrs(strength=how)
    return result.assign(
        {name: result["value"].copy(data=own.astype(np.float32)) for name, own in found.items()}
    )


def _product(one: Array, other: Array) -> Array:
    return (one * other.conj()).real


def normal_scores(result: xr.Dataset, estimator: Estimator) -> xr.DataArray:
    """Each value's mid-rank among its surrogates, as a quantile of the normal distribution."""
    observed, null = tested(estimator, result["value"].values), result["null"].values
    count = np.isfinite(null).sum(axis=0)
    below = (null < observed).sum(axis=0) + (null == observed).sum(axis=0) / 2
    scores = scipy.special.ndtri((below + 0.5) / (count + 1)).astype(np.float32)
    return result["value"].copy(data=np.where(np.isfinite(observed) & (count > 0), scores, np.nan))
