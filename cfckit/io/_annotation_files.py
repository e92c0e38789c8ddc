"""Opening a file of annotations, or one with a sleep stage in each line and no times."""

import re
import shutil
import tempfile
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import ArrayLike

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import TABLE_BYTES, in_units
from cfckit.core._words import counted, join_words
from cfckit.io._annotations import (
    STAGE_COLUMNS,
    UNSCORED,
    is_stage,
    is_unscored,
    revised,
    tidy_code,
)
from cfckit.io._event_tables import (
    LABELS,
    ONSETS,
    Timed,
    column_of,
    events_in,
    is_time,
    unnamed_table,
)
from cfckit.io._files import as_text, reading
from cfckit.io._notes import Pauses
from cfckit.io._tables import NUMBER, Rows, as_table, column_key, read_lines, rows_with_header

_EDF_HEADER = 256

_USUAL_SECONDS = (4, 5, 10, 20, 30)
_MOST_CODES = 30
_EPOCHS = ("epoch", "epoch_number", "epoch_no", "epoch_no.", "epoch_nr", "no.", "no", "nr", "page")
_COMMENT = re.compile(r"#(?!N/A)|%|//|sep=")
_TITLE = re.compile(r"\[.*\]|.*(stag|hypno|scor|label|code|epoch).*", re.IGNORECASE)

_FilledLines = dict[int, list[str]]
"""The filled cells of each line that has any, by its number."""


class StageList(NamedTuple):
    """The code of each epoch, in order."""

    codes: list[str]


def read_annotation_file(path: Path) -> list[Timed] | StageList:
    """Each way to understand a file that states times; else the stage of each epoch."""
    if not path.is_file():
        raise InputError(f"The file of annotations {path} does not exist. Check the path.")
    name = path.name.lower()
    with reading(f"annotations from {path}"):
        if name.endswith((".fif", ".fif.gz")):
            return [from_mne(_read_with_mne(path, ".fif.gz" if name.endswith(".gz") else ".fif"))]
        if name.endswith((".edf", ".bdf")):
            return [Timed(edf_annotations(path), zero=_edf_start(path), counts_pauses=True)]

    if path.stat().st_size > TABLE_BYTES:
        raise InputError(f"{path} holds over {in_units(TABLE_BYTES)}. Is it the annotations' file?")
    if name.endswith((".xml", ".json", ".mat", ".npy", ".npz")):
        raise InputError(
            f"Annotations cannot be read from a file like {path.name}. Export them as EDF+, as a "
            "table of onset, duration and description, or as text with one stage in each line."
        )
    return _from_text(path)


def from_mne(annot: mne.Annotations) -> Timed:
    """MNE's times count a recording's samples."""
    return Timed(annot, zero=annot.orig_time, counts_pauses=False)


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
            table = as_table(rows, start, path)
            codes = [tidy_code(cell) for cell in table[column_of(header, STAGE_COLUMNS) or label]]
            epochs = column_of(table, _EPOCHS)
            return _checked((epochs and _by_epoch(list(table[epochs]), codes)) or codes, path)
    unnamed = unnamed_table(lines, path)
    return _stages_in_lines(lines, path) if unnamed is None else events_in(unnamed, path)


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
    annot = _read_with_mne(path, ".edf")
    texts = {text: as_text(text.encode("latin-1")).split("@@") for text in set(annot.description)}
    pauses = Pauses(np.asarray(places, float), np.fmax(seconds, 0))
    onsets, ends = pauses.removed_from([annot.onset, annot.onset + annot.duration])
    return revised(
        annot,
        onset=onsets,
        duration=ends - onsets,
        description=[texts[text][0] for text in annot.description],
        ch_names=[texts[text][1:] for text in annot.description],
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


def _stages_in_lines(lines: list[str], path: Path) -> StageList:
    """The stages in lines whose columns have no names."""
    lines = [unicodedata.normalize("NFKC", line).replace("−", "-") for line in lines]
    rows = {number: cells for number, line in enumerate(lines, 1) if (cells := _filled_cells(line))}
    rows = _without_header(rows)
    if not rows:
        return _checked([], path)
    _tell_of_blank_lines(rows, lines)
    return _checked(_codes(rows, path), path)


def _checked(codes: list[str], path: Path) -> StageList:
    if not codes:
        raise InputError(f"{path.name} holds no stage or annotation. Export it again.")
    codes = [UNSCORED if is_unscored(code) else code for code in codes]
    if len(set(codes)) > _MOST_CODES:
        raise InputError(
            f"{path.name} has {len(set(codes)):,} different values, such as {listing(codes[:3])}, "
            "so it is no list of stages. Give one stage in each line, or a table with the "
            "columns onset, duration and description."
        )
    return StageList(codes)


def _by_epoch(numbers: list[str], codes: list[str]) -> list[str] | None:
    """Each code at its epoch's place, if these numbers count epochs, from 0 or 1."""
    if len(numbers) < 2 or not all(re.fullmatch(r"\d{1,6}", tidy_code(n)) for n in numbers):
        return None
    places = np.array([int(tidy_code(number)) for number in numbers])
    if (np.diff(places) < 1).any() or np.median(np.diff(places)) != 1:
        return None
    scored = dict(zip((places - min(places[0], 1)).tolist(), codes, strict=True))
    return [scored.get(place, UNSCORED) for place in range(max(scored) + 1)]


def fitting_seconds(n_stages: int, lengths: Sequence[float], name: str) -> float:
    """The one usual length of an epoch with which the stages fill a recording, to within one.

    `lengths` are its seconds without its pauses, and with them.
    """
    fitting = [
        s for s in _USUAL_SECONDS if any(abs(n_stages * s - length) <= s for length in lengths)
    ]
    if len(fitting) != 1:
        how = "more than one" if fitting else "none"
        raise InputError(
            f"{name} has {counted(n_stages, 'stage')} and no times, and the recording lasts "
            f"{lengths[0]:g} s. That fits {how} of the usual epochs ({join_words(_USUAL_SECONDS)} "
            "s). Give the seconds that each stage lasts, as in -p stage_seconds=30, and any later "
            "start of the scoring as annotation_offset."
        )
    warn(
        f"The file of stages states no times. Each stage was taken to last {fitting[0]} s, which "
        "fits the length of the recording. If that is wrong, set stage_seconds."
    )
    return float(fitting[0])


def _filled_cells(line: str) -> list[str]:
    line = line.replace("\u200b", "").replace("\ufeff", "").strip()
    if _COMMENT.match(line):
        return []
    if line == '""':  # how pandas writes a missing value
        return [UNSCORED]
    is_spaced_numbers = all(NUMBER.fullmatch(part) for part in line.split())
    separator = r"\s+|," if is_spaced_numbers else r"[\t;,|]"
    cells = [cell.strip(" \"'") for cell in re.split(separator, line)]
    return [tidy_code(cell) for cell in cells if cell]


def _without_header(rows: _FilledLines) -> _FilledLines:
    """The rows from the first that ends in a code: a number, a stage, or a word that recurs."""
    last_cells = [cells[-1] for cells in rows.values()]
    body = dict(rows)
    for (number, cells), last in zip(rows.items(), last_cells, strict=True):
        is_number = bool(NUMBER.fullmatch(last)) and len(cells) == 1
        is_title = bool(_TITLE.fullmatch(cells[0])) and not is_stage(cells[0])
        is_code = is_number or is_stage(last) or is_unscored(last) or last_cells.count(last) > 1
        is_code |= is_stage(cells[0]) and last.isdecimal()
        if is_code and not (is_title and last_cells.count(last) == 1 and not is_unscored(last)):
            break
        if NUMBER.fullmatch(last) and NUMBER.fullmatch(cells[0]):
            break
        if not is_title:
            warn(f"Line {number} of the file of stages, {cells[0]!r}, was taken for a title.")
        del body[number]
    return body


def _tell_of_blank_lines(rows: _FilledLines, lines: list[str]) -> None:
    """A blank line may stand for an unscored epoch, unless the whole file is double-spaced."""
    between = [number for number in range(min(rows), max(rows)) if number not in rows]
    blank = [number for number in between if not _COMMENT.match(lines[number - 1].strip())]
    if 0 < len(blank) < len(rows) - 1:
        warn(
            f"Blank lines in the file of stages ({listing(blank, 4)}) were passed over. If they "
            "stand for unscored epochs, write ? in them."
        )


def _codes(rows: _FilledLines, path: Path) -> list[str]:
    """The stages' codes: in one column, in one row, or beside the epochs' numbers."""
    body = list(rows.values())
    if len(body) == 1:
        return body[0]
    firsts = [cells[0] for cells in body]
    if {len(cells) for cells in body} == {2}:
        seconds = [cells[1] for cells in body]
        if numbered := _by_epoch(firsts, seconds) or _by_epoch(seconds, firsts):
            return numbered
    for number, cells in rows.items():
        has_decimal_comma = len(cells) == 2 and cells[0].lstrip("-").isdigit() and cells[1] == "0"
        if len(cells) > 1 and not has_decimal_comma:
            raise InputError(
                f"Line {number} of {path.name} has several values ({listing(cells, 4)}). Give one "
                "stage in each line, or name the columns, as in onset,end,stage or epoch,stage."
            )
    return firsts
