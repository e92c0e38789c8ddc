"""What tells the recordings of one participant apart: conditions, sessions and the like."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, unknown
from cfckit.core._words import counted, join_words
from cfckit.io._spellings import merged_labels
from cfckit.io._tables import column_key

_OCCASIONS = ("condition", "session")
_OCCASION_NAMES = r"condition|session|ses|visit|time_?(point)?|day|night|week|wave|phase|task|dose"


def recording_names(table: pd.DataFrame) -> list[str]:
    """A unique name for each row: its participant, and whatever else it takes."""
    names = table["participant_id"].astype(str)
    extras = [table[name].fillna("") for name in ("condition", "session") if name in table]
    extras += [table["file"].map(lambda file: Path(file).stem), pd.Series(table.index + 1)]
    for extra in extras:
        names = names.where(
            ~names.duplicated(keep=False), (names + " " + extra.astype(str)).str.strip()
        )
    return list(names)


def in_condition(table: pd.DataFrame, condition: str | None) -> pd.DataFrame:
    """The rows of one condition or session, of one of each as in "rest,pre", or all."""
    if condition is None:
        return table
    columns = dict.fromkeys([*(name for name in _OCCASIONS if name in table), *occasions(table)])
    labels = [as_text(table[name]) for name in columns]

    def rows_of(label: str) -> pd.Series | None:
        matches = (own.str.casefold() == label.strip().casefold() for own in labels)
        return next((match for match in matches if match.any()), None)

    wanted = [condition] if rows_of(condition) is not None else condition.split(",")
    chosen = pd.Series(True, table.index)
    for label in wanted:
        if (rows := rows_of(label)) is None:
            known = sorted({cell for own in labels for cell in own} - {""})
            error = unknown("condition", label, known)
            raise InputError(f"{error} To choose times within the recordings, use events.")
        chosen &= rows
    if not chosen.any():
        raise InputError(
            f"No recording is of {join_words(wanted)} at once. Give one condition, one session, "
            "or one of each."
        )
    return table[chosen]


def occasions(table: pd.DataFrame) -> pd.DataFrame:
    """As text, the columns of labels in which some participant's recordings differ."""
    found = {}
    for name in table.columns.difference(["participant_id", "file", "run"], sort=False):
        is_named = re.fullmatch(_OCCASION_NAMES, name)
        if pd.api.types.is_numeric_dtype(table[name]) and not is_named:
            continue
        labels, people = as_text(table[name]), table["participant_id"]
        # A blank may only spare the typing, and a note or a date is one person's own.
        given = labels if name in _OCCASIONS else labels.where(labels != "")
        is_shared = people.groupby(given).nunique().max() > 1
        if given.groupby(people).nunique().max() > 1 and (is_named or is_shared):
            found[name] = labels
    return pd.DataFrame(found, table.index)


def within_column(table: pd.DataFrame, wanted: str) -> str | None:
    """The column whose labels are compared within participants, if any."""

    def varies(name: str) -> bool:
        return bool(labels_of(table, name).groupby(table["participant_id"]).nunique().max() > 1)

    name = column_key(wanted)
    if name == "none":
        return None
    if name == "auto":
        return next((each for each in _OCCASIONS if each in table and varies(each)), None)
    if name not in (columns := list(table.columns.drop(["participant_id", "file"]))):
        raise unknown("column", wanted, columns)
    if not varies(name):
        raise InputError(
            f"within is {wanted}, but no participant has recordings with two values of it. Give "
            "a person's recordings one participant_id, and do not pick one of them with "
            f"condition. To compare different people, use group={wanted}."
        )
    return name


def labels_of(table: pd.DataFrame, column: str | None) -> pd.Series:
    """A column as text, and missing where it is blank. Without a column, all are missing."""
    if column is None:
        return pd.Series(None, table.index, dtype=object)
    text = as_text(table[column]).astype(object)
    return merged_labels(text.where(text != ""))


def comparable(table: pd.DataFrame, within: str | None) -> pd.Series:
    """Which recordings are alike in all but `within`, such as rest before and rest after.

    Where another occasion is crossed with `within`, each participant keeps equally many recordings
    of it in all their conditions. Otherwise its effect would pass for that of `within`.
    """
    labels = labels_of(table, within)
    kept, people = labels.notna(), table["participant_id"]
    for name, other in occasions(table).items():
        n_own = labels.where(kept).groupby(people).transform("nunique")
        is_crossed = labels.where(kept).groupby([people, other]).transform("nunique") > 1
        if name == within or not is_crossed.any():
            continue
        turn = kept[kept].groupby([people, other, labels]).cumcount().reindex(table.index)
        kept &= labels.groupby([people, other, turn]).transform("nunique") == n_own
    return kept


def mixed_occasions(table: pd.DataFrame, *, apart: Sequence[str] = ()) -> list[str]:
    """A sentence for each kind of occasion that an analysis pools, unless it keeps them `apart`."""
    within, sentences = occasions(table), []
    keys = [table["participant_id"], *(as_text(table[name]) for name in apart if name in table)]
    for name in dict.fromkeys([*(name for name in _OCCASIONS if name in table), *within]):
        labels = as_text(table[name])
        names = [label for label in labels.unique() if label]
        is_mixed = labels.groupby(keys).transform("nunique") > 1
        count = table.loc[is_mixed, "participant_id"].nunique()
        if name in apart or not names or not (count or (name == "condition" and len(names) > 1)):
            continue
        shown = join_words(names + ["unlabelled"] * bool((labels == "").any()))
        what = f"The {name}s {shown}" if name in _OCCASIONS else f"The values {shown} of {name}"
        how = "are analysed together"
        if count:
            how = f"are averaged within the {counted(count, 'participant')} with more than one"
        sentences.append(
            f"{what} {how}, and no difference between them was tested. To take one alone, use "
            f"-p condition={names[0]}."
        )
        if name in within:  # a column that only repeats this one needs no sentence
            keys.append(labels)
    return sentences


def as_text(column: pd.Series) -> pd.Series:
    cells = ["" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in column]
    return pd.Series(cells, column.index, dtype=str)
