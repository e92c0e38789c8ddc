"""The parameters that each recording has for itself: its annotations, rate and offset."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from cfckit.cohort._columns import as_text
from cfckit.cohort._paths import PLACEHOLDER, annotation_column, is_column_name, listed_file
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._tables import column_key
from cfckit.preprocess._placing import Timing


def recording_settings(
    table: pd.DataFrame, parameters: Settings, folder: Path
) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """The table without the columns that hold parameters, and each recording's values of them.

    A recording's `annotations` is the path of its own file, or None.
    """
    numbers = table.filter(["sfreq", "annotation_offset"])
    rest, paths = _annotation_files(table.drop(columns=[*numbers]), parameters.annotations, folder)
    settings: dict[Any, dict[str, Any]] = {n: {"annotations": paths.get(n)} for n in table.index}
    for column in numbers if paths else numbers.filter(["sfreq"]):
        for name, value in _numbers(table[column], getattr(parameters, str(column))).items():
            settings[name][str(column)] = float(value)
    for name in settings.keys() - paths.keys() if paths else ():
        settings[name] |= dict.fromkeys(Timing._fields)
    return rest, settings


def _numbers(column: pd.Series, given: float | None) -> pd.Series:
    """The filled cells. The parameter of the same name is for the blank ones."""
    cells = column.dropna()
    if len(cells) and not pd.api.types.is_numeric_dtype(cells):
        raise InputError(f"The cohort's column {column.name} must hold plain numbers. Correct it.")
    if given is not None and len(cells) == len(column) and (cells != given).any():
        raise InputError(
            f"{column.name} is {given:g}, but the cohort's column of that name gives every "
            "recording its own. Leave one of the two out."
        )
    return cells


def _annotation_files(
    table: pd.DataFrame, given: str | None, folder: Path
) -> tuple[pd.DataFrame, dict[Any, str]]:
    """The table without its column of annotations, and the file of each recording that has one."""
    column = annotation_column(table, given)
    rest = table.drop(columns=[column] if column else [])
    if given and not is_column_name(given):
        paths = rest.apply(lambda row: filled_in(given, row, "annotations"), axis=1)
        if len(shared := paths[paths.duplicated()]):
            raise InputError(
                f"annotations gives one file, {Path(shared.iloc[0]).name}, to "
                f"{listing(paths.index[paths == shared.iloc[0]], 4)}. Tell their files apart with "
                "{participant_id}, {session} or {condition} in the path, or list them in a column "
                "annotations of the cohort's table."
            )
        return rest, paths.to_dict()
    if column and column not in ("participant_id", "file"):
        cells = as_text(table[column])
        if blank := list(cells.index[cells == ""]):
            warn(
                f"The column {column} names no file for {listing(blank)}. They have only the "
                "annotations of the recording itself."
            )
        return rest, {name: str(listed_file(cell, folder)) for name, cell in cells.items() if cell}
    if given:
        others = list(table.columns.drop(["participant_id", "file"]))
        error = unknown("column of annotations", given, others)
        raise InputError(f"{error} If it is a file, write annotations=./{given}.")
    return table, {}


def filled_in(pattern: str, row: pd.Series, parameter: str) -> str:
    """The path that a `parameter` gives, with a recording's cells for its placeholders."""

    def cell(placeholder: re.Match[str]) -> str:
        if (column := column_key(placeholder[1])) not in row:
            raise InputError(
                f"{parameter} has {placeholder[0]}, which is no column of the cohort. Choose from: "
                f"{listing(row.index.drop('file'))}."
            )
        return str(as_text(row)[column])

    return PLACEHOLDER.sub(cell, pattern)
