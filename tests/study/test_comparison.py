import json
import re
from functools import partial
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr

import cfckit
from cfckit import findings, simulate, stats
from cfckit.findings._clusters import clusters
from cfckit.findings._error_rate import share_error_rate, smallest_statistic
from cfckit.findings._explanations import by_votes
from cfckit.study import Cohort, CompareParameters, Contrast

SFREQ = 128
GRID = {"phase": [3, 6], "amplitude": [24, 40], "phase_width": 3, "amplitude_width": 20}
QUICK = GRID | {"n_surrogates": 64, "n_permutations": 400}


def coupled(rng, seconds=30, depth=0.5, fast=0.4, gain=1):
    phase = simulate.drifting_phase(seconds * SFREQ, sfreq=SFREQ, frequency=6, seed=rng)
    carrier = simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=40, depth=depth, seed=rng)
    noise = simulate.pink_noise(len(phase), sfreq=SFREQ, seed=rng)
    return gain * (np.cos(phase) + fast * carrier + noise)


def write(folder, rows):
    """Each row has its ``signal``."""
    for number, row in enumerate(rows):
        np.save(folder / f"{number}.npy", row.pop("signal"))
        row["file"] = f"{number}.npy"
    pd.DataFrame(rows).to_csv(folder / "participants.csv", index=False)
    return folder


def twice(folder, **changes):
    rng = np.random.default_rng(0)
    rows = [
        {"id": f"s{number}", "condition": name, "signal": coupled(rng, **own)}
        for number in range(12)
        for name, own in (("a", {}), ("b", changes))
    ]
    return write(folder, rows)


def test_the_simulated_report(tmp_path, browse):
    page = cfckit.report(
        "comparison",
        out=tmp_path,
        bands={"phase": [4, 9]},
        n_permutations=500,
        picks="F3,Fz,O1",
        n_jobs=1,
    )
    text = browse(page)
    assert "Simulated data" in text
    table = pd.read_csv(tmp_path / "tables" / "clusters.csv")
    assert list(table)[:11] == [
        *("question", "contrast", "phase_low", "phase_high", "amplitude_low", "amplitude_high"),
        *("channels", "effect_size", "preferred_phase_deg", "pvalue_corrected", "verdict"),
    ]
    found = table.query("pvalue_corrected <= 0.05")
    assert found["contrast"].tolist() == ["rest", "task", "rest - task"]
    assert set(found["verdict"]) == {"modulation"}
    assert set(found["bands"]) == {"theta–gamma"}
    assert found["preferred_phase_deg"].between(70, 110).all()
    assert set(found["channels"].iloc[-1].split(", ")) == {"F3", "Fz"}
    assert found["effect_size"].iloc[-1] < 0
    assert "For patient - control, power differs" in text
    assert "That is no difference in coupling." in text
    conclusions = json.loads((tmp_path / "summary.json").read_text("utf-8"))["conclusions"]
    assert conclusions["Do the groups differ (patient - control)?"] == "not shown"
    maps = cfckit.load(tmp_path / "results" / "maps.nc")
    for name in ("depth", "preferred_phase", "zscore"):
        assert maps[name].dims == ("recording", "phase", "amplitude", "channel")
    assert set(maps["seconds"].values) == {40, 50}


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"depth": 0.8, "gain": 1.15}, "yes"),
        ({"fast": 0.4 * 2**0.5}, "only with power"),
        ({"seconds": 90}, "not shown"),
    ],
)
def test_only_a_change_in_coupling_is_reported_as_one(tmp_path, compare, changes, answer):
    run = compare(twice(tmp_path, **changes), sfreq=SFREQ, **QUICK)
    assert run.summary["conclusions"]["Do the conditions differ (a - b)?"] == answer
    verdicts = set(run.passed("clusters", "question == 'condition'")["verdict"])
    assert (
        verdicts
        == {"yes": {"modulation"}, "only with power": {"doubtful"}, "not shown": set()}[answer]
    )
    assert ("The conditions differ" in run.text) == (answer == "yes")
    assert ("The smallest effect" in run.text) == (answer == "not shown")


def test_sidebands_are_no_change_in_power(tmp_path, compare):
    """The carrier stays as it is, so a deeper modulation adds power."""
    run = compare(
        twice(tmp_path, depth=0.9, fast=0.4 * (1.405 / 1.125) ** 0.5), sfreq=SFREQ, **QUICK
    )
    (row,) = run.passed("clusters", "question == 'condition'").to_dict("records")
    assert row["fast_power_pvalue"] < 0.001
    assert row["verdict"] == "modulation"


def test_five_people_can_show_a_shared_phase(tmp_path, compare):
    rng = np.random.default_rng(0)
    rows = [{"id": f"s{number}", "signal": coupled(rng, depth=0.9)} for number in range(5)]
    run = compare(write(tmp_path, rows), sfreq=SFREQ, **QUICK)
    assert "found by its shared phase" in run.text


def test_scores_groups_and_what_cannot_be_tested(tmp_path, compare):
    rng, rows = np.random.default_rng(1), []
    for number, depth in enumerate(rng.uniform(0.2, 0.9, 16)):
        labels = {"group": "xy"[number % 2], "site": "pq"[number % 2], "score": depth}
        rows.append({"id": f"s{number}", **labels, "signal": coupled(rng, depth=depth)})
    run = compare(write(tmp_path, rows), sfreq=SFREQ, estimator="tort_mi", figures=True, **QUICK)
    assert "The groups cannot be told from the sites" in run.text
    assert "Coupling follows score: theta–gamma coupling" in run.text
    assert run.table("tests").groupby("question")["level"].sum().to_dict() == pytest.approx(
        {"group": 0, "presence": 0.025, "score": 0.025}
    )
    depths = run.maps["depth"].sel(phase=6, amplitude=40).squeeze()
    assert np.corrcoef(depths, [row["score"] for row in rows])[0, 1] > 0.9
    assert run.table("reliability")["reliability"].iloc[-1] > 0.7
    assert any("differ in site" in warning for warning in run.summary["warnings"])


def test_a_test_that_could_not_pass_leaves_its_share_to_the_others():
    def one(question, n):
        maps = xr.DataArray(np.ones((n, 2)), dims=["participant", "time"])
        contrast = Contrast(question, "", np.ones(n, bool))
        return findings.run_tests(
            maps, [contrast], test=partial(stats.cluster_test, n_permutations=500)
        )[0]

    able, hopeless = share_error_rate([one("presence", 6), one("condition", 5)], 0.05)
    assert able.factor == 1
    assert "With 5 participants, p cannot fall below 0.0625, which is over 0.05" in hopeless.reason
    tests = share_error_rate([one("presence", 9), *[one("condition", 9)] * 3], 0.05)
    assert [test.factor for test in tests] == [2, 6, 6, 6]


def test_the_smallest_effect_is_found_with_80_percent_power():
    def test(seed, shift=0.0):
        values = np.random.default_rng(seed).standard_normal((14, 12)).repeat(3, axis=1)
        values[:, 6:9] += shift
        maps = xr.DataArray(values, dims=["participant", "time"])
        contrast = Contrast("condition", "", np.ones(14, bool))
        return findings.run_tests(
            maps, [contrast], test=partial(stats.cluster_test, n_permutations=59)
        )[0]

    shift = np.median([smallest_statistic(test(seed), 0.05) for seed in range(9)]) / np.sqrt(14)
    assert 0.65 < np.mean([test(seed, shift).pvalues[7] <= 0.05 for seed in range(60)]) < 0.95


def test_groups_are_compared_as_if_all_had_the_same_conditions(tmp_path):
    rows = [
        {
            "id": f"s{number}",
            "group": "xy"[number % 2],
            "condition": name,
            "signal": coupled(np.random.default_rng(0), 10),
        }
        for number in range(12)
        for name in ("ab" if number % 2 or number < 2 else "a")
    ]
    p = CompareParameters.from_values({"sfreq": SFREQ})
    design = Cohort(write(tmp_path, rows), p, window=None).design
    contrasts = design.contrasts()
    assert [each.name for each in contrasts] == ["a", "b", "y - x", "a - b", "(y - x) × (a - b)"]
    values = 10.0 * (design.conditions == "b") + np.random.default_rng(0).normal(0, 0.1, len(rows))
    maps = xr.DataArray(
        values.to_numpy(), {"participant": ("recording", values.index)}, "recording"
    )
    assert abs(stats.cluster_test(maps, n_permutations=1, **contrasts[2].model)["effect"]) < 0.3


def test_the_rate_follows_the_bandwidth(tmp_path):
    data = mne.filter.filter_data(
        simulate.pink_noise(30_000, sfreq=1000), 1000, None, 40, verbose=0
    )
    np.save(tmp_path / "a.npy", data)
    rates = [
        Cohort(
            tmp_path / "a.npy", CompareParameters.from_values({"sfreq": 1000, **own}), window=None
        ).sfreq
        for own in ({}, {"phase": 6, "amplitude": 100})
    ]
    assert 110 <= rates[0] <= 140
    assert rates[1] == 430


def test_seizures_differ_by_their_waveform(real_data, compare):
    run = compare(
        real_data / "epilepsy",
        sfreq=173.61,
        files="*00*",
        bands={"phase": [3, 6]},
        n_permutations=300,
    )
    (row,) = run.passed("clusters", "question == 'group'").to_dict("records")
    assert row["contrast"] == "seizure - healthy"
    assert row["effect_size"] > 0
    assert row["verdict"] == "waveform"


def test_a_wide_cluster_is_judged_pair_by_pair():
    coords = {"phase": [1.0, 2, 6], "amplitude": [7.0, 10, 20], "channel": ["a"]}
    heights = np.array([[5, 4, 1], [9, 6, 2], [1, 2, 3.0]])[..., None]
    values = heights + np.random.default_rng(0).normal(0, 0.1, (8, 3, 3, 1))
    scores = xr.DataArray(values, {"recording": range(8)} | coords)
    maps = xr.Dataset({"zscore": scores, "depth": scores})
    for axis, (edge, step) in product(("phase", "amplitude"), {"low": -0.5, "high": 0.5}.items()):
        maps.coords[f"{axis}_{edge}"] = maps[axis] + step
    everyone = Contrast("presence", "all", np.ones(8, bool))
    tests = findings.run_tests(
        scores, [everyone], test=partial(stats.cluster_test, alternative="greater")
    )
    found = clusters(tests, maps, 0.05)
    assert {each.number for each in found} == {1}
    assert found[0].bands == "delta–theta"
    votes = xr.Dataset({"failed": (("recording", "peak", "check"), [[[1.0]] + [[0]] * 8] * 3)})
    votes["removable"], votes["score"] = 0 * votes["failed"], np.nan * votes["failed"]
    judged = by_votes(found, votes, [cfckit.get("check", "harmonics")], 0.05)
    verdicts = {each.bands: each.judged.verdict for each in judged}
    assert verdicts["delta–theta"] == verdicts["delta–alpha"] == "waveform"
    assert verdicts["slow–alpha"] == "modulation"


def test_the_manual_s_added_test_joins_the_error_rate_and_the_methods(
    tmp_path, cells_without_figures
):
    manual = (Path(__file__).parents[2] / "docs" / "notebooks.md").read_text("utf-8")
    function, edit = re.findall(r"```\w+\n(.*?)```", manual.split("## A test of")[1], re.DOTALL)
    kept = edit.splitlines()[0][1:]
    source = "\n".join(cells_without_figures("comparison"))
    source = source.replace(kept, "\n".join(line[1:] for line in edit.splitlines()))
    names = {"__name__": "__main__", "out": tmp_path, "picks": "Fz", "n_jobs": 1, **QUICK}
    exec(function + source, names)

    tests = pd.read_csv(tmp_path / "tables" / "tests.csv").query("question == 'group'")
    assert list(tests["measure"]) == ["coupling", "frontal depth"]
    # Four questions, of which that of the groups now has two tests.
    assert list(tests["level"]) == pytest.approx([0.05 / 8] * 2)
    depths = names["maps"]["depth"].sel(phase=6, amplitude=40).to_dataframe()
    means = depths.groupby(["group", "participant"])["depth"].mean()
    expected = scipy.stats.mannwhitneyu(means["control"], means["patient"]).pvalue
    assert tests["pvalue_corrected"].iloc[1] == pytest.approx(min(1, 8 * expected))
    methods = json.loads((tmp_path / "summary.json").read_text("utf-8"))["methods"]
    assert "in frontal depth between patient and control, with the function mann_whitney" in methods
