"""What a user brings to the study of sleep: a scorer's spindles, and the recordings' polarity."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.cohort._recording_settings import filled_in
from cfckit.core._errors import InputError, check_choice, listing, warn
from cfckit.core._words import plain
from cfckit.events._files import read_events
from cfckit.events._given import as_events, of_channel
from cfckit.events._stages import in_nrem_sleep
from cfckit.events._traces import Traces

_AROUND_MARKS, _UNMARKED_SECONDS, _UNMARKED_SPINDLES = 5, 300, 10


def read_marks(cohort: Cohort, *, file: str | None) -> dict[str, pd.DataFrame]:
    """Each recording's own events, as `cfckit.read_events` gives them.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Its table fills the placeholders.
    file : str or None
        A path, in which a column such as ``{participant_id}`` stands for each recording.

    Returns
    -------
    dict of DataFrame
        By the recordings' names. It is empty without a file.
    """
    if not file:
        return {}
    paths = {
        str(name): filled_in(file, row, "spindle_file") for name, row in cohort.table.iterrows()
    }
    if len(set(paths.values())) < len(paths):
        raise InputError(
            "spindle_file gives several recordings the same file. Put a column that tells them "
            "apart into the path, as in marks/{participant_id}.csv."
        )
    return {name: read_events(path) for name, path in paths.items()}


def marked_spindles(
    recording: Recording, *, marks: pd.DataFrame | str, band: Sequence[float]
) -> pd.DataFrame:
    """A scorer's or another program's spindles, in place of those of `cfckit.detect`.

    Parameters
    ----------
    recording : cfckit.study.Recording
        Preprocessing may have cut off its beginning, which is allowed for.
    marks : DataFrame or str
        From `read_marks`, or the label of the recording's own annotations.
    band : (float, float)
        Marks that state no peak get that of this band's envelope, in each channel.

    Returns
    -------
    DataFrame
        With ``channel``, ``onset``, ``duration`` and ``peak``, on the axis of ``recording.raw``.
    """
    at: Sequence[float] | None = band
    if isinstance(marks, pd.DataFrame):
        times = [name for name in ("onset", "peak") if name in marks]
        marks = marks.assign(**{name: marks[name] - recording.start for name in times})
        at = None if "peak" in times else band
    table, channels = as_events(marks, Traces(recording.raw), at), recording.raw.ch_names
    unmarked = [name for name in channels if of_channel(table, name).empty]
    if len(table) and 2 * len(unmarked) >= len(channels):
        raise InputError(
            f"The given spindles are only of {listing(table['channel'].unique(), 6)}, so "
            f"{listing(unmarked, 6)} would seem to have none. Choose the scored channels with "
            "picks."
        )
    kept = ["channel", "onset", "duration", "peak", "amplitude", "frequency"]
    return table.assign(peak=table["time"]).filter(kept)


def scored_span(recording: Recording, *, spindles: pd.DataFrame) -> dict[str, float]:
    """The part of a night that a scorer went through, which is often not all of it.

    Parameters
    ----------
    recording : cfckit.study.Recording
        Its time in N2 and N3 counts.
    spindles : DataFrame
        From `marked_spindles`.

    Returns
    -------
    dict
        ``tmin``, if the marks begin only after five minutes that should hold ten or more; and
        likewise ``tmax``. A warning tells of either.
    """
    onsets, rate = np.unique(spindles["onset"].round()), recording.raw.info["sfreq"]
    stages = in_nrem_sleep(Traces(recording.raw).stages, recording.raw)
    if len(onsets) < 2 or not stages:
        return {}
    bouts = np.concatenate(list(stages.values())) / rate
    edges = [0, max(0, onsets[0] - _AROUND_MARKS), onsets[-1] + _AROUND_MARKS, np.inf]
    before, during, after = (np.diff(bouts.clip(*ends)).sum() for ends in pairwise(edges))
    least = max(_UNMARKED_SECONDS, _UNMARKED_SPINDLES * during / len(onsets))
    sides = {"tmin": (before, edges[1]), "tmax": (after, edges[2])}
    span = {key: float(time) for key, (seconds, time) in sides.items() if seconds > least}
    if span:
        first, last = (plain(edges[side] + recording.start) for side in (1, 2))
        warn(
            f"The given spindles reach only from {first} to {last} s, so the sleep beyond them was "
            "taken to be unscored, and left out."
        )
    return span


def choose_inverted(cohort: Cohort, *, names: Sequence[str]) -> list[str]:
    """The recordings whose down state is positive.

    Parameters
    ----------
    cohort : cfckit.study.Cohort
        Every name must be in it.
    names : list of str
        Participants, recordings, or "all".

    Returns
    -------
    list of str
        The names of the recordings.
    """
    people = cohort.table["participant_id"]
    for name in names:
        check_choice(
            "participant in inverted", name, dict.fromkeys(["all", *people, *people.index])
        )
    return [str(name) for name, own in people.items() if {"all", name, own} & set(names)]


def invert(recording: Recording) -> Recording:
    """Change the sign of a recording.

    Parameters
    ----------
    recording : cfckit.study.Recording
        It is left as it is.

    Returns
    -------
    Recording
        With a copy of its signal.
    """
    raw = recording.raw.copy().apply_function(np.negative, picks="all", verbose="error")
    return replace(recording, raw=raw)
