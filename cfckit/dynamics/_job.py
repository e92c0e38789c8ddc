"""A checked description of what is followed: the series, the blocks and the shifts."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError
from cfckit.core._limits import check_memory
from cfckit.core._registry import get
from cfckit.engine._bands import Bands, resolve_bands, resolve_pairs
from cfckit.engine._nulls import check_null_settings
from cfckit.engine._pairs import Pairs
from cfckit.engine._plan import Measure, Plan, band_coords, make_plan
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, sizes

FEWEST_BLOCKS = 12
LEAST_FILL = 0.5  # of a block with good signal
_ESTIMATOR = "depth"  # its preparation defines the swell
_CYCLES, _SECONDS = 4, 2.0  # the least that a block spans by default
_FEWEST_CYCLES = 2  # in a block of the user's
_MOST_PLACES = 2**14  # among which shifts are drawn
_BYTES_PER_BLOCK = 96


class Series(NamedTuple):
    """One band pair between two rows of the signals."""

    measure: Measure
    source: int
    target: int


@dataclasses.dataclass(frozen=True)
class Job:
    """Blocks of `block` seconds from the first sample on. `shifts` are shares of the good time."""

    plan: Plan
    block: float
    n_blocks: int
    shifts: NDArray[np.float64]
    settings: dict[str, Any]

    @property
    def series(self) -> list[Series]:
        """By band pair, and then by channel pair."""
        layout = self.plan.layout.one_by_one()
        rows = list(zip(layout.sources[:, 0], layout.targets[:, 0], strict=True))
        return [Series(measure, int(a), int(b)) for measure in self.plan.measures for a, b in rows]

    @property
    def coords(self) -> dict[str, Any]:
        return {
            "band_pair": [measure.label for measure in self.plan.measures],
            **band_coords("band_pair", self.plan.measures),
            "time": ("time", (np.arange(self.n_blocks) + 0.5) * self.block, {"units": "s"}),
            **self.plan.layout.coords,
        }

    def edges(self, per_block: int = 1) -> NDArray[np.intp]:
        """The samples at which the blocks, or so many parts of each, begin and end."""
        size = self.block * self.plan.signals.sfreq
        return np.round(np.arange(self.n_blocks * per_block + 1) / per_block * size).astype(np.intp)


def samples_within(spans: Spans, edges: NDArray[np.intp]) -> NDArray[np.intp]:
    """How many samples of the spans lie between each edge and the next."""
    if not len(spans):
        return np.zeros(len(edges) - 1, np.intp)
    ends = np.cumsum(sizes(spans))
    before = np.column_stack([ends - sizes(spans), ends])
    return np.diff(np.interp(edges, spans.ravel(), before.ravel())).round().astype(np.intp)


def make_job(
    signals: Signals,
    *,
    band_pairs: Sequence[Any],
    bands: Bands,
    pairs: Pairs,
    block: float | None,
    decomposition: str,
    surrogate: str,
    n_surrogates: int,
    seed: int,
) -> Job:
    """Check the settings against the data, and draw the shifts."""
    if band_pairs is None:
        raise InputError("Name the bands to follow, such as band_pairs=[((0.3, 1.5), (8, 14))].")
    check_null_settings("per_window", n_surrogates, "plus_one", seed)
    estimator = get("estimator", _ESTIMATOR)
    measures = [
        Measure(estimator, *pair) for pair in resolve_pairs(band_pairs, resolve_bands(bands))
    ]
    block = _block_length(block, measures)
    n_blocks = math.floor((signals.samples.shape[1] + 0.49) / (block * signals.sfreq))
    _check_length(signals, block, n_blocks, measures)
    plan = make_plan(
        signals,
        measures,
        pairs=pairs,
        window=None,
        step=None,
        join_epochs=True,
        decomposition=decomposition,
        surrogate=None,
        n_surrogates=n_surrogates,
        null="per_window",
        p_rule="plus_one",
        seed=seed,
    )
    count = len(measures) * math.prod(plan.layout.shape)
    check_memory(
        _BYTES_PER_BLOCK * count * (n_blocks + n_surrogates / 2),
        f"A result of {n_blocks:,} blocks and {count:,} pairs of channels and bands",
        "Use fewer channels (picks), pairs or bands.",
    )
    shifts = _draw_shifts(signals, block, surrogate, int(n_surrogates), int(seed))
    settings = plan.attrs(get("surrogate", surrogate))
    settings = {key: value for key, value in settings.items() if key not in ("window", "step")}
    settings |= {"block": block, "n_null": len(shifts), "seed": int(seed)}
    return Job(plan, block, n_blocks, shifts, settings)


def _block_length(block: Any, measures: Sequence[Measure]) -> float:
    slowest = min((measure.source for measure in measures), key=lambda band: band.centre)
    if block is None:
        return max(_SECONDS, _CYCLES / slowest.centre)
    least = _FEWEST_CYCLES / slowest.centre
    if not isinstance(block, Real) or not least <= float(block) < math.inf:
        raise InputError(
            f"block={block!r} does not hold {_FEWEST_CYCLES} cycles of {slowest.name}. Give "
            f"{math.ceil(10 * least) / 10:g} seconds or more, or leave it out."
        )
    return float(block)


def _check_length(
    signals: Signals, block: float, n_blocks: int, measures: Sequence[Measure]
) -> None:
    size = block * signals.sfreq
    edges = np.round(np.arange(n_blocks + 1) * size).astype(np.intp)
    count = int((samples_within(signals.spans, edges) >= LEAST_FILL * size).sum())
    if count >= FEWEST_BLOCKS:
        return
    slowest = min((measure.source for measure in measures), key=lambda band: band.centre)
    good = signals.n_times / signals.sfreq
    scattered = f", which fill only {count} blocks by half" * (good >= FEWEST_BLOCKS * block)
    remedy = " or a faster phase band" * (block > _SECONDS)
    if block > _block_length(None, measures):
        remedy = " or a shorter block"
    raise InputError(
        f"{signals.name} has {good:.3g} s of good signal{scattered}. Following the phase of "
        f"{slowest.name} over time needs at least {math.ceil(FEWEST_BLOCKS * block - 1e-9)} s, "
        f"which is {FEWEST_BLOCKS} blocks of {block:.3g} s. Use a longer recording"
        f"{remedy}, or measure it as a whole with cfckit.coupling."
    )


def _draw_shifts(
    signals: Signals, block: float, surrogate: str, count: int, seed: int
) -> NDArray[np.float64]:
    method = get("surrogate", surrogate)
    if method.shifts is None:
        raise InputError(
            f"The surrogate {method.name} does not shift the source in time, as the test of change "
            "needs. Leave the surrogate out, or choose one that shifts."
        )
    lap, margin = signals.n_times, round(block * signals.sfreq)
    allowed = np.arange(margin, lap - margin + 1, max(1, lap // max(_MOST_PLACES, 2 * count)))
    return np.asarray(method.shifts(allowed, count, np.random.default_rng(seed))) / lap
