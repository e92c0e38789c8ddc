"""The unsmoothed blocks and their noise, as `track` stores them and `states` reads them.

A series is a band pair at a channel pair. Blocks without signal are NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cfckit.core._errors import InputError, listing
from cfckit.core._limits import check_memory
from cfckit.dynamics._blocks import Array, Blocks, Job

_VARIABLES = (
    *("block", "block_noise", "noise_covariance"),
    *("change_score", "series_number", "n_blocks"),
)
_SAMPLES, _SAMPLES_PER_SERIES = 2000, 20  # shifted blocks behind the covariance
_N_SIGNS = 4


class Store:
    """Collects the series of one recording. Threads may add different ones at once."""

    def __init__(self, job: Job) -> None:
        n_series, n_blocks = len(job.series), job.n_blocks
        wanted = max(_SAMPLES, _SAMPLES_PER_SERIES * n_series)
        n_shifts = min(len(job.shifts), math.ceil(wanted / n_blocks))
        check_memory(
            64 * n_series * (n_series + n_shifts * n_blocks),
            f"The covariance of {n_series:,} pairs of channels and bands",
            "Use fewer channels (picks), pairs or bands.",
        )
        self._job, self._vectors, self._noise = job, job.blank(n_blocks, 2), job.blank(n_blocks)
        self._scores = job.blank(1 + len(job.shifts), _N_SIGNS)
        self._shifted = np.zeros((n_series, n_shifts, n_blocks), np.complex64)

    def add(self, number: int, blocks: Blocks, noise: Array, scores: Array) -> None:
        self._vectors[number, blocks.places] = _parts(blocks.vectors)
        self._noise[number, blocks.places] = noise
        self._shifted[number][:, blocks.places] = blocks.shifted[: self._shifted.shape[1]]
        self._scores[number] = scores

    def variables(self) -> dict[str, Any]:
        samples = self._shifted.reshape(len(self._shifted), -1).astype(complex)
        # Each series by its own count, so that the matrix stays positive whatever the gaps.
        samples /= np.sqrt(np.maximum(np.count_nonzero(samples, axis=1), 1))[:, None]
        covariance = np.einsum("is,js->ij", samples, samples.conj()).astype(np.complex64)
        return {
            "block": self._job.variable(self._vectors, "time", "part"),
            "block_noise": self._job.variable(self._noise, "time"),
            "noise_covariance": (("series", "other_series", "part"), _parts(covariance)),
            "change_score": self._job.variable(self._scores, "shift", "sign"),
            "series_number": self._job.variable(np.arange(len(samples))),
            "n_blocks": self._job.variable(np.isfinite(self._noise).sum(axis=1)),
        }


def _parts(values: Array) -> Array:
    """NetCDF has no complex numbers, so those have a ``part``: real, and imaginary."""
    return np.stack([values.real, values.imag], axis=-1)


class Kept(NamedTuple):
    """What `states` needs of a recording.

    Attributes
    ----------
    vectors, noise : ndarray, shape (n_blocks, n_series)
    covariance : ndarray of complex, shape (n_series, n_series)
        Of the shifted vectors.
    scores : ndarray, shape (1 + n_shifts, n_signs, n_series)
    """

    vectors: Array
    noise: Array
    covariance: Array
    scores: Array


def series_dims(result: xr.Dataset) -> list[str]:
    """``band_pair``, and those of the channels."""
    return [d for d in ("band_pair", "channel", "source", "target", "pair") if d in result.dims]


def read_kept(result: xr.Dataset) -> Kept:
    """What `Store.variables` stored. Channels may have been picked or reordered since."""
    dims = series_dims(result)

    def flat(name: str, *first: str) -> Array:
        values = result[name].transpose(*first, *dims).values.astype(float)
        return values.reshape(*values.shape[: len(first)], -1)

    real, imaginary = flat("block", "part", "time")
    covariance = result["noise_covariance"].transpose("part", "series", "other_series").values
    # A channel that only other recordings had gets the row of zeros that is added here.
    covariance = np.pad(np.nan_to_num(covariance[0] + 1j * covariance[1]), (0, 1)).astype(complex)
    numbers = np.nan_to_num(flat("series_number"), nan=-1).astype(int)
    return Kept(
        real + 1j * imaginary,
        flat("block_noise", "time"),
        covariance[np.ix_(numbers, numbers)],
        flat("change_score", "shift", "sign"),
    )


def only_kept(result: xr.Dataset) -> xr.Dataset:
    """The blocks of a result that a user gives, with any dimension that was selected away."""
    if not set(_VARIABLES) <= set(result):
        raise InputError("This Dataset holds no blocks. Make it with track(..., keep_blocks=True).")
    counts = result["n_blocks"].fillna(0)
    if "time" not in result.dims or (result["block_noise"].count("time") != counts).any():
        raise InputError(
            "Some times were cut from this result of track, whose test is that of all. Choose them "
            "in track itself, with tmin and tmax."
        )
    has_channels = set(series_dims(result)) - {"band_pair"}
    picked = ["band_pair", *([] if has_channels else ["channel"])]
    lost = [dim for dim in picked if dim not in result.dims]
    rest = result[list(_VARIABLES)].drop_vars("noise_covariance").expand_dims(lost)
    return rest.assign(noise_covariance=result["noise_covariance"].variable)


def aligned(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """With the channels and band pairs in the order of the first."""
    if not results:
        raise InputError("There are no recordings. Give a list with at least one.")
    first, dims = results[0], series_dims(results[0])
    for number, result in enumerate(results):
        if result.attrs["block"] != first.attrs["block"] or series_dims(result) != dims:
            raise InputError(
                f"Recording {number} (from 0) was tracked with other blocks or pairs than the "
                "first. Use the same settings for all."
            )
        for dim in dims:
            if not result.indexes[dim].is_unique:
                raise InputError("A channel pair is listed twice. Give each once in pairs.")
            if odd := set(result[dim].values.tolist()) ^ set(first[dim].values.tolist()):
                raise InputError(
                    f"Recording {number} (from 0) and the first do not both have "
                    f"{listing(sorted(odd))}. States need the same channels and band pairs in all: "
                    "choose those that all have with picks, which also takes channels marked bad."
                )
    return [result.sel({dim: first[dim].values for dim in dims}) for result in results]
