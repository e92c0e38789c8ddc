"""Formats of recordings, with a file for each family."""

from cfckit_builtin.readers import _brainvision, _edf, _eeg_systems, _eeglab, _meg_systems
from cfckit_builtin.readers.laboratory import READERS as LABORATORY
from cfckit_builtin.readers.matlab import MATLAB, NUMPY
from cfckit_builtin.readers.text import SPREADSHEET, TEXT

READERS = [
    *_edf.READERS,
    _brainvision.BRAINVISION,
    _eeglab.EEGLAB,
    *_eeg_systems.READERS,
    *_meg_systems.READERS,
    *LABORATORY,
    MATLAB,
    NUMPY,
    TEXT,
    SPREADSHEET,
]
