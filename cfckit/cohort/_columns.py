"""Which columns of a cohort's table are the groups, the scores and the covariates."""

import re
from collections.abc import Sequence

import pandas as pd

from cfckit.cohort._conditions import occasions
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._numbers import as_number
from cfckit.io._spellings import merged_labels
from cfckit.io._stamps import SERIAL_DAYS
from cfckit.io._tables import column_key
from cfckit.stats._groups import one_label_each

_CONTROLS = r"(healthy[ _-]?)?(controls?|ctrl|ctl|con|cn|hc|healthy|typical|td|ni|normal)"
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


def read_sites(table: pd.DataFrame) -> pd.Series | None:
    """Each recording's site, if there are several. Those without one form a site of their own."""
    if "site" not in table or table["site"].nunique() < 2:
        return None
    sites = merged_labels(table["site"].astype(object).map(str, na_action="ignore"))
    return with_blanks_filled(sites.to_frame("site"))["site"].fillna("unknown")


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
        others |= set(occasions(table.reset_index()))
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
