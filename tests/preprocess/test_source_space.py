import json

import mne
import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit import simulate

TEST = {"estimator": "direct_mi", "band_pairs": [("theta", "gamma")], "surrogate": "cut_swap"}


@pytest.fixture(scope="module")
def sphere():
    """EEG of a coupled source and of noise elsewhere, its models, and two vertices."""
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, 200, "eeg").set_montage(montage)
    with mne.use_log_level("error"):
        head = mne.make_sphere_model("auto", "auto", info)
        space = mne.setup_volume_source_space(pos=25.0, sphere=head, mindist=5, exclude=20)
        forward = mne.make_forward_solution(info, None, space, head)
        gain, height = forward["sol"]["data"], forward["source_rr"] @ [0, 1, 0.3]
        front, back = int(height.argmax()), int(height.argmin())
        phase = simulate.drifting_phase(8000, sfreq=200, frequency=6)
        source = 2 * np.cos(phase) + simulate.modulated_carrier(phase, sfreq=200, frequency=37.5)
        data = np.outer(gain[:, 3 * front], source)
        data += gain @ simulate.pink_noise((gain.shape[1], 8000), sfreq=200)
        raw = mne.io.RawArray(data * 1e-8, info)
        return raw, forward, mne.make_ad_hoc_cov(info), [front, back]


def test_a_planted_source_is_coupled_and_a_distant_one_is_not(sphere):
    raw, forward, noise_cov, nodes = sphere
    before = raw.get_data()
    sources = cfckit.preprocess.minimum_norm(raw, forward=forward, noise_cov=noise_cov, nodes=nodes)
    planted, distant = cfckit.coupling(sources, **TEST)["pvalue"].values.ravel()
    assert planted < 0.002
    assert distant > 0.05
    assert np.array_equal(raw.get_data(), before)
    assert not raw.info["projs"]


def test_a_study_runs_from_sensors_and_two_files(sphere, tmp_path):
    raw, forward, noise_cov, nodes = sphere
    raw.save(tmp_path / "a_raw.fif")
    forward.save(tmp_path / "a-fwd.fif")
    noise_cov.save(tmp_path / "a-cov.fif")
    page = cfckit.report(
        "surrogate-evaluation",
        data=tmp_path / "a_raw.fif",
        out=tmp_path / "out",
        forward=tmp_path / "{participant_id}-fwd.fif",
        noise_cov=tmp_path / "a-cov.fif",
        nodes=nodes,
        bands={"theta": [4, 8], "gamma": [30, 45]},
        estimators="direct_mi",
        surrogates="cut_swap",
        window=25,
    )
    summary = json.loads(page.with_name("summary.json").read_text("utf-8"))
    assert "weighted minimum norm" in summary["methods"]
    assert f"theta-gamma in vol.{forward['src'][0]['vertno'][nodes[0]]}." in summary["findings"][-1]


def test_source_estimates_are_read_like_arrays(planted, tmp_path):
    estimate = mne.SourceEstimate(planted.copy(), [np.array([5, 9]), np.array([2])], 0, 1 / 200)
    estimate.save(tmp_path / "a")
    expected = cfckit.coupling(planted, sfreq=200, **TEST)["value"]
    for data in (estimate, tmp_path / "a-lh.stc", [estimate]):
        result = cfckit.coupling(data, **TEST)
        assert list(result["channel"]) == ["lh.5", "lh.9", "rh.2"]
        np.testing.assert_allclose(result["value"], expected, atol=1e-4)
    with pytest.raises(cfckit.InputError, match="holds magnitudes"):
        cfckit.coupling(abs(estimate))


def test_epochs_keep_their_events_and_metadata(sphere):
    raw, forward, noise_cov, nodes = sphere
    events = np.array([[400, 0, 7], [1400, 0, 3], [2400, 0, 7]])
    trials = pd.DataFrame({"seconds": [0.4, 0.5, 0.6]})
    epochs = mne.Epochs(raw, events, {"go": 7, "stop": 3}, 0, 2, None, metadata=trials)
    found = cfckit.preprocess.minimum_norm(
        epochs, forward=forward, noise_cov=noise_cov, nodes=nodes
    )
    assert found["go"].events[:, 0].tolist() == [400, 2400]
    assert found["go"].metadata["seconds"].tolist() == [0.4, 0.6]
