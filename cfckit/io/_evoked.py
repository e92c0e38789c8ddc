"""Results as MNE objects."""

import mne
import numpy as np
import xarray as xr

from cfckit.core._errors import InputError, unknown
from cfckit.io._loading import at_rate


def to_evoked(values: xr.DataArray, *, info: mne.Info) -> mne.Evoked:
    """A value per channel, and perhaps per window, as an Evoked for MNE's plots and statistics.

    Parameters
    ----------
    values : DataArray, dims (channel,) or (window, channel)
        A variable of a result. Any other dimension must have length 1, and the windows must be
        evenly spaced.
    info : mne.Info
        That of the recording, which gives the channels their types and positions.

    Returns
    -------
    mne.Evoked
        Its samples are the windows' centres. The values are not scaled, but MNE's plots take them
        for volts or teslas: give those ``scalings=1``.

    Examples
    --------
    >>> import mne
    >>> import cfckit
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], 200, "eeg")
    >>> noise = 1e-5 * cfckit.simulate.pink_noise((3, 4000), sfreq=200)
    >>> raw = mne.io.RawArray(noise, info, verbose="error")
    >>> result = cfckit.coupling(raw, band_pairs=[("theta", "gamma")], window=4)
    >>> evoked = cfckit.to_evoked(result["value"], info=raw.info)
    >>> evoked.data.shape, evoked.times.round(1).tolist()
    ((3, 5), [2.0, 6.0, 10.0, 14.0, 18.0])
    """
    others = [dim for dim in values.dims if dim not in ("channel", "window")]
    if "channel" not in values.dims or any(values.sizes[dim] > 1 for dim in others):
        raise InputError(
            f"The values have the dimensions {values.dims}. Select all but channel and window."
        )
    values = values.squeeze(others)
    values = values if "window" in values.dims else values.expand_dims("window")
    times = np.atleast_1d(values["time"].values if "time" in values.coords else 0.0)
    steps = np.diff(times)
    if len(steps) and np.ptp(steps) > 2 / info["sfreq"]:
        raise InputError("The windows are not evenly spaced. Select one segment or epoch.")
    names = [str(name) for name in values["channel"].values]
    for name in set(names) - set(info["ch_names"]):
        raise unknown("channel", name, info["ch_names"])
    chosen = mne.pick_info(info, [info["ch_names"].index(name) for name in names])
    chosen = at_rate(chosen, 1 / steps.mean() if len(steps) else 1.0)
    evoked = mne.EvokedArray(values.transpose("channel", "window").values, chosen, verbose="error")
    return evoked.shift_time(times[0], relative=False)
