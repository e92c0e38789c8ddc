"""How the inner loops are compiled, and how arrays reach them."""

import functools

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from cfckit_builtin._shared import Array

compiled = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract"})


@functools.cache
def compiles_for(feature: str) -> bool:
    """Whether numba may use an instruction set, by LLVM's name for it.

    numba keys its cache on the same list, so the answer may be compiled into a loop.
    """
    chosen = numba.config.CPU_FEATURES
    return f"+{feature}" in (get_host_cpu_features() if chosen is None else chosen).split(",")


def rows_of(series: Array) -> Array:
    """Series as contiguous, read-only rows, so that one compiled version serves all inputs."""
    rows = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
    rows.flags.writeable = False
    return rows
