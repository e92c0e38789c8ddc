"""What is said of dominant modes: against chance, steady coupling, scores and age."""

import itertools
from functools import partial
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import cfckit
from cfckit import measures, simulate, stats
from cfckit.findings import modes
from cfckit.study import Cohort, Recording

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")


def cohort_of(groups=("all",), study="dominant-modes", scores=None, **settings):
    """A stand-in for a cohort that has no files. Its participants are numbered."""
    groups = pd.Series(groups)
    cohort = SimpleNamespace(
        parameters=cfckit.get("study", study).parameters().from_values(settings),
        groups=groups,
        group_names=sorted(set(groups)),
        has_groups=groups.nunique() > 1,
        control="control",
        positive="case",
        table=pd.DataFrame({"participant_id": groups.index}),
        occasions=pd.DataFrame(),
        scores=pd.DataFrame(scores),
        covariates=pd.DataFrame(),
        powers=None,
        doubts={},
        as_table=partial(Cohort.as_table, None),
    )
    cohort.design = cohort
    return cohort


def results_of(**columns):
    """One number per recording. By default the chance level rests on very many windows."""
    table = pd.DataFrame({"chance_channels": 10, "chance_windows": 10**9} | columns)
    results = table.rename_axis("recording").to_xarray()
    return results.assign_coords(participant=("recording", table.index))


def on_chance(alpha=0.05, **columns):
    return modes.against_chance(results_of(**columns), cohort_of(alpha=alpha)).sentences[0]


def test_shares_that_differ_in_too_few_people_are_not_tested_against_chance():
    assert on_chance(share=[0.1] * 3 + [0] * 17, chance_share=0.0).answer == "not tested"


@pytest.mark.parametrize(("share", "answer"), [(2e-5, "not shown"), (1e-3, "yes")])
def test_a_chance_level_of_zero_counts_only_where_modes_would_have_shown(share, answer):
    # Ten people with 10,000 / 4 independent windows would show 0.5 modes, or 25.
    assert on_chance(share=[share] * 10, chance_share=0, chance_windows=10_000).answer == answer


def test_a_share_that_is_mostly_below_chance_is_not_called_above():
    sentence = on_chance(share=[0.009] * 28 + [0.06] * 2, chance_share=0.01)
    assert sentence.answer == "not shown"
    assert "vary too much" in sentence


def test_alpha_decides_a_verdict():
    shares = {"share": np.arange(2, 10) / 10, "chance_share": 0.1}  # p = 2 / 2**8
    assert [on_chance(alpha, **shares).answer for alpha in (0.01, 0.005)] == ["yes", "not tested"]


@pytest.fixture(scope="module")
def noise():
    return simulate.scalp_recording(simulate.pink_noise((19, 1280), sfreq=128), sfreq=128)


def find_any_mode(raw, **options):
    """Without a test, every pair of two channels has a mode, and no channel with itself."""
    bands = {"a": [8, 13], "b": [15, 29]}
    return cfckit.dominant_modes(
        raw, estimators="iplv", selector="max_value", bands=bands, **options
    )


def test_the_chance_level_has_the_montage_s_share_of_self_pairs(noise):
    levels = modes.chance_levels(partial(find_any_mode, noise), Recording("a", "a", noise, 0, None))
    assert levels["chance_share"] == pytest.approx(18 / 19)
    assert levels["chance_windows"] == 17 * 10**2  # of 2 s, every 0.5 s in 10 s


def test_the_chance_level_takes_every_channel_equally_often(noise):
    taken, found = [], find_any_mode(noise)

    def note_picks(picks, **_):
        taken.append(picks)
        return found

    for seed in range(19):
        modes.chance_levels(note_picks, Recording("a", "a", noise, seed, None))
    assert all(len(set(names)) == 10 for names in taken)
    assert set(pd.Series(np.ravel(taken)).value_counts()) == {10}


def test_the_power_guard_follows_a_reversed_source():
    time = np.arange(4000) / 200
    rhythm = np.cos(2 * np.pi * np.where(time < 10, 6, 20) * time)
    raw = mne.io.RawArray(rhythm[None], mne.create_info(1, 200, "eeg"), verbose="error")
    settings = {"bands": {"theta": [4, 8], "gamma": [30, 45]}, "step": 0.5}
    found = cfckit.dominant_modes(raw, selector="max_value", reverse_source=True, **settings)
    guarded = modes.with_power_guard(found, measures.window_spectra(raw, **settings))
    kept = guarded["mode"].values.ravel()
    assert kept[:15].all()
    assert not kept[-15:].any()
    assert found["mode"].all()


@pytest.mark.parametrize("count_none", [False, True])
def test_the_two_rates_are_counts_over_pairs_of_windows(count_none):
    rng = np.random.default_rng(0)
    codes, in_gap = rng.integers(0, 4, (30, 1)), rng.random((30, 1)) < 0.2
    dims = ("window", "channel")
    labelled = xr.Dataset(
        {"mode": (dims, codes * ~in_gap), "in_gap": (dims, in_gap)},
        attrs={"window": 2, "step": 0.5},
    )
    found = measures.against_steady(labelled, count_none=count_none)
    changes = {
        (a, b): codes[a, 0] != codes[b, 0] and (count_none or codes[[a, b]].all())
        for a, b in itertools.combinations(np.flatnonzero(~in_gap), 2)
    }
    assert found.attrs["lag"] == 2.5
    for name, lags in (("rate_apart", [5]), ("rate_if_steady", range(5, 30))):
        expected = np.mean([changed for (a, b), changed in changes.items() if b - a in lags])
        assert found[name].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "share", "gap", "answer", "words"),
    [
        (10, 0.01, -0.05, "not shown", "describes noise"),
        (3, 0.011, -0.05, "not tested", "probably describes noise"),
        (10, 0.3, 0, "not shown", "no evidence of switching"),
        (10, 0.3, -0.05, "yes", "last longer"),
        (10, 0.3, 0.01, "yes", "most of the index is flicker"),
        (3, 0.3, -0.05, "not tested", "needs 6 participants"),
    ],
)
def test_the_finding_says_which_case_holds(count, share, gap, answer, words):
    scatter = 0.002 * (-1) ** np.arange(count)
    shares = {"share": share + scatter, "chance_share": 0.01}
    results = results_of(rate=0.1, rate_apart=0.2 + gap + scatter, rate_if_steady=0.2, **shares)
    (finding,) = modes.against_steady(results, cohort_of(), results["rate"], "index").sentences
    assert finding.answer == answer
    assert words in finding
    assert ("The study comparison" in on_chance(**shares)) == (share < 0.1)


@pytest.mark.parametrize(("n_permutations", "is_tested"), [(19, False), (199, True)])
def test_classification_is_claimed_only_with_enough_permutations(n_permutations, is_tested):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 2)), columns=["a", "b"])
    cohort = cohort_of(["case", "control"] * 12, n_permutations=n_permutations)
    labels = list(cohort.groups)
    found = stats.classify(data, labels, classifier="knn:k=3", n_permutations=n_permutations)
    table = stats.classification_table({("edges", "5-fold"): found})
    tests = stats.compare_groups(data, cohort.groups)
    said = cfckit.findings.group_differences(cohort, tests, table).sentences[-1]
    assert (said.answer != "not tested") == is_tested == ("not tested" not in said)


def correlated(cohort, rates, repertoire, by_region):
    """Each array has a row per participant."""
    results = xr.Dataset(
        {
            "transition_rate": (("recording", "source"), rates),
            "repertoire": (("recording", "mode"), repertoire),
            "repertoire_by_region": (("recording", "region", "mode"), by_region),
        },
        {"participant": ("recording", cohort.groups.index)},
    )
    return modes.correlations(results.expand_dims(part=["whole"]), cohort)


def test_a_score_that_follows_one_region_s_repertoire_is_found_there():
    rng = np.random.default_rng(0)
    shares, repertoire, rates = (rng.random((20, *shape)) for shape in [(2, 3), (3,), (2,)])
    cohort = cohort_of(["all"] * 20, scores={"reading": shares[:, 1, 0] + rng.normal(0, 0.05, 20)})
    found = correlated(cohort, rates, repertoire, shares)
    best = found.tables["correlations"].iloc[0]
    assert "that of reading with the share of 0 (1) (r = " in str(found)
    assert (best["feature"], best["measure"]) == ("regional_repertoire", "0 (1)")
    # The smallest of six p-values, in one of three families.
    assert best["pvalue_corrected"] == pytest.approx(3 * 6 * best["pvalue"])


def test_a_report_counts_the_correlations_that_it_left_out():
    rare_and_common = np.transpose([[1] + [0] * 13, [3, 1, 4, 1, 5, 9, 2] * 2])
    cohort = cohort_of(["control"] * 12 + ["case"] * 2, scores={"reading": range(14)})
    found = correlated(cohort, rare_and_common, rare_and_common, rare_and_common[:, None])
    table = found.tables["correlations"]
    assert list(table["pvalue_corrected"]) == list(np.minimum(1, 2 * table["pvalue"]))
    assert all(part in str(found) for part in ("Of 2 corr", "Another 6", "at all: the group case"))


def over_age(groups, ages, index, **settings):
    """The measures, the participants and the cohort of the flexibility study."""
    cohort = cohort_of(groups, "flexibility", **settings)
    cohort.table["age"] = ages
    scalars = pd.DataFrame({"flexibility": index})
    return scalars, modes.participants(scalars, cohort, ["0-99"]), cohort


def other_groups(study, curve):
    return modes.other_groups(*study, {"flexibility": curve}, {"flexibility": "Index"})


def maturation(study, ages=None):
    """Without a curve, and with a table of `predict_age` if one is given."""
    _, people, cohort = study
    untested = stats.classification_table({})
    predictions = SimpleNamespace(
        ages=untested if ages is None else ages,
        age_groups=untested,
        reasons=[],
        parameters=cohort.parameters,
    )
    return modes.maturation(people, cohort, {"flexibility": None}, predictions, {})


def test_child_cases_are_held_against_age_at_the_level_and_an_offset_is_found():
    rng, is_case = np.random.default_rng(0), np.arange(55) >= 30
    curve = SimpleNamespace(predict=np.asarray)  # covers every age

    def row(offset):
        age = np.r_[rng.uniform(8, 60, 30), rng.uniform(8, 15, 25)]
        index = 0.2 - 1e-4 * (age - 36) ** 2 + rng.normal(0, 0.015, 55) + offset * is_case
        study = over_age(np.where(is_case, "case", "control"), age, index)
        return other_groups(study, curve).tables["group-tests"].iloc[0]

    assert sum(row(0)["pvalue"] <= 0.05 for _ in range(40)) <= 6  # the 99th percentile
    found = row(-0.06)
    assert found["pvalue_corrected"] < 0.01
    assert found["effect_low"] <= found["effect"] < found["effect_high"] < 0


def test_groups_whose_ages_do_not_overlap_are_not_compared():
    ages = np.r_[10:22, 50:62].astype(float)
    (sentence,) = other_groups(
        over_age(np.repeat(["control", "b"], 12), ages, ages), None
    ).sentences
    assert sentence.answer == "not tested"
    assert "0 of 12 in b" in sentence


def test_narrow_ages_get_no_curve():
    ages = np.array([17, 18, 19, 20, 21, 22] * 3)
    narrow, wide = (over_age(["control"] * 18, each, range(18)) for each in (ages, 3 * ages))
    assert modes.age_curve(narrow[1]) is None
    assert "too narrow" in str(maturation(narrow))
    assert modes.age_curve(wide[1])


@pytest.mark.parametrize(
    ("n_permutations", "answer"), [(0, "not tested"), (19, "not tested"), (59, "not shown")]
)
def test_a_prediction_with_too_few_permutations_is_not_tested(n_permutations, answer):
    table = pd.DataFrame({"feature": ["modes", "power"], "scheme": "5-fold", "r2": [0.9, 0]})
    table = table.assign(pvalue=0.15 if n_permutations else np.nan, pvalue_floor=np.nan)
    study = over_age(["control"] * 2, [10, 20], [1, 2], n_permutations=n_permutations)
    assert maturation(study, table).conclusions["Do the modes predict age?"] == answer


def test_a_group_has_the_same_colour_over_age_as_in_the_other_figures():
    study = over_age(["control", "control", "case"], [10, 20, 30], [1, 2, 3])
    people = study[1]
    scatter = cfckit.viz.plot_scatter(people["age"], people["flexibility"], people["group"])

    def colours_by_size(ax):
        return {len(dots.get_offsets()): to_hex(dots.get_facecolor()[0]) for dots in ax.collections}

    assert colours_by_size(maturation(study).plot().axes[1]) == colours_by_size(scatter.axes[0])


def test_a_shift_between_repeats_is_no_reliability():
    first, cohort = np.linspace(0.1, 0.12, 8), cohort_of(["control"] * 8)
    cohort.table = pd.concat([cohort.table] * 2, ignore_index=True)
    scalars = pd.DataFrame({"flexibility": np.r_[first, 2 * first]}, cohort.table["participant_id"])
    people = modes.participants(scalars, cohort, ["0-99"])
    assert "no plain repeats" in str(modes.replication(scalars, people, cohort))
