"""The recordings of a BIDS dataset, with what its tables of participants and sessions say."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cfckit.cohort._participants import located, read_cells
from cfckit.cohort._paths import ask_which, recordings_in
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import counted
from cfckit.io._tables import read_table

_PROCESSING = r"((?:_(?:proc|desc)-[^_.]+)+)"
_VERSION = r"_(?:rec|recording)-([^_.]+)"
_ACQUISITION = r"_acq-([^_.]+)"
_ENTITIES = {"session": "ses", "condition": "task", "run": "run"}  # by the cohort's columns
_ANYONE = ""

_Row = dict[str, str]


class _Found(NamedTuple):
    """A recording, and the part of its path that has a BIDS name: its file, or its 4D folder."""

    path: Path
    name: str
    participant: str

    def label(self, entity: str) -> str | None:
        match = re.search(entity, self.name)
        return match[1] if match else None

    def pattern(self, entity: str) -> str:
        """A value of ``files`` for the recordings that share this one's label, or lack one too."""
        if match := re.search(entity, self.name):
            pattern = f"*{match[0]}_*"
        else:  # it leaves no room for a label after the task or the run
            end = re.sub(r"^.*(?=_(task|acq|run)-)", "", self.name)
            pattern = "*" + re.sub(r"(?<=_run-)\d+", lambda run: "?" * len(run[0]), end)
        return pattern if self.name == self.path.name else f"**/{pattern}/*"


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists() and any(folder.glob("sub-*/"))


def with_bids_files(
    people: pd.DataFrame, source: Path, folder: Path, pattern: str | None
) -> pd.DataFrame:
    """The recordings, indexed by their lines in `people`, which is the text of `source`."""
    found = _recordings(folder, pattern)
    if found.empty:
        return found
    sessions, places = _sessions(folder, found)
    people["participant_id"] = "sub-" + people["participant_id"].str.removeprefix("sub-")
    listed, present = set(people["participant_id"]), set(found["participant_id"])
    if absent := listed - present - {"sub-emptyroom"}:
        warn(f"{listing(sorted(absent))} have no recording, and were left out.")
    if listed and (unlisted := present - listed):
        warn(f"{listing(sorted(unlisted))} have recordings, but no row in participants.tsv.")
    # A column is read as one, whichever files its cells are in.
    values = read_cells(pd.concat([located(people, source.name), sessions]).fillna(""))
    values = values.rename(columns={name: f"{name}_given" for name in found.columns[1:]})
    of_people = values.iloc[: len(people)].assign(**{"the line": people.index})
    table = found.merge(of_people.astype({"participant_id": str}), "left", on="participant_id")
    if len(places):  # the most particular cell that is not missing holds
        by_file = values.drop(columns="participant_id").loc[places].groupby(places.index).last()
        for name, column in by_file.reindex(table["file"]).set_axis(table.index).items():
            table[name] = column.fillna(table[name])
    return table.set_axis(table.pop("the line").fillna(0).astype(int).to_numpy())


def _recordings(folder: Path, pattern: str | None) -> pd.DataFrame:
    """A row per recording of a person, without empty rooms and the later parts of split files."""
    rows: dict[_Found, dict[str, str | None]] = {}
    for path in recordings_in(folder, pattern):
        person, *_ = parts = path.relative_to(folder).parts
        name = next((p for p in parts[::-1] if re.search(r"_(eeg|meg|ieeg)(\.|$)", p)), "")
        labels = dict(re.findall(r"([^_-]+)-([^_]+)(?=_)", name))
        is_noise = labels.get("task") == "noise" and re.search(r"_meg(\.|$)", name)
        is_person = person.startswith("sub-") and person != "sub-emptyroom" and not is_noise
        if is_person and "task" in labels and labels.get("split", "1").lstrip("0") == "1":
            row = {column: labels.get(key) for column, key in _ENTITIES.items()}
            rows[_Found(path, name, person)] = {"participant_id": person, "file": str(path)} | row
    found = _one_copy_each(list(rows))
    table = pd.DataFrame([rows[each] for each in found])
    if _differing(found, _ACQUISITION):
        table["acq"] = [each.label(_ACQUISITION) for each in found]
    if versions := _differing(found, _VERSION):
        raise ask_which(
            [each.name for each in versions],
            [each.pattern(_VERSION) for each in versions if each.label(_VERSION)],
        )
    return table.dropna(axis=1, how="all")


def _alike(found: list[_Found], entity: str) -> list[list[_Found]]:
    """The sets of recordings whose names differ at most in an entity, splitting and format."""
    sets: dict[tuple[str, str], list[_Found]] = {}
    for each in found:
        rest = re.sub(rf"{entity}|{_PROCESSING}|_split-\d+|\.[^_]*$", "", each.name)
        sets.setdefault((each.participant, rest), []).append(each)
    return list(sets.values())


def _differing(found: list[_Found], entity: str) -> list[_Found]:
    """The first set of recordings that only this entity tells apart, if there is one."""
    sets = _alike(found, entity)
    return next((alike for alike in sets if len({each.label(entity) for each in alike}) > 1), [])


def _one_copy_each(found: list[_Found]) -> list[_Found]:
    """The recordings, without those that have a processed copy."""
    replaced: dict[_Found, _Found] = {}
    for copies in _alike(found, _PROCESSING):
        processed = {label: each for each in copies if (label := each.label(_PROCESSING))}
        originals = [each for each in copies if not each.label(_PROCESSING)]
        if len(processed) > 1:
            patterns = [each.pattern(_PROCESSING) for each in (*processed.values(), *originals[:1])]
            raise ask_which([each.name for each in copies], patterns)
        replaced |= {original: copy for original in originals for copy in processed.values()}
    kept = [each for each in found if each not in replaced]
    if replaced:
        original, copy = next(iter(replaced.items()))
        others = counted(len(replaced) - 1, "other recording")
        bare = [each.name for each in kept if not each.label(_PROCESSING)]
        likewise = f", and likewise for {others}" if len(replaced) > 1 else ""
        lacking = f" There is no processed copy of {listing(bare, 3)}." if bare else ""
        warn(
            f"{copy.name} was taken in place of {original.name}, of which it is a processed copy"
            f"{likewise}. To take the original, give files={original.pattern(_PROCESSING)!r}."
            f"{lacking}"
        )
    return kept


def _sessions(folder: Path, found: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """The `located` rows of all tables of sessions, and by file those that apply, general first."""
    if "session" not in found:
        return pd.DataFrame(), pd.Series()
    shared, personal = _rows(folder / "sessions.tsv", _ANYONE), {}
    for person in found["participant_id"].unique():
        personal.update(_rows(folder / person / f"{person}_sessions.tsv", person))
    described = {person for person, _ in (*shared, *personal)}
    cells, files, places, unlisted = {}, [], [], []
    for person, session, file in found[["participant_id", "session", "file"]].dropna().to_numpy():
        key = person, session
        rows = shared.get((_ANYONE, session)), shared.get(key), personal.get(key)
        for place, row in filter(None, rows):
            cells[place] = row
            files.append(file)
            places.append(place)
        if not any(rows) and described & {person, _ANYONE}:
            unlisted.append(f"{person} ses-{session}")
    if unlisted:
        warn(f"{listing(dict.fromkeys(unlisted))} have recordings, but no row in sessions.tsv.")
    return pd.DataFrame(list(cells.values()), list(cells), dtype=object), pd.Series(places, files)


def _rows(path: Path, person: str) -> dict[tuple[str, str], tuple[str, _Row]]:
    """A table's places and rows, by participant and session. The analysis can do without them."""
    rows: dict[tuple[str, str], tuple[str, _Row]] = {}
    if not path.is_file():
        return rows
    try:
        table = located(read_table(path, anchors=["session_id"]), path.name)
        for place, texts in zip(table.index, table.to_numpy().tolist(), strict=True):
            row = dict(zip(table.columns, texts, strict=True))
            row.pop("acq_time", None)  # times that people share would pass for a condition
            named = row.get("participant_id", "").removeprefix("sub-")
            row["participant_id"] = whose = person or (named and f"sub-{named}")
            session = row.pop("session_id").removeprefix("ses-")
            if rows.setdefault((whose, session), (place, row))[1] != row:
                raise InputError(f"Line {place} repeats ses-{session}. Give each session one row.")
    except InputError as error:
        warn(f"{path.name} was not used. {error}")
        return {}
    return rows
