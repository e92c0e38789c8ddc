"""What Spike2, LabChart and Plexon export for MATLAB. Each channel may have a rate of its own."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import cfckit
from cfckit.reading import Samples, choose
from cfckit_builtin.readers._exported import Channel, by_rate
from cfckit_builtin.readers.laboratory import _plexon, _runs
from cfckit_builtin.readers.laboratory._runs import Event

Fields = Mapping[str, Any]
_DAY_OF_1970 = 719529  # as MATLAB counts days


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
            channels[home] = Channel(title, [values], 1 / float(fields["interval"]), unit, start)
        elif np.size(fields.get("times", [])) and "values" not in fields:
            times = np.ravel(fields["times"]).tolist()
            events[source] = list(map(Event, times, _spike2_labels(fields, title, len(times))))
    return by_rate(_chosen(channels, path, variable), _runs.told_apart(events), path)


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
        return _labchart_blocks(arrays, path, variable)
    titles = _rows(arrays.get("titles")) or [
        f"ch{n + 1}" for n in range(len(np.atleast_1d(arrays["datastart"])))
    ]

    def table(key: str, default: float) -> Any:
        given = arrays.get(key, np.full(np.size(arrays["datastart"]), default))
        return np.reshape(given, (len(titles), -1))

    starts, ends = (table(key, -1).astype(int) for key in ("datastart", "dataend"))
    rates, offsets, scales = table("samplerate", 0), table("scaleoffset", 0), table("scaleunits", 1)
    units, which_unit = _rows(arrays.get("unittext")), table("unittextmap", 1).astype(int)
    if ends.max() > arrays["data"].size:
        raise cfckit.InputError(f"{path} holds fewer samples than it lists. Export it again.")
    blocks = np.flatnonzero((starts > 0).any(axis=0))
    seconds = np.where(starts > 0, (ends - starts + 1) / np.maximum(rates, 1e-9), 0).max(axis=0)
    days = np.ravel(arrays.get("blocktimes", np.zeros(len(seconds))))
    dates = [_from_datenum(day) for day in days[blocks]]
    pauses = _runs.pauses_between(dates, seconds[blocks])
    begins = np.full(len(seconds), np.nan)
    begins[blocks] = _runs.starts_of(seconds[blocks], pauses)
    channels = {}
    for row, title in enumerate(_runs.distinct(titles, _numbered(titles))):
        if not len(present := np.flatnonzero(starts[row] > 0)):
            continue
        if len({(rates[row, b], which_unit[row, b]) for b in present}) > 1:
            raise cfckit.InputError(
                f"The blocks of {path.name} differ in the rate or the unit of {title}. Export "
                "them one by one."
            )
        rate, unit = float(rates[row, present[0]]), which_unit[row, present[0]]
        parts = [
            (arrays["data"][starts[row, b] - 1 : ends[row, b]] + offsets[row, b]) * scales[row, b]
            if b in present
            else np.full(round(seconds[b] * rate), np.nan)
            for b in blocks
        ]
        unit_name = units[unit - 1] if 0 < unit <= len(units) else None
        channels[title] = Channel(title, parts, rate, unit_name, begins[blocks])
    events = _comments(arrays, begins)
    return by_rate(_chosen(channels, path, variable), events, path, dates[0], pauses=pauses)


def _numbered(titles: list[str]) -> list[str]:
    return [f"{title}-{number}".lstrip("-") for number, title in enumerate(titles, 1)]


def _from_datenum(days: float) -> datetime | None:
    return datetime(1970, 1, 1) + timedelta(days - _DAY_OF_1970) if days > _DAY_OF_1970 else None


def _comments(arrays: Fields, begins: Any) -> list[Event]:
    """LabChart's rows of channel, block, tick, type and the number of the text."""
    if not np.size(arrays.get("com", [])):
        return []
    texts, ticks = _rows(arrays["comtext"]), np.atleast_1d(arrays["tickrate"])
    sources = defaultdict(list)
    for channel, block, tick, _, text in np.reshape(arrays["com"], (-1, 5)).astype(int):
        if np.isfinite(begin := begins[block - 1]):
            event = Event(begin + tick / ticks[block - 1], texts[text - 1] or "comment")
            sources[f"ch{channel}" if channel > 0 else "all"].append(event)
    return _runs.told_apart(sources)


def _labchart_blocks(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """The older layout: a matrix data_block1 with its ticktimes_block1, and so on."""
    numbers = sorted(
        int(m[1]) for key in arrays if (m := re.fullmatch(r"ticktimes_block(\d+)", key))
    )
    if not numbers or variable in arrays:
        return []
    (rate, titles, units), *others = (_block_layout(arrays, number) for number in numbers)
    if any(abs(other / rate - 1) > 1e-4 or rest != [titles, units] for other, *rest in others):
        raise cfckit.InputError(
            f"The blocks of {path.name} differ in rate, channels or units. Export them one by one."
        )
    blocks = [np.reshape(arrays[f"data_block{n}"], (len(titles), -1)) for n in numbers]
    pauses = np.full(len(others), np.nan)
    begins = _runs.starts_of([block.shape[1] / rate for block in blocks], pauses)
    channels = {
        title: Channel(title, [b[row] for b in blocks], rate, units[row] if units else None, begins)
        for row, title in enumerate(_runs.distinct(titles, _numbered(titles)))
    }
    return by_rate(_chosen(channels, path, variable), [], path, pauses=pauses)


def _block_layout(arrays: Fields, number: int) -> tuple[float, list[str], list[str]]:
    """The rate, the titles and the units."""
    times = np.ravel(arrays[f"ticktimes_block{number}"])
    titles, units = (_rows(arrays.get(f"{key}_block{number}")) for key in ("titles", "units"))
    return (len(times) - 1) / (times[-1] - times[0]), titles, units


def plexon(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A vector in mV for each channel, with its step, and each fragment's time and first sample."""
    names = [key.removesuffix("_ts_step") for key in arrays if key.endswith("_ts_step")]
    channels = {}
    for name in (name for name in names if name in arrays):
        firsts = np.atleast_1d(arrays.get(f"{name}_ind", 1)).astype(int) - 1
        starts = np.ravel(arrays.get(f"{name}_ts", 0))
        if len(starts) != len(firsts):
            raise cfckit.InputError(
                f"{name}_ts and {name}_ind in {path.name} do not list the same fragments, so the "
                "pauses cannot be placed. Export it again, and keep both."
            )
        rate = 1 / float(arrays[f"{name}_ts_step"])
        kind = "input" if _plexon.is_input(name) else "eeg"
        channels[name] = Channel(name, np.split(arrays[name], firsts[1:]), rate, "mV", starts, kind)
    chosen = _chosen(channels, path, variable)
    if variable is None and chosen:
        rows = _plexon.field_potentials([(c.name, c.sfreq) for c in chosen], path, chosen[0].name)
        chosen = [chosen[row] for row in sorted(rows)]
    return by_rate(chosen, [], path)


def _chosen(channels: Mapping[str, Channel], path: Path, variable: str | None) -> list[Channel]:
    if variable is None or not channels:
        return list(channels.values())
    return [channels[choose(channels, variable=variable, path=path)]]


def _rows(text: Any) -> list[str]:
    """The rows of a matrix of characters."""
    return [] if text is None else [str(row).strip() for row in np.atleast_1d(text)]
