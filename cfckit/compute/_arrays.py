"""A recording's result as bytes, for the way from a worker and for the cache.

NetCDF takes a third of a second to write and read a summary of a few dozen small arrays. So a
result of plain numbers and text is a zip file of NumPy's .npy files, with the labels in JSON.
Any other result is NetCDF.
"""

import io
import json
import zipfile
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.io._results import decode, encode

_LABELS = "labels.json"


def packed(result: xr.Dataset) -> bytes:
    arrays = [_without_objects(variable.values) for variable in result.variables.values()]
    if any(values.dtype.kind not in "biufcU" for values in arrays) or not _has_plain_labels(result):
        return encode(result)
    variables = [
        {"name": name, "dims": v.dims, "attrs": v.attrs, "is_coordinate": name in result.coords}
        for name, v in result.variables.items()
    ]
    labels = {"attrs": result.attrs, "variables": variables}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_LABELS, json.dumps(labels, default=lambda value: value.tolist()))
        for index, values in enumerate(arrays):
            with archive.open(f"{index}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array(file, values, allow_pickle=False)
    return buffer.getvalue()


def unpacked(content: bytes) -> xr.Dataset:
    if not content.startswith(b"PK"):  # as every zip file does
        return decode(io.BytesIO(content), "A recording's result")
    data, coords = dict[str, Any](), dict[str, Any]()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        labels = json.loads(archive.read(_LABELS))
        for index, each in enumerate(labels["variables"]):
            with archive.open(f"{index}.npy") as file:
                values = np.lib.format.read_array(file, allow_pickle=False)
            kind = coords if each["is_coordinate"] else data
            kind[each["name"]] = xr.Variable(each["dims"], values, each["attrs"])
    return xr.Dataset(data, coords, labels["attrs"])


def _without_objects(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype == object and all(isinstance(value, str) for value in values.flat):
        return values.astype(str)
    return values


def _has_plain_labels(result: xr.Dataset) -> bool:
    """Whether JSON gives the names and attributes back as NetCDF would."""
    names = [*result.variables, *result.dims, *result.attrs]
    texts = [text for v in result.variables.values() for text in (*v.attrs, *v.attrs.values())]
    plain = (str, int, float, np.integer, np.floating, dict, list, type(None))
    return all(isinstance(text, str) for text in names + texts) and all(
        isinstance(value, plain) for value in result.attrs.values()
    )
