"""Recordings exported as text, as by OpenBCI, Muse and Emotiv."""

import csv
import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._limits import check_memory
from cfckit.io._bare import Hints, agreed_rate, assemble, clock_rate, first_times, unit_scale
from cfckit.io._channels import named_types
from cfckit.io._tables import NUMBER
from cfckit.io._text import read_text

_RATE = (
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsampling(?![ _]?(?:interval|period))|\bsrate|\bsfreq|\bfs)"
    r"\b\D{0,16}?(\d+(?:[.,]\d+)?) ?(k)?"
)
_CLOCK = r"(lsl_?|unix_?)?(t|times?|time ?stamps?|sec(ond)?s?)([ _:(\[].*)?"
# A spreadsheet's error value, such as #N/A or #DIV/0!, begins a row of samples and no comment.
_EMPTY = ' \t,;|"'
_FEWEST_MISSING = 3
_COMMENT = re.compile(r"%|#(?!(?:N/[A-Z]|NV|[A-Z/0]+[!?])\s*(?:[\t;,|]|-?\d|$))")
_IN_MICROVOLTS = r"openbci|exg channel|^eeg\.|^raw_tp9|right aux"


class _Layout(NamedTuple):
    delimiter: str
    first: int  # the first line of numbers
    width: int
    header: list[str] | None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " or '"' not in line:
        return [cell.strip() for cell in line.split(delimiter.strip(" ") or None)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:200] if cell]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in filled) >= max(1, len(filled) / 2)


def _layout(lines: list[str]) -> _Layout | None:
    """How the first lines are split: the delimiter that gives most columns of numbers."""
    found = []
    for delimiter in "\t;, |":
        rows = [_cells(line[:130_000], delimiter) for line in lines]
        numeric = [
            n for n, row in enumerate(rows) if _is_numeric(row) and not _COMMENT.match(lines[n])
        ]
        if not numeric:
            continue
        width = int(np.median([len(rows[n]) for n in numeric]))
        first = next((n for n in numeric if len(rows[n]) >= width), numeric[0])
        above = [_cells(line.lstrip("#% "), delimiter) for line in lines[:first]]
        named = [r for r in above if len(r) >= width - 1 and sum(map(bool, r)) > width / 2]
        # A row of units may stand between the names and the numbers.
        header = max(named[::-1], key=lambda row: len(set(row)), default=None)
        counting = [[str(n) for n in range(start, start + width)] for start in (0, 1)]
        counting.append(["", *counting[0][:-1]])  # as pandas writes
        # Above a single column of whole numbers, a 0 or a 1 is just one of them.
        is_sample = width == 1 and not any(re.search("[.,e]", lines[n]) for n in numeric)
        is_count = rows[first] in counting and not is_sample
        if is_count and (header is None or lines[first - 1][:1] in "#%"):
            header, first = (
                ["unnamed" if not cell else f"ch{cell}" for cell in rows[first]],
                first + 1,
            )
        is_decimal = delimiter == "," and width == 2 and [len(row) for row in above[-1:]] == [1]
        if not (
            is_decimal
            and all(re.fullmatch(r"-?\d+,\d+", line.strip()) for line in lines[first:] if line)
        ):
            found.append(_Layout(delimiter, first, width, header))
    # Decimal commas would pass for a delimiter, so any other that splits the lines comes first.
    return next((each for each in found if each.width > 1), found[0] if found else None)


def looks_like_export(path: Path) -> bool:
    """Whether a text file begins like a long table of samples."""
    try:
        lines = read_text(path, head=2**17).split("\n")[:120]
        layout = _layout(lines[:-1] or lines)
    except (InputError, csv.Error):
        return False
    return layout is not None and (len(lines) - layout.first > 60 or layout.width > 1000)


def read_export(hints: Hints) -> Any:
    """Read a column per channel, or a row per channel, below any comments and a header."""
    path = hints.path
    check_memory(12 * path.stat().st_size, path.name, "Export a shorter stretch.")
    lines = read_text(path).replace("\xa0", " ").replace("−", "-").split("\n")
    layout = _layout(lines[:120])
    if layout is None:
        raise InputError(f"{path} holds no table of numbers. Check that it is a recording.")
    preamble = "\n".join(lines[: layout.first])
    table, names = _table(lines, layout)
    if names is None:
        names = _guessed_names(table, preamble)
    empty = [names[column] for column in table if names and table[column].isna().all()]
    if lost := [
        name for name, kind in zip(empty, named_types(empty), strict=True) if kind == "eeg"
    ]:
        warn(f"{path.name} has no values for {listing(lost)}, which was left out.")
    table = table.loc[:, table.notna().any()]
    labels = [names[column] if names else "" for column in table]

    rate = None
    breaks: list[int] = []
    bad_clock = seconds = None
    for column, label in zip(table, labels, strict=True):
        if re.fullmatch(_CLOCK, label.casefold()) and not rate:
            seconds = _seconds(table[column])
            if len(wrong := table.index[~np.isfinite(seconds)]) and not hints.sfreq:
                bad_clock = InputError(
                    f"Line {wrong[0]} of {path} has no valid {label}. Correct it, or give sfreq."
                )
                if len(wrong) < len(table) / 2:  # otherwise it may be no clock at all
                    raise bad_clock
            rate, breaks = clock_rate(seconds, label, hints)
    if stated := re.search(_RATE + r"|time:(\d+)hz", preamble, re.IGNORECASE):
        number = re.sub(r"^(\d\d?),(\d{3})$", r"\1\2", stated[1] or stated[3]).replace(",", ".")
        rate = float(number) * (1000 if stated[2] else 1)
    if bad_clock and not rate:
        raise bad_clock

    kinds = [
        "misc" if re.fullmatch(_CLOCK, n.casefold()) else k
        for n, k in zip(labels, named_types(labels), strict=True)
    ]
    if not any(labels):
        kinds = ["eeg"] * len(labels)
    numbers = table.apply(lambda column: _numbers(column, layout.delimiter))
    keep = (numbers.count() > 0).to_numpy().copy()
    signals = keep & (np.array(kinds) != "misc")
    if hints.channel_names and len(hints.channel_names) == signals.sum():
        keep = signals
    elif not hints.channel_names:
        keep &= [not re.fullmatch(_CLOCK, label.casefold()) for label in labels]
    if not keep.any():
        raise InputError(
            f"No column of {path} is named like a signal. Name them with channel_names."
        )
    _check_cells(table.loc[:, keep], numbers.loc[:, keep], np.array(kinds)[keep], path)
    labels = [label for label, kept in zip(labels, keep, strict=True) if kept]
    micro = 1e-6 if re.search(_IN_MICROVOLTS, "\n".join([preamble, *labels]), re.I | re.M) else None
    scales = [
        unit_scale(re.split(r"[(\[_ ]", label.strip(" )]"))[-1])
        if re.search(r"[(\[_ ]", label)
        else None
        for label in labels
    ]
    numbers, rate = numbers.loc[:, keep], agreed_rate(path.name, rate, hints.sfreq)
    if seconds is None:
        numbers = numbers.reindex(numbers.index.union(_missing_rows(lines, numbers.index)))
    return assemble(
        numbers.to_numpy(float).T,
        hints,
        rate=rate,
        tmins=[0.0] if seconds is None else first_times(seconds, breaks, rate),
        names=labels if any(labels) else None,
        scales=[
            scale or (micro if kind == "eeg" else None)
            for scale, kind in zip(scales, np.array(kinds)[keep], strict=True)
        ],
        breaks=breaks,
    )


def _missing_rows(lines: list[str], rows: pd.Index) -> list[int]:
    """The numbers of the empty lines that stand for samples. One or two in a row are stray."""
    missing: list[int] = []
    for position in np.flatnonzero(np.diff(rows) > _FEWEST_MISSING):
        between = range(rows[position] + 1, rows[position + 1])
        if not any(lines[number - 1].strip(_EMPTY) for number in between):
            missing += between
    return missing


def _table(lines: list[str], layout: _Layout) -> tuple[pd.DataFrame, list[str] | None]:
    """A column per channel, indexed by line number, and the columns' names."""
    body = {
        number: line.strip() if layout.delimiter == " " else line
        for number, line in enumerate(lines[layout.first :], layout.first + 1)
        if line.strip(_EMPTY) and not _COMMENT.match(line)
    }
    if len(body) < layout.width and layout.width > 500:  # a row per channel
        rows = [_cells(line.rstrip(layout.delimiter), layout.delimiter) for line in body.values()]
        named = not any(NUMBER.fullmatch(row[0]) for row in rows)
        table = pd.DataFrame([row[named:] for row in rows]).T
        return table.fillna("missing"), [row[0] for row in rows] if named else None
    width = max(layout.width, len(layout.header or []))
    table = pd.read_csv(
        io.StringIO("\n".join(body.values())),
        sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
        decimal="." if layout.delimiter == "," or "." in lines[layout.first] else ",",
        names=range(width + 1),
        skipinitialspace=True,
        low_memory=False,
        index_col=False,
    ).set_axis(list(body))
    if layout.header is None:
        return table, None
    # Some programs write an event as a row without samples.
    is_event = table.select_dtypes("number").isna().all(axis=1) & table.select_dtypes("number").any(
        axis=None
    )
    header = ["unnamed"] * (layout.width - len(layout.header)) + layout.header
    return table[~is_event], [name or "unnamed" for name in header] + ["unnamed"] * (width + 1)


def _guessed_names(table: pd.DataFrame, preamble: str) -> list[str] | None:
    """Names for a table without a header, where a column is plainly no channel."""
    if "openbci" in preamble.casefold():
        stated = re.search(r"channels\D+(\d+)", preamble)
        channels = [f"EXG Channel {n}" for n in range(int(stated[1]) if stated else 8)]
        return ["index", *channels, *["other"] * table.shape[1]]
    steps = pd.to_numeric(table[0], errors="coerce").diff().dropna()
    if table.notna().any().sum() > 1 and len(steps) > 10 and (steps > 0).mean() > 0.99:
        return ["time", *(f"ch{n}" for n in range(1, table.shape[1]))]
    return None


def _numbers(column: pd.Series, delimiter: str) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = column.astype(str).str.normalize("NFKC").str.strip()
    return pd.to_numeric(text if delimiter == "," else text.str.replace(",", "."), errors="coerce")


def _seconds(column: pd.Series) -> Any:
    numbers = _numbers(column, ";")
    if numbers.count() > len(numbers) / 2:
        return numbers.to_numpy()
    stamps = pd.to_datetime(column, errors="coerce", format="mixed", utc=True)
    return (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy()


def _check_cells(table: pd.DataFrame, numbers: pd.DataFrame, kinds: Any, path: Path) -> None:
    table, numbers = (part.loc[:, kinds == "eeg"] for part in (table, numbers))
    if len(wrong := np.argwhere((table.notna() & numbers.isna()).to_numpy())):
        row, column = wrong[0]
        raise InputError(
            f"Line {table.index[row]} of {path} has {table.iloc[row, column]!r} where a number is "
            "due. Correct or remove that line."
        )
    if numbers.iloc[-1].isna().any() and numbers.iloc[-2:-1].notna().all(axis=None):
        raise InputError(
            f"{path} is cut off in its last line, {table.index[-1]}. Copy the file again, or "
            "remove that line."
        )
