"""The parameter `files`: a glob, in which placeholders may say who is who."""

import re
from pathlib import Path

import pandas as pd

from cfckit.cohort._annotation_paths import PLACEHOLDER
from cfckit.core._errors import InputError
from cfckit.io._tables import column_key


def glob(folder: Path, pattern: str) -> list[Path]:
    """The paths that match, in any letter case. A pattern without a slash matches at any depth."""
    if not pattern or Path(pattern).is_absolute():
        raise InputError(f"files={pattern!r} must be a pattern within {folder}, such as '*.edf'.")
    folded = re.sub(
        r"\[.*?\]|[a-zA-Z]",
        lambda m: f"[{m[0].lower()}{m[0].upper()}]" if len(m[0]) == 1 else m[0],
        re.sub(rf"\*?({PLACEHOLDER.pattern}\*?)+", "*", pattern),
    )
    return sorted(folder.glob(folded if "/" in pattern else f"**/{folded}"))


def has_placeholders(pattern: str | None) -> bool:
    return bool(pattern and PLACEHOLDER.search(pattern))


def placeholders_in(paths: list[Path], folder: Path, pattern: str) -> pd.DataFrame:
    """A row for each path, and a column for each placeholder. Each takes as little as it can."""
    names = list(map(column_key, PLACEHOLDER.findall(pattern)))
    if "participant_id" not in names or "file" in names or len(set(names)) < len(names):
        raise InputError(
            f"files={pattern!r} needs {{participant_id}} once, and may have other columns once, as "
            "in '{group}/{participant_id}_{condition}.edf'."
        )
    pieces = re.findall(r"\{\w+\}|\*\*/|\[.*?\]|.", pattern if "/" in pattern else f"**/{pattern}")
    expression = "".join(map(_as_expression, pieces))
    rows = []
    for path in paths:
        if not (match := re.fullmatch(expression, path.relative_to(folder).as_posix(), re.I)):
            raise InputError(
                f"The recording {path.name} does not fit files={pattern!r}. Make the pattern match "
                "each recording's main file."
            )
        rows.append(match.groups())
    table = pd.DataFrame(rows, columns=names, dtype=object)
    # S01, s01 and S1 are one person.
    keys = [re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold()) for name in table["participant_id"]]
    return table.assign(participant_id=table["participant_id"].groupby(keys).transform("first"))


def _as_expression(piece: str) -> str:
    if PLACEHOLDER.fullmatch(piece):
        return "([^/]+?)"
    if piece.startswith("[") and len(piece) > 2:
        return piece.replace("\\", "\\\\").replace("[!", "[^")
    return {"**/": "(?:.*/)?", "*": "[^/]*?", "?": "[^/]"}.get(piece, re.escape(piece))
