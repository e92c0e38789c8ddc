"""P-values corrected by the maximum z-score."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError, check_choice
from cfckit.core._registry import get
from cfckit.engine._inference import tested


def max_zscore_pvalues(result: xr.Dataset, *, over: str | Sequence[str]) -> xr.DataArray:
    """P-values that bound the chance of any false alarm along the dimensions `over`.

    Each cell's z-score is held against every surrogate's largest. The data count as one more
    surrogate when the cells are put on one scale, which keeps the test exact.

    Parameters
    ----------
    result : Dataset
        From `cfckit.coupling` with ``keep_null=True``.
    """
    if "null" not in result:
        raise InputError(
            "The result holds no null. Compute it with a surrogate and keep_null=True."
        )
    observed = result["value"]
    dims = [over] if isinstance(over, str) else list(over)
    for dim in dims:
        check_choice("dimension", dim, [str(name) for name in observed.dims])
    statistic = tested(get("estimator", result.attrs["estimator"]), observed.values)
    null = result["null"].transpose("surrogate", *observed.dims).values
    values = np.ma.masked_invalid(np.concatenate([statistic[None], null]).astype(float))
    scores = ((values - values.mean(axis=0)) / values.std(axis=0)).filled(-np.inf)
    largest = scores[1:].max(tuple(1 + observed.dims.index(dim) for dim in dims), keepdims=True)
    extra = result.attrs["p_rule"] == "plus_one"
    pvalues = ((largest >= scores[0]).sum(axis=0) + extra) / (len(null) + extra)
    return observed.copy(data=np.where(np.isnan(statistic), np.nan, pvalues)).rename(
        "pvalue_corrected"
    )
