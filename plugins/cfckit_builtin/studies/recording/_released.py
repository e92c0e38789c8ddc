"""The calls that copies of the notebook of version 0.1.0 make."""

import xarray as xr

import cfckit
from cfckit.study import Recording
from cfckit_builtin.studies.recording._findings import engine_settings, join_grids
from cfckit_builtin.studies.recording._parameters import Parameters


def scan(recording: Recording, p: Parameters) -> xr.Dataset:
    """The comodulograms on one grid, corrected over all their cells and channels."""
    raw, settings = recording.raw, engine_settings(recording, p)
    return join_grids(
        {
            name: cfckit.comodulogram(raw, correct_channels=True, **grid, **settings)
            for name, grid in p.grids(raw.info["sfreq"]).items()
        }
    )
