"""Opening a file of annotations or sleep stages."""

import re
import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import mne

from cfckit.core._errors import InputError
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.io._damage import unreadable
from cfckit.io._event_tables import Timed, is_event_table, read_event_table
from cfckit.io._stage_lists import read_stage_list

_EDF_HEADER = 256


def read_annotation_file(path: Path) -> Timed | list[str]:
    """The annotations of a file that states times; else the stage of each epoch."""
    if not path.is_file():
        raise InputError(f"The file of annotations {path} does not exist. Check the path.")
    name = path.name.lower()
    try:
        if name.endswith((".fif", ".fif.gz")):
            return Timed(_read_with_mne(path, ".fif.gz" if name.endswith(".gz") else ".fif"))
        if name.endswith((".edf", ".bdf")):
            return Timed(_read_edf(path))
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere inside its reader
        raise unreadable(f"annotations from {path}", error) from error
    if path.stat().st_size > TABLE_BYTES:
        raise InputError(f"{path} holds over {in_units(TABLE_BYTES)}. Is it the annotations' file?")
    if name.endswith((".xml", ".json", ".mat", ".npy", ".npz")):
        raise InputError(
            f"Annotations cannot be read from a file like {path.name}. Export them as EDF+, as a "
            "table of onset, duration and description, or as text with one stage in each line."
        )
    return read_event_table(path) if is_event_table(path) else read_stage_list(path)


def _read_with_mne(path: Path, suffix: str, encoding: str = "utf8") -> mne.Annotations:
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        if not path.name.endswith(suffix):  # MNE insists on the suffix's case
            path = Path(shutil.copyfile(path, Path(folder) / f"annot{suffix}"))
        return mne.read_annotations(path, encoding=encoding)


def _read_edf(path: Path) -> mne.Annotations:
    """MNE reads the annotations of EDF+, but neither its start nor whether it is whole."""
    with path.open("rb") as file:
        header = file.read(_EDF_HEADER).decode("latin-1")
        n_records, n_signals = int(header[236:244]), int(header[252:256])
        file.seek(_EDF_HEADER + 216 * n_signals)
        n_samples = sum(int(file.read(8)) for _ in range(n_signals))
    if path.stat().st_size < _EDF_HEADER * (n_signals + 1) + 2 * n_samples * n_records:
        raise InputError(f"{path} holds less than its header claims. Copy or export it again.")
    try:
        marks = _read_with_mne(path, ".edf")
    except UnicodeDecodeError:
        marks = _read_with_mne(path, ".edf", "latin1")
    return mne.Annotations(marks.onset, marks.duration, marks.description, _edf_start(header))


def _edf_start(header: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d", header[168:184]))
        century = 1900 if year >= 85 else 2000  # the standard's rule
        in_full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", header[88:168])
        year = int(in_full[1]) if in_full else century + year
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
