"""Recordings in MATLAB's and NumPy's files, whichever program laid them out."""

from pathlib import Path
from typing import Any

import cfckit
from cfckit_builtin.readers.matlab import _bare, _exports, _fieldtrip


def read_matlab(
    path: Path, *, channel_names: list[str] | None = None, variable: str | None = None
) -> Any:
    """MATLAB (v5, v7.3): FieldTrip, exports of Spike2, LabChart and Plexon, or bare arrays."""
    arrays = cfckit.reading.read_arrays(path)
    for layout in (_fieldtrip.fieldtrip, *_exports.LAYOUTS):
        if found := layout(arrays, path, variable):
            return found
    return _bare.bare(arrays, path, variable, len(channel_names or ()))


def read_numpy(
    path: Path, *, channel_names: list[str] | None = None, variable: str | None = None
) -> Any:
    """NumPy: one array, or one vector for each channel."""
    return _bare.bare(cfckit.reading.read_arrays(path), path, variable, len(channel_names or ()))


MATLAB = cfckit.Reader("matlab", (".mat",), read_matlab, generic=True, title="MATLAB")
NUMPY = cfckit.Reader("numpy", (".npy", ".npz"), read_numpy, generic=True, title="NumPy")
