"""Finding a recording's other files, and saying what is wrong with them."""

import contextlib
import functools
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cfckit


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def beside(path: Path, *suffixes: str) -> Path | None:
    """The file of the same stem with the first of these suffixes that exists, in any case."""
    for suffix in suffixes:
        for spelt in (suffix, suffix.upper()):
            if (other := path.with_name(path.stem + spelt)).is_file():
                return other
        present = _names_in(path.parent.absolute(), path.parent.stat().st_mtime_ns)
        if name := present.get((path.stem + suffix).casefold()):
            return path.with_name(name)
    return None


@functools.lru_cache(maxsize=8)
def _names_in(folder: Path, changed: int) -> dict[str, str]:
    """Kept, since listing a folder anew for each of its files would take quadratic time."""
    return {entry.name.casefold(): entry.name for entry in folder.iterdir()}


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


@contextlib.contextmanager
def with_lower_case_suffix(path: Path, others: Iterable[Path] = ()) -> Iterator[Path]:
    """The path itself, or a stand-in beside the files of the same stem and the `others`."""
    if path.suffix == path.suffix.lower():
        yield path
        return
    alike = [p for p in path.parent.iterdir() if p.stem.casefold() == path.stem.casefold()]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        for source in {*alike, *others}:
            for target in {source.name, source.stem + source.suffix.lower()}:
                _stand_in(source, Path(name, target))
        yield Path(name, path.stem + path.suffix.lower())


def in_lower_case(read: Callable[[Path], Any], path: Path, others: Iterable[Path] = ()) -> Any:
    """Open a file with one of MNE's readers that insist on a suffix in lower case."""
    with with_lower_case_suffix(path, others) as readable:
        recording = read(readable)
        return recording if readable == path else loaded(recording, path)


def loaded(recording: Any, path: Path) -> Any:
    """For a reader that cannot leave the loading to cfckit."""
    if not recording.preload:
        size = len(recording.ch_names) * len(recording.times)
        cfckit.reading.check_memory(24 * size, path.name, "Export a part of it.")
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


def cut_short(path: Path) -> cfckit.InputError:
    return cfckit.InputError(
        f"{path} is cut short: it holds less than its header claims. Copy or export the "
        "recording again."
    )


def warn(message: str) -> None:
    warnings.warn(message, cfckit.AnalysisWarning, stacklevel=2)
