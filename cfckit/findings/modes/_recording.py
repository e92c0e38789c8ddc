"""One recording: its power guard, its chance levels, and its summary for the cohort."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cfckit import measures
from cfckit.cohort._loading import Recording
from cfckit.core._errors import InputError
from cfckit.core._registry import get

PAIRS = ["source", "target"]
MIXING_CHANNELS = 8
_OF_ONE_RECORDING = ("seed", "gaps", "n_null")


def with_power_guard(
    modes: xr.Dataset,
    spectra: xr.Dataset,
    *,
    drop: bool = True,
    frequencies: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Apply `cfckit.measures.power_guard` to the modes of one estimator.

    Parameters
    ----------
    modes, spectra : Dataset
        From `cfckit.dominant_modes` and `cfckit.measures.window_spectra`, of the same windows.
    drop : bool
        False keeps every mode, and only counts those near the source's spectral peak.
    frequencies : dict of str to float, optional
        Frequencies in Hz that stand for slow bands instead of their centres.

    Returns
    -------
    Dataset
        The modes, with ``guarded``: the share of them that the guard drops, or would drop.
    """
    if ", " in modes.attrs["estimator"]:
        raise InputError(
            "This study takes one estimator, whose strengths it adds up. Give one in the call of "
            "dominant_modes, or let several compete in the study flexibility."
        )
    if "channel" in modes.dims:
        _check_all_pairs(modes)
    if modes.attrs["reverse_source"]:
        spectra = spectra.isel(window=slice(None, None, -1)).assign_coords(spectra["window"].coords)
    guard = measures.power_guard(modes, spectra, frequencies=frequencies)
    found = int((modes["mode"] > 0).sum())
    modes = modes.assign(guarded=float(guard.sum()) / found if found else np.nan)
    if drop:
        for name in {"mode", "strength", "target_frequency"} & set(modes):
            modes[name] = modes[name].where(~guard, np.nan if name == "target_frequency" else 0)
    return modes.assign_attrs(power_guard=drop)


def _check_all_pairs(modes: xr.Dataset) -> None:
    if "source" not in modes.dims:
        raise InputError(
            "This study needs the modes of all channel pairs. Take pairs out of the call of "
            "dominant_modes, and choose channels with the parameter picks."
        )


def chance_levels(
    find_modes: Callable[..., xr.Dataset],
    recording: Recording,
    *,
    n_channels: int = 10,
    also: Mapping[str, Callable[[xr.Dataset], xr.DataArray]] | None = None,
) -> xr.Dataset:
    """Repeat one recording's analysis with the source reversed in time, which leaves no coupling.

    Parameters
    ----------
    find_modes : callable
        Calls `cfckit.dominant_modes` on the recording, and passes its keywords on.
    recording : cfckit.study.Recording
        Its seed chooses the channels.
    n_channels : int
        The most channels to use. A few from all over the montage measure chance well enough.
    also : dict of callable, optional
        Further measures of each channel pair, by the names of their chance levels.

    Returns
    -------
    Dataset
        ``chance_share``, the share of windows with a mode, and those of `also`. They rest on
        ``chance_channels``, whose pairs have ``chance_windows`` in all.
    """
    names = recording.raw.ch_names
    # They start anew in each recording, so that no channel's quirk recurs in every participant.
    count, start = min(len(names), n_channels), recording.seed % len(names)
    picks = [names[(start + index * len(names)) // count] for index in range(count)]
    backwards = find_modes(reverse_source=True, picks=picks)
    taken = {"chance_share": measures.mode_share, **(also or {})}
    levels = {name: _over_all_pairs(take(backwards), len(names)) for name, take in taken.items()}
    return xr.Dataset(levels).assign(chance_channels=count, chance_windows=backwards["mode"].size)


def _over_all_pairs(values: xr.DataArray, total: int) -> xr.DataArray:
    """The mean over the pairs of a few channels, weighted to stand for those of `total` channels.

    Fewer channels have a larger share of pairs with themselves, and those have no same-band mode.
    """
    few, is_self = values.sizes["source"], values["source"] == values["target"]
    return values.weighted(xr.where(is_self, 1 / few, (total - 1) / max(1, few * (few - 1)))).mean()


def mixing_levels(
    find_modes: Callable[..., xr.Dataset], recording: Recording, modes: xr.Dataset
) -> xr.Dataset:
    """Repeat one recording's analysis with ``resist_mixing``, on up to eight channels.

    Parameters
    ----------
    find_modes, recording : callable, cfckit.study.Recording
        As in `chance_levels`.
    modes : Dataset
        What `find_modes` gives without keywords.

    Returns
    -------
    Dataset, dims (resisting,)
        ``mixing_share`` and ``mixing_flexibility`` on those channels, without and with that
        option. Empty if its effect is known without trying it.
    """
    names, estimators = recording.raw.ch_names, modes.attrs["estimator"].split(", ")
    has_forms = any(get("estimator", name).unmixed for name in estimators)
    any_is_left = has_forms or (modes["source_band"] != modes["target_band"]).any()
    is_open = len(names) > 1 and not modes.attrs["resist_mixing"] and open_to_mixing(estimators)
    if not (is_open and any_is_left):
        return xr.Dataset()
    # Channels that are spread out would hold too few neighbours.
    drawn = np.random.default_rng(recording.seed).permutation(len(names))[:MIXING_CHANNELS]
    resisting = find_modes(resist_mixing=True, picks=[names[index] for index in sorted(drawn)])
    both = modes.sel({side: resisting[side].values for side in PAIRS}), resisting
    taken = {"mixing_share": measures.mode_share, "mixing_flexibility": measures.flexibility_index}
    levels = {
        name: ("resisting", [_over_all_pairs(take(each), len(names)) for each in both])
        for name, take in taken.items()
    }
    return xr.Dataset(levels, {"resisting": ["no", "yes"]})


def open_to_mixing(estimators: list[str]) -> list[str]:
    """The estimators that relate a band to itself, and are not their own ``unmixed`` form."""

    def resists(name: str) -> bool:
        method = get("estimator", name)
        form = get("estimator", method.unmixed or method.name)
        is_that_form = form.name == method.name and form.chosen.items() <= method.chosen.items()
        return method.bands == "cross" or (bool(method.unmixed) and is_that_form)

    return [name for name in estimators if not resists(name)]


def summarise(modes: xr.Dataset, taken: Mapping[str, Any]) -> xr.Dataset:
    """Join one recording's measures, with the settings and bands that its modes were found with.

    Parameters
    ----------
    modes : Dataset
        From `cfckit.dominant_modes`, for all pairs.
    taken : dict of DataArray or float
        The measures. Each section of a report needs ``share``, from `cfckit.measures.mode_share`.

    Returns
    -------
    Dataset
        For `cfckit.study.Run.map` to join over the recordings.
    """
    _check_all_pairs(modes)
    if "flexibility" in taken and taken["flexibility"].isnull().all():
        raise InputError(
            f"No epoch or good segment holds two windows of {modes.attrs['window']:g} s, so no "
            "mode can change. Choose a shorter window."
        )
    names = [f"{side}_{part}" for side in PAIRS for part in ("band", "low", "high")]
    bands = {name: ("mode", modes[name].values[1:]) for name in names}
    settings = {key: value for key, value in modes.attrs.items() if key not in _OF_ONE_RECORDING}
    summary = xr.Dataset({**taken, "n_null": modes.attrs.get("n_null", 0)}, attrs=settings)
    return summary.assign_coords(bands)
