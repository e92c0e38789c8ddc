import mne
import numpy as np
import pytest
import scipy.signal

import cfckit
from cfckit import preprocess, simulate
from cfckit.io._inputs import as_signals
from cfckit.preprocess._chain import resolve_steps


@pytest.mark.parametrize("rule", ["outliers", "blinks", "heart_and_eyes"])
@pytest.mark.sample("blinks")
def test_ica_removes_a_blink_and_keeps_coupling(planted, rule):
    rng = np.random.default_rng(0)
    sources = simulate.pink_noise((19, 8000), sfreq=200)
    sources[[14, 17]] = planted[:2]
    blink = np.convolve(np.arange(8000) % 610 == 200, np.hanning(60), "same")
    clean = simulate.scalp_recording(sources, sfreq=200)
    spread = np.r_[9, 9, 4, 4, 4, 4, 4, np.zeros(12)]
    data = np.vstack(
        [clean.get_data() + 1e-5 * np.outer(spread, blink), blink + 0.05 * rng.random(8000)]
    )
    info = mne.create_info(
        [*clean.ch_names, "eye"], 200, ["eeg"] * 19 + ["misc" if rule == "blinks" else "eog"]
    )
    raw = mne.io.RawArray(data, info, verbose="error")
    fixed = preprocess.ica(raw, rule=rule)
    assert np.corrcoef(raw.get_data()[0], blink)[0, 1] > 0.8
    assert abs(np.corrcoef(fixed.get_data()[0], blink)[0, 1]) < 0.2
    options = {"band_pairs": [("theta", "gamma")], "pairs": [("Pz", "O1")], "estimator": "iplv_pac"}
    before, after = (cfckit.coupling(x, **options)["value"].item() for x in (clean, fixed))
    assert after > 0.9 * before > 0.7


@pytest.fixture(scope="module")
def axial():
    """A dipole 3 cm below the sensor 0 of a helmet of radial sensors, in a sphere."""
    index = np.arange(150)
    height, turn = 1 - index / 170, index * np.pi * (3 - 5**0.5)
    normals = np.column_stack(
        [np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height]
    )
    info = mne.create_info([f"A{n}" for n in index], 200, "mag")
    for channel, normal in zip(info["chs"], normals, strict=True):
        channel["loc"][:] = [*0.11 * normal, 0, 0, 0, 0, 0, 0, *normal]
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_CTF_GRAD

    def field(radius):  # only the primary current has a radial field
        away = radius * normals - [0, 0, 0.08]
        return (np.cross([1, 0, 0], away) * normals).sum(1) / np.linalg.norm(away, axis=1) ** 3

    pattern, noise = field(0.11) - field(0.16), simulate.pink_noise((151, 4000), sfreq=200)
    data = np.outer(pattern / abs(pattern).max(), noise[0]) + 0.02 * noise[1:]
    return mne.io.RawArray(1e-13 * data, info, verbose="error")


def test_planar_gradients_peak_above_the_dipole(axial):
    before, after = (raw.get_data() for raw in (axial, preprocess.planar_gradients(axial)))
    assert before[0].std() < 0.1 * before.std(axis=1).max()
    assert after.std(axis=1).argmax() == 0
    assert abs(np.corrcoef(after[0], before[before.std(axis=1).argmax()])[0, 1]) > 0.99


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
@pytest.mark.parametrize("study", ["dominant-modes", "band-networks", "surrogate-evaluation"])
def test_each_published_chain_runs_on_real_eeg(real_data, study):
    raw = cfckit.read(real_data / "eegmat" / "Subject03_2.edf").crop(0, 20)
    p, result = cfckit.get("study", study).parameters().from_values({"published": True}), raw
    for step in resolve_steps(p.preprocess, 50):
        result = step.apply(result)
    assert len(as_signals(result).channels) == 19 - (study == "band-networks")
    assert not np.allclose(result.get_data("O1"), raw.get_data("O1"), atol=1e-8)


def test_the_published_study_runs_on_axial_gradiometers(axial, tmp_path, skip_rendering):
    skip_rendering()
    axial.save(tmp_path / "a_raw.fif")
    options = {
        "published": True,
        "picks": "A0,A5",
        "line_freq": 50,
        "duration": 6,
        "n_surrogates": 70,
    }
    page = cfckit.report(
        "dominant-modes", data=tmp_path / "a_raw.fif", out=tmp_path / "out", **options
    )
    text = page.read_text("utf-8")
    assert all(word in text for word in ("planar gradients", "orthogonalize = true", "1 Hz bins"))
    assert "too many windows get a mode" in text
    assert (tmp_path / "out" / "figures" / "preprocessing.png").exists()


def test_symmetric_orthogonalisation(planted):
    raw = simulate.scalp_recording(
        planted, sfreq=200, channel_names=["F3", "Fz", "F4"], leakage=0.4
    )
    result = preprocess.orthogonalize(raw).get_data()
    np.testing.assert_allclose(np.corrcoef(result), np.eye(3), atol=1e-9)
    assert np.diag(np.corrcoef(result, raw.get_data()), 3).min() > 0.7
    with pytest.raises(cfckit.InputError, match="not of full rank"):
        preprocess.orthogonalize(preprocess.reference(raw, channel="average"))


def test_scaling_and_reference_by_hand():
    raw = mne.io.RawArray(
        [[1, 3], [6, 2]], mne.create_info(["F3", "Cz"], 1, "eeg"), verbose="error"
    )
    assert preprocess.reference(raw).get_data().tolist() == [[-5, 1]]
    assert preprocess.demean(raw).get_data().tolist() == [[-1, 1], [2, -2]]
    assert preprocess.zscore(raw).get_data().tolist() == [[-1, 1], [1, -1]]


def test_events_select_times():
    data = np.random.default_rng(0).random((2, 1000))
    data[1], data[1, 700:705] = 0, 5
    raw = mne.io.RawArray(
        data, mne.create_info(2, 10, ["eeg", "stim"]), first_samp=50, verbose="error"
    )
    raw.set_annotations(
        mne.Annotations([10, 15, 40, 55], [20, 1, 0, 0], ["Rest", "bad", "S/S 1", "x"])
    )

    def spans(**options):
        signals = as_signals(preprocess.select_events(raw, **options))
        return list(zip(signals.onsets, np.diff(signals.bounds) / 10, strict=True))

    assert spans(events="rest") == [(10, 5), (16, 14)]
    assert spans(events=["S1", 5]) == [(40, 15), (70, 30)]
    assert spans(events="5", span=(-1, 2)) == [(69, 3)]
    with pytest.raises(cfckit.InputError, match="Did you mean 'Rest'"):
        spans(events="rests")


@pytest.mark.parametrize("surrogate", ["cut_swap", "gaussian"])
def test_orthogonalised_iplv_follows_its_formula(planted, surrogate):
    def analytic(x, band):
        sections = scipy.signal.butter(3, band, "bandpass", fs=200, output="sos")
        return scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, x))

    data = (np.eye(3) + 0.5) @ planted
    options = {"sfreq": 200, "band_pairs": [("theta", "gamma")], "pairs": "all"}
    found = cfckit.coupling(
        data,
        estimator="iplv_pac:orthogonalize=true",
        surrogate=surrogate,
        n_surrogates=9,
        **options,
    )
    x, y = analytic(data[:2], (30, 45))
    psi = np.angle(analytic(abs((y * x.conj() / abs(x)).imag), (4, 8)))
    expected = abs(np.sin(np.angle(analytic(data[0], (4, 8))) - psi).mean())
    usual = cfckit.coupling(data, estimator="iplv_pac", **options)
    values, plain = (result["value"].values[0, 0] for result in (found, usual))
    assert values[0, 1] == pytest.approx(expected, abs=1e-3)
    assert abs(values[0, 1] - plain[0, 1]) > 0.05
    np.testing.assert_allclose(np.diag(values), np.diag(plain), atol=1e-5)
