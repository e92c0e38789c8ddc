"""Which of a recording's channels and streams hold the brain's field potentials."""

import math
from collections.abc import Collection, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import cfckit
from cfckit_builtin.readers._files import warn

BRAIN = frozenset({"eeg", "seeg", "ecog", "dbs"})
WIDEBAND = 8000  # Hz
_SLOWEST_FIELD_POTENTIALS = 200  # Hz
_THETA = 5  # Hz. A higher high-pass takes away the rhythms whose phase is studied.

Passband = tuple[float, float]
UNFILTERED: Passband = 0.0, math.inf


class Channel(NamedTuple):
    """`kind` is a type in MNE's words, or "input" for a socket that anything may be plugged in."""

    name: str
    unit: str | None
    kind: str = "seeg"
    is_bad: bool = False
    passband: Passband = UNFILTERED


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


def without_copies(
    electrodes: Sequence[Hashable], rates: Sequence[float], passbands: Sequence[Passband] = ()
) -> list[bool]:
    """Which channels to keep: of an electrode's, those that best hold its field potentials."""
    ranks = list(map(_unsuitability, rates, passbands or [UNFILTERED] * len(rates)))
    pairs = list(zip(electrodes, ranks, strict=True))
    best: dict[Hashable, tuple[float, ...]] = {}
    for electrode, rank in pairs:
        best[electrode] = min(best.get(electrode, rank), rank)
    return [rank == best[electrode] for electrode, rank in pairs]


def _unsuitability(rate: float, passband: Passband) -> tuple[float, ...]:
    low, high = passband
    lacks_gamma = min(rate, 2 * high) < _SLOWEST_FIELD_POTENTIALS
    return low > _THETA, lacks_gamma, abs(rate - _SLOWEST_FIELD_POTENTIALS), low, -high


def tell_of_high_passes(channels: Sequence[Channel], types: Sequence[str]) -> None:
    pairs = zip(channels, types, strict=True)
    if cut := [
        channel for channel, kind in pairs if kind in BRAIN and channel.passband[0] > _THETA
    ]:
        warn(
            f"{cut[0].name} was recorded through a high-pass of {cut[0].passband[0]:g} Hz, so it "
            f"lacks the slow rhythms ({len(cut)} of {len(channels)} channels do). For their phase, "
            "name other channels in picks, or export the field potentials."
        )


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
