"""How the library's own loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As ``numba.njit``, free of the GIL, and kept on disk if there is a folder to write to."""

    def decorate(loop: Callable[..., Any]) -> Any:
        try:
            return numba.njit(nogil=True, cache=True, **options)(loop)
        except RuntimeError:  # both the installation and the user's home are read-only
            return numba.njit(nogil=True, **options)(loop)

    return decorate
