"""BrainVision: a header, markers and samples, in three files."""

import re
from pathlib import Path
from typing import Any

import mne

import cfckit
from cfckit_builtin.readers._files import in_lower_case, main_of

_SLACK = 0.1  # seconds


def read_brainvision(path: Path) -> Any:
    """BrainVision, from Brain Products and many exporters."""
    header = dict(re.findall(r"^(\w+)=(.*?)\s*$", path.read_text("latin-1"), re.MULTILINE))
    data, markers = (
        path.with_name(Path(header.get(key) or "absent").name) for key in ("DataFile", "MarkerFile")
    )
    if header.get("DataFormat", "").upper() == "BINARY" and data.is_file():
        width = 2 if "16" in header.get("BinaryFormat", "") else 4
        count = int(header["NumberOfChannels"]) + (path.suffix.lower() == ".ahdr")
        size, frame = data.stat().st_size, count * width
        if not size or size % frame or size < frame * int(header.get("DataPoints") or 0):
            raise cfckit.InputError(
                f"{data.name} holds less than its header {path.name} claims. Copy or export the "
                "recording again."
            )
    others = [part for part in (data, markers) if part.is_file()]
    raw = in_lower_case(mne.io.read_raw_brainvision, path, others)
    if "DataPoints" not in header and markers.is_file():
        _check_markers(markers, raw)
    return raw


def _check_markers(path: Path, raw: Any) -> None:
    """Where the header gives no length, only markers can show that samples are missing."""
    places = re.findall(r"^Mk\d+=[^,]*,[^,]*,(\d+)", path.read_text("latin-1"), re.MULTILINE)
    last, end = (n / raw.info["sfreq"] for n in (max(map(int, places), default=0), raw.n_times))
    if last > end + _SLACK:
        raise cfckit.InputError(
            f"{path.name} has markers up to {last:g} s, but the samples end at {end:g} s. Copy the "
            "recording again; if it was shortened on purpose, remove those markers."
        )


BRAINVISION = cfckit.Reader(
    "brainvision",
    (".vhdr", ".ahdr"),
    read_brainvision,
    locate=main_of((".eeg", ".dat", ".seg", ".vmrk", ".amrk"), ".vhdr", ".ahdr"),
    title="BrainVision",
)
