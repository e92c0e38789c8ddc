"""What the studies of modes share in the analysis of one recording."""

from collections.abc import Sequence
from typing import TypeVar

import xarray as xr

import cfckit
from cfckit.study import Recording

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
_OF_ONE_RECORDING = ("seed", "gaps", "n_null")


def spread_channels(recording: Recording, most: int) -> list[str]:
    """A few channels from all over the montage, which measure chance well enough.

    They start anew in each recording, so that no channel's quirk recurs in every participant.
    """
    names = recording.raw.ch_names
    count, start = min(len(names), most), recording.seed % len(names)
    return [names[(start + index * len(names)) // count] for index in range(count)]


def windows_behind(results: xr.Dataset, most: int) -> int:
    """The windows of all channel pairs from which a recording's chance level comes."""
    return results.sizes["window"] * min(results.sizes["source"], most) ** 2


def pair_weights(modes: Labelled, recording: Recording) -> xr.DataArray:
    """Weights under which the pairs of a few channels stand for all pairs of the recording.

    Fewer channels have a larger share of pairs with themselves, and those have no same-band mode.
    """
    few, total = modes.sizes["source"], len(recording.raw.ch_names)
    is_self = modes["source"] == modes["target"]
    return xr.where(is_self, 1 / few, (total - 1) / max(1, few * (few - 1)))


def over_all_pairs(values: Labelled, recording: Recording) -> Labelled:
    """The mean over the pairs of a few channels, weighted to stand for all of the recording's."""
    return values.weighted(pair_weights(values, recording)).mean()


def added_measures(results: xr.Dataset, names: Sequence[str]) -> dict[str, xr.DataArray]:
    """The variables that a notebook's own code took, each as its mean within a recording."""
    if absent := [name for name in names if name not in results]:
        raise cfckit.InputError(
            f"The measure {absent[0]!r} is to be tested, but was not taken. Add it to "
            "take_measures under that name."
        )
    others = {name: [dim for dim in results[name].dims if dim != "recording"] for name in names}
    return {name: results[name].astype(float).mean(dims) for name, dims in others.items()}


def check_all_pairs(modes: xr.Dataset) -> None:
    """Refuse modes that a notebook's own call found for only some channel pairs."""
    if "source" not in modes.dims:
        raise cfckit.InputError(
            "This study needs the modes of all channel pairs. Take pairs out of the call of "
            "dominant_modes, and choose channels with the parameter picks."
        )


def with_settings(summary: xr.Dataset, modes: xr.Dataset) -> xr.Dataset:
    """A summary along ``mode``, with the settings and bands that its modes were found with."""
    names = [f"{side}_{part}" for side in ("source", "target") for part in ("band", "low", "high")]
    settings = {key: value for key, value in modes.attrs.items() if key not in _OF_ONE_RECORDING}
    bands = {name: ("mode", modes[name].values[1:]) for name in names}
    return summary.assign_coords(bands).assign_attrs(settings)
