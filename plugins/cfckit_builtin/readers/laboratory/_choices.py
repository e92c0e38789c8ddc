"""Which of a recording's channels and streams hold the brain's field potentials."""

from collections.abc import Collection, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import cfckit
from cfckit_builtin.readers._files import warn

BRAIN = frozenset({"eeg", "seeg", "ecog", "dbs"})
WIDEBAND = 8000  # Hz
_SLOWEST_FIELD_POTENTIALS = 200  # Hz


class Channel(NamedTuple):
    """`kind` is a type in MNE's words, or "input" for a socket that anything may be plugged in."""

    name: str
    unit: str | None
    kind: str = "seeg"
    is_bad: bool = False


def settled_types(channels: Sequence[Channel]) -> list[str]:
    """An amplifier calls all its channels electrodes, so their names may overrule it."""
    types = [channel.kind for channel in channels]
    electrodes = [row for row, kind in enumerate(types) if kind == "seeg"]
    _overrule(types, channels, electrodes)
    inputs = [row for row, kind in enumerate(types) if kind == "input"]
    if BRAIN.isdisjoint(types) and inputs:
        warn(
            "The recording has no channel for electrodes, so its analogue inputs were taken for "
            "the brain's. To leave any out, name the others in picks."
        )
        types = ["seeg" if kind == "input" else kind for kind in types]
        _overrule(types, channels, inputs)
    else:
        for row in inputs:
            named = _beside_an_electrode(channels[row])
            types[row] = named if named in ("ecg", "eog", "emg") else "misc"
    return types


def _overrule(types: list[str], channels: Sequence[Channel], rows: Sequence[int]) -> None:
    names, units = [channels[row].name for row in rows], [channels[row].unit for row in rows]
    for row, named in zip(rows, cfckit.reading.channel_types(names, units=units), strict=True):
        # To be named unlike the electrodes of a cap is no reason to leave out a depth contact.
        if named != "eeg" and _beside_an_electrode(channels[row]) != "eeg":
            types[row] = named


def _beside_an_electrode(channel: Channel) -> str:
    return cfckit.reading.channel_types([channel.name, "LFP"], units=[channel.unit, None])[0]


def without_copies(electrodes: Sequence[Hashable], rates: Sequence[float]) -> list[bool]:
    """Which channels to keep: of an electrode's, those at the rate that suits field potentials."""
    best: dict[Hashable, float] = {}
    pairs = list(zip(electrodes, rates, strict=True))
    for electrode, rate in pairs:
        best[electrode] = min(best.get(electrode, rate), rate, key=_unsuitability)
    return [rate == best[electrode] for electrode, rate in pairs]


def _unsuitability(rate: float) -> tuple[bool, float]:
    return rate < _SLOWEST_FIELD_POTENTIALS, abs(rate - _SLOWEST_FIELD_POTENTIALS)


def chosen(
    names: Collection[str], obvious: Collection[str], variable: str | None, path: Path
) -> str:
    """The stream that the user named, or the only obvious one. Otherwise the user is asked."""
    if not names:
        raise no_signal(path)
    among = obvious if variable is None and obvious else names
    return cfckit.reading.choose(among, variable=variable, path=path)


def tell_of_copies(names: Collection[str], path: Path) -> None:
    """`names` are what `variable` takes."""
    if names:
        first, *others = sorted(names)
        warn(
            f"The field potentials of {path.name} were read, and not its other signals in "
            f'{", ".join([first, *others])}. To read those, give variable="{first}".'
        )


def no_signal(path: Path) -> cfckit.InputError:
    return cfckit.InputError(
        f"{path} holds no continuous signal, only spikes, events or a header. Coupling needs the "
        "field potentials: keep all files of the session together, or export it with them."
    )
