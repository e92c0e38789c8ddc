"""The terms of a `SumOfProducts`, and whether they can be made from a piece of a series."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Sum = Sequence[tuple[Any, Any]]
Terms = Callable[[Array, Array], Sequence[Sum]]

_TRIED_SAMPLES = 64


def is_one_sided(terms: Sum) -> bool:
    """Whether a sum is one side's plain mean, which no shift of a whole series changes."""
    return terms[0][0] is None or terms[0][1] is None


def total_of_one_side(terms: Sum, times: slice = slice(None)) -> Array:
    """The sum over time, shaped to broadcast to (n_groups, n_sources, n_targets)."""
    ((left, right),) = terms
    if right is None:
        return left[..., times].sum(-1, dtype=float)[:, :, None]
    return right[..., times].sum(-1, dtype=float)[:, None]


def goes_by_sample(terms: Terms, source: Array, target: Array) -> bool:
    """Whether a piece of the series gives that piece of the factors, as found by trial.

    It does not if the terms first centre or scale a series, to spare single precision.
    """

    def factors(part: slice) -> list[Array]:
        sums = terms(*(side[..., part].copy() for side in tried))
        return [factor for each in sums for pair in each for factor in pair if factor is not None]

    spread = np.linspace(0, source.shape[-1] - 1, _TRIED_SAMPLES).astype(np.intp)
    tried = [side[..., spread] for side in (source, target)]
    whole = factors(slice(None))
    return all(
        np.allclose(part, own[..., half], rtol=1e-5, atol=0)
        for half in (slice(_TRIED_SAMPLES // 2), slice(_TRIED_SAMPLES // 2, None))
        for part, own in zip(factors(half), whole, strict=True)
    )


def made_whole(terms: Terms, source: Array, target: Array) -> tuple[Terms, Array, Array]:
    """Terms that look up the factors of the whole series, and the samples' numbers to give them."""
    sums = terms(source, target)

    def look_up(*numbers: Array) -> list[Sum]:
        taken: dict[tuple[int, int], Array] = {}

        def piece(factor: Array | None, side: int) -> Array | None:
            if factor is not None and (id(factor), side) not in taken:
                taken[id(factor), side] = factor.take(numbers[side].ravel(), axis=-1)
            return taken.get((id(factor), side))

        return [[(piece(x, 0), piece(y, 1)) for x, y in each] for each in sums]

    every = np.arange(source.shape[-1]).reshape(1, 1, -1)
    return look_up, every, every
