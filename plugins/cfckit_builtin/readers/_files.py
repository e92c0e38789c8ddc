"""Reading a header, finding a recording's other files, and saying what is wrong with them."""

import contextlib
import functools
import os
import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import cfckit

# A session's folder also holds logs, tables and arrays, but these are recordings of their own.
_OTHER_RECORDINGS = re.compile(
    r"(?!info\.rh).*\.(edf|bdf|gdf|vhdr|set|fif(\.gz)?|cnt|mff|ds|cdt|lay|ns\d|rh[ds]|smr|plx|"
    r"lfp|nwb|xdf)|participants\.\w+"
)
_OTHER_SESSIONS = re.compile(r".*\.ncs|info\.rh[ds]|record ?node ?\d+")
_Answer = TypeVar("_Answer")


def warn(message: str) -> None:
    warnings.warn(message, cfckit.AnalysisWarning, stacklevel=2)


def damaged(path: Path, fault: str) -> cfckit.InputError:
    """`fault` goes on from the file's name, as in "ends within a sample"."""
    return cfckit.InputError(f"{path} {fault}. Copy or export the recording again.")


def cut_short(path: Path) -> cfckit.InputError:
    return damaged(path, "is cut short: it holds less than its header claims")


def not_like(path: Path, title: str) -> cfckit.InputError:
    return cfckit.InputError(
        f"{path} does not begin like {title}. Check that the file is whole, and that its suffix "
        "matches its format."
    )


def lacks(path: Path, part: str) -> cfckit.InputError:
    return cfckit.InputError(f"{path} lacks {part}. Keep all files of a recording together.")


def check_size(path: Path, claimed: float) -> None:
    if path.stat().st_size < claimed:
        raise cut_short(path)


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def unpack(path: Path, layout: str, at: int = 0) -> tuple[Any, ...]:
    """The fields of a header from the byte `at`, by a `layout` as `struct` spells it."""
    return unpack_rows(path, layout, at, 1)[0]


def unpack_rows(path: Path, layout: str, at: int, count: int) -> list[tuple[Any, ...]]:
    """`count` entries that follow each other in a header, such as one for each channel."""
    check_size(path, end := at + count * struct.calcsize(layout))
    return list(struct.iter_unpack(layout, first_bytes(path, end)[at:]))


def _per_folder(function: Callable[..., _Answer]) -> Callable[..., _Answer]:
    """Keep answers until the folder changes. To list it for each file would take quadratic time."""
    kept = functools.lru_cache(256)(lambda state, *arguments: function(*arguments))

    def answer(folder: Path, *arguments: str) -> _Answer:
        status = folder.stat()
        return kept((status.st_mtime_ns, status.st_ino), folder.absolute(), *arguments)

    return answer


def _visible(folder: Path) -> list[str]:
    is_open = folder.is_dir() and os.access(folder, os.R_OK)
    return [entry.name for entry in folder.iterdir() if entry.name[0] != "."] if is_open else []


@_per_folder
def _spellings(folder: Path) -> dict[str, str]:
    return {entry.name.casefold(): entry.name for entry in folder.iterdir()}


@_per_folder
def names_in(folder: Path, pattern: str) -> tuple[str, ...]:
    """The visible entries that match in any case, with numbers in order. Empty for a file."""

    def by_numbers(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())

    names = [name for name in _visible(folder) if re.fullmatch(pattern, name, re.IGNORECASE)]
    return tuple(sorted(names, key=by_numbers))


@_per_folder
def is_shared(folder: Path) -> bool:
    """Whether other recordings lie beside a session's files, which a folder would then hide."""
    names = _visible(folder)
    below = [inner.lower() for name in names for inner in _visible(folder / name)]
    return any(_OTHER_RECORDINGS.fullmatch(name.lower()) for name in names) or any(
        _OTHER_RECORDINGS.fullmatch(name) or _OTHER_SESSIONS.fullmatch(name) for name in below
    )


def beside(path: Path, *suffixes: str) -> Path | None:
    """The file of the same stem with the first of these suffixes that exists, in any case."""
    for suffix in suffixes:
        for spelt in (suffix, suffix.upper()):
            if (other := path.with_name(path.stem + spelt)).is_file():
                return other
        if name := _spellings(path.parent).get((path.stem + suffix).casefold()):
            return path.with_name(name)
    return None


def required_part(path: Path, *suffixes: str) -> Path:
    """The file `beside` this one, without which it cannot be read."""
    if found := beside(path, *suffixes):
        return found
    raise lacks(path, f"its {suffixes[0]} file")


def main_of(parts: tuple[str, ...], *mains: str) -> Callable[[Path], Path | None]:
    """A reader's `locate`, where files with the suffixes `parts` lie beside the main one."""
    return lambda path: beside(path, *mains) if path.suffix.lower() in parts else None


def enclosing(suffix: str) -> Callable[[Path], Path | None]:
    """A reader's `locate`, where the recording is a folder with this suffix."""

    def locate(path: Path) -> Path | None:
        if suffix not in str(path).lower():
            return None
        return next((p for p in path.parents[:3] if p.suffix.lower() == suffix), None)

    return locate


def in_lower_case(read: Callable[[Path], Any], path: Path, others: Iterable[Path] = ()) -> Any:
    """Open a file with one of MNE's readers that insist on a suffix in lower case.

    If need be it reads a stand-in, beside those for the files of the same stem and the `others`.
    """
    if path.suffix == path.suffix.lower():
        return read(path)
    alike = [p for p in path.parent.iterdir() if p.stem.casefold() == path.stem.casefold()]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        for source in {*alike, *others}:
            for target in {source.name, source.stem + source.suffix.lower()}:
                _stand_in(source, Path(name, target))
        return loaded(read(Path(name, path.stem + path.suffix.lower())), path)


def check_fits(path: Path, n_values: float) -> None:
    """For samples that a library loads whole, in double precision and with two copies."""
    cfckit.reading.check_memory(24 * n_values, path.name, "Export a part of it.")


def loaded(recording: Any, path: Path) -> Any:
    """The recording in memory, for a reader that cannot leave the loading to cfckit."""
    if not recording.preload:
        check_fits(path, len(recording.ch_names) * len(recording.times))
    return recording.load_data()


def _stand_in(source: Path, target: Path) -> None:
    """A hard link where one is possible, else a copy. Symbolic links need rights on Windows."""
    if source.is_dir():
        target.mkdir(exist_ok=True)
        for part in source.iterdir():
            _stand_in(part, target / part.name)
        return
    with contextlib.suppress(OSError):
        os.link(source, target)
    if not target.exists():
        shutil.copyfile(source, target)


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
