"""Limits far above real use, and the memory that is free."""

import contextlib
import sys
from collections.abc import Iterator
from numbers import Integral

from cfckit.core._errors import InputError

TABLE_BYTES = 100_000_000
PARAMETER_CHARACTERS = 1_000_000
PARAMETER_DEPTH = 10
COUNTS = {
    "n_components": 20,
    "n_surrogates": 10_000_000,
    "n_permutations": 1_000_000,
    **dict.fromkeys(["repeats", "n_repeats", "n_trials"], 100_000),
}
RATES = 0.1, 1e6  # Hz
RESULT_BYTES = 500_000_000_000


def free_memory() -> int:
    """The bytes that this process can still get, under any cap on it, its container or its job."""
    import psutil

    free = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        from cfckit.core._allowances import left_in_cgroups, left_in_slurm_job

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            free.append(cap - psutil.Process().memory_info().vms)
        free += [*left_in_cgroups(), *left_in_slurm_job()]
    return max(0, min(free))


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse at once what would not fit.

    Parameters
    ----------
    needed : float
        In bytes. Up to 50 MB always passes.
    what : str
        The subject of the message, such as a file's name: "rest.mat would take 40.0 GB".
    remedy : str
        The message's last sentence, which says what to do.

    Raises
    ------
    InputError
        If that is more than this process can still get, or over 500 GB.
    """
    if needed > 50e6 and needed > (free := min(free_memory(), RESULT_BYTES)):
        limit = "is the limit" if free == RESULT_BYTES else "is free"
        raise InputError(
            f"{what} would take {in_units(needed)}, and {in_units(free)} {limit}. {remedy}"
        )


@contextlib.contextmanager
def out_of_memory_as_fault() -> Iterator[None]:
    """Make a MemoryError a fault of the recording at hand, so that a study can go on without it."""
    try:
        yield
    except MemoryError:
        raise InputError(
            "The analysis ran out of memory. Use fewer channels (picks), a shorter duration or a "
            "lower rate (max_sfreq)."
        ) from None


def in_units(size: float) -> str:
    """Bytes as kB, MB, GB or TB."""
    power = min(4, max(1, (len(str(int(size))) - 1) // 3))
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def check_count(name: str, count: object, *, least: int = 1) -> None:
    """Refuse what is no count, or is over the limit of that name in `COUNTS`."""
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{name}={count!r} is not a count. Give a whole number, {least} or more.")
    if int(count) > COUNTS[name]:
        raise InputError(f"{name}={count:,} is over the limit of {COUNTS[name]:,}. Lower it.")
