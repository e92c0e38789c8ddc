"""Fisher and Yates's shuffle, at a fifth of the cost of NumPy's."""

import numpy as np

from cfckit_builtin._shared import Array
from cfckit_builtin.kernels._compiling import compiled


def shuffle(values: Array, rng: np.random.Generator) -> None:
    """Shuffle one row in place."""
    _swap(values, rng.random(len(values)))


@compiled
def _swap(values: Array, draws: Array) -> None:
    for last in range(1, len(values)):
        other = np.uint64(draws[last] * (last + 1))
        values[last], values[other] = values[other], values[last]
