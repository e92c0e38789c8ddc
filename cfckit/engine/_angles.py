"""The phase of an analytic signal. NumPy vectorises its arctangent only with AVX-512."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.engine._compiling import compiled

# arctan(t) / t as a polynomial in t², within 2e-8 up to t = 1. Abramowitz and Stegun, 4.4.49.
_COEFFICIENTS = np.array(
    [0.0028662257, -0.0161657367, 0.0429096138, -0.07528964, 0.1065626393,
     -0.1420889944, 0.1999355085, -0.3333314528, 1],
    np.float32,
)  # fmt: skip


def angle(values: NDArray[Any]) -> NDArray[np.float32]:
    """As ``np.angle`` in single precision, within 5e-7. The phase of 0 is 0."""
    values = np.require(values, np.complex64, ["C", "W"])
    result = np.empty(values.shape, np.float32)
    _arctangents(values.reshape(-1).view(np.float32), result.reshape(-1))
    return result


@compiled(error_model="numpy", fastmath={"contract"})
def _arctangents(parts: NDArray[np.float32], result: NDArray[np.float32]) -> None:
    for index in range(len(result)):
        x, y = parts[2 * index], parts[2 * index + 1]
        is_steep = abs(y) > abs(x)
        small, large = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
        t = small if large == 0 else small / large
        square, value = t * t, np.float32(0)
        for term in range(len(_COEFFICIENTS)):
            value = value * square + _COEFFICIENTS[term]
        value *= t
        value = np.float32(np.pi / 2) - value if is_steep else value
        value = np.float32(np.pi) - value if x < 0 else value
        result[index] = math.copysign(value, y)
