"""A checked description of a job: everything that is known before the work starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cfckit.core._components import Component, Decomposition, Estimator
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import check_memory
from cfckit.core._registry import get
from cfckit.core._version import __version__
from cfckit.engine._bands import Band, check_held, check_segments, holds_sidebands
from cfckit.engine._null_planning import plan_null
from cfckit.engine._nulls import BandLimits, Null, check_null_settings, settle_kind
from cfckit.engine._padding import overlap, reach
from cfckit.engine._pairs import Layout, Pairs, make_layout
from cfckit.engine._series import Need
from cfckit.engine._spill import EXCERPT
from cfckit.engine._windows import Windows, make_windows
from cfckit.io._signals import Signals
from cfckit.io._spans import span_index

_MOST_STREAMED_SHIFTS = 32
_MOST_SHARED_EDGES = 0.3  # trials times overlap²; twice as much gives Tort's index 6% false alarms


class Measure(NamedTuple):
    """One estimator on one pair of bands."""

    estimator: Estimator
    source: Band
    target: Band

    @property
    def label(self) -> str:
        if self.source == self.target:
            return self.source.name
        by_edges = self.source.name.endswith(" Hz") or self.target.name.endswith(" Hz")
        return f"{self.source.name}{' → ' if by_edges else '-'}{self.target.name}"

    @property
    def source_need(self) -> Need:
        return Need(self.estimator.inputs[0], self.source)

    @property
    def target_need(self) -> Need:
        series = self.estimator.inputs[1]
        if not series.endswith("envelope_phase"):
            return Need(series, self.target)
        return (
            Need("phase", self.target) if self.same_band else Need(series, self.target, self.source)
        )

    @property
    def same_band(self) -> bool:
        return self.source.edges == self.target.edges


def band_coords(dim: str, measures: Sequence[Measure]) -> dict[str, Any]:
    """Coordinates that describe the bands of each measure."""
    coords: dict[str, Any] = {}
    for side in ("source", "target"):
        bands = [getattr(measure, side) for measure in measures]
        coords[f"{side}_band"] = (dim, [band.name for band in bands])
        coords[f"{side}_low"] = (dim, [band.low for band in bands], {"units": "Hz"})
        coords[f"{side}_high"] = (dim, [band.high for band in bands], {"units": "Hz"})
    narrow = [p.source != p.target and not holds_sidebands(p.source, p.target) for p in measures]
    return coords | {"too_narrow": (dim, narrow)}


@dataclass(frozen=True)
class Plan:
    """What to compute.

    Attributes
    ----------
    max_p : float, optional
        Larger p-values may be reported as 1, and all of them in single precision.
    for_selection : bool
        Whether only the winners' details are wanted. Pieces then defer them where they can, and
        the engine adds no preferred phase.
    keep_null : bool
        Whether the surrogates' values are returned.
    reverse_source : bool
        Whether the source runs backwards.
    with_quarters : bool
        Whether the value and the phase of each quarter of the one window are given too.
    is_search : bool
        Whether the bands are the search's, whose series may be made at a low rate.
    """

    signals: Signals
    measures: Sequence[Measure]
    layout: Layout
    windows: Windows
    decomposition: Decomposition
    null: Null | None
    seed: int
    max_p: float | None = None
    for_selection: bool = False
    keep_null: bool = False
    reverse_source: bool = False
    with_quarters: bool = False
    is_search: bool = False

    @property
    def streams(self) -> bool:
        """Whether estimators get an excerpt at a time. Each shift then prepares the source anew."""
        if self.windows.takes_all:
            return False
        if self.null is not None:
            has_few_shifts = self.null.is_shifted and self.null.count <= _MOST_STREAMED_SHIFTS
            if self.null.isolates_windows or not has_few_shifts:
                return False
        return bool(self.signals.n_times > 2 * EXCERPT >= 4 * self.windows.length)

    def check_size(self, bytes_per_cell: float) -> None:
        """Refuse a result of so many bytes per window and channel pair, if it would not fit."""
        pairs = math.prod(self.layout.shape)
        remedy = "Use a longer step, fewer channels (picks), fewer bands, or a shorter recording."
        check_memory(
            bytes_per_cell * len(self.windows) * pairs,
            f"A result of {len(self.windows):,} windows and {pairs:,} channel pairs",
            f"{remedy} With keep_null, lower n_surrogates." if self.keep_null else remedy,
        )

    def attrs(self, *others: Component) -> dict[str, Any]:
        """The settings in force, and each method's provider and version."""
        estimators = list(dict.fromkeys(measure.estimator for measure in self.measures))
        methods = [*estimators, self.decomposition, *others]
        settings: dict[str, Any] = {
            "estimator": ", ".join(estimator.label for estimator in estimators),
            **{method.kind: method.label for method in (self.decomposition, *others)},
            "sfreq": self.signals.sfreq,
            "window": self.windows.length / self.signals.sfreq,
            "step": self.windows.step / self.signals.sfreq,
        }
        if self.null:
            methods.append(self.null.surrogate)
            settings |= {
                "surrogate": self.null.surrogate.label,
                "null": self.null.kind,
                "n_null": self.null.size,
                "p_rule": self.null.p_rule,
                "seed": self.seed,
            }
        plugins = "; ".join(f"{m.label} ({f'{m.provider} {m.version}'.strip()})" for m in methods)
        return settings | {"plugins": plugins, "cfckit_version": __version__}


def make_plan(
    signals: Signals,
    measures: Sequence[Measure],
    *,
    pairs: Pairs,
    window: float | None = None,
    step: float | None = None,
    join_epochs: bool = False,
    decomposition: str,
    surrogate: str | None,
    n_surrogates: int,
    null: str,
    p_rule: str,
    seed: int,
    **options: Any,
) -> Plan:
    """Check the settings against the data, and draw the surrogates. `options` are `Plan`'s."""
    check_null_settings(null, n_surrogates, p_rule, seed)
    method = get("decomposition", decomposition)
    maker = None if surrogate is None else get("surrogate", surrogate)
    check_held((b for p in measures for b in (p.source, p.target)), signals)
    for measure in measures:
        _check_bands(measure)
    layout = make_layout(pairs, signals.channels, signals.known_channels)
    if any(measure.target_need.is_pairwise for measure in measures):
        layout = layout.one_by_one()
    windows = make_windows(signals, window, step, join_epochs=join_epochs)
    if not _check_cycles(measures, windows.length / signals.sfreq):
        check_segments([measure.source for measure in measures], signals)
    planned = None
    if maker:
        kind, limits = settle_kind(null, maker, signals, windows), _band_limits(measures)
        coarse = options.get("is_search", False)
        asked = Null(maker, kind, p_rule, int(n_surrogates), int(seed), limits, coarse)
        planned = plan_null(asked, signals, windows)
        if planned.warning:
            warn(planned.warning)
        if planned.exchange:
            _check_overlap(measures, signals, method)
    return Plan(signals, measures, layout, windows, method, planned, int(seed), **options)


def _band_limits(measures: Sequence[Measure]) -> BandLimits:
    sources = [measure.source for measure in measures]
    # An envelope's phase is filtered in the source's band, and is as narrow as that.
    targets = [measure.target_need.slow or measure.target for measure in measures]
    return BandLimits(
        slowest=min(band.centre for band in sources),
        source_width=min(band.width for band in sources),
        pair_width=min(max(a.width, b.width) for a, b in zip(sources, targets, strict=True)),
    )


def _check_overlap(measures: Sequence[Measure], signals: Signals, method: Decomposition) -> None:
    """At an edge, filters that share frequencies tie phase to amplitude. No exchange keeps that.

    The tie is alike at peaks and troughs, so it cancels in an estimator that reads only the part of
    the amplitude near the slow frequency, which is what ``samples_per_cycle`` states.
    """
    room = np.abs(
        signals.spans - signals.unbroken[span_index(signals.unbroken, signals.spans[:, 0])]
    )
    tied = []
    for measure in measures:
        if measure.same_band or measure.estimator.samples_per_cycle:
            continue
        slow, fast = measure.source.edges, measure.target.edges
        n_trials = (room < reach(method, signals.sfreq, slow) / 2).sum() / 2
        if n_trials * overlap(method, signals.sfreq, slow, fast) ** 2 > _MOST_SHARED_EDGES:
            tied.append(f"{measure.source.name} × {measure.target.name}")
    if tied:
        raise InputError(
            f"The {method.name} filters of {listing(dict.fromkeys(tied), 4)} share frequencies, so "
            f"the edges of {len(room)} trials or segments would pass for coupling. Use sharper "
            'filters, bands further apart or the estimator "depth", or leave the edges out with '
            "tmin and tmax."
        )


def _check_bands(measure: Measure) -> None:
    kind, same = measure.estimator.bands, measure.same_band
    if kind == "same" and not same and measure.estimator.inputs[1] != "envelope_phase":
        raise InputError(
            f"{measure.estimator.name} relates a band to itself, but was given {measure.label}. "
            "Name the same band twice or, for coupling across bands, choose another estimator."
        )
    if measure.source.centre >= measure.target.centre and (kind == "cross" or not same):
        raise InputError(
            f"{measure.estimator.name} relates a slower band to a faster one, but was given "
            f"{measure.source.name} and {measure.target.name}. Put the slower band first."
        )


def _check_cycles(measures: Sequence[Measure], seconds: float) -> bool:
    """Warn if the window is too short for a band, and say whether it was."""
    warned = False
    for estimator in dict.fromkeys(measure.estimator for measure in measures):
        bands = dict.fromkeys(each.source for each in measures if each.estimator == estimator)
        if slow := [band for band in bands if seconds * band.centre < estimator.min_cycles]:
            needed = np.ceil(10 * estimator.min_cycles / min(band.centre for band in slow)) / 10
            warn(
                f"A window of {seconds:g} s holds fewer than the {estimator.min_cycles:g} cycles "
                f"of {listing(band.name for band in slow)} that {estimator.name} needs. Use "
                f"window={needed:g} or more."
            )
            warned = True
    return warned
