"""Where sensors are, and which region of the head they belong to."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.io._channels import (
    standard_montage,
    standard_name,
    standard_names,
    types_by_name,
    without_ctf_suffix,
)
from cfckit.io._notes import notes_of
from cfckit.io._tables import read_table


class Node(NamedTuple):
    """A place in the brain: metres right, forward and up from its centre, and any atlas's facts."""

    position: tuple[float, ...]
    region: str = ""
    neighbours: tuple[str, ...] = ()


UNASSIGNED = "unassigned"
NODES = "nodes"  # the note of a recording in source space, with a Node by each channel's name
_BRAIN_RADIUS = 0.085
_LOBES = {
    "frontal": ("FP", "AFP", "AF", "AFF", "F", "FFC", "N"),
    "central": ("FC", "FCC", "C", "CCP", "CP"),
    "temporal": ("FFT", "FT", "FTT", "T", "TTP", "TP", "TPP"),
    "parietal": ("CPP", "P", "PPO"),
    "occipital": ("PO", "POO", "O", "OI", "I"),
}
_ORDER = [*(f"left {lobe}" for lobe in _LOBES), "midline", *(f"right {lobe}" for lobe in _LOBES)]


def sensor_layout(
    info: mne.Info | None, channels: Sequence[str], regions: Path | None = None
) -> pd.DataFrame:
    """A row per channel: its ``region``, and ``x`` and ``y`` seen from above, nose up.

    Positions lie within about 1 of the vertex, and are NaN where unknown. Regions come from the
    user's table, else from an atlas or from 10-05 names, else from positions. Parcels that touch
    are each other's ``neighbours``.
    """
    nodes = notes_of(info).get(NODES, {}) if info else {}
    names = standard_names(channels)
    if info is not None:  # a contact in the brain may well be called C3
        kinds = types_by_name(info)
        names = [
            n if kinds.get(c) in ("eeg", "csd", "misc") else None
            for c, n in zip(channels, names, strict=True)
        ]
    points = _flatten(_positions(info, channels, names))
    if are_nodes := nodes.keys() >= set(channels):
        points = np.array([nodes[name].position[:2] for name in channels]) / _BRAIN_RADIUS
    labels = [
        _from_name(name) or _from_position(*point)
        for name, point in zip(names, points, strict=True)
    ]
    if are_nodes:
        labels = [nodes[name].region or label for name, label in zip(channels, labels, strict=True)]
    if regions is not None:
        labels = _from_table(regions, channels)
    order = [name for name in dict.fromkeys([*_ORDER, *labels]) if name in labels]
    table = pd.DataFrame(
        {"region": pd.Categorical(labels, order), "x": points[:, 0], "y": points[:, 1]},
        index=pd.Index(channels, name="channel"),
    )
    if are_nodes and any(nodes[name].neighbours for name in channels):
        table["neighbours"] = [nodes[name].neighbours for name in channels]
    return table


def region_members(sensors: pd.DataFrame) -> dict[str, list[str]]:
    """The channels of each region, by its name in lower case.

    A lobe's name alone means both sides, with its midline electrodes.
    """
    members: dict[str, list[str]] = {}
    channels = list(sensors.index)
    rows = zip(channels, standard_names(channels), sensors["region"], sensors["y"], strict=True)
    for channel, name, region, y in rows:
        own = side = str(region).casefold().replace("_", " ")
        if own == "midline":  # the lobe is that of a sensor just beside it
            side = _from_name(re.sub("[zZ]$", "1", name or "")) or _from_position(0.1, y)
        for each in dict.fromkeys([re.sub("^(left|right) ", "", side), own]):
            members.setdefault(each, []).append(channel)
    return {name: each for name, each in members.items() if name != UNASSIGNED}


def _positions(
    info: mne.Info | None, channels: Sequence[str], names: list[str | None]
) -> np.ndarray:
    """Directions from the centre of the head: right, forward, up."""
    if all(names) or info is None:
        return _template(names)
    entries = [info["chs"][info["ch_names"].index(channel)] for channel in channels]
    points = np.array([entry["loc"][:3] for entry in entries])
    points[~points.any(axis=1)] = np.nan
    if np.isnan(points).all() or sum(map(bool, names)) > np.isfinite(points[:, 0]).sum():
        return _template(names)
    is_meg = [entry["kind"] == mne.io.constants.FIFF.FIFFV_MEG_CH for entry in entries]
    if info["dev_head_t"] is not None:
        points[is_meg] = mne.transforms.apply_trans(info["dev_head_t"], points[is_meg])
    return points - [0.0, 0.01, 0.04]  # the usual centre of the head, in metres


def _template(names: Sequence[str | None]) -> np.ndarray:
    known = standard_montage().get_positions()["ch_pos"]
    centre = np.mean([known[name] for name in ("Fpz", "Oz", "T7", "T8")], axis=0)
    return np.array([known[name] - centre if name else [np.nan] * 3 for name in names])


def _flatten(points: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection, with the equator at radius 1."""
    x, y, z = points.T
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def _from_name(name: str | None) -> str | None:
    match = re.fullmatch(r"([A-Z]+?)(Z|\d+)H?", (name or "").upper())
    if not match:
        return None
    row, column = match.groups()
    if column == "Z":
        return "midline"
    lobe = next((lobe for lobe, rows in _LOBES.items() if row in rows), "temporal")
    if row == "P" and int(column) >= 7:  # P7 and P8 are the posterior temporal T5 and T6
        lobe = "temporal"
    return f"{'left' if int(column) % 2 else 'right'} {lobe}"


def _from_position(x: float, y: float) -> str:
    if np.isnan(x):
        return UNASSIGNED
    if abs(x) < 0.08:
        return "midline"
    if y > 0.35:
        lobe = "frontal"
    elif abs(x) > 0.68:
        lobe = "temporal"
    else:
        lobe = "central" if y > -0.3 else "parietal" if y > -0.68 else "occipital"
    return f"{'left' if x < 0 else 'right'} {lobe}"


def _from_table(path: Path, channels: Sequence[str]) -> list[str]:
    table = read_table(path, anchors=("channel", "region"))
    if not {"channel", "region"} <= set(table):
        raise InputError(f"{path} needs the columns channel and region. Rename its columns.")

    def key(name: str) -> str:
        return (standard_name(name) or without_ctf_suffix(name)).casefold()

    given = {key(c): r for c, r in zip(table["channel"], table["region"], strict=True) if r}
    if missing := [channel for channel in channels if key(channel) not in given]:
        raise InputError(f"{path} gives no region for {listing(missing)}. Add a row for each.")
    return [given[key(channel)] for channel in channels]
