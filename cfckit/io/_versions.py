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
    if versions := next((names for names in alike.values() if len(names) > 1), None):
        raise InputError(
            f"{listing(versions, 4)} are named like versions of one recording. Which is to be "
            f"analysed? Choose with a pattern, such as files={_pattern(versions)!r}. If they are "
            "different recordings, list them in a participants.tsv with the columns "
            "participant_id and file."
        )


def _pattern(versions: list[str]) -> str:
    """For the longest name, which is the likeliest to have been processed."""
    chosen = max(versions, key=len)
    parts = []
    for part in chosen.split("/"):
        kept = re.finditer(rf"{_PROCESSED}|\.[a-z]\w*(\.gz)?$", part, re.IGNORECASE)
        parts.append("*" + "*".join(match[0] for match in kept))
    return "/".join(parts)
