"""BrainVision: a header, markers and samples, in three files."""

import re
import tempfile
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import mne
import numpy as np

import cfckit
from cfckit.reading import mark_pauses, read_text
from cfckit_builtin.readers._files import beside, cut_short, in_lower_case, loaded, main_of

_SLACK = 0.1  # seconds
_SAMPLES, _MARKERS = (".eeg", ".dat", ".seg"), (".vmrk", ".amrk")
_MARKER = r"(?m)^Mk\d+=([^,\n]*),([^,\n]*),(\d+)(?:,(\d*))?(?:,(-?\d*))?(?:,(\d{20}))?"


class _Marker(NamedTuple):
    kind: str
    text: str
    sample: int
    size: int
    channel: int  # from 1; 0 stands for all
    date: str


def read_brainvision(path: Path) -> Any:
    """BrainVision, from Brain Products and many exporters."""
    header = dict(re.findall(r"^(\w+)=(.*?)\s*$", path.read_text("latin-1"), re.MULTILINE))
    if not (data := _part(path, header, "DataFile", _SAMPLES)):
        raise cfckit.InputError(
            f"{path} lacks its samples, {header.get('DataFile') or 'an .eeg file'}. Keep all files "
            "of a recording together, or correct the header's line DataFile."
        )
    marker_file = _part(path, header, "MarkerFile", _MARKERS)
    overrides: dict[str, Any] = {"data_fname": data.absolute()}
    overrides["marker_fname"] = marker_file.absolute() if marker_file else False
    if header.get("DataFormat", "").upper() == "ASCII":
        raw = _from_text(path, data, header, overrides)
    else:
        _check_size(path, data, header)
        raw = _opened(path, overrides)
    markers = _markers(marker_file) if marker_file else []
    if marker_file and "DataPoints" not in header:
        _check_markers(markers, marker_file, raw)
    return _annotated(raw, markers)


def _part(path: Path, header: dict[str, str], key: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file that the header names or, after all were renamed, the one that is named like it."""
    name = PureWindowsPath(cfckit.reading.as_text(header.get(key, "").encode("latin-1"))).name
    named = path.with_name(name.replace("$b", path.stem) or "absent")
    alike = beside(path, named.suffix.lower(), *suffixes) if named.suffix else None
    if alike and named.is_file() and alike.suffix == named.suffix and not alike.samefile(named):
        raise cfckit.InputError(
            f"{path.name} names {named.name} as its {key}, but {alike.name} is there too. If the "
            f"files were copied or renamed, correct the header's line {key}; else move "
            f"{alike.name} away."
        )
    return named if named.is_file() else alike


def _opened(path: Path, overrides: dict[str, Any]) -> Any:
    return in_lower_case(lambda file: mne.io.read_raw_brainvision(file, overrides=overrides), path)


def _check_size(path: Path, data: Path, header: dict[str, str]) -> None:
    width = 2 if "16" in header.get("BinaryFormat", "") else 4
    count = int(header["NumberOfChannels"]) + (path.suffix.lower() == ".ahdr")
    size, frame = data.stat().st_size, count * width
    if not size or size % frame or size < frame * int(header.get("DataPoints") or 0):
        raise cut_short(data)


def _from_text(path: Path, data: Path, header: dict[str, str], overrides: dict[str, Any]) -> Any:
    """Analyzer's text, by rows or by columns. MNE reads only some of it, so it gets binary."""
    cfckit.reading.check_memory(12 * data.stat().st_size, data.name, "Export it as binary.")
    text = read_text(data).replace(",", "." if header.get("DecimalSymbol", ".") == "," else " ")
    lines = list(filter(str.strip, text.split("\n")[int(header.get("SkipLines") or 0) :]))
    in_rows = header.get("DataOrientation", "").upper() == "VECTORIZED"
    count, skipped = int(header["NumberOfChannels"]), int(header.get("SkipColumns") or 0)
    rows = [line.replace(";", " ").split()[skipped:] for line in lines]
    # A channel's name may have spaces, so cells are counted from the end.
    width = int(header.get("DataPoints") or min(map(len, rows))) if in_rows else count
    height = count if in_rows else int(header.get("DataPoints") or len(rows))
    if len(rows) != height or min(map(len, rows)) < width:
        raise cut_short(data)
    values = np.array([row[-width:] for row in rows], "<f4")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (values.T if in_rows else values).tofile(binary := Path(folder, "samples.eeg"))
        layout = {"data_format": "BINARY", "data_orientation": "MULTIPLEXED"}
        layout |= {"binary_format": "IEEE_FLOAT_32"}
        return loaded(_opened(path, overrides | layout | {"data_fname": binary}), path)


def _markers(path: Path) -> list[_Marker]:
    return [
        _Marker(kind, text, int(place) - 1, int(size or 0), int(channel or 0), date)
        for kind, text, place, size, channel, date in re.findall(_MARKER, read_text(path))
    ]


def _check_markers(markers: list[_Marker], path: Path, raw: Any) -> None:
    """Where the header gives no length, only markers can show that samples are missing."""
    rate = raw.info["sfreq"]
    last, end = max((marker.sample + 1 for marker in markers), default=0) / rate, raw.n_times / rate
    if last > end + _SLACK:
        raise cfckit.InputError(
            f"{path.name} has markers up to {last:g} s, but the samples end at {end:g} s. Copy the "
            "recording again; if it was shortened on purpose, remove those markers."
        )


def _annotated(raw: Any, markers: list[_Marker]) -> Any:
    """The Raw with what MNE passes over: each marker's channel, and later segments' dates."""
    rate, names = raw.info["sfreq"], raw.ch_names
    events = markers[1:] if markers and markers[0].kind == "New Segment" else markers
    annot = mne.Annotations(
        [marker.sample / rate for marker in events],
        [marker.size / rate for marker in events],
        [f"{marker.kind}/{marker.text}".replace(r"\1", ",") for marker in events],
        ch_names=[names[m.channel - 1 : m.channel] if m.channel > 0 else [] for m in events],
    )
    raw.set_annotations(annot, emit_warning=False)
    segments = [m for m in markers if m.kind == "New Segment" and m.date[4:8].strip("0")]
    starts = [datetime.strptime(marker.date, "%Y%m%d%H%M%S%f") for marker in segments]
    places = np.array([marker.sample for marker in segments]) / rate
    elapsed = np.diff([(start - starts[0]).total_seconds() for start in starts])
    mark_pauses(raw, places=places[1:], seconds=elapsed - np.diff(places))
    return raw


BRAINVISION = cfckit.Reader(
    "brainvision",
    (".vhdr", ".ahdr"),
    read_brainvision,
    locate=main_of((*_SAMPLES, *_MARKERS), ".vhdr", ".ahdr"),
    title="BrainVision",
)
