import json

import pandas as pd

import cfckit

QUICK = {
    "bands": {"beta3": [20, 29], "gamma": [30, 45]},
    "n_surrogates": 1000,
    "n_permutations": 19,
    "n_jobs": 1,
}


def test_the_simulated_study_recovers_the_peak_and_predicts_age(tmp_path, browse):
    page = cfckit.report("flexibility", out=tmp_path, **QUICK)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    findings = " ".join(summary["findings"])
    assert summary["absent"] == []
    assert abs(float(findings.split("peaks at ")[1].split()[0]) - 36) < 5
    assert "higher in control than in clinical" in findings
    assert "So the modes do change over time" in findings
    predicted = pd.read_csv(tmp_path / "tables" / "age-prediction.csv").query("feature == 'modes'")
    assert len(predicted) == 3
    assert (predicted["r2"] > 0.5).all()
    text = browse(page)
    for name in ("Figure 1", "Figure 2", "Figure 3", "Table 1"):
        assert f"s {name}." in text


def test_one_recording_is_told_why_the_rest_is_absent(tmp_path, planted):
    raw = cfckit.simulate.scalp_recording(planted, sfreq=200, channel_names=["F3", "P4", "O1"])
    raw.save(tmp_path / "a_raw.fif")
    cfckit.report("flexibility", data=tmp_path / "a_raw.fif", out=tmp_path / "out", **QUICK)
    absent = " ".join(json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))["absent"])
    assert all(word in absent for word in ("no ages", "column site", "two recordings each"))
