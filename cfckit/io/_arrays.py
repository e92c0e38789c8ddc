"""The arrays in MATLAB and NumPy files, and the choice among several."""

import math
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfckit.core._errors import InputError, listing, unknown
from cfckit.core._limits import check_memory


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
    suffix, remedy = path.suffix.lower(), "Save a shorter stretch, or fewer channels."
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
    reader = (
        form.read_array_header_1_0
        if form.read_magic(file) == (1, 0)
        else form.read_array_header_2_0
    )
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
