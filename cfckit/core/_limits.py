"""Limits far above real use, and the memory that is free."""

import contextlib
import sys
from pathlib import Path

from cfckit.core._errors import InputError

TABLE_BYTES = 100_000_000
PARAMETER_CHARACTERS = 1_000_000
PARAMETER_DEPTH = 10
NULL_VALUES = 10_000_000
RESULT_BYTES = 500_000_000_000


def free_memory() -> int:
    """The bytes that this process can still get, under any cap on it or on its container."""
    import psutil

    free = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            free.append(cap - psutil.Process().memory_info().vms)
        with contextlib.suppress(OSError, ValueError, KeyError):
            group = Path("/sys/fs/cgroup")
            used = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
            free.append(int((group / "memory.max").read_text()) - int(used["anon"]))
    return max(0, min(free))


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse at once what would not fit."""
    if needed > 50e6 and needed > (free := min(free_memory(), RESULT_BYTES)):
        limit = "is the limit" if free == RESULT_BYTES else "is free"
        raise InputError(
            f"{what} would take {in_units(needed)}, and {in_units(free)} {limit}. {remedy}"
        )


def in_units(size: float) -> str:
    """Bytes as kB, MB, GB or TB."""
    power = min(4, max(1, (len(str(int(size))) - 1) // 3))
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def check_null_size(count: int) -> None:
    if count > NULL_VALUES:
        raise InputError(f"n_surrogates={count:,} is over the limit of {NULL_VALUES:,}. Lower it.")
