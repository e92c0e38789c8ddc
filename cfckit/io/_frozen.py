"""A Raw whose samples cannot change, so that its copies and its `Signals` need none of their own.

A study freezes each recording while it cleans it. A step that only annotates or drops nothing then
costs no memory. A user's own Raw is never frozen, and is copied as usual.
"""

import copy
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

_MARK = "_is_frozen_by_cfckit"


def frozen(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """The same Raw, which must be loaded and no one else's."""
    raw._data.flags.writeable = False
    setattr(raw, _MARK, True)
    return raw


def frozen_view(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """For reading anyone's Raw during one call. One that is not loaded is given back as it is."""
    if not raw.preload:
        return raw
    view = copy.copy(raw)
    view._data = raw._data.view(np.ndarray)  # MNE deletes the file of a memory map with its Raw
    return frozen(view)


def thawed(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """The same Raw, once all that shared its samples is done with."""
    if _is_frozen(raw):
        try:
            raw._data.flags.writeable = True
        except ValueError:  # they are a view of what cannot be written
            raw._data = raw._data.copy()
    vars(raw).pop(_MARK, None)
    return raw


def copy_of(recording: Any) -> Any:
    """As ``recording.copy()``."""
    if not _is_frozen(recording):
        return recording.copy()
    return copy_with(recording, recording._data)


def copy_with(raw: mne.io.BaseRaw, values: NDArray[Any]) -> mne.io.BaseRaw:
    """A copy of a loaded Raw that takes these samples, of the same shape, in place of its own."""
    return copy.deepcopy(raw, {id(raw._data): values})


def samples_of(recording: Any, rows: Sequence[int]) -> NDArray[Any]:
    """As ``recording.get_data(rows)``, but not to be written to."""
    if _is_frozen(recording) and list(rows) == list(range(rows[0], rows[-1] + 1)):
        return recording._data[rows[0] : rows[-1] + 1]
    with mne.use_log_level("error"):
        return recording.get_data(list(rows))


def _is_frozen(recording: Any) -> bool:
    return hasattr(recording, _MARK) and not recording._data.flags.writeable
