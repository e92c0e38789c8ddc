"""Which reader a path belongs to."""

import contextlib
import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

from cfckit.core._errors import InputError, listing
from cfckit.core._reader import Reader
from cfckit.core._registry import get, registry


class Found(NamedTuple):
    """A recording's main file or folder, and its reader."""

    path: Path
    reader: Reader


def readers() -> list[Reader]:
    """The readers, in the order in which they are asked.

    One that looks at the content comes before one that takes any file with its suffix. Among
    equals cfckit's own come first, so that installing a package changes no result.
    """
    known = cast(list[Reader], registry().methods("reader"))
    return sorted(known, key=lambda r: (r.generic, not r.recognises, r.provider != "cfckit"))


def find(path: Path, among: list[Reader] | None = None) -> Found | None:
    """The recording that a path is, or is a part of."""
    among = readers() if among is None else among
    # A plugin that stumbles over a file of another format must not stop the reading of it.
    for reader in among:
        with contextlib.suppress(Exception):
            if reader.locate and (main := reader.locate(path)):
                return Found(main, reader)
    for reader in _by_suffix(path, among):
        with contextlib.suppress(Exception):
            if not reader.recognises or reader.recognises(path):
                return Found(path, reader)
    return None


def _by_suffix(path: Path, among: list[Reader]) -> list[Reader]:
    name = path.name.lower()
    return [reader for reader in among if name.endswith(reader.suffixes)]


def is_recording(path: Path) -> bool:
    """Whether a path is a recording's main file or folder."""
    found = find(path)
    return found is not None and found.path == path


def main_file(path: Path) -> Path:
    """The file or folder that stands for a recording, given any of its parts."""
    found = find(path, [reader for reader in readers() if reader.locate])
    return found.path if found else path


def reader_for(path: Path, name: str | None) -> Found:
    """The reader that the user named, or else the one that the file calls for."""
    if name is not None:
        reader = get("reader", name)
        return Found((find(path, [reader]) or Found(path, reader)).path, reader)
    if found := find(path):
        return found
    if path.is_dir():
        return _only_recording_in(path)
    alike = _by_suffix(path, readers())
    if last_resort := next((reader for reader in alike if reader.generic), None):
        return Found(path, last_resort)
    if alike:
        raise InputError(
            f"{path} is of an unknown format, or lacks its header file: it is not "
            f"{' or '.join(reader.title for reader in alike)}, which have this suffix. Keep all "
            "files of a recording together, or export it as EDF."
        )
    raise InputError(
        f"{path} is of an unknown format: no reader takes {path.suffix or 'such'} files. "
        "'cfckit list reader' shows the known ones. Export the recording as one of those, such as "
        "EDF, or add a reader with 'cfckit new-plugin NAME --kind reader'."
    )


def _only_recording_in(folder: Path) -> Found:
    among = readers()
    inside = (find(path, among) for path in sorted(folder.iterdir()) if path.name[0] != ".")
    found = {each.path: each for each in inside if each}
    if len(found) == 1:
        return next(iter(found.values()))
    names = listing(path.name for path in found)
    raise InputError(
        f"{folder} holds several recordings ({names}). Give one of them."
        if found
        else f"{folder} is a folder of an unknown format, with no recording in it. Give a "
        "recording; 'cfckit list reader' shows the known formats."
    )


@contextlib.contextmanager
def needing_packages(found: Found) -> Iterator[None]:
    """Say how to install a package that the reader declares or imports, and that is missing."""
    try:
        for package in found.reader.needs:
            if importlib.util.find_spec(package) is None:
                raise _not_installed(found, package)
        yield
    except ModuleNotFoundError as error:
        raise _not_installed(found, (error.name or "").partition(".")[0]) from error


def _not_installed(found: Found, package: str) -> InputError:
    command = f"pip install {' '.join(found.reader.needs) or package}"
    if found.reader.provider == "cfckit" and found.reader.needs:
        command += ', or for all formats, in cfckit\'s folder: pip install ".[formats]"'
    return InputError(
        f"{found.path.name} is {found.reader.title}, which needs the package {package}. Run: "
        f"{command}"
    )
