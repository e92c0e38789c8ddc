"""Trials, spans and the edges that they bring."""

import mne
import numpy as np
import pytest
import scipy.signal
import scipy.stats

import cfckit
from cfckit import simulate

GRID = {"phase": [6], "amplitude": [40], "amplitude_width": 24, "estimator": "tort_mi"}
BANDS = {"band_pairs": [((5, 7), (28, 52))], "estimator": "tort_mi"}


def coupled(seconds, sfreq=200, seed=0):
    phase = simulate.drifting_phase(seconds * sfreq, sfreq=sfreq, frequency=6, seed=seed)
    noise = simulate.pink_noise((1, seconds * sfreq), sfreq=sfreq, seed=seed + 1)[0]
    return noise + 2 * np.cos(phase) + simulate.modulated_carrier(phase, sfreq=sfreq, frequency=40)


def tort_by_scipy(trials, inside, sfreq=200):
    def analytic(band):
        sections = scipy.signal.butter(3, band, "bandpass", fs=sfreq, output="sos")
        return scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, trials))[..., inside].ravel()

    phase, size = np.angle(analytic((5, 7))), abs(analytic((28, 52)))
    means = scipy.stats.binned_statistic(phase, size, bins=18, range=(-np.pi, np.pi)).statistic
    return 1 - scipy.stats.entropy(means) / np.log(18)


def within_level(pvalues):
    return (pvalues <= 0.05).sum() <= scipy.stats.binom.isf(0.001, pvalues.size, 0.05)


@pytest.mark.parametrize("surrogate", ["cut_swap", "trial_swap", "fourier_phase"])
def test_coupling_in_one_second_trials_is_found_and_none_in_noise(surrogate):
    noise = simulate.pink_noise((1, 8000), sfreq=200, seed=5)[0]
    trials = np.stack([coupled(40), noise]).reshape(2, 40, 200).swapaxes(0, 1)
    result = cfckit.comodulogram(
        trials, sfreq=200, phase=[6, 12], amplitude=[40, 70], surrogate=surrogate, n_surrogates=99
    )
    planted, nothing = (result.isel(channel=row) for row in (0, 1))
    assert planted["value"].to_series().idxmax() == (6, 40)
    assert planted["pvalue_corrected"].sel(phase=6, amplitude=40) == 0.01
    assert nothing["zscore"].max() < 4 < planted["zscore"].max()


def test_trials_that_are_too_short_for_a_band_are_named():
    trials = coupled(20).reshape(40, 1, 100)
    with pytest.warns(cfckit.AnalysisWarning, match=r"Trials of 0\.5 s are too short for 1-3 Hz:"):
        cfckit.comodulogram(trials, sfreq=200, phase=[2, 8], amplitude=[40])


def test_filters_that_share_frequencies_are_refused_and_sharper_ones_hold_the_level():
    trials = simulate.pink_noise((60, 400 * 128), sfreq=128).reshape(60, 400, 128).swapaxes(0, 1)
    options = {"sfreq": 128, "phase": [8], "amplitude": [24], "decomposition": "morlet"}
    options |= {"surrogate": "cut_swap", "n_surrogates": 19, "estimator": "tort_mi"}
    with pytest.raises(cfckit.InputError, match="7-9 Hz × 16-32 Hz share frequencies"):
        cfckit.comodulogram(trials, picks=[0], **options)
    options["decomposition"] = "butterworth"
    assert within_level(cfckit.comodulogram(trials, **options)["pvalue"])


def test_a_span_is_cut_after_filtering():
    trials = coupled(160).reshape(40, 1, 800)
    epochs = mne.EpochsArray(trials, mne.create_info(1, 200, "eeg"), tmin=-1.5, verbose="error")
    pooled = cfckit.comodulogram(epochs, tmin=0.3, tmax=0.8, **GRID)["value"].item()
    assert pooled == pytest.approx(tort_by_scipy(trials, slice(360, 461)), rel=0.01)
    each = cfckit.coupling(epochs, tmin=0.3, tmax=0.8, **BANDS)
    np.testing.assert_allclose(each["time"], 0.5525)
    first = tort_by_scipy(trials[0], slice(360, 461))
    assert each["value"].values.ravel()[0] == pytest.approx(first, rel=0.05)


def test_a_span_of_a_continuous_recording_keeps_its_times():
    signal = coupled(30)
    part = cfckit.coupling(signal, sfreq=200, tmin=10, tmax=20, window=2, **BANDS)
    whole = cfckit.coupling(signal, sfreq=200, window=2, **BANDS)
    assert part["time"].values.tolist() == [11, 13, 15, 17, 19]
    np.testing.assert_allclose(part["value"], whole["value"][:, 5:10], rtol=1e-4)


@pytest.mark.parametrize(
    ("span", "message"),
    [({"tmax": 9}, "runs from 0 to 3.995 s"), ({"tmin": 2, "tmax": 1}, "Put tmin first")],
)
def test_an_impossible_span_is_refused(span, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.coupling(coupled(4), sfreq=200, **span, **BANDS)


@pytest.mark.parametrize("baseline", [None, (None, 0.5)])
@pytest.mark.parametrize("as_array", [False, True])
def test_overlapping_epochs_count_each_sample_once(baseline, as_array):
    raw = mne.io.RawArray([coupled(41)], mne.create_info(1, 200, "eeg"), verbose="error")
    events = np.column_stack([np.arange(0, 7601, 100), np.zeros(77, int), np.ones(77, int)])
    epochs = mne.Epochs(raw, events, None, 0, 1.995, baseline, preload=True, verbose="error")
    apart = cfckit.comodulogram(epochs[::4], **GRID)
    with pytest.warns(cfckit.AnalysisWarning, match="epochs overlap.* 57 of the 77 epochs"):
        result = cfckit.comodulogram(epochs.get_data() if as_array else epochs, sfreq=200, **GRID)
    assert result["value"].item() == pytest.approx(apart["value"].item())


@pytest.mark.filterwarnings("ignore:.* epochs give only about")
@pytest.mark.parametrize(
    ("surrogate", "n_trials"), [("trial_swap", 2), ("trial_swap", 5), ("cut_swap", 5)]
)
def test_a_handful_of_trials_holds_the_level(surrogate, n_trials):
    trials = np.random.default_rng(0).normal(size=(n_trials, 400, 128))
    options = {"estimator": "plv_pac", "surrogate": surrogate, "n_surrogates": 59}
    result = cfckit.comodulogram(trials, sfreq=128, **GRID | options)
    assert within_level(result["pvalue"]) and within_level(result["pvalue_corrected"])


def test_trials_may_come_from_a_generator_or_differ_in_length():
    trials = list(coupled(40).reshape(20, 1, 400))
    listed = cfckit.comodulogram(np.array(trials), sfreq=200, **GRID)
    assert cfckit.comodulogram(iter(trials), sfreq=200, **GRID).equals(listed)
    ragged = [trial[:, : 400 - 10 * number] for number, trial in enumerate(trials)]
    each = cfckit.coupling(ragged, sfreq=200, **BANDS)["value"].values.ravel()
    alone = [cfckit.coupling(trial, sfreq=200, **BANDS)["value"].item() for trial in ragged]
    np.testing.assert_allclose(each, alone, rtol=1e-4)
    pooled = cfckit.comodulogram(ragged, sfreq=200, surrogate="cut_swap", n_surrogates=99, **GRID)
    assert pooled["pvalue"].item() == 0.01


def test_short_trials_may_have_more_channels_than_samples():
    trials = [np.random.default_rng(n).normal(size=(150, n)) for n in (120, 130)]
    assert cfckit.comodulogram(trials, sfreq=200, **GRID).sizes["channel"] == 150


def test_an_index_is_the_same_channel_in_pairs_and_picks(planted):
    info = mne.create_info(["EOG", "Fz", "Cz", "Pz"], 200, ["eog", "eeg", "eeg", "eeg"])
    raw = mne.io.RawArray(planted[[2, 0, 1, 2]], info, verbose="error")
    pair = cfckit.coupling(raw, pairs=[(1, 2)], **BANDS)
    assert [pair["source"].item(), pair["target"].item()] == ["Fz", "Cz"]
    for picks in ([1, 2], slice(1, 3), [False, True, True, False]):
        assert list(cfckit.coupling(raw, picks=picks, **BANDS)["channel"].values) == ["Fz", "Cz"]
    assert cfckit.coupling(raw, pairs=[(1, 2)], picks=[2, 1], **BANDS)["source"].item() == "Fz"


def test_evoked_responses_and_source_estimates_keep_their_time_axes():
    signal = coupled(4)[None]
    evoked = mne.EvokedArray(signal, mne.create_info(1, 200, "eeg"), tmin=-1)
    estimate = mne.VolSourceEstimate(signal, [np.array([3])], tmin=-1, tstep=1 / 200)
    for data in (evoked, estimate, [estimate]):
        assert cfckit.coupling(data, window=2, **BANDS)["time"].values.tolist() == [0, 2]
        assert cfckit.band_series(data, band=(5, 7))["time"][0] == -1


def test_a_comodulogram_flags_bands_that_cannot_hold_the_sidebands():
    options = {"sfreq": 200, "phase": [4, 8], "amplitude": [40]}
    assert not cfckit.comodulogram(coupled(10), **options)["too_narrow"].any()
    result = cfckit.comodulogram(coupled(10), amplitude_width=10, **options)
    assert result["too_narrow"].values.tolist() == [[False], [True]]
