"""Neurodata Without Borders: an ElectricalSeries, the file's tables of intervals, and its units."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples, check_memory
from cfckit_builtin.readers._files import damaged, warn
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._runs import Event, as_annotations
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples

_STAMPS_AT_ONCE = 500_000
_MOST_ROWS = 1_000_000  # of a table
_LABELS = {"trials": "trial", "epochs": "epoch"}
_TIMES = {"start_time", "stop_time", "timestamp", "duration"}
# The standard names no column for the condition. Of these usual ones, the first that exists counts.
_CONDITIONS = (
    *("condition", "condition_name", "trial_type", "stimulus_name", "stim_name"),
    *("label", "state", "annotation"),
)


def read_nwb(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Neurodata Without Borders: an ElectricalSeries."""
    with _opened(path) as content:
        series = _candidates(content)
        name = _streams.choose_stream(series, _obvious(series), variable, path)
        if variable is None:
            _streams.tell_of_copies(series.keys() - {name}, path)
        stream = _stream(series[name], path)
        events = _events_in(content, series[name], stream, path)
        start = content.timestamps_reference_time
    # Files without their true date have one such as 1900, which FIF cannot hold.
    return as_samples([stream], events, path, start if start.year >= 1970 else None)


def read_units(path: Path, *, variable: str | None = None) -> pd.DataFrame:
    """The spikes that the units fired while the ElectricalSeries was being recorded."""
    with _opened(path) as content:
        units = content.units
        if units is None or "spike_times" not in units.colnames:
            raise cfckit.InputError(
                f"{path.name} has no units with spike times. Give a file that has."
            )
        _check_rows(len(units), "units", path)
        series = _candidates(content)
        stream = _stream(
            series[_streams.choose_stream(series, _obvious(series), variable, path)], path
        )
        spikes = units["spike_times"]
        check_memory(
            40 * len(spikes.target.data), f"The spikes of {path.name}", "Export fewer units."
        )
        counts = np.diff(spikes.data[:].astype(np.int64), prepend=0)
        numbers, times = units.id.data[:], np.asarray(spikes.target.data[:], float)
    onsets, is_recorded = _runs.in_signal(times, stream.runs, stream.rate)
    owners = pd.Categorical(np.repeat(numbers, counts), np.unique(numbers))
    return pd.DataFrame({"onset": onsets, "unit": owners})[is_recorded]


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py
    import pynwb

    with h5py.File(path, "r") as file:
        _check_self_contained(file, path)
        with pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True) as io:
            yield io.read()


def _check_self_contained(file: Any, path: Path) -> None:
    """HDF5 has three ways to name other files, any of which it would open unasked."""
    import h5py

    waiting, seen = [file["/"]], set()
    while waiting:
        group = waiting.pop()
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.SoftLink):
                continue
            item = group[name] if isinstance(link, h5py.HardLink) else None
            if item is None or (
                isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
            ):
                raise cfckit.InputError(
                    f"{path} keeps {name} in another file, and such links are not followed. Export "
                    "it as one file, in pynwb with write_args={'link_data': False}."
                )
            if isinstance(item, h5py.Group) and item not in seen:
                seen.add(item)
                waiting.append(item)


def _candidates(content: Any) -> dict[str, Any]:
    """The continuous series by their names, or by their paths where names repeat."""
    from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

    tops = [*content.acquisition.values(), *content.processing.values()]
    found = [
        item
        for top in tops
        for item in top.all_children()
        if isinstance(item, ElectricalSeries) and not isinstance(item, SpikeEventSeries)
        if item.data.ndim <= 2 and item.data.size
    ]
    is_unique = len({item.name for item in found}) == len(found)
    return {item.name if is_unique else item.data.parent.name[1:]: item for item in found}


def _obvious(series: dict[str, Any]) -> list[str]:
    """Field potentials. A FilteredEphys holds a narrow band, which is no use for coupling."""
    parents = {name: item.parent.neurodata_type for name, item in series.items()}
    potentials = [name for name in series if parents[name] == "LFP" or "lfp" in name.lower()]
    return potentials or [name for name in series if parents[name] != "FilteredEphys"]


def _stream(series: Any, path: Path) -> Stream:
    count, shape = len(series.electrodes.data), series.data.shape
    _check_rows(count, "electrodes", path)
    is_transposed = len(shape) == 2 and shape[0] == count != shape[1]
    n_times, n_channels = shape[::-1] if is_transposed else (*shape, 1)[:2]
    n_stamps = n_times if series.timestamps is None else len(series.timestamps)
    if (n_stamps, count) != (n_times, n_channels):
        held = f"{n_times:,} samples of {n_channels:,} channels in {series.name}"
        raise damaged(path, f"has {held}, but {n_stamps:,} times and {count:,} electrodes")
    if series.timestamps is None:
        rate = float(series.rate)
        runs = _runs.steady_runs(series.starting_time or 0, n_times, rate)
    else:
        rate, runs = _clock(series.timestamps, path)
    factors = 1 if series.channel_conversion is None else series.channel_conversion[:count]
    gains = float(series.conversion) * np.asarray(factors, float)
    source = _disk.scaled(_source(path, series.data.name, is_transposed), gains, series.offset)
    return Stream(_channels(series.electrodes, path), rate, runs, source)


def _source(path: Path, name: str, is_transposed: bool) -> _disk.Source:
    import h5py

    def read(start: int, stop: int) -> NDArray[Any]:
        with h5py.File(path, "r") as file:
            data = file[name]
            return data[:, start:stop] if is_transposed else np.atleast_2d(data[start:stop].T)

    return read


def _clock(stamps: Any, path: Path) -> tuple[float, _runs.Runs]:
    """The rate between the pauses, and the runs."""
    steps = np.diff(np.asarray(stamps[:_STAMPS_AT_ONCE], float))
    if not len(steps) or not (step := float(np.median(steps))) > 0:
        raise damaged(path, "has timestamps that do not rise")
    rounding = float(np.spacing(stamps[-1])) if stamps.dtype.kind == "f" else 0
    tolerance = max(step / 2, 3 * np.quantile(np.abs(steps - step), 0.9), 2 * rounding)
    pieces = (stamps[at : at + _STAMPS_AT_ONCE] for at in range(0, len(stamps), _STAMPS_AT_ONCE))
    runs = _runs.stamped_runs(pieces, 1 / step, tolerance / step, path)
    seconds = (runs.ends - runs.starts - step).sum()
    rate = float((runs.sizes - 1).sum() / seconds)
    is_whole = abs(round(rate) / rate - 1) < 1e-6 + len(runs.sizes) * rounding / seconds
    return round(rate) if is_whole else float(f"{rate:.9g}"), runs


def _channels(region: Any, path: Path) -> list[Channel]:
    """The standard names no column for labels or for quality, so these are the usual ones."""
    table, rows = region.table, region.data[:]
    _check_rows(len(table), "electrodes", path)
    label = next((name for name in ("label", "channel_name") if name in table.colnames), None)
    names = table[label].data[:] if label else [f"ch{number}" for number in table.id.data[:]]
    bad = np.zeros(len(table), bool)
    for column, means_bad in (("bad", True), ("good", False)):
        if column in table.colnames and table[column].data.dtype.kind in "biu":
            bad |= table[column].data[:].astype(bool) == means_bad
    return [Channel(_text(names[row]), "V", is_bad=bool(bad[row])) for row in rows]


def _check_rows(count: int, table: str, path: Path) -> None:
    if count > _MOST_ROWS:
        raise cfckit.InputError(f"{path} claims {count:,} {table}. Export it again, with fewer.")


def _text(value: Any) -> str:
    return _disk.text_of(value) if isinstance(value, bytes) else str(value)


def _events_in(content: Any, series: Any, stream: Stream, path: Path) -> list[Event]:
    """The rows of all tables, for the `series` that was opened as `stream`."""
    from pynwb.epoch import TimeIntervals

    tables, invalid = [], []
    for table in content.all_children():
        if isinstance(table, TimeIntervals) or type(table).__name__ == "EventsTable":
            _check_rows(len(table), table.name, path)
            if table.name == "invalid_times":
                invalid += _invalid_times(table, series)
            elif len(table):
                tables.append((_LABELS.get(table.name, table.name), _placeable(table, stream)))
    users = Counter(label for _, rows in tables for label in {row.label for row in rows})
    return invalid + [
        row._replace(label=f"{name}/{row.label}")
        if users[row.label] > 1 and row.label.split("/")[0] != name
        else row
        for name, rows in tables
        for row in rows
    ]


def _rows(table: Any) -> list[Event]:
    """Each is named after the table and its condition, or its tags, or else after the table."""
    columns, name = _scalar_columns(table), _LABELS.get(table.name, table.name)
    starts = columns["start_time" if "start_time" in columns else "timestamp"].astype(float)
    lengths = (
        columns["stop_time"] - starts if "stop_time" in columns else columns.get("duration", 0)
    )
    durations = np.broadcast_to(np.fmax(lengths, 0), len(table))
    extras = cfckit.reading.as_extras(columns)
    by_spelling = {column.lower(): column for column in columns}
    condition = next((by_spelling[known] for known in _CONDITIONS if known in by_spelling), "")
    tags = table["tags"][:] if "tags" in table.colnames else [()] * len(table)
    has_extras, rows = not _TIMES.issuperset(columns), []
    for start, duration, row_tags, facts in zip(starts, durations, tags, extras, strict=True):
        value = "" if facts.get(condition) is None else facts[condition]
        tag = f"{value:.10g}" if isinstance(value, float) else str(value).strip()
        parts = [name, tag] if tag else []
        parts += map(_text, np.atleast_1d(row_tags))
        label = "/".join(dict.fromkeys(filter(None, parts))) or name
        rows.append(Event(start, label, duration, facts if has_extras else None))
    return rows


def _scalar_columns(table: Any) -> pd.DataFrame:
    """The columns with one number or text in each row, and no list, array or link."""
    from pynwb.core import DynamicTableRegion, VectorIndex

    columns = {}
    for name in table.colnames:
        column = table[name]
        if isinstance(column, VectorIndex) or len(column.data.shape) != 1:
            continue
        values = column.data[:] if isinstance(column, DynamicTableRegion) else column[:]
        if all(isinstance(value, str | bytes | np.number | np.bool_) for value in values):
            columns[name] = [_text(v) if isinstance(v, bytes) else v for v in values]
    return pd.DataFrame(columns)


def _placeable(table: Any, stream: Stream) -> list[Event]:
    """The rows that have a time. The user hears of all that do not come out as they are listed."""
    rows = [row for row in _rows(table) if np.isfinite(row.time)]
    instants = [row._replace(duration=0) for row in rows]
    kept, in_place = (
        len(as_annotations(events, stream.runs, stream.rate) or ()) for events in (rows, instants)
    )
    if kept < len(table):
        warn(
            f"{len(table) - kept} of the {len(table)} rows of the table {table.name} were left "
            "out, because they have no start, or the signal was not being recorded at their time."
        )
    if in_place < kept and table.name != "epochs":
        warn(
            f"{kept - in_place} of the {len(table)} rows of the table {table.name} begin while the "
            "signal was not being recorded. They are marked from the next sample on, so leave "
            "them out of whatever is locked to their onsets."
        )
    return rows


def _invalid_times(table: Any, series: Any) -> list[Event]:
    """A row that names the series it is about says nothing of other electrodes."""
    if not len(table):
        return []
    rows, electrodes = _rows(table), set(series.electrodes.data[:])
    links = table["timeseries"][:] if "timeseries" in table.colnames else [()] * len(rows)
    if untimed := sum(not np.isfinite(row.time) for row in rows):
        warn(f"{untimed} rows of the table invalid_times have no start, and were left out.")
    return [
        row._replace(label="BAD_invalid")
        for row, linked in zip(rows, links, strict=True)
        if np.isfinite(row.time)
        if not len(linked) or any(electrodes & _electrodes_of(link[2]) for link in linked)
    ]


def _electrodes_of(series: Any) -> set[int]:
    return set(series.electrodes.data[:]) if hasattr(series, "electrodes") else set()


NWB = cfckit.Reader(
    "nwb",
    (".nwb",),
    read_nwb,
    needs=("pynwb",),
    wideband=True,
    events=read_units,
    title="an NWB file",
)
