"""Which file of annotations belongs to each recording of a cohort."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from cfckit.cohort._conditions import as_text
from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing, unknown, warn
from cfckit.io._annotation_paths import PLACEHOLDER, annotation_column, is_column_name, listed_file
from cfckit.io._tables import column_key


@dataclass(frozen=True)
class AnnotationFiles:
    """The file of each recording that has one, and words for where they came from."""

    paths: dict[str, str] = field(default_factory=dict)
    origin: str = ""

    def settings(self, name: str, parameters: Settings) -> Settings:
        """The parameters as one recording needs them: `annotations` is its own file."""
        own: dict[str, str | None] = {"annotations": self.paths.get(name)}
        if self.paths and name not in self.paths:
            own["stage_seconds"] = None
        return parameters.model_copy(update=own)


def annotation_files(
    table: pd.DataFrame, given: str | None, folder: Path
) -> tuple[pd.DataFrame, AnnotationFiles]:
    """The table without its column of files, which describes no participant, and the files."""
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
    return table, AnnotationFiles()


def _from_column(column: pd.Series, folder: Path) -> AnnotationFiles:
    cells = as_text(column)
    if blank := list(cells.index[cells == ""]):
        warn(
            f"The column {column.name} names no file for {listing(blank)}. They have only the "
            "annotations of the recording itself."
        )
    paths = {str(name): str(listed_file(cell, folder)) for name, cell in cells.items() if cell}
    names = {Path(path).name for path in paths.values()}
    origin = names.pop() if len(names) == 1 else f"the files in the cohort's column {column.name}"
    return AnnotationFiles(paths, origin)


def _from_pattern(table: pd.DataFrame, pattern: str) -> AnnotationFiles:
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
    return AnnotationFiles({str(name): path for name, path in paths.items()}, Path(pattern).name)
