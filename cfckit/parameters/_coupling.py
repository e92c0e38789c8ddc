"""The parameters of studies that test coupling in windows."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from cfckit.parameters._base import Parameters


class WindowParameters(Parameters):
    """`Parameters`, with the windows and the null of `cfckit.coupling`."""

    window: float = Field(2.0, gt=0)
    """The length of a window in seconds."""
    step: float | None = Field(None, gt=0)
    """Seconds from one window to the next. Without it, windows do not overlap."""
    surrogate: str = "cut_swap"
    """How the null is made."""
    n_surrogates: int = Field(10_000, ge=1)
    """Null values behind each p-value."""
    null: Literal["pooled", "per_window", "within_window"] = "pooled"
    """Which surrogate windows a window is compared with."""
    p_rule: Literal["plus_one", "proportion"] = "plus_one"
    """Whether p is (k + 1) / (n + 1) or k / n."""

    @property
    def engine_settings(self) -> Mapping[str, Any]:
        """The keyword arguments that these parameters give to `cfckit.coupling`."""
        own = set(WindowParameters.model_fields) - set(Parameters.model_fields)
        return self.model_dump(include=own | {"estimator", "bands", "decomposition", "n_jobs"})


class CouplingParameters(WindowParameters):
    """`WindowParameters`, with one estimator."""

    estimator: str = "depth"
    """The measure of coupling."""
