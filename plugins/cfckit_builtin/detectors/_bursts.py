"""Spindles, ripples and other bursts: where a band's envelope stays far above its median."""

import warnings
from typing import Annotated, Literal

import numpy as np
import scipy.ndimage
import scipy.signal
from pydantic import BeforeValidator, Field

import cfckit
from cfckit_builtin._shared import Array

Positive = Annotated[float, Field(gt=0)]
Edges = tuple[float, float]
Events = dict[str, Array]
OptionalEdges = Annotated[Edges | None, BeforeValidator(lambda text: text and text.split(","))]

_SPINDLE_BANDS = {"all": (11.0, 16.0), "slow": (9.0, 12.5), "fast": (12.5, 16.0)}
_OWN_PEAKS, _AROUND_OWN_PEAK, _LEAST_PEAK_DB = (9.5, 16.0), 2.0, 1.5
_RIPPLE_BAND = (100.0, 250.0)
# A pop, a spike or a twitch of a muscle raises the band above as much. A rhythm does not.
_BROADBAND = 0.6


def spindles(
    trace: "cfckit.Trace",
    *,
    kind: Literal["all", "slow", "fast", "own"] = "all",
    band: OptionalEdges = None,
    threshold: Positive = 3.0,
    edge: Positive = 2.0,
    duration: Edges = (0.5, 3.0),
) -> Events:
    """Sleep spindles: the envelope stays over `edge` times its stage's median, for `duration` s.

    It is smoothed over 0.2 s, and must reach `threshold` times the median. The kinds are all
    (11-16 Hz), slow (9-12.5 Hz), fast (12.5-16 Hz) and own (2 Hz around the peak of the channel's
    spectrum); `band` gives any other. What raises the band above as well is no spindle.
    """
    if band and kind != "all":
        raise cfckit.InputError(f"spindles has both kind={kind} and a band. Give one of them.")
    edges = band or (_around_own_peak(trace) if kind == "own" else _SPINDLE_BANDS[kind])
    return _bursts(trace, edges, (edge, threshold), duration, smoothing=0.2)


def ripples(
    trace: "cfckit.Trace",
    *,
    band: OptionalEdges = None,
    threshold: Positive = 3.5,
    edge: Positive = 2.0,
    duration: Edges = (0.025, 0.3),
) -> Events:
    """Ripples: the envelope stays over `edge` times its stage's median, for `duration` s.

    It is smoothed over 15 ms, and must reach `threshold` times the median. The band is 100-250 Hz,
    or up to 0.3 times the sampling rate. Narrow it to 150,250 for rodents, or 80,120 for people.
    What raises the band above as well, as a spike does, is no ripple.
    """
    low, high = _RIPPLE_BAND
    if not band and 0.3 * trace.sfreq < 1.5 * low:
        raise cfckit.InputError(
            f"Ripples need a sampling rate of {5 * low:g} Hz or more, and this is "
            f"{trace.sfreq:g} Hz. Give a faster recording, or a band, as in ripples:band=80,120."
        )
    edges = band or (low, min(high, 0.3 * trace.sfreq))
    return _bursts(trace, edges, (edge, threshold), duration, smoothing=0.015)


def bursts(
    trace: "cfckit.Trace",
    *,
    band: Edges = (13.0, 30.0),
    threshold: Positive = 2.5,
    edge: Positive = 1.75,
    cycles: Positive = 3.0,
) -> Events:
    """Bursts in any band: the envelope stays over `edge` times its median, for `cycles` or more.

    It is smoothed over a cycle, and must reach `threshold` times the median. All stages and
    conditions share one median, so that their rates of bursts can be compared. What raises the
    band above as well is no burst.
    """
    period = 2 / sum(band) if min(band) > 0 else 1  # such a band is refused where it is filtered
    duration = (cycles * period, np.inf)
    return _bursts(trace, band, (edge, threshold), duration, smoothing=period, by_stage=False)


def _bursts(
    trace: "cfckit.Trace",
    band: Edges,
    limits: Edges,
    duration: Edges,
    *,
    smoothing: float,
    by_stage: bool = True,
) -> Events:
    """`limits` are the multiples of the median at a burst's ends and at its peak."""
    if not 0 <= duration[0] < duration[1]:
        raise cfckit.InputError(f"duration is {duration}. Give the shortest, and then the longest.")
    signals, rate = trace.analytic([band, *_band_above(band, trace.sfreq)])
    envelopes = trace.smoothed(np.abs(signals), rate=rate, seconds=smoothing)
    rise, *above = (each / trace.median(each, rate=rate, by_stage=by_stage) for each in envelopes)

    spans = trace.runs(rise > limits[0])
    seconds = np.diff(spans)[:, 0] / rate
    spans = spans[(seconds >= duration[0]) & (seconds <= duration[1])]
    spans = spans[rise[trace.peaks(rise, spans=spans)] >= limits[1]]
    peaks = trace.peaks(rise, spans=spans)
    turns = [np.vdot(signals[0, a : b - 1], signals[0, a + 1 : b]) for a, b in spans.tolist()]
    frequency = np.angle(turns) * rate / (2 * np.pi)
    is_kept = (band[0] <= frequency) & (frequency <= band[1])
    for other in above:
        throughout = [other[a:b].sum() / rise[a:b].sum() for a, b in spans.tolist()]
        is_kept &= ~(np.maximum(other[peaks] / rise[peaks], throughout) > _BROADBAND)
    events = {
        "onset": spans[:, 0] / rate,
        "duration": np.diff(spans)[:, 0] / rate,
        "peak": peaks / rate,
        "amplitude": 2 * np.abs(signals[0, peaks]),
        "frequency": frequency,
    }
    return {name: values[is_kept] for name, values in events.items()}


def _band_above(band: Edges, sfreq: float) -> list[Edges]:
    """One band that a rhythm in this one does not reach; or none, if the recording ends before."""
    low, high = 1.25 * band[1], min(2 * band[1], 0.48 * sfreq)
    return [(low, high)] if high > 1.1 * low else []


def _around_own_peak(trace: "cfckit.Trace") -> Edges:
    """The peak is the highest of the spectrum, once the fall with frequency is taken out."""
    size = round(4 * trace.sfreq)
    starts = np.concatenate([np.arange(a, b - size + 1, size) for a, b in trace.searched])
    if len(starts):
        starts = starts[:: 1 + len(starts) // 1000]
        windows = trace.values[starts[:, None] + np.arange(size)]
        frequency, power = scipy.signal.periodogram(windows, trace.sfreq, "hann")
        if (peak := _highest_peak(frequency, power.mean(axis=0))) is not None:
            return peak - _AROUND_OWN_PEAK, peak + _AROUND_OWN_PEAK
    text = f"The spectrum of {trace.channel} has no spindle peak, so 11-16 Hz was used there."
    warnings.warn(text, cfckit.AnalysisWarning, stacklevel=1)
    return _SPINDLE_BANDS["all"]


def _highest_peak(frequency: Array, power: Array) -> float | None:
    is_near = (frequency >= 6) & (frequency <= 22)
    frequency = frequency[is_near]
    decibels = 10 * np.log10(scipy.ndimage.uniform_filter1d(power, 3)[is_near] + 1e-300)
    excess = decibels - np.polynomial.Polynomial.fit(np.log(frequency), decibels, 1)(
        np.log(frequency)
    )
    peaks = scipy.signal.find_peaks(excess, prominence=_LEAST_PEAK_DB)[0]
    peaks = peaks[(frequency[peaks] >= _OWN_PEAKS[0]) & (frequency[peaks] <= _OWN_PEAKS[1])]
    return float(frequency[peaks[excess[peaks].argmax()]]) if len(peaks) else None


DETECTORS = [
    cfckit.Detector(
        "spindles",
        spindles,
        aliases=("spindle",),
        title="a threshold on the envelope of the spindle band, relative to the stage's median",
        in_nrem=True,
        band=_SPINDLE_BANDS["all"],
    ),
    cfckit.Detector(
        "ripples",
        ripples,
        aliases=("ripple",),
        title="a threshold on the envelope of the ripple band, relative to the stage's median",
        band=_RIPPLE_BAND,
    ),
    cfckit.Detector(
        "bursts", bursts, title="a threshold on a band's envelope, relative to its median"
    ),
]
