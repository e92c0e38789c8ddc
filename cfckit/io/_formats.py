"""The formats that MNE reads, and the faults in them that it passes over."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import AnalysisWarning, InputError, warn
from cfckit.core._limits import check_memory
from cfckit.io._bare import EDGE
from cfckit.io._sources import from_estimate

BTI_NAME = r"[ce],(rf|hp|lp).*"
_AGAIN = "Copy or export the recording again."


def read_with_mne(path: Path) -> Any:
    """Open a file, check it against its header and the free memory, and load it."""
    breaks = _check_edf(path) if path.suffix.lower() in (".edf", ".bdf") else []
    if path.suffix.lower() == ".vhdr":
        _check_brainvision(path)
    with warnings.catch_warnings(record=True) as caught, tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("always")
        recording = _open(_in_lower_case(path, Path(folder)))
        if any("Invalid tag" in str(item.message) for item in caught):
            raise InputError(f"{path} ends before its last sample. {_AGAIN}")
        count = len(recording.events) if isinstance(recording, mne.BaseEpochs) else 1
        samples = (
            recording.n_times if isinstance(recording, mne.io.BaseRaw) else len(recording.times)
        )
        check_memory(
            24.0 * count * len(recording.ch_names) * samples,
            path.name,
            "Crop it, or pick channels.",
        )
        with mne.use_log_level("error"):
            recording.load_data()
    for item in caught:
        if item.category is AnalysisWarning:
            warn(str(item.message))
    if breaks:
        _mark_gaps(recording, path, breaks)
    return recording


def _in_lower_case(path: Path, folder: Path) -> Path:
    """Some of MNE's readers insist on their suffix's case, so they get links with that case."""
    suffix = "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :])
    if (
        suffix == suffix.lower()
        or suffix.lower() in (".edf", ".bdf")
        or re.fullmatch(BTI_NAME, path.name)
    ):
        return path
    stem = path.name.removesuffix(suffix)
    for other in path.absolute().parent.iterdir():
        for name in {
            other.name,
            stem + other.name[len(stem) :].lower() if other.name.startswith(stem) else other.name,
        }:
            if not (folder / name).exists():
                (folder / name).symlink_to(other)
    return folder / (stem + suffix.lower())


def _open(path: Path) -> Any:
    name = path.name.lower()
    if re.fullmatch(r"sub-\w+_.*task-.*_(eeg|meg|ieeg)(\.\w+)?", name) and (
        raw := _from_bids(path)
    ):
        return raw
    if path.is_dir() and not path.suffix:
        path = next(p for p in sorted(path.iterdir()) if re.fullmatch(BTI_NAME, p.name))
    if re.fullmatch(BTI_NAME, path.name):
        shape = path.with_name("hs_file")
        files = path, path.with_name("config"), shape if shape.exists() else None
        return mne.io.read_raw_bti(*files, verbose="error")
    if name.endswith((".stc", "-stc.h5")):
        return from_estimate(mne.read_source_estimate(path))
    if name.endswith((".fif", ".fif.gz")) and (kind := mne.what(path)) not in ("raw", "unknown"):
        if kind != "epochs":
            raise InputError(
                f"{path} holds MNE's {kind!r}, not a recording. Give raw data or epochs."
            )
        return mne.read_epochs(path, preload=False, verbose="warning")
    try:
        return mne.io.read_raw(path, verbose="warning")
    except TypeError:
        if not name.endswith(".set"):
            raise
        return mne.read_epochs_eeglab(path, verbose="error")


def _from_bids(path: Path) -> Any:
    """A dataset's recording, with the types, bad channels and events of its sidecars."""
    if not any(
        (folder / "dataset_description.json").exists() for folder in path.absolute().parents[:4]
    ):
        return None
    import mne_bids

    try:
        location = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
        return mne_bids.read_raw_bids(location, verbose="warning")
    except Exception as error:  # datasets break the standard in many ways
        reason = " ".join(str(error).split())[:150]
        warn(
            f"Its BIDS sidecars could not be used ({reason}), so the channel types, bad channels "
            "and "
            "events are those of the recording itself."
        )
        return None


def _check_edf(path: Path) -> list[tuple[float, float]]:
    """Hold the header against the file. Return each gap's place in the samples and its length."""
    with path.open("rb") as file:
        head = file.read(256)
        is_bdf = head[:1] == b"\xff"
        if (
            len(head) < 256
            or (is_bdf != (path.suffix.lower() == ".bdf"))
            or not head[252:].strip(b" \0").isdigit()
        ):
            raise InputError(
                f"{path} does not begin like {path.suffix[1:].upper()}. Check that the file is "
                "whole, and that its suffix matches its format."
            )
        n_records, seconds, n_signals = (
            float(head[a:b].strip(b" \0")) for a, b in ((236, 244), (244, 252), (252, 256))
        )
        count = int(n_signals)
        fields = file.read(256 * count)
        is_text = [b"DF Annotations" in fields[16 * i : 16 * i + 16] for i in range(count)]
        if all(is_text):
            raise InputError(
                f"{path} holds only annotations, and no signal. Give the recording that it "
                "describes, and this file as annotations."
            )
        sizes = [
            (2 + is_bdf) * int(fields[216 * count + 8 * i :][:8].strip(b" \0") or 0)
            for i in range(count)
        ]
        start, held = 256 * (count + 1), path.stat().st_size
        if held < start + max(n_records, 1) * sum(sizes):
            raise InputError(
                f"The header of {path} claims {n_records * seconds:g} s, more than the file "
                f"holds. {_AGAIN}"
            )
        if head[193:197] != b"DF+D" or not any(is_text):
            return []
        onsets = []
        for record in range((held - start) // sum(sizes)):
            file.seek(start + record * sum(sizes) + sum(sizes[: is_text.index(True)]))
            onsets.append(float(file.read(40).partition(b"\x14")[0]))
    gaps = np.diff(onsets) - seconds
    return [((n + 1) * seconds, gaps[n]) for n in np.flatnonzero(np.abs(gaps) > 1e-3)]


def _mark_gaps(raw: Any, path: Path, gaps: list[tuple[float, float]]) -> None:
    """MNE joins the records of EDF+D, and leaves its annotations on the clock that has the gaps."""
    marks = mne.read_annotations(path)
    begin, end = marks.onset.copy(), marks.onset + marks.duration
    for place, length in gaps:
        for times in (begin, end):
            times[times > place] = np.maximum(place, times[times > place] - length)
    moved = mne.Annotations(begin, end - begin, marks.description)
    moved.append([place for place, _ in gaps], 0, EDGE)
    raw.set_annotations(moved, emit_warning=False, verbose="error")


def _check_brainvision(path: Path) -> None:
    header = dict(re.findall(r"^(\w+)=(.*?)\s*$", path.read_text("latin-1"), re.MULTILINE))
    data = path.with_name(Path(header.get("DataFile", "absent")).name)
    if header.get("DataFormat", "").upper() != "BINARY" or not data.is_file():
        return
    frame = int(header["NumberOfChannels"]) * (2 if "16" in header.get("BinaryFormat", "") else 4)
    size = data.stat().st_size
    if not size or size % frame or size < frame * int(header.get("DataPoints") or 0):
        raise InputError(f"{data.name} holds less than its header {path.name} claims. {_AGAIN}")
