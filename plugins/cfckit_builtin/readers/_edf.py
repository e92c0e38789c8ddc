"""EDF, BDF and GDF, and the faults in them that MNE passes over."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

import cfckit
from cfckit_builtin.readers._files import in_lower_case, loaded, with_lower_case_suffix

_SCALED_BY_MNE = ("uV", "µV", "mV")  # it takes any other unit for volts
_SCALES = {"uv": 1e-6, "μv": 1e-6, "microv": 1e-6, "mv": 1e-3, "milliv": 1e-3, "nv": 1e-9}


class _Header(NamedTuple):
    n_records: float
    seconds: float  # of one record
    has_gaps: bool
    width: int  # bytes of one sample
    labels: list[str]
    units: list[str]
    sizes: list[int]  # each signal's samples in one record

    @property
    def is_text(self) -> list[bool]:
        return ["DF Annotations" in label for label in self.labels]

    @property
    def start(self) -> int:
        return 256 * (len(self.labels) + 1)

    @property
    def record(self) -> int:
        return self.width * sum(self.sizes)


def read_edf(path: Path) -> list[Any]:
    """A Raw for each run of channels at one rate. MNE would bring all to the highest."""
    header = _header(path)
    _check(header, path)
    signals = [n for n, is_text in enumerate(header.is_text) if not is_text]
    whole = _opened(path, header)
    names, units = whole.ch_names, [header.units[n] for n in signals]
    by_name = cfckit.reading.channel_types(names)
    by_unit = cfckit.reading.channel_types(names, units=units)
    gauges = [name for name, a, b in zip(names, by_name, by_unit, strict=True) if a != b]
    sizes = dict(zip(names, (header.sizes[n] for n in signals), strict=True))
    runs = [list(run) for _, run in itertools.groupby(names, sizes.get)]
    gaps, parts = _gaps(header, path), []
    marks = _marks_without_gaps(path, gaps) if gaps else whole.annotations
    scales = {
        name: _SCALES.get(unit.casefold(), 1)
        for name, unit in zip(names, units, strict=True)
        if unit not in _SCALED_BY_MNE
    }
    for run in runs:
        others = [name for name in names if name not in run]
        raw = _opened(path, header, exclude=others, exclude_after_unique=True) if others else whole
        raw.set_channel_types({name: "misc" for name in run if name in gauges})
        for name, kind in zip(run, raw.get_channel_types(), strict=True):
            if scales.get(name, 1) != 1 and kind != "stim":
                loaded(raw, path).apply_function(_scaled, [name], by=scales[name])
        parts.append(raw.set_annotations(_marks_of(run, marks), emit_warning=False))
    return parts


def _scaled(values: Any, by: float) -> Any:
    return values * by


def _marks_of(names: list[str], marks: mne.Annotations) -> mne.Annotations:
    """Those that concern all channels, or some of these."""
    own = [[name for name in named if name in names] for named in marks.ch_names]
    kept = [n for n, named in enumerate(marks.ch_names) if own[n] or not named]
    return mne.Annotations(
        marks.onset[kept],
        marks.duration[kept],
        marks.description[kept],
        ch_names=[own[n] for n in kept],
    )


def _opened(path: Path, header: _Header, **options: Any) -> Any:
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    try:
        return read(path, **options)
    except Exception as error:  # MNE raises a plain Exception
        if "encoding" not in str(error):
            raise
        return read(path, encoding="latin-1", **options)


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(256)
        is_bdf, count = head[:1] == b"\xff", head[252:].strip(b" \0")
        if len(head) < 256 or is_bdf != (path.suffix.lower() == ".bdf") or not count.isdigit():
            raise cfckit.InputError(
                f"{path} does not begin like {path.suffix[1:].upper()}. Check that the file is "
                "whole, and that its suffix matches its format."
            )
        fields = file.read(256 * int(count))

    def column(offset: int, width: int) -> list[str]:
        cells = (fields[offset * int(count) + width * n :][:width] for n in range(int(count)))
        return [cell.strip(b" \0").decode("latin-1") for cell in cells]

    return _Header(
        n_records=float(head[236:244].strip(b" \0")),
        seconds=float(head[244:252].strip(b" \0")),
        has_gaps=head[193:197] == b"DF+D",
        width=2 + is_bdf,
        labels=column(0, 16),
        units=column(96, 8),
        sizes=[int(cell or 0) for cell in column(216, 8)],
    )


def _check(header: _Header, path: Path) -> None:
    if all(header.is_text):
        raise cfckit.InputError(
            f"{path} holds only annotations, and no signal. Give the recording that it "
            "describes, and this file as annotations."
        )
    if path.stat().st_size < header.start + max(header.n_records, 1) * header.record:
        raise cfckit.InputError(
            f"The header of {path} claims {header.n_records * header.seconds:g} s, more than the "
            "file holds. Copy or export the recording again."
        )


def _gaps(header: _Header, path: Path) -> list[tuple[float, float]]:
    """For EDF+D, each gap's place among the samples and its length, in seconds."""
    if not header.has_gaps or not any(header.is_text):
        return []
    offset, onsets = header.width * sum(header.sizes[: header.is_text.index(True)]), []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - header.start) // header.record):
            file.seek(header.start + record * header.record + offset)
            onsets.append(float(file.read(40).partition(b"\x14")[0]))
    gaps = np.diff(onsets) - header.seconds
    return [((n + 1) * header.seconds, gaps[n]) for n in np.flatnonzero(np.abs(gaps) > 1e-3)]


def _marks_without_gaps(path: Path, gaps: list[tuple[float, float]]) -> mne.Annotations:
    """MNE joins the records of EDF+D, and leaves its annotations on the clock that has the gaps."""
    with with_lower_case_suffix(path) as readable:
        try:
            marks = mne.read_annotations(readable)
        except Exception:  # as in _opened
            marks = mne.read_annotations(readable, encoding="latin-1")
    begin, end = marks.onset.copy(), marks.onset + marks.duration
    for place, length in gaps:
        for times in (begin, end):
            times[times > place] = np.maximum(place, times[times > place] - length)
    moved = mne.Annotations(begin, end - begin, marks.description, ch_names=marks.ch_names)
    moved.append([place for place, _ in gaps], 0, "EDGE boundary")
    return moved


READERS = [
    cfckit.Reader(
        "edf",
        (".edf", ".bdf"),
        read_edf,
        aliases=("bdf",),
        title="EDF or BDF",
        description="EDF, EDF+ and BioSemi's BDF, with gaps and with each channel's own rate.",
    ),
    cfckit.Reader(
        "gdf",
        (".gdf",),
        lambda path: in_lower_case(mne.io.read_raw_gdf, path),
        title="GDF",
        description="The General Data Format of BioSig.",
    ),
]
