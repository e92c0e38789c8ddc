"""`reject` and `bipolar` as steps of a study, and the figure of what they did."""

import mne
import numpy as np
import pytest

import cfckit
from cfckit.cohort._notes import Notes
from cfckit.reporting._cleaning_figure import cleaning_figure
from cfckit.study import Cohort, Parameters


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Two shafts, with one spike at 20 s in LA1."""
    values = np.random.default_rng(0).normal(size=(5, 8000))
    values[0, 4000] = 50
    info = mne.create_info(["LA1", "LA2", "LA3", "RB1", "RB2"], 200, "seeg")
    path = tmp_path_factory.mktemp("cleaning") / "s1_raw.fif"
    mne.io.RawArray(values, info, verbose="error").save(path, verbose="error")
    return path


def cohort_of(path, preprocess, **parameters):
    return Cohort(path, Parameters(preprocess=preprocess, **parameters), window=None)


@pytest.mark.parametrize(
    ("picks", "expected"),
    [
        (None, ["LA1-LA2", "LA2-LA3", "RB1-RB2"]),
        ("seeg", ["LA1-LA2", "LA2-LA3", "RB1-RB2"]),
        ("RB1-RB2", ["RB1-RB2"]),
        ("LA1,LA2", ["LA1-LA2"]),
        ("LA2", ["LA1-LA2", "LA2-LA3"]),
    ],
)
def test_picks_name_pairs_contacts_or_types(path, picks, expected):
    cohort = cohort_of(path, "bipolar", picks=picks)
    assert list(cohort.sensors.index) == next(iter(cohort)).raw.ch_names == expected
    assert not cohort.quality["dropped_channels"].item()


def test_picking_a_pair_that_is_not_made_is_refused(path):
    with pytest.raises(cfckit.InputError, match="makes no such pair"):
        cohort_of(path, "bipolar", picks="LA1-LA3,RB1-RB2")


def test_options_survive_a_list_with_commas(path):
    with pytest.warns(cfckit.AnalysisWarning):
        cohort = cohort_of(path, "bipolar:pairs=LA1-LA3,RB1-RB2,reject:threshold=5,margin=1")
    assert list(cohort.sensors.index) == ["LA1-LA3", "RB1-RB2"]
    assert "over 5 times" in cohort.describe()


@pytest.mark.parametrize("steps", ["reject,bipolar", "bipolar,reject"])
def test_the_cohort_tells_what_was_rejected(path, steps):
    cohort = cohort_of(path, steps)
    seconds, channel = cohort.quality["rejected"].item().split(" s of ")
    assert channel == "LA1-LA2" and 0.5 < float(seconds) < 1.5
    assert not cohort.quality["gaps_left_out"].item()
    assert "Artefacts took" in cohort.describe()


@pytest.mark.parametrize("steps", ["reject", "bipolar:pairs=LA1-LA2,reject"])
@pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
def test_the_figure_shades_what_went(path, steps):
    figure = cleaning_figure(cohort_of(path, steps)._source("s1"))
    (axes,) = (a for a in figure.axes if a.get_title("left").startswith("reject: LA1"))
    (shaded,) = axes.collections[0].get_paths()
    assert 19 < shaded.vertices[:, 0].min() < 20 < shaded.vertices[:, 0].max() < 21


def test_many_warnings_that_differ_only_in_their_figures_are_told_once(analysis_warnings):
    notes = Notes()
    for number in range(9):
        notes.add(f"s{number}", [f"Gaps are shared: {number + 1} s of Cz.", "Look out."])
    with analysis_warnings() as caught:
        notes.announce(9)
    assert caught == [
        "s0, s1, s2, s3, s4, s5 and 3 more: Gaps are shared. In s0: 1 s of Cz.",
        "Look out.",
    ]


def test_a_recording_is_the_analysis_s_own_after_steps_that_shared_its_samples(planted):
    raw = mne.io.RawArray(planted.copy(), mne.create_info(3, 200, "eeg"), verbose="error")
    steps = {"preprocess": "drop_bad_channels,trim_flat_ends,reject", "resample": "off"}
    cohort = cfckit.study.Cohort(raw, cfckit.study.Parameters.from_values(steps), window=None)
    next(iter(cohort)).raw.apply_function(np.negative)
    np.testing.assert_array_equal(next(iter(cohort)).raw.get_data(), planted)
    np.testing.assert_array_equal(raw.get_data(), planted)
    assert raw._data.flags.writeable
