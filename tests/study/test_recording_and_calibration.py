import json

import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit.study import Cohort
from cfckit_builtin.studies import recording as study


def summary_of(page):
    return json.loads(page.with_name("summary.json").read_text("utf-8"))


def judged(path, **values):
    """As the released notebook does it."""
    released = {"estimator": "tort_mi", "bands": {"phase": [2, 30]}, "preprocess": "notch"}
    p = study.Parameters.from_values({"sfreq": 1000, "n_surrogates": 99, **released, **values})
    (recording,) = Cohort(path, p, window=None)
    return study.judge(study.scan(recording, p), recording, p)


@pytest.mark.filterwarnings("ignore:.*Gaps .* of lfpHG")  # 29 of its samples are clipped
def test_the_hippocampal_couplings_are_real(real_data):
    found = (
        judged(real_data / "lfp" / "LFP_HG_HFO.mat").drop_duplicates("channel").set_index("channel")
    )
    for name, amplitude in (("lfpHG", 80), ("lfpHFO", 140)):
        assert (found.loc[name, "phase"], found.loc[name, "amplitude"]) == (8, amplitude)
        assert all(check.passed for check in found.loc[name, "checks"])


@pytest.mark.parametrize("exponent", [0, 1])
def test_noise_has_no_coupling(tmp_path, exponent):
    np.save(tmp_path / "a.npy", cfckit.simulate.pink_noise(10_000, sfreq=1000, exponent=exponent))
    assert judged(tmp_path / "a.npy").empty


def test_one_short_channel_at_a_low_rate_gives_one_finding(tmp_path):
    phase = cfckit.simulate.drifting_phase(1280, sfreq=128, frequency=6)
    signal = np.cos(phase) + 0.5 * cfckit.simulate.modulated_carrier(phase, sfreq=128, frequency=42)
    np.save(tmp_path / "a.npy", signal + cfckit.simulate.pink_noise(1280, sfreq=128) / 2)
    assert list(judged(tmp_path / "a.npy", sfreq=128)["channel"]) == ["ch1"]
    with pytest.raises(cfckit.InputError, match="Use 40 surrogates or more"):
        judged(tmp_path / "a.npy", sfreq=128, n_surrogates=30)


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
