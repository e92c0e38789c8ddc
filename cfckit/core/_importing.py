"""Importing the scientific libraries quickly, in the processes that cfckit owns."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def lasting_objects() -> Iterator[None]:
    """Keep the garbage collector away from all that exists at the end of the block.

    Imports make a million objects and hardly any garbage. Searching them again and again takes a
    quarter of the imports' time, and holds up the exit.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
