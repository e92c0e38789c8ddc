import json
import re
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit_builtin.studies.dominant_modes import _participant

STUDY = "dominant-modes"
QUICK = {"n_repeats": 5, "n_permutations": 199, "picks": "F3,P4,F4,T7,O1,T8", "n_jobs": 1}


def summary_of(page):
    return json.loads((page.parent / "summary.json").read_text("utf-8"))


def test_the_simulated_study_finds_the_planted_difference(tmp_path):
    page = cfckit.report(STUDY, out=tmp_path / "a {b}", n_participants=20, **QUICK)
    summary, html = summary_of(page), page.read_text("utf-8")
    assert (summary["study"], summary["n_participants"], summary["absent"]) == (STUDY, 20, [])
    assert "is above chance" in summary["findings"][0]
    assert "they last longer than those of steady coupling" in summary["findings"][2]
    assert "transition rate between sensors is higher in case" in summary["findings"][3]
    passed = pd.read_csv(page.parent / "tables" / "group-tests.csv").set_index("measure")
    assert passed.loc["dIER", "pvalue_corrected"] <= 0.025
    assert passed.loc["dIER", "median_a"] < passed.loc["dIER", "median_b"]  # case, control
    table = pd.read_csv(page.parent / "tables" / "classification.csv")
    assert list(table) == [
        "feature",
        "scheme",
        "accuracy",
        "balanced_accuracy",
        "sensitivity",
        "specificity",
        "auc",
        "pvalue",
    ]
    assert len(table) == 20
    assert table["balanced_accuracy"].max() > 0.8
    assert len(pd.read_csv(page.parent / "tables" / "participants.csv")) == 20
    assert cfckit.load(page.parent / "results" / "modes-sim-01.nc").attrs["simulated"] is True
    assert html.index("Simulated data") < html.index("Findings")
    assert not re.search(r'<script|(src|href)="http', html)
    assert (
        html.count("<img alt=")
        == html.count("<img")
        == len(list(page.parent.glob("figures/*.png")))
    )
    for number in ("1", "2", "3", "4", "5", "6", "7", "8", "s 9 and 10", "11"):
        assert re.search(rf"paper's Figure ?{number}\.", html)


def test_without_an_effect_a_case_is_simulated_like_a_control():
    def restlessness(number, effect):
        return _participant(number, effect, seed=0)[2]["restlessness"]

    assert restlessness(0, effect=0) == restlessness(0, effect=1)
    assert restlessness(1, effect=0) == pytest.approx(restlessness(1, effect=1) - 1)
    assert abs(restlessness(1, effect=0)) < 4 * 0.15  # the spread between people


def test_the_verdict_claims_a_difference_in_noise_no_more_often_than_alpha():
    # One null cohort fails by chance now and then, so the rate is what can be tested.
    rng = np.random.default_rng(0)
    groups, claims = pd.Series(["case", "control"] * 12), []
    for seed in range(200):
        scalars = pd.DataFrame(rng.random((24, 11))).add_prefix("measure ")
        options = {"folds": None, "n_permutations": 99, "seed": seed}
        tries = {
            (name, "loo"): cfckit.stats.classify(scalars[[name]], list(groups), **options)
            for name in scalars.columns[:4]
        }
        tests, table = (
            cfckit.stats.compare_groups(scalars, groups),
            cfckit.stats.classification_table(tries),
        )
        said = cfckit.study.describe_groups(tests, table, ["case", "control"], 0.05)
        claims.append(not said.startswith("No difference"))
    assert np.mean(claims) <= 0.085  # the 99th percentile at a true 0.05


def test_methods_swap_by_name_and_untidy_cohorts_are_aligned(
    tmp_path, planted, own_registry, browse, shell, skip_rendering
):
    odd = '`a` "b" $\\c$ \'); raise SystemExit #'

    def first(candidates):
        return np.where(candidates.pvalue[0] <= 0.5, 0, -1)

    cfckit.register(cfckit.Selector("first", first, title="the first that passes"))
    raw = mne.io.RawArray(planted, mne.create_info(["F3", "P4", "O1"], 200, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    marked = raw.copy().set_annotations(mne.Annotations([11], [3], ["bad"]))
    marked.resample(250).reorder_channels(["O1", "F3", "P4"]).save(
        tmp_path / "b_raw.fif", verbose="error"
    )
    mne.make_fixed_length_epochs(raw, 10, preload=True).pick(["F3", "P4"]).save(
        tmp_path / "c-epo.fif"
    )
    rows = [
        "participant_id,group,file",
        "<script>,$x$,a_raw.fif",
        "=1+1,b,b_raw.fif",
        "=1+1,b,c-epo.fif",
        "gone,b,d.edf",
    ]
    (tmp_path / "participants.csv").write_text("\n".join(rows))
    page = cfckit.report(
        STUDY,
        data=tmp_path,
        out=tmp_path / "out",
        estimator="tort_mi",
        selector="first",
        n_surrogates=2800,
        on_error="skip",
        scores=[],
        bands={"theta": [4, 8], odd: [30, 45]},
    )
    summary = summary_of(page)
    assert (summary["n_participants"], summary["n_recordings"]) == (2, 3)
    assert "Tort's modulation index" in summary["methods"]
    assert "the first that passes" in summary["methods"]
    assert "does not exist" in summary["left_out"]["gone"]
    assert "iPLV" not in summary["methods"]
    assert "left out for everyone: O1" in " ".join(summary["warnings"])
    assert "too few participants" in " ".join(summary["absent"])
    assert all(name in browse(page) for name in ("<script>", "$x$", "=1+1", odd))
    assert "$\\c$" in (page.parent / "figures" / "selection.svg").read_text("utf-8")
    again = tmp_path / "again"
    skip_rendering()
    shell(
        "report", STUDY, "-f", page.with_name("parameters.yaml"), "-o", again, "-p", "cache=false"
    )
    for table in page.parent.glob("tables/*"):
        assert (again / "tables" / table.name).read_bytes() == table.read_bytes()
    assert "'=1+1" in (page.parent / "tables" / "participants.csv").read_text("utf-8")
    assert set(
        np.unique(cfckit.load(page.parent / "results" / "modes-%3Cscript%3E.nc")["mode"])
    ) == {0, 1}


@pytest.mark.parametrize("name", ["selector", "selektor"])
def test_plain_papermill(tmp_path, planted, name, skip_rendering):
    skip_rendering()
    np.save(tmp_path / "one.npy", planted)
    command = [sys.executable, "-m", "papermill", cfckit.get("study", STUDY).notebook, "out.ipynb"]
    command += ["-p", "data", "one.npy", "-p", "sfreq", "200", "-p", name, "max_zscore"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    if name == "selektor":
        assert "Did you mean 'selector'" in done.stderr
    else:
        assert done.returncode == 0, done.stderr
        assert "largest z-score" in summary_of(tmp_path / "reports" / STUDY / "page")["methods"]


@pytest.mark.parametrize(
    "line",
    [
        "from cfckit_builtin.studies import chance, graphs, steady",
        "from cfckit_builtin.studies.dominant_modes import figures, text",
        "from cfckit_builtin.studies.flexibility import figures, tables, text",
    ],
)
def test_the_imports_of_an_earlier_notebook_say_to_copy_it_again(line):
    with pytest.raises(cfckit.InputError, match="copy it again"):
        exec(line)
