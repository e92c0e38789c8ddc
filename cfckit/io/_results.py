"""Results on disk: NetCDF files that carry a format version."""

import io
import json
import uuid
from pathlib import Path

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError
from cfckit.core._limits import check_memory

FORMAT = 1
_FORMAT_KEY = "cfckit_format"
# NetCDF has no booleans, None or nesting, so such attributes travel together as JSON.
_JSON_KEY = "cfckit_json"


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that no reader, and no crash, ever sees a part of it."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def encode(result: xr.Dataset) -> bytes:
    """The content of a result's file."""
    stored = result.drop_encoding()
    rich = {
        key: value
        for key, value in result.attrs.items()
        if isinstance(value, bool | dict | list | None)
    }
    stored.attrs = {key: value for key, value in result.attrs.items() if key not in rich}
    stored.attrs |= {_FORMAT_KEY: FORMAT, _JSON_KEY: json.dumps(rich, default=lambda v: v.tolist())}
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in stored.data_vars.items()
        if variable.dtype.kind in "iuf" and variable.size > 1000
    }
    return bytes(stored.to_netcdf(engine="h5netcdf", encoding=encoding))


def decode(source: Path | io.BytesIO, path: str) -> xr.Dataset:
    """The inverse of `encode`. Errors call the source `path`."""
    try:
        with xr.open_dataset(source, engine="h5netcdf", decode_timedelta=False) as stored:
            check_memory(stored.nbytes, path, "Open a part of it with xarray.open_dataset.")
            result = stored.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, or is not a NetCDF file. Compute it again."
        ) from error
    version = result.attrs.pop(_FORMAT_KEY, None)
    if version is None:
        raise InputError(f"{path} was not written by cfckit. Open it with xarray.open_dataset.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this cfckit reads up to {FORMAT}. Upgrade cfckit."
        )
    result.attrs = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in result.attrs.items()
    }
    result.attrs |= json.loads(result.attrs.pop(_JSON_KEY))
    return result
