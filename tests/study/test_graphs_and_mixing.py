"""Graphs in the studies, and modes that resist one source seen twice."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cfckit
from cfckit import measures, simulate

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
BANDS = {"beta3": [20, 29], "gamma": [30, 45]}
NAMES = ["F3", "F4", "P3", "P4"]


def parameters(study, **values):
    return cfckit.get("study", study).parameters().from_values(values)


def test_graph_metrics_by_hand():
    # A triangle of 1, 0.5 and 0.25; its weakest edge alone; and that with a channel in a gap.
    strength = np.zeros((3, 3, 3))
    strength[0] = [[0.9, 1, 0], [0.3, 0, 0.5], [0.25, 0, 0]]
    strength[1:, 2, 0] = 0.25
    strength[2, 1, :] = strength[2, :, 1] = np.nan
    dims = ("window", "source", "target")
    values = {"strength": strength, "mode": 1 * (strength > 0), "in_gap": np.isnan(strength)}
    modes = xr.Dataset({name: (dims, each) for name, each in values.items()})
    names = ["edges", "global_efficiency", "global_efficiency:weighted=false"]
    whole = measures.graph_metrics(modes, network_metrics=names, network_filter="none")
    expected = [[3, 1, 1], [(1 + 1 / 2 + 1 / 3) / 3, 0.25 / 3, 0.25], [1, 1 / 3, 1]]
    np.testing.assert_allclose(whole, expected)
    tree = measures.graph_metrics(modes, network_metrics="mean_degree", network_filter="mst")
    np.testing.assert_allclose(tree, [[2 * 1.5 / 3, 2 * 0.25 / 3, 0.25]])
    empty = measures.graph_metrics(0 * modes.fillna(0), network_metrics=["path_length", "edges"])
    np.testing.assert_array_equal(empty[:, 0], [np.nan, 0])


def test_either_parameter_asks_dominant_modes_for_graphs():
    def chosen(**values):
        p = parameters("dominant-modes", **values)
        return p.network_filter, p.network_metrics

    assert chosen() == chosen(network_metrics="none") == ("", [])
    assert chosen(network_metrics="edges") == ("omst", ["edges"])
    assert chosen(network_filter="none") == ("none", ["global_efficiency"])
    with pytest.raises(cfckit.InputError, match="Did you mean 'omst'"):
        chosen(network_filter="omts")


def test_band_networks_takes_both_names_and_asks_for_a_filter_before_weights():
    assert parameters("band-networks", network_metrics="edges") == parameters(
        "band-networks", metrics="edges"
    )
    with pytest.raises(cfckit.InputError, match="only with a network_filter"):
        parameters("band-networks", metrics="clustering:weighted=true")


def test_a_band_graph_is_filtered_by_its_significant_z_scores():
    dims = ("window", "band_pair", "channel")
    zscores = [[[3, 9], [4, 5], [6, 2]]]
    pvalues = [[[0.01, 0.5], [0.01, 0.01], [0.01, 0.5]]]
    coupling = xr.Dataset(
        {"value": (dims, zscores), "zscore": (dims, zscores), "pvalue_corrected": (dims, pvalues)},
        {"source_band": ("band_pair", list("aab")), "target_band": ("band_pair", list("bcc"))},
        {"p_rule": "plus_one", "n_null": 99},
    )
    strength = parameters("band-networks", network_filter="mst").metric("mean_degree")
    found = measures.band_graphs(
        coupling,
        bands=list("abc"),
        metrics=lambda graph: {"strength": strength(graph)},
        network_filter="mst",
    )
    assert found["adjacency"].values.tolist() == [[[0, 0, 1], [0, 0, 1], [0, 0, 0]]]
    assert found["metrics"].item() == pytest.approx(2 * (5 + 6) / 3)


@pytest.fixture(scope="module")
def linked_cohort(tmp_path_factory):
    """Controls share a lagged rhythm among all four channels, and cases between only two."""
    folder, rows = tmp_path_factory.mktemp("linked"), []
    for number in range(16):
        rng, group = np.random.default_rng(number), "case" if number % 8 < 3 else "control"
        common, *own = simulate.pink_noise((5, 128 * 16), sfreq=128, seed=rng)
        shared = [np.roll(common, lag) * (lag < 2 or group == "control") for lag in range(4)]
        np.save(folder / f"s{number}.npy", np.array(own) + 3 * np.array(shared))
        rows.append({"id": f"s{number}", "group": group, "age": 10 + 3 * number})
    pd.DataFrame(rows).to_csv(folder / "participants.csv", index=False)
    return folder


GRAPHS = {
    "sfreq": 128,
    "channel_names": NAMES,
    "bands": BANDS,
    "step": 1,
    "n_surrogates": 100,
    "selector": "max_significant",
    "q": 0.05,
    "n_permutations": 0,
    "network_filter": "none",
    "network_metrics": "clustering,global_efficiency",
}


@pytest.mark.parametrize(
    ("study", "options"),
    [
        ("dominant-modes", {"estimator": "plv", "n_repeats": 1}),
        ("flexibility", {"estimators": "iplv"}),
    ],
)
def test_planted_graphs_are_measured_and_tested(run_here, linked_cohort, study, options):
    report = run_here(study, linked_cohort, **GRAPHS, **options)
    people = report.table("graph-metrics").set_index("participant_id")
    clustering = people.groupby("group")["clustering"].mean()
    assert clustering["case"] < 0.1 < 0.5 < clustering["control"]
    over_time = report.table("graph-metrics-over-time").groupby("participant_id")
    assert set(over_time.size()) == {15}
    means = over_time["global_efficiency"].mean()
    np.testing.assert_allclose(people["global_efficiency"], means[people.index])
    stated = re.search(r"global efficiency is ([\d.]*\d)", report.text)[1]
    assert float(stated) == pytest.approx(means.mean(), abs=1e-3)
    assert "clustering" in report.table("participants")
    passed = report.passed("group-tests", "median_a < median_b")["measure"]
    assert passed.str.startswith("Global efficiency").any()
    assert "global efficiency (weighted = true)" in report.summary["methods"]
    if study == "flexibility":
        assert "No effect of age was found on 2 network metrics" in report.text


def mixed_sources(folder, lagged=False):
    """Independent sources that every sensor sees at once. With `lagged`, one follows another."""
    rng = np.random.default_rng(0)
    sources = simulate.pink_noise((4, 128 * 60), sfreq=128, seed=rng)
    sources[1] += 2 * lagged * np.roll(sources[0], 1)
    np.save(folder / "one.npy", (np.eye(4) + rng.uniform(0.2, 0.6, (4, 4))) @ sources)
    return folder / "one.npy"


def test_mixing_gives_modes_only_without_resist_mixing(run_here, tmp_path):
    options = {"sfreq": 128, "bands": BANDS | {"theta": [4, 8]}, "step": 0.5}
    data = mixed_sources(tmp_path)
    usual, resisting = (run_here("flexibility", data, resist_mixing=r, **options) for r in (0, 1))
    before, after = (report.table("participants").iloc[0] for report in (usual, resisting))
    assert before["mode_share"] > 5 * before["chance_share"]
    assert after["mode_share"] <= 2 * after["chance_share"]
    left = after["mode_share"] / before["mode_share"]
    assert f"resist_mixing=true leaves {left:.0%} as many modes" in usual.text
    assert usual.summary["conclusions"]["Do most modes resist mixing?"] == "not shown"
    assert "orthogonalize = true" in resisting.summary["methods"]


def test_modes_at_chance_are_not_said_to_resist_mixing(run_here, tmp_path):
    np.save(tmp_path / "one.npy", simulate.pink_noise((3, 128 * 60), sfreq=128))
    report = run_here(
        "flexibility", tmp_path / "one.npy", sfreq=128, bands=BANDS, step=0.5, resist_mixing=False
    )
    assert report.summary["conclusions"]["Do most modes resist mixing?"] == "not tested"


def test_resist_mixing_keeps_lagged_coupling(tmp_path):
    data = np.load(mixed_sources(tmp_path, lagged=True))
    options = {"sfreq": 128, "bands": BANDS, "resist_mixing": True, "n_surrogates": 2000}
    modes = cfckit.dominant_modes(data, estimators=["plv", "iplv", "dste"], **options)
    assert list(modes["legend"].values[1:]) == [
        "iplv beta3",
        "iplv gamma",
        "dste beta3-gamma",
    ]
    assert measures.mode_share(modes)[0, 1] > 0.5


def test_an_estimator_that_cannot_resist_is_left_out_or_refused(own_registry, planted):
    def score(a, b):
        return np.cos(a - b).mean(-1)

    cfckit.register(cfckit.Estimator("naive", inputs=("phase", "phase"), score=score, bands="same"))
    options = {"sfreq": 200, "bands": BANDS, "resist_mixing": True, "selector": "max_value"}
    with pytest.raises(cfckit.InputError, match="leaves no mode"):
        cfckit.dominant_modes(planted, estimators="naive", **options)
    with pytest.warns(cfckit.AnalysisWarning, match="naive is left out"):
        cfckit.dominant_modes(planted, estimators=["naive", "iplv"], **options)


def test_the_repertoire_of_chosen_regions(run_here, planted, tmp_path):
    np.save(tmp_path / "one.npy", planted)
    options = {"sfreq": 200, "channel_names": "F3,P4,O1", "n_surrogates": 2800}
    report = run_here("dominant-modes", tmp_path, repertoire_regions="Left_occipital", **options)
    results = report.result("cohort").isel(recording=0)
    own = results["repertoire_by_region"].sel(region="left occipital")
    np.testing.assert_array_equal(results["repertoire_of_chosen"], own)
    with pytest.raises(cfckit.InputError, match="Choose among left frontal"):
        run_here("dominant-modes", tmp_path, repertoire_regions="nose", **options)
