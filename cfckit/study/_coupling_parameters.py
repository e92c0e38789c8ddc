"""The parameters of a study that tests coupling in windows, with one surrogate."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from cfckit.study._parameters import Parameters

_NULLS = {
    "pooled": (
        "pooled over all windows of surrogate recordings, for each channel pair and band pair"
    ),
    "per_window": "from the same window of surrogate recordings",
    "within_window": "from surrogates of that window alone",
}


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

    def describe_null(self, *sizes: int) -> str:
        """The sentence of a methods paragraph about a null of one size, or of several.

        Parameters
        ----------
        *sizes : int
            The numbers of null values that were used, as in the results' attribute ``n_null``.
            Give at least one.

        Returns
        -------
        str
            It gives their range, the kind of null, the surrogate and the rule for p.
        """
        return (
            "Each value was compared with "
            f"{' to '.join(f'{n:,}' for n in sorted({min(sizes), max(sizes)}))} null values "
            f"{_NULLS[self.null]}, made by {self.describe('surrogate')}; p was "
            f"{'(k + 1) / (n + 1)' if self.p_rule == 'plus_one' else 'k / n'}."
        )


class CouplingParameters(WindowParameters):
    """`WindowParameters`, with one estimator."""

    estimator: str = "depth"
    """The measure of coupling."""
