"""The table of a cohort's participants: finding it, and reading its numbers and labels."""

import itertools
import re
import statistics
import unicodedata
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._files import read_text
from cfckit.io._readers import is_recording
from cfckit.io._tables import (
    TABLE_SUFFIXES,
    as_number,
    column_key,
    filled,
    is_missing,
    is_workbook,
    read_lines,
    read_table,
    typed,
)

_ID_COLUMNS = (
    *("participant_id", "participant", "subject_id", "subject", "participantid", "subjectid"),
    "id",
)
_FILE_COLUMNS = ("file", "filename", "file_name", "path")
_OF_PEOPLE = r"participant|subject|patients|animals|demogra|cohort|groups|metadata|design|proband"
_NO_TABLES = (".json", ".yaml", ".yml", ".toml", ".md", ".py", ".ipynb", ".log")

# Spreadsheets translate their errors: #VALUE! is #WERT! or #¡VALOR!.
_FORMULA_ERROR = r"#[^\s#]+[!?]|#(NV|N/[BD]|GETTING_DATA)|#{3,}|Err:\d+"
_AGE = r"(?!.*(group|range|band|bin|cat|class))(.*[\W_])?age([\W_].*)?"
_YEARS = r"\d+([.,]\d+)? ?(y|yrs?|years?)?"
_CAPPED_AGE = (
    rf"{_YEARS} ?(\+|plus|(or|and|&) (older|over|above|more|up))( ?years?)?"
    rf"|(>=?|=>|≥|over|above|older than) ?{_YEARS}"
)
_NAMES_NO_QUANTITY = r"(.*_)?(id|code|run|visit|annotations|notes?|comments?|remarks?)"

_LABEL_COLUMNS = ("group", "condition", "session", "site")
_MOST_LABELS = 100  # a column with more holds names or notes
_SHORTEST_SLIP = 5  # letters; in shorter words one letter makes another word: rest, test
_USUAL = 3  # participants, for a spelling to count as the usual one
_OPPOSITES = ({"mic", "mac"}, {"abd", "add"}, {"aff", "eff"})


def participants_table(folder: Path) -> Path | None:
    """The table that is called ``participants``."""
    present = {entry.name.lower(): entry for entry in folder.iterdir()}
    found = [present[name] for s in TABLE_SUFFIXES if (name := f"participants{s}") in present]
    if rivals := listing(path.name for path in found[1:]):  # one may have been edited since
        warn(f"{found[0].name} was used, and not {rivals}. To use that, give its path.")
    return found[0] if found else None


def is_table(path: Path) -> bool:
    """Whether a file that the user gave lists recordings, or is one."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return False
    if path.stem.lower() == "participants" or not is_recording(path):
        return True
    cells = set() if is_workbook(path) else _first_cells(path)
    return not cells.isdisjoint(_ID_COLUMNS) and not cells.isdisjoint(_FILE_COLUMNS)


def _first_cells(path: Path) -> set[str]:
    try:
        text = "\n".join(read_lines(path)[:50]) if is_workbook(path) else read_text(path, head=4096)
    except InputError:  # too large for a table, or damaged
        return set()
    return set(map(column_key, re.split(r'[\t,;|\n"]', text)))


def may_list_people(path: Path) -> bool:
    """Whether a file's name or one of its columns says so. "subject01.evt" is one person's."""
    if not path.is_file() or path.name[0] in ".~" or is_recording(path):
        return False
    if re.search(_OF_PEOPLE, path.stem, re.IGNORECASE) and not re.search(r"\d", path.stem):
        return path.suffix.lower() not in _NO_TABLES
    has_cells = path.suffix.lower() in TABLE_SUFFIXES
    return has_cells and not _first_cells(path).isdisjoint(_ID_COLUMNS[:-1])


def table_to_adopt(tables: list[Path], *, needs_groups: bool) -> Path | None:
    """The only one that has a row for each person or file, and is about them or their groups."""

    def fits(path: Path) -> bool:
        try:
            table = read_participants(path)
        except InputError:
            return False
        is_named = re.search(_OF_PEOPLE, path.stem, re.IGNORECASE) and not needs_groups
        is_unique = table["file" if "file" in table else "participant_id"].is_unique
        return is_unique and len(table) > 1 and bool("group" in table or is_named)

    fitting = [path for path in tables if path.suffix.lower() in TABLE_SUFFIXES and fits(path)]
    if len(fitting) > 1:
        raise InputError(
            f"{listing(path.name for path in fitting)} each list participants. Give the path of "
            "the one to use in place of the folder, or call it participants."
        )
    if fitting:
        warn(f"{fitting[0].name} was taken for the table of participants.")
    elif tables:
        warn(
            f"{listing((path.name for path in tables), 4)} may list the participants, but was not "
            "used. To use such a table, save it as participants.csv with a column participant_id."
        )
    return fitting[0] if fitting else None


def read_participants(path: Path) -> pd.DataFrame:
    """The table as text, with the columns of identifiers and of files under their usual names."""
    return with_usual_names(read_table(path, anchors=_ID_COLUMNS), str(path))


def with_usual_names(table: pd.DataFrame, path: str) -> pd.DataFrame:
    """A table of text, with its columns ``participant_id`` and ``file``. Errors call it `path`."""
    for accepted in (_ID_COLUMNS, _FILE_COLUMNS):
        found = next((name for name in accepted if name in table), accepted[0])
        table = table.rename(columns={found: accepted[0]})
    if "participant_id" not in table:
        raise InputError(f"{path} has no column participant_id. Give one that name.")
    if table.empty:
        raise InputError(f"{path} lists no participant. Add a row for each recording.")
    # A spreadsheet's 7.0 is the participant 7.
    if table["participant_id"].str.fullmatch(r"\d+\.0").all():
        table["participant_id"] = table["participant_id"].str.removesuffix(".0")
    return table


def located(table: pd.DataFrame, file_name: str) -> pd.DataFrame:
    """A table from `read_table`, indexed by what follows the word "line" in a message."""
    return table.set_axis([f"{line} of {file_name}" for line in table.index])


def read_cells(table: pd.DataFrame) -> pd.DataFrame:
    """The values of a `located` table. Each cell that is left out is named in a warning."""
    values = table.copy()
    for name in table.columns.difference(["participant_id", "file"], sort=False):
        values[name] = _values(table[name], table["participant_id"])
    return values


def _values(column: pd.Series, people: pd.Series) -> pd.Series:
    is_error = _matches(column, _FORMULA_ERROR)
    if is_error.any():
        warn(
            f"The column {column.name!r} has a spreadsheet's error, which was read as missing: "
            f"{_named(column[is_error], people)}. Correct the formula, or leave the cell blank."
        )
        column = column.mask(is_error, "")
    if column.name in _LABEL_COLUMNS:
        return merged_labels(column)
    if re.fullmatch(_AGE, str(column.name)):
        column = _without_capped_ages(column, people)
    if not re.fullmatch(_NAMES_NO_QUANTITY, str(column.name)):
        column = _without_slips(column, people)
        _doubt_points(column, people)
    return typed(column)


def _doubt_points(column: pd.Series, people: pd.Series) -> None:
    """A point is decimal unless its column shows otherwise, but 1.234 is odd beside 987."""
    has_point = _matches(column, r"[1-9]\d?\.\d{3}")
    others = filled(column[~has_point])
    if has_point.any() and len(others) and all(re.fullmatch(r"[1-9]\d\d", cell) for cell in others):
        warn(
            f"The column {column.name!r} has whole hundreds, and points that were read as decimal: "
            f"{_named(column[has_point], people)}. If they mark thousands, remove them."
        )


def _without_capped_ages(column: pd.Series, people: pd.Series) -> pd.Series:
    is_capped = _matches(column, _CAPPED_AGE)
    numbers, words = _numbers_and_words(column[~is_capped])
    if not is_capped.any() or len(words) > len(numbers):  # beside 18-39, 65+ is a label
        return column
    warn(
        f"The column {column.name!r} has only a lower limit, which was read as missing: "
        f"{_named(column[is_capped], people)}. To use such an age, write a number in its place."
    )
    return column.mask(is_capped, "")


def _without_slips(column: pd.Series, people: pd.Series) -> pd.Series:
    """Blank the few cells that keep a column from being numbers, unless they may be labels."""
    numbers, words = _numbers_and_words(column)
    if words.empty or len(words) > len(numbers):
        return column
    are_levels = _are_levels(numbers, words, people)
    if len(numbers) >= 2 * len(words) and not are_levels:
        warn(
            f"The column {column.name!r} holds numbers, but also text, which was read as missing: "
            f"{_named(words, people)}. Correct it, or leave the cell blank."
        )
        return column.mask(column.index.isin(words.index), "")
    if numbers.nunique() > 2 or not are_levels:
        warn(
            f"The column {column.name!r} was read as labels, and is no score, since it has text "
            f"among its numbers: {_named(words, people)}. If it is a score, correct those cells or "
            "leave them blank."
        )
    return column


def _are_levels(numbers: pd.Series, words: pd.Series, people: pd.Series) -> bool:
    """Whether as many people share a word as share a number: the doses 10, 20 and placebo."""
    per_number, per_word = (
        people[cells.index].groupby(cells.to_numpy()).nunique() for cells in (numbers, words)
    )
    return bool(per_word.max() >= statistics.median(per_number) >= 2)


def _numbers_and_words(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    cells = filled(column)
    is_number = cells.isin([cell for cell in set(cells) if as_number(cell)])
    return cells[is_number], cells[~is_number]


def _matches(column: pd.Series, pattern: str) -> pd.Series:
    return column.isin([cell for cell in set(column) if re.fullmatch(pattern, cell, re.IGNORECASE)])


def _named(cells: pd.Series, people: pd.Series) -> str:
    rows = zip(cells, cells.index, people[cells.index], strict=True)
    return listing(
        f"{cell!r} in line {place} ({person})" if person else f"{cell!r} in line {place}"
        for cell, place, person in rows
    )


def merged_labels(column: pd.Series) -> pd.Series:
    """Labels that differ only in case or spacing, under their commonest spelling."""
    counts: dict[str, dict[str, int]] = {}
    for cell, count in column.value_counts(sort=False).items():
        if isinstance(cell, str) and not is_missing(cell):
            counts.setdefault(" ".join(cell.casefold().split()), {})[cell] = count
    spellings = {}
    for _, variants in sorted(counts.items()):
        commonest = max(variants, key=variants.__getitem__)
        spellings.update(dict.fromkeys(variants, commonest))
        if len(variants) > 1:
            warn(
                f"In the column {column.name!r}, {listing(map(repr, variants))} were all "
                f"read as {commonest!r}."
            )
    return column.map(spellings)


def doubt_near_labels(table: pd.DataFrame) -> None:
    """Warn of the labels in a cohort that may be slips for each other."""
    for name in table.columns.difference(["participant_id", "file"], sort=False):
        people: dict[str, dict[str, None]] = {}
        for person, label in zip(table["participant_id"], table[name], strict=True):
            if isinstance(label, str):
                people.setdefault(label, {})[person] = None
        if len(people) > _MOST_LABELS:
            continue
        labels = sorted(people, key=lambda label: len(people[label]), reverse=True)
        doubts = []
        for usual, rare in itertools.combinations(labels, 2):
            n_usual, n_rare = len(people[usual]), len(people[rare])
            is_label = name in _LABEL_COLUMNS or n_usual > 1  # else Anna and Anne would be slips
            if is_label and _nearly_match(usual, rare, is_lone=n_rare == 1 and n_usual >= _USUAL):
                doubts.append(f"{rare!r} ({listing(people[rare], 3)}) is nearly {usual!r}")
        if doubts:
            warn(
                f"In the column {name!r}, {listing(doubts, 6)}. They were kept apart. If they mean "
                "the same, spell them alike."
            )


def _nearly_match(first: str, second: str, *, is_lone: bool) -> bool:
    """Whether two labels differ only in accents and punctuation, or by a slip in one word."""
    if first.casefold().split() == second.casefold().split():
        return False  # `merged_labels` joins these wherever they are used
    words, other = _words(first), _words(second)
    if "".join(words) == "".join(other):
        return True
    if len(words) != len(other):  # one may be written without gaps
        words, other = ["".join(words)], ["".join(other)]
    differing = [(a, b) for a, b in zip(words, other, strict=True) if a != b]
    return len(differing) == 1 and _is_slip(*sorted(differing[0], key=len), is_lone=is_lone)


def _words(label: str) -> list[str]:
    """A label's words, in lower case and without accents. Signs and decimal points are kept."""
    letters = [c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c)]
    gaps = r"[\s_]+|(?<=[^\W\d])[.-](?=\w)|(?<=\d)[.-](?=[^\W\d])|\.$|(?<=[a-z])(?=[A-Z](?!s$))"
    return [word.casefold() for word in re.split(gaps, "".join(letters)) if word]


def _is_slip(short: str, long: str, *, is_lone: bool) -> bool:
    """A plural, or one letter that is added, changed or swapped with the next.

    Labels that differ on purpose do so at an end (atypical, groupb) or in a number.
    """
    if long in (f"{short}s", f"{short}es"):
        return len(short) > 3 or (is_lone and len(short) > 1)
    at = next((i for i, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    if long[:at] + long[at : at + 2][::-1] + long[at + 2 :] == short:
        return len(long) > 3 and long[at : at + 2].isalpha()
    is_added, is_changed = long[at + 1 :] == short[at:], long[at + 1 :] == short[at + 1 :]
    is_changed &= len(short) == len(long)
    if not (is_added or is_changed) or len(long) < _SHORTEST_SLIP:
        return False
    if {short[:3], long[:3]} in _OPPOSITES:
        return False
    if at == 0:
        is_prefix = long[0] in "alnr"  # atypical, lfrontal, nresponder
        return len(long) > 6 and not is_prefix
    changed = long[at] + short[at] if is_changed else long[at]
    if at == len(long) - 1:
        is_numeral = long.endswith(("ii", "iv", "vi"))
        return changed.isalpha() and not is_numeral and (is_added or is_lone)
    is_in_word = long[at - 1].isalpha() and long[at + 1].isalpha()  # as the 0 of contr0l
    return changed.isalpha() or (is_in_word and not changed.isdigit())
