"""The words in a path that name a condition or a session, and not a person."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

_GAP = r"[ _.-]?"
# Only words that all but always vary within a person. "Placebo" and "sham" also name groups.
_CONDITIONS = (
    rf"task-[a-z0-9]+|eyes?{_GAP}(?:open(?:ed)?|closed?)|open|closed|eo|ec"
    rf"|rest(?:ing)?(?:{_GAP}state)?|task|a?wake|a?sleep"
    rf"|(?:meds?|dbs|stim){_GAP}o(?:n|ff)|o(?:n|ff)(?:{_GAP}(?:meds?|dbs|stim))?"
)
_SESSIONS = (
    rf"ses-[a-z0-9]+|(?:pre|post)(?:{_GAP}(?:test|op|treatment|training|intervention))?"
    rf"|before|after|baseline|follow{_GAP}up|retest"
    rf"|(?:ses(?:sion)?|visit|day|night|week|month|time(?:point)?){_GAP}\d+"
)
_TIME_POINT = r"t\d(?!\d)"  # T1 is as often a person, so it counts only beside another number
_WORDS = re.compile(
    rf"(?<![a-z])(?:(?P<session>{_SESSIONS})|(?P<condition>{_CONDITIONS})|(?P<time>{_TIME_POINT}))"
    r"(?![a-z])",
    re.IGNORECASE,
)
COLUMNS = ("condition", "session")


class Split(NamedTuple):
    """A name without the words for its occasion, and those words."""

    rest: str
    condition: str
    session: str


def split_name(name: str, *, path: str) -> Split:
    """Take the condition and the session out of one part of `path`."""
    found: dict[str, list[str]] = {"condition": [], "session": []}
    has_number = re.search(r"\d", _WORDS.sub("", path))

    def take(match: re.Match[str]) -> str:
        if match["time"] and not has_number:
            return match[0]
        label = re.sub(r"^(task|ses)-", "", match[0], flags=re.IGNORECASE)
        found["condition" if match["condition"] else "session"].append(label)
        return "\0"

    marked = _WORDS.sub(take, name)
    rest = "_".join(filter(None, re.split(r"[ _.-]*\0[ _.-]*", marked)))
    return Split(rest, *(" ".join(found[column]) for column in COLUMNS))


def labels_in(parts: Sequence[str]) -> dict[str, str | None]:
    """The condition and the session that the parts of a path name, if any."""
    splits = [split_name(part, path="/".join(parts)) for part in parts]
    words = {column: [getattr(split, column) for split in splits] for column in COLUMNS}
    return {
        column: " ".join({word.casefold(): word for word in own if word}.values()) or None
        for column, own in words.items()
    }


def with_occasions(table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """The table with a condition or a session from its paths, where only they tell rows apart."""
    if not table["participant_id"].duplicated().any():
        return table
    paths = [Path(file) for file in table["file"]]
    inside = [path.relative_to(folder) if path.is_relative_to(folder) else path for path in paths]
    labels = pd.DataFrame([labels_in(path.parts) for path in inside], table.index)
    for column in COLUMNS:
        spelt = labels[column].fillna("").astype(str)
        keys = [table[name].to_numpy() for name in ("participant_id", *COLUMNS) if name in table]
        varies = spelt.str.casefold().groupby(keys, dropna=False).nunique().max() > 1
        if varies and column not in table:
            first = spelt.groupby(spelt.str.casefold().to_numpy()).transform("first")
            table = table.assign(**{column: first.where(first != "").to_numpy()})
    return table
