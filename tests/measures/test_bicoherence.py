import itertools

import mne
import numpy as np
import pytest

import cfckit
from cfckit import simulate
from cfckit.measures import bicoherence

RATE, SIZE = 128, 128 * 60
NEAR = {"sfreq": RATE, "f1": (5, 7), "f2": (30, 42), "n_surrogates": 199}


def rhythms(seed):
    """A 6 Hz wave, 36 Hz that swells with it, and noise for two sensors."""
    rng = np.random.default_rng(seed)
    phase = simulate.drifting_phase(SIZE, sfreq=RATE, frequency=6, spread=0.3, seed=rng)
    fast = simulate.modulated_carrier(phase, sfreq=RATE, frequency=36, seed=rng)
    return np.cos(phase), 0.5 * fast, simulate.pink_noise((2, SIZE), sfreq=RATE, seed=rng)


def coupled(seed=0):
    slow, fast, noise = rhythms(seed)
    return noise + np.array([slow, fast])


def mixed(seed):
    slow, fast, noise = rhythms(seed)
    return noise + np.outer([1, 0.6], slow + fast)


@pytest.mark.parametrize("antisymmetric", [False, True])
def test_it_agrees_with_pybispectra(antisymmetric):
    from pybispectra import PAC, compute_fft

    data = coupled()
    segments = data.reshape(2, -1, 2 * RATE).swapaxes(0, 1)
    coefficients, frequencies = compute_fft(segments, RATE, verbose=False)
    theirs = PAC(coefficients, frequencies, RATE, verbose=False)
    theirs.compute(((0,), (1,)), f1s=(5, 7), f2s=(30, 42), antisym=antisymmetric)
    # PyBispectra 1.3 divides by the mean of |k m n|, and not by the norm that it documents.
    x, y = np.cbrt(np.mean(abs(coefficients) ** 3, axis=0))
    first, second = np.ix_(range(10, 15), range(60, 85))
    norm = (x[first] * y[second] + antisymmetric * y[first] * x[second]) * y[first + second]
    expected = theirs.results.get_results()[0] / norm
    found = bicoherence(data, antisymmetric=antisymmetric, pairs=[(0, 1)], **NEAR)
    assert found["value"].max() > 0.5
    np.testing.assert_allclose(found["value"][..., 0], expected, atol=1e-5)


def test_the_antisymmetric_form_tells_true_coupling_from_one_source_seen_twice():
    def found(make, antisymmetric):
        results = [
            bicoherence(make(seed), antisymmetric=antisymmetric, pairs=[(0, 1)], **NEAR)
            for seed in range(40)
        ]
        cells = np.mean([result["pvalue"] <= 0.05 for result in results])
        return cells, sum(result["pvalue_corrected"].min() <= 0.05 for result in results)

    assert found(coupled, True)[1] == found(mixed, False)[1] == 40
    cells, recordings = found(mixed, True)
    assert 0.035 <= cells <= 0.065
    assert recordings <= 6  # the 99th percentile at 0.05


@pytest.mark.parametrize("antisymmetric", [False, True])
def test_the_level_holds_between_strangers(strangers, antisymmetric):
    pairs = list(itertools.combinations(range(0, 19, 2), 2))
    options = {"f1": (2, 12), "f2": (13, 40), "n_surrogates": 199, "antisymmetric": antisymmetric}
    found = bicoherence(strangers, sfreq=180, pairs=pairs, **options)
    assert 0.04 <= (found["pvalue"] <= 0.05).mean() <= 0.06


@pytest.mark.filterwarnings("ignore:Gaps .* of lfpHG")  # a few samples are clipped
def test_theta_gamma_coupling_in_the_hippocampus(real_data):
    raw = cfckit.read(real_data / "lfp" / "LFP_HG_HFO.mat", variable="lfpHG", sfreq=1000)
    found = bicoherence(raw, f1=(3, 14), f2=(50, 200), window=1, n_surrogates=199).squeeze()
    peak = found.isel(found["value"].argmax(...))
    assert (peak["f1"], peak["f2"]) == (pytest.approx(8, abs=1), pytest.approx(80, abs=15))
    assert peak["pvalue_corrected"] <= 0.01


def test_a_gap_costs_its_segment_and_epochs_are_segments():
    data = coupled()
    options = NEAR | {"pairs": [(0, 1)]}
    with_gap = data.copy()
    with_gap[1, : 2 * RATE] = np.nan
    with pytest.warns(cfckit.AnalysisWarning):
        found = bicoherence(with_gap, **options)
    assert found["n_segments"] == 29
    np.testing.assert_allclose(found["value"], bicoherence(data[:, 2 * RATE :], **options)["value"])
    info = mne.create_info(2, RATE, "eeg")
    epochs = mne.EpochsArray(data.reshape(2, -1, RATE).swapaxes(0, 1), info, verbose="error")
    in_seconds = bicoherence(data, window=1, **options)["value"]
    np.testing.assert_allclose(bicoherence(epochs, **options)["value"], in_seconds, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"antisymmetric": True, "pairs": "within"}, "two different channels"),
        ({"f2": (30, 70)}, "below 64"),
        ({"f1": (40, 45), "f2": (40, 45)}, "Widen or lower"),
        ({"window": 40}, "shorter window"),
        ({"n_surrogates": -1}, "whole number"),
    ],
)
def test_bad_input_names_its_remedy(options, remedy):
    with pytest.raises(cfckit.InputError, match=remedy):
        bicoherence(coupled(), sfreq=RATE, **options)


def test_it_is_stored_and_drawn(tmp_path):
    found = bicoherence(coupled(), pairs=[(0, 1)], **NEAR)
    cfckit.save(found, tmp_path / "a.nc")
    ax = cfckit.viz.plot_bicoherence(cfckit.load(tmp_path / "a.nc")).axes[0]
    np.testing.assert_allclose(ax.images[0].get_array(), found["value"][..., 0].T)
