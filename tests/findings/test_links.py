"""Coupling between channels and regions, from outside the brain, and in planned tests."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit import checks, simulate

SFREQ = 160
NAMES = ["F3", "Fz", "F4", "Cz", "P3", "Pz", "P4", "O1"]
FRONT, BACK = slice(0, 3), slice(4, 7)
THETA_GAMMA = {"band_pairs": [("theta", "gamma")]}
BANDS = {"phase_band": (4, 8), "amplitude_band": (30, 50), "sfreq": SFREQ}
QUICK = {"n_surrogates": 60, "n_jobs": 1, "cache": False, "preprocess": []}
COHORT = QUICK | {"n_permutations": 400}


def rhythms(rng, seconds, depth=0.6):
    phase = simulate.drifting_phase(seconds * SFREQ, sfreq=SFREQ, frequency=6, seed=rng)
    gamma = simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=38, depth=depth, seed=rng)
    return np.cos(phase), 0.4 * gamma


def as_raw(values, names=NAMES, kinds="eeg"):
    return mne.io.RawArray(1e-5 * values, mne.create_info(names, SFREQ, kinds), verbose="error")


def head(rng, seconds=40, depth=0.6, slow=FRONT, fast=BACK):
    values = simulate.pink_noise((len(NAMES), seconds * SFREQ), sfreq=SFREQ, seed=rng)
    theta, gamma = rhythms(rng, seconds, depth)
    values[slow] += theta
    values[fast] += gamma
    return as_raw(values)


def two_channels(rng, slow, fast, noise=(1, 1)):
    theta, gamma = rhythms(rng, 60)
    values = simulate.pink_noise((2, 60 * SFREQ), sfreq=SFREQ, seed=rng) * np.c_[list(noise)]
    return values + np.outer(slow, theta) + np.outer(fast, gamma)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0.3, 3), st.sampled_from([-1, 1]), st.floats(0.2, 3))
def test_one_source_is_mixing_whatever_each_channel_s_gain_and_noise(seed, gain, sign, noise):
    pattern = [1, sign * gain]
    values = two_channels(np.random.default_rng(seed), pattern, pattern, (1, noise))
    assert not checks.mixing(values, **BANDS).passed


@pytest.mark.parametrize(
    ("slow", "fast", "passes"),
    [([1, 0], [0, 1], True), ([1, -0.2], [0.2, 1], True), ([1, 1], [0, 1], False)],
    ids=["a link", "a link that leaks", "a shared slow rhythm"],
)
def test_a_link_is_told_from_a_shared_rhythm(slow, fast, passes):
    values = two_channels(np.random.default_rng(0), slow, fast)
    assert checks.mixing(values, **BANDS).passed == passes


def test_all_pairs_find_the_direction_and_the_places():
    found = cfckit.find(head(np.random.default_rng(0), 60), pairs="all", **QUICK)
    first = found.table.iloc[0]
    assert first["verdict"] == "modulation"
    assert set(first["sources"].split(", ")) == set(NAMES[FRONT])
    assert set(first["channels"].split(", ")) == set(NAMES[BACK])
    assert (4 < first["phase"] < 9, 30 < first["amplitude"] < 50) == (True, True)
    assert len(found.plot("links-1").axes) == 3


def test_a_link_is_found_beneath_the_heart():
    rng = np.random.default_rng(10)
    beats = np.zeros(60 * SFREQ)
    beats[np.cumsum(SFREQ * rng.normal(0.85, 0.03, 68)).astype(int)] = 6
    heart = np.outer(np.linspace(0.5, 1.5, 8), np.convolve(beats, np.hanning(7), "same"))
    raw = as_raw(1e5 * head(rng, 60).get_data() + heart)
    table = cfckit.find(raw, pairs="all", **QUICK).table
    (link,) = table.query("verdict == 'modulation'").itertuples()
    assert (link.source in NAMES[FRONT], link.channel in NAMES[BACK]) == (True, True)
    assert link.beneath == "qrs"


def test_sources_that_do_not_see_the_rhythm_do_not_dilute_a_region_s_link():
    phase = simulate.drifting_phase(12_000, sfreq=200, frequency=6)
    signals = simulate.pink_noise((6, 12_000), sfreq=200)
    signals[0] += np.cos(phase)
    signals[5] += 0.15 * np.cos(phase) + simulate.modulated_carrier(phase, sfreq=200, frequency=38)
    pairs = [(f"ch{number}", "ch6") for number in range(1, 6)]
    bands = {"phase_band": (4, 8), "amplitude_band": (28, 48)}
    assert cfckit.checks.mixing(signals, sfreq=200, pairs=pairs, **bands).passed


def test_a_common_reference_is_mixing():
    raw = head(np.random.default_rng(1), 60, slow=slice(None), fast=slice(None))
    table = cfckit.find(raw, pairs="Fz:Pz,frontal:parietal", **THETA_GAMMA, **QUICK).table
    assert list(table["verdict"]) == ["mixing"] * 2


def test_a_region_is_the_root_mean_square_of_its_pairs():
    raw, pairs = head(np.random.default_rng(2)), [("F3", "P3"), ("Fz", "P4"), ("Cz", "O1")]
    options = {"band_pairs": [((4, 8), (30, 45))], "unbiased": True}
    each = cfckit.comodulogram(raw, pairs=pairs, **options)
    pooled = cfckit.comodulogram(raw, pairs={"all": pairs, "one": pairs[:1]}, **options)
    values, strengths = (each[name].values.ravel() for name in ("value", "strength"))
    expected = [np.sqrt(np.mean(values**2)), values[0]]
    np.testing.assert_allclose(pooled["value"].values.ravel(), expected, rtol=1e-5)
    assert pooled["strength"].sel(pair="all").item() == pytest.approx(strengths.mean(), rel=1e-4)


def test_a_planned_test_of_one_recording_gives_its_depth_whatever_its_p():
    raw = head(np.random.default_rng(3), 60)
    pairs = [("frontal", "parietal"), ("parietal", "frontal")]
    found = cfckit.find(raw, pairs=pairs, **THETA_GAMMA, **QUICK)
    there, back = found.tables["planned"].to_dict("records")
    assert (there["verdict"], there["depth_low"] > 0.1) == ("modulation", True)
    assert (back["verdict"], back["depth_low"], 0 < back["depth_high"] < 0.06) == ("", 0, True)
    assert "frontal is F3, Fz and F4; parietal is P3, Pz and P4" in found.methods


@pytest.fixture(scope="module")
def task():
    """The task deepens the link, and the more so the higher a person's score."""
    rng, raws, rows = np.random.default_rng(4), [], []
    for person, score in enumerate(rng.permutation(np.linspace(0, 1, 12))):
        for condition, depth in {"task": 0.45 + 0.5 * score, "rest": 0.4}.items():
            raws.append(head(rng, 30, depth))
            rows.append({"participant_id": person, "condition": condition, "memory": score})
    return raws, pd.DataFrame(rows)


def test_a_planned_effect_has_the_interval_of_a_paired_t_test(task, tmp_path):
    raws, design = task
    options = {"pairs": "frontal:parietal,parietal:frontal", "questions": "condition,change"}
    result = cfckit.compare(raws, design=design, **options, **THETA_GAMMA, **COHORT)
    assert set(result.tables["tests"]["level"]) == {0.025}
    people = result.participants.query("source == 'frontal'")
    assert len(people) == 24
    assert set(people["memory"]) == set(design["memory"])
    wide = people.pivot(index="participant_id", columns="condition", values="strength")
    reference = scipy.stats.ttest_rel(wide["task"], wide["rest"])
    rows = result.tables["planned"].set_index(["question", "source"])
    row, interval = rows.loc["condition", "frontal"], reference.confidence_interval()
    assert row["pvalue"] == pytest.approx(reference.pvalue, rel=1e-3)
    assert row["effect"] == pytest.approx(np.diff(np.sqrt(wide.mean()))[0], rel=1e-3)
    spread = (wide["task"] - wide["rest"]).std()
    assert row["effect_size_low"] == pytest.approx(interval.low / spread, rel=1e-3)
    assert 0 < row["effect_low"] < row["effect"] < row["effect_high"]
    assert rows.loc["change", "frontal"]["pvalue_corrected"] <= 0.05
    other_way = rows.loc["condition", "parietal"]
    assert other_way["effect_low"] < 0 < other_way["effect_high"]
    assert any("from parietal to frontal" in s and "95% CI" in s for s in result.sentences)
    assert list(result.table.query("pvalue_corrected <= 0.05")["sources"]) == ["frontal"] * 2
    for name in result.figures:
        assert result.plot(name).axes
    cfckit.save(result, tmp_path / "result.nc")
    assert str(cfckit.load(tmp_path / "result.nc")) == str(result)


def test_four_people_still_get_the_effect(task):
    options = {"pairs": "Fz:Pz", "questions": "condition", **THETA_GAMMA, **COHORT}
    result = cfckit.compare(task[0][:8], design=task[1][:8], **options)
    (row,) = result.tables["planned"].to_dict("records")
    assert row["effect_low"] < row["effect"] < row["effect_high"]
    assert result.conclusions == {"Do the conditions differ (task - rest)?": "not tested"}


def test_a_cohort_s_links_form_a_cluster(task):
    raws, design = task
    options = {"pairs": "all", "scores": [], "network_metrics": "mean_degree"}
    result = cfckit.compare(raws, design=design, **options, **THETA_GAMMA, **COHORT)
    (row,) = result.table.query("question == 'condition' and verdict == 'modulation'").itertuples()
    assert set(NAMES[FRONT]) <= set(row.sources.split(", "))
    assert (row.peak_source in NAMES[FRONT], row.peak_channel in NAMES[BACK]) == (True, True)
    graphs = result.graph_metrics("mean_degree")
    pd.testing.assert_frame_equal(graphs, result.tables["network-metrics"])
    means = graphs.groupby("condition")["mean_degree"].mean()
    assert means["task"] > means["rest"]
    assert len(result.plot("condition-3-1-links").axes) == 3


def test_a_cohort_s_one_source_is_no_link():
    rng = np.random.default_rng(5)
    raws = [head(rng, 30, slow=BACK, fast=BACK) for _ in range(10)]
    table = cfckit.compare(raws, pairs="all", **THETA_GAMMA, **COHORT).table
    table = table[table["pvalue_corrected"] <= 0.05]
    verdicts = table.groupby(table["peak_source"] == table["peak_channel"])["verdict"].agg(set)
    assert verdicts.to_dict() == {False: {"mixing"}, True: {"modulation"}}


def alpha_network(rng, locking=0.6, size=1.0, lag=1.0):
    """Front and back share a part of their alpha, at a lag in radians."""
    n_times = 30 * SFREQ
    shared, *own = (
        simulate.drifting_phase(n_times, sfreq=SFREQ, frequency=10, seed=rng) for _ in range(9)
    )
    lags = np.where(np.arange(8) < 4, 0, lag)[:, None]
    alpha = np.sqrt(locking) * np.cos(shared - lags) + np.sqrt(1 - locking) * np.cos(own)
    noise = simulate.pink_noise((8, n_times), sfreq=SFREQ, seed=rng)
    return as_raw(rng.lognormal(0, 0.3) * (noise + size * rng.lognormal(0, 0.2) * alpha))


@pytest.mark.parametrize(
    ("control", "patient", "verdict", "fault"),
    [
        ({}, {"locking": 0.2}, "modulation", ""),
        ({"lag": 0}, {"lag": 0, "locking": 0.2}, "mixing", "mixing"),
        ({}, {"size": 0.4}, "doubtful", "power"),
    ],
    ids=["locking", "one source", "power"],
)
def test_a_network_s_difference_gets_its_cause(control, patient, verdict, fault):
    rng, groups = np.random.default_rng(6), ["control", "patient"] * 10
    raws = [alpha_network(rng, **(control if name == "control" else patient)) for name in groups]
    design = pd.DataFrame({"participant_id": range(20), "group": groups})
    options = {"estimator": "plv", "band_pairs": [("alpha", "alpha")], "pairs": "all"}
    result = cfckit.compare(raws, design=design, **options, **COHORT)
    row = result.table.query("question == 'group'").iloc[0]
    assert (row["verdict"], row["fault"], row["effect_size"] < 0) == (verdict, fault, True)
    assert result.maps.sizes["channel"] == 28


@pytest.mark.parametrize("estimator", ["plv", "wpli", "aec"])
def test_one_recording_s_network_has_no_link_at_zero_lag(estimator):
    options = {"estimator": estimator, "band_pairs": "alpha:alpha", "pairs": "all"}
    found = cfckit.find(alpha_network(np.random.default_rng(7), 0.9, lag=0), **options, **QUICK)
    assert len(found.tables["links"]) == 28
    assert "modulation" not in set(found.table["verdict"])


def breathing(rng, spread, kind="resp"):
    n_times = 300 * SFREQ
    phase = 2 * np.pi * 0.25 * np.arange(n_times) / SFREQ
    if spread:
        options = {"frequency": 0.25, "spread": spread, "memory": 8}
        phase = simulate.drifting_phase(n_times, sfreq=SFREQ, seed=rng, **options)
    values = simulate.pink_noise((3, n_times), sfreq=SFREQ, seed=rng)
    values[1] += 0.5 * simulate.modulated_carrier(phase, sfreq=SFREQ, frequency=38, seed=rng)
    values[2] = 1e4 * (np.cos(phase) + 0.05 * values[2])
    return as_raw(values, ["Fz", "Cz", "Belt"], ["eeg", "eeg", kind])


@pytest.mark.parametrize("kind", ["resp", "misc", "eeg"])
def test_the_search_goes_down_to_a_driver_s_rhythm(kind):
    raw = breathing(np.random.default_rng(8), 0.04, kind).filter(0.5, None, [0, 1], verbose="error")
    found = cfckit.find(raw, pairs=[("Belt", "Cz"), ("Belt", "Fz")], **QUICK)
    (row,) = found.table.to_dict("records")
    assert (row["source"], row["channel"], row["verdict"]) == ("Belt", "Cz", "modulation")
    assert (row["phase_low"] < 0.25 < row["phase_high"], 30 < row["amplitude"] < 46) == (True, True)
    assert row["preferred_phase_deg"] == pytest.approx(90, abs=10)


def test_a_slow_belt_keeps_the_tone_that_it_modulates():
    """Its samples are held, as a reader gives them, and the tone is as narrow as hum."""
    raw = breathing(np.random.default_rng(8), 0.06).crop(0, 60, include_tmax=False)
    raw.apply_function(lambda values: np.repeat(values[::80], 80), picks="Belt")
    options = QUICK | {"preprocess": "notch", "band_pairs": "0.15-0.4:30-45"}
    assert cfckit.find(raw, pairs="Belt:Cz", **options).tables["planned"]["depth"].item() > 0.3
    raw.apply_function(lambda values: 0 * values, picks="Belt")
    with pytest.raises(cfckit.InputError, match="Belt, which is flat"):
        cfckit.find(raw, pairs="Belt:Cz", **options)


@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_a_region_s_gaps_cost_no_other_link_its_signal():
    values = 1e5 * head(np.random.default_rng(11), 60).get_data()
    values[0, :3000] = values[5, 6600:] = np.nan
    alone, beside = (
        cfckit.find(as_raw(values), pairs=pairs, **THETA_GAMMA, **QUICK).grid.isel(channel=0)
        for pairs in ("Fz:P3", "Fz:P3,frontal:parietal")
    )
    assert beside["zscore"].item() == pytest.approx(alone["zscore"].item(), rel=1e-3)
    values[0, :6600] = np.nan
    for pairs in ("F3:Pz", "frontal:parietal"):
        with pytest.raises(cfckit.InputError, match="signal"):
            cfckit.find(as_raw(values), pairs=pairs, **THETA_GAMMA, **QUICK)


@pytest.mark.parametrize(
    "pairs",
    [
        "A'1:B'2",
        "A'1 -> B'2",
        ("A'1", "B'2"),
        [["A'1", "B'2"]],
        """[("A'1", "B'2")]""",
        "[[A'1, B'2]]",
    ],
)
def test_a_link_can_be_written_in_any_usual_way(pairs):
    assert cfckit.study.FindParameters.from_values({"pairs": pairs}).pairs == ["A'1:B'2"]


def test_a_metronome_is_refused():
    with pytest.raises(cfckit.InputError, match=r"Belt is so regular.*questions=condition"):
        cfckit.find(breathing(np.random.default_rng(9), 0), pairs="Belt:Cz", **QUICK)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pairs": "frontal:limbic"}, "'limbic' is no analysed channel and no region.*parietal"),
        ({"pairs": "RESP:Cz"}, "pairs names 'RESP', which is no region"),
        ({"pairs": "Fz:Pz", "picks": "Pz,Cz"}, "pairs names 'Fz'"),
        ({"pairs": [("Fz", "Pz", "Cz")]}, r"must list \(source, target\)"),
        ({"band_pairs": "alpha:alpha", "estimator": "plv"}, "no two different channels"),
        ({"pairs": ["Fz", "Pz"]}, "Write Fz:Pz for the link"),
        ({"band_pairs": "alpha:alpha", "pairs": "all"}, "an estimator such as plv"),
        ({"band_pairs": "gamma:theta"}, "slower band first"),
        ({"band_pairs": "theta:gamma", "phase": [6], "amplitude": [40]}, "replaces the grid"),
        ({"network_metrics": "density"}, "needs pairs=all"),
        ({"questions": "grup"}, "Did you mean 'group'"),
        ({"questions": "group", **THETA_GAMMA}, "the design allows only presence"),
    ],
)
def test_what_cannot_be_asked_is_refused(options, words):
    raws = [head(np.random.default_rng(seed), 10) for seed in range(3)]
    with pytest.raises(cfckit.InputError, match=words):
        cfckit.compare(raws, **options, **COHORT)


def test_links_between_a_rat_s_sites_are_mixing(real_data):
    file = real_data / "lfp/three-sites.mat"
    table = cfckit.find(file, sfreq=1024, pairs="all", n_surrogates=100).table
    local, links = (table[(table["source"] == table["channel"]) == same] for same in (True, False))
    first = local.iloc[0]
    assert (first["channels"], first["verdict"]) == ("lfp1, lfp2", "modulation")
    assert first["amplitude_low"] < 140 < first["amplitude_high"]
    assert set(links["verdict"]) == {"mixing"}


def test_alpha_networks_are_weaker_in_dementia(real_data):
    steps = "drop_bad_channels,trim_flat_ends,notch,reference:channel=average"
    options = {"estimator": "plv", "band_pairs": "alpha:alpha", "pairs": "all", "n_jobs": 1}
    options["network_metrics"] = "global_efficiency"
    with warnings.catch_warnings(action="ignore", category=cfckit.AnalysisWarning):
        result = cfckit.compare(
            real_data / "alzheimer", preprocess=steps, questions="group", n_surrogates=20, **options
        )
    assert result.table["pvalue_corrected"].min() < 0.01
    assert len(set(result.conclusions.values())) == 1  # the metric is no surer than its links
    means = result.maps["value"].mean(["phase", "amplitude", "channel"]).groupby("group").mean()
    patients, controls = means.to_series()[result.maps["group"].to_series().value_counts().index]
    assert patients < controls - 0.1
