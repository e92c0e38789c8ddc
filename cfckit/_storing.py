"""Saving and loading results."""

from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from cfckit.core._errors import InputError
from cfckit.io._results import decode, encode, write_whole


def save(result: Any, path: str | PathLike[str]) -> None:
    """Write a result as NetCDF. An earlier file is replaced only by a complete one.

    Parameters
    ----------
    result : Dataset, Findings or Comparison
        Such as `coupling`, `find` or `compare` gives. A Dataset's attributes are stored too, also
        booleans, None, lists and dicts, which NetCDF itself cannot hold.
    path : path
        The file, by convention ending in ``.nc``. Its folder must exist.

    Examples
    --------
    >>> import cfckit
    >>> noise = cfckit.simulate.pink_noise((2, 2000), sfreq=200)
    >>> result = cfckit.coupling(noise, sfreq=200, band_pairs=[("theta", "gamma")])
    >>> cfckit.save(result, "coupling.nc")
    >>> cfckit.load("coupling.nc").identical(result)
    True
    """
    if hasattr(type(result), "_to_dataset"):
        result = result._to_dataset()
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"save takes an xarray Dataset, or what find or compare gave, and then the path; "
            f"not a {type(result).__name__}."
        )
    path = Path(path).expanduser()
    try:
        write_whole(path, encode(result))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def load(path: str | PathLike[str]) -> Any:
    """Read a result that `save` wrote, with this or an earlier release.

    Parameters
    ----------
    path : path
        The NetCDF file, such as one in a report's ``results/``.

    Returns
    -------
    Dataset, Findings or Comparison
        As it was saved, and all in memory. The file is closed.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large for the memory, not cfckit's, or of a later
        format.

    Examples
    --------
    >>> import cfckit
    >>> noise = cfckit.simulate.pink_noise((2, 2000), sfreq=200)
    >>> cfckit.save(cfckit.coupling(noise, sfreq=200, estimator="mvl"), "coupling.nc")
    >>> result = cfckit.load("coupling.nc")
    >>> result.attrs["estimator"], result["value"].dims
    ('mvl', ('band_pair', 'window', 'channel'))
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    result = decode(path, str(path))
    if "cfckit_findings" not in result.attrs:
        return result
    from cfckit.findings._results import from_dataset  # it draws, so it is slow to import

    return from_dataset(result)
