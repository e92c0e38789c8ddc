"""The excerpts of DREAMS with their stages, and the spindles that its experts marked."""

import warnings
from functools import cache
from typing import Any

import mne
import numpy as np
import pandas as pd
from null_recordings import DATA, Array

import cfckit
from cfckit import preprocess

EXCERPTS = {2: 200, 3: 50, 5: 200, 8: 200}  # and their rates


@cache
def night(number: int) -> mne.io.BaseRaw:
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        raw = cfckit.read(DATA / f"sleep/excerpt{number}.txt", sfreq=EXCERPTS[number], unit="uV")
        hypnogram = DATA / f"sleep/Hypnogram_excerpt{number}.txt"
        return preprocess.annotate(
            raw, annotations=hypnogram, stages="wake=5,REM=4,N1=3,N2=2,N3=1+0"
        )


def marks(number: int) -> pd.DataFrame:
    """Both scorers' spindles. Those that overlap are one."""
    files = sorted(DATA.glob(f"sleep/Visual_scoring?_excerpt{number}.txt"))
    both = pd.concat(map(cfckit.read_events, files)).sort_values("onset", ignore_index=True)
    ends = (both["onset"] + both["duration"]).cummax()
    which = (both["onset"] > ends.shift()).cumsum()
    onsets = both["onset"].groupby(which).min()
    return pd.DataFrame({"onset": onsets, "duration": ends.groupby(which).max() - onsets})


def f1(number: int, onsets: Any, durations: Any) -> tuple[float, float, float]:
    """With precision and recall, by any overlap, among the events that begin in N2 or N3."""
    codes = np.loadtxt(DATA / f"sleep/Hypnogram_excerpt{number}.txt", skiprows=1)
    found, true = np.column_stack([onsets, durations]), marks(number).to_numpy()
    found, true = (rows[codes[(rows[:, 0] // 5).astype(int)] <= 2] for rows in (found, true))
    overlap = (found[:, :1] < true.sum(axis=1)) & (found.sum(axis=1)[:, None] > true[:, 0])
    precision, recall = overlap.any(axis=1).mean(), overlap.any(axis=0).mean()
    return 2 * precision * recall / (precision + recall), precision, recall


@cache
def piece(number: int, index: int) -> tuple[mne.io.BaseRaw, Array]:
    """Two and a half minutes of a night, and its spindles."""
    peaks = cfckit.detect(night(number), stages="all")["peak"].to_numpy() - 150 * index
    return night(number).copy().crop(150 * index, 150 * index + 149.9), peaks[
        (peaks > 0) & (peaks < 149.9)
    ]
