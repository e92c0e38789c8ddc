"""Open Ephys: a session's folder, with its Record Nodes, experiments and recordings."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import cfckit
from cfckit.reading import Samples
from cfckit_builtin.readers._files import folder_of, is_shared, names_in, standing_for
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._open_ephys_formats import Take, binary_takes, legacy_takes
from cfckit_builtin.readers.laboratory._streams import Stream, as_samples

_NODE = r"record ?node ?\d+"
_LEVEL = rf"{_NODE}|experiment\d+|recording\d+"
_BINARY, _LEGACY = r"structure\.oebin", r".*\.continuous"
_IN_A_STREAM = ("continuous.dat", "timestamps.npy", "sample_numbers.npy")
_PARTS = r".*\.(oebin|continuous|openephys|events)|settings(_\d+)?\.xml|sync_messages\.txt"


def read_open_ephys(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Open Ephys, binary or .continuous: a session's folder."""
    folders = list(_with_samples(session := folder_of(path)))
    node, _, stream = (variable or "").partition("/")
    if in_node := [folder for folder in folders if node and _node(folder) == _spelling(node)]:
        folders, variable = in_node, stream or None
    candidates = _candidates(folders, session)
    name = _streams.choose_stream(candidates, _obvious(candidates), variable, path)
    if variable is None:
        others = [
            other for other in candidates if other != name and _n_electrodes(candidates[other][0])
        ]
        _streams.tell_of_copies([f"{node}/{other}".lstrip("/") for other in others], path)
    return _joined(candidates[name], path)


def _joined(takes: Sequence[Take], path: Path) -> list[Samples]:
    """The clock goes on between recordings, but each experiment starts it anew."""
    opened = [take.load() for take in takes]
    firsts = np.array([part.runs.starts[0] for part in opened])
    seconds = np.array([part.runs.ends[-1] for part in opened]) - firsts
    experiments = np.array([take.place.partition("/")[0] for take in takes])
    counted = np.diff(firsts) - seconds[:-1]
    goes_on = (experiments[1:] == experiments[:-1]) & (counted > -0.5 / takes[0].rate)
    dated = _runs.pauses_between([part.date for part in opened], seconds)
    between = np.where(goes_on, counted.clip(0), dated)

    runs, pauses = [], []
    events: dict[str, list[_runs.Event]] = defaultdict(list)
    shifts = _runs.starts_of(seconds, between) - firsts
    for (part, _, sources, _), shift, pause in zip(opened, shifts, [*between, 0], strict=True):
        runs.append(part._replace(starts=part.starts + shift, ends=part.ends + shift))
        pauses += [*(part.starts[1:] - part.ends[:-1]), pause]
        for name, happened in sources.items():
            inside = (e for e in happened if part.starts[0] <= e.time < part.ends[-1])
            events[name] += [event._replace(time=event.time + shift) for event in inside]
    source = _disk.joined([part.source for part in opened], [np.sum(part.sizes) for part in runs])
    stream = Stream(takes[0].channels, takes[0].rate, _runs.in_succession(runs), source)
    return as_samples([stream], _runs.told_apart(events), path, opened[0].date, pauses[:-1])


def _node(folder: Path) -> str:
    """The Record Node that wrote a folder with samples, if there is one."""
    names = (name for name in folder.parts[-3:] if re.fullmatch(_NODE, name, re.I))
    return _spelling(next(names, ""))


def _spelling(node: str) -> str:
    return node.replace(" ", "").casefold()


def _candidates(folders: Sequence[Path], session: Path) -> dict[str, list[Take]]:
    """The takes of each stream in order, by as short a name as tells the streams apart."""
    setups = defaultdict(list)
    for folder in folders:
        node = "".join(p for p in folder.relative_to(session).parts if re.fullmatch(_NODE, p, re.I))
        is_binary = names_in(folder, _BINARY)
        for take in binary_takes(folder) if is_binary else legacy_takes(folder):
            setups[take.stream, node, take.rate, take.channels].append(take)
    names = [stream for stream, *_ in setups]
    if len(set(names)) < len(names) and len({node for _, node, *_ in setups}) > 1:
        names = [f"{node}/{stream}".lstrip("/") for stream, node, *_ in setups]
    # A name still occurs twice if the channels were changed during the session.
    places = (
        f"{name}/{takes[0].place}" for name, takes in zip(names, setups.values(), strict=True)
    )
    return dict(zip(_runs.distinct(names, places), setups.values(), strict=True))


def _n_electrodes(take: Take) -> int:
    return sum(channel.kind == "seeg" for channel in take.channels)


def _obvious(candidates: dict[str, list[Take]]) -> list[str]:
    """The streams with electrodes, but for the wide-band copy of a slower one with as many."""
    firsts = {name: takes[0] for name, takes in candidates.items() if _n_electrodes(takes[0])}
    slow = {_n_electrodes(take) for take in firsts.values() if take.rate < _streams.WIDEBAND}
    return [
        name
        for name, take in firsts.items()
        if take.rate < _streams.WIDEBAND or _n_electrodes(take) not in slow
    ]


def _with_samples(folder: Path, depth: int = 3) -> Iterator[Path]:
    if names_in(folder, f"{_BINARY}|{_LEGACY}"):
        yield folder
    for name in names_in(folder, _LEVEL) if depth else ():
        yield from _with_samples(folder / name, depth - 1)


def _locate(path: Path) -> Path | None:
    path = path.absolute()
    is_inner = path.name in _IN_A_STREAM or path.is_dir()
    homes = [p.parent for p in (path, *path.parents[:3]) if p.name in ("continuous", "events")]
    if is_inner and homes and names_in(homes[0], _BINARY):
        folder = homes[0]
    elif re.fullmatch(_PARTS, path.name, re.IGNORECASE) or path.is_dir():
        folder = folder_of(path)
    else:
        return None
    if not any(_with_samples(folder)):
        return None
    if is_shared(folder):
        return None if path.is_dir() else standing_for(folder, f"{_BINARY}|{_LEGACY}")
    while re.fullmatch(_LEVEL, folder.name, re.I) and not is_shared(folder.parent):
        if len({_node(inner) for inner in _with_samples(folder.parent)}) > 1:
            break  # among several Record Nodes, the path has chosen one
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
