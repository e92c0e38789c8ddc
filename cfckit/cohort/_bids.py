"""The recordings of a BIDS dataset, with what its tables of participants and sessions say."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cfckit.cohort._identities import recordings_in
from cfckit.cohort._participants import located, read_cells
from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import counted, join_words
from cfckit.io._tables import read_table

_PROCESSING = r"((?:_(?:proc|desc)-[^_.]+)+)"
_VERSION = r"_(?:rec|recording)-([^_.]+)"
_ACQUISITION = r"_acq-([^_.]+)"
_ENTITY_COLUMNS = ("session", "condition", "run", "acq")

_ANYONE = ""


class _Found(NamedTuple):
    """A recording, and the part of its path that has a BIDS name: its file, or its 4D folder."""

    path: Path
    name: str
    participant: str


class Sessions(NamedTuple):
    """The rows of all the files, as `located` text, and which of them apply to each recording."""

    cells: pd.DataFrame
    places: list[dict[str, str]]
    """For each source, from the most general to the most particular: the rows, by file."""


class _Row(NamedTuple):
    place: str
    cells: dict[str, str]


_Rows = dict[tuple[str, str], _Row]  # by participant and session


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists() and any(folder.glob("sub-*/"))


def _from_bids(folder: Path, pattern: str | None) -> pd.DataFrame:
    """A row per recording of a BIDS dataset. Its task is the ``condition``."""
    found = _one_copy_each(_named_recordings(folder, pattern))
    rows = [
        {
            "participant_id": one.participant,
            "file": str(one.path),
            "session": _entity("ses", one.name),
            "condition": _entity("task", one.name),
            "run": _entity("run", one.name),
        }
        for one in found
    ]
    table = pd.DataFrame(rows)
    if _differing(found, _ACQUISITION):
        table["acq"] = [_label(_ACQUISITION, one.name) for one in found]
    if versions := _differing(found, _VERSION):
        patterns = [_pattern_like(one, _VERSION) for one in versions if _label(_VERSION, one.name)]
        raise InputError(
            f"{listing((one.name for one in versions), 3)} are versions of one recording. Which is "
            f"to be analysed? Choose with {' or '.join(f'files={p!r}' for p in patterns)}, or list "
            "the recordings in a table with the columns participant_id and file."
        )
    return table.dropna(axis=1, how="all")


def with_bids_files(
    people: pd.DataFrame | None, source: Path | None, folder: Path, pattern: str | None
) -> pd.DataFrame:
    """The recordings, indexed by their lines in `people`, which is the text of `source`."""
    found = _from_bids(folder, pattern)
    if found.empty:
        return found
    sessions = _session_tables(folder, found)
    if people is None or source is None:
        people, source = pd.DataFrame({"participant_id": []}, dtype=object), folder
    else:
        people["participant_id"] = "sub-" + people["participant_id"].str.removeprefix("sub-")
        _compare_participants(set(people["participant_id"]), set(found["participant_id"]))
    # A column is read as one, whichever files its cells are in.
    cells = pd.concat([located(people, source.name), sessions.cells]).fillna("")
    taken = {name: f"{name}_given" for name in ("file", *_ENTITY_COLUMNS) if name in found}
    values = read_cells(cells).rename(columns=taken)
    of_people = values.iloc[: len(people)].assign(**{"the line": people.index})
    table = found.merge(of_people.astype({"participant_id": str}), "left", on="participant_id")
    table = _with_session_values(table, values.drop(columns="participant_id"), sessions.places)
    return table.set_axis(table.pop("the line").fillna(0).astype(int).to_numpy())


def _compare_participants(listed: set[str], present: set[str]) -> None:
    if absent := listed - present - {"sub-emptyroom"}:
        warn(f"{listing(sorted(absent))} have no recording, and were left out.")
    if unlisted := present - listed:
        warn(f"{listing(sorted(unlisted))} have recordings, but no row in participants.tsv.")


def _named_recordings(folder: Path, pattern: str | None) -> list[_Found]:
    """The recordings of people, without empty rooms and the later parts of split files."""
    found = []
    for path in recordings_in(folder, pattern):
        parts = path.relative_to(folder).parts
        name = next((p for p in parts[::-1] if re.search(r"_(eeg|meg|ieeg)(\.|$)", p)), None)
        if not name or not parts[0].startswith("sub-") or parts[0] == "sub-emptyroom":
            continue
        is_first = (_entity("split", name) or "1").lstrip("0") == "1"
        is_empty_room = _entity("task", name) == "noise" and re.search(r"_meg(\.|$)", name)
        if is_first and _entity("task", name) and not is_empty_room:
            found.append(_Found(path, name, parts[0]))
    return found


def _entity(key: str, name: str) -> str | None:
    return _label(rf"(?:^|_){key}-([^_]+)(?=_)", name)


def _label(entity: str, name: str) -> str | None:
    match = re.search(entity, name)
    return match[1] if match else None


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
    return next(
        (alike for alike in sets if len({_label(entity, one.name) for one in alike}) > 1), []
    )


def _one_copy_each(found: list[_Found]) -> list[_Found]:
    """The recordings, without those that have a processed copy."""
    replaced: dict[_Found, _Found] = {}
    for copies in _alike(found, _PROCESSING):
        processed = {label: each for each in copies if (label := _label(_PROCESSING, each.name))}
        originals = [each for each in copies if not _label(_PROCESSING, each.name)]
        if len(processed) > 1:
            patterns = [_pattern_like(each, _PROCESSING) for each in processed.values()]
            patterns += map(_pattern_of_original, originals[:1])
            raise InputError(
                f"{join_words(each.name for each in copies)} are copies of one recording. Which is "
                f"to be analysed? Choose with {' or '.join(f'files={p!r}' for p in patterns)}."
            )
        replaced |= {original: copy for original in originals for copy in processed.values()}
    kept = [each for each in found if each not in replaced]
    if replaced:
        original, copy = next(iter(replaced.items()))
        others = counted(len(replaced) - 1, "other recording")
        bare = [each.name for each in kept if not _label(_PROCESSING, each.name)]
        likewise = f", and likewise for {others}" if len(replaced) > 1 else ""
        lacking = f" There is no processed copy of {listing(bare, 3)}." if bare else ""
        warn(
            f"{copy.name} was taken in place of {original.name}, of which it is a processed copy"
            f"{likewise}. To take the original, give files={_pattern_of_original(original)!r}."
            f"{lacking}"
        )
    return kept


def _pattern_like(found: _Found, entity: str) -> str:
    """A value of ``files`` for the recordings that share this one's label."""
    match = re.search(entity, found.name)
    return _within_folder(found, f"*{match[0] if match else ''}_*")


def _pattern_of_original(found: _Found) -> str:
    """A value of ``files`` that leaves no room for a copy's label after the task or the run."""
    end = re.sub(r"^.*(?=_(task|acq|run)-)", "", found.name)
    return _within_folder(found, "*" + re.sub(r"(?<=_run-)\d+", lambda run: "?" * len(run[0]), end))


def _within_folder(found: _Found, pattern: str) -> str:
    return pattern if found.name == found.path.name else f"**/{pattern}/*"


def _session_tables(folder: Path, found: pd.DataFrame) -> Sessions:
    """Read the dataset's own table, and those of the participants who were `found`."""
    if "session" not in found:
        return Sessions(pd.DataFrame(), [])
    shared = _rows(folder / "sessions.tsv", _ANYONE)
    personal: _Rows = {}
    for person in found["participant_id"].unique():
        personal |= _rows(folder / person / f"{person}_sessions.tsv", person)
    described = {person for person, _ in (*shared, *personal)}
    cells = {}
    unlisted: dict[str, None] = {}
    places: list[dict[str, str]] = [{}, {}, {}]
    recordings = found[["participant_id", "session", "file"]].dropna()
    for person, session, file in recordings.itertuples(index=False):
        keys = (_ANYONE, session), (person, session)
        rows = [shared.get(keys[0]), shared.get(keys[1]), personal.get(keys[1])]
        for source, row in zip(places, rows, strict=True):
            if row:
                source[file], cells[row.place] = row.place, row.cells
        if not any(rows) and described & {person, _ANYONE}:
            unlisted[f"{person} ses-{session}"] = None
    if unlisted:
        warn(f"{listing(unlisted)} have recordings, but no row in sessions.tsv.")
    return Sessions(pd.DataFrame(list(cells.values()), list(cells), dtype=object), places)


def _with_session_values(
    table: pd.DataFrame, values: pd.DataFrame, places: list[dict[str, str]]
) -> pd.DataFrame:
    """The recordings with their sessions' values, wherever these are not missing."""
    for source in filter(None, places):
        of_session = values.reindex(table["file"].map(source)).set_axis(table.index)
        table = table.assign(**{name: of_session[name].fillna(table[name]) for name in values})
    return table


def _rows(path: Path, person: str) -> _Rows:
    """No rows, if the file is absent or faulty: the recordings can be analysed without it."""
    if not path.is_file():
        return {}
    try:
        return _by_session(located(read_table(path, anchors=["session_id"]), path.name), person)
    except InputError as error:
        warn(f"{path.name} was not used. {error}")
        return {}


def _by_session(table: pd.DataFrame, person: str) -> _Rows:
    rows: _Rows = {}
    names = list(table.columns)
    for place, texts in zip(table.index, table.to_numpy().tolist(), strict=True):
        cells = dict(zip(names, texts, strict=True))
        # Times that people happen to share would pass for a condition.
        cells.pop("acq_time", None)
        named = cells.get("participant_id", "").removeprefix("sub-")
        cells["participant_id"] = whose = person or (named and f"sub-{named}")
        session = cells.pop("session_id").removeprefix("ses-")
        first = rows.setdefault((whose, session), _Row(place, cells))
        if first.cells != cells:
            raise InputError(f"Line {place} repeats ses-{session}. Give each session one row.")
    return rows
