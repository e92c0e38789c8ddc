"""What a file says of each trial or event, besides its time."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

_RESERVED = ("onset", "duration", "description", "ch_names", "hed_string")  # by MNE


def label_epochs(
    epochs: mne.BaseEpochs,
    *,
    labels: Sequence[str] | None = None,
    metadata: pd.DataFrame | None = None,
) -> None:
    """Name each epoch after its event, and keep what else is known of it, in place.

    Parameters
    ----------
    epochs : Epochs
        As a reader is about to return them.
    labels : list of str, optional
        One for each epoch. If all are whole numbers, those are the events' codes too.
    metadata : DataFrame, optional
        A row for each epoch.
    """
    if labels is not None:
        names = list(dict.fromkeys(map(str, labels)))
        are_codes = all(n.isdecimal() and n == str(int(n)) and len(n) < 10 for n in names)
        epochs.event_id = {name: int(name) if are_codes else k for k, name in enumerate(names, 1)}
        epochs.events[:, 2] = [epochs.event_id[str(label)] for label in labels]
    if metadata is not None and len(metadata.columns):
        with mne.use_log_level("error"):
            epochs.metadata = metadata.reset_index(drop=True)


def as_extras(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table, as the ``extras`` of MNE's annotations.

    Parameters
    ----------
    table : DataFrame
        A row for each event.

    Returns
    -------
    list of dict
        With text, numbers, and None for what is missing. A name that MNE keeps for itself, such as
        ``duration``, ends in ``_given``.
    """
    names = [f"{name}_given" if name in _RESERVED else str(name) for name in table.columns]
    rows = table.to_numpy(object).tolist()
    return [dict(zip(names, map(_plain, row), strict=True)) for row in rows]


def _plain(value: Any) -> str | int | float | None:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    return value if isinstance(value, int | float) else str(value)
