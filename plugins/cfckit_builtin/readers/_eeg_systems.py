"""The files of EEG systems that MNE reads, held against their headers."""

import math
import re
import struct
from pathlib import Path
from typing import Any

import mne
import numpy as np

import cfckit
from cfckit_builtin.readers._files import (
    beside,
    check_fits,
    check_size,
    cut_short,
    damaged,
    enclosing,
    first_bytes,
    in_lower_case,
    main_of,
    not_like,
    required_part,
    unpack,
    warn,
)

_CURRY_HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo", ".dpo")


def _facts(path: Path) -> dict[str, str]:
    """The lines ``name = value`` of a text header."""
    lines = re.findall(r"^\s*(\w+)\s*=\s*(.*?)\s*$", path.read_text("latin-1"), re.MULTILINE)
    return {name.casefold(): value for name, value in reversed(lines)}


def _is_ant(path: Path) -> bool:
    return first_bytes(path, 4) in (b"RIFF", b"RF64")


def read_ant(path: Path) -> Any:
    """ANT Neuro's eego and ASA."""
    # The library behind this reader crashes the interpreter on any other file, or a short one.
    head = first_bytes(path, 16)
    width = 8 if head.startswith(b"RF64") else 4
    if not _is_ant(path) or head[4 + width :][:4] != b"CNT ":
        raise not_like(path, "ANT's format")
    check_size(path, int.from_bytes(head[4 : 4 + width], "little"))
    return in_lower_case(mne.io.read_raw_ant, path)


def read_neuroscan(path: Path) -> Any:
    """Neuroscan's continuous files, of 16 or 32 bits."""
    if first_bytes(path, 7) != b"Version":
        raise not_like(path, "a .cnt file of Neuroscan or of ANT")
    count, n_times, events_at = unpack(path, "<370xH492xi18xI10x")
    check_size(path, events_at + 1)  # the events come last
    start = 900 + 75 * count
    width = (events_at - start) / (count * n_times) if n_times > 0 else 0
    if width not in (2, 4):
        width = _sample_width(path, start, count)
    return mne.io.read_raw_cnt(path, data_format=f"int{8 * int(width)}")


def _sample_width(path: Path, start: int, count: int) -> int:
    """The bytes of a sample, from the signal: the upper half of 32 bits hardly changes."""
    words = np.fromfile(path, "<i2", 1000 * count, offset=start)
    halves = words[: len(words) // (2 * count) * 2 * count].reshape(-1, count, 2)
    lower, upper = np.median(np.abs(np.diff(halves.astype(float), axis=0)), axis=(0, 1))
    return 4 if upper < lower / 10 else 2


def read_egi(path: Path) -> Any:
    """EGI (Magstim) Net Station: MFF folders."""
    for signal in path.glob("signal*.bin"):
        _check_blocks(signal)
    return in_lower_case(mne.io.read_raw_egi, path)


def _check_blocks(path: Path) -> None:
    """Each block has a header with its size, or a 0 for "as before". The last must be whole."""
    position, size, end = 0, 0, path.stat().st_size
    with path.open("rb") as file:
        while position < end:
            file.seek(position)
            is_new, header, stated = struct.unpack("<III", file.read(12).ljust(12, b"\xff"))
            size = stated if is_new else size
            position += max(4, header if is_new else 0) + size
    if position != end:
        raise cut_short(path)


def _is_simple_binary(path: Path) -> bool:
    version, year, month = struct.unpack(">ihh", first_bytes(path, 8))
    return 2 <= version <= 7 and 1900 <= year <= 2200 and 1 <= month <= 12


def read_curry(path: Path) -> Any:
    """Compumedics Curry 7 to 9."""
    facts = _facts(required_part(path, *_CURRY_HEADERS))
    keys = ("channels", "samples", "trials")  # older versions spell them with an underscore
    size = math.prod(int(facts.get(f"num{key}", facts.get(f"num_{key}", "1"))) for key in keys)
    is_text = "ASCII" in facts.get("data_format", "") or facts.get("dataformat") == "1"
    check_fits(path, size)
    if len(path.read_bytes().split()) < size if is_text else path.stat().st_size < 4 * size:
        raise cut_short(path)
    return in_lower_case(mne.io.read_raw_curry, path)


def _curry_samples(path: Path) -> Path | None:
    if path.suffix.lower() not in (".dap", ".rs3", ".cef", ".ceo", ".dpa", ".dpo"):
        return None
    inner = path.with_suffix("")
    return inner if inner.suffix.lower() == ".cdt" else beside(path, ".dat", ".cdt")


def read_nicolet(path: Path) -> Any:
    """Nicolet, as exported to .data and .head files."""
    facts = _facts(header := required_part(path, ".head"))
    if not facts.get("elec_names", "").endswith("]"):
        raise cut_short(header)
    check_size(path, 2 * int(facts["num_channels"]) * int(facts["num_samples"]))
    return in_lower_case(lambda file: mne.io.read_raw_nicolet(file, "eeg"), path)


def read_persyst(path: Path) -> Any:
    """Persyst, by its layout or by its .dat file."""
    facts = _facts(path)
    data = path.with_name(re.split(r"[\\/]", facts.get("file", "absent"))[-1])
    frame = int(facts["waveformcount"]) * (4 if facts.get("datatype") == "7" else 2)
    if data.is_file() and (data.stat().st_size - int(facts.get("headerlength", 0))) % frame:
        raise cut_short(data)
    return in_lower_case(mne.io.read_raw_persyst, path, [data] if data.is_file() else [])


def read_eximia(path: Path) -> Any:
    """Nexstim's eXimia."""
    if path.stat().st_size % (64 * 2):  # it has no header, and always 64 channels of two bytes
        raise damaged(path, "ends within a sample")
    return mne.io.read_raw_eximia(path)


def read_other(path: Path) -> Any:
    """Whatever else the installed MNE reads, such as MEF 3."""
    if path.suffix.lower() in (".snirf", ".hdr"):
        warn(f"{path.name} holds optical signals. Name those to analyse with picks.")
    return mne.io.read_raw(path)


READERS = [
    cfckit.Reader("ant", (".cnt",), read_ant, recognises=_is_ant, needs=("antio",), title="ANT"),
    cfckit.Reader("neuroscan", (".cnt",), read_neuroscan, title="Neuroscan"),
    cfckit.Reader(
        "egi_mff",
        (".mff",),
        read_egi,
        locate=enclosing(".mff"),
        needs=("mffpy", "defusedxml"),
        title="EGI's MFF",
    ),
    cfckit.Reader(
        "egi",
        (".raw", ".egi"),
        lambda path: mne.io.read_raw_egi(path),
        recognises=_is_simple_binary,
        title="EGI's simple binary",
        description="EGI (Magstim) Net Station: simple binary files.",
    ),
    cfckit.Reader(
        "curry",
        (".cdt", ".dat"),
        read_curry,
        recognises=lambda path: path.suffix.lower() == ".cdt" or bool(beside(path, ".dap")),
        locate=_curry_samples,
        needs=("curryreader",),
        title="Curry",
    ),
    cfckit.Reader(
        "nicolet",
        (".data",),
        read_nicolet,
        recognises=lambda path: bool(beside(path, ".head")),
        locate=main_of((".head",), ".data"),
        title="Nicolet",
    ),
    cfckit.Reader(
        "persyst", (".lay",), read_persyst, locate=main_of((".dat",), ".lay"), title="Persyst"
    ),
    cfckit.Reader(
        "nihon_kohden",
        (".eeg",),
        lambda path: mne.io.read_raw_nihon(path),
        recognises=lambda path: bool(re.match(b"(EEG|QI|DAE)-", first_bytes(path, 4))),
        locate=main_of((".21e", ".pnt"), ".eeg"),
        title="Nihon Kohden",
        description="Nihon Kohden.",
    ),
    cfckit.Reader("eximia", (".nxe",), read_eximia, title="eXimia"),
    cfckit.Reader(
        "nedf",
        (".nedf",),
        lambda path: mne.io.read_raw_nedf(path),
        title="NEDF",
        description="Neuroelectrics.",
    ),
    cfckit.Reader(
        "bci2000",
        (".dat",),
        lambda path: mne.io.read_raw_bci2k(path),
        recognises=lambda path: first_bytes(path, 9).startswith((b"BCI2000V=", b"HeaderLen")),
        title="BCI2000",
        description="BCI2000.",
    ),
    cfckit.Reader(
        "mne",
        (".mefd", ".snirf", ".hdr"),
        read_other,
        recognises=lambda path: path.suffix.lower() == ".mefd",
        generic=True,
        title="a format of MNE's",
    ),
]
