"""Events against other events."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.core._limits import check_count
from cfckit.engine._axes import Array
from cfckit.engine._pairs import Pairs
from cfckit.events._given import At, as_events, of_channel
from cfckit.events._layout import Cell, Cells, Parts, tested
from cfckit.events._shifts import Shifts, Stage
from cfckit.events._traces import Trace, Traces
from cfckit.io._spans import as_spans, indices, union

_N_BINS = 41  # odd, so that one is centred on 0
_LAG_REACH = 1.5  # times the usual length of a reference
_SHIFTS_FOR_LAGS = 50


class _Found(NamedTuple):
    """Of one cell. `shares` are as observed, and then after each shift."""

    n_events: int
    shares: Array
    lags: Array
    lags_by_chance: Array


def cooccurrence(
    data: Any,
    *,
    events: Any,
    within: Any,
    span: Sequence[float] | None = None,
    max_lag: float | None = None,
    pairs: Pairs = "within",
    by: str | None = None,
    at: At = None,
    n_surrogates: int = 1000,
    **options: Any,
) -> xr.Dataset:
    """How often do events fall within others, as spindles do in slow waves, and at which lags?

    Chance comes from the shifts of `event_locking`, so a stage that is rich in both kinds of event
    does not pass for coupling.

    Parameters
    ----------
    data : Raw, Epochs, path or array
        As in `coupling`. It tells the stages, and where there is good signal.
    events : DataFrame, array, dict, str or path
        As in `event_locking`. Each counts at one moment, by default its peak.
    within : DataFrame, array, str or path
        The references, such as slow waves, in any of those forms.
    span : (float, float), optional
        The seconds around each reference's peak, or onset, that count as within it, such as
        (-1.2, 1.2). By default, from its onset to its end.
    max_lag : float, optional
        How far the histogram reaches, in seconds. By default it follows the references' length.
    pairs : "within", "all" or list of (str, str)
        The source gives the references, and the target gives the events.
    by, at : str, optional
        As in `event_locking`. `at` is for `events` alone.
    n_surrogates : int
        The shifts.
    **options : dict
        As in `event_locking`.

    Returns
    -------
    Dataset, dims (channel, lag)
        `by` and `pairs` change the first as in `event_locking`. ``n_events``; the ``share`` of them
        that fall within a reference, and the share by ``chance``; ``zscore``, ``pvalue`` and
        ``pvalue_corrected``, for more than chance. ``count`` and ``count_chance`` are a histogram
        over ``lag``, the seconds from each reference's peak to each event.

    Examples
    --------
    >>> import numpy as np
    >>> import cfckit
    >>> noise = cfckit.simulate.pink_noise(60_000, sfreq=100)
    >>> troughs = np.sort(np.random.default_rng(0).uniform(5, 595, 60))
    >>> found = cfckit.cooccurrence(
    ...     noise, sfreq=100, events=troughs[::2] + 0.5, within=troughs, span=(0, 1)
    ... )
    >>> found["share"].item(), round(found["chance"].item(), 1)
    (1.0, 0.1)
    """
    check_count("n_surrogates", n_surrogates)
    if max_lag is not None and not 0 < max_lag < np.inf:
        raise InputError(f"max_lag={max_lag!r} is not usable. Give a positive number of seconds.")
    traces = Traces.of(data, options)
    table, references = (
        as_events(events, traces, at, apart=[by]),
        _with_windows(as_events(within, traces), span),
    )
    cells, shifts = Cells(traces, table, pairs, by), Shifts(traces, n_surrogates)
    if span is not None:
        reach = _LAG_REACH * max(map(abs, span))
    else:
        reach = _LAG_REACH * (references["duration"].median() if len(references) else 1)
    edges = lag_edges(max_lag or float(f"{reach:.1g}"))

    def of_source(trace: Trace) -> dict[Cell, _Found]:
        own = of_channel(references, trace.channel)
        windows = as_spans(np.round(own[["first", "last"]].to_numpy() * trace.sfreq)) + np.array(
            [0, 1]
        )
        is_within = np.zeros(len(trace.values), bool)
        is_within[indices(union(windows, len(is_within)))] = True
        stages = [Stage(trace, name, trace.sfreq) for name in trace._stages]
        peaks = np.sort(own["time"].to_numpy())
        return {
            cell: _of_cell(is_within, peaks, parts, shifts, edges, memory=reach)
            for cell, parts in cells.of(trace.channel, stages)
        }

    found = {
        cell: each for own in traces.map(of_source, cells.sources) for cell, each in own.items()
    }

    def gathered(field: str, empty: Any) -> Array:
        return cells.filled({cell: getattr(each, field) for cell, each in found.items()}, empty)

    shares = gathered("shares", np.full(1 + n_surrogates, np.nan))
    variables = {"share": shares[..., 0], "chance": shares[..., 1:].mean(axis=-1), **tested(shares)}
    variables["n_events"] = gathered("n_events", 0)
    histograms = {
        "count": gathered("lags", np.zeros(_N_BINS, int)),
        "count_chance": gathered("lags_by_chance", np.zeros(_N_BINS)),
    }
    return xr.Dataset(
        {name: (cells.dims, values) for name, values in variables.items()}
        | {name: ((*cells.dims, "lag"), values) for name, values in histograms.items()},
        cells.coords | {"lag": ("lag", (edges[1:] + edges[:-1]) / 2, {"units": "s"})},
        {"at": table.attrs["at"], "n_surrogates": n_surrogates, **traces.report()},
    )


def lag_edges(reach: float) -> Array:
    """Of the bins of a histogram, whose outermost centres are ± `reach`."""
    return reach * np.arange(-_N_BINS, _N_BINS + 1, 2) / (_N_BINS - 1)


def lag_counts(times: Array, peaks: Array, edges: Array) -> Array:
    """The histogram of the lags from all `peaks`, which are in order, to all `times`."""
    near = as_spans(np.searchsorted(peaks, times[:, None] - edges[[-1, 0]]))
    lags = np.repeat(times, np.diff(near)[:, 0]) - peaks[indices(near)]
    return np.histogram(lags, len(edges) - 1, (edges[0], edges[-1]))[0]


def _with_windows(references: pd.DataFrame, span: Sequence[float] | None) -> pd.DataFrame:
    """With the ``first`` and the ``last`` second that count as within each."""
    if span is None:
        if len(references) and not references["duration"].median() > 0:
            raise InputError(
                "The events of within have no duration. Say how near counts, as in span=(-1, 1)."
            )
        first = references["onset"]
        return references.assign(first=first, last=first + references["duration"])
    if np.shape(span) != (2,) or not -np.inf < span[0] < span[1] < np.inf:
        raise InputError(f"span={span!r} is no span. Give a start and a later end, in seconds.")
    return references.assign(first=references["time"] + span[0], last=references["time"] + span[1])


def _of_cell(
    is_within: Array, peaks: Array, parts: Parts, shifts: Shifts, edges: Array, *, memory: float
) -> _Found:
    sums = [shifts.sums(is_within, stage, times, memory=memory) for stage, times in parts]
    inside, counts = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
    count, by_chance = np.zeros(_N_BINS, int), np.zeros(_N_BINS)
    few = Shifts(shifts.traces, _SHIFTS_FOR_LAGS)
    for stage, times in parts:
        count += lag_counts(times, peaks, edges)
        for moved, is_good in few.moved(stage, times, memory=memory):
            samples = moved.ravel() if is_good is None else moved[is_good]
            by_chance += lag_counts(samples / stage.rate, peaks, edges) / few.count
    return _Found(counts[0], inside / np.maximum(counts, 1), count, by_chance)
