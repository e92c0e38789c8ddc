"""Finding the files of the participants in a table, in time that grows as their number does."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io import _folders
from cfckit.io._identities import REPEAT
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
        table = table[table["file"].isin(list(map(str, _folders.glob(path.parent, pattern))))]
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
    names = _Names(filter(None, owned))
    for file in found:
        text = re.sub(REPEAT, "_", file.relative_to(path.parent).as_posix(), flags=re.I)
        owners = [] if file == path else names.longest_in(text)
        if len(owners) > 1:
            raise InputError(
                f"{file.name} is named after both {owners[0]} and {owners[1]}. Add a file column "
                f"to {path.name}."
            )
        if owners:
            owned[owners[0]].append(str(file))
    unmatched = [participant for participant, files in owned.items() if not files]
    if pattern and unmatched and any(owned.values()):
        warn(f"No file of {listing(unmatched)} matches files={pattern!r}, so they were left out.")
        table = table[~table["participant_id"].isin(unmatched)]
    files = table["participant_id"].map(lambda person: owned[person] or [""])
    return table.assign(file=files).explode("file")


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
