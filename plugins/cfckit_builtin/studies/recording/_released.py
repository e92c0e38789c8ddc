"""The calls that copies of the notebook of version 0.1.0 make."""

import numpy as np
import pandas as pd
import xarray as xr

import cfckit
from cfckit import checks
from cfckit.study import Recording
from cfckit_builtin.studies.recording._findings import Checker, findings
from cfckit_builtin.studies.recording._follow_up import engine_settings
from cfckit_builtin.studies.recording._parameters import Parameters


def scan(recording: Recording, p: Parameters) -> xr.Dataset:
    """The comodulograms of `p.grids` as one, corrected over all their cells and channels.

    Frequencies above the usable bandwidth are NaN.
    """
    raw, settings = recording.raw, engine_settings(recording, p)
    grids = p.grids(raw.info["sfreq"])
    parts = [
        cfckit.comodulogram(raw, correct_channels=True, **grid, **settings).drop_vars("too_narrow")
        for grid in grids.values()
    ]
    whole = xr.concat(parts, "phase", join="outer")
    whole["pvalue_corrected"] = np.minimum(1, whole["pvalue_corrected"] * len(parts))
    whole = whole.where(whole["amplitude"] <= checks.usable_bandwidth(raw)[0])
    names = [name for name, grid in grids.items() for _ in grid["phase"]]
    return whole.assign_coords(grid=("phase", names))


def judge(
    result: xr.Dataset, recording: Recording, p: Parameters, check: Checker | None = None
) -> pd.DataFrame:
    """The first `n_findings` of `findings`."""
    n_grids = len(np.unique(result["grid"])) if "grid" in result.coords else 1
    if p.n_surrogates + 1 < (needed := n_grids / p.alpha - 1e-9):
        raise cfckit.InputError(
            f"With n_surrogates={p.n_surrogates}, no corrected p-value can reach "
            f"alpha={p.alpha:g}. Use {needed:.0f} surrogates or more."
        )
    return findings(result, recording, p, check).head(p.n_findings)
