"""EEGLAB's datasets."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

import cfckit
from cfckit_builtin.readers._files import in_lower_case, main_of

_BOUNDARIES = ("boundary", "-99", "-99.0")  # the number stands in among numeric event types


def read_eeglab(path: Path) -> Any:
    """EEGLAB, continuous or in epochs."""
    return in_lower_case(_opened, path)


def _opened(path: Path) -> Any:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # it holds epochs
        return mne.read_epochs_eeglab(path)
    marks, rate = raw.annotations, raw.info["sfreq"]
    is_cut = np.array([text.strip().lower() in _BOUNDARIES for text in marks.description], bool)
    # A boundary lies half a sample before the first sample that follows the cut.
    onsets = np.where(is_cut, np.floor(marks.onset * rate + 0.75) / rate, marks.onset)
    texts = [
        "boundary" if cut else text for cut, text in zip(is_cut, marks.description, strict=True)
    ]
    return raw.set_annotations(mne.Annotations(onsets, marks.duration, texts), emit_warning=False)


EEGLAB = cfckit.Reader(
    "eeglab", (".set",), read_eeglab, locate=main_of((".fdt",), ".set"), title="EEGLAB"
)
