"""Which columns of a cohort's table are the groups, conditions, scores and covariates."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from cfckit.cohort._participants import merged_labels
from cfckit.cohort._paths import FACTORS
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.core._words import counted, join_words
from cfckit.io._event_tables import SERIAL_DAYS
from cfckit.io._tables import as_number, column_key
from cfckit.stats._groups import one_label_each

_CONTROLS = re.compile(
    r"(?i)(healthy[ _-]?)?(controls?|ctrl|ctl|con|cn|hc|healthy|typical|td|ni|normal)"
)
_COUNTED = (
    r"(sub|subj|subject|participant|patient|animal|rat|mouse|record|case|study|orig(inal)?|old|new|"
    r"file|row|serial|scan|session|run|site|cent(er|re)|batch|cage)"
)
_NO_MEASURES = (
    rf"(.*[_.])?(id|code|identifier)|id[_.].*|{_COUNTED}?[_.]?(id|no\.?|nr\.?|num|number)|"
    r"subject|participant|site|cent(er|re)|batch|cage|mrn|index|idx|unnamed.*|"
    r"(.*[_.])?((birth)?date|dob|birthday|timestamp)([_.].*)?|.*datum|"
    r"fs|srate|sampl(e|ing)_?(rate|freq\w*).*"
)
_DATES = (SERIAL_DAYS, (19_000_101, 21_001_231))  # as a spreadsheet counts them, and as 20240131
_LOWEST_IDENTIFIER = 100  # lower numbers that count up may be ranks

_FACTOR_NAMES = r"condition|session|ses|visit|time_?(point)?|day|night|week|wave|phase|task|dose"


def missing_values(table: pd.DataFrame) -> list[str]:
    """A sentence for each column that lacks some values. The index is the participants."""
    return [
        f"The {name} is missing for {listing(dict.fromkeys(column.index[column.isna()]))}."
        for name, column in table.items()
        if column.isna().any() and column.notna().any()
    ]


def read_groups(table: pd.DataFrame, parameters: Settings) -> pd.Series:
    """Each participant's group; "all" if the cohort has none. `table` is indexed by participant."""
    column = column_key(parameters.group)
    everyone = table.index.unique()
    if column not in table and column != "group":
        raise unknown("column", parameters.group, list(table))
    if column not in table or table[column].isna().all():
        return pd.Series("all", everyone, name="group")
    groups = one_label_each(labels_of(table, column)).reindex(everyone)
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
        return min(sizes.index, key=lambda g: (bool(_CONTROLS.fullmatch(g)), sizes[g]))
    for group in sizes.index:
        if group.casefold() == chosen.strip().casefold():
            return group
    raise unknown("group", chosen, list(sizes.index))


def control_group(groups: pd.Series, positive: str) -> str:
    """The group that is named as a control; else the largest that is not the positive one."""
    sizes = groups.value_counts().sort_index()
    return max(sizes.index, key=lambda g: (bool(_CONTROLS.fullmatch(g)), g != positive, sizes[g]))


def read_sites(table: pd.DataFrame) -> pd.Series | None:
    """Each recording's site, if there are several. Those without one form a site of their own."""
    if "site" not in table or table["site"].nunique() < 2:
        return None
    sites = labels_of(table, "site").to_frame("site")
    return with_blanks_filled(sites)["site"].fillna("unknown")


def read_covariates(table: pd.DataFrame, parameters: Settings) -> pd.DataFrame:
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
    table: pd.DataFrame, parameters: Settings, covariates: pd.DataFrame, within: str | None
) -> pd.DataFrame:
    """The columns to correlate with."""
    if parameters.scores is None:
        others = {*covariates, column_key(parameters.group), "age", "run", within}
        others |= set(within_factors(table.reset_index()))
        numeric = table.select_dtypes("number")
        varied = [name for name in numeric if name not in others and table[name].nunique() > 2]
        return numeric[[name for name in varied if _is_a_measure(numeric[name])]]
    scores = _columns(table, parameters.scores)
    for name in scores:
        if not pd.api.types.is_numeric_dtype(scores[name]):
            raise _not_numbers(scores[name], "scores")
        if name in covariates:
            raise InputError(f"{name} is both a score and a covariate. Leave it out of one list.")
    return scores


def _is_a_measure(column: pd.Series) -> bool:
    """Identifiers and dates are numbers too, and would take a share of the error rate."""
    if re.fullmatch(_NO_MEASURES, str(column.name)):
        return False
    values = column.dropna().groupby(level=0, sort=False).first()
    if values.min() >= _LOWEST_IDENTIFIER and (values.diff().iloc[1:] == 1).all():
        kind = "counts up, as an identifier does"
    elif any(values.between(*limits).all() for limits in _DATES):
        kind = "holds numbers that look like dates"
    else:
        return True
    warn(f"The column {column.name!r} {kind}, so it is no score. To test it, name it in scores.")
    return False


def with_blanks_filled(table: pd.DataFrame) -> pd.DataFrame:
    """Rows by participant, with each column that varies within no one given in all their rows."""
    filled = table.copy()
    for name, column in table.items():
        if column.groupby(level=0).nunique().max() == 1:
            filled[name] = column.groupby(level=0).transform("first").to_numpy()
    return filled


def _columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        if column_key(name) not in table:
            raise unknown("column", name, list(table))
    return table[list(dict.fromkeys(map(column_key, names)))]


def _not_numbers(column: pd.Series, parameter: str) -> InputError:
    cells = column.dropna()
    odd = cells[[as_number(str(cell)) is None for cell in cells]]
    return InputError(
        f"The column {column.name!r} must hold numbers, but has {listing(map(repr, odd), 3)} (for "
        f"{listing(odd.index, 3)}). Correct that, or set {parameter} without it."
    )


def recording_names(table: pd.DataFrame) -> list[str]:
    """A unique name for each row: its participant, and whatever else it takes."""
    names = table["participant_id"].astype(str)
    extras = [table[name].fillna("") for name in FACTORS if name in table]
    extras += [table["file"].map(lambda file: Path(file).stem), pd.Series(table.index + 1)]
    for extra in extras:
        longer = (names + " " + extra.astype(str)).str.strip()
        names = names.mask(names.duplicated(keep=False), longer)
    return list(names)


def in_condition(table: pd.DataFrame, condition: str | None) -> pd.DataFrame:
    """The rows of one condition or session, of one of each as in "rest,pre", or all."""
    if condition is None:
        return table
    columns = dict.fromkeys([*(name for name in FACTORS if name in table), *within_factors(table)])
    labels = [as_text(table[name]) for name in columns]

    def rows_of(label: str) -> pd.Series | None:
        matches = (column.str.casefold() == label.strip().casefold() for column in labels)
        return next((match for match in matches if match.any()), None)

    wanted = [condition] if rows_of(condition) is not None else condition.split(",")
    chosen = pd.Series(True, table.index)
    for label in wanted:
        if (rows := rows_of(label)) is None:
            known = sorted({cell for column in labels for cell in column} - {""})
            error = unknown("condition", label, known)
            raise InputError(f"{error} To choose times within the recordings, use events.")
        chosen &= rows
    if not chosen.any():
        raise InputError(
            f"No recording is of {join_words(wanted)} at once. Give one condition, one session, "
            "or one of each."
        )
    return table[chosen]


def within_factors(table: pd.DataFrame) -> pd.DataFrame:
    """As text, the columns of labels in which some participant's recordings differ."""
    found = {}
    for name in table.columns.difference(["participant_id", "file", "run"], sort=False):
        is_named = re.fullmatch(_FACTOR_NAMES, name)
        if pd.api.types.is_numeric_dtype(table[name]) and not is_named:
            continue
        labels, people = as_text(table[name]), table["participant_id"]
        # A blank may only spare the typing, and a note or a date is one person's own.
        given = labels if name in FACTORS else labels.where(labels != "")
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
        return next((each for each in FACTORS if each in table and varies(each)), None)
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
    return merged_labels(as_text(table[column]).rename(column)).rename(None)


def comparable(table: pd.DataFrame, within: str | None) -> pd.Series:
    """Which recordings are alike in all but `within`, such as rest before and rest after.

    Where another factor is crossed with `within`, each participant keeps equally many recordings
    of it in all their conditions. Otherwise its effect would pass for that of `within`.
    """
    labels = labels_of(table, within)
    kept, people = labels.notna(), table["participant_id"]
    for name, other in within_factors(table).items():
        n_labels = labels.where(kept).groupby(people).transform("nunique")
        is_crossed = labels.where(kept).groupby([people, other]).transform("nunique") > 1
        if name == within or not is_crossed.any():
            continue
        turn = kept[kept].groupby([people, other, labels]).cumcount().reindex(table.index)
        kept &= labels.groupby([people, other, turn]).transform("nunique") == n_labels
    return kept


def pooled_factors(table: pd.DataFrame, *, apart: Sequence[str] = ()) -> list[str]:
    """A sentence for each factor that an analysis pools, unless it keeps them `apart`."""
    within, sentences = within_factors(table), []
    keys = [table["participant_id"], *(as_text(table[name]) for name in apart if name in table)]
    for name in dict.fromkeys([*(name for name in FACTORS if name in table), *within]):
        labels = as_text(table[name])
        names = [label for label in labels.unique() if label]
        is_mixed = labels.groupby(keys).transform("nunique") > 1
        count = table.loc[is_mixed, "participant_id"].nunique()
        if name in apart or not names or not (count or (name == "condition" and len(names) > 1)):
            continue
        shown = join_words([*names, "unlabelled"] if (labels == "").any() else names)
        what = f"The {name}s {shown}" if name in FACTORS else f"The values {shown} of {name}"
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
