"""What the ``sessions.tsv`` files of a BIDS dataset say of its recordings."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._cells import located
from cfckit.io._tables import read_table

_ANYONE = ""


class Sessions(NamedTuple):
    """The rows of all the files, as `located` text, and which of them apply to each recording."""

    cells: pd.DataFrame
    places: list[dict[str, str]]
    """For each source, from the most general to the most particular: the rows, by file."""


class _Row(NamedTuple):
    place: str
    cells: dict[str, str]


_Rows = dict[tuple[str, str], _Row]  # by participant and session


def session_tables(folder: Path, found: pd.DataFrame) -> Sessions:
    """Read the dataset's own table, and those of the participants who were `found`."""
    if "session" not in found:
        return Sessions(pd.DataFrame(), [])
    shared = _rows(folder / "sessions.tsv", _ANYONE)
    own: _Rows = {}
    for person in found["participant_id"].unique():
        own |= _rows(folder / person / f"{person}_sessions.tsv", person)
    described = {person for person, _ in (*shared, *own)}
    cells = {}
    unlisted: dict[str, None] = {}
    places: list[dict[str, str]] = [{}, {}, {}]
    recordings = found[["participant_id", "session", "file"]].dropna()
    for person, session, file in recordings.itertuples(index=False):
        keys = (_ANYONE, session), (person, session)
        rows = [shared.get(keys[0]), shared.get(keys[1]), own.get(keys[1])]
        for source, row in zip(places, rows, strict=True):
            if row:
                source[file], cells[row.place] = row.place, row.cells
        if not any(rows) and described & {person, _ANYONE}:
            unlisted[f"{person} ses-{session}"] = None
    if unlisted:
        warn(f"{listing(unlisted)} have recordings, but no row in sessions.tsv.")
    return Sessions(pd.DataFrame(list(cells.values()), list(cells), dtype=object), places)


def with_session_values(
    table: pd.DataFrame, values: pd.DataFrame, places: list[dict[str, str]]
) -> pd.DataFrame:
    """The recordings with their sessions' values, wherever these are not missing."""
    for source in filter(None, places):
        own = values.reindex(table["file"].map(source)).set_axis(table.index)
        table = table.assign(**{name: own[name].fillna(table[name]) for name in values})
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
