"""Sources outside the brain, such as a breathing belt: their signal and their own rhythm."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
import scipy.interpolate

from cfckit.checks._outcome import analytic, modulation
from cfckit.core._errors import InputError
from cfckit.engine._grids import FEWEST_CYCLES
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._notes import forget_original_rates
from cfckit.io._spectra import welch_density
from cfckit.preprocess._line_spectra import CARRIER, NOISE

_ONE_RHYTHM = 0.5  # of a channel's power, within an octave
_CARRIED = 0.1  # the depth from which a line is no steady one


def smooth_drivers(raw: mne.io.BaseRaw, names: Sequence[str]) -> None:
    """In place. A slow channel's samples are often held, which would pass for dropouts."""
    for name in names:
        if name not in raw.ch_names:
            raise InputError(
                f"pairs names {name}, which is marked bad. Unmark it, or leave it out."
            )
        values = raw.get_data([name])[0]
        steps = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        if np.isfinite(values[steps]).sum() < 3:
            raise InputError(f"pairs names {name}, which is flat or missing. Check the export.")
        line = scipy.interpolate.make_interp_spline(steps, values[steps], 1, check_finite=False)
        times = np.arange(len(values))
        raw[raw.ch_names.index(name)] = line(np.minimum(times, 2 * steps[-1] - steps[-2]))
        forget_original_rates(raw.info, [name])  # only its slow rhythm counts


def own_rhythm(raw: mne.io.BaseRaw, name: str) -> float | None:
    """The frequency in Hz of a driver's strongest octave.

    A channel that was taken for a brain's counts as a driver only if it is little but one rhythm.
    """
    signals = as_signals(raw, picks=[name]).only([0])
    if (size := signals.n_times // 2) < FEWEST_CYCLES:
        return None
    frequency = np.fft.rfftfreq(size, 1 / signals.sfreq)
    totals = np.cumsum(welch_density(signals.data[0], signals.sfreq, size))
    centres = np.geomspace(FEWEST_CYCLES * frequency[1] / 4, frequency[-1] / 2, 200)
    low, high = (np.interp(centres * 2**side, frequency, totals) for side in (-0.5, 0.5))
    if name in brain_channels(raw.info) and (high - low).max() <= _ONE_RHYTHM * totals[-1]:
        return None
    return float(np.median(centres[high - low >= 0.95 * (high - low).max()]))


def sparing_carriers(
    lines: pd.DataFrame, raw: mne.io.BaseRaw, names: Sequence[str]
) -> pd.DataFrame:
    """The lines, as carriers where a driver modulates them. That is too slow for `find_lines`."""
    if not names or not (lines["kind"] == NOISE).any():
        return lines
    raw, lines = raw.copy(), lines.copy()
    smooth_drivers(raw, names)
    for name in names:
        if (rhythm := own_rhythm(raw, name)) is None:
            continue
        noise = lines[(lines["kind"] == NOISE) & (lines["channel"] != name)]
        for index, channel, hertz in noise[["channel", "frequency"]].itertuples():
            signals, reach = as_signals(raw, picks=[name, channel]), max(1, 2 * rhythm)
            signals = signals.only([signals.channels.index(each) for each in (name, channel)])
            if signals.n_times and reach < hertz < signals.sfreq / 2 - reach:
                slow = analytic(signals, (rhythm / 1.41, rhythm * 1.41), {})[0]
                fast = analytic(signals, (hertz - reach, hertz + reach), {})[1]
                if 2 * abs(modulation(slow, fast)) > _CARRIED:
                    lines.loc[index, "kind"] = CARRIER
    return lines
