"""Importing tensorpac, which is slow and noisy, only when it is used."""

import functools
import threading
import warnings
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

REFERENCE = (
    "Combrisson E et al. (2020). Tensorpac: an open-source Python toolbox for tensor-based "
    "phase-amplitude coupling measurement in electrophysiological brain signals. PLoS Comput Biol "
    "16:e1008302."
)
_IMPORTING = threading.Lock()


@functools.cache
def tensorpac() -> Any:
    with _IMPORTING, warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)  # it compares strings with `is`
        import tensorpac.gcmi
        import tensorpac.methods
        import tensorpac.spectral
    return tensorpac
