"""Folders that hold one session, in many files."""

import functools
import os
import re
from pathlib import Path

# A session's folder also holds logs, tables and arrays, but these are recordings of their own.
_OTHER_RECORDINGS = re.compile(
    r"(?!info\.rh).*\.(edf|bdf|gdf|vhdr|set|fif(\.gz)?|cnt|mff|ds|cdt|lay|ns\d|rh[ds]|smr|plx|"
    r"lfp|nwb|xdf)|participants\.\w+"
)
_OTHER_SESSIONS = re.compile(r".*\.ncs|info\.rh[ds]|record ?node ?\d+")


def names_in(folder: Path, pattern: str) -> tuple[str, ...]:
    """The visible entries that match in any case, with numbers in order. Empty for a file."""
    return _matching(folder.absolute(), pattern, _state(folder))


def is_shared(folder: Path) -> bool:
    """Whether other recordings lie beside a session's files, which a folder would then hide."""
    return _is_shared(folder.absolute(), _state(folder))


def standing_for(folder: Path, pattern: str) -> Path | None:
    """The folder, if it has such files. If it has other recordings too, the first of them."""
    if not (names := names_in(folder, pattern)):
        return None
    return folder / names[0] if is_shared(folder) else folder


def session_of(path: Path, pattern: str, parts: str) -> Path | None:
    """A reader's `locate`, given the folder or a file whose name matches `parts`."""
    if path.is_dir():
        return path if standing_for(path, pattern) == path else None
    is_part = re.fullmatch(parts, path.name, re.IGNORECASE)
    return standing_for(path.absolute().parent, pattern) if is_part else None


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def _state(folder: Path) -> tuple[int, int]:
    status = folder.stat()
    return status.st_mtime_ns, status.st_ino


# These are kept, since listing a folder anew for each of its files would take quadratic time.
@functools.lru_cache(maxsize=256)
def _matching(folder: Path, pattern: str, state: tuple[int, int]) -> tuple[str, ...]:
    names = _visible(folder)
    return tuple(sorted((n for n in names if re.fullmatch(pattern, n, re.I)), key=_by_numbers))


@functools.lru_cache(maxsize=256)
def _is_shared(folder: Path, state: tuple[int, int]) -> bool:
    names = _visible(folder)
    below = [inner.lower() for name in names for inner in _visible(folder / name)]
    return any(_OTHER_RECORDINGS.fullmatch(name.lower()) for name in names) or any(
        _OTHER_RECORDINGS.fullmatch(name) or _OTHER_SESSIONS.fullmatch(name) for name in below
    )


def _visible(folder: Path) -> list[str]:
    is_open = folder.is_dir() and os.access(folder, os.R_OK)
    return [entry.name for entry in folder.iterdir() if entry.name[0] != "."] if is_open else []


def _by_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())
