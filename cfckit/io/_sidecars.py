"""What a BIDS dataset says about a recording, added to what the recording says itself."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._annotations import (
    from_first_sample,
    is_break,
    label_epochs,
    match_channels,
    revised,
    unbroken_spans,
)
from cfckit.io._channel_types import retype
from cfckit.io._channels import matched_names, standard_names, types_by_name
from cfckit.io._event_tables import events_in
from cfckit.io._files import read_text
from cfckit.io._notes import mark_pauses
from cfckit.io._tables import is_missing, read_table

_NAME = r"(sub-[^_]+_(?:.*_)?task-.*)_(eeg|meg|ieeg)(\..+)?"
_TYPES = {
    **{kind: kind for kind in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg", "resp", "gsr")},
    **dict.fromkeys(("veog", "heog"), "eog"),
    **{"trig": "stim", "temp": "temperature"},
    **dict.fromkeys(("misc", "other", "audio", "pd", "ref", "adc", "dac", "ppg"), "misc"),
    **dict.fromkeys(("eyegaze", "pupil", "sysclock", "hlu", "fiterr"), "misc"),
}


def apply_sidecars(recording: Any, path: Path) -> list[str]:
    """Set types, bad channels, events, the mains frequency and electrodes' positions, in place.

    It gives the endings of the sidecars that were used.
    """
    path = path.absolute()
    # A 4D/BTi recording is a file in a folder that has the BIDS name.
    named = next((each for each in (path, path.parent) if re.fullmatch(_NAME, each.name)), None)
    if named is None or not (folders := _folders_up_to_root(named)):
        return []
    stem, datatype, _ = re.findall(_NAME, named.name)[0]
    steps: list[tuple[str, Callable[[Any, Path], None]]] = [
        ("channels.tsv", _apply_channels),
        ("events.tsv", _apply_events),
        (f"{datatype}.json", _apply_description),
    ]
    used = []
    for ending, apply in steps:
        if sidecar := _sidecar(folders, stem, ending):
            try:
                apply(recording, sidecar)
                used.append(ending)
            except (InputError, ValueError) as error:
                warn(f"The sidecar {sidecar.name} could not be used: {error}")
    if datatype != "meg" and any(named.parent.glob("*_electrodes.tsv")):
        _apply_positions(recording, named)
    return used


def _folders_up_to_root(path: Path) -> list[Path]:
    """The folders from the recording's to the dataset's, or none outside a dataset."""
    for depth, folder in enumerate(path.parents[:4]):
        if (folder / "dataset_description.json").exists():
            return list(path.parents[: depth + 1])
    return []


def _sidecar(folders: list[Path], stem: str, ending: str) -> Path | None:
    """The sidecar that a recording inherits: the nearest that fits, with the most entities."""
    entities = set(stem.split("_"))
    for folder in folders:
        named = {path: set(path.name.split("_")[:-1]) for path in folder.glob(f"*{ending}")}
        alike = [path for path in named if path.name.rpartition("_")[2] == ending]
        if fitting := [path for path in alike if named[path] <= entities]:
            return max(sorted(fitting), key=lambda path: len(named[path]))
    return None


def _apply_channels(recording: Any, path: Path) -> None:
    table = read_table(path, anchors=["name"]).reindex(columns=["name", "type", "status"])
    table = table.fillna("").drop_duplicates("name").set_index("name")
    listed = matched_names(recording.ch_names, list(table.index))
    if lost := [name for name in table.index if name not in set(listed.values())]:
        warn(f"{path.name} lists {listing(lost, 4)}, which the recording does not have.")
    types, bads = {}, set(recording.info["bads"])
    for name, kind in types_by_name(recording.info).items():
        if name not in listed:
            continue
        stated, status = (cell.casefold() for cell in table.loc[listed[name]])
        # An MEG system knows its own sensors and inputs better than BIDS can say.
        is_settled = kind in ("mag", "grad", "ref_meg") or (kind != "eeg" and stated == "misc")
        if stated in _TYPES and not (is_settled and "meg" in recording):
            types[name] = _TYPES[stated]
        if status == "bad":
            bads.add(name)
    retype(recording, types)
    recording.info["bads"] = [name for name in recording.ch_names if name in bads]


def _apply_events(recording: Any, path: Path) -> None:
    table = read_table(path, anchors=["onset"])
    table = table.assign(duration=table.get("duration", "0"))
    # The last way to understand a column of numbers is as seconds.
    annot = events_in(table, path, _event_names(table))[-1].annot
    if not len(annot):
        return
    if not isinstance(recording, mne.io.BaseRaw):
        _describe_epochs(recording, annot)
        return
    annot, strange = match_channels(annot, recording.ch_names)
    if strange:
        warn(f"{path.name} has bad spans on {listing(strange, 4)}, which the recording lacks.")
    # The table usually repeats the file's events, or corrects them. Breaks are never dropped.
    breaks = from_first_sample(recording, list(map(is_break, recording.annotations.description)))
    stated = {(round(note["onset"], 6), note["description"]): note["duration"] for note in breaks}
    rows = zip(annot.onset.round(6), annot.description, annot.duration, strict=True)
    is_new = [stated.get((onset, text), -1) < duration - 1e-6 for onset, text, duration in rows]
    recording.set_annotations(breaks + revised(annot, is_new), emit_warning=False)


def _describe_epochs(epochs: mne.BaseEpochs, annot: mne.Annotations) -> None:
    """The table has a row for each epoch, or counts time through the epochs laid end to end."""
    rate, rows = epochs.info["sfreq"], pd.DataFrame(list(map(dict, annot.extras)))
    if len(annot) != len(epochs):
        homes, within = np.divmod(np.round(annot.onset * rate), len(epochs.times))
        is_at_zero = np.abs(within + epochs.tmin * rate) < 2
        rows = rows[is_at_zero].groupby(homes[is_at_zero]).first().reindex(range(len(epochs)))
    known = pd.DataFrame() if epochs.metadata is None else epochs.metadata.reset_index(drop=True)
    new = rows.drop(columns=known.columns, errors="ignore").dropna(axis=1, how="all")
    label_epochs(epochs, metadata=pd.concat([known, new], axis=1))


def _event_names(table: pd.DataFrame) -> pd.Series:
    """Events' names as in MNE-BIDS: the trial type, with the value where one type has several."""
    cells = table.reindex(columns=["trial_type", "stim_type", "value"]).fillna("")
    cells = cells.map(lambda cell: "" if is_missing(cell) else cell)
    kinds = cells["trial_type"].where(cells["trial_type"] != "", cells["stim_type"])
    values = cells["value"]
    has_several = values.groupby(kinds).transform("nunique") > 1
    names = [
        f"{kind}/{value or 'na'}" if kind and several else kind or value or "n/a"
        for kind, value, several in zip(kinds, values, has_several, strict=True)
    ]
    return pd.Series(names, table.index, object)


def _apply_description(recording: Any, path: Path) -> None:
    facts = json.loads(read_text(path))
    if not isinstance(facts, dict):
        return
    if isinstance(mains := facts.get("PowerLineFrequency"), int | float):
        recording.info["line_freq"] = mains
    kind = str(facts.get("RecordingType")).casefold()
    if kind in ("epoched", "discontinuous") and isinstance(recording, mne.io.BaseRaw):
        _break_between_epochs(recording, kind, facts.get("EpochLength"), path)


def _break_between_epochs(raw: mne.io.BaseRaw, kind: str, seconds: Any, path: Path) -> None:
    """Formats such as EDF can hold epochs only end to end."""
    rate = raw.info["sfreq"]
    if kind == "epoched" and isinstance(seconds, int | float) and 0 < seconds < np.inf:
        size = max(1, round(seconds * rate))
        # From -0.2 to 0.8 s is called a second, and has one sample more.
        size = next((length for length in (size, size + 1) if raw.n_times % length == 0), size)
        mark_pauses(raw, places=np.arange(size, raw.n_times, size) / rate, seconds=np.nan)
    elif len(unbroken_spans(raw)) == 1:
        warn(
            f"{path.name} calls the recording {kind}, but nothing tells where its parts join, so "
            "it was read as one. Give EpochLength there, or events called boundary."
        )


def _apply_positions(recording: Any, path: Path) -> None:
    """MNE-BIDS knows the many systems of coordinates."""
    import mne_bids

    try:
        location = mne_bids.get_bids_path_from_fname(path, check=False)
        placed = mne_bids.read_raw_bids(location)
        if (montage := placed.get_montage()) and _is_better(placed, recording):
            recording.set_montage(montage, on_missing="ignore")
    except Exception as error:  # datasets break the standard in many ways
        reason = " ".join(str(error).split())[:150]
        warn(f"The electrodes' positions in the BIDS dataset could not be used ({reason}).")


def _is_better(placed: Any, recording: Any) -> bool:
    """Whether the dataset's positions are worth more than those of the recording's own file."""
    new, old = (
        [c for c in each.info["chs"] if np.isfinite(c["loc"][:3]).all() and c["loc"][:3].any()]
        for each in (placed, recording)
    )
    if not any(channel["coord_frame"] == FIFF.FIFFV_COORD_UNKNOWN for channel in new):
        return len(new) >= len(old)
    on_scalp = [c["ch_name"] for c in new if c["kind"] == FIFF.FIFFV_EEG_CH]
    if not old and not all(standard_names(on_scalp)):  # 10-05 names need no positions
        warn(
            "The electrodes' positions were not used, since their axes are unknown. In the "
            "coordsystem.json, name the system: CapTrak if x points right, EEGLAB if forward."
        )
    return not old and not on_scalp
