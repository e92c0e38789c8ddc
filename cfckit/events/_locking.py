"""Events against the phase of a rhythm."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import check_count, check_memory
from cfckit.engine._axes import Array
from cfckit.engine._bands import PRESETS, Band, check_segments, resolve_band, resolve_bands
from cfckit.engine._pairs import Pairs
from cfckit.events._given import KINDS, At, as_events
from cfckit.events._layout import Cell, Cells, Parts, tested
from cfckit.events._shifts import Shifts, Stage
from cfckit.events._traces import Trace, Traces

_SAMPLES_PER_CYCLE = 16  # the test takes the nearest one, which costs R under 1%
_MEMORY_CYCLES = 3  # of the band's width
_ALPHA = 0.05
_TIE_BREAK = 0.01  # of √n R, which chance spreads by 0.5
# Events leak into bands from this centre on, and mostly below the usual low-pass of an LFP. In Hz.
_LEAKS_FROM, _LEAKS_UP_TO = 20, 300
_BAND_ABOVE = 2.5  # times the centre, which lies between two harmonics
_LEAK_SHARE, _LEAK_RAYLEIGH = 0.7, 4.6  # of R; and n R², which is p = 0.01


class _Locking(NamedTuple):
    """Of one cell. `statistics` are √n R, as observed and then after each shift."""

    n_events: int
    mean_vector: complex
    statistics: Array
    verdict: str


def event_locking(
    data: Any,
    *,
    events: Any,
    bands: Any = ((0.3, 1.5),),
    pairs: Pairs = "within",
    by: str | None = None,
    at: At = None,
    n_surrogates: int = 1000,
    **options: Any,
) -> xr.Dataset:
    """Do events, such as spindles or spikes, prefer a phase of a rhythm?

    The null shifts all events together, within the good signal of their stage, so it holds for
    events that come in clusters or at regular times. Among eight or more trials of one length,
    each trial's events are given to another trial instead, so that what a stimulus locks in both
    does not count. Events in gaps, in bad segments or outside the chosen stages are left out.

    Parameters
    ----------
    data : Raw, Epochs, path or array
        As in `coupling`.
    events : DataFrame, array, dict, str or path
        A table from `detect`, `read_events` or YASA; seconds from the first sample; the label of
        annotations or triggers; `mne.Annotations`; or a file for `read_events`. Spikes may also be
        seconds for each trial on its own axis, counts in the shape (n_trials, n_times), or a dict
        of any of these by unit. Events that name no channel count for every channel.
    bands : list
        The rhythms, each as (low, high) in Hz or by a name such as "theta"; or a dict of them.
    pairs : "within", "all" or list of (str, str)
        The source gives the phase, and the target gives the events. If all events are of one
        channel, `picks` may simply name others.
    by : str, optional
        "stage", or a column of the events, whose values get a result each. Units always do.
    at : "peak", "onset", "middle" or (float, float), optional
        The moment of an event that lasts. A band stands for the peak of its envelope. By default
        it is the stated peak; for marks that hold spindles or ripples, that of their band; and else
        the onset. ``attrs["at"]`` tells which.
    n_surrogates : int
        The shifts. With 0 there is no test.
    **options : dict
        ``stages``, ``decomposition``, ``tmin``, ``tmax``, ``picks``, ``sfreq``, ``channel_names``,
        ``seed`` and ``n_jobs``, as in `detect`. By default all stages count.

    Returns
    -------
    Dataset, dims (band, channel)
        ``unit`` and `by` follow ``band``. Other `pairs` have the dimensions of `coupling`.
        ``n_events``; ``preferred_phase`` in radians, with 0 at the rhythm's peak and negative
        before it; ``resultant_length``, R, which few events inflate; ``ppc``, the pairwise phase
        consistency, which estimates R² without that bias; ``zscore`` and ``pvalue``; and
        ``pvalue_corrected`` over the whole result. Without events they are NaN. Where ``pvalue`` is
        0.05 or less, ``verdict`` is "modulation"; or "transient" if a far faster band locks as
        well, as when spikes leak into their own electrode; or "doubtful" if no faster band was
        recorded. Only bands from 20 Hz on are so checked.

    References
    ----------
    Vinck et al. (2010), NeuroImage 51:112-122.

    Examples
    --------
    An event in every third cycle, a quarter turn after the peak:

    >>> import numpy as np
    >>> import cfckit
    >>> phase = cfckit.simulate.drifting_phase(12_000, sfreq=200, frequency=6)
    >>> times = np.interp(np.arange(0.25, 300, 3), phase / (2 * np.pi), np.arange(12_000) / 200)
    >>> found = cfckit.event_locking(np.cos(phase), sfreq=200, events=times[1:], bands=[(3, 10)])
    >>> round(np.degrees(found["preferred_phase"].item()), -1).item(), found["pvalue"].item() < 0.01
    (90.0, True)
    """
    check_count("n_surrogates", n_surrogates, least=0)
    traces, rhythms = Traces.of(data, options), _as_bands(bands)
    table = as_events(events, traces, at, apart=[by])
    cells, shifts = Cells(traces, table, pairs, by), Shifts(traces, n_surrogates)
    check_segments(rhythms, traces.signals)
    size = 32 * len(rhythms) * np.prod(cells.shape, dtype=float) * n_surrogates
    check_memory(size, "The null", "Lower n_surrogates, or take fewer bands, units or pairs.")

    def of_source(trace: Trace) -> list[dict[Cell, _Locking]]:
        return [_in_band(trace, band, cells, shifts) for band in rhythms]

    by_source = traces.map(of_source, cells.sources)

    def gathered(field: str, empty: Any) -> Array:
        found = [
            {cell: getattr(each, field) for own in by_source for cell, each in own[row].items()}
            for row in range(len(rhythms))
        ]
        return np.array([cells.filled(of_band, empty) for of_band in found])

    n, vectors = gathered("n_events", 0), gathered("mean_vector", complex(np.nan))
    variables = {
        "ppc": (n * np.abs(vectors) ** 2 - 1) / np.where(n > 1, n - 1, np.nan),
        "resultant_length": np.abs(vectors),
        "preferred_phase": np.angle(vectors),
        **tested(gathered("statistics", np.full(1 + n_surrogates, np.nan))),
        "n_events": n,
    }
    verdicts = gathered("verdict", np.array("", "U10"))
    variables["verdict"] = np.where(variables["pvalue"] <= _ALPHA, verdicts, "")
    result = xr.Dataset(
        {name: (("band", *cells.dims), values) for name, values in variables.items()},
        cells.coords | _band_coordinates(rhythms),
        {"at": table.attrs["at"], "n_surrogates": n_surrogates, **traces.report()},
    )
    result["preferred_phase"].attrs["units"] = "rad"
    _tell_of_leaks(result)
    return result


def event_phases(
    data: Any,
    *,
    events: Any,
    bands: Any = ((0.3, 1.5),),
    pairs: Pairs = "within",
    at: At = None,
    **options: Any,
) -> pd.DataFrame:
    """The phase of a rhythm at each event: the angles that `event_locking` sums up.

    Parameters
    ----------
    data : Raw, Epochs, path or array
        As in `coupling`.
    events, bands, pairs, at : various
        As in `event_locking`.
    **options : dict
        As in `event_locking`.

    Returns
    -------
    DataFrame
        A row per event, band and pair of channels, with the events' own columns. ``channel`` is
        the events' and ``source`` the rhythm's. ``time`` is the moment, in seconds from the first
        sample; ``stage`` is its stage; and ``phase`` is in radians, with 0 at the rhythm's peak.
        An event that `event_locking` leaves out has neither stage nor phase.
    """
    traces, rhythms = Traces.of(data, options), _as_bands(bands)
    table = as_events(events, traces, at, apart=KINDS)
    cells = Cells(traces, table, pairs, None)
    check_segments(rhythms, traces.signals)

    def of_source(trace: Trace) -> list[pd.DataFrame]:
        tables = []
        for band in rhythms:
            signal, stages = _rhythm(trace, band)
            for number, own in cells.targets(trace.channel):
                times, phases = own["time"].to_numpy(), np.full(len(own), np.nan)
                for stage in stages:
                    is_in = stage.holds(times)
                    phases[is_in] = _phases(signal, stage, times[is_in])
                names = np.where(np.isnan(phases), np.array(None), trace.stage_at(times))
                place = {"channel": cells.pairs[number][1], "source": trace.channel}
                tables.append(own.assign(**place, stage=names, band=band.name, phase=phases))
        return tables

    found = [part for parts in traces.map(of_source, cells.sources) for part in parts]
    result = pd.concat(found, ignore_index=True)
    result.attrs = {"at": table.attrs["at"], **traces.report()}
    return result


def _as_bands(bands: Any) -> list[Band]:
    if isinstance(bands, Mapping) or (isinstance(bands, str) and bands in PRESETS):
        return resolve_bands(bands)
    is_one = isinstance(bands, str) or not np.iterable(bands)
    is_one = is_one or any(isinstance(edge, int | float | np.number) for edge in bands)
    # "alpha" and "beta" are only in the second set.
    known = [*resolve_bands("dimitriadis"), *resolve_bands("classic")]
    found = [resolve_band(band, known) for band in ([bands] if is_one else bands)]
    if not found or len(set(found)) < len(found):
        raise InputError("bands must hold at least one band, and each band only once.")
    return found


def _band_coordinates(bands: Sequence[Band]) -> dict[str, Any]:
    names, lows, highs = map(list, zip(*bands, strict=True))
    return {"band": names, "band_low": ("band", lows), "band_high": ("band", highs)}


def _rhythm(trace: Trace, band: Band) -> tuple[Array, list[Stage]]:
    """The band's analytic signal, and the stages on its axis."""
    (signal,), rate = trace.analytic([band.edges], samples_per_cycle=_SAMPLES_PER_CYCLE)
    return signal, [Stage(trace, name, rate) for name in trace._stages]


def _phases(signal: Array, stage: Stage, times: Array) -> Array:
    """Between two samples, the phase advances evenly."""
    nearest = stage.samples(times)
    offsets = times * stage.rate - nearest
    first = np.clip(nearest - (offsets < 0), 0, len(signal) - 2)
    advance = np.angle(signal[first + 1] * signal[first].conj())
    return np.angle(signal[nearest] * np.exp(1j * offsets * advance))


def _mean_vector(signal: Array, parts: Parts) -> complex:
    phases = np.concatenate([_phases(signal, stage, times) for stage, times in parts])
    return complex(np.exp(1j * phases).mean())


def _in_band(trace: Trace, band: Band, cells: Cells, shifts: Shifts) -> dict[Cell, _Locking]:
    if not any(len(events) for _, events in cells.targets(trace.channel)):
        return {}
    signal, stages = _rhythm(trace, band)
    signal *= 1 / np.maximum(np.abs(signal), np.finfo(np.float32).tiny)
    found, memory = {}, _MEMORY_CYCLES / band.width
    # Events at one interval look the same after many shifts. Left tied, they could never pass.
    rng = np.random.default_rng([trace.seed, zlib.crc32(trace.channel.encode())])
    tie_breaks = _TIE_BREAK * rng.random(1 + shifts.count)
    for cell, parts in cells.of(trace.channel, stages):
        sums = [shifts.sums(signal, stage, times, memory=memory) for stage, times in parts]
        values, counts = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
        statistics = np.abs(values) / np.sqrt(np.maximum(counts, 1)) + tie_breaks
        statistics = statistics if counts[0] > 1 else np.nan * statistics
        found[cell] = _Locking(counts[0], _mean_vector(signal, parts), statistics, "modulation")
    return _checked(found, trace, band, cells) if band.centre >= _LEAKS_FROM else found


def _checked(
    found: dict[Cell, _Locking], trace: Trace, band: Band, cells: Cells
) -> dict[Cell, _Locking]:
    """A spike is sharp, so it stands out of the background the more, the faster the band is."""
    top = 0.48 * trace.sfreq if trace._signals.slowest is None else 0.48 * trace._signals.slowest[1]
    centred = _BAND_ABOVE * band.centre - band.width / 2
    low = max(1.25 * band.high, min(centred, min(top, _LEAKS_UP_TO) - band.width))
    if top - low < band.width / 4:
        return {cell: each._replace(verdict="doubtful") for cell, each in found.items()}
    if not any(
        (each.statistics[1:] >= each.statistics[0]).sum() <= _ALPHA * len(each.statistics)
        for each in found.values()
    ):
        return found
    signal, stages = _rhythm(trace, Band("above", low, min(top, low + band.width)))
    for cell, parts in cells.of(trace.channel, stages):
        if own := found.get(cell):
            length = abs(_mean_vector(signal, parts))
            is_locked = own.n_events * length**2 > _LEAK_RAYLEIGH
            if is_locked and length > _LEAK_SHARE * abs(own.mean_vector):
                found[cell] = own._replace(verdict="transient")
    return found


def _tell_of_leaks(result: xr.Dataset) -> None:
    leaks = (result["verdict"] == "transient") & (result["pvalue_corrected"] <= _ALPHA)
    if leaks.any():
        bands = result["band"].values[leaks.values.reshape(len(leaks), -1).any(axis=1)]
        warn(
            f"In {listing(bands, 6)} the events lock as well to a far faster band, so they "
            "probably leak into the signal: see the result's verdict. Take the phase from another "
            "electrode."
        )
