"""What `states` needs of one recording, as variables that `track` can hand on and store."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cfckit.core._limits import check_memory
from cfckit.dynamics._blocks import Blocks
from cfckit.dynamics._job import Job

Array = NDArray[Any]

VARIABLES = (
    "block",
    "block_noise",
    "noise_covariance",
    "change_score",
    "series_number",
    "n_blocks",
)
_SAMPLES, _SAMPLES_PER_SERIES = 2000, 20  # shifted blocks behind the covariance
_N_SIGNS = 4


class Kept(NamedTuple):
    """A series is a band pair at a channel pair. Blocks without signal are NaN.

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
        self._vectors = np.full((n_series, n_blocks), complex(np.nan, np.nan), np.complex64)
        self._noise = np.full((n_series, n_blocks), np.nan, np.float32)
        self._shifted = np.zeros((n_series, n_shifts, n_blocks), np.complex64)
        self._scores = np.full((n_series, 1 + len(job.shifts), _N_SIGNS), np.nan, np.float32)

    def add(self, number: int, blocks: Blocks, noise: Array, scores: Array) -> None:
        self._vectors[number, blocks.places] = blocks.vectors
        self._noise[number, blocks.places] = noise
        self._shifted[number][:, blocks.places] = blocks.shifted[: self._shifted.shape[1]]
        self._scores[number] = scores

    def variables(self, dims: tuple[str, ...], shape: tuple[int, ...]) -> dict[str, Any]:
        """NetCDF has no complex numbers, so those have a ``part``: real, and imaginary."""
        samples = self._shifted.reshape(len(self._shifted), -1).astype(complex)
        counts = np.count_nonzero(samples, axis=1)
        # Each series by its own count, so that the matrix stays positive whatever the gaps.
        samples /= np.sqrt(np.maximum(counts, 1))[:, None]
        covariance = np.einsum("is,js->ij", samples, samples.conj()).astype(np.complex64)
        return {
            "block": ((*dims, "time", "part"), _parts(self._vectors).reshape(*shape, -1, 2)),
            "block_noise": ((*dims, "time"), self._noise.reshape(*shape, -1)),
            "noise_covariance": (("series", "other_series", "part"), _parts(covariance)),
            "change_score": ((*dims, "shift", "sign"), self._scores.reshape(*shape, -1, _N_SIGNS)),
            "series_number": (dims, np.arange(len(samples)).reshape(shape)),
            "n_blocks": (dims, np.isfinite(self._noise).sum(axis=1).reshape(shape)),
        }


def series_dims(result: xr.Dataset) -> list[str]:
    """``band_pair``, and those of the channels."""
    return [d for d in ("band_pair", "channel", "source", "target", "pair") if d in result.dims]


def is_whole(result: xr.Dataset) -> bool:
    """Whether it still has all the blocks that its test and its noise come from."""
    return bool((result["block_noise"].count("time") == result["n_blocks"].fillna(0)).all())


def read(result: xr.Dataset) -> Kept:
    """The inverse of `Store.variables`. Channels may have been picked or reordered since."""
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


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)
