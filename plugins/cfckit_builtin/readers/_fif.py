"""MNE's and MEGIN's own files."""

import re
import warnings
from pathlib import Path
from typing import Any

import mne

import cfckit
from cfckit_builtin.readers._files import cut_short, warn

_NO_RECORDING = r".*[-_](fwd|cov|inv|ica|trans|ave|eve|src|bem|sol|proj|annot)\.fif(\.gz)?"
_LATER_PART = r"(.+)-(\d+)(\.fif(?:\.gz)?)"
_LATER_BIDS_PART = r"(.+_split-)(\d+)(_.+\.fif(?:\.gz)?)"
_FIRST_TAG = (100).to_bytes(4)
_NEXT_PART = b"".join(n.to_bytes(4) for n in (115, 3, 4, 0, 2))  # the tag "role: next file"
_TAGS = 2**20  # bytes at either end, in which it is looked for


def read_fif(path: Path) -> Any:
    """FIF from MNE or MEGIN (Neuromag), continuous or in epochs, whole or split."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = _opened(path)
    if any("Invalid tag" in str(item.message) for item in caught):
        raise cut_short(path)
    if recording.info.get("maxshield"):
        warn(
            "It was recorded with active shielding (MaxShield), and MaxFilter has not processed "
            "it, so the signals are distorted. Apply mne.preprocessing.maxwell_filter first."
        )
    return recording


def _opened(path: Path) -> Any:
    try:
        return mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning")
    except ValueError:
        if (kind := mne.what(path)) in ("raw", "unknown"):
            raise
    if kind != "epochs":
        raise cfckit.InputError(
            f"{path} holds MNE's {kind!r}, not a recording. Give raw data or epochs."
        )
    return mne.read_epochs(path, preload=False, verbose="warning")


def first_part(path: Path) -> Path | None:
    """For a later part of a split file. A name alone cannot tell, since sub-1.fif is no part."""
    if bids := re.fullmatch(_LATER_BIDS_PART, path.name, re.IGNORECASE):
        first = path.with_name(bids[1] + "1".zfill(len(bids[2])) + bids[3])
        return first if first != path and first.is_file() else None
    if not (plain := re.fullmatch(_LATER_PART, path.name, re.IGNORECASE)):
        return None
    first = path.with_name(plain[1] + plain[3])
    return first if first.is_file() and _is_continued(first) else None


def _is_continued(path: Path) -> bool:
    """Whether a file refers to a next part. If it is packed or damaged, its name must tell."""
    with path.open("rb") as file:
        head = file.read(_TAGS)
        file.seek(max(0, path.stat().st_size - _TAGS))
        tail = file.read()
    if not head.startswith(_FIRST_TAG):
        return bool(re.search(r"(raw|meg|eeg|sss|epo)\.fif(\.gz)?$", path.name, re.IGNORECASE))
    return _NEXT_PART in tail or _NEXT_PART in head


def read_estimate(path: Path) -> Any:
    """MNE's source estimates, with a channel for each vertex."""
    return mne.read_source_estimate(path)


def _left_hemisphere(path: Path) -> Path | None:
    is_right = path.name.endswith("-rh.stc")
    return path.with_name(path.name.removesuffix("rh.stc") + "lh.stc") if is_right else None


READERS = [
    cfckit.Reader(
        "fif",
        (".fif", ".fif.gz"),
        read_fif,
        recognises=lambda path: not re.fullmatch(_NO_RECORDING, path.name.lower()),
        locate=first_part,
        generic=True,
        title="FIF",
    ),
    cfckit.Reader(
        "stc",
        ("-lh.stc", "-vl.stc", "-stc.h5"),
        read_estimate,
        locate=_left_hemisphere,
        title="a source estimate",
    ),
]
