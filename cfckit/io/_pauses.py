"""A recording's pauses: the time that passed on its clock, but not in its samples."""

from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfckit.io._bare import EDGE
from cfckit.io._marks import unbroken_spans
from cfckit.io._notes import add_note, notes_of
from cfckit.io._time_axes import PAUSES


class Pauses(NamedTuple):
    """Where each pause lies, in seconds of signal from the first sample, and how long it lasted."""

    places: NDArray[np.float64]
    seconds: NDArray[np.float64]

    def removed_from(self, clock_times: ArrayLike) -> NDArray[np.float64]:
        """Times that count the pauses, as seconds of signal. One in a pause comes to its place."""
        times = np.asarray(clock_times, float)
        if not len(self.places):
            return times
        total = np.cumsum(self.seconds)
        starts = self.places + total - self.seconds
        corners = np.column_stack([starts, starts + self.seconds]).ravel()
        paused = np.column_stack([total - self.seconds, total]).ravel()
        return times - np.interp(times, corners, paused)

    def during(self, start: float, stop: float) -> "Pauses":
        """Those from one second of signal up to another."""
        is_within = (start <= self.places) & (self.places < stop)
        return Pauses(self.places[is_within], self.seconds[is_within])


def mark_pauses(raw: mne.io.BaseRaw, *, places: ArrayLike, seconds: ArrayLike) -> None:
    """Break a recording where it paused, in place, and keep for how long.

    No filter or window crosses a break. The lengths put annotations that follow the clock, such as
    a hypnogram's, on the right samples.

    Parameters
    ----------
    raw : Raw
        Its samples follow each other without the pauses. Its annotations are already set.
    places : array, shape (n_pauses,)
        The seconds of signal from the first sample to each pause, in order.
    seconds : float or array, shape (n_pauses,)
        How long each lasted; NaN where the file does not tell.
    """
    onsets, lengths = np.broadcast_arrays(np.asarray(places, float) + raw.first_time, seconds)
    samples = np.round((onsets - raw.first_time) * raw.info["sfreq"])
    if (is_new := ~np.isin(samples, unbroken_spans(raw))).any():
        raw.annotations.append(onsets[is_new], 0, EDGE)
    if (is_known := lengths >= 0).any():
        known = np.column_stack([onsets, lengths])[is_known].tolist()
        add_note(raw.info, PAUSES, known)


def pauses_of(raw: Any) -> Pauses:
    """Those of known length. After cropping, the ones before the first sample still count."""
    if PAUSES not in (notes := notes_of(raw.info)):
        return Pauses(np.empty(0), np.empty(0))
    onsets, seconds = np.transpose(notes[PAUSES])
    return Pauses(onsets - raw.first_time, seconds)
