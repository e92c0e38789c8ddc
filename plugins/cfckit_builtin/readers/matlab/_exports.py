"""What Spike2, LabChart and Plexon export for MATLAB. Each channel may have a rate of its own."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._exported import Block, Signal, as_stream, by_rate, chosen, from_blocks
from cfckit_builtin.readers._files import damaged
from cfckit_builtin.readers.laboratory import _plexon, _runs
from cfckit_builtin.readers.laboratory._runs import Event
from cfckit_builtin.readers.laboratory._streams import Channel

Fields = Mapping[str, Any]
_UNIX, _UNIX_DAY = datetime(1970, 1, 1), 719529  # as MATLAB counts days


def spike2(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A structure for each channel. Waveforms have an interval, and events only times."""
    if variable in arrays:
        return []
    homes = [key.removesuffix(".title") for key in arrays if key.endswith(".title")]
    titles = [str(arrays[f"{home}.title"]).strip("[] ") or home for home in homes]
    channels, events = {}, {}
    for home, title, source in zip(homes, titles, _runs.distinct(titles, homes), strict=True):
        fields = {
            key.rpartition(".")[2]: v for key, v in arrays.items() if key.startswith(f"{home}.")
        }
        if "interval" in fields and np.ndim(fields.get("values", 0)) == 1 and "codes" not in fields:
            values = fields["values"]
            if values.dtype.kind == "i":
                values = values * float(fields.get("scale", 1)) + float(fields.get("offset", 0))
            start, unit = float(fields.get("start", 0)), str(fields.get("units"))
            rate = 1 / float(fields["interval"])
            channels[home] = as_stream(Channel(title, unit, "eeg"), rate, [values], start)
        elif np.size(fields.get("times", [])) and "values" not in fields:
            times = np.ravel(fields["times"]).tolist()
            events[source] = list(map(Event, times, _spike2_labels(fields, title, len(times))))
    return by_rate(chosen(channels, variable, path), _runs.told_apart(events), path)


def _spike2_labels(channel: Fields, title: str, count: int) -> list[str]:
    """A text mark's text, a marker's first code, or the title of a channel of pulses."""
    if "codes" not in channel:
        levels = np.ravel(channel.get("level", np.ones(count)))
        return [title if is_high else f"{title} fall" for is_high in levels]
    codes = np.reshape(channel["codes"], (count, -1))[:, 0]
    texts = [row.partition("\0")[0].strip() for row in _rows(channel.get("text"))]
    texts = texts if len(texts) == count else [""] * count
    return [text or str(int(code)) for text, code in zip(texts, codes, strict=True)]


def labchart(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """One vector, with the place in it of each channel's every block."""
    if not {"data", "datastart", "dataend", "samplerate"} <= set(arrays):
        return []
    numbered = [f"ch{n + 1}" for n in range(len(np.atleast_1d(arrays["datastart"])))]
    titles = _titles(arrays.get("titles")) or numbered

    def table(key: str, default: float) -> Any:
        given = arrays.get(key, np.full(np.size(arrays["datastart"]), default))
        return np.reshape(given, (len(titles), -1))

    starts, ends = (table(key, -1).astype(int) for key in ("datastart", "dataend"))
    rates, offsets, scales = table("samplerate", 0), table("scaleoffset", 0), table("scaleunits", 1)
    units, which_unit = dict(enumerate(_rows(arrays.get("unittext")), 1)), table("unittextmap", 1)
    if ends.max() > arrays["data"].size:
        raise damaged(path, "holds fewer samples than it lists")

    def signal(at: tuple[int, int]) -> Signal:
        values = (arrays["data"][starts[at] - 1 : ends[at]] + offsets[at]) * scales[at]
        return Signal(titles[at[0]], float(rates[at]), units.get(which_unit[at]), values)

    days, blocks = np.ravel(arrays.get("blocktimes", np.zeros(starts.shape[1]))), []
    for n in range(starts.shape[1]):
        if signals := {row: signal((row, n)) for row in np.flatnonzero(starts[:, n] > 0).tolist()}:
            date = _UNIX + timedelta(days[n] - _UNIX_DAY) if days[n] > _UNIX_DAY else None
            blocks.append(Block(signals, date, _comments(arrays, n)))
    return from_blocks(blocks, path, variable)


def _comments(arrays: Fields, block: int) -> list[tuple[int, float, str]]:
    """LabChart lists each by its channel, block, tick, type and the number of its text."""
    rows, texts = np.reshape(arrays.get("com", []), (-1, 5)), _rows(arrays.get("comtext"))
    return [
        (channel, tick / np.ravel(arrays["tickrate"])[block], texts[text - 1])
        for channel, _, tick, _, text in rows[rows[:, 1] == block + 1].astype(int)
    ]


def older_labchart(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A matrix data_block1 with its ticktimes_block1, and so on."""
    matches = [re.fullmatch(r"ticktimes_block(\d+)", key) for key in arrays]
    if not any(matches) or variable in arrays:
        return []
    blocks = []
    for n in sorted(int(match[1]) for match in matches if match):
        times, titles = np.ravel(arrays[f"ticktimes_block{n}"]), _titles(arrays[f"titles_block{n}"])
        rate = (len(times) - 1) / (times[-1] - times[0])
        units = _rows(arrays.get(f"units_block{n}"))
        signals = {
            row: Signal(titles[row], rate, units[row] if units else None, values)
            for row, values in enumerate(np.reshape(arrays[f"data_block{n}"], (len(titles), -1)))
        }
        blocks.append(Block(signals))
    return from_blocks(blocks, path, variable)


def _titles(text: Any) -> list[str]:
    titles = _rows(text)
    return _runs.distinct(titles, (f"{title}-{n}".lstrip("-") for n, title in enumerate(titles, 1)))


def plexon(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A vector in mV for each channel, with its step, and each fragment's time and first sample."""
    names = [key.removesuffix("_ts_step") for key in arrays if key.endswith("_ts_step")]
    channels, copies = {}, {}
    for name in (name for name in names if name in arrays):
        firsts = np.atleast_1d(arrays.get(f"{name}_ind", 1)).astype(int) - 1
        starts = np.ravel(arrays.get(f"{name}_ts", 0))
        if len(starts) != len(firsts):
            raise cfckit.InputError(
                f"{name}_ts and {name}_ind in {path.name} do not list the same fragments, so the "
                "pauses cannot be placed. Export it again, and keep both."
            )
        rate = 1 / float(arrays[f"{name}_ts_step"])
        channel = Channel(name, "mV", "input" if _plexon.is_input(name) else "eeg")
        channels[name] = as_stream(channel, rate, np.split(arrays[name], firsts[1:]), starts)
        copies[name] = _plexon.as_copy(name, rate)
    if variable is None and channels:
        kept = _plexon.field_potentials(list(copies.values()), path, next(iter(channels)))
        channels = {name: stream for name, stream in channels.items() if copies[name] in kept}
    return by_rate(chosen(channels, variable, path), [], path)


def _rows(text: Any) -> list[str]:
    """The rows of a matrix of characters."""
    return [] if text is None else [str(row).strip() for row in np.atleast_1d(text)]


LAYOUTS = (spike2, labchart, older_labchart, plexon)
