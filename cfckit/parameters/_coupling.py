"""The parameters of studies that test coupling in windows, or search whole recordings for it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from cfckit.cohort._settings import Names
from cfckit.core._errors import InputError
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


class SearchParameters(Parameters):
    """`Parameters`, with the search of `cfckit.comodulogram` and the checks of what it finds.

    The span of `bands` bounds the phase frequencies.
    """

    group_level: ClassVar[tuple[str, ...]] = ("checks",)
    defaults: ClassVar[Mapping[str, Any]] = {"bands": {"phase": [0.75, 24]}}

    estimator: str = "depth"
    """The measure of coupling."""
    surrogate: str = "cut_swap"
    """How each recording's null is made."""
    n_surrogates: int = Field(200, ge=1)
    """Null values behind each recording's p-values."""
    max_amplitude: float = Field(200.0, ge=20)
    """The search's highest amplitude frequency in Hz, where the usable bandwidth allows it."""
    checks: Names = [  # noqa: RUF012
        *("eyes", "heartbeat", "blinks", "evoked"),
        *("harmonics", "outliers", "spectral_peak", "bands"),
    ]
    """The other explanations that a finding is checked for; see 'cfckit list check'. The first
    artefact that is found gives the verdict."""

    @property
    def grid(self) -> dict[str, Any]:
        """The arguments that give `cfckit.comodulogram` its frequencies."""
        edges = np.ravel(list(self.band_edges.values())).tolist()
        return {"phase_range": (min(edges), max(edges)), "amplitude_range": (6, self.max_amplitude)}

    def _rate_for(self, highest: float) -> float:
        """The `sufficient_rate` for amplitudes up to so many Hz."""
        return max(10.0 * math.ceil(0.4 * highest), super().sufficient_rate)

    def _check_enough_surrogates(self) -> None:
        if self.n_surrogates + 1 < (needed := 1 / self.alpha - 1e-9):
            raise InputError(
                f"With n_surrogates={self.n_surrogates}, no corrected p-value can reach "
                f"alpha={self.alpha:g}. Use {needed:.0f} surrogates or more."
            )
