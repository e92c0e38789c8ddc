"""Neurodata Without Borders: an ElectricalSeries, with the file's tables of intervals."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers.laboratory import _choices, _disk, _runs
from cfckit_builtin.readers.laboratory._nwb_tables import check_rows, events_in, text
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples

_STAMPS_AT_ONCE = 500_000


def read_nwb(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Neurodata Without Borders: an ElectricalSeries."""
    import h5py
    import pynwb

    with h5py.File(path, "r") as file:
        _check_self_contained(file, path)
        with pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True) as io:
            content = io.read()
            series = _candidates(content)
            name = _choices.chosen(series, _obvious(series), variable, path)
            if variable is None:
                _choices.tell_of_copies(series.keys() - {name}, path)
            stream = _stream(series[name], path)
            events = events_in(content, series[name], stream, path)
            start = content.timestamps_reference_time
    # Files without their true date have one such as 1900, which FIF cannot hold.
    return as_samples([stream], events, path, start if start.year >= 1970 else None)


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
    holders = {name: item.parent.neurodata_type for name, item in series.items()}
    potentials = [name for name in series if holders[name] == "LFP" or "lfp" in name.lower()]
    return potentials or [name for name in series if holders[name] != "FilteredEphys"]


def _stream(series: Any, path: Path) -> Stream:
    count, shape = len(series.electrodes.data), series.data.shape
    check_rows(count, "electrodes", path)
    is_transposed = len(shape) == 2 and shape[0] == count != shape[1]
    n_times, n_channels = shape[::-1] if is_transposed else (*shape, 1)[:2]
    n_stamps = n_times if series.timestamps is None else len(series.timestamps)
    if (n_stamps, count) != (n_times, n_channels):
        raise cfckit.InputError(
            f"{series.name} in {path} has {n_times:,} samples of {n_channels:,} channels, but "
            f"{n_stamps:,} times and {count:,} electrodes. Export it again."
        )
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
        raise cfckit.InputError(f"The timestamps in {path} do not rise. Export it again.")
    rounding = float(np.spacing(stamps[-1])) if stamps.dtype.kind == "f" else 0
    tolerance = max(step / 2, 3 * np.quantile(np.abs(steps - step), 0.9), 2 * rounding)
    runs = _runs.stamped_runs(_pieces(stamps), 1 / step, tolerance, path.name)
    seconds = (runs.ends - runs.starts - step).sum()
    rate = float((runs.sizes - 1).sum() / seconds)
    is_whole = abs(round(rate) / rate - 1) < 1e-6 + len(runs.sizes) * rounding / seconds
    return round(rate) if is_whole else float(f"{rate:.9g}"), runs


def _pieces(stamps: Any) -> Iterator[NDArray[Any]]:
    for start in range(0, len(stamps), _STAMPS_AT_ONCE):
        yield stamps[start : start + _STAMPS_AT_ONCE]


def _channels(region: Any, path: Path) -> list[_choices.Channel]:
    """The standard names no column for labels or for quality, so these are the usual ones."""
    table, rows = region.table, region.data[:]
    check_rows(len(table), "electrodes", path)
    label = next((name for name in ("label", "channel_name") if name in table.colnames), None)
    names = table[label].data[:] if label else [f"ch{number}" for number in table.id.data[:]]
    bad = np.zeros(len(table), bool)
    for column, means_bad in (("bad", True), ("good", False)):
        if column in table.colnames and table[column].data.dtype.kind in "biu":
            bad |= table[column].data[:].astype(bool) == means_bad
    return [_choices.Channel(text(names[row]), "V", is_bad=bool(bad[row])) for row in rows]


NWB = cfckit.Reader(
    "nwb", (".nwb",), read_nwb, needs=("pynwb",), wideband=True, title="an NWB file"
)
