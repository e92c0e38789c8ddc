"""A recording as one channel at a time, since a night of them all may not fit into memory twice."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import mne
import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike

from cfckit.core._components import Decomposition
from cfckit.core._errors import InputError, check_choice, warn
from cfckit.core._options import options_of
from cfckit.core._registry import get
from cfckit.core._version import __version__
from cfckit.engine._axes import Array
from cfckit.engine._bands import check_held, make_band
from cfckit.engine._threads import threads
from cfckit.events._filtering import analytic_signals, at_step, step_for
from cfckit.events._stages import Stages, stages_of
from cfckit.io._channels import Picks, picked
from cfckit.io._frozen import frozen_view
from cfckit.io._inputs import amounts, as_signals, gap_warning
from cfckit.io._overlap import each_sample_once
from cfckit.io._recordings import read
from cfckit.io._signals import Signals
from cfckit.io._spans import argmax_in, contains, intersect, joined, runs

Result = TypeVar("Result")
_SAMPLES_FOR_A_MEDIAN = 200_000


class Trace:
    """One channel of a recording, as a `cfckit.Detector` gets it. `cfckit.detect` makes it.

    Times are seconds from the first sample. Trials lie end to end.

    Parameters
    ----------
    signals, stages, method, seed : internal
        The channel, its stages, the decomposition and the seed.

    Attributes
    ----------
    channel : str
        Its name.
    values : ndarray, shape (n_times,), read-only
        All its samples, in the recording's unit. Those that are not `searched` may be NaN.
    sfreq : float
        Their rate in Hz.
    seed : int
        For a detector that draws random numbers.
    """

    def __init__(self, signals: Signals, stages: Stages, method: Decomposition, seed: int) -> None:
        self.channel, self.values, self.sfreq = (
            signals.channels[0],
            signals.samples[0],
            signals.sfreq,
        )
        self.seed, self._signals, self._method = seed, signals, method
        good = signals.good(0)
        self._stages = {name: intersect(good, spans) for name, spans in stages.items()}

    @property
    def searched(self) -> Array:
        """The good signal of the chosen stages, as rows of (start, stop) in samples."""
        spans = np.concatenate([np.empty((0, 2), np.intp), *self._stages.values()])
        return spans[np.argsort(spans[:, 0])]

    def analytic(
        self, bands: Sequence[Sequence[float]], *, samples_per_cycle: float = 3
    ) -> tuple[Array, float]:
        """Isolate bands, at a rate that is no higher than they need. No filter crosses a gap.

        Parameters
        ----------
        bands : list of (float, float)
            Their edges in Hz.
        samples_per_cycle : float
            The fewest at the highest edge, if the recording has as many; 3 or more.

        Returns
        -------
        signals : ndarray of complex, shape (n_bands, n_samples)
            The analytic signals, from the first sample on. They are 0 in gaps and bad segments.
        rate : float
            Their rate in Hz.
        """
        checked = [make_band(band) for band in bands]
        check_held(checked, self._signals)
        step = step_for(self.sfreq, max(3, samples_per_cycle) * max(b.high for b in checked))
        edges, usable = [band.edges for band in checked], self._signals.usable(0)
        found = analytic_signals(self.values, usable, self.sfreq, edges, self._method, step)
        return found, self.sfreq / step

    def median(self, series: Array, *, rate: float, by_stage: bool = True) -> Array:
        """What is usual for a series, such as an envelope, to set a threshold by.

        Parameters
        ----------
        series : ndarray, shape (n_samples,)
            From the first sample on.
        rate : float
            Its rate in Hz: `sfreq`, or one that `analytic` gave.
        by_stage : bool
            Whether each stage has a median of its own.

        Returns
        -------
        ndarray, shape (n_samples,)
            At each sample the median over the searched signal, and NaN where it is not searched.
        """
        result = np.full(len(series), np.nan, np.float32)
        for samples in self._stages.values() if by_stage else [self.searched]:
            spans = at_step(samples, round(self.sfreq / rate))
            if len(inside := joined(series, spans)):
                median = np.median(inside[:: 1 + len(inside) // _SAMPLES_FOR_A_MEDIAN])
                for start, stop in spans.tolist():
                    result[start:stop] = median or np.nan
        return result

    @staticmethod
    def smoothed(series: Array, *, rate: float, seconds: float) -> Array:
        """A moving average, which moves no peak.

        Parameters
        ----------
        series : ndarray, shape (..., n_samples)
            Without NaN.
        rate, seconds : float
            Its rate in Hz, and the length of the average.

        Returns
        -------
        ndarray
            Of the same shape.
        """
        return scipy.ndimage.uniform_filter1d(series, 2 * int(seconds * rate / 2) + 1)

    @staticmethod
    def runs(mask: Array) -> Array:
        """Where a condition holds.

        Parameters
        ----------
        mask : ndarray of bool, shape (n_samples,)
            Such as ``envelope > threshold``.

        Returns
        -------
        ndarray, shape (n_runs, 2)
            Each run's first sample, and the one after its last.
        """
        return runs(mask)

    @staticmethod
    def peaks(series: Array, *, spans: Array) -> Array:
        """Where a series is largest, within each of some spans.

        Parameters
        ----------
        series : ndarray, shape (n_samples,)
            Without NaN in the spans.
        spans : ndarray, shape (n_spans, 2)
            As from `runs`.

        Returns
        -------
        ndarray, shape (n_spans,)
            A sample of the series for each.
        """
        return argmax_in(series, spans)

    def stage_at(self, times: ArrayLike) -> Array:
        """The stage in which each of some moments lies.

        Parameters
        ----------
        times : array
            In seconds.

        Returns
        -------
        ndarray of str, of the same shape
            "unscored" where there is no stage, and "" where the signal is not searched.
        """
        samples = self._samples(times)
        names = np.full(samples.shape, "", object)
        for name, spans in self._stages.items():
            names[contains(spans, samples)] = name
        return names

    def _samples(self, times: ArrayLike) -> Array:
        return np.round(np.multiply(times, self.sfreq)).astype(np.intp)


class Traces:
    """Any kind of input, with the arguments of `cfckit.detect`. It gives each channel's `Trace`."""

    data: Any
    is_raw: bool
    channels: list[str]
    signals: Signals
    sfreq: float
    n_times: int
    stages: Stages
    seed: int
    method: Decomposition
    _n_jobs: int | None

    def __init__(
        self,
        data: Any,
        *,
        stages: str | Sequence[str] | None = None,
        decomposition: str = "butterworth",
        tmin: float | None = None,
        tmax: float | None = None,
        picks: Picks = None,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed={seed!r} is not usable. Give a whole number from 0.")
        name = "The recording"
        if isinstance(data, str | PathLike):
            name, data = Path(data).name, read(data, sfreq=sfreq, channel_names=channel_names)
            channel_names = None
        self.data, self.seed, self._n_jobs = data, int(seed), n_jobs
        self.method = get("decomposition", decomposition)
        self._options: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "name": name}
        self._options |= {"sfreq": sfreq, "channel_names": channel_names}
        self._lost: dict[str, float] = {}
        self._unmarked: dict[str, float] = {}
        self.is_raw = isinstance(data, mne.io.BaseRaw)
        if self.is_raw:
            self.channels = picked(data.ch_names, picks, name, data.info)
            picks = self.channels[:1]
            self.data = data = frozen_view(data)
        # Of a Raw, this holds only the first channel.
        self.signals = each_sample_once(as_signals(data, picks=picks, **self._options))
        if not self.is_raw:
            self.channels = self.signals.channels
        self.sfreq, self.n_times = self.signals.sfreq, self.signals.samples.shape[1]
        self.stages = stages_of(data, self.n_times, stages)

    @classmethod
    def of(cls, data: Any, options: Mapping[str, Any]) -> Self:
        """With the options that a user gave to a function."""
        for name in options:
            check_choice("argument", name, options_of(cls.__init__))
        return cls(data, **options)

    def __getitem__(self, channel: str) -> Trace:
        signals = self.signals
        if channel not in signals.channels:
            signals = each_sample_once(as_signals(self.data, picks=[channel], **self._options))
        if channel in signals.lost:
            self._lost[channel] = signals.lost[channel]
        if channel in signals.unmarked:
            self._unmarked[channel] = signals.lost[channel]
        if len(signals.channels) > 1:
            signals = signals.only([signals.channels.index(channel)])
        return Trace(signals, self.stages, self.method, self.seed)

    def map(
        self, work: Callable[[Trace], Result], channels: Iterable[str] | None = None
    ) -> list[Result]:
        """On all cores. The traces are opened here, as MNE's reading is not safe in threads."""
        traces: Iterator[Trace] = map(
            self.__getitem__, self.channels if channels is None else channels
        )
        with threads(self._n_jobs) as pool:
            return list(pool.map(work, traces))

    def report(self) -> dict[str, Any]:
        """Warn of the gaps that no annotation tells of, and give a result's attributes."""
        if self._unmarked:
            warn(gap_warning(amounts(self._unmarked)))
        attrs = {"sfreq": self.sfreq, "seed": self.seed, "cfckit_version": __version__}
        attrs["decomposition"] = self.method.label
        return attrs | ({"gaps": amounts(self._lost, None)} if self._lost else {})
