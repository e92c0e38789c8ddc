"""MNE's files, and those of MEG systems."""

import re
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

import cfckit
from cfckit_builtin.readers._files import (
    beside,
    check_size,
    cut_short,
    enclosing,
    first_bytes,
    in_lower_case,
    lacks,
    unpack,
    warn,
)

_NO_RECORDING = r".*[-_](fwd|cov|inv|ica|trans|ave|eve|src|bem|sol|proj|annot)\.fif(\.gz)?"
_LATER_PART = r"(.+)-(\d+)(\.fif(?:\.gz)?)"
_LATER_BIDS_PART = r"(.+_split-)(\d+)(_.+\.fif(?:\.gz)?)"
_FIRST_TAG = (100).to_bytes(4)
_NEXT_PART = b"".join(n.to_bytes(4) for n in (115, 3, 4, 0, 2))  # the tag "role: next file"
_TAGS = 2**20  # bytes at either end, in which it is looked for

_BTI_NAME = r"[ce],(rf|hp|lp).*"
_JUMP = 3  # times the usual step between samples
_MOST_JOINS = 20  # that are looked at


def read_fif(path: Path) -> Any:
    """FIF from MNE or MEGIN (Neuromag), continuous or in epochs, whole or split."""
    with warnings.catch_warnings(record=True, action="always") as caught:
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
    """The first part of a split file, given a later one. By its name alone, sub-1.fif is none."""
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


def read_ctf(path: Path) -> Any:
    """CTF, continuous or in trials."""
    if not (headers := sorted(path.glob("*.res4"))):
        raise lacks(path, "its .res4 file")
    size, count, rate, _, n_trials, before_trigger = unpack(headers[0], ">ih2xddh2xi", 1288)
    held = sum(part.stat().st_size - 8 for part in path.glob("*meg4"))
    if held < 4 * size * count * n_trials:
        raise cut_short(path)
    raw = in_lower_case(mne.io.read_raw_ctf, path)
    joins = np.arange(size, raw.n_times, size)
    # CTF also stores a continuous recording as trials, which follow each other without a break.
    if len(joins) and (before_trigger or _jumps_at(raw, joins)):
        raw.annotations.append(raw.first_time + joins / rate, 0, "EDGE boundary")
    return raw


def _jumps_at(raw: Any, joins: Any) -> bool:
    """Whether the system's clock, or else the signal, leaps where one trial meets the next."""
    clocks = [name for name in raw.ch_names if name.startswith("SCLK")]
    picks, ratios = clocks[:1] or ["meg"], []
    for join in joins[:_MOST_JOINS].tolist():
        start = max(0, join - 20)
        steps = np.abs(np.diff(raw.get_data(picks, start, join + 20)))
        ratios.append(np.median(steps[:, join - start - 1] / (steps.mean(axis=1) + 1e-300)))
    return bool((max(ratios) if clocks else np.median(ratios)) > _JUMP)


def read_bti(path: Path) -> Any:
    """4D Neuroimaging (BTi): a file named like c,rfDC beside its config, or their folder."""
    shape = path.with_name("hs_file")
    return mne.io.read_raw_bti(path, path.with_name("config"), shape if shape.exists() else None)


def read_kit(path: Path) -> Any:
    """KIT, Yokogawa and Ricoh."""
    offset, width, _, count = unpack(path, "<Iiii", 9 * 16)  # the samples' entry in the directory
    check_size(path, offset + width * count)
    return mne.io.read_raw_kit(path)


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
    cfckit.Reader("ctf", (".ds",), read_ctf, locate=enclosing(".ds"), title="CTF"),
    cfckit.Reader("kit", (".sqd", ".con"), read_kit, title="KIT"),
    cfckit.Reader(
        "bti",
        (),
        read_bti,
        locate=lambda path: path if re.fullmatch(_BTI_NAME, path.name) else None,
        aliases=("4d",),
        title="4D/BTi",
    ),
    cfckit.Reader(
        "fil",
        ("_meg.bin",),
        lambda path: mne.io.read_raw_fil(path),
        title="FIL OPM",
        description="Optically pumped magnetometers, as the FIL in London stores them.",
    ),
    cfckit.Reader(
        "artemis",
        (".bin",),
        lambda path: mne.io.read_raw_artemis123(path),
        recognises=lambda path: b"<Header>" in first_bytes(beside(path, ".txt") or path, 100),
        title="Artemis 123",
        description="The infant MEG system Artemis 123, with its .txt header.",
    ),
]
