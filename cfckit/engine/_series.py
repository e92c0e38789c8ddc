"""The series that estimators read: phases, amplitudes and the like."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._components import SERIES, Decomposition
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._bands import Band, Bands, check_nyquist, resolve_band, resolve_bands
from cfckit.engine._threads import Threads
from cfckit.io._signals import Picks, Signals, as_signals

_CHUNK_SAMPLES = 2**17


class Need(NamedTuple):
    """One series of one band. Only "envelope_phase" has a `slow` band."""

    series: str
    band: Band
    slow: Band | None = None


def decompose(
    data: NDArray[Any], signals: Signals, method: Decomposition, needs: Iterable[Need]
) -> dict[Need, NDArray[Any]]:
    """The needed series of `data`, ``(..., n_times)``, in single precision.

    Each band is filtered once, and each stretch of `signals` on its own.
    """

    def analytic(values: NDArray[Any], band: Band) -> NDArray[np.complex64]:
        if signals.epoched:
            epochs = values.reshape(*values.shape[:-1], len(signals.onsets), -1)
            parts = [method.analytic(epochs, signals.sfreq, band.edges).reshape(values.shape)]
        else:
            parts = [
                method.analytic(values[..., stretch], signals.sfreq, band.edges)
                for stretch in signals.stretches
            ]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return joined.astype(np.complex64, copy=False)

    by_band: dict[Band, list[Need]] = {}
    for need in dict.fromkeys(needs):
        by_band.setdefault(need.band, []).append(need)
    result: dict[Need, NDArray[Any]] = {}
    for band, wanted in by_band.items():
        complex_signal, amplitude = analytic(data, band), None
        for need in wanted:
            if need.series == "analytic":
                result[need] = complex_signal
            elif need.series == "signal":
                result[need] = complex_signal.real.copy()
            elif need.series == "phase":
                result[need] = _angle(complex_signal)
            else:
                amplitude = np.abs(complex_signal) if amplitude is None else amplitude
                result[need] = _angle(analytic(amplitude, need.slow)) if need.slow else amplitude
    return result


def _angle(values: NDArray[np.complex64]) -> NDArray[np.float32]:
    # Contiguous parts take NumPy's vectorised arctangent.
    return np.arctan2(values.imag.copy(), values.real.copy())


def decompose_channels(
    rows: NDArray[np.intp],
    signals: Signals,
    method: Decomposition,
    needs: Sequence[Need],
    pool: Threads,
) -> dict[Need, NDArray[Any]]:
    """`decompose` for the channels in `rows`, of any shape, on all threads."""
    channels, n_times = rows.ravel(), signals.data.shape[1]
    size = max(1, _CHUNK_SAMPLES // n_times)
    chunks = [slice(first, first + size) for first in range(0, len(channels), size)]
    parts = pool.map(lambda c: decompose(signals.data[channels[c]], signals, method, needs), chunks)
    result: dict[Need, NDArray[Any]] = {}
    for chunk, part in zip(chunks, parts, strict=True):
        for need, values in part.items():
            if need not in result:
                result[need] = np.empty((len(channels), n_times), values.dtype)
            result[need][chunk] = values
    for values in result.values():
        values.flags.writeable = False  # estimators share them
    return {need: values.reshape(*rows.shape, n_times) for need, values in result.items()}


def band_series(
    data: Any,
    *,
    band: str | Sequence[float],
    slow_band: str | Sequence[float] | None = None,
    bands: Bands = "dimitriadis",
    decomposition: str = "butterworth",
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """The series of one band, exactly as estimators get them.

    Parameters
    ----------
    band : str or (float, float)
        A name from `bands`, or edges in Hz.
    slow_band : str or (float, float), optional
        The band in which to filter the amplitude again, for ``envelope_phase``.
    data, bands, decomposition, picks, sfreq, channel_names
        As in `coupling`.

    Returns
    -------
    Dataset, dims (channel, sample)
        ``signal``, ``phase`` (radians, 0 at the peaks), ``amplitude`` and, with `slow_band`,
        ``envelope_phase``. Epochs and good stretches lie end to end; ``time`` and ``segment``
        say where each sample comes from.
    """
    signals = as_signals(data, sfreq=sfreq, channel_names=channel_names, picks=picks)
    if band is None:
        raise InputError("band_series needs a band. Give its name, or (low, high) in Hz.")
    known = resolve_bands(bands)
    fast = resolve_band(band, known)
    needs = [Need(series, fast) for series in SERIES if series in ("signal", "phase", "amplitude")]
    if slow_band is not None:
        needs.append(Need("envelope_phase", fast, resolve_band(slow_band, known)))
    check_nyquist([fast, needs[-1].slow or fast], signals.sfreq, signals.name)
    series = decompose(signals.data, signals, get("decomposition", decomposition), needs)
    segment = np.repeat(np.arange(len(signals.onsets)), np.diff(signals.bounds))
    offsets = np.arange(len(segment)) - signals.bounds[segment]
    return xr.Dataset(
        {need.series: (("channel", "sample"), values) for need, values in series.items()},
        coords={
            "channel": signals.channels,
            "time": ("sample", signals.onsets[segment] + offsets / signals.sfreq, {"units": "s"}),
            "segment": ("sample", segment),
        },
        attrs={"sfreq": signals.sfreq, "band": list(fast.edges)},
    )
