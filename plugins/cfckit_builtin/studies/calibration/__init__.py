"""The parameters of the calibration, and its simulated backgrounds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook


class Parameters(study.Parameters):
    """Coupling is planted from the slowest of `bands` to the fastest."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "bands": {"theta": [4, 8], "gamma": [30, 45]},
        "n_participants": 20,
    }

    estimators: study.Names = Field(
        ["iplv_pac", "plv_pac", "tort_mi", "direct_mi", "pvsv"], min_length=1
    )
    """The measures of coupling to calibrate."""
    surrogates: study.Names = Field(["cut_swap", "gaussian_colored", "randperm"], min_length=1)
    """The ways to make the null. The figure of power shows the first."""
    n_surrogates: int = Field(500, ge=19)
    """Pooled null values behind each p-value."""
    n_trials: int = Field(40, ge=5)
    """Pairs of signals for each point of power. False alarms get five times as many."""
    window: float = Field(5.0, gt=0)
    """The length of a window in seconds, where it is not varied."""


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write a minute of Gaussian 1/f noise for each of several people."""

    def person(number: int) -> tuple[dict[str, Any], Any, Any]:
        rng = np.random.default_rng([parameters.seed, number])
        noise = sim.pink_noise((19, 60 * 180), sfreq=180, exponent=rng.uniform(0.8, 1.4), seed=rng)
        raw = sim.scalp_recording(noise, sfreq=180)
        return {"participant_id": f"sim-{number + 1:02d}"}, raw, {}

    sim.write_cohort(folder, map(person, range(parameters.n_participants)))
