import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit import checks
from cfckit.study import Cohort, Parameters

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


def failing(confounds, groups):
    return set(
        checks.group_confounds(confounds, groups).query("pvalue_corrected <= 0.05")["confound"]
    )


def test_the_adhd_groups_were_recorded_differently(real_data):
    cohort = Cohort(real_data / "adhd", Parameters.from_values({"sfreq": 128}), window=None)
    assert {"line noise, 50 Hz", "recording length"} <= failing(cohort.confounds, cohort.groups)


def test_planted_line_noise_is_caught_and_random_halves_are_not(real_data):
    cohort = Cohort(real_data / "eegmat", Parameters.from_values({}), window=None)
    confounds, rng = cohort.confounds, np.random.default_rng(0)
    halves = pd.Series(["a", "b"] * 18, confounds.index)
    alarms = [
        bool(failing(confounds, halves.set_axis(rng.permutation(halves.index)))) for _ in range(100)
    ]
    assert np.mean(alarms) <= 0.09  # the 97th percentile at a true 0.05
    for person, file in cohort.table[["participant_id", "file"]].to_numpy()[::2]:
        raw = cfckit.read(file)
        raw.apply_function(lambda x, t=raw.times: x + 1e-6 * np.sin(2 * np.pi * 50 * t), "eeg")
        confounds.loc[person, "line noise, 50 Hz"] = checks.line_noise(checks.spectrum(raw))[50]
    assert "line noise, 50 Hz" in failing(confounds, halves)


def test_a_confound_that_explains_the_features_takes_their_accuracy():
    rng, groups = np.random.default_rng(0), pd.Series(["a", "b"] * 50)
    confounds = pd.DataFrame(
        {"noise": 3 * (groups == "a") + rng.standard_normal(100), "site": groups}
    )
    features = pd.DataFrame({"x": confounds["noise"] + 0.3 * rng.standard_normal(100)})
    alone, plain, adjusted = checks.confound_accuracies(features, confounds[["noise"]], groups)[
        "balanced_accuracy"
    ]
    assert min(alone, plain) > 0.85 > 0.65 > adjusted
    assert failing(confounds, groups) == {"noise", "site"}


def test_unrelated_confounds_leave_a_small_cohort_its_accuracy():
    rng, groups = np.random.default_rng(0), pd.Series(["a", "b"] * 10)
    features = pd.DataFrame(rng.standard_normal((20, 5))).add(3 * (groups == "a"), axis=0)
    found = checks.confound_accuracies(features, pd.DataFrame(rng.random((20, 13))), groups)
    assert found["balanced_accuracy"].iloc[-1] > 0.8
