"""FieldTrip's structures of continuous data and of trials."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfckit.reading import Samples, channel_types, choose
from cfckit_builtin.readers._files import warn

_TYPES = {
    **dict.fromkeys(("meg", "megmag", "meggrad", "megaxial"), "mag"),  # as MNE types axial sensors
    **dict.fromkeys(("refmag", "refgrad", "megref", "refplanar"), "ref_meg"),
    **dict.fromkeys(("trigger", "digital trigger", "analog trigger", "other trigger"), "stim"),
    **{kind: kind for kind in ("eeg", "ecg", "eog", "emg", "ecog", "seeg", "dbs")},
    "megplanar": "grad",
}
_OF_THE_BRAIN = r"|.*(eeg|lfp|ecog|mua|micro|macro|depth|grid|strip|source|comp|scd|analog$).*"
# Old structures have no types. These are the names of CTF's, MEGIN's, 4D's and KIT's sensors.
_SENSORS = {
    r"M[LRZ][CFOPT]\d\d(-\d+)?|MEG ?\d{3}1|A\d{1,3}|(AG|M)\d{3}": "mag",
    r"MEG ?\d{3}[23]|PG\d{3}": "grad",
    r"[BGPQR][GPQR]?\d{1,2}(-\d+)?|M[CLR][xyz]a?A|G[xyz]{2}A|R(M|AG|PG)\d{3}": "ref_meg",
}
_INPUTS = r"(?!EEG|LFP)([A-Z]{3,4} ?\d{2,4}(-\d+)?|\d+)"
_LARGEST_FIELD = 1e-8  # teslas; any voltage is larger
_METRES = {"m": 1, "dm": 0.1, "cm": 0.01, "mm": 0.001}

Fields = Mapping[str, Any]


def fieldtrip(arrays: Fields, path: Path, variable: str | None) -> Samples | None:
    """Trials of one length become epochs; others are laid end to end, with breaks between them."""
    structures = _structures(arrays)
    if not structures or (variable in arrays and variable not in structures):
        return None
    data = structures[choose(structures, variable=variable, path=path)]
    labels, trials, clocks = _texts(data["label"]), data["trial"], data.get("time", [])
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    trials = [np.reshape(trial, (len(labels), -1)) for trial in trials]
    is_each_trials = isinstance(clocks, list) and len(clocks) == len(trials)
    times = np.ravel(clocks[0] if isinstance(clocks, list) and clocks else clocks)
    tmins = [float(np.ravel(clock)[0]) for clock in clocks] if is_each_trials else times[:1]
    rate = float(data["fsample"]) if "fsample" in data else None
    if rate is None and len(times) > 1:
        rate = float(f"{(len(times) - 1) / (times[-1] - times[0]):.9g}")
    sizes = [trial.shape[1] for trial in trials]
    epoched = len(trials) > 1 and len(set(sizes)) == 1
    # The unit of the electrodes is that of a lead field, and V whatever the samples are in.
    units = _stated({k: v for k, v in data.items() if k != "elec.chanunit"}, "chanunit")
    metadata = _trial_info(data, len(trials), path)
    return Samples(
        np.array(trials) if epoched else np.concatenate(trials, axis=1),
        sfreq=rate,
        names=labels,
        types=_types(labels, _stated(data, "chantype"), trials[0]),
        units=[units.get(label) for label in labels],
        tmins=list(tmins) or [0.0],
        breaks=np.cumsum(sizes[:-1]).tolist(),
        labels=None if metadata is None else _conditions(metadata),
        metadata=metadata,
        sensors=_sensors(data),
    )


def _trial_info(data: Fields, n_trials: int, path: Path) -> pd.DataFrame | None:
    """The columns trialinfo, trialinfo2 and so on, if there are several trials."""
    if n_trials < 2 or not any(key.startswith("trialinfo") for key in data):
        return None
    fields = {k.partition(".")[2]: v for k, v in data.items() if k.startswith("trialinfo.")}
    values = data.get("trialinfo")
    if fields and all(_length(field) == n_trials for field in fields.values()):
        return pd.DataFrame(fields)
    if isinstance(values, list) and all(isinstance(row, Mapping) for row in values):
        return pd.DataFrame(values)
    if values is None or _length(values) != n_trials:
        warn(
            f"The trialinfo of {path.name} is no matrix with a row for each trial, so the trials "
            "have no conditions. In MATLAB, table2array makes a matrix of a table."
        )
        return None
    table = pd.DataFrame([np.atleast_1d(row).tolist() for row in values])
    return table.set_axis(
        [f"trialinfo{n + 1}" if n else "trialinfo" for n in range(table.shape[1])], axis=1
    )


def _conditions(metadata: pd.DataFrame) -> list[str]:
    """Each trial's label, from the first column of codes. Trial numbers and times are no codes."""
    columns = [
        [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in column]
        for _, column in metadata.items()
        if not any(isinstance(cell, float) and cell % 1 > 0 for cell in column)
    ]
    repeating = [codes for codes in columns if len(set(codes)) < max(3, len(codes))]
    varying = [codes for codes in repeating if len(set(codes)) > 1]
    return next(iter(varying + repeating), ["1"] * len(metadata))


def _structures(arrays: Fields) -> dict[str, Fields]:
    """The structures' fields, by name. Those in a cell or an array are called data{1} and so on."""
    found: dict[str, Fields] = {}
    for key, value in arrays.items():
        name, _, field = key.rpartition(".")
        if field == "trial" and f"{name}.label".lstrip(".") in arrays and ".cfg" not in name:
            start = f"{name}." if name else ""
            fields = {k.removeprefix(start): v for k, v in arrays.items() if k.startswith(start)}
            found |= _apart(name or "data", fields)
        elif isinstance(value, list):
            for number, item in enumerate(value, 1):
                if isinstance(item, Mapping) and {"trial", "label"} <= set(item):
                    found[f"{key}{{{number}}}"] = _flat(item)
    return found


def _apart(name: str, fields: Fields) -> dict[str, Fields]:
    """Several structures may come as one whose every field is a list."""
    labels = fields["label"]
    if not isinstance(labels, list):
        return {name: fields}
    lists = {key: value for key, value in fields.items() if _length(value) == len(labels)}
    return {
        f"{name}{{{n + 1}}}": _flat({key: values[n] for key, values in lists.items()})
        for n in range(len(labels))
    }


def _length(value: Any) -> int:
    return len(value if isinstance(value, list) else np.atleast_1d(value))


def _flat(structure: Fields) -> Fields:
    inner = {key: value for key, value in structure.items() if isinstance(value, Mapping)}
    return dict(structure) | {f"{k}.{field}": v for k in inner for field, v in inner[k].items()}


def _stated(data: Fields, key: str) -> dict[str, str]:
    """A field's value for each channel. The structure outranks its header, and that ``elec``."""
    found: dict[str, str] = {}
    for part in ("elec.", "hdr.", "grad.", ""):
        labels, values = (_texts(data.get(part + field, [])) for field in ("label", key))
        if len(labels) == len(values):
            found |= {n: v for n, v in zip(labels, values, strict=True) if v != "unknown"}
    return found


def _types(labels: list[str], stated: Mapping[str, str], trial: Any) -> list[str]:
    kinds = [stated.get(label, "").casefold() for label in labels]
    types = [_TYPES.get(k, "eeg" if re.fullmatch(_OF_THE_BRAIN, k) else "misc") for k in kinds]
    is_field = np.nanmax(np.abs(trial), axis=1) < _LARGEST_FIELD
    has_meg = (is_field & trial.any(axis=1)).any()
    for row, label in enumerate(labels):
        if has_meg and label not in stated and is_field[row]:
            alike = (kind for name, kind in _SENSORS.items() if re.fullmatch(name, label))
            types[row] = next(alike, types[row])
    if {"mag", "grad"} & set(types):  # an MEG system has many inputs, and FieldTrip types few
        for row, (label, named) in enumerate(zip(labels, channel_types(labels), strict=True)):
            is_input = re.fullmatch(_INPUTS, label) and named == "eeg"
            if is_input and label not in stated and types[row] == "eeg":
                types[row] = "misc"
    return types


def _sensors(data: Fields) -> dict[str, list[float]]:
    """The MEG sensors' positions and normals, turned so that x points right and y forward."""
    if "grad.chanori" not in data:
        return {}
    system = str(data.get("grad.coordsys", data.get("grad.type", "")))
    is_turned = re.search("neuromag|itab|ras|acpc|mni|spm|tal", system)
    turn = np.eye(3) if is_turned else np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    points, normals = (
        np.reshape(data[f"grad.{k}"], (-1, 3)) @ turn for k in ("chanpos", "chanori")
    )
    places = np.hstack([points * _METRES.get(str(data.get("grad.unit")), 1), normals])
    return dict(zip(_texts(data["grad.label"]), places.tolist(), strict=True))


def _texts(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else np.atleast_1d(value))]
