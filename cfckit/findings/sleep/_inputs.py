"""What a user brings to the study of sleep: a scorer's spindles, and the recordings' polarity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._loading import Recording
from cfckit.cohort._recording_settings import filled_in
from cfckit.core._errors import InputError, check_choice
from cfckit.events._files import read_events
from cfckit.events._given import as_events
from cfckit.events._traces import Traces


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
    table = as_events(marks, Traces(recording.raw), at)
    return table.assign(peak=table["time"]).drop(columns=["time", "unit"], errors="ignore")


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
