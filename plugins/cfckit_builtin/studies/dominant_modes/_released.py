"""The calls that copies of the notebook of version 0.1.0 make."""

from typing import Any

import xarray as xr

import cfckit
from cfckit import measures
from cfckit.study import Recording
from cfckit_builtin.studies._modes import over_all_pairs
from cfckit_builtin.studies.dominant_modes import _recording
from cfckit_builtin.studies.dominant_modes._parameters import Parameters


def find_modes(recording: Recording, p: Parameters, **options: Any) -> xr.Dataset:
    """`cfckit.dominant_modes` with the study's settings, and then the power guard."""
    settings = dict(p.engine_settings)
    modes = cfckit.dominant_modes(
        recording.raw,
        estimators=settings.pop("estimator"),
        amplitude_bins=p.amplitude_bins or None,
        selector=p.selector,
        q=p.q,
        seed=recording.seed,
        **settings,
        **options,
    )
    return _recording.with_power_guard(modes, recording, p)


def chance_share(recording: Recording, p: Parameters) -> float:
    """The share of windows that get a mode when the source runs backwards, so none can be real."""
    channels = _recording.chance_channels(recording)
    modes = find_modes(recording, p, reverse_source=True, picks=channels)
    return float(over_all_pairs(measures.mode_share(modes), recording))


def summarise(modes: xr.Dataset, recording: Recording, p: Parameters) -> xr.Dataset:
    """All that the group analysis needs of one recording."""
    taken = {
        "share": measures.mode_share(modes),
        "total_strength": measures.total_strength(modes),
        "repertoire": _recording.by_part(measures.repertoire, modes),
        "transition_rate": _recording.by_part(measures.transition_rate, modes),
        "information_exchange": _recording.by_rate(
            measures.information_exchange, modes, frequencies=p.slow_frequencies
        ),
    }
    return _recording.with_details(taken, modes, recording, p)


def example(recording: Recording, share: xr.DataArray, p: Parameters) -> xr.Dataset:
    """Every candidate of the channel pair that most often has a mode, by `share`."""
    pair = _recording.busiest_pair(share)
    return find_modes(recording, p, keep_candidates=True, **pair).isel(pair=0)
