"""How sleep stages are spelt. What a code means is never decided here."""

import re
from collections.abc import Iterable

from cfckit.io._tables import is_missing

UNSCORED = "unscored"
STAGE_COLUMNS = ("stage", "stages", "sleep_stage", "sleepstage", "hypnogram", "hypno", "scoring")
_PREFIX = re.compile(
    r"^(sleep[ _-]*)?stage[ _:-]*(?=[^ _:-])|^sleep-(?=(s\d|rem|mt|unscored)$)", re.IGNORECASE
)
_STAGE = re.compile(r"w|wake|awake|[ns][1-4]|n?rem[ _-]?[1-4]?|r|sws|mt?|movement( time)?")


def tidy_code(text: str) -> str:
    """A whole number without its decimals, since spreadsheets write 2.0 for 2."""
    return re.sub(r"^([+-]?\d+)[.,]0+$", r"\1", text.strip())


def short_name(text: str) -> str:
    """The N2 of "Sleep stage N2". Any other text stays as it is."""
    return tidy_code(_PREFIX.sub("", text.strip()))


def is_unscored(text: str) -> bool:
    """Whether a label says that nobody scored this time."""
    name = short_name(text).casefold()
    return is_missing(name) or name in (UNSCORED, "uns", "not scored")


def is_stage(text: str) -> bool:
    """Whether a label is a sleep stage in words. A bare number may be any event."""
    name = short_name(text)
    has_prefix = name != tidy_code(text)
    return has_prefix or bool(_STAGE.fullmatch(name.casefold()))


def are_of_sleep(labels: Iterable[str]) -> bool:
    """Whether some label can only be a stage. S1, R and M may as well be stimuli or responses."""
    return any(is_stage(text) and not re.fullmatch(r"(?i)s[1-4]|r|mt?", text) for text in labels)
