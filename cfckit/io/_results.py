"""Results on disk: NetCDF files that carry a format version."""

import json
import uuid
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError

FORMAT = 1
_FORMAT_KEY = "cfckit_format"
# NetCDF has no booleans, None or nesting, so such attributes travel together as JSON.
_JSON_KEY = "cfckit_json"


def save(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a result as NetCDF. An earlier file is replaced only by a complete one."""
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"save takes an xarray Dataset first and then the path, not a {type(result).__name__}."
        )
    path = Path(path).expanduser()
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
    draft = path.with_name(f".{uuid.uuid4().hex}.nc")
    try:
        draft.touch()
        try:
            stored.to_netcdf(draft, engine="h5netcdf", encoding=encoding)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read a result that `save` wrote, with this or an earlier release."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        result = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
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
