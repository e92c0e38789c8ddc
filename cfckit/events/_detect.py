"""Finding events with a detector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cfckit.core._components import Detector
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.events._files import are_peaks_within
from cfckit.events._stages import in_nrem_sleep
from cfckit.events._traces import Trace, Traces
from cfckit.io._channels import Picks
from cfckit.io._spans import sizes, span_index

MEASURED = ["onset", "duration", "peak", "amplitude", "frequency"]
_CLEARANCE = 0.1  # of an event's duration; one that is nearer to a gap was probably cut by it


def detect(
    data: Any,
    *,
    detector: str | Detector = "spindles",
    stages: str | Sequence[str] | None = None,
    decomposition: str = "butterworth",
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Find spindles, slow waves, ripples or bursts in each channel.

    No event lies in a gap or in a segment that is marked bad, or touches one. To mark artefacts
    first, use `cfckit.preprocess.reject`.

    Parameters
    ----------
    data : Raw, Epochs, path or array
        As in `coupling`. Its stages come from its annotations: see `cfckit.preprocess.annotate`.
    detector : str or Detector
        "spindles", "slow_waves", "ripples", "bursts", or a plugin's. Options follow the name, as in
        "spindles:kind=fast" or "bursts:band=15,29".
    stages : str or list of str, optional
        The stages or other annotations to search, or "all". By default, spindles and slow waves
        are sought in N2 and N3, or in the stages that `cfckit.preprocess.select_events` kept; other
        events, and a recording without stages, are searched throughout.
    decomposition : str
        How bands are isolated.
    tmin, tmax : float, optional
        The seconds to search.
    picks : str or list, optional
        The channels, by name, index or type. By default, all good brain channels.
    sfreq : float, optional
        The sampling rate in Hz, for data that do not state it.
    channel_names : list of str, optional
        For the rows of an array.
    seed : int
        For a detector that draws random numbers. The bundled ones draw none.
    n_jobs : int, optional
        The cores to use; by default all. Results do not depend on it.

    Returns
    -------
    DataFrame
        A row per event, by channel and time: ``channel``; ``onset``, ``duration`` and ``peak`` in
        seconds from the first sample, with any trials end to end; ``amplitude`` from peak to peak,
        in the recording's unit; ``frequency`` in Hz; and ``stage``, which may be "unscored". The
        ``peak`` of a slow wave is its trough. ``attrs["seconds"][channel][stage]`` is the time that
        was searched.

    Examples
    --------
    A spindle of 13 Hz at 30 s, in noise:

    >>> import numpy as np
    >>> import cfckit
    >>> t = np.arange(6000) / 100
    >>> spindle = 2 * np.exp(-(((t - 30) / 0.4) ** 2)) * np.cos(2 * np.pi * 13 * t)
    >>> signal = cfckit.simulate.pink_noise(6000, sfreq=100) + spindle
    >>> events = cfckit.detect(signal, sfreq=100, detector="spindles")
    >>> events[["peak", "frequency"]].round().values.tolist()
    [[30.0, 13.0]]
    """
    method = detector if isinstance(detector, Detector) else get("detector", detector)
    traces = Traces(
        data,
        stages=stages,
        decomposition=decomposition,
        tmin=tmin,
        tmax=tmax,
        picks=picks,
        sfreq=sfreq,
        channel_names=channel_names,
        seed=seed,
        n_jobs=n_jobs,
    )
    if stages is None and method.in_nrem:
        traces.stages = in_nrem_sleep(traces.stages, traces.data)
    found = traces.map(lambda trace: (_events_in(trace, method), searched_seconds(trace)))
    table = pd.concat([events for events, _ in found], ignore_index=True)
    seconds = {name: own for name, (_, own) in zip(traces.channels, found, strict=True)}
    table.attrs = {"detector": method.label, "seconds": seconds, **traces.report()}
    return table


def searched_seconds(trace: Trace) -> dict[str, float]:
    """The good signal of each stage."""
    return {name: float(sizes(spans).sum() / trace.sfreq) for name, spans in trace._stages.items()}


def _events_in(trace: Trace, method: Detector) -> pd.DataFrame:
    found = method.detect(trace) if len(trace.searched) else dict.fromkeys(MEASURED, ())
    events = _checked(found, method).sort_values("onset", kind="stable")
    if not are_peaks_within(events) or (events["peak"] > len(trace.values) / trace.sfreq).any():
        raise InputError(
            f"The detector {method.name} put a peak outside its event, or outside the recording. "
            "It must give seconds from the first sample."
        )
    stages = trace.stage_at(events["peak"])
    events.insert(0, "channel", trace.channel)
    events = events.assign(stage=stages).astype({"channel": str, "stage": str})[stages != ""]

    usable, clearance = trace._signals.usable(0), _CLEARANCE * events["duration"]
    first = trace._samples(events["onset"] - clearance)
    last = trace._samples(events["onset"] + events["duration"] + clearance)
    home = span_index(usable, first)
    return events[(home >= 0) & (last < usable[home, 1])]


def _checked(found: Any, method: Detector) -> pd.DataFrame:
    """What a detector returned, as a table that starts with the usual columns."""
    try:
        table = pd.DataFrame(found if isinstance(found, Mapping | pd.DataFrame) else None)
        usual = table[MEASURED].astype(float)
    except (KeyError, TypeError, ValueError):
        usual = None
    if usual is None or not np.isfinite(usual[MEASURED[:3]]).all(axis=None):
        raise InputError(
            f"The detector {method.name} must return a table, or a dict of arrays, with a number "
            f"for each event in the columns {', '.join(MEASURED)}."
        )
    return usual.join(table.drop(columns=[*MEASURED, "channel", "stage"], errors="ignore"))
