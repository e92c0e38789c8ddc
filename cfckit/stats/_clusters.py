"""Cluster tests on labelled maps, in which each participant counts once.

Neighbouring cells over a threshold form a cluster, whose mass is the sum of their statistics. It is
held against the largest mass of each null map. The p-value belongs to the cluster as a whole: it
vouches for no single cell, and for none of its edges.

References
----------
Maris and Oostenveld (2007), J. Neurosci. Methods 164:177-190. Freedman and Lane (1983), J. Bus.
Econ. Stat. 1:292-298.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
import scipy.spatial
import scipy.stats
import xarray as xr

from cfckit.core._errors import InputError, check_choice
from cfckit.core._limits import check_count
from cfckit.engine._axes import Array
from cfckit.engine._pvalues import count_reached, lowest_tie, resampling_pvalue
from cfckit.stats._circular import unit_vectors
from cfckit.stats._cluster_design import (
    ClusterDesign,
    by_participant,
    per_row,
    rows_first,
    testable_cells,
)
from cfckit.stats._neighbours import adjacency
from cfckit.stats._permutation import chance_of_order, shuffles, sign_flips

_FEWEST = 3  # participants
_CELLS_AT_ONCE = 2**19


def cluster_test(
    maps: xr.DataArray,
    *,
    conditions: Any = None,
    groups: Any = None,
    scores: Any = None,
    covariates: pd.DataFrame | None = None,
    sites: Any = None,
    nuisance: Sequence[xr.DataArray] = (),
    alternative: str = "two-sided",
    sensors: pd.DataFrame | None = None,
    threshold: float | None = 0.01,
    peaks: bool = False,
    n_permutations: int = 1000,
    seed: int = 0,
) -> xr.Dataset:
    """Where do maps differ from 0, between conditions or groups, or with a score?

    ========================= ================================== ==========================
    Given                     Tested                             Null
    ========================= ================================== ==========================
    Nothing                   The mean, against 0                Flip signs
    `conditions`              The first less the second          Flip signs
    `groups`                  The first less the second          Exchange, within `sites`
    `conditions` and `groups` Their interaction                  Exchange, within `sites`
    `scores`                  The slope, per standard deviation  Exchange, within `sites`
    `conditions` and `scores` The slope of their difference      Exchange, within `sites`
    ========================= ================================== ==========================

    An exchange does not hold where some people's maps are noisier, as those of shorter recordings
    are. So those tests also flip the signs of the residuals, and keep the larger p.

    Never test a raw index of coupling against 0, since it always passes. Take the ``normal_score``
    or the ``strength`` of `cfckit.comodulogram`.

    Parameters
    ----------
    maps : DataArray
        One per recording, along the dimension that has the coordinate ``participant``, or else the
        first. A participant's maps are averaged. Cells are neighbours along dimensions of numbers,
        such as frequencies and times, and along ``channel``. Links lie along ``source`` and
        ``target``, or along a dimension with those coordinates. Two are neighbours if they share
        one end and the other ends are neighbours, or have no positions. A cell is tested if four in
        five participants have a value there; the others then count as showing no effect.
    conditions, groups, scores : list or Series, optional
        An entry for each map, or a Series by participant. Conditions and groups have two labels,
        taken in the order of their categories or of their first appearance. Scores are numbers, and
        cannot go with groups. Whoever lacks an entry is left out.
    covariates : DataFrame, optional
        Numbers or labels, likewise. They are held constant by Freedman and Lane's method. Where
        one differs between a participant's `conditions`, so is that change.
    sites : list or Series, optional
        Where each was recorded, likewise. Sites are held constant, and no one is exchanged between
        them.
    nuisance : list of DataArray
        Maps such as those of power, each cell of which is held constant in that cell's test.
    alternative : "two-sided" or "greater"
        Whether clusters of either sign count, or only positive ones.
    sensors : DataFrame, optional
        ``x`` and ``y`` by channel. Not needed for 10-05 names. Without a position, a channel has no
        neighbours.
    threshold : float or None
        The uncorrected p-value from which a cell joins a cluster. With None, each cell is a cluster
        of its own, and is held against the largest statistic of each null map.
    peaks : bool
        Whether a cluster may also pass by its highest cell, since mass favours wide effects. Each
        null map gets the same two chances, so the error rate is the same. A height is the effect
        over its error, which is drawn towards that of the other cells as far as they are alike.
    n_permutations : int
        The number of null maps. Where there are fewer ways to flip the signs, all are taken.
    seed : int
        Fixes the null maps.

    Returns
    -------
    Dataset
        For each cell: the ``effect``, its standard ``error``, their ratio as ``statistic``, Cohen's
        d as ``effect_size``, the number of its ``cluster`` (0 for none) and that cluster's
        ``pvalue_corrected``. ``values`` are the participants' maps as they were tested. For each
        cluster's ``number``, from the largest: ``mass`` and ``pvalue``. ``null_mass`` is each null
        map's largest. The attributes give ``n``, ``df``, the statistic's ``threshold``, the usual
        size of a cell's ``neighbourhood``, and the ``pvalue_floor`` under which the design cannot
        go.

    Examples
    --------
    An effect of ten standard deviations is planted from time 10 to 14, and found as one cluster:

    >>> import numpy as np
    >>> import xarray as xr
    >>> from cfckit import stats
    >>> noise = np.random.default_rng(0).standard_normal((12, 30))
    >>> maps = xr.DataArray(noise, dims=["participant", "time"])
    >>> maps[:, 10:15] += 10
    >>> found = stats.cluster_test(maps)
    >>> found["cluster"].values[10:15].tolist()
    [1, 1, 1, 1, 1]
    >>> found["pvalue"].sel(number=1).item() < 0.01
    True
    """
    if threshold is not None:
        _check_threshold(threshold)
    check_count("n_permutations", n_permutations)
    check_choice("alternative", alternative, ("two-sided", "greater"))
    rows = rows_first(maps)
    people = pd.Index(rows["participant"].values)
    pairing = None if conditions is None else per_row("conditions", conditions, people)
    values = by_participant(rows, pairing)
    given = {"groups": groups, "scores": scores, "covariates": covariates, "sites": sites}
    design = ClusterDesign(people, values["participant"].values, conditions=pairing, **given)
    values = values.sel(participant=design.people)
    needed = "a map and no blank in the design" if pairing is None else "both conditions"
    _check_size(len(values), needed)
    tested = testable_cells(values)
    extra = [by_participant(rows_first(array.broadcast_like(maps)), pairing) for array in nuisance]

    def filled(array: xr.DataArray) -> np.ndarray:
        cells = array.reindex_like(values).transpose(*values.dims).values[:, tested.values].T
        if design.is_one_sample:
            return np.nan_to_num(cells)
        means = np.nansum(cells, axis=1) / np.maximum(np.isfinite(cells).sum(axis=1), 1)
        return np.nan_to_num(cells - means[:, None])

    model = design.model([filled(array) for array in extra])
    residuals, both_signs = model.residuals(filled(values)), alternative == "two-sided"
    rng = np.random.default_rng(seed)
    flips, floor = sign_flips(len(values), n_permutations, rng), 0.5 ** (len(values) - both_signs)
    statistic = model.statistic_and_height if peaks and threshold else model.statistic
    nulls = [(statistic(residuals * signs) for signs in flips)]
    if not design.is_one_sample:
        orders = shuffles(list(design.sites), np.arange(len(values)), n_permutations, rng)
        nulls.append(statistic(residuals[:, order]) for order in orders)
        is_balanced = np.allclose(np.sort(design.predictor), np.sort(-design.predictor))
        mirrors = 1 + (is_balanced and both_signs)
        floor = max(floor, mirrors * chance_of_order(design.predictor, design.sites))
    if threshold is None:
        result = _single_cells(tested, statistic(residuals), nulls, both_signs)
    else:
        least = scipy.stats.t.isf(threshold / (1 + both_signs), model.df)
        result = _clusters(tested, statistic(residuals), nulls, least, sensors, both_signs)
    # Random draws may by luck miss the orders that equal the data's own.
    floor = min(1, max(floor, result.attrs["pvalue_floor"]))
    raised = {name: result[name].clip(min=floor) for name in ("pvalue", "pvalue_corrected")}
    effect, error = model.fit(residuals)
    scatter = np.maximum(model.scatter(residuals), error)
    size = np.divide(effect, scatter, out=np.zeros_like(effect), where=scatter > 0)
    fit = _as_maps(tested, effect=effect, error=error, effect_size=size)
    result = result.assign(raised | {"values": values} | fit)
    return result.assign_attrs(pvalue_floor=floor, n=len(values), df=model.df)


def phase_cluster_test(
    angles: xr.DataArray,
    *,
    sensors: pd.DataFrame | None = None,
    threshold: float = 0.01,
    n_permutations: int = 1000,
    seed: int = 0,
) -> xr.Dataset:
    """Where do the participants share a preferred phase?

    Each cell's statistic is Rayleigh's z. The null turns each participant's whole map by a random
    angle. A participant's maps count as their circular mean.

    Parameters
    ----------
    angles : DataArray
        In radians, laid out as the maps of `cluster_test`.
    sensors : DataFrame, optional
        ``x`` and ``y`` by channel, as in `cluster_test`. Not needed for 10-05 names.
    threshold : float
        The uncorrected p-value from which a cell joins a cluster.
    n_permutations : int
        The number of null maps.
    seed : int
        Fixes the random angles.

    Returns
    -------
    Dataset
        As of `cluster_test`, with the resultant length R as ``effect`` and ``effect_size``, and
        the mean ``direction`` (radians) in place of ``error``. There is no attribute ``df``.
    """
    _check_threshold(threshold)
    check_count("n_permutations", n_permutations)
    rows = rows_first(angles)
    sines, cosines = (
        by_participant(rows.copy(data=part(rows.values))) for part in (np.sin, np.cos)
    )
    values = sines.copy(data=np.arctan2(sines.values, cosines.values))
    n = len(values)
    _check_size(n, "a phase")
    tested = testable_cells(values)
    cells = values.values[:, tested.values]
    vectors, counts = unit_vectors(cells), np.isfinite(cells).sum(axis=0)

    def rayleigh(turns: np.ndarray) -> np.ndarray:
        return np.abs(turns @ vectors) ** 2 / counts

    # Zar's approximation, p = exp(√(1 + 4n + 4n² − 4nz) − 1 − 2n), solved for z and taken at z = n.
    least = ((1 + 2 * n) ** 2 - (1 + 2 * n + np.log(threshold)) ** 2) / (4 * n)
    floor = np.exp(np.sqrt(1 + 4 * n) - 1 - 2 * n)
    turns = np.exp(2j * np.pi * np.random.default_rng(seed).random((n_permutations, n)))
    result = _clusters(tested, rayleigh(np.ones(n)), [map(rayleigh, turns)], least, sensors)
    mean = vectors.sum(axis=0) / counts
    fit = _as_maps(tested, effect=np.abs(mean), effect_size=np.abs(mean), direction=np.angle(mean))
    floor = max(result.attrs["pvalue_floor"], floor if least < n else 1)
    return result.assign(fit | {"values": values}).assign_attrs(pvalue_floor=floor, n=n)


def surrogate_cluster_test(
    value: xr.DataArray,
    *,
    null: xr.DataArray,
    sensors: pd.DataFrame | None = None,
    threshold: float = 0.01,
) -> xr.Dataset:
    """Where does one recording's map exceed those of its own surrogates?

    Each cell's statistic is its z-score among the data and the surrogates.

    Parameters
    ----------
    value : DataArray
        One map, whose cells are neighbours as in `cluster_test`. Larger must mean more coupling:
        the test is one-sided.
    null : DataArray
        The same along the dimension ``surrogate``, as ``keep_null=True`` gives it. A cell is not
        tested if it is NaN in any map, or equal in all.
    sensors : DataFrame, optional
        ``x`` and ``y`` by channel, as in `cluster_test`. Not needed for 10-05 names.
    threshold : float
        The uncorrected p-value from which a cell joins a cluster.

    Returns
    -------
    Dataset
        As of `cluster_test`: ``statistic``, ``cluster`` and ``pvalue_corrected`` for each cell,
        ``mass`` and ``pvalue`` for each cluster's ``number``, and ``null_mass``. It lacks the
        effects, ``values``, and the attributes ``n`` and ``df``.
    """
    if "surrogate" not in null.dims:
        raise InputError("null needs the dimension surrogate. Compute it with keep_null=True.")
    _check_threshold(threshold)
    every = np.concatenate([value.values[None], null.transpose("surrogate", *value.dims).values])
    tested = value.copy(data=np.isfinite(every).all(axis=0) & (np.ptp(every, axis=0) > 0))
    if not tested.any():
        raise InputError("No cell has a value and a null that varies. Check for gaps.")
    scores = scipy.stats.zscore(every[:, tested.values])
    least = scipy.stats.norm.isf(threshold)
    return _clusters(tested, scores[0], [iter(scores[1:])], least, sensors)


def _check_threshold(threshold: float) -> None:
    if not 0 < threshold < 0.5:
        raise InputError(f"threshold={threshold!r} is no p-value. Give one such as 0.01.")


def _check_size(count: int, what: str) -> None:
    if count < _FEWEST:
        raise InputError(
            f"The test needs {_FEWEST} participants who have {what}, and there "
            f"{'is' if count == 1 else 'are'} {count}. Add participants."
        )


def _as_maps(tested: xr.DataArray, outside: float = np.nan, **arrays: Array) -> dict[str, Any]:
    """Values of the tested cells, in their places."""
    maps = {}
    for name, values in arrays.items():
        cells = np.full(tested.shape, outside, np.result_type(values, outside))
        cells[tested.values] = values
        maps[name] = tested.copy(data=cells)
    return maps


def _clusters(
    tested: xr.DataArray,
    observed: Array,
    nulls: Sequence[Iterator[Array]],
    threshold: float,
    sensors: pd.DataFrame | None,
    both_signs: bool = False,
) -> xr.Dataset:
    """What all tests share, from the statistic in the `tested` cells and from its null maps.

    A cluster must hold against each of the `nulls`. A map may have the cells' heights as a second
    row, and a cluster then has the better of its mass and its height.
    """
    cells = np.flatnonzero(tested.values)
    neighbours = adjacency(tested, sensors)[cells][:, cells]
    edges = scipy.sparse.triu(neighbours, 1).nonzero()

    def largest(maps: Iterator[Array]) -> Iterator[Array]:
        """The largest mass and any largest height, shape (n_maps, 1 or 2), batch by batch."""
        while batch := list(itertools.islice(maps, 1 + _CELLS_AT_ONCE // len(cells))):
            values = np.array(batch).reshape(len(batch), -1, len(cells))
            rows, passing, labels = _labelled(values[:, 0], edges, threshold, both_signs)
            sizes, found = values[rows, :, passing].astype(float), np.zeros(values.shape[:2])
            sizes[:, 0] = np.bincount(labels, sizes[:, 0])[labels]
            np.maximum.at(found, rows, np.abs(sizes))
            yield found

    drawn = [np.concatenate(list(largest(maps))) for maps in nulls]
    null, (observed, *heights) = _stricter([each[:, 0] for each in drawn]), np.atleast_2d(observed)
    _, passing, labels = _labelled(observed[None], edges, threshold, both_signs)
    members = [passing[labels == label] for label in np.unique(labels)]
    members.sort(key=lambda member: -abs(observed[member].sum()))
    masses = np.array([observed[member].sum() for member in members], float)
    # A mass ties as closely as its statistics do, which may be in single precision.
    pvalues = resampling_pvalue(np.abs(masses).astype(observed.dtype), null)
    if heights and members:
        sizes = np.column_stack([np.abs(masses), [abs(heights[0][each]).max() for each in members]])
        pvalues = np.max([_by_either(sizes, each) for each in drawn], axis=0)
    size = float(np.median(neighbours.sum(axis=1)))
    attrs = {"threshold": threshold, "neighbourhood": size}
    return _result(tested, observed, members, pvalues, null).assign_attrs(attrs)


def _single_cells(
    tested: xr.DataArray, observed: Array, nulls: Sequence[Iterator[Array]], both_signs: bool
) -> xr.Dataset:
    size: Any = np.abs if both_signs else np.asarray
    null = _stricter([np.array([size(each).max() for each in maps]) for maps in nulls])
    order = np.argsort(-size(observed))
    pvalues = resampling_pvalue(size(observed)[order], null)
    result = _result(tested, observed, list(order[:, None]), pvalues, null)
    return result.assign_attrs(threshold=0.0, neighbourhood=1.0)


def _result(
    tested: xr.DataArray, observed: Array, members: list[Array], pvalues: Array, null: Array
) -> xr.Dataset:
    """`members` are each cluster's places among the tested cells."""
    numbers = np.zeros(len(observed), int)
    for number, member in enumerate(members, 1):
        numbers[member] = number
    variables = {
        **_as_maps(tested, statistic=observed),
        **_as_maps(tested, 0, cluster=numbers),
        **_as_maps(tested, pvalue_corrected=np.r_[1.0, pvalues][numbers]),
        "mass": ("number", np.array([observed[member].sum() for member in members], float)),
        "pvalue": ("number", pvalues),
        "null_mass": ("permutation", null),
    }
    coords = {"number": np.arange(1, len(members) + 1)}
    return xr.Dataset(variables, coords, {"pvalue_floor": 1 / (len(null) + 1)})


def _by_either(sizes: Array, null: Array) -> Array:
    """The p-values of clusters by the better of two ranks: of their mass, and of their height.

    Each cluster is ranked as one of the null maps, so the test holds. Mass has the more weight.
    """
    among_null = np.column_stack([count_reached(side, side) for side in null.T])

    def better(ranks: Array) -> Array:
        best, other = np.sort(ranks * [1, 4], axis=-1).T
        return best + other / (4 * len(null) + 5)  # the other rank breaks ties

    pvalues = []
    for size in sizes:
        own, others = 1 + count_reached(size, null), among_null + (size >= lowest_tie(null))
        pvalues.append(resampling_pvalue(-better(own), -better(others)))
    return np.array(pvalues)


def _stricter(nulls: list[Array]) -> Array:
    """The largest of the nulls at each quantile, so that a p-value is the largest of theirs."""
    count = max(map(len, nulls))
    ranks = [np.ceil(np.arange(1, count + 1) * len(null) / count).astype(int) - 1 for null in nulls]
    return np.max([np.sort(null)[at] for null, at in zip(nulls, ranks, strict=True)], axis=0)


def _labelled(maps: Array, edges: Any, threshold: float, both_signs: bool) -> tuple[Array, ...]:
    """The row, the cell and the cluster of each value of (n_maps, n_cells) that passes.

    MNE's own loop can neither keep people within sites nor turn phases, and it takes one map at a
    time. Here hundreds of maps are one graph, of only the cells that pass.
    """
    (one, other), signs = edges, (maps > threshold).astype(np.int8)
    if both_signs:
        signs -= maps < -threshold
    rows, cells = np.nonzero(signs)
    nodes = (np.cumsum(signs != 0) - 1).reshape(signs.shape)
    within, linked = np.nonzero(signs[:, one] * signs[:, other] > 0)
    ends = nodes[within, one[linked]], nodes[within, other[linked]]
    graph = scipy.sparse.coo_array((np.ones(len(linked)), ends), (len(rows), len(rows)))
    return rows, cells, scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
