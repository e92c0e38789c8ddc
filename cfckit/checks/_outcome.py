"""What a check gives, and what all checks of a finding measure.

`data` is as in `cfckit.coupling`, and `options` are ``picks``, ``sfreq``, ``channel_names``,
``tmin`` and ``tmax``. Bands are (low, high) in Hz. Unless a check takes two channels, it looks at
the first. Gaps are left out, and a channel without signal fails with a value of NaN.
"""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import scipy.signal
from numpy.typing import NDArray

from cfckit.checks._sharing import shared
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._band_series import band_series
from cfckit.engine._bands import check_held, make_band
from cfckit.engine._series import Need, decompose
from cfckit.io._inputs import INPUT_OPTIONS, as_signals, report_gaps
from cfckit.io._overlap import each_sample_once
from cfckit.io._signals import Signals
from cfckit.io._spans import indices, sizes, spread
from cfckit.io._spectra import welch_density

Array = NDArray[Any]
Edges = Sequence[float]
Bands = tuple[Array, Array]  # the slow and the fast analytic signal
_MOSTLY = 0.85  # an artefact that leaves more of a modulation is not worth removing
_DECOMPOSITION = inspect.signature(band_series).parameters["decomposition"].default
_PHASE_BINS, _TRACES, _MOST_AVERAGED = 18, 25, 2000


class _Fields(NamedTuple):
    name: str
    passed: bool
    value: float
    reason: str


class Check(_Fields):
    """Whether a finding passed, the number that decided it, and the reason in a sentence.

    It is a named tuple of the first four.

    Parameters
    ----------
    name : str
        Which check it was, such as "harmonics".
    passed : bool
        True if the check found nothing against the finding.
    value : float
        Each check says what it measures. NaN where nothing could be measured: a channel without
        signal then fails.
    reason : str
        Why it passed or failed, in words fit for a report.
    evidence : list of DataFrame
        Curves that show why it failed, which a report draws as a panel each. The names of the index
        and of the columns label the axes. Columns that are numbered are drawn in grey.
    remove : callable, optional
        ``remove(raw, channels)`` takes the artefact out of those channels of the Raw that was
        checked, in place: it subtracts it, or marks it as bad. The search then looks again.
    """

    evidence: Sequence[pd.DataFrame] = ()
    remove: Callable[[Any, list[str]], None] | None = None

    def __new__(
        cls,
        name: str,
        passed: bool,
        value: float,
        reason: str,
        *,
        evidence: Sequence[pd.DataFrame] = (),
        remove: Callable[[Any, list[str]], None] | None = None,
    ) -> Self:
        check = super().__new__(cls, name, passed, value, reason)
        check.evidence, check.remove = evidence, remove
        return check


def checked_signals(data: Any, options: dict[str, Any], n_channels: int = 1) -> Signals:
    """The first channels, wherever all of them have signal. That may be nowhere."""
    inputs = {key: value for key, value in options.items() if key in INPUT_OPTIONS}
    signals = each_sample_once(as_signals(data, **inputs))
    if len(signals.channels) < n_channels:
        raise InputError("This check compares two channels. Give both, in the data or in picks.")
    report_gaps(signals, range(n_channels))
    return signals.only(range(n_channels))


def no_signal(name: str) -> Check:
    return Check(name, False, np.nan, "There is no signal to check: it is missing or constant.")


def analytic(signals: Signals, band: Edges, options: dict[str, Any]) -> Array:
    """The analytic signals, shape (n_channels, n_times), read-only."""
    others = {key: value for key, value in options.items() if key not in INPUT_OPTIONS}
    return _analytic(signals, make_band(band).edges, **others)


@shared
def _analytic(signals: Signals, edges: Edges, /, **options: Any) -> Array:
    if options or any(map(len, signals.gaps)) or not signals.n_times:
        series = band_series(signals, band=edges, **options)
        values = series["amplitude"].values * np.exp(1j * series["phase"].values.astype(float))
    else:  # twice as fast
        need, method = Need("analytic", make_band(edges)), get("decomposition", _DECOMPOSITION)
        check_held([need.band], signals)
        values = decompose(signals.samples, signals, method, [need])[need].astype(complex)
    values.flags.writeable = False
    return values


def in_place(signals: Signals, joined: Array) -> Array:
    """Values of the joined segments, on the axis of all samples. The others are 0."""
    everywhere = np.zeros(signals.samples.shape[1], joined.dtype)
    everywhere[indices(signals.spans)] = joined
    return everywhere


def within_band(signals: Signals, envelope: Array, band: Edges) -> Array:
    """The analytic signal of a series that runs beside the first channel's joined segments."""
    samples = in_place(signals, envelope - envelope.mean())[None]
    return analytic(dataclasses.replace(signals, samples=samples), band, {})[0]


def whitened(signals: Signals, band: tuple[float, float]) -> Array:
    """The first channel's analytic signal with a flat spectrum in a band, and a median size of 1.

    No rhythm then outweighs a sharp wave. It is 0 at the ends of the segments.
    """
    size = 2 * round(signals.sfreq / 4)
    if signals.n_times < 2 * size:
        return np.zeros(signals.n_times, complex)
    values, frequency = analytic(signals, band, {})[0], np.fft.rfftfreq(size, 1 / signals.sfreq)
    distances = np.concatenate(
        [np.minimum(np.arange(n), np.arange(n)[::-1]) for n in sizes(signals.spans)]
    )
    values = values * np.minimum(1, distances / (0.1 * signals.sfreq))
    density = welch_density(values.real, signals.sfreq, size) + np.finfo(float).tiny
    gain = ((frequency >= band[0]) & (frequency <= band[1])) / np.sqrt(density)
    kernel = np.roll(np.fft.irfft(gain), size // 2)[1:] * np.hanning(size - 1)
    flat = scipy.signal.oaconvolve(values, kernel, "same")
    return flat / (np.median(abs(flat)) or 1)


def turns_at(values: Array, peaks: Array) -> Array:
    """An analytic signal's phase at the peaks of its envelope, between samples, as unit vectors."""
    before, at, after = (abs(values[peaks + step]) for step in (-1, 0, 1))
    offset = np.clip((before - after) / (2 * np.minimum(before - 2 * at + after, -1e-12)), -1, 1)
    first = peaks - (offset < 0)
    per_sample = np.angle(values[first + 1] * values[first].conj()) % (2 * np.pi)
    return np.exp(1j * (np.angle(values[peaks]) + offset * per_sample))


def both_bands(signals: Signals, phase_band: Edges, amplitude_band: Edges) -> Bands:
    """Of the first channel."""
    return analytic(signals, phase_band, {})[0], analytic(signals, amplitude_band, {})[0]


def modulation(slow: Array, fast: Array) -> complex:
    """How far, and at which phase, one analytic signal's amplitude follows another's phase.

    Unlike depth, it takes the amplitude over its overall mean, so that a loud artefact weighs as
    much as it does in most estimators.
    """
    if not slow.size:
        return 0
    size, length = abs(fast).ravel(), abs(slow).ravel()
    weights = np.divide(size / size.mean() - 1, length, out=np.zeros_like(length), where=length > 0)
    parts = np.ascontiguousarray(slow, complex).reshape(-1, 1).view(float)
    return complex(*(weights @ parts)) / len(weights)


def modulated_power(slow: Array, fast: Array) -> complex:
    """The part of the fast power that follows the slow phase. Added noise leaves it alone."""
    return modulation(slow, fast**2) * float(np.mean(abs(fast) ** 2))


def share_of(part: Bands, whole: Bands) -> float:
    """How much of one modulation another has, at the same preferred phase."""
    return max(0.0, (modulation(*part) / modulation(*whole)).real)


def half_left(
    name: str,
    without: str,
    left: Bands,
    whole: Bands,
    *shown: pd.DataFrame,
    remove: Callable[[Any, list[str]], None] | None = None,
) -> Check:
    """It passes if half of the `whole` modulation is `left` without the other explanation."""
    share = share_of(left, whole)
    reason = f"Without {without}, {share:.0%} of the modulation is left."
    if share >= 0.5:
        return Check(name, True, share, reason, remove=remove if share < _MOSTLY else None)
    evidence = [*shown, by_phase({"As recorded": whole, "Without the artefact": left})]
    return Check(name, False, share, reason, evidence=evidence, remove=remove)


def by_phase(pairs: Mapping[str, Bands]) -> pd.DataFrame:
    """The fast amplitude at each slow phase, as a change from its mean."""
    curves = {}
    for name, (slow, fast) in pairs.items():
        bins = ((np.angle(slow).ravel() / (2 * np.pi) + 0.5) * _PHASE_BINS).astype(int)
        means = pd.Series(abs(fast).ravel()).groupby(bins % _PHASE_BINS).mean()
        curves[name] = 100 * (means / means.mean() - 1)
    table = pd.DataFrame(curves, range(_PHASE_BINS))
    table.index = pd.Index((table.index + 0.5) * 360 / _PHASE_BINS - 180, name="Slow phase (°)")
    return table.rename_axis(columns="Fast amplitude (% of its mean)")


def around(
    values: Array,
    moments: Array,
    sfreq: float,
    seconds: tuple[float, float],
    what: str,
    *,
    against_chance: bool = False,
) -> pd.DataFrame:
    """Some of the signal's courses around these samples, and the mean course, in its own SD.

    Single courses would hide a faint mean. It can stand against means with random signs instead.
    """
    lags = np.arange(round(seconds[0] * sfreq), round(seconds[1] * sfreq) + 1)
    chosen = moments[spread(len(moments), _MOST_AVERAGED)]
    courses = values[np.clip(chosen[:, None] + lags, 0, len(values) - 1)].astype(float)
    courses = (courses - courses.mean(axis=1, keepdims=True)) / (values.std() or 1)
    grey, label = courses[spread(len(courses), _TRACES)], "Signal (SD)"
    if against_chance:
        signs = np.random.default_rng(0).choice([-1, 1], (_TRACES, len(courses)))
        grey, label = signs @ courses / len(courses), "Mean (SD); grey, by chance"
    table = pd.DataFrame(grey.T, pd.Index(lags / sfreq, name=f"Time from {what} (s)"))
    return table.assign(Mean=courses.mean(axis=0)).rename_axis(columns=label)
