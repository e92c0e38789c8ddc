"""Refusing numbers so large that a test's sums would overflow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError

_LARGEST = 1e70  # fourth powers must fit into double precision


def check_magnitude(name: str, values: NDArray[Any]) -> None:
    """After an overflow no permutation reaches the data, which would give the smallest p."""
    if (huge := values[np.isfinite(values) & (np.abs(values) > _LARGEST)]).size:
        raise InputError(
            f"{name} holds {huge[0]:g}, which would overflow. If it stands for a missing value, "
            "replace it with NaN."
        )
