"""EEGLAB's datasets."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

import cfckit
from cfckit.reading import as_extras, label_epochs, mark_pauses
from cfckit_builtin.readers._files import in_lower_case, main_of

_BOUNDARIES = ("boundary", "-99")  # the number stands in among numeric event types
_STANDARD_FIELDS = ["type", "latency", "duration", "epoch", "urevent"]
_NO_EVENT = "unknown"  # as MNE calls such an epoch


def read_eeglab(path: Path) -> Any:
    """EEGLAB, continuous or in epochs."""
    return in_lower_case(_opened, path)


def _opened(path: Path) -> Any:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # it holds epochs
        return _labelled(mne.read_epochs_eeglab(path), _events(path))
    return _annotated(raw, _events(path))


def _events(path: Path) -> pd.DataFrame:
    """A row for each event, with the fields that hold one value. MNE keeps only type and time."""
    from pymatreader import read_mat

    content = read_mat(path, variable_names=["EEG", "event"], ignore_fields=["data"])
    content = content.get("EEG", content)
    fields = content.get("EEG", content).get("event")
    if not isinstance(fields, dict) or "latency" not in fields:
        return pd.DataFrame(columns=_STANDARD_FIELDS)
    is_single = np.ndim(np.array(fields["latency"], object)) == 0
    columns = {name: [cells] if is_single else cells for name, cells in fields.items()}
    table = pd.DataFrame({name: list(map(_one_value, cells)) for name, cells in columns.items()})
    table = table.dropna(subset="latency").dropna(axis=1, how="all")
    table = table.reindex(columns=list(dict.fromkeys([*_STANDARD_FIELDS, *table])))
    return table.assign(type=table["type"].map(_label))


def _one_value(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.ndarray | np.generic) and cell.size == 1 else cell
    return cell if isinstance(cell, str | int | float) else None


def _label(kind: Any) -> str:
    return _NO_EVENT if pd.isna(kind) else f"{kind:.15g}" if isinstance(kind, float) else str(kind)


def _annotated(raw: Any, events: pd.DataFrame) -> Any:
    rate = raw.info["sfreq"]
    is_cut = events["type"].astype(str).str.strip().str.lower().isin(_BOUNDARIES).to_numpy()
    samples, seconds = (
        events["latency"].to_numpy(float) - 1,
        events["duration"].to_numpy(float) / rate,
    )
    # A boundary lies half a sample before the first sample that follows the cut.
    onsets = np.where(is_cut, np.floor(samples + 0.75), samples) / rate
    annot = mne.Annotations(
        onsets,
        np.where(is_cut, 0, np.nan_to_num(seconds)),
        events["type"].mask(is_cut, "boundary").tolist(),
        extras=as_extras(events.drop(columns=_STANDARD_FIELDS)),
    )
    raw.set_annotations(annot, emit_warning=False)
    # A boundary's duration is that of the data which were cut out. Joined datasets have none.
    cuts = np.flatnonzero(is_cut & (seconds > 0))
    cuts = cuts[np.argsort(onsets[cuts])]
    mark_pauses(raw, places=onsets[cuts], seconds=seconds[cuts])
    return raw


def _labelled(epochs: Any, events: pd.DataFrame) -> Any:
    """MNE names an epoch after every event in it, those of the next trial too."""
    if events.empty:
        return epochs
    size, rate = len(epochs.times), epochs.info["sfreq"]
    samples = events["latency"].astype(float) - 1
    homes = (events["epoch"].astype(float) - 1).fillna(samples // size).astype(int)
    distances = (samples - homes * size + epochs.tmin * rate).abs()
    nearest = distances.groupby(homes).transform("min")
    # Resampling moves events by up to a sample. Epochs that hold no time 0 go by the nearest.
    is_at_zero = distances <= nearest + 1e-3
    if epochs.tmin <= 0 <= epochs.tmax and (nearest < 2).any():
        is_at_zero &= nearest < 2
    at_zero = events[is_at_zero].groupby(homes[is_at_zero])
    labels = at_zero["type"].agg(lambda kinds: "/".join(dict.fromkeys(kinds)))
    fields = at_zero.first().drop(columns=_STANDARD_FIELDS)
    label_epochs(
        epochs,
        labels=labels.reindex(epochs.selection, fill_value=_NO_EVENT).tolist(),
        metadata=fields.reindex(epochs.selection).dropna(axis=1, how="all"),
    )
    return epochs


EEGLAB = cfckit.Reader(
    "eeglab", (".set",), read_eeglab, locate=main_of((".fdt",), ".set"), title="EEGLAB"
)
