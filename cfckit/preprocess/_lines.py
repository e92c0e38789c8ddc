"""Steady narrow lines, such as those of the mains: finding them, and taking them out."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cfckit.core._blas import one_blas_thread
from cfckit.core._errors import InputError, unknown
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import subtract
from cfckit.preprocess._line_coupling import NOISE, Partners
from cfckit.preprocess._line_fitting import Blocks
from cfckit.preprocess._line_spectra import FEWEST_SEGMENTS, Segments, lines_in
from cfckit.preprocess._samples import filtered_spans, own_gaps, replaced

COLUMNS = ["channel", "frequency", "height", "smoothing", "kind"]


def find_lines(recording: Any) -> pd.DataFrame:
    """Find each channel's steady narrow lines from 13 Hz up, and say which are mere noise.

    A line adds to the fast band's amplitude without being modulated, and so hides coupling.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are searched, even those marked bad. It takes about 5 s of signal, or
        eight trials.

    Returns
    -------
    DataFrame
        A row per ``channel`` and line, with its ``frequency`` in Hz, its ``height`` in dB over the
        spectrum beside it, and the seconds of ``smoothing`` over which it keeps its size and phase.
        ``kind`` is "carrier" if a slower rhythm modulates it, "sideband" beside a carrier, "phase"
        if it modulates a faster band, and otherwise "noise".

    Examples
    --------
    Theta modulates a tone of 40 Hz, and the mains add another:

    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess, simulate
    >>> theta = simulate.drifting_phase(15_000, sfreq=250, frequency=6)
    >>> gamma = simulate.modulated_carrier(theta, sfreq=250, frequency=40)
    >>> hum = np.cos(2 * np.pi * 60 * np.arange(15_000) / 250)
    >>> signal = np.cos(theta) + gamma + hum + simulate.pink_noise(15_000, sfreq=250)
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 250, "eeg"), verbose="error")
    >>> lines = preprocess.find_lines(raw)
    >>> lines["frequency"].round().tolist(), lines["kind"].tolist()
    ([40.0, 60.0], ['carrier', 'noise'])
    """
    names = brain_channels(recording.info, with_bads=True)
    with one_blas_thread():
        rows = list(_lines_of(as_signals(recording, picks=names))) if names else []
    return pd.DataFrame(rows, columns=COLUMNS)


def _lines_of(signals: Signals) -> Iterator[tuple[str, float, float, float, str]]:
    if not signals.live:
        return
    segments, lines = Segments.of(signals), {}
    for row in signals.live:
        if segments.are_clear(row).sum() >= FEWEST_SEGMENTS:
            lines[row] = lines_in(segments.spectra(row), segments.seconds)
        elif len(signals.gaps[row]):  # they may leave room for segments of its own
            yield from _lines_of(signals.only([row]))
    partners = Partners(segments, lines)
    for row in (row for row in lines if lines[row]):
        spans = subtract(signals.unbroken, signals.gaps[row])
        blocks = Blocks(signals.samples[row], spans, signals.sfreq)
        smoothings = {}
        # A weaker line's window would otherwise widen to take in a stronger neighbour.
        for line in sorted(lines[row], key=lambda line: -line.height):
            smoothings[line] = blocks.best_smoothing(line.frequency, line.background)
            if len(smoothings) < len(lines[row]):
                blocks.subtract(line.frequency, smoothings[line])
        for line, kind in zip(lines[row], partners.kinds(row), strict=True):
            yield signals.channels[row], line.frequency, line.height, smoothings[line], kind


def remove_lines(recording: Any, *, lines: pd.DataFrame | None = None) -> Any:
    """Subtract the steady narrow lines that take no part in any coupling.

    Each is fitted as a sinusoid that may drift, in each good stretch or epoch on its own. That
    takes out 0.08 Hz around a line that is steady, and up to 2.7 Hz around one that is not.

    Parameters
    ----------
    recording : Raw or Epochs
        Its brain channels are cleaned, even those marked bad. Others, such as the EOG, are not.
    lines : DataFrame, optional
        As `find_lines` gives it, which is the default. The rows of the kind "noise" are removed.

    Returns
    -------
    Raw or Epochs
        A copy without them.
    """
    lines = find_lines(recording) if lines is None else lines
    if not isinstance(lines, pd.DataFrame) or not set(COLUMNS) <= set(lines):
        raise InputError("lines must be a table as find_lines gives it. Make it with that.")
    noise = lines[lines["kind"] == NOISE]
    if not (names := list(noise["channel"].unique())):
        return recording.copy()
    if absent := [name for name in names if name not in recording.ch_names]:
        raise unknown("channel", absent[0], recording.ch_names)
    signals = as_signals(recording, picks=names)
    unbroken, values = filtered_spans(recording, signals), signals.samples.copy()
    for row in signals.live:
        own = noise[noise["channel"] == signals.channels[row]].sort_values("height")[::-1]
        blocks = Blocks(values[row], subtract(unbroken, signals.gaps[row]), signals.sfreq)
        with one_blas_thread():
            for frequency, smoothing in zip(own["frequency"], own["smoothing"], strict=True):
                blocks.subtract(frequency, smoothing)
        blocks.write_to(values[row])
    return replaced(recording, signals, values, own_gaps(signals))
