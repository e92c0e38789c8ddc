"""The promises of a reader, tried on its own example and on files that it must refuse."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfckit.cohort._paths import recordings_in
from cfckit.core._errors import InputError
from cfckit.core._reader import Reader
from cfckit.io._channels import brain_channels
from cfckit.io._readers import find
from cfckit.io._recordings import read

_LARGEST_SIGNAL = 0.1  # volts; beyond any electrode's


def reader_trials(reader: Reader) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Without an example, only the first two promises can be tried."""
    yield "claims no file of another suffix", lambda: _leaves_others_alone(reader)
    yield "refuses a file of noise", lambda: _refuses_noise(reader)
    if reader.example:
        yield "is chosen for its example, alone and in a folder", lambda: _is_found(reader)
        yield "gives brain channels, in volts or teslas", lambda: _gives_volts(reader)
        yield "gives the same each time, and changes no file", lambda: _changes_nothing(reader)
        yield "refuses a copy that is cut short", lambda: _refuses_a_part(reader)


@contextlib.contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextlib.contextmanager
def _example(reader: Reader) -> Iterator[tuple[Path, Path]]:
    """A folder, and the example in it. One that lies elsewhere is copied with its other files."""
    assert reader.example
    with _scratch() as folder:
        path = Path(reader.example(folder))
        for part in [] if path.is_relative_to(folder) else path.parent.iterdir():
            found = find(part, [reader])
            if part.stem == path.stem or (found and found.path == path):
                copy = shutil.copytree if part.is_dir() else shutil.copyfile
                copy(part, folder / part.name)
        yield folder, path if path.is_relative_to(folder) else folder / path.name


def _files(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def _is_refused(path: Path, reader: Reader) -> bool:
    try:
        read(path, reader=reader.label)
    except InputError:
        return True
    return False


def _leaves_others_alone(reader: Reader) -> bool:
    with _scratch() as folder:
        (folder / "notes.md").write_text("Cap size 58.\n", "utf-8")
        others = (folder / "notes.md", folder)
        return not reader.locate or not any(reader.locate(path) for path in others)


def _refuses_noise(reader: Reader) -> bool:
    """A format without a header cannot tell, so it is enough that the file is not recognised."""
    with _scratch() as folder:
        paths = [folder / f"noise{suffix}" for suffix in reader.suffixes]
        for path in paths:
            path.write_bytes(np.random.default_rng(0).bytes(4099))
        return all(not find(path, [reader]) or _is_refused(path, reader) for path in paths)


def _is_found(reader: Reader) -> bool:
    with _example(reader) as (folder, path):
        found = find(path)
        if found and found.reader.name != reader.name:
            raise AssertionError(f"{found.reader.name} takes it; tell them apart with recognises")
        return found is not None and recordings_in(folder, None) == [found.path]


def _gives_volts(reader: Reader) -> bool:
    with _example(reader) as (_, path):
        recording = read(path, reader=reader.label)
    names = brain_channels(recording.info)
    if names and (size := np.nanmedian(np.nanstd(recording.get_data(names), -1))) > _LARGEST_SIGNAL:
        raise AssertionError(f"the signals vary by {size:.3g} V; state their unit")
    return bool(names)


def _changes_nothing(reader: Reader) -> bool:
    with _example(reader) as (folder, path):
        before = _files(folder)
        first, second = (read(path, reader=reader.label).get_data() for _ in range(2))
        return np.array_equal(first, second, equal_nan=True) and _files(folder) == before


def _refuses_a_part(reader: Reader) -> bool:
    with _example(reader) as (folder, path):
        largest, content = max(_files(folder).items(), key=lambda item: len(item[1]))
        largest.write_bytes(content[: len(content) // 2 | 1])  # odd, so within a sample
        return _is_refused(path, reader)
