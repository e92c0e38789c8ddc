"""EDF, BDF and GDF, and the faults in them that MNE passes over."""

import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

import cfckit
from cfckit.reading import as_text, edf_annotations, mark_pauses, note_passbands, unit_scale
from cfckit_builtin._shared import Array
from cfckit_builtin.readers._files import in_lower_case, loaded, not_like, warn

_SCALED_BY_MNE = (b"uV", b"\xb5V", b"\x83\xcaV", b"mV")  # it takes any other unit for volts
_FILTER = r"{}F?\W*?(\d*[.,]?\d+) ?([km]?hz|s)?"
_HERTZ = {"khz": 1e3, "mhz": 1e-3}


class _Header(NamedTuple):
    n_records: float
    seconds: float  # of one record
    has_gaps: bool
    width: int  # bytes of one sample
    labels: list[str]
    units: list[bytes]
    filters: list[str]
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
    whole = _opened(path, header)
    names, signals = whole.ch_names, [n for n, is_text in enumerate(header.is_text) if not is_text]
    places = dict(zip(names, signals, strict=True))
    gauges = _gauges(names, [header.units[n] for n in signals])
    runs = [list(run) for _, run in itertools.groupby(names, lambda n: header.sizes[places[n]])]
    (pauses, lengths), parts = _pauses(header, path), []
    annot = _annotations(path, whole, pauses, lengths)
    for run in runs:
        others = [name for name in names if name not in run]
        raw = _opened(path, header, exclude=others, exclude_after_unique=True) if others else whole
        raw.set_channel_types({name: "misc" for name in run if name in gauges})
        for name, kind in zip(run, raw.get_channel_types(), strict=True):
            scale = _scale(header.units[places[name]]) or 1
            if scale != 1 and kind != "stim":
                loaded(raw, path).apply_function(_scaled, [name], by=scale)
        raw.set_annotations(_annotations_of(run, annot), emit_warning=False)
        mark_pauses(raw, places=pauses, seconds=lengths)
        note_passbands(raw, passbands=[_passband(header.filters[places[name]]) for name in run])
        parts.append(raw)
    return parts


def _scale(unit: bytes) -> float | None:
    """What is left to apply to MNE's values, if the unit is known."""
    return 1 if unit in _SCALED_BY_MNE else unit_scale(as_text(unit))


def _gauges(names: list[str], units: list[bytes]) -> list[str]:
    """The channels that only their unit shows to be no EEG. Unknown units of EEG get a warning."""
    by_name = cfckit.reading.channel_types(names)
    by_unit = cfckit.reading.channel_types(names, units=list(map(as_text, units)))
    of_eeg = [unit for unit, kind in zip(units, by_unit, strict=True) if kind == "eeg"]
    if strange := sorted(unit for unit in of_eeg if unit and not _scale(unit)):
        warn(f"The unit {as_text(strange[0])!r} is not known, and was taken for volts.")
    return [name for name, a, b in zip(names, by_name, by_unit, strict=True) if a != b]


def _passband(filters: str) -> tuple[float, float]:
    """The passband in text such as ``HP:0.3Hz LP:70Hz``. Seconds are a time constant."""

    def edge(name: str) -> float:
        if not (stated := re.search(_FILTER.format(name), filters, re.IGNORECASE)):
            return 0
        value, unit = float(stated[1].replace(",", ".")), (stated[2] or "").lower()
        return 1 / (2 * np.pi * value) if unit == "s" and value else value * _HERTZ.get(unit, 1)

    return _sound(edge("HP"), edge("LP"))


def _sound(low: float, high: float) -> tuple[float, float]:
    """Edges that are missing, or the wrong way round, say nothing."""
    high = high or np.inf
    return (low, high) if low < high else (0, np.inf)


def _scaled(values: Any, by: float) -> Any:
    """MNE inspects the function that it applies, which a ufunc of an older NumPy does not allow."""
    return values * by


def _annotations_of(names: list[str], annot: mne.Annotations) -> mne.Annotations:
    """The annotations that concern all channels, or some of these."""
    shared = [[name for name in named if name in names] for named in annot.ch_names]
    kept = [n for n, named in enumerate(annot.ch_names) if shared[n] or not named]
    return mne.Annotations(
        annot.onset[kept],
        annot.duration[kept],
        annot.description[kept],
        ch_names=[shared[n] for n in kept],
    )


def _opened(path: Path, header: _Header, **options: Any) -> Any:
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    return read(path, encoding="latin-1", **options)  # which keeps every byte


def _header(path: Path) -> _Header:
    with path.open("rb") as file:
        head = file.read(256)
        is_bdf, count = head[:1] == b"\xff", head[252:].strip(b" \0")
        if len(head) < 256 or is_bdf != (path.suffix.lower() == ".bdf") or not count.isdigit():
            raise not_like(path, path.suffix[1:].upper())
        fields = file.read(256 * int(count))

    def column(offset: int, width: int) -> list[bytes]:
        cells = (fields[offset * int(count) + width * n :][:width] for n in range(int(count)))
        return [cell.strip(b" \0") for cell in cells]

    return _Header(
        n_records=float(head[236:244].strip(b" \0")),
        seconds=float(head[244:252].strip(b" \0")),
        has_gaps=head[193:197] == b"DF+D",
        width=2 + is_bdf,
        labels=list(map(as_text, column(0, 16))),
        units=column(96, 8),
        filters=list(map(as_text, column(136, 80))),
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


def _pauses(header: _Header, path: Path) -> tuple[Array, Array]:
    """For EDF+D, each pause's place among the samples, and its length, in seconds."""
    if not header.has_gaps or not any(header.is_text):
        return np.empty(0), np.empty(0)
    offset, onsets = header.width * sum(header.sizes[: header.is_text.index(True)]), []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - header.start) // header.record):
            file.seek(header.start + record * header.record + offset)
            onsets.append(float(file.read(40).partition(b"\x14")[0]))
    gaps = np.diff(onsets) - header.seconds
    records = np.flatnonzero(np.abs(gaps) > 1e-3)
    return (records + 1) * header.seconds, gaps[records]


def _annotations(path: Path, whole: Any, pauses: Array, lengths: Array) -> mne.Annotations:
    """MNE joins the records of EDF+D, and leaves its annotations on the clock that has the gaps."""
    if len(pauses):
        return edf_annotations(path, places=pauses, seconds=lengths)
    annot = whole.annotations
    texts = {text: as_text(text.encode("latin-1")) for text in set(annot.description)}
    return annot.copy().rename(texts)


def read_gdf(path: Path) -> Any:
    """The General Data Format of BioSig."""
    raw = in_lower_case(mne.io.read_raw_gdf, path)
    stated = raw._raw_extras[0]  # MNE gives the Info the strictest filter of any channel
    edges = [stated.get(key, ()) for key in ("highpass", "lowpass")]
    if all(len(side) == len(raw.ch_names) for side in edges):
        numbers = [[float(e) if re.fullmatch(r"[\d.]+", str(e)) else 0 for e in s] for s in edges]
        note_passbands(raw, passbands=list(map(_sound, *numbers)))
    return raw


READERS = [
    cfckit.Reader(
        "edf",
        (".edf", ".bdf"),
        read_edf,
        aliases=("bdf",),
        title="EDF or BDF",
        description="EDF, EDF+ and BioSemi's BDF, with gaps and with each channel's own rate.",
    ),
    cfckit.Reader("gdf", (".gdf",), read_gdf, title="GDF"),
]
