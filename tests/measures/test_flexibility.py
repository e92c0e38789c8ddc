import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import measures


def test_the_flexibility_index_by_hand():
    codes = np.array([1, 1, 0, 1, 2, 0])
    assert measures.flexibility_index(codes) == 4 / 5
    assert measures.flexibility_index(codes, count_none=False) == 1 / 3
    broken = xr.DataArray(codes, {"segment": ("window", [0, 0, 1, 1, 1, 1])}, "window")
    assert measures.flexibility_index(broken) == 3 / 4


def test_region_modes_by_hand():
    codes = np.zeros((4, 3, 3), int)
    codes[0, 0, 2] = codes[1, 0, 2] = codes[1, 2, 1] = 1  # between the regions, of four pairs
    codes[1, 1, 2] = codes[2, 1, 2] = 2
    dims, names = ("window", "source", "target"), list("abc")
    modes = xr.Dataset(
        {
            "mode": (dims, codes),
            "strength": (dims, 0.4 * (codes > 0)),
            "legend": ("code", list("-xy")),
        },
        {
            "source": names,
            "target": names,
            "source_band": ("code", [0, 1, 1]),
            "target_band": ("code", [0, 1, 2]),
        },
    )
    regions = pd.Series(["front", "front", "back"], names)
    found = measures.region_modes(modes, regions, network_filter="mst").sel(
        region_pair="back – front"
    )
    assert found["occupancy"].values.tolist() == [0.5, 0.25]
    assert found["characteristic"].values.tolist() == [True, False]
    np.testing.assert_allclose(found["subgraph_strength"], [(0.1 + 0.3) / 2, 0.1])
    strict = measures.region_modes(modes, regions, majority=0.25).sel(region_pair="back – front")
    assert strict["occupancy"].values.tolist() == [0.25, 0]
    modes["mode"][:], modes["strength"][:] = 1 - np.eye(3, dtype=int), 0.8
    within = measures.region_modes(modes, regions, majority=0.75, network_filter="mst")
    within = within.sel(region_pair="front", mode="x")
    assert (within["occupancy"], within["subgraph_strength"]) == (1, 0.8)


def test_region_modes_need_all_channel_pairs(planted):
    modes = cfckit.dominant_modes(planted, sfreq=200, pairs="within", selector="max_value")
    with pytest.raises(cfckit.InputError, match="all channel pairs"):
        measures.region_modes(modes, pd.Series("front", modes["channel"].values))


def test_multiscale_entropy_of_white_noise_follows_theory():
    from scipy.special import erf

    found = measures.multiscale_entropy(np.random.default_rng(0).standard_normal(20_000))
    np.testing.assert_allclose(found, -np.log(erf(0.1 * np.sqrt(np.arange(1, 11)))), atol=0.06)


def test_imaginary_coherence_is_the_sine_of_the_lag():
    waves = np.cos(2 * np.pi * 10 * np.arange(4000) / 200 + np.radians([[0], [30]]))
    found = measures.imaginary_coherence(cfckit.band_series(waves, sfreq=200, band=(8, 12)))
    assert found.values[0].tolist() == pytest.approx([0, 0.5], abs=0.01)
