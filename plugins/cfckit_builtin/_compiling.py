"""How the inner loops are compiled, and how arrays reach them."""

import numba
import numpy as np

from cfckit_builtin._shared import Array

compiled = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})


def rows_of(series: Array) -> Array:
    """Series as contiguous, read-only rows, so that one compiled version serves all inputs."""
    rows = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
    rows.flags.writeable = False
    return rows
