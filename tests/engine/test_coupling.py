import mne
import numpy as np
import pytest
import scipy.fft
import scipy.signal
import xarray as xr

import cfckit
from cfckit.engine import _parts

THETA_GAMMA = {"band_pairs": [((4, 8), (30, 45))]}
TESTED = {"surrogate": "cut_swap", "n_surrogates": 49}


def as_raw(data, sfreq=200):
    info = mne.create_info([f"ch{n + 1}" for n in range(len(data))], sfreq, "eeg")
    return mne.io.RawArray(np.array(data), info, verbose="error")


@pytest.mark.parametrize(("slow", "fast"), [((4, 8), (30, 45)), ((0.5, 4), (13, 15))])
def test_iplv_on_real_eeg_equals_the_formula_in_scipy(real_data, slow, fast):
    raw = cfckit.read(real_data / "eegmat" / "Subject03_2.edf").pick(["F3", "O2"]).crop(0, 59)

    def analytic(signal, band):
        sections = scipy.signal.butter(3, band, "bandpass", fs=500, output="sos")
        impulse = scipy.signal.unit_impulse(40_000, "mid")
        response = abs(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, impulse)))
        reach = np.flatnonzero(response > 1e-3 * response.max())[-1] - 20_000
        after = scipy.fft.next_fast_len(len(signal) + 2 * reach, real=True) - len(signal) - reach
        mirrored = np.pad(signal, (reach, after), "reflect")
        return scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, mirrored))[reach:-after]

    source, target = raw.get_data()
    lag = np.angle(analytic(source, slow)) - np.angle(analytic(abs(analytic(target, fast)), slow))
    expected = [abs(np.sin(lag[start : start + 1000]).mean()) for start in range(0, 28501, 250)]
    result = cfckit.coupling(
        raw, estimator="iplv_pac", band_pairs=[(slow, fast)], pairs="all", window=2, step=0.5
    )
    np.testing.assert_allclose(
        result["value"].sel(source="F3", target="O2")[0], expected, atol=1e-3
    )


@pytest.mark.parametrize("estimator", ["iplv_pac", "plv_pac", "mvl", "tort_mi"])
@pytest.mark.parametrize("null", ["per_window", "pooled", "within_window"])
def test_planted_coupling_runs_from_source_to_target(planted, estimator, null):
    options = {"pairs": "all", "window": 8, "step": 2, "null": null, **THETA_GAMMA, **TESTED}
    result = cfckit.coupling(planted, sfreq=200, estimator=estimator, **options)
    assert result["value"].dims == ("band_pair", "window", "source", "target")
    assert result["pvalue"].sel(source="ch1", target="ch2").median() <= 0.02
    assert result["pvalue"].sel(source="ch2", target="ch1").median() > 0.1


@pytest.mark.parametrize("p_rule", ["plus_one", "proportion"])
@pytest.mark.parametrize("null", ["per_window", "pooled", "within_window"])
def test_each_null_is_what_its_definition_says(own_registry, planted, null, p_rule):
    shifts = np.array(
        [801, 1234, 1500, 1900, 2222] if null != "within_window" else [90, 200, 333, 456, 700]
    )
    cfckit.register(cfckit.Surrogate("fixed", shifts=lambda allowed, n, rng: shifts))
    phi = cfckit.band_series(planted, sfreq=200, band=(4, 8))["phase"].values[2]
    psi = cfckit.band_series(planted, sfreq=200, band=(30, 45), slow_band=(4, 8))[
        "envelope_phase"
    ].values[0]

    def iplv(phase):
        return abs(np.sin(phase.reshape(10, 800) - psi.reshape(10, 800)).mean(axis=1))

    unit = phi.reshape(10, 800) if null == "within_window" else phi
    values = np.array([iplv(np.roll(unit, shift, axis=-1)) for shift in shifts])
    values = values.reshape(-1, 1) if null == "pooled" else values
    extra = p_rule == "plus_one"
    result = cfckit.coupling(
        planted,
        sfreq=200,
        estimator="iplv_pac",
        pairs=[("ch3", "ch1")],
        window=4,
        surrogate="fixed",
        n_surrogates=len(values),
        null=null,
        p_rule=p_rule,
        **THETA_GAMMA,
    ).squeeze()
    np.testing.assert_allclose(
        result["pvalue"], ((values >= iplv(phi)).sum(0) + extra) / (len(values) + extra)
    )
    np.testing.assert_allclose(
        result["zscore"], (iplv(phi) - values.mean(0)) / values.std(0), atol=1e-2
    )


@pytest.mark.parametrize(("null", "n"), [("pooled", 999), ("per_window", 99)])
def test_p_values_hold_between_strangers(strangers, null, n):
    options = {"pairs": "all", "window": 2, "step": 0.5, "surrogate": "cut_swap"}
    pvalues = cfckit.coupling(strangers, sfreq=180, null=null, n_surrogates=n, **options)["pvalue"]
    assert 0.04 <= (pvalues.values[..., ~np.eye(19, dtype=bool)] <= 0.05).mean() <= 0.06


def test_the_pooled_null_holds_on_short_epochs(strangers):
    epochs = strangers[:, : 19 * 540].reshape(19, 19, 540).swapaxes(0, 1)
    options = {"pairs": "all", "window": 2, "step": 0.5, "surrogate": "cut_swap", "null": "pooled"}
    result = cfckit.coupling(epochs, sfreq=180, estimator="plv_pac", n_surrogates=999, **options)
    assert 0.04 <= (result["pvalue"].values[..., ~np.eye(19, dtype=bool)] <= 0.05).mean() <= 0.06


def test_workers_and_tiles_do_not_change_the_result(planted, monkeypatch):
    def run(**options):
        return cfckit.coupling(planted, sfreq=200, window=2, step=0.5, **TESTED, **options)

    reference = run(pairs="all", n_jobs=1)
    xr.testing.assert_identical(run(pairs="all", n_jobs=3), reference)
    assert not run(pairs="all", seed=1)["pvalue"].equals(reference["pvalue"])
    monkeypatch.setattr(_parts, "_TILE_PAIRS", 2)
    xr.testing.assert_allclose(run(pairs="all")["zscore"], reference["zscore"], atol=1e-4)
    diagonal = np.diagonal(reference["zscore"].values, axis1=2, axis2=3)
    np.testing.assert_allclose(run(pairs="within")["zscore"], diagonal, atol=1e-4)


def test_raw_path_and_array_agree_and_are_left_unchanged(planted, tmp_path):
    raw = as_raw(planted)
    raw.save(tmp_path / "x_raw.fif", fmt="double", verbose="error")
    expected = cfckit.coupling(planted, sfreq=200, **THETA_GAMMA)
    for data in (raw, tmp_path / "x_raw.fif"):
        xr.testing.assert_identical(cfckit.coupling(data, **THETA_GAMMA), expected)
    np.testing.assert_array_equal(raw.get_data(), planted)


@pytest.mark.parametrize("sfreq", [170, 1017.25])
def test_180_seconds_hold_357_windows(sfreq):
    noise = np.random.default_rng(0).standard_normal(round(180 * sfreq))
    result = cfckit.coupling(noise, sfreq=sfreq, window=2, step=0.5, **THETA_GAMMA)
    np.testing.assert_allclose(result["time"], 1 + 0.5 * np.arange(357), atol=1 / sfreq)


def test_nothing_crosses_a_bad_segment(planted):
    data = planted.copy()
    data[:, 2000:2400] = np.nan
    raw = as_raw(data).set_annotations(mne.Annotations([10], [2], ["BAD_jump"]))
    options = {"window": 2, "step": 1, **THETA_GAMMA}
    result = cfckit.coupling(raw, **options)
    parts = [
        cfckit.coupling(p, sfreq=200, **options)["value"] for p in (data[:, :2000], data[:, 2400:])
    ]
    np.testing.assert_allclose(result["value"], np.concatenate(parts, axis=1), atol=1e-6)
    assert list(result["time"].values[8:10]) == [9, 13]


def test_each_epoch_is_filtered_alone(planted):
    data = planted.reshape(3, 10, 800).swapaxes(0, 1)
    epochs = mne.EpochsArray(data, as_raw(planted).info, tmin=-1, verbose="error")
    result = cfckit.coupling(epochs, **THETA_GAMMA)
    alone = cfckit.coupling(data[4], sfreq=200, **THETA_GAMMA)
    np.testing.assert_allclose(result["value"][:, 4], alone["value"][:, 0], atol=1e-6)
    assert set(result["time"].values) == {1}


def test_a_flat_channel_is_undefined_not_perfectly_locked(planted):
    data = np.vstack([planted[:1], np.zeros((1, 8000))])
    with pytest.warns(cfckit.AnalysisWarning, match="constant in windows of ch2"):
        result = cfckit.coupling(data, sfreq=200, estimator="plv_pac", **THETA_GAMMA, **TESTED)
    assert result["pvalue"].isnull().values.ravel().tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sfreq": None}, "does not state its sampling rate"),
        ({"band_pairs": [((4, 8), (60, 100))]}, "nothing at or above 100 Hz"),
        ({"bands": "classic"}, r"-p bands\.gamma=30,70"),
        ({"band_pairs": ((4, 8), (30, 45))}, "not a list of"),
        ({"band_pairs": [((8, 4), (30, 45))]}, "low < high"),
        ({"band_pairs": [("gamma", "theta")]}, "slower band first"),
        ({"window": 41}, "40 s long, but the window is 41 s"),
        ({"window": 30, "step": 5, "surrogate": "cut_swap"}, "too little to shift"),
        ({"step": 1}, "needs a window"),
        ({"window": -1}, "not a usable length"),
        ({"null": "pool", "surrogate": "cut_swap"}, "Did you mean 'pooled'"),
        ({"pairs": [("ch1", "Cz")]}, "no picked channel 'Cz'"),
        ({"n_surrogates": 0, "surrogate": "cut_swap"}, "1 or more"),
        ({"channel_names": ["a"]}, "3 channels, but channel_names has 1"),
    ],
)
def test_bad_settings_name_the_cause(planted, options, message):
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.coupling(planted, **{"sfreq": 200} | options)


@pytest.mark.parametrize("name", ["iplv_pac", "tort_mi", "dste", "depth"])
def test_a_long_recording_streams_from_disk_with_the_same_result(planted, monkeypatch, name):
    options = {"sfreq": 200, "estimator": name, "band_pairs": [("theta", "gamma")], "pairs": "all"}
    options |= {
        "window": 2,
        "step": 0.7,
        "surrogate": "cut_swap",
        "null": "pooled",
        "n_surrogates": 200,
    }
    whole = cfckit.coupling(planted, **options)
    for module in ("_plan", "_series", "_spill", "_parts"):
        monkeypatch.setattr(f"cfckit.engine.{module}.EXCERPT", 1500)
    monkeypatch.setattr("cfckit.engine._series.MOST_HELD", 0)
    streamed = cfckit.coupling(planted, **options)
    for variable in whole:
        np.testing.assert_allclose(
            streamed[variable], whole[variable], atol=0.005 if variable == "pvalue" else 1e-4
        )
