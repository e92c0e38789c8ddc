"""In the studies that test a table of measures, noise and artefacts earn no "yes"."""

import numpy as np
import pandas as pd
import pytest

from cfckit import simulate

RATE = 128
pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


def coupled(rng, seconds, depth=0.7):
    phase = simulate.drifting_phase(seconds * RATE, sfreq=RATE, frequency=6, seed=rng)
    gamma = simulate.modulated_carrier(phase, sfreq=RATE, frequency=38, depth=depth, seed=rng)
    return np.cos(phase) + 0.5 * gamma + simulate.pink_noise(len(phase), sfreq=RATE, seed=rng)


def written(folder, make, column="group"):
    """`make(rng, is_second)` gives a signal. Conditions are the same eight people's."""
    rng, rows = np.random.default_rng(0), []
    for number in range(16):
        np.save(folder / f"{number}.npy", np.atleast_2d(make(rng, number % 2)))
        person = number if column == "group" else number // 2
        rows.append({"id": f"s{person}", "file": f"{number}.npy", column: "ab"[number % 2]})
    pd.DataFrame(rows).to_csv(folder / "participants.csv", index=False)
    return folder


def test_states_of_muscle_noise_are_no_states_of_coupling(run_here, tmp_path):
    def make(rng, is_patient):
        is_tense = (np.arange(120 * RATE) / RATE + rng.uniform(0, 60)) // [30, 8][is_patient] % 2
        return coupled(rng, 120) + 1.5 * is_tense * rng.standard_normal(len(is_tense))

    options = {"sfreq": RATE, "band_pairs": "4-8:28-48", "n_surrogates": 99}
    run = run_here("dynamics", written(tmp_path, make), **options)
    assert run.summary["conclusions"]["Do the groups differ?"] == "only with power"
    assert "They may be states of power" in run.text
    assert "The groups differ" not in run.text


def test_a_sawtooth_in_patients_is_no_difference_in_strength(run_here, tmp_path):
    def make(rng, is_patient):
        phase = simulate.drifting_phase(60 * RATE, sfreq=RATE, frequency=6, seed=rng)
        wave = np.pi - phase % (2 * np.pi) if is_patient else 2 * np.sin(phase)
        return wave + simulate.pink_noise(len(phase), sfreq=RATE, seed=rng)

    options = {"sfreq": RATE, "band_pairs": "4-8:28-48", "n_surrogates": 99}
    run = run_here("dynamics", written(tmp_path, make), **options)
    assert run.summary["conclusions"]["Do the groups differ?"] == "only as an artefact"


@pytest.mark.parametrize(
    ("column", "question"),
    [("group", "Do the groups differ?"), ("condition", "Do the conditions differ?")],
)
@pytest.mark.parametrize(
    ("noise", "depth", "answer"), [(2, 0.7, "only with power"), (0, 0.1, "yes")]
)
def test_a_paper_s_study_tells_noise_from_depth(
    run_here, tmp_path, column, question, noise, depth, answer
):
    def make(rng, is_second):
        signal = coupled(rng, 40, depth if is_second else 0.7)
        return signal + is_second * noise * rng.standard_normal(len(signal))

    options = {"sfreq": RATE, "surrogates": "cut_swap", "estimators": "depth", "n_surrogates": 100}
    bands = {"bands": {"theta": [4, 8], "gamma": [28, 48]}, "band_pairs": "theta:gamma"}
    run = run_here("surrogate-evaluation", written(tmp_path, make, column), **options, **bands)
    assert run.summary["conclusions"][question] == answer
