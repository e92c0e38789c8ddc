"""FieldTrip's structures of continuous data and of trials."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfckit.io._bare import Hints, agreed_rate, assemble, clock_rate, unit_scale

_TYPES = {
    **dict.fromkeys(("meg", "megmag", "meggrad", "megaxial"), "mag"),  # as MNE types axial sensors
    **dict.fromkeys(("refmag", "refgrad", "megref"), "ref_meg"),
    **dict.fromkeys(("trigger", "digital trigger", "analog trigger"), "stim"),
    **dict.fromkeys(("adc", "headloc", "clock", "misc"), "misc"),
    **{kind: kind for kind in ("ecg", "eog", "emg", "ecog", "seeg", "dbs")},
    "megplanar": "grad",
}
_METRES = {"m": 1, "dm": 0.1, "cm": 0.01, "mm": 0.001}


def from_fieldtrip(data: Mapping[str, Any], hints: Hints) -> Any:
    """Trials of one length become Epochs; others are laid end to end, with edges between them."""
    labels = _texts(data["label"])
    trials, clocks = (data.get(key, []) for key in ("trial", "time"))
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    trials = [np.reshape(trial, (len(labels), -1)) for trial in trials]
    is_each_trials = isinstance(clocks, list) and len(clocks) == len(trials)
    tmins = [float(np.ravel(clock)[0]) for clock in clocks] if is_each_trials else []
    times = np.ravel(clocks[0] if isinstance(clocks, list) and clocks else clocks)
    rate = float(data["fsample"]) if "fsample" in data else clock_rate(times, "", hints)[0]

    facts: dict[str, dict[str, Any]] = {label: {} for label in labels}
    for part in (
        data[key] for key in ("hdr", "elec", "grad") if isinstance(data.get(key), Mapping)
    ):
        for key in ("chantype", "chanunit"):
            for label, value in zip(
                _texts(part.get("label", [])), _texts(part.get(key, [])), strict=False
            ):
                facts.get(label, {})[key] = value
    sizes = [trial.shape[1] for trial in trials]
    epoched = len(trials) > 1 and len(set(sizes)) == 1
    recording = assemble(
        np.array(trials) if epoched else np.concatenate(trials, axis=1),
        hints,
        rate=agreed_rate(hints.path.name, rate, hints.sfreq),
        names=labels,
        types=[_TYPES.get(facts[label].get("chantype", ""), "eeg") for label in labels],
        scales=[unit_scale(facts[label].get("chanunit", "")) for label in labels],
        tmins=tmins or [float(times[0]) if len(times) else 0.0],
        breaks=np.cumsum(sizes[:-1]).tolist(),
    )
    if isinstance(sensors := data.get("grad"), Mapping) and "chanori" in sensors:
        _place(recording.info, labels, sensors)
    return recording


def _place(info: Any, labels: list[str], sensors: Mapping[str, Any]) -> None:
    """Copy the MEG sensors' positions and normals, turned so that x points right and y forward."""
    system = str(sensors.get("coordsys", sensors.get("type", "")))
    turn = np.eye(3) if "neuromag" in system else np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    points, normals = (np.reshape(sensors[key], (-1, 3)) @ turn for key in ("chanpos", "chanori"))
    metres = _METRES.get(str(sensors.get("unit")), 1)
    for label, point, normal in zip(_texts(sensors["label"]), points, normals, strict=True):
        if label in labels:
            info["chs"][labels.index(label)]["loc"][[0, 1, 2, 9, 10, 11]] = [
                *point * metres,
                *normal,
            ]


def _texts(value: Any) -> list[str]:
    return [str(item) for item in ([value] if isinstance(value, str) else value)]
