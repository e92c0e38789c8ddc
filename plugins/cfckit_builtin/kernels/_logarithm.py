"""The binary logarithm of a vector of counts."""

from typing import Any

import numba
import numpy as np

from cfckit_builtin.kernels._vectors import convert, view

# log₂(1 + m) / m for √½ ≤ 1 + m ≤ √2, from the highest power.
_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(lambda m: np.log2(1 + m) / m, 6, [0.5**0.5 - 1, 2**0.5 - 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)


@numba.njit
def log2(n: Any) -> Any:
    """Of float32. It is finite at 0, so that 0 log 0 is 0."""
    bits = view(n, np.int32)
    exponent = (bits - 0x3F3504F3) >> 23
    m = view(bits - exponent * 0x800000, np.float32) - 1
    a, b, c, d, e, f, g = _SERIES
    return ((((((a * m + b) * m + c) * m + d) * m + e) * m + f) * m + g) * m + convert(
        exponent, np.float32
    )
