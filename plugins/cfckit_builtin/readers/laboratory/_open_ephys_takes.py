"""What the two formats of Open Ephys have in common."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cfckit_builtin.readers._files import warn
from cfckit_builtin.readers.laboratory._choices import Channel
from cfckit_builtin.readers.laboratory._dates import date_or_none
from cfckit_builtin.readers.laboratory._disk import Source
from cfckit_builtin.readers.laboratory._runs import Event, Runs

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_BUFFER = 0.05  # seconds by which streams may differ in when their recording begins


class Opened(NamedTuple):
    """The `events` of each source are on the clock of the `runs`. `date` is at the first sample."""

    runs: Runs
    source: Source
    events: dict[str, list[Event]]
    date: datetime | None


class Take(NamedTuple):
    """One stream during one recording. Only `load` goes through its files.

    `place` is the experiment, in which the clock goes on, and after a slash any recording in it.
    """

    stream: str
    place: str
    rate: float
    channels: tuple[Channel, ...]
    load: Callable[[], Opened]


def by_first_samples(
    times: NDArray[Any], device: str, its_first: float, stream: str, our_first: float
) -> NDArray[Any]:
    """A device's times on a stream's clock, given when the recording began on either clock."""
    # The two bands of a Neuropixels probe are counted by one clock.
    if re.sub("-(AP|LFP)$", "", device) == re.sub("-(AP|LFP)$", "", stream) or not len(times):
        return times
    warn(
        f"{device} was not synchronised with {stream}, so its events were placed by the start of "
        "the recording. They may be off by tens of milliseconds, and by more as the clocks drift."
    )
    return times if abs(our_first - its_first) <= _BUFFER else times + our_first - its_first


def written_date(text: str) -> datetime | None:
    """Such as 3 Aug 2022 15:04:11, or 3-Aug-2022 150411. Without its zeros a time is ambiguous."""
    pattern = r"(\d\d?)[ -]([A-Z][a-z]{2})[ -](\d{4}) (\d\d|\d(?=:)):?(\d\d):?(\d\d)"
    if not (match := re.fullmatch(pattern, text.strip())):
        return None
    day, month, year, *time = match.groups()
    return date_or_none(int(year), _MONTHS.find(month) // 3 + 1, int(day), *map(int, time))


def described(name: str, unit: str = "") -> Channel:
    """Headstages' channels are in µV and all others in volts, whether or not a file says so."""
    if re.search(r"(ADC|^AI)\d", name) or (unit == "V" and "AUX" not in name):
        return Channel(name, unit or "V", "input")
    if re.search(r"AUX\d|SYNC", name):
        return Channel(name, unit or "V", "misc")
    return Channel(name, unit or "uV")
