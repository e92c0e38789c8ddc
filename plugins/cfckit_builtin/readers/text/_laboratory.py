"""The text exports of LabChart, and those of Spike2 that list one channel after another."""

import itertools
import re
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd

from cfckit.reading import Samples
from cfckit_builtin._shared import Array
from cfckit_builtin.readers._exported import Block, Signal, as_stream, by_rate, from_blocks
from cfckit_builtin.readers._files import damaged
from cfckit_builtin.readers.laboratory._streams import Channel
from cfckit_builtin.readers.text._tables import (
    NUMBER,
    Layout,
    as_numbers,
    cells,
    check_cells,
    check_last_line,
    table_of,
)

_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}


def is_export(lines: list[str]) -> bool:
    first = next((line for line in lines[:10] if line.strip()), "")
    return bool(re.match(r'Interval=\t|"INFORMATION"', first))


def samples_in(lines: list[str], path: Path) -> list[Samples]:
    check_last_line(lines, "\t", path)
    if not any(line.startswith("Interval=") for line in lines[:10]):
        return _spike2(lines, path)
    sections = _sections(lines, "Interval=")
    return from_blocks([_labchart_block(lines, section, path) for section in sections], path)


def _sections(lines: list[str], opening: str) -> list[range]:
    starts = [number for number, line in enumerate(lines) if line.startswith(opening)]
    return [range(*ends) for ends in itertools.pairwise([*starts, len(lines)])]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _numbers(lines: list[str], rows: range, width: int, last: int, path: Path) -> Array:
    """The `last` of `width` columns in these lines, with shape (last, n_times)."""
    table, _, _ = table_of(lines[rows.start : rows.stop], Layout("\t", 0, width, None, None))
    table = table.set_axis(table.index + rows.start)[list(range(width - last, width))]
    numbers = pd.DataFrame({column: as_numbers(table[column], "\t") for column in table})
    check_cells(table, numbers, path, in_rows=False)
    return numbers.to_numpy().T


def _labchart_block(lines: list[str], section: range, path: Path) -> Block:
    """Lines such as ``ChannelTitle=`` stand above the samples. Comments follow a #."""
    top = list(itertools.takewhile(lambda n: re.match(r"\w+=|\s*$", lines[n]), section))
    facts = {row[0]: row[1:] for row in (cells(lines[n].rstrip(), "\t") for n in top)}
    rows, comments = section[len(top) :], []
    step, _, unit = facts["Interval="][0].partition(" ")
    rate = 1 / (_number(step) * _SECONDS[unit or "s"])
    for position, number in enumerate(n for n in rows if lines[n].strip()):
        if "#" in lines[number]:
            values, _, comment = lines[number].partition("#")
            mark, _, text = comment.partition(" ")
            comments.append((int(mark) if mark.isdecimal() else 0, position / rate, text.strip()))
            lines[number] = values.rstrip()
    first_row = cells(lines[rows.start].rstrip(), "\t")
    width = len(first_row)
    titles = facts.get("ChannelTitle=") or [f"ch{n}" for n in range(1, width)]
    ranges = [text.rpartition(" ")[2] for text in facts.get("Range=", [""] * len(titles))]
    named = zip(facts.get("UnitName=", ranges), ranges, strict=True)
    units = [stated.strip("*") or other for stated, other in named]
    columns = enumerate(_numbers(lines, rows, width, len(titles), path))
    signals = {n: Signal(titles[n], rate, units[n], column) for n, column in columns}
    return Block(signals, _block_date(facts, first_row[: width - len(titles)]), comments)


def _block_date(facts: dict[str, list[str]], first_times: list[str]) -> datetime | None:
    """When a block of LabChart began, if its times show that it was exported from its start."""
    days = facts.get("ExcelDateTime=")
    if not (days and first_times and re.fullmatch(r"0([.,]0*)?", first_times[0].strip())):
        return None
    return datetime(1899, 12, 30) + timedelta(_number(days[0]))


def _spike2(lines: list[str], path: Path) -> list[Samples]:
    """A summary, and then each channel. A waveform's every segment has a line ``"START"``."""
    sections = _sections(lines, '"CHANNEL"')
    delimiter = lines[sections[0].start][len('"CHANNEL"')] if sections else "\t"
    summary = [cells(line, delimiter) for line in lines[: sections[0].start if sections else 0]]
    waves = {row[0]: row for row in summary if row[1:2] in (["Waveform"], ["RealWave"])}
    channels = []
    for section in sections:
        if not (row := waves.pop(cells(lines[section.start], delimiter)[1], None)):
            continue
        text = lines[section.start : section.stop]
        segments = _sections(text, '"START"')
        blocks = []
        for segment in segments:
            first, last = (
                next(n for n in order if text[n].strip() and text[n][0] != '"')
                for order in (segment, reversed(segment))
            )
            rows = range(section.start + first, section.start + last + 1)
            blocks.append(_numbers(lines, rows, 1, 1, path)[0])
        starts = [_number(cells(text[segment.start], delimiter)[1]) for segment in segments]
        # The summary has the rate that was asked for, and then the true one.
        rate = _number([cell for cell in row[4:6] if NUMBER.fullmatch(cell)][-1])
        channels.append(as_stream(Channel(row[2], row[3], "eeg"), rate, blocks, starts))
    seconds = [channel.runs.sizes.sum() / channel.rate for channel in channels]
    if waves or (seconds and seconds[-1] < 0.99 * max(seconds) - 1 / channels[-1].rate):
        raise damaged(path, "ends before the channels that its summary lists are whole")
    return by_rate(channels, [], path)
