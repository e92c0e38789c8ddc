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

VARIABLES = ("block", "block_noise", "noise_covariance", "change_score")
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
        }


def series_dims(result: xr.Dataset) -> list[str]:
    """``band_pair``, and those of the channels."""
    return [d for d in ("band_pair", "channel", "source", "target", "pair") if d in result.dims]


def in_order(result: xr.Dataset, labels: dict[str, Array]) -> xr.Dataset:
    """With its series rearranged, in the covariance too."""
    places = {dim: result.indexes[dim].get_indexer(own) for dim, own in labels.items()}
    numbers = np.arange(result.sizes["series"]).reshape([result.sizes[dim] for dim in labels])
    series = numbers[np.ix_(*places.values())].ravel()
    return result[list(VARIABLES)].isel(places | {"series": series, "other_series": series})


def read(result: xr.Dataset) -> Kept:
    """The inverse of `Store.variables`."""
    dims = series_dims(result)

    def flat(name: str, *first: str) -> Array:
        values = result[name].transpose(*first, *dims).values.astype(float)
        return values.reshape(*values.shape[: len(first)], -1)

    real, imaginary = flat("block", "part", "time")
    covariance = result["noise_covariance"].transpose("part", "series", "other_series").values
    return Kept(
        real + 1j * imaginary,
        flat("block_noise", "time"),
        (covariance[0] + 1j * covariance[1]).astype(complex),
        flat("change_score", "shift", "sign"),
    )


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)
