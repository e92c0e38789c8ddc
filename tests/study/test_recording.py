import json

import pandas as pd
import pytest

import cfckit


def summary_of(page):
    return json.loads(page.with_name("summary.json").read_text("utf-8"))


def test_varied_runs_say_which_conclusions_hold(tmp_path, shell, browse):
    status, _, error = shell(
        "report",
        "recording",
        "-o",
        tmp_path,
        "--vary",
        "estimator=tort_mi,plv_pac",
        "-p",
        "n_surrogates=99",
        "-p",
        "bands.phase=4,12",
    )
    assert status == 0, error
    assert "The same in all 2 runs: yes" in browse(tmp_path / "report.html")
    assert "Is it real?" in browse(tmp_path / "estimator-tort_mi" / "report.html")
    summary = summary_of(tmp_path / "estimator-tort_mi" / "page")
    verdicts = {text[:2]: text for text in summary["findings"][::-1]}
    assert "gamma amplitude (71-91 Hz)" in verdicts["F3"]
    assert "passed every check" in verdicts["F3"]
    assert "probably an artefact" in verdicts["P4"]
    assert any(text.startswith("P4") and "harmonics" in text for text in summary["warnings"])


def test_epochs_get_event_related_coupling(real_data, tmp_path):
    cfckit.report(
        "recording",
        data=real_data / "lfp" / "seeg_data_pac.npz",
        out=tmp_path,
        n_surrogates=50,
        duration=90,  # 23 epochs
        n_findings=1,
    )
    assert len(pd.read_csv(tmp_path / "tables" / "findings.csv")) > 1
    assert [path.name for path in (tmp_path / "figures").glob("finding-*.png")] == ["finding-1.png"]
    # The trials run from -0.977 to 2.930 s. Some share their last 0.3 s with another's first.
    time = cfckit.load(tmp_path / "results" / "event-related.nc")["time"].values
    assert time[0] + time[-1] == pytest.approx(2.930 - 0.977, abs=0.004)
    assert -0.977 < time[0] < -0.977 + 0.16
    assert any(
        "epochs overlap" in text
        for text in json.loads((tmp_path / "summary.json").read_text("utf-8"))["warnings"]
    )
