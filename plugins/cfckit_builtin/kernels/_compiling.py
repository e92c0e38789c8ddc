"""How the loops are compiled, and kept on disk."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba


@functools.cache
def _digest_of_kernels() -> str:
    # The pattern passes over the hidden lock files that editors leave.
    files = sorted(Path(__file__).parent.rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def compiled_with(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As ``numba.njit``, with a cache on disk that notices an edit anywhere in this package.

    numba watches only the file that defines a loop, although helpers and constants from other
    files are compiled into it. It files a loop under its qualified name, so that name is given a
    digest of all the kernels. Where the cache lies is still numba's choice.
    """

    def decorate(loop: Callable[..., Any]) -> Any:
        loop.__qualname__ += f"_{_digest_of_kernels()}"
        try:
            return numba.njit(nogil=True, cache=True, **options)(loop)
        except RuntimeError:  # numba found no folder that it may write to
            return numba.njit(nogil=True, **options)(loop)

    return decorate


# Division by zero gives NaN or infinity, and a product may be fused with a sum.
compiled = compiled_with(error_model="numpy", fastmath={"contract"})
# Division by zero raises, and every operation is rounded.
compiled_strictly = compiled_with()


@functools.cache
def compiles_for(feature: str) -> bool:
    """Whether numba may use an instruction set, by LLVM's name for it.

    numba keys its cache on the same list, so the answer may be compiled into a loop.
    """
    if numba.config.CPU_FEATURES is not None:
        return f"+{feature}" in numba.config.CPU_FEATURES.split(",")
    if feature.startswith("avx") and not numba.config.ENABLE_AVX:
        return False
    try:
        return bool(llvmlite.binding.get_host_cpu_features().get(feature))
    except RuntimeError:  # LLVM cannot tell on every processor
        return False
