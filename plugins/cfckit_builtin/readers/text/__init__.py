"""Recordings exported as text or as a spreadsheet."""

from pathlib import Path
from typing import Any

import cfckit
from cfckit_builtin.readers.text import _columns, _laboratory, _tables


def read_export(
    path: Path, *, sfreq: float | None = None, channel_names: list[str] | None = None
) -> Any:
    """A column or a row for each channel; exports of headsets, Spike2, LabChart and Plexon."""
    cfckit.reading.check_memory(12 * path.stat().st_size, path.name, "Export a shorter segment.")
    lines = cfckit.reading.read_text(path).replace("\xa0", " ").replace("−", "-").split("\n")
    if _laboratory.is_export(lines):
        return _laboratory.samples_in(lines, path)
    return _columns.samples_in(lines, path, sfreq, channel_names)


def is_export(path: Path) -> bool:
    """Whether a text file begins like a long table of samples."""
    lines = cfckit.reading.read_text(path, head=2**17).split("\n")[: _tables.GLANCE]
    return _laboratory.is_export(lines) or _tables.is_long_table(lines[:-1] or lines)


def read_spreadsheet(
    path: Path,
    *,
    sfreq: float | None = None,
    channel_names: list[str] | None = None,
    variable: str | None = None,
) -> Any:
    """An Excel workbook, laid out like text. variable names the sheet."""
    names = _tables.sheets_with_samples(path, long_only=variable is None)
    names = names or _tables.sheets_with_samples(path, long_only=False)
    sheet = cfckit.reading.choose(names or [""], variable=variable, path=path)
    return _columns.samples_in(_tables.sheet_lines(path, sheet), path, sfreq, channel_names)


def is_spreadsheet(path: Path) -> bool:
    return bool(_tables.sheets_with_samples(path, long_only=True))


TEXT = cfckit.Reader(
    "text",
    (".csv", ".tsv", ".txt", ".asc"),
    read_export,
    recognises=is_export,
    generic=True,
    title="text",
)
SPREADSHEET = cfckit.Reader(
    "spreadsheet",
    (".xlsx", ".xlsm"),
    read_spreadsheet,
    recognises=is_spreadsheet,
    generic=True,
    title="a spreadsheet",
)
