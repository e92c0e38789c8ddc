"""The parameters of the quick look."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

import cfckit
from cfckit import study

_PHASES = {
    "slow": ([2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], 2.0),
    "beta": ([14, 16, 19, 22, 26, 30], 4.0),
}


class Parameters(study.Parameters):
    """The span of `bands` bounds the phase frequencies."""

    takes_one_recording: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = ("n_findings",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "bands": {"phase": [0.75, 24]},
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "reject"],
    }

    n_participants: int = Field(1, ge=1, le=1)
    """The quick look simulates one recording."""
    estimator: str = "depth"
    """The measure of coupling."""
    surrogate: str = "cut_swap"
    """How the null is made."""
    n_surrogates: int = Field(500, ge=1)
    """Null values behind each p-value."""
    max_amplitude: float = Field(200.0, ge=20)
    """The highest amplitude frequency in Hz, where the usable bandwidth allows it."""
    n_findings: int = Field(4, ge=1)
    """How many findings are shown with their figures. The table lists them all."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.n_surrogates + 1 < (needed := 1 / self.alpha - 1e-9):
            raise ValueError(
                f"With n_surrogates={self.n_surrogates}, no corrected p-value can reach "
                f"alpha={self.alpha:g}. Use {needed:.0f} surrogates or more."
            )
        return self

    @property
    def sufficient_rate(self) -> float:
        return 5 * self.max_amplitude

    @property
    def phase_range(self) -> tuple[float, float]:
        """The lowest and the highest phase frequency, in Hz."""
        edges = np.ravel(list(self.band_edges.values()))
        return float(edges.min()), float(edges.max())

    def grids(self, sfreq: float) -> dict[str, dict[str, Any]]:
        """The even grids of slow and of beta phases that `scan` uses instead of the search."""
        step = 10 if min(self.max_amplitude, 0.48 * sfreq) > 100 else 5
        ceiling, (lowest, highest), grids = 0.48 * sfreq, self.phase_range, {}
        for name, (centres, width) in _PHASES.items():
            fitting = [
                f
                for f in centres
                if np.ceil((2 * f + width) / step) * step <= min(self.max_amplitude, ceiling - f)
            ]
            if phase := [f for f in fitting if lowest <= f <= highest]:
                low, high = 2 * phase[-1] + width, min(self.max_amplitude, ceiling - phase[-1])
                amplitude = np.arange(np.ceil(low / step) * step, high + 1e-9, step).tolist()
                grids[name] = {"phase": phase, "phase_width": width, "amplitude": amplitude}
        if not grids:
            raise cfckit.InputError(
                "bands holds no phase frequency from 2 to 30 Hz that the rate leaves room for. "
                "Widen it."
            )
        return grids
