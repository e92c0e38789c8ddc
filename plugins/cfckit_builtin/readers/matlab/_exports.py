"""What Spike2, LabChart and Plexon export for MATLAB. Each channel may have a rate of its own."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

import cfckit
from cfckit.reading import Samples, choose
from cfckit_builtin.readers._channels import Channel, by_rate

Fields = Mapping[str, Any]


def spike2(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A structure for each channel. Waveforms have an interval, and events only times."""
    homes = [key.removesuffix(".title") for key in arrays if key.endswith(".title")]
    channels = {}
    events: list[tuple[float, str]] = []
    for home in homes:
        own = {key.rpartition(".")[2]: v for key, v in arrays.items() if key.startswith(f"{home}.")}
        title = str(own["title"]).strip("[] ") or home
        if "interval" in own and np.ndim(own.get("values", 0)) == 1 and "codes" not in own:
            values = own["values"]
            if values.dtype.kind == "i":
                values = values * own.get("scale", 1) + own.get("offset", 0)
            start, unit = float(own.get("start", 0)), str(own.get("units"))
            channels[home] = Channel(title, [values], 1 / float(own["interval"]), unit, start)
        elif "times" in own and "values" not in own:
            times = np.ravel(own["times"])
            codes = (
                np.reshape(own["codes"], (len(times), -1))
                if "codes" in own and len(times)
                else None
            )
            texts = [title] * len(times) if codes is None else codes[:, 0].astype(int).astype(str)
            events += zip(times.tolist(), texts, strict=True)
    if variable in arrays:
        return []
    chosen = _chosen(channels, path, variable)
    return _with_events(by_rate(chosen), events, max((c.start for c in chosen), default=0))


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
    channels = {}
    for row, title in enumerate(titles):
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
        channels[title] = Channel(title, parts, rate, units[unit - 1] if units else None)
    return _with_events(by_rate(_chosen(channels, path, variable)), _comments(arrays, seconds), 0)


def _comments(arrays: Fields, seconds: Any) -> list[tuple[float, str]]:
    """LabChart's rows of channel, block, tick, type and the number of the text."""
    if not np.size(arrays.get("com", [])):
        return []
    texts, ticks = _rows(arrays["comtext"]), np.atleast_1d(arrays["tickrate"])
    before = np.cumsum(seconds) - seconds
    return [
        (before[block - 1] + tick / ticks[block - 1], texts[text - 1])
        for _, block, tick, _, text in np.reshape(arrays["com"], (-1, 5)).astype(int)
    ]


def _labchart_blocks(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """The older layout: a matrix data_block1 with its ticktimes_block1, and so on."""
    numbers = sorted(
        int(m[1]) for key in arrays if (m := re.fullmatch(r"ticktimes_block(\d+)", key))
    )
    if not numbers or variable in arrays:
        return []
    times, first = np.ravel(arrays[f"ticktimes_block{numbers[0]}"]), numbers[0]
    titles, units = (_rows(arrays.get(f"{key}_block{first}")) for key in ("titles", "units"))
    blocks = [np.reshape(arrays[f"data_block{n}"], (len(titles), -1)) for n in numbers]
    rate = (len(times) - 1) / (times[-1] - times[0])
    channels = {
        title: Channel(title, [block[row] for block in blocks], rate, units[row] if units else None)
        for row, title in enumerate(titles)
    }
    return by_rate(_chosen(channels, path, variable))


def plexon(arrays: Fields, path: Path, variable: str | None) -> list[Samples]:
    """A vector in mV for each channel, with its step and the first sample of each fragment."""
    names = [key.removesuffix("_ts_step") for key in arrays if key.endswith("_ts_step")]
    channels = {}
    for name in (name for name in names if name in arrays):
        firsts = np.atleast_1d(arrays.get(f"{name}_ind", 1)).astype(int) - 1
        start = float(np.ravel(arrays.get(f"{name}_ts", 0))[0])
        rate = 1 / float(arrays[f"{name}_ts_step"])
        channels[name] = Channel(name, np.split(arrays[name], firsts[1:]), rate, "mV", start)
    # Beside the field potentials, the wide-band and spike signals are the same electrodes again.
    if variable is None and any(name.startswith("FP") for name in channels):
        channels = {n: c for n, c in channels.items() if not re.fullmatch(r"(WB|SPKC)\d+", n)}
    return by_rate(_chosen(channels, path, variable))


def _chosen(channels: Mapping[str, Channel], path: Path, variable: str | None) -> list[Channel]:
    if variable is None or not channels:
        return list(channels.values())
    return [channels[choose(channels, variable=variable, path=path)]]


def _with_events(parts: list[Samples], events: list[Any], start: float) -> list[Samples]:
    if not events:
        return parts
    marks = mne.Annotations([time - start for time, _ in events], 0, [str(t) for _, t in events])
    return [dataclasses.replace(part, annotations=marks) for part in parts]


def _rows(text: Any) -> list[str]:
    """The rows of a matrix of characters."""
    return [] if text is None else [str(row).strip() for row in np.atleast_1d(text)]
