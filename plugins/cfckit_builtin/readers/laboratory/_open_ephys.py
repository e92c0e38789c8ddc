"""Open Ephys: a session's folder, with its Record Nodes, experiments and recordings."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers.laboratory import _choices, _disk, _runs, _sessions
from cfckit_builtin.readers.laboratory._open_ephys_binary import binary_takes
from cfckit_builtin.readers.laboratory._open_ephys_legacy import legacy_takes
from cfckit_builtin.readers.laboratory._open_ephys_takes import Take
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples

_NODE = r"record ?node ?\d+"
_LEVEL = rf"{_NODE}|experiment\d+|recording\d+"
_BINARY, _LEGACY = r"structure\.oebin", r".*\.continuous"
_IN_A_STREAM = ("continuous.dat", "timestamps.npy", "sample_numbers.npy")
_PARTS = r".*\.(oebin|continuous|openephys|events)|settings(_\d+)?\.xml|sync_messages\.txt"


def read_open_ephys(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Open Ephys, binary or .continuous: a session's folder."""
    candidates = _candidates(_sessions.folder_of(path))
    name = _choices.chosen(candidates, _obvious(candidates), variable, path)
    if variable is None:
        others = [own for own in candidates if own != name and _n_electrodes(candidates[own][0])]
        _choices.tell_of_copies(others, path)
    takes = candidates[name]
    opened = [take.load() for take in takes]
    runs: list[_runs.Runs] = []
    events = []
    for own, _, happened in opened:
        # The clock goes on between recordings, but each experiment starts it anew.
        shift = max(0, runs[-1].ends[-1] - own.starts[0]) if runs else 0
        runs.append(own._replace(starts=own.starts + shift, ends=own.ends + shift))
        inside = (e for e in happened if own.starts[0] <= e.time < own.ends[-1])
        events += [event._replace(time=event.time + shift) for event in inside]
    source = _disk.joined([source for _, source, _ in opened], [np.sum(r.sizes) for r in runs])
    stream = Stream(takes[0].channels, takes[0].rate, _runs.in_succession(runs), source)
    return as_samples([stream], events, path)


def _candidates(session: Path) -> dict[str, list[Take]]:
    """The takes of each stream in order, by as short a name as tells the streams apart."""
    setups = defaultdict(list)
    for folder in _with_samples(session):
        node = "".join(p for p in folder.relative_to(session).parts if re.fullmatch(_NODE, p, re.I))
        is_binary = _sessions.names_in(folder, _BINARY)
        for take in binary_takes(folder) if is_binary else legacy_takes(folder):
            setups[take.stream, node, take.rate, take.channels].append(take)
    names = [stream for stream, *_ in setups]
    if len(set(names)) < len(names):
        names = [f"{node}/{stream}".lstrip("/") for stream, node, *_ in setups]
    if len(set(names)) < len(names):  # the channels were changed during the session
        names = [f"{name}/{own[0].place}" for name, own in zip(names, setups.values(), strict=True)]
    return dict(zip(names, setups.values(), strict=True))


def _n_electrodes(take: Take) -> int:
    return sum(channel.kind == "seeg" for channel in take.channels)


def _obvious(candidates: dict[str, list[Take]]) -> list[str]:
    """Those with electrodes, but for the wide-band copy of a slower one with as many."""
    firsts = {name: takes[0] for name, takes in candidates.items() if _n_electrodes(takes[0])}
    slow = {_n_electrodes(take) for take in firsts.values() if take.rate < _choices.WIDEBAND}
    return [
        name
        for name, take in firsts.items()
        if take.rate < _choices.WIDEBAND or _n_electrodes(take) not in slow
    ]


def _with_samples(folder: Path, depth: int = 3) -> Iterator[Path]:
    if _sessions.names_in(folder, f"{_BINARY}|{_LEGACY}"):
        yield folder
    for name in _sessions.names_in(folder, _LEVEL) if depth else ():
        yield from _with_samples(folder / name, depth - 1)


def _locate(path: Path) -> Path | None:
    path = path.absolute()
    if path.name in _IN_A_STREAM and path.parent.parent.name == "continuous":
        folder = path.parents[2]
    elif re.fullmatch(_PARTS, path.name, re.IGNORECASE) or path.is_dir():
        folder = _sessions.folder_of(path)
    else:
        return None
    if not any(_with_samples(folder)):
        return None
    if _sessions.is_shared(folder):
        return None if path.is_dir() else _sessions.standing_for(folder, f"{_BINARY}|{_LEGACY}")
    while re.fullmatch(_LEVEL, folder.name, re.I) and not _sessions.is_shared(folder.parent):
        folder = folder.parent
    return folder


OPEN_EPHYS = cfckit.Reader(
    "open_ephys",
    (".oebin", ".continuous"),
    read_open_ephys,
    locate=_locate,
    wideband=True,
    title="an Open Ephys recording",
)
