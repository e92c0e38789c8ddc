import json

import numpy as np
import pandas as pd
import pytest

import cfckit


def summary_of(page):
    return json.loads(page.with_name("summary.json").read_text("utf-8"))


def test_calibration_shows_the_known_faults_and_flags_a_wrong_surrogate(
    tmp_path, own_registry, browse
):
    def one_tone(original, rngs):
        """Wrong: a pure tone has a flat envelope."""
        tones = np.cos(2 * np.pi * np.outer([6, 37], np.arange(len(original))) / 180).sum(0)
        return np.array([tones + 1e-3 * rng.standard_normal(len(tones)) for rng in rngs])

    cfckit.register(cfckit.Surrogate("wrong", signals=one_tone))
    options = {
        "estimators": "iplv_pac,tort_mi",
        "surrogates": "cut_swap,wrong",
        "n_surrogates": 100,
    }
    summary = summary_of(
        cfckit.report("calibration", out=tmp_path, n_trials=16, n_participants=8, **options)
    )
    assert [text.split()[2] for text in summary["warnings"] if "false alarms" in text] == ["wrong"]
    assert "iplv_pac misses coupling at the peak" in summary["findings"][1]
    assert "at the trough (" in summary["findings"][1]
    assert "tort_mi" not in summary["findings"][1]
    assert "which is too many" in browse(tmp_path / "report.html")
    pooled, within = pd.read_csv(tmp_path / "tables" / "false-modes.csv")["rate"]
    assert pooled < 0.02 < 0.1 < within


def test_power_needs_the_phases_of_its_guide():
    settings = {"estimate": None, "alarms": None, "usual": {}, "varied": {"phase": [0, 90]}}
    with pytest.raises(cfckit.InputError, match="needs the phases 0, 90 and 180"):
        cfckit.findings.surrogates.power(None, None, **settings)
