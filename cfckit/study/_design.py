"""The design of a study: which columns are the groups, the scores and the covariates."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._cohort import merged_labels
from cfckit.io._tables import column_key
from cfckit.stats._groups import one_label_each
from cfckit.study._parameters import Parameters
from cfckit.study._prose import counted, join_words

_CONTROLS = r"(healthy[ _-]?)?(controls?|ctrl|ctl|con|cn|hc|healthy|typical|td|ni|normal)"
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
    labels = [_as_text(table[name]) for name in columns]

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
        labels, people = _as_text(table[name]), table["participant_id"]
        # A blank may only spare the typing, and a note or a date is one person's own.
        given = labels if name in _OCCASIONS else labels.where(labels != "")
        is_shared = people.groupby(given).nunique().max() > 1
        if given.groupby(people).nunique().max() > 1 and (is_named or is_shared):
            found[name] = labels
    return pd.DataFrame(found, table.index)


def mixed_occasions(table: pd.DataFrame, *, apart: Sequence[str] = ()) -> list[str]:
    """A sentence for each kind of occasion that an analysis pools, unless it keeps them `apart`."""
    within, sentences = occasions(table), []
    keys = [table["participant_id"], *(within[name] for name in apart if name in within)]
    for name in dict.fromkeys([*(name for name in _OCCASIONS if name in table), *within]):
        labels = _as_text(table[name])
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


def _as_text(column: pd.Series) -> pd.Series:
    cells = ["" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in column]
    return pd.Series(cells, column.index, dtype=str)


def missing_values(table: pd.DataFrame) -> list[str]:
    """A sentence for each column that lacks some values. The index is the participants."""
    return [
        f"The {name} is missing for {listing(dict.fromkeys(column.index[column.isna()]))}."
        for name, column in table.items()
        if column.isna().any() and column.notna().any()
    ]


def read_groups(table: pd.DataFrame, parameters: Parameters) -> pd.Series:
    """Each participant's group; "all" if the cohort has none. `table` is indexed by participant."""
    column = column_key(parameters.group)
    everyone = table.index.unique()
    if column not in table and column != "group":
        raise unknown("column", parameters.group, list(table))
    if column not in table or table[column].isna().all():
        return pd.Series("all", everyone, name="group")
    text = table[column].map(lambda v: f"{v:g}" if isinstance(v, float) else v, na_action="ignore")
    groups = one_label_each(merged_labels(text)).reindex(everyone)
    if groups.isna().any():
        warn(
            f"The {column} is missing for {listing(groups.index[groups.isna()])}. Their "
            "recordings are analysed, but left out of everything that is shown or tested by group."
        )
    return groups.rename("group")


def positive_group(groups: pd.Series, chosen: str | None) -> str:
    """The group that counts as positive."""
    sizes = groups.value_counts().sort_index(ascending=False)
    if chosen is None:
        return min(sizes.index, key=lambda g: (bool(re.fullmatch(_CONTROLS, g, re.I)), sizes[g]))
    for group in sizes.index:
        if group.casefold() == chosen.strip().casefold():
            return group
    raise unknown("group", chosen, list(sizes.index))


def control_group(groups: pd.Series, positive: str) -> str:
    """The group that is named as a control; else the largest that is not the positive one."""
    sizes = groups.value_counts().sort_index()
    return max(
        sizes.index, key=lambda g: (bool(re.fullmatch(_CONTROLS, g, re.I)), g != positive, sizes[g])
    )


def read_covariates(table: pd.DataFrame, parameters: Parameters) -> pd.DataFrame:
    """The columns to adjust for."""
    names = parameters.covariates
    if names is None:
        usable = "age" in table and table["age"].notna().any()
        names = ["age"] if usable and "age" not in map(column_key, parameters.scores or []) else []
    columns = _columns(table, names)
    if "age" in columns and not pd.api.types.is_numeric_dtype(columns["age"]):
        raise _not_numbers(columns["age"], "covariates")
    return columns


def read_scores(
    table: pd.DataFrame, parameters: Parameters, covariates: pd.DataFrame
) -> pd.DataFrame:
    """The columns to correlate with."""
    if parameters.scores is None:
        others = {*covariates, column_key(parameters.group), "age", "run"}
        others |= set(occasions(table.reset_index()))
        numeric = table.select_dtypes("number")
        return numeric[
            [name for name in numeric if name not in others and table[name].nunique() > 2]
        ]
    scores = _columns(table, parameters.scores)
    for name in scores:
        if not pd.api.types.is_numeric_dtype(scores[name]):
            raise _not_numbers(scores[name], "scores")
        if name in covariates:
            raise InputError(f"{name} is both a score and a covariate. Leave it out of one list.")
    return scores


def _columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        if column_key(name) not in table:
            raise unknown("column", name, list(table))
    return table[list(dict.fromkeys(map(column_key, names)))]


def _not_numbers(column: pd.Series, parameter: str) -> InputError:
    cells = column.dropna()
    odd = cells[pd.to_numeric(cells.str.replace(",", "."), errors="coerce").isna()]
    return InputError(
        f"The column {column.name!r} must hold numbers, but has {listing(map(repr, odd), 3)} (for "
        f"{listing(odd.index, 3)}). Correct that, or set {parameter} without it."
    )
