"""What a BIDS dataset says about a recording, added to what the recording says itself."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._channels import matched_names
from cfckit.io._marks import BREAKS
from cfckit.io._mending import retype
from cfckit.io._tables import is_missing, read_table
from cfckit.io._text import read_text

_NAME = r"(sub-[^_]+_(?:.*_)?task-.*)_(eeg|meg|ieeg)(\..+)?"
_TYPES = {
    **{kind: kind for kind in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg", "resp", "gsr")},
    **dict.fromkeys(("veog", "heog"), "eog"),
    **{"trig": "stim", "temp": "temperature"},
    **dict.fromkeys(("misc", "other", "audio", "pd", "ref", "adc", "dac", "ppg"), "misc"),
    **dict.fromkeys(("eyegaze", "pupil", "sysclock", "hlu", "fiterr"), "misc"),
}


def apply_sidecars(recording: Any, path: Path) -> list[str]:
    """In place: types, bad channels, events, the mains frequency and electrodes' positions.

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
    """From the recording's folder to the dataset's, or none outside a dataset."""
    for depth, folder in enumerate(path.parents[:4]):
        if (folder / "dataset_description.json").exists():
            return list(path.parents[: depth + 1])
    return []


def _sidecar(folders: list[Path], stem: str, ending: str) -> Path | None:
    """By inheritance: the nearest file whose entities the recording has, and of those the most."""
    entities = set(stem.split("_"))
    for folder in folders:
        named = {path: set(path.name.split("_")[:-1]) for path in folder.glob(f"*{ending}")}
        fitting = [
            path
            for path, own in named.items()
            if own <= entities and path.name.rpartition("_")[2] == ending
        ]
        if fitting:
            return max(sorted(fitting), key=lambda path: len(named[path]))
    return None


def _apply_channels(recording: Any, path: Path) -> None:
    table = read_table(path, anchors=["name"]).reindex(columns=["name", "type", "status"])
    table = table.fillna("").drop_duplicates("name").set_index("name")
    listed = matched_names(recording.ch_names, list(table.index))
    if lost := [name for name in table.index if name not in set(listed.values())]:
        warn(f"{path.name} lists {listing(lost, 4)}, which the recording does not have.")
    types, bads = {}, set(recording.info["bads"])
    for name, own in zip(recording.ch_names, recording.get_channel_types(), strict=True):
        if name not in listed:
            continue
        stated, status = (cell.casefold() for cell in table.loc[listed[name]])
        # An MEG system knows its own sensors and inputs better than BIDS can say.
        is_settled = own in ("mag", "grad", "ref_meg") or (own != "eeg" and stated == "misc")
        if stated in _TYPES and not (is_settled and "meg" in recording):
            types[name] = _TYPES[stated]
        if status == "bad":
            bads.add(name)
    retype(recording, types)
    recording.info["bads"] = [name for name in recording.ch_names if name in bads]


def _apply_events(recording: Any, path: Path) -> None:
    if not isinstance(recording, mne.io.BaseRaw):
        return
    table = read_table(path, anchors=["onset"])
    times = table.reindex(columns=["onset", "duration"]).map(_seconds)
    table, times = table[times["onset"].notna()], times[times["onset"].notna()].fillna(0)
    if table.empty:
        return
    texts, own = _event_names(table), recording.annotations
    # The table usually repeats the file's events, or corrects them. Breaks are never dropped.
    is_kept = [text.lower().startswith(BREAKS) for text in own.description]
    rows = {
        (round(note["onset"] - recording.first_time, 6), note["description"]): note
        for note, kept in zip(own, is_kept, strict=True)
        if kept
    }
    marks = mne.Annotations(
        [onset for onset, _ in rows],
        [note["duration"] for note in rows.values()],
        [text for _, text in rows],
        ch_names=[note.get("ch_names", ()) for note in rows.values()],
    )
    listed = zip(times["onset"], times["duration"], texts, strict=True)
    new = [
        (onset, duration, text)
        for onset, duration, text in listed
        if rows.get((round(onset, 6), text), {"duration": -1})["duration"] < duration - 1e-6
    ]
    if new:
        marks.append(*zip(*new, strict=True))
    recording.set_annotations(marks, emit_warning=False)


def _seconds(cell: Any) -> float:
    return float("nan") if pd.isna(cell) or is_missing(cell) else float(cell.replace(",", "."))


def _event_names(table: pd.DataFrame) -> list[str]:
    """As MNE-BIDS names them: the trial type, with the value where one type has several."""
    cells = table.reindex(columns=["trial_type", "stim_type", "value"]).fillna("")
    cells = cells.map(lambda cell: "" if is_missing(cell) else cell)
    kinds, values = (
        cells["trial_type"].where(cells["trial_type"] != "", cells["stim_type"]),
        cells["value"],
    )
    has_several = values.groupby(kinds).transform("nunique") > 1
    return [
        f"{kind}/{value or 'na'}" if kind and several else kind or value or "n/a"
        for kind, value, several in zip(kinds, values, has_several, strict=True)
    ]


def _apply_description(recording: Any, path: Path) -> None:
    facts = json.loads(read_text(path))
    if isinstance(facts, dict) and isinstance(
        mains := facts.get("PowerLineFrequency"), int | float
    ):
        recording.info["line_freq"] = mains


def _apply_positions(recording: Any, path: Path) -> None:
    """MNE-BIDS knows the many systems of coordinates."""
    import mne_bids

    try:
        location = mne_bids.get_bids_path_from_fname(path, check=False)
        placed = mne_bids.read_raw_bids(location)
        if montage := placed.get_montage():
            recording.set_montage(montage, on_missing="ignore")
    except Exception as error:  # datasets break the standard in many ways
        reason = " ".join(str(error).split())[:150]
        warn(f"The electrodes' positions in the BIDS dataset could not be used ({reason}).")
