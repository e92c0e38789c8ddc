import json

import pandas as pd
import pytest

import cfckit
from cfckit_builtin.studies import surrogate_evaluation as study


def test_the_simulated_study_reports_what_was_planted(tmp_path, browse):
    page = cfckit.report(
        "surrogate-evaluation",
        out=tmp_path,
        n_surrogates=100,
        estimators="direct_mi,pvsv:keep=25,corr_aac",
    )
    truth = pd.read_csv(tmp_path / "tables" / "truth.csv").query("estimator == 'direct_mi'")
    shares = truth.query("noise == 'gaussian'").groupby("coupling")["share_found"].mean()
    assert shares["steady"] == 1
    assert shares["none"] < 0.06
    findings = " ".join(json.loads((tmp_path / "summary.json").read_text("utf-8"))["findings"])
    assert "rank randperm > " in findings
    assert "highest for delta" in findings
    text = browse(page)
    for number in (1, 2, 3, 4, 5):
        assert f"s Figure {number}." in text


def test_a_finding_is_stated_only_where_the_data_show_it(tmp_path, run_here):
    noise = cfckit.simulate.pink_noise((4, 1600), sfreq=400)
    raw = cfckit.simulate.scalp_recording(noise, sfreq=400, channel_names="abcd", leakage=0)
    raw.save(tmp_path / "a_raw.fif")
    settings = {"estimators": "direct_mi", "n_surrogates": 100}
    results = run_here("surrogate-evaluation", tmp_path / "a_raw.fif", **settings).result("cohort")
    ranking, _ = cfckit.findings.surrogates.thresholds(results).sentences
    assert "skewed by" not in ranking
    results["threshold"] = results["threshold"] + (results["source_band"] == "alpha")
    _, highest = cfckit.findings.surrogates.thresholds(results).sentences
    assert "highest for alpha under every surrogate" in highest


def test_too_few_surrogates_for_the_level_are_refused():
    with pytest.raises(cfckit.InputError, match="Use 100 surrogates or more"):
        study.Parameters.from_values({"n_surrogates": 50})
