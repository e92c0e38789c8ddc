"""NaN, dropouts and clipping are left out, each in its own channel."""

import mne
import numpy as np
import pytest
import xarray as xr

import cfckit
from cfckit import checks, measures, preprocess

pytestmark = pytest.mark.filterwarnings("ignore:Gaps .* were left out")
BANDS = {"band_pairs": [("theta", "gamma")], "estimator": "tort_mi"}
CHECKED = {"phase_band": (5, 7), "amplitude_band": (30, 45)}


def as_raw(data):
    return mne.io.RawArray(data.copy(), mne.create_info(["A", "B", "C"], 200, "eeg"), verbose=False)


def with_gap(planted, value=0.0):
    """The second channel lacks 11 to 12 s."""
    data = planted.copy()
    data[1, 2200:2400] = value
    return as_raw(data)


def marked(planted, channels):
    notes = mne.Annotations([11], [1], ["BAD_wire"], ch_names=[channels])
    return as_raw(planted).set_annotations(notes)


def gaps(recording):
    """Where each channel is not analysed."""
    return np.isnan(cfckit.band_series(recording, band=(5, 7))["phase"].values)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e3])
def test_a_gap_costs_only_its_own_channel_and_is_counted(planted, value):
    with pytest.warns(cfckit.AnalysisWarning, match=r"left out.*: 1 s of B\.$"):
        result = cfckit.coupling(with_gap(planted, value), pairs="all", **BANDS)
    assert result.attrs["gaps"] == "1 s of B"
    clean, cut = (
        cfckit.coupling(raw, pairs="all", **BANDS)["value"].values[0, 0]
        for raw in (as_raw(planted), marked(planted, []))
    )
    meets_b = np.add.outer([0, 1, 0], [0, 1, 0]) > 0
    np.testing.assert_allclose(result["value"][0, 0], np.where(meets_b, cut, clean), rtol=1e-3)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_an_annotation_applies_to_the_channels_that_it_names(planted):
    result = cfckit.coupling(marked(planted, ["B"]), window=2, **BANDS)
    assert np.argwhere(result["value"].isnull().values[0]).tolist() == [[5, 1]]


def test_epochs_heed_the_annotations_of_their_channels(planted):
    raw = marked(planted, ["B"]).crop(2)
    epochs = mne.make_fixed_length_epochs(raw, 2, reject_by_annotation=False, verbose="error")
    assert np.argwhere(gaps(epochs)).tolist() == [[1, sample] for sample in range(1800, 2000)]


def test_masked_samples_are_gaps_in_any_container(planted):
    trials = np.ma.array(planted.reshape(3, 20, 400).swapaxes(0, 1).copy())
    trials[3, 1, :100] = np.ma.masked
    for data in (trials, list(trials), iter(trials)):
        assert cfckit.band_series(data, sfreq=200, band=(5, 7)).attrs["gaps"] == "0.5 s of ch2"


def test_spike_trains_and_square_waves_have_no_gaps(planted):
    spikes = np.random.default_rng(0).poisson(0.02, 8000)
    assert not gaps(as_raw(np.array([planted[0], spikes, np.sign(planted[0])]))).any()


@pytest.mark.filterwarnings("ignore:The signal is missing")
def test_a_missing_channel_is_no_reference(planted):
    raw = as_raw(planted * [[1], [np.nan], [1]])
    with pytest.raises(cfckit.InputError, match="no good EEG channel B"):
        preprocess.reference(raw, channel="B")
    averaged = preprocess.reference(raw, channel="average").get_data()
    np.testing.assert_allclose(averaged[0], (planted[0] - planted[2]) / 2, atol=1e-12)


def test_a_flat_trial_is_as_good_as_none(planted):
    trials = planted.reshape(3, 20, 400).swapaxes(0, 1).copy()
    options = {"sfreq": 200, "phase": [6], "amplitude": [40], "surrogate": "cut_swap"}
    without = cfckit.comodulogram(trials[1:], n_surrogates=50, **options)
    trials[0] = 0
    result = cfckit.comodulogram(trials, n_surrogates=50, **options)
    np.testing.assert_allclose(result["value"], without["value"], rtol=1e-4)
    assert abs(result["zscore"] - without["zscore"]).max() < 1.5


def test_clipping_is_left_out_with_a_margin(planted):
    data = planted.copy()
    data[1, 3000:3004] = data[1, 5000] = 50
    expected = [*range(2980, 3024), *range(4980, 5021)]
    assert np.flatnonzero(gaps(as_raw(data))[1]).tolist() == expected


@pytest.mark.parametrize("step", [0.05, 0.5])
def test_coarse_steps_and_round_peaks_are_no_clipping(step):
    wave = np.sin(2 * np.pi * 6.1 * np.arange(20_000) / 1000)
    noisy = wave + 0.2 * np.random.default_rng(0).normal(size=20_000)
    signals = step * np.round(np.array([20 * wave, 5 * noisy]) / step)
    assert "gaps" not in cfckit.band_series(signals, sfreq=1000, band=(5, 7)).attrs


@pytest.mark.filterwarnings("ignore:The signal is missing")
@pytest.mark.parametrize("level", [0, 3.3, np.nan])
def test_a_constant_channel_gives_nan_in_every_function(planted, level):
    data = planted.copy()
    data[0] = level
    raw = preprocess.band_pass(as_raw(data), low=1, high=80)
    trials = data.reshape(3, 20, 400).swapaxes(0, 1)
    test = {"surrogate": "cut_swap", "n_surrogates": 19}
    results = [
        cfckit.coupling(raw, **BANDS, **test),
        cfckit.comodulogram(raw, phase=[6], amplitude=[40], **test),
        cfckit.band_series(raw, band="theta"),
        checks.spectrum(raw)[["power"]],
        measures.window_spectra(raw),
        measures.event_related_coupling(
            trials, sfreq=200, phase_band=(5, 7), amplitude=[40], amplitude_width=20
        ),
    ]
    for values in (values for result in results for values in result.values()):
        assert values.isel(channel=0).isnull().all() and values.isel(channel=1).notnull().all()
    for check in (checks.harmonics, checks.outliers, checks.leakage):
        assert np.isnan(check(raw, **CHECKED).value) and not check(raw, **CHECKED).passed
    assert np.isnan(checks.spectral_peak(raw, phase_band=(5, 7)).value)
    assert np.isnan(list(checks.waveform(raw, phase_band=(5, 7)).values())).all()


def test_checks_leave_gaps_out(planted):
    for check in (checks.harmonics, checks.outliers, checks.leakage):
        cut = check(marked(planted, []), picks=["B", "A"], **CHECKED)
        assert check(with_gap(planted, np.nan), picks=["B", "A"], **CHECKED) == cut


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("epoched", [False, True])
@pytest.mark.parametrize(
    ("step", "options", "reached"),
    [
        (preprocess.notch, {"line_freq": 50}, [1]),
        (preprocess.band_pass, {"low": 1, "high": 80}, [1]),
        (preprocess.zscore, {}, [1]),
        (preprocess.reference, {"channel": "average"}, [0, 1, 2]),
        (preprocess.orthogonalize, {}, [0, 1, 2]),
    ],
)
@pytest.mark.filterwarnings("ignore:Channels that are computed from others")
def test_a_gap_outlasts_preprocessing(planted, step, options, reached, epoched, value):
    recording = with_gap(planted, value)
    if epoched:
        recording = mne.make_fixed_length_epochs(recording, 4, preload=True, verbose="error")
    series = cfckit.band_series(step(recording, **options), band=(5, 7))
    assert series["phase"].count("sample").values.tolist() == [
        7800 if row in reached else 8000 for row in range(3)
    ]


def test_a_gap_outlasts_resampling(planted):
    slower = preprocess.resample(with_gap(planted, np.nan), sfreq=150)
    assert np.isfinite(slower.get_data()).all()
    assert np.argwhere(gaps(slower)).tolist() == [[1, sample] for sample in range(1650, 1800)]


def test_windows_in_a_gap_do_not_count_in_measures():
    codes, in_gap = np.array([[1, 1], [2, 0], [2, 2], [1, 1]]), np.zeros((4, 2), bool)
    in_gap[1, 1] = True
    dims = ("window", "channel")
    modes = xr.Dataset(
        {"mode": (dims, codes), "strength": (dims, 0.5 * (codes > 0)), "in_gap": (dims, in_gap)}
    )
    np.testing.assert_allclose(measures.transition_rate(modes), [2 / 3, 1])
    np.testing.assert_allclose(measures.flexibility_index(modes), [2 / 3, 1])
    np.testing.assert_allclose(measures.mode_share(modes), 1)
    np.testing.assert_allclose(measures.total_strength(modes), 1)


def test_dominant_modes_say_which_windows_lay_in_a_gap(planted):
    modes = cfckit.dominant_modes(with_gap(planted), window=2, step=2, selector="max_value")
    meets_b = np.add.outer([0, 1, 0], [0, 1, 0]) > 0
    assert (modes["in_gap"] == (np.arange(20) == 5)[:, None, None] & meets_b).all()
    assert (modes["strength"].isnull() == modes["in_gap"]).all()
    assert ((modes["mode"] == 0) == modes["in_gap"]).all()
