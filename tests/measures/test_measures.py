import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors

import cfckit
from cfckit import measures


@pytest.fixture
def modes():
    """Three windows of two channels. Mode 1 is 2 Hz to 14 Hz, and mode 2 is 6 Hz to 30 Hz."""
    codes = np.array([[[0, 1], [0, 2]], [[0, 2], [0, 2]], [[0, 0], [0, 0]]])
    dims = ("window", "source", "target")
    legend = {
        "source_band": ["", "delta", "theta"],
        "target_band": ["", "beta", "gamma"],
        "source_low": [np.nan, 1, 4],
        "source_high": [np.nan, 3, 8],
        "target_low": [np.nan, 13, 25],
        "target_high": [np.nan, 15, 35],
    }
    return xr.Dataset(
        {
            "mode": (dims, codes),
            "strength": (dims, 0.21 * codes),
            "legend": ("code", ["none", "a", "b"]),
        },
        {"window": [0, 1, 2], "source": ["A", "B"], "target": ["A", "B"]}
        | {name: ("code", values) for name, values in legend.items()},
    )


def test_transition_rate_by_hand(modes):
    assert measures.transition_rate(np.array([1, 2, 2, 3])) == 2 / 3
    assert measures.transition_rate(np.array([1, 2, 0, 3, 3])) == 1 / 4
    assert measures.transition_rate(modes).values.tolist() == [[0, 0.5], [0, 0]]
    assert measures.transition_rate(modes.assign_coords(segment=("window", [0, 1, 1]))).max() == 0


def test_strength_and_repertoire_by_hand(modes):
    np.testing.assert_allclose(measures.total_strength(modes), [0.63, 0.84, 0])
    np.testing.assert_allclose(measures.repertoire(modes), [0.25, 0.75])
    np.testing.assert_allclose(measures.repertoire(modes, channels=["A"]), [0.5, 0.5])
    entropy = measures.repertoire_entropy(measures.repertoire(modes, per_window=True))
    np.testing.assert_allclose(entropy, [1, 0, np.nan])


def test_information_exchange_gives_the_paper_s_example(modes):
    np.testing.assert_allclose(measures.information_exchange(modes), [7 + 5, 5 + 5, 0])
    options = {"channels": ["A"], "frequencies": {"delta": 1}}
    assert measures.information_exchange(modes, **options)[0] == 14
    assert float(
        measures.information_exchange(modes, weighted=True, **options)[0]
    ) == pytest.approx(2.94)


def test_region_means_by_hand():
    values = xr.DataArray(
        np.arange(9.0).reshape(3, 3), {"source": list("abc"), "target": list("abc")}
    )
    means = measures.region_means(values, pd.Series({"a": "front", "b": "back", "c": "front"}))
    assert means.sel(source_region="back", target_region="front") == (3 + 5) / 2
    assert means.sel(source_region="front", target_region="back") == (1 + 7) / 2


def test_spectra_and_the_power_guard(modes):
    time = np.arange(600) / 100
    data = [
        2 * np.sin(2 * np.pi * 2.5 * time) + np.sin(2 * np.pi * 25 * time),
        np.sin(2 * np.pi * 7 * time),
    ]
    spectra = measures.window_spectra(np.array(data), sfreq=100, channel_names=["A", "B"])
    np.testing.assert_allclose(
        spectra["relative_power"].sel(channel="A", band="delta"), 0.8, atol=1e-6
    )
    assert spectra["peak_frequency"].values.tolist() == [[2.5, 7]] * 3
    # Only delta (2 Hz) from A is near its peak; theta (6 Hz) from B is a full hertz away.
    assert np.argwhere(measures.power_guard(modes, spectra).values).tolist() == [[0, 0, 1]]


def test_control_correlations_find_what_is_planted():
    rng = np.random.default_rng(0)
    names, shared = list("abcd"), rng.random((2, 500))
    strength = np.repeat(shared.T, 2, axis=1)[:, :, None] * np.ones(4)
    modes = xr.Dataset(
        {"strength": (("window", "source", "target"), strength)}, {"source": names, "target": names}
    )
    positions = pd.DataFrame({"x": [0, 0.1, 1, 1.1], "y": 0}, names)
    found = measures.neighbour_correlation(modes, positions).sel(role="source")
    np.testing.assert_allclose(found, [1, np.corrcoef(shared)[0, 1]])
    power = np.stack([strength[..., 0], 1 - strength[..., 0]], axis=-1)
    spectra = xr.Dataset(
        {"relative_power": (("window", "channel", "band"), power)}, {"channel": names}
    )
    np.testing.assert_allclose(measures.power_correlation(modes, spectra), [1, -1])


def test_sample_entropy_by_hand_and_of_white_noise():
    # Of 0 1 0 1 0, 3 + 1 pairs match; followed by 1 0 1 0 0, only 1 + 1 still do.
    assert measures.sample_entropy([0, 1, 0, 1, 0, 0], dimension=1) == pytest.approx(np.log(2))
    assert np.isnan(measures.sample_entropy(np.arange(10.0)))
    noise = np.random.default_rng(0).standard_normal(4000)
    # Two normal values lie within 0.2 SD of each other with probability erf(0.1).
    assert measures.sample_entropy(noise, delay=3) == pytest.approx(-np.log(0.11246), abs=0.05)


def test_the_embedding_is_the_one_that_scikit_learn_predicts_best():
    series = np.random.default_rng(0).standard_normal(200).cumsum() % 3
    errors = {}
    for m in range(2, 7):
        for delay in range(1, 11):
            times = np.arange((m - 1) * delay, 199)
            points = series[times[:, None] - delay * np.arange(m)]
            nearest = NearestNeighbors(n_neighbors=4).fit(points).kneighbors()[1]
            squares = (series[times[nearest] + 1].mean(1) - series[times + 1]) ** 2
            errors[m, delay] = squares[times >= 50].sum()
    assert measures.choose_embedding(series) == min(errors, key=errors.get)


def test_wald_wolfowitz_equals_the_formula_on_scipy_s_tree():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 1, 42), rng.normal(1.5, 1, 32)
    points = np.vstack([np.column_stack([s[:-2], s[2:]]) for s in (a, b)])
    i, j = minimum_spanning_tree(cdist(points, points)).nonzero()
    m, n, total = 40, 30, 70
    runs, degree = 1 + ((i < m) != (j < m)).sum(), np.bincount(np.r_[i, j])
    shape = ((degree * (degree - 1)).sum() / 2 - total + 2) / (68 * 67)
    variance = 2 * m * n / (70 * 69) * ((2 * m * n - 70) / 70 + shape * (70 * 69 - 4 * m * n + 2))
    expected = (1 + 2 * m * n / total - runs) / np.sqrt(variance)
    np.testing.assert_allclose(
        measures.wald_wolfowitz([a, b], delay=2), [[0, expected], [expected, 0]]
    )


def test_series_full_of_equal_points_are_not_called_different():
    series = np.random.default_rng(0).random((12, 100)) < 0.1
    assert np.median(measures.wald_wolfowitz(list(series))) < 1


@pytest.mark.parametrize("control", [measures.power_guard, measures.power_correlation])
def test_spectra_of_other_windows_are_refused(control, planted):
    modes = cfckit.dominant_modes(planted, sfreq=200, selector="max_value")
    control(modes, measures.window_spectra(planted, sfreq=200, step=0.5))
    with pytest.raises(cfckit.InputError, match="different times"):
        control(modes, measures.window_spectra(planted, sfreq=200))
