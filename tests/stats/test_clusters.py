import mne
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import scipy.stats
import statsmodels.api as sm
import xarray as xr

import cfckit
from cfckit import stats


def maps_of(values, channels=None):
    dims = ["participant", "phase", "amplitude", "channel"][: values.ndim]
    coords = {dim: np.arange(size) + 1.0 for dim, size in zip(dims, values.shape, strict=True)}
    coords["participant"] = [f"s{number:02}" for number in range(len(values))]
    return xr.DataArray(values, coords | ({"channel": channels} if channels else {}), dims)


def noise(*shape, seed=0):
    values = np.random.default_rng(seed).standard_normal(shape)
    return scipy.ndimage.gaussian_filter1d(values, 1, axis=1) * 1.9


def cells(result, number=1):
    return {tuple(at) for at in np.argwhere(result["cluster"].values == number).tolist()}


def test_one_sample_is_mne_s_exact_test():
    values = noise(8, 10, 6)
    values[:, 2:5, 1:3] += 1.2
    values[:, 7:, 4:] -= 1.2
    found = stats.cluster_test(maps_of(values), threshold=0.05)
    t, clusters, pvalues, _ = mne.stats.permutation_cluster_1samp_test(
        values, scipy.stats.t.isf(0.025, 7), n_permutations="all", verbose="error"
    )
    np.testing.assert_allclose(found["statistic"], t)
    assert found.sizes["number"] == len(clusters) > 2
    for cluster, pvalue in zip(clusters, pvalues, strict=True):
        np.testing.assert_allclose(
            found["pvalue_corrected"].values[cluster], pvalue, atol=1.1 / 128
        )
    assert found.attrs["pvalue_floor"] == 2 / 2**8


def test_statistics_are_those_of_scipy_and_statsmodels():
    rng = np.random.default_rng(1)
    values, power, age, score = noise(14, 3), noise(14, 3, seed=2), rng.random(14), rng.random(14)
    groups, sites = ["x"] * 5 + ["y"] * 9, list("ab") * 7

    def t(maps=values, **design):
        return stats.cluster_test(maps_of(maps), n_permutations=1, **design)["statistic"]

    welch = scipy.stats.ttest_ind(values[:5], values[5:], equal_var=False)
    np.testing.assert_allclose(t(groups=groups), welch.statistic)
    held = {"covariates": pd.DataFrame({"age": age}), "sites": sites, "nuisance": [maps_of(power)]}
    for design, x in (({"groups": groups}, np.arange(14) < 5), ({"scores": score}, score)):
        terms = [x, np.ones(14), age, np.arange(14) % 2]
        fits = [
            sm.OLS(values[:, j], np.column_stack([*terms, power[:, j]])).fit(cov_type="HC2")
            for j in range(3)
        ]
        np.testing.assert_allclose(t(**design, **held), [fit.tvalues[0] for fit in fits])


def test_pairs_and_their_interaction_with_groups():
    values = noise(20, 4)
    maps = maps_of(values).rename(participant="recording")
    maps = maps.assign_coords(participant=("recording", np.repeat(np.arange(10), 2)))
    conditions, change = ["pre", "post"] * 10, values[::2] - values[1::2]
    found = stats.cluster_test(maps, conditions=conditions, n_permutations=1)
    np.testing.assert_allclose(found["statistic"], scipy.stats.ttest_1samp(change, 0).statistic)
    np.testing.assert_allclose(found["effect_size"], change.mean(0) / change.std(0, ddof=1))
    groups = pd.Series(pd.Categorical(["y"] * 8 + ["x"] * 12, ["x", "y"]))
    found = stats.cluster_test(maps, conditions=conditions, groups=groups, n_permutations=1)
    np.testing.assert_allclose(found["effect"], change[4:].mean(0) - change[:4].mean(0))
    assert stats.cluster_test(maps, n_permutations=1).attrs["n"] == 10


@pytest.mark.parametrize(
    ("channels", "together"),
    [
        (["F3", "O2", "Fz", "Pz", "C3"], {0, 2}),
        (list("abcde"), {0}),
        (["F3", "x", "Fz", "y", "z"], {0, 2}),
    ],
)
def test_neighbours_are_sensors_and_not_rows(channels, together):
    values = 0.01 * noise(10, 3, 2, 5)
    values -= values.mean(axis=0)
    values[:, 1, 0, :3] += [3, 1, 2] + np.arange(10)[:, None] % 2
    found = stats.cluster_test(maps_of(values, channels), n_permutations=20)
    assert cells(found) == {(1, 0, channel) for channel in together}


def test_impossible_cells_part_a_cluster_and_a_few_missing_values_do_not():
    values = noise(10, 7, 1, 1) + 4
    values[:, 2], values[:2, 5], values[:3, 6] = np.nan, np.nan, np.nan
    found = stats.cluster_test(maps_of(values, ["only"]), n_permutations=50).squeeze()
    assert found["cluster"].values.tolist() == [2, 2, 0, 1, 1, 1, 0]
    assert found["pvalue_corrected"].isnull().values.tolist() == [0, 0, 1, 0, 0, 0, 1]


def test_sites_and_covariates_explain_what_they_cause():
    sites = np.repeat(["a", "b"], 15)
    groups = np.repeat(["x", "y", "x", "y"], [13, 2, 2, 13])
    maps = maps_of(noise(30, 8) + 4 * (sites == "a")[:, None])

    def p(**held):
        found = stats.cluster_test(maps, groups=groups, n_permutations=200, **held)
        return found["pvalue_corrected"].min()

    assert p() < 0.02
    assert min(p(sites=sites), p(covariates=pd.DataFrame({"site": sites}))) > 0.1


def test_a_small_noisy_group_is_no_difference():
    groups, pvalues = ["x"] * 6 + ["y"] * 18, []
    for seed in range(80):
        values = noise(24, 30, seed=seed) * np.where(np.arange(24) < 6, 3, 1)[:, None]
        found = stats.cluster_test(
            maps_of(values), groups=groups, threshold=0.05, n_permutations=19
        )
        pvalues.append(found["pvalue_corrected"].min())
    assert 0.05 < np.mean(np.array(pvalues) <= 0.2) < 0.3


def test_labels_go_by_name_and_whoever_lacks_one_is_left_out():
    values = noise(8, 2) + 5 * (np.arange(8) < 4)[:, None]
    names = ["stranger", *(f"s{number:02}" for number in range(6, -1, -1))]
    groups = pd.Series(pd.Categorical(list("yyyyxxxx")), names)
    found = stats.cluster_test(maps_of(values), groups=groups, n_permutations=1)
    np.testing.assert_allclose(found["effect"], values[:4].mean(0) - values[4:7].mean(0))


def test_a_shared_phase_is_found_and_one_that_each_has_alone_is_not():
    rng = np.random.default_rng(0)
    angles = rng.uniform(-np.pi, np.pi, (12, 1)) + 0.1 * noise(12, 10)
    assert stats.phase_cluster_test(maps_of(angles))["pvalue_corrected"].min() > 0.05
    angles[:, 3:6] = rng.vonmises(2, 8, (12, 3))
    found = stats.phase_cluster_test(maps_of(angles))
    assert cells(found) == {(3,), (4,), (5,)}
    assert found["pvalue"][0] < 0.01
    np.testing.assert_allclose(
        found["direction"] % (2 * np.pi), scipy.stats.circmean(angles, axis=0)
    )


def test_one_map_against_its_surrogates():
    null = maps_of(noise(100, 30)).rename(participant="surrogate")
    value = null[0].drop_vars("surrogate").copy()
    value[10:14] += 5
    found = stats.surrogate_cluster_test(value, null=null[1:])
    assert cells(found) == {(10,), (11,), (12,), (13,)}
    assert found["pvalue"][0] == 0.01


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"groups": list("xxxxxy")}, "group y has 1"),
        ({"groups": list("xxyyzz")}, "two labels"),
        ({"groups": list("xxxyyy"), "sites": list("aaabbb")}, "cannot be told from the sites"),
        ({"groups": list("xxxyyy"), "covariates": {"age": [1, 1, 1, 2, 2, 2]}}, "covariates tell"),
        ({"groups": list("xy")}, "an entry for each"),
        ({"scores": [1] * 6}, "the same in everyone"),
        ({"scores": [1, 2, *[np.nan] * 4]}, "needs 3 participants"),
        ({"conditions": list("aaabbb")}, "both conditions"),
        ({"threshold": 2.3}, "no p-value"),
    ],
)
def test_what_cannot_be_tested_says_why(design, message):
    with pytest.raises(cfckit.InputError, match=message):
        stats.cluster_test(maps_of(noise(6, 4)), **design)


@pytest.mark.parametrize("has_groups", [False, True])
def test_a_covariate_that_changes_with_the_condition_is_held_constant(has_groups):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(20), 2).astype(str)
    is_first, is_case = np.tile([1, 0], 20), np.repeat([1, 0], 20)
    dose = rng.normal(size=40) + 2 * is_first * (is_case if has_groups else 1)
    values = dose[:, None] + 0.3 * rng.normal(size=(40, 1))
    maps = xr.DataArray(values, {"participant": ("row", people)}, ("row", "time"))
    design = {"conditions": is_first, "groups": is_case if has_groups else None}
    found = stats.cluster_test(maps, covariates=pd.DataFrame({"dose": dose}), **design)
    change, dose_change, mean = (
        np.ravel(x).reshape(20, 2) @ w
        for x, w in [(values, [1, -1]), (dose, [1, -1]), (dose, [1, 1])]
    )
    terms = [*[is_case[::2]] * has_groups, np.ones(20), dose_change, mean - mean.mean()]
    by_least_squares = np.linalg.lstsq(np.transpose(terms), change)[0][0]
    assert found["effect"].item() == pytest.approx(by_least_squares)
    assert abs(by_least_squares) < 0.7 < 1.3 < stats.cluster_test(maps, **design)["effect"].item()


def smooth_maps(rng):
    noise = scipy.ndimage.gaussian_filter1d(rng.standard_normal((14, 120)), 4, mode="wrap")
    return xr.DataArray(noise / noise.std(), dims=["participant", "time"])


def test_a_narrow_effect_is_found_by_its_peak_at_the_same_error_rate():
    rng, alarms, by_mass, by_peak = np.random.default_rng(0), 0, 0, 0
    options = {"n_permutations": 199, "threshold": 0.05}
    for _ in range(150):
        null = stats.cluster_test(smooth_maps(rng), peaks=True, **options)
        alarms += bool(null["pvalue_corrected"].min() <= 0.05)
    for _ in range(20):
        maps = smooth_maps(rng)
        maps[:, 60] += 1.5
        by_mass += bool(stats.cluster_test(maps, **options)["pvalue_corrected"][60] <= 0.05)
        found = stats.cluster_test(maps, peaks=True, **options)
        by_peak += bool(found["pvalue_corrected"][60] <= 0.05)
    assert alarms <= scipy.stats.binom.ppf(0.99, 150, 0.05)
    assert by_mass <= 5
    assert by_peak >= 16
