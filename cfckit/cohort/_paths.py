"""The paths of a cohort: what `files` and `annotations` match, and versions of one recording."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.io._readers import find, readers
from cfckit.io._tables import column_key

COLUMN = "annotations"
FACTORS = ("condition", "session")  # the columns that a path can give
PLACEHOLDER = re.compile(r"\{(\w+)\}")
_FILE_NAME = re.compile(r".*\S\.[a-z][a-z0-9]{1,4}", re.IGNORECASE)

_PROCESSED = (
    r"(?<![a-z])(raw|orig(inal)?|clean(ed)?|filt(er(ed)?)?|(pre_?)?proc(essed)?|ica|t?sss|pruned|"
    r"(re|down)sampled|reref(erenced)?|epo(chs|ched)?|final|copy|backup|derivatives)(?![a-z])"
    r"| \(\d+\)"
)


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


def recordings_in(folder: Path, pattern: str | None) -> list[Path]:
    """Hidden files, reports, and the parts of a recording that is a folder are passed over."""
    among = readers()

    @functools.cache
    def is_closed(inner: Path) -> bool:
        """Whether nothing in this folder is a recording of its own."""
        if inner == folder or not inner.is_relative_to(folder):
            return False
        is_report = (inner / "report.ipynb").exists()
        return is_report or inner.name.startswith(".") or is_closed(inner.parent)

    visible = (
        p for p in glob(folder, pattern or "*") if p.name[0] != "." and not is_closed(p.parent)
    )
    found = {each.path for path in visible if (each := find(path, among))}
    inside = (path for path in found if path.is_relative_to(folder))
    return sorted(path for path in inside if found.isdisjoint(path.parents))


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


def is_column_name(given: str) -> bool:
    """Whether the parameter has none of the marks of a path."""
    return not re.search(r"[./\\{]", given)


def annotation_column(table: pd.DataFrame, given: str | None) -> str | None:
    """The column that the parameter names; else `COLUMN`, if it holds files and not remarks."""
    if given and is_column_name(given):
        return column_key(given) if column_key(given) in table else None
    cells = table[COLUMN].dropna() if COLUMN in table else []
    return COLUMN if any(_FILE_NAME.fullmatch(str(cell)) for cell in cells) else None


def listed_file(cell: object, folder: Path) -> Path:
    """The file in a cell of the table that lies in `folder`."""
    return folder / Path(str(cell).replace("\\", "/")).expanduser()


def annotation_test(
    given: str | None, table: pd.DataFrame | None, folder: Path
) -> Callable[[Path], bool]:
    """A test of whether a file holds annotations, so that it is not taken for a recording."""
    pattern, listed = None, set()
    if given and not is_column_name(given):
        fixed_parts = PLACEHOLDER.split(_spelling(Path(given)))[::2]
        pattern = re.compile("[^/]+".join(map(re.escape, fixed_parts)), re.IGNORECASE)
    if table is not None and (column := annotation_column(table, given)):
        listed = {_spelling(listed_file(c, folder)).casefold() for c in table[column].dropna()}

    def holds_annotations(path: Path) -> bool:
        spelling = _spelling(path)
        return spelling.casefold() in listed or bool(pattern and pattern.fullmatch(spelling))

    return holds_annotations if pattern or listed else lambda path: False


def _spelling(path: Path) -> str:
    """One spelling for all ways to a folder. A file that is a link keeps its own name."""
    return (path.parent.resolve() / path.name).as_posix()


def refuse_versions(paths: Iterable[Path], folder: Path) -> None:
    """Ask which to take, of paths that differ only in their format or in words for processing."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for path in paths:
        name = path.relative_to(folder).as_posix()
        rest = re.sub(_PROCESSED, " ", re.sub(r"\.[a-z]\w*(\.gz)?$", "", name.casefold()))
        alike.setdefault(tuple(re.findall(r"[^\s_./-]+", rest)), []).append(name)
    if versions := next(filter(_are_versions, alike.values()), None):
        raise ask_which(versions, [_pattern(versions)])


def ask_which(names: list[str], patterns: list[str]) -> InputError:
    """The error for versions of one recording, with values of ``files`` that choose among them."""
    return InputError(
        f"{listing(names, 4)} are named like versions of one recording. Which is to be analysed? "
        f"Choose with a pattern, such as {' or '.join(f'files={p!r}' for p in patterns)}. If they "
        "are different recordings, list them in a participants.tsv with the columns "
        "participant_id and file."
    )


def _are_versions(names: list[str]) -> bool:
    """Windows numbers a copy, but also every one of several files that are renamed at once."""
    numbers = [re.findall(r" \((\d+)\)", name) for name in names]
    is_a_series = all(numbers) and len(set(map(tuple, numbers))) == len(names)
    return len(names) > 1 and not is_a_series


def _pattern(versions: list[str]) -> str:
    """A value of ``files`` for the longest name, which is the likeliest to have been processed."""
    chosen = max(versions, key=len)
    parts = []
    for part in chosen.split("/"):
        kept = re.finditer(rf"{_PROCESSED}|\.[a-z]\w*(\.gz)?$", part, re.IGNORECASE)
        parts.append("*" + "*".join(match[0] for match in kept))
    return "/".join(parts)


def shown_path(file: str, root: Path) -> str:
    """The path from `root`, with forward slashes. On another drive, it is the whole path."""
    try:
        shown = os.path.relpath(file, root)
    except ValueError:
        shown = os.fspath(file)
    return shown.replace(os.path.sep, "/")
