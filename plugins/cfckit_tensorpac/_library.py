"""Importing tensorpac, which is slow and noisy, only when it is used."""

import functools
import threading
import warnings
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

REFERENCE = Path(__file__).with_name("references.bib").read_text("utf-8")
_IMPORTING = threading.Lock()


@functools.cache
def tensorpac() -> Any:
    with _IMPORTING, warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)  # it compares strings with `is`
        import tensorpac.gcmi
        import tensorpac.methods
        import tensorpac.spectral
    return tensorpac
