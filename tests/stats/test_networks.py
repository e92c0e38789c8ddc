"""Clusters of links, and tests of single cells."""

import bct
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

from cfckit import stats


def as_links(matrices, nodes):
    """The upper triangles of (n_nodes, n_nodes, n_people), along ``pair``."""
    rows, columns = np.triu_indices(len(nodes), 1)
    ends = {"source": ("pair", nodes[rows]), "target": ("pair", nodes[columns])}
    return xr.DataArray(matrices[rows, columns].T, ends, ("participant", "pair"))


@pytest.mark.parametrize("seed", range(5))
def test_clusters_are_the_components_of_the_network_based_statistic(seed):
    """Without positions, and with groups of one size, so that Welch's t is Student's."""
    rng, nodes = np.random.default_rng(seed), np.array([f"n{i}" for i in range(14)])
    noise = rng.standard_normal((14, 14, 24))
    matrices = noise + noise.transpose(1, 0, 2)
    matrices[:4, :4, :12] += 2.5
    options = {"groups": ["a"] * 12 + ["b"] * 12, "alternative": "greater", "threshold": 0.02}
    found = stats.cluster_test(as_links(matrices, nodes), n_permutations=200, **options)
    least = found.attrs["threshold"]
    pvalues, parts, _ = bct.nbs_bct(
        matrices[..., :12], matrices[..., 12:], least, 200, "right", seed=0
    )
    theirs, ours = parts[np.triu_indices(14, 1)], found["cluster"].values
    assert {frozenset(np.flatnonzero(ours == n)) for n in set(ours) - {0}} == {
        frozenset(np.flatnonzero(theirs == n)) for n in set(theirs) - {0}
    }
    assert found["pvalue"].min() <= 0.05
    assert len(pvalues) == found.sizes["number"]


def test_links_are_neighbours_if_they_share_an_end_and_the_others_are_neighbours():
    names = ["Fp1", "F3", "C3", "P3", "O1"]
    values = np.random.default_rng(0).standard_normal((10, 5, 5))
    maps = xr.DataArray(values - values.mean(axis=0), dims=("participant", "source", "target"))
    maps = maps.assign_coords(source=names, target=names)
    planted = [("Fp1", "O1"), ("F3", "O1"), ("F3", "P3"), ("O1", "Fp1"), ("P3", "P3")]
    for source, target in planted:
        maps.loc[:, source, target] += 10
    found = stats.cluster_test(maps)["cluster"]
    numbers = [found.loc[link].item() for link in planted]
    assert numbers[:3] == [1, 1, 1]
    assert sorted(numbers[3:]) == [2, 3]


def test_single_cells_get_the_p_of_the_largest_t():
    values = np.random.default_rng(1).standard_normal((8, 3)) + np.array([0, 0.8, 2])
    found = stats.cluster_test(xr.DataArray(values, dims=("participant", "time")), threshold=None)

    def largest(x, axis):
        return abs(scipy.stats.ttest_1samp(x, 0, axis=axis).statistic)

    signs = 2 * ((np.arange(256)[:, None] >> np.arange(8)) & 1) - 1
    null = largest(signs[..., None] * values, 1).max(axis=1)
    expected = [(null >= t - 1e-9).mean() for t in largest(values, 0)]
    np.testing.assert_allclose(found["pvalue_corrected"], expected)
    assert sorted(found["cluster"].values) == [1, 2, 3]


def test_parcels_have_the_neighbours_that_they_are_given():
    sensors = pd.DataFrame({"neighbours": [("c",), (), ("a",)]}, ["a", "b", "c"])
    values = 10 + np.random.default_rng(2).standard_normal((8, 3))
    maps = xr.DataArray(values, {"channel": list("abc")}, ("participant", "channel"))
    assert stats.cluster_test(maps, sensors=sensors)["cluster"].values.tolist() == [1, 2, 1]
