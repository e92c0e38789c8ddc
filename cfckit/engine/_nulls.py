"""The kinds of null, and what follows from each. Other modules ask a `Null` about them.

A null's `kind` says which values a window is held against:

- "per_window": the same window of each surrogate recording.
- "pooled": all windows of a few surrogate recordings.
- "within_window": surrogates that are made from that window alone.

Its surrogates are made in one of three ways: by shifting the source, by putting the source's epochs
in a new order, or by drawing new signals.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._components import Surrogate
from cfckit.core._errors import InputError, check_choice, warn
from cfckit.core._limits import check_count
from cfckit.engine._axes import Array, Index
from cfckit.engine._windows import Windows
from cfckit.io._signals import Signals
from cfckit.io._spans import Spans, end_to_end, indices, sizes

_GROUP = 8  # segments of unequal length that exchange places
_FEWEST_EQUAL = 5  # fewer have too few orders
_TAIL_CYCLES = 1 / 8  # of the slowest band; an edge bends the fast amplitude for about this long
_LONG_SECONDS = 5

_PER_WINDOW, _POOLED, _WITHIN_WINDOW = "per_window", "pooled", "within_window"
NULLS = (_PER_WINDOW, _POOLED, _WITHIN_WINDOW)
P_RULES = ("plus_one", "proportion")


def has_many_edges(signals: Signals, slowest: float) -> bool:
    """Whether edges could show. Their effect adds up with their number, and noise with its root."""
    count, edge_seconds = len(signals.spans), max(1, 4 / slowest)
    fewest = _GROUP if np.ptp(sizes(signals.spans)) else _FEWEST_EQUAL
    return count >= fewest and count**2 * edge_seconds > signals.n_times / signals.sfreq


def has_long_segments(signals: Signals) -> bool:
    """Whether they are pieces of one continuous recording, and their edges a small part of them."""
    return not signals.trials and sizes(signals.spans).mean() >= _LONG_SECONDS * signals.sfreq


@dataclass(frozen=True)
class Exchange:
    """Segments of like length take each other's places, beginning on beginning and end on end.

    No padding makes the samples near an edge quite like the others. A free shift would part the
    source's edges from the target's, and with many segments the data would stand out for that.

    What a longer segment has to spare fills the places that a shorter one leaves open. Each splice
    makes the null a little narrower, so as much as can moves in one piece with the beginning.

    Attributes
    ----------
    places : Spans
        The segments, end to end.
    groups : list of ndarray
        The segments that swap among themselves.
    tail, most : int
        The samples that move with a segment's end, and the most that move with its beginning.
    """

    places: Spans
    groups: list[Index]
    tail: int
    most: int

    @classmethod
    def of(cls, signals: Signals, slowest: float, most_seconds: float = np.inf) -> "Exchange":
        """For these segments, of which no more than `most_seconds` each is to move as a piece."""
        lengths = sizes(signals.spans)
        count = max(1, len(lengths) // _GROUP) if np.ptp(lengths) else 1
        groups = np.array_split(np.argsort(lengths, kind="stable"), count)
        tail = round(_TAIL_CYCLES * signals.sfreq / slowest)
        most = int(min(lengths.max(), most_seconds * signals.sfreq))
        return cls(end_to_end(lengths), groups, tail, most)

    @property
    def is_even(self) -> bool:
        """Whether whole segments of one length move."""
        return not np.ptp(sizes(self.places))

    def samples(self, permutation: Callable[[int], Index], turn: float = 0) -> Index:
        """For each place, the sample that takes it. Spare ones go round by the share `turn`."""
        order = np.empty(len(self.places), np.intp)
        for group in self.groups:
            order[group] = group[permutation(len(group))]
        places, moved = self.places, self.places[order]
        if self.is_even:
            return indices(moved)
        shared = np.minimum(sizes(places), sizes(moved))
        tail = np.minimum(self.tail, shared // 8)
        head = np.minimum(shared - tail, self.most)
        # By default all moves with the beginning. The ends and what lies between are then set.
        result = np.arange(places[-1, 1]) + np.repeat(moved[:, 0] - places[:, 0], sizes(places))
        ends, between = [], []
        for starts, stops in (places.T, moved.T):
            ends.append(indices(np.column_stack([stops - tail, stops])))
            between.append(indices(np.column_stack([starts + head, stops - tail])))
        result[ends[0]] = ends[1]
        result[between[0]] = np.roll(np.sort(between[1]), round(turn * len(between[1])))
        return result


class BandLimits(NamedTuple):
    """What a null must know of an analysis's bands, in Hz. Each is the least over its band pairs.

    A series of bandwidth B takes about B independent values a second.
    """

    slowest: float  # a source band's centre
    source_width: float  # a source band's width
    pair_width: float  # the greater bandwidth of the source's and the target's series


@dataclass(frozen=True)
class Null:
    """The surrogates of one analysis.

    Attributes
    ----------
    wanted, seed, band_limits
        The null values asked for, the seed, and how slow and narrow the bands are.
    coarse : bool
        Whether shifts are whole steps of a coarse grid, and also serve for many segments if those
        are long. One cross-correlation then gives them all, which makes hours of signal affordable.
    shifts : ndarray
        In samples. Empty unless the null `is_shifted`.
    count : int
        The number of surrogates.
    usable : ndarray of bool, shape (n_shifts, n_windows), optional
        Which values a pooled null takes; by default all.
    size : int
        Null values behind each p-value.
    distinct : int
        How many there could be that do not resemble each other more than they do the data.
    margin, period : int
        The distance within which shifts resemble each other, and the length that they go around.
    exchange : Exchange, optional
        How the source moves among the segments, where one window holds many.
    warning : str
        What the user should be told.
    """

    surrogate: Surrogate
    kind: str
    p_rule: str
    wanted: int
    seed: int
    band_limits: BandLimits
    coarse: bool = False
    shifts: Index = field(default_factory=lambda: np.empty(0, np.intp))
    count: int = 0
    usable: NDArray[np.bool_] | None = None
    size: int = 0
    distinct: int = 0
    margin: int = 0
    period: int = 0
    exchange: Exchange | None = None
    warning: str = ""

    @property
    def pools_windows(self) -> bool:
        """Whether all windows of a channel pair share one null distribution."""
        return self.kind == _POOLED

    @property
    def isolates_windows(self) -> bool:
        """Whether a window's surrogates are made from that window alone."""
        return self.kind == _WITHIN_WINDOW

    @property
    def is_shifted(self) -> bool:
        """Whether the surrogates are shifts. If not, they are redrawn: new orders or signals."""
        return self.surrogate.shifts is not None

    @property
    def is_reordered(self) -> bool:
        """Whether the surrogates are new orders of the source's epochs."""
        return self.surrogate.order is not None

    @property
    def coords(self) -> dict[str, Any]:
        """Coordinates of the dimension ``surrogate``."""
        attrs = {"units": "samples", "margin": int(self.margin), "span": int(self.period)}
        return {"shift": ("surrogate", self.shifts, attrs)} if self.is_shifted else {}

    def values_per_surrogate(self, windows: Windows) -> int:
        """How many null values one surrogate adds to those behind a p-value."""
        return len(windows) if self.pools_windows else 1

    def draw_order(self, n_epochs: int, rng: np.random.Generator) -> Index:
        """One order of so many epochs."""
        assert self.surrogate.order
        return np.asarray(self.surrogate.order(n_epochs, rng))

    def draw_signals(self, original: Array, rngs: Sequence[np.random.Generator]) -> Array:
        """A new signal for each generator, like the one channel `original`."""
        surrogate = self.surrogate
        assert surrogate.signals
        new, due = surrogate.signals(original, rngs), (len(rngs), len(original))
        if np.shape(new) != due:
            raise InputError(
                f"The surrogate {surrogate.name!r} (from {surrogate.provider}) must return "
                f"shape {due}, a signal per generator, not {np.shape(new)}."
            )
        return new


def draw_shifts(
    surrogate: Surrogate, allowed: Index, n: int, rng: np.random.Generator, period: int
) -> Index:
    """Up to `n` shifts, each less than a `period`."""
    assert surrogate.shifts
    shifts = np.asarray(surrogate.shifts(allowed, n, rng))
    if shifts.ndim != 1 or not len(shifts) or shifts.dtype.kind not in "iu":
        raise InputError(
            f"The surrogate {surrogate.name!r} (from {surrogate.provider}) must return a list "
            f"of whole numbers of samples, but returned {shifts.dtype} of shape {shifts.shape}."
        )
    return shifts.astype(np.intp) % period


def was_pooled(attrs: Mapping[Any, Any]) -> bool:
    """`Null.pools_windows`, from the attributes of a result."""
    return attrs.get("null") == _POOLED


def check_null_settings(kind: Any, n: Any, p_rule: Any, seed: Any) -> None:
    """Refuse settings that cannot be right, whatever the data."""
    check_choice("null", kind, NULLS)
    check_choice("p_rule", p_rule, P_RULES)
    check_count("n_surrogates", n)
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} cannot seed the surrogates. Give a whole number from 0.")


def check_untested(function: Callable[..., Any], **given: Any) -> None:
    """Refuse these arguments of a call without a surrogate, unless they have their defaults."""
    defaults = inspect.signature(function).parameters
    if names := [name for name, value in given.items() if value != defaults[name].default]:
        raise InputError(
            f"{names[0]} cannot take effect without a surrogate. Give one, such as "
            f'surrogate="cut_swap", or leave {names[0]} out.'
        )


def settle_kind(kind: str, surrogate: Surrogate, signals: Signals, windows: Windows) -> str:
    """The kind in force. With one window the kinds come to the same, and one stands for all."""
    if surrogate.shifts is None and windows.length == signals.n_times:
        return _PER_WINDOW
    if surrogate.shifts is not None and len(windows) == 1:
        return _WITHIN_WINDOW
    if kind == _POOLED and np.ptp(windows.lengths):
        raise InputError(
            'Trials of different lengths cannot share one null. Use null="per_window", or give '
            "a window."
        )
    return kind


def check_resolution(null: Null, count: int, q: float) -> None:
    """Whether the null can give the small p-values that a choice among `count` needs.

    A p-value that cannot fall so far gets a warning. One that would fall there by chance is
    refused, unless it is the papers' k / n, which is there to reproduce them.
    """
    needed = math.ceil(count / q - 1e-6)
    if null.size + 1 < needed and null.p_rule == "plus_one":
        warn(
            f"With {null.size:,} null values, a lone effect among {count} candidates "
            f"cannot pass at q = {q:g}. That needs n_surrogates={needed} or more, and data long "
            "enough to give them."
        )
    elif null.size + 1 < needed:
        warn(
            f"With p = k / n and {null.size:,} null values, p is 0 too often for q = {q:g}, so too "
            f"many windows get a mode. Use n_surrogates={needed} or more."
        )
    elif null.is_shifted and not null.pools_windows and null.distinct < needed:
        raise InputError(
            f"The data allow too few distinct shifts ({null.distinct:,}) for the p-values that "
            f'q = {q:g} needs, so too many windows would get a mode. Use null="pooled", '
            "with windows much shorter than the recording."
        )
