"""The series that estimators read: phases, amplitudes and the like."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._components import SERIES, Decomposition
from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._angles import angle
from cfckit.engine._bands import Band, Bands, check_nyquist, resolve_band, resolve_bands
from cfckit.engine._spill import MOST_HELD, STRETCH, allocate, release
from cfckit.engine._threads import Threads
from cfckit.io._signals import Picks, Signals, as_signals

_CHUNK_SAMPLES = 2**17


class Need(NamedTuple):
    """One series of one band. Only an envelope's phase has a `slow` band."""

    series: str
    band: Band
    slow: Band | None = None

    @property
    def is_pairwise(self) -> bool:
        return self.series == "orthogonal_envelope_phase"


Series = dict[Need, NDArray[Any]]


def by_stretch(
    function: Callable[..., Sequence[NDArray[Any]]], signals: Signals, *arrays: NDArray[Any]
) -> list[NDArray[Any]]:
    """Apply a function of arrays (..., n_times) to each stretch, and join what it returns."""
    if signals.epoched:
        epochs = [array.reshape(*array.shape[:-1], len(signals.onsets), -1) for array in arrays]
        return [part.reshape(*part.shape[:-2], -1) for part in function(*epochs)]
    parts = [function(*(array[..., cut] for array in arrays)) for cut in signals.stretches]
    return [p[0] if len(p) == 1 else np.concatenate(p, axis=-1) for p in zip(*parts, strict=True)]


def decompose(
    data: NDArray[Any],
    signals: Signals,
    method: Decomposition,
    needs: Iterable[Need],
    partner: NDArray[Any] | None = None,
) -> Series:
    """The needed series of `data`, ``(..., n_times)``, in single precision.

    Each band is filtered once, and each stretch of `signals` on its own. A pairwise series
    takes the source of each row from `partner`.
    """
    wanted = list(dict.fromkeys(needs))
    arrays = data, data if partner is None else partner
    found = by_stretch(
        lambda *both: _series(signals.sfreq, method, wanted, *both), signals, *arrays
    )
    return dict(zip(wanted, found, strict=True))


def _series(
    sfreq: float,
    method: Decomposition,
    needs: list[Need],
    signal: NDArray[Any],
    partner: NDArray[Any],
) -> list[NDArray[Any]]:
    of_amplitude = ("amplitude", "envelope_phase")
    first = list(dict.fromkeys(n.band.edges for n in needs if n.series not in of_amplitude))
    second = list(dict.fromkeys(n.band.edges for n in needs if n.series in of_amplitude))
    if method.bank:
        banks = method.bank(signal, sfreq, first, second)
        analytic, amplitude = (
            dict(zip(b, v, strict=True)) for b, v in zip((first, second), banks, strict=True)
        )
    else:
        analytic = {band: method.analytic(signal, sfreq, band) for band in {*first, *second}}
        amplitude = {band: np.abs(analytic[band]) for band in second}
    result: list[NDArray[Any]] = []
    orthogonal = {}
    for edges in {need.band.edges for need in needs if need.is_pairwise}:
        own, other = analytic[edges], method.analytic(partner, sfreq, edges)
        rest = np.abs((own * np.exp(-1j * angle(other))).imag)
        orthogonal[edges] = np.where((signal == partner).all(-1, keepdims=True), np.abs(own), rest)
    for need in needs:
        series, band, slow = need
        if slow and need.is_pairwise:
            values = angle(method.analytic(orthogonal[band.edges], sfreq, slow.edges))
        elif slow:
            values = angle(method.analytic(amplitude[band.edges], sfreq, slow.edges))
        elif series == "amplitude":
            values = amplitude[band.edges]
        else:
            values = {"phase": angle, "signal": np.real, "analytic": np.asarray}[series](
                analytic[band.edges]
            )  # type: ignore[operator]
        result.append(
            np.ascontiguousarray(values, np.complex64 if series == "analytic" else np.float32)
        )
    return result


def decompose_channels(
    rows: NDArray[np.intp],
    signals: Signals,
    method: Decomposition,
    needs: Sequence[Need],
    pool: Threads,
    partners: NDArray[np.intp] | None = None,
) -> Series:
    """`decompose` for the channels in `rows`, of any shape, on all threads."""
    channels, n_times = rows.ravel(), signals.data.shape[1]
    size = max(1, _CHUNK_SAMPLES // n_times)
    chunks = [slice(first, first + size) for first in range(0, len(channels), size)]
    bands = dict.fromkeys(need.band for need in needs)
    shares = [list(needs)] if method.bank else [[n for n in needs if n.band == b] for b in bands]
    work = [(chunk, share) for chunk in chunks for share in shares]

    def run(item: tuple[slice, list[Need]]) -> Series:
        chunk, share = item
        partner = None
        if partners is not None and any(need.is_pairwise for need in share):
            partner = signals.data[partners.ravel()[chunk]]
        return decompose(signals.data[channels[chunk]], signals, method, share, partner)

    parts = pool.map(run, work)
    result: Series = {}
    on_disk = len(set(needs)) * len(channels) * n_times > MOST_HELD and n_times > 2 * STRETCH
    for (chunk, _), part in zip(work, parts, strict=True):
        for need, values in part.items():
            if need not in result:
                result[need] = allocate((len(channels), n_times), values.dtype, on_disk)
            result[need][chunk] = values
            release(result[need])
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
