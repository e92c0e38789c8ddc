"""Limits far above real use, and the memory that is free."""

import sys

from cfckit.core._errors import InputError

TABLE_BYTES = 100_000_000
PARAMETER_CHARACTERS = 1_000_000
PARAMETER_DEPTH = 10
NULL_VALUES = 10_000_000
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


def in_units(size: float) -> str:
    """Bytes as kB, MB, GB or TB."""
    power = min(4, max(1, (len(str(int(size))) - 1) // 3))
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def check_null_size(count: int) -> None:
    if count > NULL_VALUES:
        raise InputError(f"n_surrogates={count:,} is over the limit of {NULL_VALUES:,}. Lower it.")
