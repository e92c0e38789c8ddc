"""Files that are versions of one recording, and would count as several."""

import re
from collections.abc import Iterable
from pathlib import Path

from cfckit.core._errors import InputError, listing

_PROCESSED = (
    r"(?<![a-z])(raw|orig(inal)?|clean(ed)?|filt(er(ed)?)?|(pre_?)?proc(essed)?|ica|t?sss|pruned|"
    r"(re|down)sampled|reref(erenced)?|epo(chs|ched)?|final|copy|backup|derivatives)(?![a-z])"
    r"| \(\d+\)"
)


def refuse_versions(paths: Iterable[Path], folder: Path) -> None:
    """Ask which to take, of paths that differ only in their format or in words for processing."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for path in paths:
        name = path.relative_to(folder).as_posix()
        rest = re.sub(_PROCESSED, " ", re.sub(r"\.[a-z]\w*(\.gz)?$", "", name.casefold()))
        alike.setdefault(tuple(re.findall(r"[^\s_./-]+", rest)), []).append(name)
    if versions := next(filter(_are_versions, alike.values()), None):
        raise InputError(
            f"{listing(versions, 4)} are named like versions of one recording. Which is to be "
            f"analysed? Choose with a pattern, such as files={_pattern(versions)!r}. If they are "
            "different recordings, list them in a participants.tsv with the columns "
            "participant_id and file."
        )


def _are_versions(names: list[str]) -> bool:
    """Windows numbers a copy, but also every one of several files that are renamed at once."""
    numbers = [re.findall(r" \((\d+)\)", name) for name in names]
    is_a_series = all(numbers) and len(set(map(tuple, numbers))) == len(names)
    return len(names) > 1 and not is_a_series


def _pattern(versions: list[str]) -> str:
    """For the longest name, which is the likeliest to have been processed."""
    chosen = max(versions, key=len)
    parts = []
    for part in chosen.split("/"):
        kept = re.finditer(rf"{_PROCESSED}|\.[a-z]\w*(\.gz)?$", part, re.IGNORECASE)
        parts.append("*" + "*".join(match[0] for match in kept))
    return "/".join(parts)
