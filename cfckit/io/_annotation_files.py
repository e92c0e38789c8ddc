"""Opening a file of annotations or sleep stages."""

import re
import shutil
import tempfile
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.io._damage import unreadable
from cfckit.io._event_tables import LABELS, ONSETS, Timed, column_of, events_in, unnamed_table
from cfckit.io._marks import revised
from cfckit.io._pauses import Pauses
from cfckit.io._rows import Rows, read_lines
from cfckit.io._stage_lists import StageList, stages_in_lines, stages_in_table
from cfckit.io._stage_names import STAGE_COLUMNS, is_stage, is_unscored
from cfckit.io._stamps import is_time
from cfckit.io._tables import as_table, column_key, rows_with_header
from cfckit.io._text import as_text

_EDF_HEADER = 256


def read_annotation_file(path: Path) -> list[Timed] | StageList:
    """Each way to understand a file that states times; else the stage of each epoch."""
    if not path.is_file():
        raise InputError(f"The file of annotations {path} does not exist. Check the path.")
    name = path.name.lower()
    try:
        if name.endswith((".fif", ".fif.gz")):
            marks = _read_with_mne(path, ".fif.gz" if name.endswith(".gz") else ".fif")
            return [from_mne(marks)]
        if name.endswith((".edf", ".bdf")):
            return [Timed(edf_annotations(path), zero=_edf_start(path), counts_pauses=True)]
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
    return _from_text(path)


def from_mne(marks: mne.Annotations) -> Timed:
    """MNE's times count a recording's samples."""
    return Timed(marks, zero=marks.orig_time, counts_pauses=False)


def _from_text(path: Path) -> list[Timed] | StageList:
    lines = read_lines(path)
    rows, start = rows_with_header(path, (*ONSETS, *LABELS))
    header = [] if start is None else [column_key(cell) for cell in rows[start]]
    if start is not None and _is_header(header, rows[start + 1 :]):
        onset, label = column_of(header, ONSETS), column_of(header, LABELS)
        if onset and (label or "onset" in onset):
            found = events_in(as_table(rows, start, path), path)
            return [_with_comments(each, "\n".join(lines[:start]), path) for each in found]
        if label:
            return stages_in_table(
                as_table(rows, start, path), column_of(header, STAGE_COLUMNS) or label, path
            )
    table = unnamed_table(lines, path)
    return stages_in_lines(lines, path) if table is None else events_in(table, path)


def _is_header(cells: list[str], below: Rows) -> bool:
    """ "Start time;22:30" is none, nor "Stage W", nor a title above single stages."""
    widths = [len(row) for row in below if any(row)] or [len(cells)]
    is_value = any(is_time(cell) or is_stage(cell) or is_unscored(cell) for cell in cells if cell)
    return len(cells) > 1 and max(widths) > 1 and not is_value


def _with_comments(timed: Timed, comments: str, path: Path) -> Timed:
    """What MNE writes above its table."""
    timed = timed._replace(counts_pauses=False) if "MNE-Annotations" in comments else timed
    stated = re.search(r"#\s*orig_time\s*:\s*([^\r\n,;\t\"]*)", comments)
    if not stated or stated[1].strip() in ("", "None") or timed.kind != "seconds":
        return timed
    try:
        return timed._replace(zero=datetime.fromisoformat(stated[1].strip()))
    except ValueError:
        raise InputError(
            f"The orig_time of {path.name} is {stated[1]!r}. Write it as 2024-01-31 22:30:00."
        ) from None


def _read_with_mne(path: Path, suffix: str) -> mne.Annotations:
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        if not path.name.endswith(suffix):  # MNE insists on the suffix's case
            path = Path(shutil.copyfile(path, Path(folder) / f"annot{suffix}"))
        return mne.read_annotations(path, encoding="latin-1")  # which keeps every byte


def edf_annotations(
    path: Path, *, places: ArrayLike = (), seconds: ArrayLike = ()
) -> mne.Annotations:
    """All annotations of an EDF+ or BDF+ file, with their channels, if the file is whole.

    Parameters
    ----------
    path : Path
        With or without signals.
    places, seconds : array, shape (n_pauses,)
        Pauses to take out of the times, as in `mark_pauses`.

    Returns
    -------
    mne.Annotations
        Their times follow the file's clock, which runs on through any other pause.
    """
    with path.open("rb") as file:
        header = file.read(_EDF_HEADER)
        n_records, n_signals = int(header[236:244]), int(header[252:256])
        file.seek(_EDF_HEADER + 216 * n_signals)
        n_samples = sum(int(file.read(8)) for _ in range(n_signals))
    if path.stat().st_size < _EDF_HEADER * (n_signals + 1) + 2 * n_samples * n_records:
        raise InputError(f"{path} holds less than its header claims. Copy or export it again.")
    marks = _read_with_mne(path, ".edf")
    texts = {text: as_text(text.encode("latin-1")).split("@@") for text in set(marks.description)}
    pauses = Pauses(np.asarray(places, float), np.fmax(seconds, 0))
    onsets, ends = pauses.removed_from([marks.onset, marks.onset + marks.duration])
    return revised(
        marks,
        onset=onsets,
        duration=ends - onsets,
        description=[texts[text][0] for text in marks.description],
        ch_names=[texts[text][1:] for text in marks.description],
    )


def _edf_start(path: Path) -> datetime | None:
    with path.open("rb") as file:
        header = file.read(_EDF_HEADER).decode("latin-1")
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d", header[168:184]))
        century = 1900 if year >= 85 else 2000  # the standard's rule
        in_full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", header[88:168])
        year = int(in_full[1]) if in_full else century + year
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None
