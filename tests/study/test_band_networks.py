import json

import pandas as pd
import pytest

import cfckit
from cfckit_builtin.studies import band_networks as study


def test_the_lost_triangles_are_found_in_the_right_condition(tmp_path, browse):
    page = cfckit.report(
        "band-networks",
        out=tmp_path,
        n_participants=20,
        n_permutations=199,
        picks="F3,F4,T7,T8,O1,P4",
        n_jobs=1,
    )
    table = pd.read_csv(tmp_path / "tables" / "classification.csv")
    assert table["scheme"].value_counts().to_dict() == {"5-fold, rest": 30, "5-fold, task": 30}
    tested = table.dropna(subset="pvalue").set_index("scheme")
    assert list(tested["feature"]) == ["small_worldness"] * 2
    assert tested.loc["5-fold, task", "balanced_accuracy"] > 0.8
    findings = json.loads((tmp_path / "summary.json").read_text("utf-8"))["findings"]
    assert "during task is higher in control" in findings[1]
    assert browse(page).count("Counterpart of the paper") >= 12
    assert (tmp_path / "figures" / "synthetic-signals.png").exists()


def test_the_published_settings_and_other_methods_on_one_recording(
    tmp_path, planted, skip_rendering
):
    skip_rendering()
    cfckit.simulate.scalp_recording(planted, sfreq=200, channel_names=["F3", "P4", "Cz"]).save(
        tmp_path / "a_raw.fif"
    )
    options = {"estimator": "tensorpac_gcpac", "classifier": "logistic", "bands.gamma": "30,60"}
    cfckit.report(
        "band-networks",
        data=tmp_path / "a_raw.fif",
        out=tmp_path / "out",
        published=True,
        **options,
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    assert "tensorpac's FIR filters" in summary["methods"]
    assert "Gaussian-copula" in summary["methods"]
    assert "give an edge 10% of the time" in " ".join(summary["warnings"])  # 1 - 0.95 ** 2


@pytest.mark.parametrize(
    ("correction", "low", "high"), [("max_zscore", 0.02, 0.08), ("none", 0.55, 0.72)]
)
def test_the_share_of_false_edges_in_noise(correction, low, high):
    noise = cfckit.simulate.pink_noise((19, 3755 * 60), sfreq=250)
    raw = cfckit.simulate.scalp_recording(noise, sfreq=250, leakage=0)
    coupling = cfckit.coupling(
        raw,
        estimator="tort_mi",
        bands="classic",
        band_pairs=study.Parameters.from_values({}).band_pairs,
        window=15.02,
        surrogate="cut_swap",
        n_surrogates=99,
        null="within_window",
        keep_null=True,
    )
    coupling["pvalue_corrected"] = cfckit.stats.max_zscore_pvalues(coupling, over="channel")
    edges = cfckit.measures.band_graphs(
        coupling,
        bands=["delta", "theta", "alpha", "beta", "gamma"],
        metrics=lambda graph: {"edges": cfckit.get("network_metric", "edges")(graph)},
        correction=correction,
    )["metrics"]
    assert low < edges.mean() / 7 < high  # 5%, or 1 - 0.95 ** 19 = 62%, over 420 edges


def test_metrics_and_bands_are_checked_first():
    with pytest.raises(cfckit.InputError, match="Did you mean 'density'"):
        study.Parameters.from_values({"metrics": "densty"})
    with pytest.raises(cfckit.InputError, match="amplitude_bands must name"):
        study.Parameters.from_values({"amplitude_bands": "delta"})
