"""What the labels in exported files say about units."""

import re
from typing import Literal

TimeUnit = Literal["min", "s", "ms", "us"]
_TIME_UNITS: dict[TimeUnit, str] = {
    "min": r"mins?|minutes?",
    "ms": r"ms|msecs?|millis\w*",
    "us": r"[uµμ]s|usecs?|micros\w*",
    "s": r"s|secs?|seconds?",
}
_UNIT = r"([mµμun]|micro|milli)?(v|volts?)|[fp]t"


def time_unit(label: str) -> TimeUnit | None:
    """The unit that a label such as ``Time (ms)`` ends in."""
    end = label.casefold().strip(" )]")
    found = (
        unit for unit, words in _TIME_UNITS.items() if re.search(rf"(?<![a-zµμ])({words})$", end)
    )
    return next(found, None)


def unit_in(label: str) -> str | None:
    """The unit that a label such as ``Cz [µV]`` or ``Cz_uV`` ends in."""
    bracketed = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$", label)
    if bracketed and (len(bracketed[1]) > 1 or bracketed[1] in "V%"):
        return bracketed[1]
    *start, end = re.split(r"[_ ]", label.strip())
    return end if start and is_unit(end) else None


def is_unit(text: str) -> bool:
    """Whether this is a unit of voltage or of field."""
    return bool(re.fullmatch(_UNIT, text.casefold().strip(" ()[]")))
