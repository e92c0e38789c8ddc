"""Matching files to a table's participants by name or by number, in linear time."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.cohort._identities import REPEAT, labels_in
from cfckit.cohort._paths import FACTORS, glob, has_placeholders, placeholders_in
from cfckit.core._errors import InputError, listing, warn
from cfckit.io._readers import is_recording, main_file
from cfckit.io._tables import is_missing

_PERSON_WORD = r"(?<![a-z])(sub(j(ect)?)?|participant|patient|pt|id|rat|mouse|animal|[sp])[ _-]?$"
_DATE = r"(19|20)\d\d[-_.]\d\d[-_.]\d\d([T_ -]\d\d[-_.]\d\d[-_.]\d\d)?|\d\d[-.]\d\d[-.](19|20)\d\d"
_NO_RUN = 100  # from here on, a number counts no runs


class _Number(NamedTuple):
    """A number in a path that is a participant's identifier, and the path up to it."""

    participant: str
    value: int
    before: str
    is_padded: bool

    @property
    def is_announced(self) -> bool:
        return bool(re.search(_PERSON_WORD, self.before, re.IGNORECASE))

    @property
    def word(self) -> str:
        """The letters that lead it without a gap."""
        return re.findall(r"[^\W\d_]*$", self.before)[0]

    @property
    def is_bare(self) -> bool:
        """Like a run's number: no letter or zero leads it."""
        return not self.word and not self.is_padded


def with_listed_files(table: pd.DataFrame, path: Path, pattern: str | None) -> pd.DataFrame:
    """The table at `path`, with the cells of its column ``file`` as paths."""
    entries = functools.cache(_entries)

    def found(cell: str) -> str:
        file = path.parent / cell.replace("\\", "/")
        if not file.exists() and file.parent.is_dir():  # Windows ignores case, and hides suffixes
            near = entries(file.parent).get(wanted := file.name.casefold(), [])
            alike = [entry for entry in near if entry.name.casefold() == wanted]
            alike = alike or list(filter(is_recording, near))
            file = alike[0] if len(alike) == 1 else file
        return str(main_file(file))

    table["file"] = ["" if is_missing(cell) else found(cell) for cell in table["file"]]
    if pattern:
        table = table[table["file"].isin(list(map(str, glob(path.parent, pattern))))]
    return table


def _entries(folder: Path) -> dict[str, list[Path]]:
    """What a folder holds, by name and by stem, in lower case."""
    entries: dict[str, list[Path]] = {}
    for entry in folder.iterdir():
        for key in {entry.name.casefold(), entry.stem.casefold()}:
            entries.setdefault(key, []).append(entry)
    return entries


def with_matched_files(
    table: pd.DataFrame, path: Path, found: list[Path], pattern: str | None
) -> pd.DataFrame:
    """The table at `path`, with a row for each of the files that are named after a participant."""
    owned: dict[str, list[str]] = {participant: [] for participant in table["participant_id"]}
    fields = pd.DataFrame()
    if pattern and has_placeholders(pattern):
        fields = placeholders_in(found, path.parent, pattern).set_axis(list(map(str, found)))
        texts = dict(zip(found, fields.pop("participant_id"), strict=True))
    else:
        texts = {file: file.relative_to(path.parent).as_posix() for file in found}
    owners = _owners(texts, list(filter(None, owned)), path)
    for file in filter(owners.__contains__, found):
        owned[owners[file]].append(str(file))
    if owners and (unlisted := [file.name for file in found if file not in owners]):
        warn(f"{listing(unlisted, 4)} fit no row of {path.name}, and were left out.")
    unmatched = [participant for participant, files in owned.items() if not files]
    if pattern and unmatched and any(owned.values()):
        warn(f"No file of {listing(unmatched)} matches files={pattern!r}, so they were left out.")
        table = table[~table["participant_id"].isin(unmatched)]
    files = table["participant_id"].map(lambda person: owned[person] or [""])
    table = table.assign(file=files).explode("file")
    table = table[_fits_its_row(table, fields, path.parent)]
    return table.assign(**{n: table["file"].map(fields[n]) for n in fields if n not in table})


def _fits_its_row(table: pd.DataFrame, fields: pd.DataFrame, folder: Path) -> NDArray[np.bool_]:
    """Where a person has a row for each session or condition, a file goes to the one it names."""
    fits, files = np.ones(len(table), bool), table["file"].to_numpy()
    if table["file"].is_unique:
        return fits
    for column in table.columns.intersection(FACTORS):
        labels = table[column].fillna("").astype(str)
        names = _Names(n for n in labels if n and (column in fields or not n.isdecimal()))
        for row, (file, label) in enumerate(zip(files, labels, strict=True)):
            text = file and (fields[column][file] if column in fields else file[len(str(folder)) :])
            named = names.longest_in(text)
            fits[row] &= len(named) != 1 or named == [label]
    return fits


def _owners(texts: dict[Path, str], ids: list[str], table: Path) -> dict[Path, str]:
    """The participant of each file whose text names one."""
    names, found = _Names(name for name in ids if not name.isdecimal()), {}
    for file, text in texts.items():
        if len(named := names.longest_in(text)) > 1:
            raise InputError(
                f"{file.name} is named after both {named[0]} and {named[1]}. Add a file column "
                f"to {table.name}."
            )
        if named:
            found[file] = named[0]
    rest = {file: text for file, text in texts.items() if file not in found}
    return found | _numbered_owners(rest, [name for name in ids if name.isdecimal()], table)


class _Names:
    """Names to look for as whole words, in any case. A text's few words are looked up in them."""

    def __init__(self, names: Iterable[str]) -> None:
        self._order = {name: place for place, name in enumerate(names)}
        self._lengths = set(map(len, self._order))
        self._by_key: dict[tuple[int, str], list[str]] = {}
        for name in self._order:
            self._by_key.setdefault((len(name), _caseless(name)), []).append(name)

    def longest_in(self, text: str) -> list[str]:
        """The names in a text that are no part of another in it, in the order given."""
        present = self._all_in(text)
        if len(present) > 1:
            present -= {part for name in present for part in self._all_in(name) - {name}}
        return sorted(present, key=self._order.__getitem__)

    def _all_in(self, text: str) -> set[str]:
        gaps = [-1, *(gap.start() for gap in re.finditer(r"[\W_]", text)), len(text)]
        parts = (text[before + 1 : after] for before, after in itertools.combinations(gaps, 2))
        keys = ((len(part), _caseless(part)) for part in parts if len(part) in self._lengths)
        return {name for key in keys for name in self._by_key.get(key, [])}


def _caseless(text: str) -> str:
    """Turkish has an i without a dot, and an I with one."""
    return text.upper().casefold().replace("i\u0307", "i")


def _numbered_owners(texts: Mapping[Path, str], ids: list[str], table: Path) -> dict[Path, str]:
    """The participant of each file that has one, by the place in the paths that fits most."""
    if not (places := _numbers_by_place(texts, ids)):
        return {}
    counts = [len({number.participant for number in numbers.values()}) for numbers in places]
    chosen = _likeliest([p for p, n in zip(places, counts, strict=True) if n == max(counts)], table)
    # Beside S02, pilot02 is somebody else's.
    announced = {number.value for number in chosen.values() if number.is_announced}
    chosen = {
        file: number
        for file, number in chosen.items()
        if number.is_announced or not (number.word and number.value in announced)
    }
    _refuse_runs(chosen, table)
    found = {file: number.participant for file, number in chosen.items()}
    # A file that is named in another way can still be the only one of somebody.
    placed = set(found.values())
    others = {
        file: number.participant
        for numbers in places
        for file, number in numbers.items()
        if number.is_announced or number.value >= _NO_RUN
    }
    return {file: name for file, name in others.items() if name not in placed} | found


def _numbers_by_place(texts: Mapping[Path, str], ids: list[str]) -> list[dict[Path, _Number]]:
    """For each place in a path, the identifiers there. A spreadsheet's 1 is the 01 of R01_3."""
    known, by_value = set(ids), {int(name): name for name in ids}
    places: dict[tuple[int, int], dict[Path, _Number]] = {}
    for file, text in texts.items():
        text = re.sub(rf"{REPEAT}|{_DATE}(?!\d)|\.[a-z]\w*(\.gz)?$", "_", text, flags=re.I)
        depths = []  # of the folders, and -1 for the file's name
        for match in re.finditer(r"\d{1,18}", text):
            digits, before = match[0], text[: match.start()]
            depths.append(depth := before.count("/") if "/" in text[match.end() :] else -1)
            if name := digits if digits in known else by_value.get(int(digits)):
                number = _Number(name, int(digits), before, digits.startswith("0"))
                places.setdefault((depth, depths.count(depth)), {})[file] = number
    return list(places.values())


def _likeliest(rivals: list[dict[Path, _Number]], table: Path) -> dict[Path, _Number]:
    """The participants' numbers, among places in a path that fit the table equally well."""

    def values(numbers: dict[Path, _Number]) -> dict[Path, int]:
        return {file: number.value for file, number in numbers.items()}

    announced = [rival for rival in rivals if all(number.is_announced for number in rival.values())]
    first, *others = announced or rivals
    others = [rival for rival in others if not values(rival).items() <= values(first).items()]
    are_runs = all(number.is_bare for rival in others for number in rival.values())
    if others and (not are_runs or all(number.is_bare for number in first.values())):
        raise _in_doubt([*others[0]][:3], "several of their numbers", table)
    return first


def _refuse_runs(numbers: dict[Path, _Number], table: Path) -> None:
    """RatA_1 and RatB_1 are two animals' first runs, unless words such as "rest" part them."""
    by_value: dict[int, dict[Path, _Number]] = {}
    for file, number in numbers.items():
        if not number.is_announced and (number.word or number.value == 1):
            by_value.setdefault(number.value, {})[file] = number
    for value, files in by_value.items():
        starts = {(n.before if value == 1 else n.word).casefold() for n in files.values()}
        if len(starts) > 1 and not any(any(labels_in(s).values()) for s in starts):
            raise _in_doubt(list(files), "a number that may count runs", table)


def _in_doubt(files: list[Path], which: str, table: Path) -> InputError:
    names = listing((file.relative_to(table.parent).as_posix() for file in files), 3)
    return InputError(
        f"The identifiers in {table.name} fit {names} by {which}. Say which part of a name is the "
        "participant, as in files='R{participant_id}_*' or files='*_{participant_id}.*', or add a "
        "column file."
    )
