"""Every expected pair is worked out by hand, and every difference by NumPy."""

import mne
import numpy as np
import pytest

import cfckit
from cfckit.preprocess import bipolar


def contacts(names, kinds="seeg"):
    names = names.split(",")
    values = np.random.default_rng(0).normal(size=(len(names), 1000))
    return mne.io.RawArray(values, mne.create_info(names, 100, kinds), verbose="error")


@pytest.mark.parametrize(
    ("names", "kind", "expected"),
    [
        ("LA10,LA9,RA1,RA2", "seeg", ["LA9-LA10", "RA1-RA2"]),
        ("A1,A2,A'1,A'2", "seeg", ["A1-A2", "A'1-A'2"]),
        ("EEG G 01-Ref,EEG G 02-Ref", "eeg", ["G01-G02"]),
        ("STN_0,STN_1,STN_3,STN_4", "dbs", ["STN_0-STN_1", "STN_3-STN_4"]),
    ],
)
def test_neighbours_are_found_by_name(names, kind, expected):
    assert bipolar(contacts(names, kind)).ch_names == expected


@pytest.mark.parametrize("epoched", [False, True])
def test_a_pair_is_a_difference_and_other_channels_stay(epoched):
    data = contacts("A1,A2,A3,ECG", ["seeg"] * 3 + ["ecg"])
    if epoched:
        data = mne.make_fixed_length_epochs(data, 2, preload=True, verbose="error")
    before = data.get_data().copy()
    paired = bipolar(data)
    assert paired.get_channel_types() == ["seeg", "seeg", "ecg"]
    weights = np.array([[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 0, 1]])
    np.testing.assert_allclose(paired.get_data(), weights @ before, atol=1e-12)
    np.testing.assert_array_equal(data.get_data(), before)


def test_no_pair_bridges_a_bad_contact():
    raw = contacts("A1,A2,A3,A4")
    raw.info["bads"] = ["A2"]
    with pytest.warns(cfckit.AnalysisWarning, match="no good partner: A1"):
        assert bipolar(raw).ch_names == ["A3-A4"]


def test_no_pair_leaps_to_the_next_row_of_a_grid():
    raw = contacts(",".join(f"G{n}" for n in range(1, 9)), "ecog")
    for n, channel in enumerate(raw.info["chs"]):
        channel["loc"][:3] = 0.01 * (n % 4), 0.01 * (n // 4), 0.05
    paired = bipolar(raw)
    assert paired.ch_names == ["G1-G2", "G2-G3", "G3-G4", "G5-G6", "G6-G7", "G7-G8"]
    np.testing.assert_allclose(paired.info["chs"][0]["loc"][:3], [0.005, 0, 0.05])


def test_marks_and_gaps_reach_only_the_pairs_of_their_contact():
    raw = contacts("A1,A2,A3,A4")
    raw[3, 500:600] = np.nan
    raw.set_annotations(mne.Annotations([1], [1], ["BAD_pop"], ch_names=[["A2"]]))
    with pytest.warns(cfckit.AnalysisWarning, match="1 s of A4"):
        paired = bipolar(raw)
    assert set(paired.annotations[0]["ch_names"]) == {"A1-A2", "A2-A3"}
    assert np.isnan(paired.get_data()).sum(axis=1).tolist() == [0, 0, 100]


def test_scalp_sites_are_paired_only_on_request():
    raw = contacts("F3,F4,C3,C4", "eeg")
    with pytest.raises(cfckit.InputError, match="Name the pairs"):
        bipolar(raw)
    assert bipolar(raw, pairs=["F3-C3", ("F4", "C4")]).ch_names == ["F3-C3", "F4-C4"]


def test_bad_input_is_refused():
    for pair in ("A1-A9", "A1-A1", "A1"):
        with pytest.raises(cfckit.InputError, match="not two different channels"):
            bipolar(contacts("A1,A2"), pairs=[pair])
    with pytest.raises(cfckit.InputError, match="both read as contact 1"):
        bipolar(contacts("A1,A01,A2"))
    with pytest.raises(cfckit.InputError, match="RawArray"):
        bipolar(np.ones((2, 100)))
