"""Files with one sleep stage in each line, and no times."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import counted, join_words
from cfckit.io._event_tables import column_of
from cfckit.io._stage_names import UNSCORED, is_stage, is_unscored, tidy_code
from cfckit.io._tables import NUMBER

USUAL_SECONDS = (4, 5, 10, 20, 30)
_MOST_CODES = 30
_EPOCHS = ("epoch", "epoch_number", "epoch_no", "epoch_no.", "epoch_nr", "no.", "no", "nr", "page")
_COMMENT = re.compile(r"#(?!N/A)|%|//|sep=")
_TITLE = re.compile(r"\[.*\]|.*(stag|hypno|scor|label|code|epoch).*", re.IGNORECASE)

Rows = dict[int, list[str]]
"""The filled cells of each line that has any, by its number."""


class StageList(NamedTuple):
    """The code of each epoch, in order."""

    codes: list[str]


def stages_in_table(table: pd.DataFrame, column: str, path: Path) -> StageList:
    """From the column of stages and any column of the epochs' numbers."""
    codes, epochs = [tidy_code(cell) for cell in table[column]], column_of(table, _EPOCHS)
    return _checked(_by_epoch(list(table[epochs]), codes) or codes if epochs else codes, path)


def stages_in_lines(lines: list[str], path: Path) -> StageList:
    """From lines whose columns have no names."""
    lines = [unicodedata.normalize("NFKC", line).replace("−", "-") for line in lines]
    rows = {number: cells for number, line in enumerate(lines, 1) if (cells := _cells(line))}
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
    fitting = [s for s in USUAL_SECONDS if any(abs(n_stages * s - own) <= s for own in lengths)]
    if len(fitting) != 1:
        how = "more than one" if fitting else "none"
        raise InputError(
            f"{name} has {counted(n_stages, 'stage')} and no times, and the recording lasts "
            f"{lengths[0]:g} s. That fits {how} of the usual epochs ({join_words(USUAL_SECONDS)} "
            "s). Give the seconds that each stage lasts, as in -p stage_seconds=30, and any later "
            "start of the scoring as annotation_offset."
        )
    warn(
        f"The file of stages states no times. Each stage was taken to last {fitting[0]} s, which "
        "fits the length of the recording. If that is wrong, set stage_seconds."
    )
    return float(fitting[0])


def _cells(line: str) -> list[str]:
    line = line.replace("\u200b", "").replace("\ufeff", "").strip()
    if _COMMENT.match(line):
        return []
    if line == '""':  # how pandas writes a missing value
        return [UNSCORED]
    is_spaced_numbers = all(NUMBER.fullmatch(part) for part in line.split())
    separator = r"\s+|," if is_spaced_numbers else r"[\t;,|]"
    cells = [cell.strip(" \"'") for cell in re.split(separator, line)]
    return [tidy_code(cell) for cell in cells if cell]


def _without_header(rows: Rows) -> Rows:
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


def _tell_of_blank_lines(rows: Rows, lines: list[str]) -> None:
    """A blank line may stand for an unscored epoch, unless the whole file is double-spaced."""
    between = [number for number in range(min(rows), max(rows)) if number not in rows]
    blank = [number for number in between if not _COMMENT.match(lines[number - 1].strip())]
    if 0 < len(blank) < len(rows) - 1:
        warn(
            f"Blank lines in the file of stages ({listing(blank, 4)}) were passed over. If they "
            "stand for unscored epochs, write ? in them."
        )


def _codes(rows: Rows, path: Path) -> list[str]:
    """From one column, from one row, or from the column beside the epochs' numbers."""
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
