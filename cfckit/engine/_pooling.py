"""One value for many pairs of channels, such as all that join two regions."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cfckit.core._components import Estimator
from cfckit.core._errors import InputError
from cfckit.engine._counting import tested
from cfckit.engine._pairs import make_layout
from cfckit.engine._preferred_phase import PREFERRED_PHASE
from cfckit.engine._pvalues import resampling_pvalue
from cfckit.io._signals import Signals
from cfckit.io._spans import union

Pools = Mapping[str, Sequence[tuple[str, str]]]


def members_of(pools: Pools) -> list[tuple[str, str]]:
    """Each pair of channels once."""
    if not pools or not all(len(pairs) for pairs in pools.values()):
        raise InputError("pairs has a name without a pair of channels. Give it one, or drop it.")
    return list(dict.fromkeys((a, b) for pairs in pools.values() for a, b in pairs))


def with_shared_gaps(signals: Signals, pools: Pools) -> tuple[Signals, Pools]:
    """Surrogates can only be pooled if all pairs had the same shifts, and so the same gaps.

    A pool whose channels' gaps differ gets copies of them, each with the gaps of all.
    """
    rows, names, gaps = (
        list(range(len(signals.channels))),
        list(signals.channels),
        list(signals.gaps),
    )
    changed = dict(pools)
    for label, pairs in pools.items():
        layout = make_layout(list(pairs), signals.channels, signals.known_channels)
        holes = [signals.gaps[row] for row in layout.rows]
        if len(pairs) > 1 and not all(np.array_equal(holes[0], each) for each in holes):
            copies = {row: f"{signals.channels[row]} in {label}" for row in layout.rows.tolist()}
            rows, names = [*rows, *copies], [*names, *copies.values()]
            gaps += [union(np.concatenate(holes), signals.samples.shape[1])] * len(copies)
            ends = zip(layout.sources[:, 0], layout.targets[:, 0], strict=True)
            changed[label] = [(copies[one], copies[other]) for one, other in ends]
    if len(rows) > len(signals.channels):
        parts: dict[str, Any] = {
            "samples": signals.samples[rows],
            "channels": names,
            "gaps": tuple(gaps),
        }
        signals = dataclasses.replace(signals, **parts)
    return signals, changed


def pooled(result: xr.Dataset, pools: Pools, estimator: Estimator) -> xr.Dataset:
    """A result along the `members_of` these pools, with a ``pair`` for each pool instead.

    The value is the root mean square, and so is each surrogate's. Strengths are averaged.
    """
    place = {pair: index for index, pair in enumerate(members_of(pools))}
    result = result.drop_vars(["pair", "source", "target"])
    parts = [result.isel(pair=[place[a, b] for a, b in pairs]) for pairs in pools.values()]
    joined = xr.concat(
        [part if part.sizes["pair"] == 1 else _as_one(part, estimator) for part in parts],
        "pair",
        data_vars="all",
        coords="minimal",
        compat="override",
    )
    return joined.assign_coords(pair=list(pools))


def _as_one(part: xr.Dataset, estimator: Estimator) -> xr.Dataset:
    sizes = part["value"].copy(data=tested(estimator, part["value"].values))
    if not np.allclose(tested(estimator, sizes.values), sizes, equal_nan=True):
        raise InputError(
            f"{estimator.name} cannot be pooled over a region, as its values have a direction. "
            "Name single channels in pairs."
        )
    one = part.mean("pair", keep_attrs=True, keepdims=True)
    one["value"] = _root_mean_square(sizes)
    if PREFERRED_PHASE in part:
        vectors = (sizes * np.exp(1j * part[PREFERRED_PHASE])).fillna(0)
        # A source's polarity turns its phase by half a cycle, so the majority decides the side.
        axis = np.exp(0.5j * np.angle((vectors**2).sum("pair").values))
        side = np.where((vectors.sum("pair").values * axis.conj()).real < 0, -1, 1)
        one[PREFERRED_PHASE] = one["value"] * 0 + np.angle(side * axis)[..., None].astype("f4")
    if "null" in part:
        null = one["null"] = _root_mean_square(part["null"])
        rule = part.attrs["p_rule"]
        pvalues = resampling_pvalue(one["value"].values, null.values, p_rule=rule)
        one["pvalue"] = one["value"] * 0 + pvalues
        one["zscore"] = (one["value"] - null.mean("surrogate")) / null.std("surrogate")
    return one


def _root_mean_square(values: xr.DataArray) -> Any:
    return np.sqrt((values**2).mean("pair", keepdims=True))
