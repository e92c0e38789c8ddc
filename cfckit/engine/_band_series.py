"""One band's phase and amplitude, for users and for the checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.core._registry import get
from cfckit.engine._bands import Bands, check_held, resolve_band, resolve_bands
from cfckit.engine._series import Need, decompose
from cfckit.io._channels import Picks
from cfckit.io._inputs import as_signals, report_gaps
from cfckit.io._spans import indices, to_joined


def band_series(
    data: Any,
    *,
    band: str | Sequence[float],
    slow_band: str | Sequence[float] | None = None,
    bands: Bands = "dimitriadis",
    decomposition: str = "butterworth",
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> xr.Dataset:
    """The series of one band, exactly as estimators get them.

    Parameters
    ----------
    data : Raw, Epochs, Evoked, source estimate, path, array, or trials
        As in `coupling`.
    band : str or (float, float)
        A name from `bands`, or edges in Hz.
    slow_band : str or (float, float), optional
        The band in which to filter the amplitude again, for ``envelope_phase``.
    bands : str or dict
        The bands that the names refer to, as in `coupling`.
    decomposition : str
        How the band is isolated.
    tmin, tmax : float, optional
        The span to return in seconds, as in `coupling`.
    picks, sfreq, channel_names : optional
        As in `coupling`.

    Returns
    -------
    Dataset, dims (channel, sample)
        ``signal``, ``phase`` (radians, 0 at the peaks), ``amplitude`` and, with `slow_band`,
        ``envelope_phase`` (radians). Signal and amplitude are in the data's unit, such as V, if the
        decomposition has a gain of 1, as the default does. Epochs and good segments lie end to
        end; ``time`` (s) and ``segment`` say where each sample comes from. A channel is NaN in its
        gaps.

    Examples
    --------
    A cosine of 10 Hz and amplitude 3 has a peak at 5 s:

    >>> import numpy as np
    >>> import cfckit
    >>> wave = 3 * np.cos(2 * np.pi * 10 * np.arange(2000) / 200)
    >>> series = cfckit.band_series(wave, sfreq=200, band=(8, 12))
    >>> peak = series.isel(channel=0, sample=1000)
    >>> float(peak["time"]), round(float(peak["amplitude"]), 1), round(abs(float(peak["phase"])), 1)
    (5.0, 3.0, 0.0)
    """
    signals = as_signals(
        data, sfreq=sfreq, channel_names=channel_names, picks=picks, tmin=tmin, tmax=tmax
    )
    if band is None:
        raise InputError("band_series needs a band. Give its name, or (low, high) in Hz.")
    known = resolve_bands(bands)
    fast = resolve_band(band, known)
    needs = [Need(series, fast) for series in ("signal", "phase", "amplitude")]
    if slow_band is not None:
        needs.append(Need("envelope_phase", fast, resolve_band(slow_band, known)))
    check_held([fast, needs[-1].slow or fast], signals)
    method, shape = get("decomposition", decomposition), (len(signals.channels), signals.n_times)
    series = {need: np.full(shape, np.nan, np.float32) for need in needs}
    for rows in signals.alike():
        gapless = signals.without_gaps(rows[:1])
        if len(gapless.spans):
            places = np.ix_(np.array(rows), to_joined(signals.spans, indices(gapless.spans)))
            for need, values in decompose(signals.samples[rows], gapless, method, needs).items():
                series[need][places] = values
    segment = np.repeat(np.arange(len(signals.onsets)), np.diff(signals.bounds))
    offsets = np.arange(len(segment)) - signals.bounds[segment]
    return xr.Dataset(
        {need.series: (("channel", "sample"), values) for need, values in series.items()},
        coords={
            "channel": signals.channels,
            "time": ("sample", signals.onsets[segment] + offsets / signals.sfreq, {"units": "s"}),
            "segment": ("sample", segment),
        },
        attrs={"sfreq": signals.sfreq, "band": list(fast.edges), **report_gaps(signals)},
    )
