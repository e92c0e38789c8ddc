"""Stages and annotations from another file. Every expected time is worked out by hand."""

from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest

import cfckit
from cfckit.preprocess import annotate, select_events

START = datetime(2020, 3, 4, 22, 0, tzinfo=UTC)
NIGHT = [(0, 30, "W"), (30, 60, "N2"), (90, 30, "N3")]


def recording(seconds=120, *, first=0, date=None):
    info = mne.create_info(["Cz", "T7"], 10, "eeg")
    data = np.ones((2, 10 * seconds))
    return mne.io.RawArray(data, info, first_samp=10 * first, verbose="error").set_meas_date(date)


def marks(raw):
    return [
        (round(a["onset"] - raw.first_time, 6), round(a["duration"], 6), a["description"])
        for a in raw.annotations
    ]


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def hypnogram(path, start, rows):
    """An EDF+ file of annotations alone, laid out as the standard says."""
    lists = "+0\x14\x14\0" + "".join(f"+{a}\x15{b}\x14{text}\x14\0" for a, b, text in rows)
    fields = [("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), (start, 16), ("512", 8)]
    fields += [("EDF+C", 44), ("1", 8), ("0", 8), ("1", 4), ("EDF Annotations", 104)]
    fields += [("0", 8), ("1", 8), ("-32768", 8), ("32767", 88), ("200", 40)]
    return written(path, "".join(text.ljust(n) for text, n in fields) + lists.ljust(400, "\0"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("W\nN2\nN2\nN3", "utf-8"),
        ("[Hypnogram]\r\nW\r\nN2\r\nN2\r\nN3\r\n\r\n", "utf-16"),
        ('# scored twice\nstage;\n"W";\nN2;\nN2;\nN3;\n', "utf-8-sig"),
        ("Epoch,Stage\n1,W\n2,N2\n3,N2\n4,N3\n", "utf-8"),
        ("W;N2;N2;N3\n", "utf-8"),
    ],
)
def test_one_stage_in_each_line(tmp_path, text, encoding, analysis_warnings):
    raw = recording(first=7)
    with analysis_warnings() as caught:
        found = annotate(raw, annotations=written(tmp_path / "h.txt", text, encoding))
    assert (marks(found), len(caught), len(raw.annotations)) == (NIGHT, 1, 0)
    assert "taken to last 30 s" in caught[0]


@pytest.mark.parametrize("text", ["2\n2\n0\n?\n", "2.0\n2\n0.00\nn/a\n", "2,0\n2,0\n0,0\nNaN"])
def test_numbers_stay_codes(tmp_path, text):
    found = annotate(recording(), annotations=written(tmp_path / "h.txt", text), stage_seconds=30)
    assert marks(found) == [(0, 60, "2"), (60, 30, "0"), (90, 30, "unscored")]


def test_an_epoch_that_cannot_be_inferred_is_asked_for(tmp_path):
    path = written(tmp_path / "h.txt", "W\n" * 8)
    with pytest.raises(cfckit.InputError, match=r"8 stages.*120 s.*stage_seconds"):
        annotate(recording(), annotations=path)
    assert marks(annotate(recording(), annotations=path, stage_seconds=15)) == [(0, 120, "W")]
    with pytest.warns(cfckit.AnalysisWarning, match="only the first 16 s"):
        annotate(recording(), annotations=path, stage_seconds=2)


@pytest.mark.parametrize("name", ["a-annot.fif", "a.csv", "a.txt"])
@pytest.mark.parametrize("date", [None, START])
def test_what_mne_writes(tmp_path, name, date):
    """Dated onsets count from the start of the acquisition, which was 10 s before the data."""
    onsets = np.array([5.5, 40]) + (10 if date else 0)
    saved = mne.Annotations(onsets, [2, 0], ["BAD_chew", "go"], date, [["EEG T3"], []])
    saved.save(tmp_path / name)
    raw = recording(first=10, date=START).set_annotations(mne.Annotations(1, 1, "own"))
    found = annotate(raw, annotations=tmp_path / name)
    assert marks(found) == [(1, 1, "own"), (5.5, 2, "BAD_chew"), (40, 0, "go")]
    assert found.annotations.ch_names[1] == ("T7",)


def test_bids_events(tmp_path):
    rows = ["onset duration trial_type value", "1 2 go 1", "3 2 go 1", "8 n/a n/a 7.0", "n/a 1 x 2"]
    path = written(tmp_path / "events.tsv", "\n".join(rows).replace(" ", "\t"))
    raw = recording(first=3).set_annotations(mne.Annotations(1, 2, "go"))
    with pytest.warns(cfckit.AnalysisWarning, match=r"no onset were left out \(line 5\)"):
        assert marks(annotate(raw, annotations=path)) == [(1, 2, "go"), (3, 2, "go"), (8, 0, "7")]


@pytest.mark.parametrize(
    ("start", "delay", "said"),
    [
        ("04.03.2022.00.00", 0, None),
        ("04.03.2022.00.20", 20, "moved by +20 s"),
        ("01.01.8500.00.00", 0, "start together"),
        ("04.03.1922.00.20", 0, "start together"),
    ],
)
def test_an_edf_hypnogram_and_its_start(tmp_path, start, delay, said, analysis_warnings):
    rows = [(0, 30, "Sleep stage 2"), (30, 30, "Sleep stage 2"), (60, 30, "Sleep stage R")]
    path = hypnogram(tmp_path / "H.EDF", start, [*rows, (500, 900, "Sleep stage ?")])
    with analysis_warnings() as caught:
        found = annotate(recording(date=START), annotations=path, stages="light=2")
    assert marks(found) == [(delay, 60, "light"), (60 + delay, 30, "Sleep stage R")]
    assert len(caught) == bool(said)
    if said:
        assert said in caught[0]


def test_annotations_outside_the_recording():
    with pytest.warns(cfckit.AnalysisWarning, match="from -5 to 210 s"):
        found = annotate(recording(), annotations=mne.Annotations([-5, 200], 10, ["a", "b"]))
    assert marks(found) == [(0, 5, "a")]
    with pytest.raises(cfckit.InputError, match="All annotations"):
        annotate(recording(), annotations=mne.Annotations(120, 10, "a"))
    later = mne.Annotations(0, 10, "a", START + timedelta(hours=2))
    with pytest.raises(cfckit.InputError, match="7200 to 7210 s"), pytest.warns(match="moved"):
        annotate(recording(date=START), annotations=later)


@pytest.mark.parametrize(
    "stages",
    [
        "NREM=N2+N3,wake=W",
        " NREM = n2 + n3; wake=w",
        {"NREM": ["N2", "N3"], "wake": "W"},
        "{'NREM': ['N2', 'N3'], 'wake': ['W']}",
        ["NREM=N2+N3", "wake=W"],
    ],
)
def test_stages_merge_the_recording_s_own_annotations(stages):
    onsets, durations, names = zip(*NIGHT, strict=True)
    own = mne.Annotations(onsets, durations, [f"Sleep stage {name}" for name in names])
    found = annotate(recording(first=4).set_annotations(own), stages=stages)
    assert marks(found) == [(0, 30, "wake"), (30, 90, "NREM")]
    assert (0, 30, "BAD_unselected") in marks(select_events(found, events="NREM"))


def test_codes_that_are_absent():
    raw = recording().set_annotations(mne.Annotations(*zip(*NIGHT, strict=True)))
    for stages in ("NREM=2+3", "NREM=N2+N9", "NREM=N2,REM=R", "light=N1"):
        with pytest.raises(cfckit.InputError, match="Choose from: N2, N3, W"):
            annotate(raw, stages=stages)
    with pytest.warns(cfckit.AnalysisWarning, match="N1 never occurred"):
        assert (30, 60, "light") in marks(annotate(raw, stages="light=N1+N2"))
    for stages, said in (("a=N2,b=N2", "both a and b"), ("a=", "needs its codes")):
        with pytest.raises(cfckit.InputError, match=said):
            annotate(raw, stages=stages)


def test_epochs_take_names_but_no_file():
    events = np.array([[0, 0, 1], [20, 0, 2], [40, 0, 3]])
    ids = {"W": 1, "N2": 2, "N3": 3}
    epochs = mne.EpochsArray(np.ones((3, 2, 9)), recording().info, events, 0, ids, verbose="error")
    assert len(annotate(epochs, stages="NREM=N2+N3")["NREM"]) == 2
    assert epochs.event_id == ids
    with pytest.raises(cfckit.InputError, match="continuous"):
        annotate(epochs, annotations=mne.Annotations(0, 1, "a"))


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.txt", "", "holds no stage"),
        ("a.txt", "\n".join(map(str, range(99))), "no list of stages"),
        ("a.txt", "W;1;x\nW;2;x", "Line 1 .* several values"),
        ("a.tsv", "onset\tend\tscorer\n0\t5\tW", "needs one called description"),
        ("a.tsv", "onset\tduration\tvalue\nsoon\t5\tW", "line 2 .* 'soon'"),
        ("a.tsv", "onset\tduration\tvalue\n9\t-5\tW", "negative"),
        ("a.tsv", "onset\tduration\tvalue\n", "holds no stage"),
        ("a.csv", "onset,duration,description\n2020-03-04 22:00:00,5,W", "when it began"),
        ("a.edf", "W\nW\n", "Cannot read annotations"),
    ],
)
def test_files_that_are_refused(tmp_path, name, text, said):
    with pytest.raises(cfckit.InputError, match=said):
        annotate(recording(), annotations=written(tmp_path / name, text))


def test_real_hypnograms(real_data):
    """The seconds are the file's counts of lines, times five."""
    path = real_data / "sleep" / "Hypnogram_excerpt5.txt"
    with pytest.warns(cfckit.AnalysisWarning, match="taken to last 5 s"):
        found = marks(annotate(recording(1800), annotations=path, stages="NREM=2+1"))
    assert sum(seconds for _, seconds, text in found if text == "NREM") == 5 * (208 + 104)
    path = real_data / "formats" / "edf" / "SC4001EC-Hypnogram.edf"
    night = recording(79_500, date=datetime(1989, 4, 24, 16, 13, tzinfo=UTC))
    assert marks(annotate(night, annotations=path))[1] == (30_630, 120, "Sleep stage 1")
