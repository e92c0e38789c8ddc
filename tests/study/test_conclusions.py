"""Designs and results on which a careless sentence would be false."""

import mne
import numpy as np
import pytest
import xarray as xr

import cfckit
from cfckit.study import Cohort, Parameters, Run

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


def as_raw(data, sfreq=200):
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, "eeg"), verbose="error")


def test_conditions_that_are_mixed_get_a_warning_and_count_as_a_confound(tmp_path, planted):
    for name in "abcd":
        as_raw(planted).save(tmp_path / f"{name}_raw.fif")
    rows = "".join(f"{n},{n}_raw.fif,{c}\n" for n, c in zip("abcd", "xxyy", strict=True))
    (tmp_path / "participants.csv").write_text("id,file,condition\n" + rows)
    run = Run("calibration", {"data": tmp_path, "out": tmp_path / "out"})
    cohort = run.open_cohort()
    run.describe_cohort(cohort)
    assert "-p condition=x" in " ".join(run._warnings)
    assert list(cohort.confounds["the conditions recorded"]) == list("xxyy")


def test_a_recording_that_costs_everyone_segments_is_named():
    graphs = np.zeros((2, 5, 1, 1))
    graphs[1, 2:] = np.nan
    dims = ("recording", "window", "phase_band", "amplitude_band")
    results = xr.Dataset({"adjacency": (dims, graphs)}, {"recording": ["a", "b"]})
    with pytest.warns(cfckit.AnalysisWarning, match="leave b only 2 of 5"):
        assert cfckit.findings.networks.common_segments(results).sizes["window"] == 2


def test_the_quick_look_finds_a_signed_coupling_whatever_its_sign():
    phase = cfckit.simulate.drifting_phase(12_000, sfreq=400, frequency=6)
    fast = cfckit.simulate.modulated_carrier(phase, sfreq=400, frequency=80, preferred_phase=0)
    data = 2 * np.cos(phase) + fast + cfckit.simulate.pink_noise((1, 12_000), sfreq=400)
    options = {"sfreq": 400, "estimator": "corr_pac2", "n_surrogates": 60}
    best = [cfckit.find(sign * data, **options).table.iloc[0] for sign in (1, -1)]
    assert best[0]["value"] == pytest.approx(-best[1]["value"], abs=0.01)
    assert abs(best[1]["amplitude"] - 80) <= 10


def test_short_epochs_can_be_swapped_in_a_study_and_need_no_long_windows(
    tmp_path, planted, run_here
):
    epochs = mne.make_fixed_length_epochs(as_raw(planted), 2.0, preload=True, verbose="error")
    epochs.save(tmp_path / "a-epo.fif")
    settings = {"estimators": "plv_pac", "surrogates": "trial_swap", "n_surrogates": 100}
    settings |= {"bands": {"theta": [4, 8], "gamma": [30, 45]}, "resample": 128.3}
    results = run_here("surrogate-evaluation", tmp_path / "a-epo.fif", **settings).result("cohort")
    assert results["pvalue"].notnull().all()
    assert not any("15 s" in name for name in results["windowing"].values)


def test_calibration_refuses_data_that_hold_one_pair(tmp_path, planted):
    as_raw(planted[:1]).save(tmp_path / "a_raw.fif")
    cohort = Cohort(tmp_path / "a_raw.fif", Parameters.from_values({}), window=None)
    with pytest.raises(cfckit.InputError, match="only 1 pair of channels"):
        cfckit.findings.surrogates.uncoupled_pairs(cohort, n_trials=40)


def test_methods_are_described_by_their_own_options_and_authors():
    aec, dpli = (cfckit.study.describe_method(cfckit.get("estimator", n)) for n in ("aec", "dpli"))
    assert aec.endswith("(aec, orthogonalize = false; Hipp et al. 2012)")
    assert dpli.endswith("(dpli; Stam and van Straaten 2012)")
