"""What the two formats of Open Ephys have in common."""

import re
from collections.abc import Callable
from typing import NamedTuple

from cfckit_builtin.readers.laboratory._choices import Channel
from cfckit_builtin.readers.laboratory._disk import Source
from cfckit_builtin.readers.laboratory._runs import Event, Runs

Opened = tuple[Runs, Source, list[Event]]


class Take(NamedTuple):
    """One stream during one recording. Only `load` goes through its files."""

    stream: str
    place: str
    rate: float
    channels: tuple[Channel, ...]
    load: Callable[[], Opened]


def described(name: str, unit: str = "") -> Channel:
    """Headstages' channels are in µV and all others in volts, whether or not a file says so."""
    if re.search(r"(ADC|^AI)\d", name) or (unit == "V" and "AUX" not in name):
        return Channel(name, unit or "V", "input")
    if re.search(r"AUX\d|SYNC", name):
        return Channel(name, unit or "V", "misc")
    return Channel(name, unit or "uV")
