"""The settings and files that each recording of a cohort has for itself, and their digest."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._columns import as_text
from cfckit.cohort._paths import PLACEHOLDER, annotation_column, is_column_name, listed_file
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._tables import column_key
from cfckit.preprocess._placing import Timing

_COLUMNS = ("sfreq", "annotation_offset")


@dataclass(frozen=True)
class RecordingSettings:
    """Each recording's file of annotations, words for their origin, and its cells of `_COLUMNS`."""

    paths: dict[str, str] = field(default_factory=dict)
    origin: str = ""
    numbers: dict[str, dict[str, float]] = field(default_factory=dict)

    def of(self, name: str, parameters: Settings) -> Settings:
        """The parameters as one recording needs them: `annotations` is its own file."""
        changes: dict[str, Any] = {
            "annotations": self.paths.get(name),
            **self.numbers.get(name, {}),
        }
        if self.paths and name not in self.paths:
            changes |= dict.fromkeys(Timing._fields)
        return parameters.model_copy(update=changes)


def recording_settings(
    table: pd.DataFrame, parameters: Settings, folder: Path
) -> tuple[pd.DataFrame, RecordingSettings]:
    """The table without the columns that describe no participant, and what those say."""
    columns = [name for name in _COLUMNS if name in table]
    rest, files = _annotation_files(table.drop(columns=columns), parameters.annotations, folder)
    numbers: dict[str, dict[str, float]] = {}
    for column in columns if files.paths else set(columns) - set(Timing._fields):
        for name, value in _numbers(table[column], getattr(parameters, column)).items():
            numbers.setdefault(str(name), {})[column] = float(value)
    return rest, replace(files, numbers=numbers)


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
) -> tuple[pd.DataFrame, RecordingSettings]:
    column = annotation_column(table, given)
    rest = table.drop(columns=[column] if column else [])
    if given and not is_column_name(given):
        return rest, _from_pattern(rest, given)
    if column and column not in ("participant_id", "file"):
        return rest, _from_column(table[column], folder)
    if given:
        others = list(table.columns.drop(["participant_id", "file"]))
        error = unknown("column of annotations", given, others)
        raise InputError(f"{error} If it is a file, write annotations=./{given}.")
    return table, RecordingSettings()


def _from_column(column: pd.Series, folder: Path) -> RecordingSettings:
    cells = as_text(column)
    if blank := list(cells.index[cells == ""]):
        warn(
            f"The column {column.name} names no file for {listing(blank)}. They have only the "
            "annotations of the recording itself."
        )
    paths = {str(name): str(listed_file(cell, folder)) for name, cell in cells.items() if cell}
    names = {Path(path).name for path in paths.values()}
    origin = names.pop() if len(names) == 1 else f"the files in the cohort's column {column.name}"
    return RecordingSettings(paths, origin)


def _from_pattern(table: pd.DataFrame, pattern: str) -> RecordingSettings:
    for name in PLACEHOLDER.findall(pattern):
        if column_key(name) not in table:
            raise InputError(
                f"annotations has {{{name}}}, which is no column of the cohort. Choose from: "
                f"{listing(table.columns.drop('file'))}."
            )
    cells = table.apply(as_text)

    def filled(row: pd.Series) -> str:
        def cell(placeholder: re.Match[str]) -> str:
            return str(row[column_key(placeholder[1])])

        return PLACEHOLDER.sub(cell, pattern)

    paths = pd.Series({name: filled(row) for name, row in cells.iterrows()}, dtype=object)
    if paths.duplicated().any():
        shared = paths[paths.duplicated()].iloc[0]
        raise InputError(
            f"annotations gives one file, {Path(shared).name}, to "
            f"{listing(paths.index[paths == shared], 4)}. Tell their files apart with "
            "{participant_id}, {session} or {condition} in the path, or list them in a column "
            "annotations of the cohort's table."
        )
    return RecordingSettings({str(name): path for name, path in paths.items()}, Path(pattern).name)


def digest_of(raw: mne.io.BaseRaw, participant: str, parameters: Settings) -> str:
    """The content as it was read, which covers every part and sidecar, and added annotations.

    In source space it also covers the files of the head model, as they are now.
    """
    info, annot = raw.info, raw.annotations
    facts = [
        info["sfreq"],
        info["ch_names"],
        raw.get_channel_types(),
        info["bads"],
        info["description"],
        info.get("temp"),
        (annot.onset - raw.first_time).tolist(),
        annot.duration.tolist(),
        annot.description.tolist(),
        annot.ch_names.tolist(),
    ]
    digest = hashlib.sha256(repr(facts).encode())
    for values in (raw.get_data(), [channel["loc"] for channel in info["chs"]]):
        digest.update(np.ascontiguousarray(values).data)
    labels = [name for name in parameters.nodes or [] if name.endswith(".label")]
    for path in map(Path, [*head_model(participant, parameters), *labels]):
        if path.is_file():  # what reads it says so if it is not
            digest.update(path.read_bytes())
    return digest.hexdigest()


def head_model(participant: str, parameters: Settings) -> list[str]:
    """The paths of this participant's forward model and noise covariance, if the study has them."""
    paths = filter(None, [parameters.forward, parameters.noise_cov])
    return [path.replace("{participant_id}", participant) for path in paths]
