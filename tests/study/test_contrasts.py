"""The four papers' studies on the same people, before and after coupling sets in."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import scipy.stats

import cfckit
from cfckit import simulate as sim

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
SFREQ, N_TIMES, N_PEOPLE = 128, 128 * 16, 12
BANDS = {"theta": [4, 8], "gamma": [28, 46]}
QUICK = {
    "dominant-modes": {"n_surrogates": 300, "n_repeats": 1, "n_permutations": 39, "step": 1},
    "band-networks": {"window": 4, "n_surrogates": 40, "metrics": "edges", "classifier": "knn"},
    "flexibility": {
        "estimators": "iplv_pac",
        "n_surrogates": 1000,
        "step": 1,
        "n_permutations": 0,
    },
    "surrogate-evaluation": {
        "estimators": "direct_mi",
        "surrogates": "cut_swap",
        "decomposition": "butterworth",
        "n_surrogates": 100,
    },
}


def signals(depth, rng):
    sources = sim.pink_noise((2, N_TIMES), sfreq=SFREQ, seed=rng)
    for source in sources:
        phase = sim.drifting_phase(N_TIMES, sfreq=SFREQ, frequency=6, seed=rng)
        fast = sim.modulated_carrier(phase, sfreq=SFREQ, frequency=37, depth=depth, seed=rng)
        source += 2 * np.cos(phase) + fast
    return sim.scalp_recording(sources, sfreq=SFREQ, channel_names=["F3", "P4"], leakage=0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Everyone has `session` pre and post; coupling is planted in post. `arm` splits at random.

    The column `dose` tells two recordings apart as well, but is high before in half of the people.
    """
    folder, rng = tmp_path_factory.mktemp("sessions"), np.random.default_rng(0)

    def recordings():
        for number in range(N_PEOPLE):
            person = {"participant_id": f"p{number:02d}", "arm": "ab"[number // 2 % 2]}
            person |= {"memory": rng.normal(), "speed": rng.normal(), "weight": rng.normal()}
            for session, depth in (("pre", 0), ("post", 0.9)):
                dose = ("low", "high")[(session == "post") == number % 2]
                yield person | {"session": session, "dose": dose}, signals(depth, rng), {}

    sim.write_cohort(folder, recordings())
    return folder


@pytest.fixture
def run_here(cells_without_figures, tmp_path):
    def run(name, **values):
        names = {"__name__": "__main__", "out": tmp_path / "out", "bands": BANDS, "n_jobs": 1}
        names |= QUICK[name] | values
        for cell in cells_without_figures(name):
            exec(cell, names)
        summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
        tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out" / "tables").iterdir()}
        return summary, tables, names["tested"]

    return run


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.sample("dominant-modes")
def test_a_planted_change_is_found_and_the_design_s_parameters_reach_the_tests(
    folder, run_here, name
):
    summary, tables, _ = run_here(name, data=folder, scores="none")
    assert summary["conclusions"]["Do the conditions differ?"] == "yes"
    assert any("is higher in post than in pre" in text for text in summary["findings"])
    assert "signed-rank tests, corrected over the measures" in summary["methods"]
    assert tables["condition-tests"]["n"][0] == N_PEOPLE
    assert not {"interaction-tests", "score-correlations"} & set(tables)

    design = {"within": "dose", "group": "arm", "scores": "memory", "covariates": "weight"}
    summary, tables, tested = run_here(name, data=folder, **design)
    assert summary["cache"]["computed"] == 0
    assert summary["conclusions"]["Do the conditions differ?"] == "not shown"
    assert summary["conclusions"]["Do the groups change differently?"] == "not shown"
    row = tables["interaction-tests"].iloc[0]
    assert tuple(row[["condition_a", "condition_b", "group_a", "group_b"]]) == (
        *("high", "low", "a", "b"),
    )

    # A partial rank correlation, from the inverse of the correlation matrix.
    row = tables["score-correlations"].iloc[0]
    people = pd.read_csv(folder / "participants.tsv", sep="\t").set_index("participant_id")
    people["measure"] = tested[row["measure"]].to_numpy()
    own = people[(people["arm"] == row["group"]) & (people["dose"] == row["condition"])]
    ranks = scipy.stats.rankdata(own[["measure", "memory", "weight"]], axis=0)
    inverse = np.linalg.inv(np.corrcoef(ranks.T))
    assert set(tables["score-correlations"]["score"]) == {"memory"}
    assert row["r"] == pytest.approx(-inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]))


def test_the_manual_s_edits_change_the_modes_and_test_a_new_measure(
    folder, tmp_path, shell, skip_rendering
):
    skip_rendering()
    copy = tmp_path / "mine.ipynb"
    assert not shell("notebook", "dominant-modes", copy)[0]
    notebook = nbformat.read(copy, 4)
    manual = (Path(__file__).parents[2] / "docs" / "notebooks.md").read_text("utf-8")
    edits = re.findall(r"```diff\n(.*?)```", manual.split("## A test of")[0], re.DOTALL)
    assert len(edits) == 3
    for edit in edits:
        before, after = (
            "\n".join(line[1:] for line in edit.splitlines() if line[0] != other) for other in "+-"
        )
        (cell,) = [cell for cell in notebook.cells if before in cell.source]
        cell.source = cell.source.replace(before, after)
    nbformat.write(notebook, copy)

    # Only the sessions with coupling, in half of the people: a difference between groups.
    table = pd.read_csv(folder / "participants.tsv", sep="\t")
    table = table[(table["session"] == "post") == (table["arm"] == "a")]
    table = table.assign(file=[folder / file for file in table["file"]], group=table["arm"])
    table[["participant_id", "group", "file"]].to_csv(tmp_path / "groups.csv", index=False)
    settings = QUICK["dominant-modes"] | {"bands": BANDS, "n_jobs": 1}
    page = cfckit.report(copy, data=tmp_path / "groups.csv", out=tmp_path / "out", **settings)

    modes = cfckit.load(page.parent / "results" / "modes-p00.nc")
    assert modes.attrs["estimator"] == "plv_pac"
    people = pd.read_csv(page.parent / "tables" / "participants.csv", index_col="participant_id")
    assert people.loc["p00", "peak_strength"] == pytest.approx(float(modes["strength"].max()))
    tests = pd.read_csv(page.parent / "tables" / "group-tests.csv", index_col="measure")
    sides = (own for _, own in people.groupby("group")["peak_strength"])
    expected = scipy.stats.mannwhitneyu(*sides).pvalue
    assert tests.loc["Peak strength", "pvalue"] == pytest.approx(expected)
    methods = json.loads(page.with_name("summary.json").read_text("utf-8"))["methods"]
    assert re.search(r"estimated with [^.]*\(plv_pac", methods)
