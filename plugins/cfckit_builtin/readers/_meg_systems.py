"""The files of MEG systems other than MEGIN's."""

import re
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

import cfckit
from cfckit_builtin.readers._files import beside, cut_short, enclosing, first_bytes, in_lower_case

_BTI_NAME = r"[ce],(rf|hp|lp).*"
_CTF_SIZES, _CTF_SIZES_AT = struct.Struct(">ih2xddh2xi"), 1288
_KIT_ENTRY, _KIT_SAMPLES_AT = struct.Struct("<Iiii"), 9 * 16  # in the directory at its start
_JUMP = 3  # times the usual step between samples
_MOST_JOINS = 20  # that are looked at


def read_ctf(path: Path) -> Any:
    """CTF, continuous or in trials."""
    header = next((p for p in sorted(path.iterdir()) if p.suffix == ".res4"), None)
    if header is None:
        raise cfckit.InputError(f"{path} lacks its .res4 file. Copy the whole folder again.")
    head = first_bytes(header, _CTF_SIZES_AT + _CTF_SIZES.size)
    size, count, rate, _, n_trials, before_trigger = _CTF_SIZES.unpack_from(head, _CTF_SIZES_AT)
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
    offset, width, _, count = _KIT_ENTRY.unpack_from(first_bytes(path, 160), _KIT_SAMPLES_AT)
    if path.stat().st_size < offset + width * count:
        raise cut_short(path)
    return mne.io.read_raw_kit(path)


READERS = [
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
