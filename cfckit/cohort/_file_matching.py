"""Finding the files of the participants in a table, in time that grows as their number does."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfckit.cohort._file_patterns import glob, has_placeholders, placeholders_in
from cfckit.cohort._numbered_files import numbered_owners
from cfckit.cohort._occasions import COLUMNS
from cfckit.core._errors import InputError, listing, warn
from cfckit.io._readers import is_recording, main_file
from cfckit.io._tables import is_missing

_Entries = dict[str, list[Path]]


def with_listed_files(table: pd.DataFrame, path: Path, pattern: str | None) -> pd.DataFrame:
    """The table at `path`, with the cells of its column ``file`` as paths."""
    entries = functools.cache(_entries)

    def found(cell: str) -> str:
        file = path.parent / cell.replace("\\", "/")
        if not file.exists() and file.parent.is_dir():  # Windows ignores case, and hides suffixes
            wanted, (by_name, by_stem) = file.name.casefold(), entries(file.parent)
            alike = by_name.get(wanted) or list(filter(is_recording, by_stem.get(wanted, [])))
            file = alike[0] if len(alike) == 1 else file
        return str(main_file(file))

    table["file"] = ["" if is_missing(cell) else found(cell) for cell in table["file"]]
    if pattern:
        table = table[table["file"].isin(list(map(str, glob(path.parent, pattern))))]
    return table


def _entries(folder: Path) -> tuple[_Entries, _Entries]:
    """What a folder holds, by name and by stem, in lower case."""
    by_name: _Entries = {}
    by_stem: _Entries = {}
    for entry in folder.iterdir():
        by_name.setdefault(entry.name.casefold(), []).append(entry)
        by_stem.setdefault(entry.stem.casefold(), []).append(entry)
    return by_name, by_stem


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
    for column in table.columns.intersection(COLUMNS) if table["file"].duplicated().any() else ():
        labels = table[column].fillna("").astype(str)
        names = _Names(own for own in labels if own and (column in fields or not own.isdecimal()))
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
    return found | numbered_owners(rest, [name for name in ids if name.isdecimal()], table)


class _Names:
    """Names to look for as whole words, in any case. A text's few words are looked up in them."""

    def __init__(self, names: Iterable[str]) -> None:
        self._order = {name: place for place, name in enumerate(names)}
        self._lengths = set(map(len, self._order))
        self._by_key: dict[str, list[str]] = {}
        for name in self._order:
            self._by_key.setdefault(_caseless(name), []).append(name)

    def longest_in(self, text: str) -> list[str]:
        """The names in a text that are no part of another in it, in the order given."""
        present = self._all_in(text)
        if len(present) > 1:
            present -= {part for name in present for part in self._all_in(name) - {name}}
        return sorted(present, key=self._order.__getitem__)

    def _all_in(self, text: str) -> set[str]:
        gaps = [-1, *(gap.start() for gap in re.finditer(r"[\W_]", text)), len(text)]
        parts = (
            text[before + 1 : after]
            for before in gaps
            for after in gaps
            if after - before - 1 in self._lengths
        )
        return {
            name
            for part in parts
            for name in self._by_key.get(_caseless(part), [])
            if len(name) == len(part)
        }


def _caseless(text: str) -> str:
    """Turkish has an i without a dot, and an I with one."""
    return text.upper().casefold().replace("i\u0307", "i")
