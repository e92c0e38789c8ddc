"""Opening files of text or of arrays, and the errors for one that is missing or damaged."""

import contextlib
import math
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfckit.core._errors import InputError, listing, unknown
from cfckit.core._limits import check_memory

_CHECK_THE_FILE = "Check that the file is whole, and that its suffix matches its format."


def as_text(content: bytes) -> str:
    """Bytes in UTF-8, in Windows-1252, or with a byte-order mark, as text.

    Parameters
    ----------
    content : bytes
        Such as a label in a binary file's header.

    Returns
    -------
    str
        Without the mark.
    """
    from bs4.dammit import UnicodeDammit

    decoded = content and UnicodeDammit(content, user_encodings=["utf-8", "cp1252"]).unicode_markup
    return decoded or ""


def read_text(path: Path, *, head: int | None = None) -> str:
    """A file's text, with plain newlines and no byte-order mark.

    Parameters
    ----------
    path : Path
        In UTF-8, in Windows-1252, or in UTF-16 or UTF-32 with its mark.
    head : int, optional
        Read only so many bytes, a multiple of four, for a look at what kind of file it is.

    Returns
    -------
    str
        In Unicode's composed form (NFC).

    Raises
    ------
    InputError
        If the file cannot be opened or, without `head`, is not text.
    """
    try:
        with path.open("rb") as file:
            text = as_text(file.read(head))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if head is None and "\0" in text:
        raise InputError(f"{path} is not a text file, or it is damaged. Save it as UTF-8 text.")
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def read_arrays(path: Path) -> dict[str, Any]:
    """The variables of a ``.mat``, ``.npy`` or ``.npz`` file, if they fit. None is unpickled.

    Parameters
    ----------
    path : Path
        A file with any other suffix is read as MATLAB's.

    Returns
    -------
    dict
        The variables by name; the one of a ``.npy`` file is "data". A structure's fields get dotted
        names, such as ``eeg.fs``. Numbers and text come as arrays without axes of length 1, and
        other cells as lists.

    Raises
    ------
    InputError
        If they would not fit in memory, or a NumPy file is cut short or holds pickled objects.
    """
    return dict(_flattened(_load(path)))


def choose(names: Collection[str], *, variable: str | None, path: Path) -> str:
    """Which of a file's arrays or streams to read: the user's `variable`, or the only one.

    Parameters
    ----------
    names : collection of str
        Those that could be the recording; at least one.
    variable : str or None
        What the user gave `cfckit.read`.
    path : Path
        The file, for messages.

    Returns
    -------
    str
        One of `names`.

    Raises
    ------
    InputError
        If `variable` is not among them, or is None and there are several. The message lists them.
    """
    if variable is not None and variable not in names:
        raise unknown(f"array or stream in {path.name} called", variable, names)
    if variable is None and len(names) > 1:
        first = next(iter(names))
        raise InputError(
            f"{path.name} holds several arrays or streams that could be the recording: "
            f"{listing(names)}. Name one with variable (in the shell, -p variable="
            + (f'"{first}").' if re.search(r"[^\w./-]", first) else f"{first}).")
        )
    return next(iter(names)) if variable is None else variable


def _load(path: Path) -> Mapping[str, Any]:
    suffix, remedy = path.suffix.lower(), "Save a shorter segment, or fewer channels."
    if suffix == ".npy":
        with path.open("rb") as file:
            check_memory(3 * _claimed(file, path.stat().st_size, path), path.name, remedy)
        return {"data": np.load(path, allow_pickle=False)}
    if suffix == ".npz":
        with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
            sizes = [
                _claimed(archive.open(part), part.file_size, path) for part in archive.infolist()
            ]
            check_memory(3 * sum(sizes), path.name, remedy)
            return dict(arrays)

    import h5py
    import scipy.io
    from pymatreader import read_mat

    counts: list[int] = []
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            file.visititems(lambda _, item: counts.append(getattr(item, "size", 0) or 0))
    else:
        counts += [math.prod(shape) for _, shape, _ in scipy.io.whosmat(path, appendmat=False)]
    check_memory(24 * sum(counts), path.name, remedy)
    return read_mat(path)


def _claimed(file: Any, size: int, path: Path) -> int:
    """The bytes of a NumPy array in double precision, from its header alone."""
    form = np.lib.format
    is_first = form.read_magic(file) == (1, 0)
    reader = form.read_array_header_1_0 if is_first else form.read_array_header_2_0
    shape, _, dtype = reader(file)
    if dtype.hasobject:
        raise InputError(
            f"{path.name} holds pickled Python objects, which could run code and are never opened. "
            "Save plain arrays of numbers or text."
        )
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise InputError(
            f"The header of {path.name} claims an array {shape}, more than the file holds. Copy or "
            "export the recording again."
        )
    return 8 * math.prod(shape)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in variables.items():
        if key.startswith("__"):
            continue
        if isinstance(value, Mapping):
            if prefix.count(".") < 3:
                yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and not all(isinstance(item, str) for item in value):
            yield prefix + key, value
        elif isinstance(value, list | np.ndarray | int | float | str):
            yield prefix + key, np.squeeze(value)


@contextlib.contextmanager
def reading(
    what: object, remedy: str = _CHECK_THE_FILE, *, unless: type[Exception] = InputError
) -> Iterator[None]:
    """A damaged file can fail anywhere inside its reader, so any error there is bad input."""
    try:
        yield
    except (InputError, unless):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"Cannot read {what} ({reason}). {remedy}") from error


def check_exists(path: Path, remedy: str = "Check the path.") -> None:
    """Refuse a path at which there is nothing, or that the system cannot look up."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. {remedy}")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. {remedy}") from None
