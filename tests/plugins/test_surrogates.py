import itertools
import warnings

import numpy as np
import pytest
import scipy.stats

import cfckit
from cfckit.simulate import pink_noise

PAPER = ["cut_swap", "randperm", "randperm_colored", "gaussian", "gaussian_colored"]
PAIRS = list(itertools.product(["delta", "theta", "alpha"], ["low_gamma", "high_gamma"]))
GOHEL = {"bands": "gohel", "band_pairs": PAIRS, "decomposition": "morlet", "sfreq": 400}


@pytest.mark.parametrize("n_times", [4000, 4001])
@pytest.mark.parametrize(
    ("name", "same_values", "spectrum_error"),
    [
        ("randperm", True, None),
        ("gaussian", False, None),
        ("randperm_colored", False, 1e-4),
        ("gaussian_colored", False, 1e-4),
        ("fourier_phase", False, 1e-4),
        ("iaaft", True, 0.05),
    ],
)
def test_each_surrogate_keeps_its_promise(name, same_values, spectrum_error, n_times):
    original = 1e-12 * (5 + np.exp(0.5 * pink_noise(n_times, sfreq=200)))
    made = cfckit.get("surrogate", name).signals(original, np.random.default_rng(0).spawn(2))
    wanted, found = (abs(np.fft.rfft(x - x.mean())) for x in (original, made[0].astype(float)))
    error = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
    assert error < spectrum_error if spectrum_error else error > 0.5
    assert np.array_equal(np.sort(made[0]), np.sort(original)) == same_values
    np.testing.assert_allclose([made.mean(), made.std()], [original.mean(), original.std()], 0.05)
    assert np.abs(np.corrcoef([original, *made])[np.triu_indices(3, 1)]).max() < 0.3


def test_trial_swap_moves_every_epoch():
    for seed in range(20):
        order = cfckit.get("surrogate", "trial_swap").order(5, np.random.default_rng(seed))
        assert sorted(order) == [0, 1, 2, 3, 4]
        assert (order != np.arange(5)).all()


@pytest.mark.parametrize("name", cfckit.names("surrogate"))
def test_describe_says_what_is_kept_destroyed_and_tested(shell, name):
    text = shell("describe", name)[1]
    assert all(word in text for word in ("Keeps:", "Destroys:", "Null hypothesis:"))


@pytest.mark.parametrize("null", ["per_window", "pooled", "within_window"])
@pytest.mark.parametrize("surrogate", cfckit.names("surrogate"))
@pytest.mark.parametrize("estimator", cfckit.names("estimator"))
def test_every_estimator_works_with_every_surrogate_and_null(planted, estimator, surrogate, null):
    epochs = planted[:2, :2400].reshape(2, 3, 800).swapaxes(0, 1)
    options = {"sfreq": 200, "band_pairs": [("theta", "gamma")], "pairs": [(0, 1)], "window": 3}
    options["estimator"] = estimator
    test = {"surrogate": surrogate, "null": null, "n_surrogates": 6}
    if estimator == "wpli":  # it has no form across bands
        options["band_pairs"] = [("gamma", "gamma")]
    if surrogate == "trial_swap":
        with pytest.raises(cfckit.InputError, match="not cut into two or more"):
            cfckit.coupling(planted, **options, **test)
        if null == "within_window":
            with pytest.raises(cfckit.InputError, match="cannot work with null"):
                cfckit.coupling(epochs, **options, **test)
            return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfckit.AnalysisWarning)  # about so few null values
        result = cfckit.coupling(epochs, **options, **test)
    plain = cfckit.coupling(epochs, **options)
    np.testing.assert_allclose(result["value"], plain["value"], atol=1e-5)
    assert ((result["pvalue"] >= 1 / (result.attrs["n_null"] + 1)) & (result["pvalue"] <= 1)).all()


def test_new_signals_depend_on_neither_threads_nor_other_channels_nor_other_analyses(planted):
    options = {"sfreq": 200, "band_pairs": [("theta", "gamma")], "surrogate": "gaussian_colored"}
    options |= {"n_surrogates": 40, "keep_null": True}
    alone = cfckit.coupling(planted, estimator="pvsv", picks="ch2", n_jobs=1, **options)
    analyses = [{"estimator": "mvl", "window": 5}, {"estimator": "pvsv"}]
    together = cfckit.couplings(planted, analyses=analyses, n_jobs=3, **options)[1]
    np.testing.assert_allclose(together["null"][..., 1], alone["null"][..., 0], atol=1e-3)


@pytest.mark.parametrize("surrogate", ["cut_swap", "randperm_colored", "gaussian_colored"])
@pytest.mark.sample("cut_swap")
def test_the_level_holds_on_gaussian_pink_noise(surrogate):
    noise = pink_noise((800, 3000), sfreq=100)
    result = cfckit.coupling(
        noise,
        sfreq=100,
        estimator="direct_mi",
        decomposition="morlet",
        band_pairs=[((2, 4), (20, 30)), ((4, 8), (20, 30)), ((8, 12), (20, 30))],
        surrogate=surrogate,
        n_surrogates=39,
    )
    assert 0.035 <= (result["pvalue"] <= 0.05).mean() <= 0.065


def thresholds(noise):
    options = {"estimator": "direct_mi", "n_surrogates": 100, "keep_null": True, **GOHEL}
    nulls = {name: cfckit.coupling(noise, surrogate=name, **options)["null"] for name in PAPER}
    return {name: n.quantile(0.99, "surrogate").mean("channel") for name, n in nulls.items()}


def test_delta_has_the_highest_thresholds_in_gaussian_noise():
    for levels in thresholds(pink_noise((4, 8000), sfreq=400)).values():
        assert levels["source_band"].values[levels.values.argmax()] == "delta"


def test_skew_ranks_the_surrogates():
    noise = np.exp(0.5 * pink_noise((4, 8000), sfreq=400))
    levels = thresholds(noise)
    assert scipy.stats.skew(noise, axis=1).min() > 1
    assert (levels["randperm"] > levels["randperm_colored"]).all()
    assert (levels["randperm_colored"] > levels["gaussian"]).all()


@pytest.mark.parametrize("decomposition", ["morlet", "butterworth"])
@pytest.mark.parametrize("surrogate", PAPER)
def test_hippocampal_theta_gamma_coupling_survives(real_data, surrogate, decomposition):
    names = ["direct_mi", "tort_mi", "pvsv", "corr_pac1", "corr_pac2"]
    results = cfckit.couplings(
        cfckit.read(real_data / "lfp" / "LFP_HG_HFO.mat", sfreq=1000).crop(0, 59.999),
        picks="lfpHG",
        analyses=[{"estimator": name} for name in names],
        band_pairs=[((6, 10), (60, 100))],
        decomposition=decomposition,
        surrogate=surrogate,
        n_surrogates=99,
    )
    assert [result["pvalue"].item() for result in results] == [0.01] * 5
