"""Annotations on the recording's clock, however their times are written. All worked out by hand."""

from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit.io._notes import Pauses
from cfckit.preprocess import annotate, resample
from cfckit.reading import mark_pauses

START = datetime(2016, 2, 3, 23, 58, tzinfo=UTC)
ONSETS = [START.replace(tzinfo=None) + timedelta(seconds=s) for s in (60, 90, 120, 150)]
STAGES = ["W", "N2", "N2", "R"]
NIGHT = [(60, 30, "W"), (90, 60, "N2"), (150, 30, "R")]


def recording(seconds=600, date=START, first=0):
    info = mne.create_info(["C3", "C4"], 10, "eeg")
    values = np.random.default_rng(0).normal(size=(2, 10 * seconds))
    return mne.io.RawArray(values, info, 10 * first, verbose="error").set_meas_date(date)


def marks(raw):
    return [
        (round(a["onset"] - raw.first_time, 3), round(a["duration"], 3), a["description"])
        for a in raw.annotations
        if not a["description"].startswith("EDGE")
    ]


@pytest.fixture
def placed(tmp_path):
    def placed(lines, raw=None, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        raw = recording() if raw is None else raw
        return marks(annotate(raw, annotations=tmp_path / "a.csv", **options))

    return placed


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.10f}"


SPELLINGS = [
    *(
        lambda moment, form=form: moment.strftime(form)
        for form in (
            "%Y-%m-%dT%H:%M:%S.%f",
            "%Y/%m/%d %H:%M:%S",
            "%d.%m.%Y %H:%M:%S,000",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
            "%m/%d/%y %H:%M:%S",
            "%d-%b-%Y %H:%M:%S",
            "%a, %B %d, %Y %H:%M:%S",
            "%d.%m.%y %H.%M.%S",
            "%Y-%m-%d %H:%M:%S-05:00",
            "%Y-%m-%d %H:%M:%SZ",
            "%H:%M:%S",
            "%I:%M:%S %p",
        )
    ),
    serial,
    lambda moment: f"{moment.replace(tzinfo=UTC).timestamp():.0f}",
]


@pytest.mark.parametrize("spelt", SPELLINGS)
def test_dates_in_any_usual_spelling_and_over_midnight(placed, spelt):
    ends = [spelt(moment + timedelta(seconds=30)) for moment in ONSETS]
    rows = list(zip(map(spelt, ONSETS), ends, STAGES, strict=True))
    assert placed(["onset;duration;stage", *(f"{a};30;{s}" for a, _, s in rows)]) == NIGHT
    assert placed(["Start Time;End Time;Event", *(f"{a};{b};{s}" for a, b, s in rows)]) == NIGHT
    assert placed(["Time [hh:mm:ss];Sleep Stage", *(f"{a};{s}" for a, _, s in rows)]) == NIGHT


def test_a_workbook_of_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Time", "Stage"), *zip(ONSETS, STAGES, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert marks(annotate(recording(), annotations=tmp_path / "a.xlsx")) == NIGHT


def test_times_without_a_header_below_a_title(placed):
    rows = [f"{moment:%H:%M:%S},000; {s}" for moment, s in zip(ONSETS, STAGES, strict=True)]
    assert placed(["Start Time: 03.02.2016 23:59:00", "Rate: 30 s", "", *rows]) == NIGHT


def test_time_zones(placed):
    """The recording starts at 23:58, by UTC or by a clock of unknown zone."""
    stamped = ["onset,duration,label", "2016-02-03 18:59:00-05:00,30,W"]
    assert placed(stamped) == [(60, 30, "W")]
    night = recording(8 * 3600)
    assert placed([stamped[0], "2016-02-03 23:59:00-05:00,30,W"], night) == [(60, 30, "W")]
    with night.info._unlock():
        night.info["utc_offset"] = "+0100"
    assert placed(stamped, night) == [(60, 30, "W")]
    assert placed([stamped[0], "2016-02-04 00:59:00,30,W"], night) == [(60, 30, "W")]
    assert placed([stamped[0], "00:59:00 AM,30,W"], night) == [(60, 30, "W")]
    summer_ends = ["2016-02-04 02:30:00+02:00,30,W", "2016-02-04 02:30:00+01:00,30,R"]
    assert placed([stamped[0], *summer_ends], night) == [(1920, 30, "W"), (5520, 30, "R")]


def test_a_stopwatch_or_a_clock(placed):
    lines = ["onset,duration,label", "00:01:00,00:00:30,go"]
    assert placed(lines, recording(date=START.replace(hour=9))) == [(60, 30, "go")]
    with pytest.raises(cfckit.InputError, match=r"may be times of day.*annotation_offset"):
        placed(lines)
    assert placed(lines, annotation_offset=180) == [(180, 30, "go")]


def test_seconds_that_a_spreadsheet_dropped(placed):
    with pytest.raises(cfckit.InputError, match="no seconds, so several rows have the same"):
        placed(["onset,stage", *(f"{m:%d/%m/%Y %H:%M},W" for m in ONSETS)])


@pytest.mark.parametrize(
    "lines",
    [
        ["10,12,bad", "50,53,bad", "100,102,bad"],
        ["10,0\t12,0\tbad", "50,0\t53,0\tbad", "100,0\t102,0\tbad"],
        ["10 2 bad", "50 3 bad", "100 2 bad"],
        ["start (ms),stop (ms),type", "10000,12000,bad", "50000,53000,bad", "100000,102000,bad"],
        ["onset,offset,label", "10,12,bad", "50,53,bad", "100,102,bad"],
    ],
)
def test_ends_are_not_durations(placed, lines):
    assert placed(lines) == [(10, 2, "bad"), (50, 3, "bad"), (100, 2, "bad")]


def test_ends_or_durations_in_doubt(placed):
    assert placed(["0,30,W", "30,30,N2", "60,30,R"])[2] == (60, 30, "R")
    assert placed(["0,30,W", "30,60,N2", "60,90,R"])[2] == (60, 30, "R")
    with pytest.raises(cfckit.InputError, match="durations or ends"):
        placed(["10,12,bad"])
    with pytest.raises(cfckit.InputError, match="so they are ends"):
        placed(["onset,duration,stage", *(f"{30 * k},{30 * k + 30},W" for k in range(5))])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (",Stage,Confidence", "{k},{stage},0.{k}5"),
        ("No.;StartTime;Label", "{n};22:3{minute}:{second:02};{stage}"),
        ("stage,epoch", "{stage},{n}"),
        ("", "{stage}\t{n}"),
        ("", "{n}\t22:3{minute}:{second:02}\t{stage}"),
        ("Epoch Stage Position", "{n} {stage} left"),
    ],
)
@pytest.mark.filterwarnings("ignore:The times in .* do not fit the recording's clock")
def test_hypnograms_with_more_columns(placed, header, row):
    rows = [
        row.format(k=k, n=k + 1, minute=k // 2, second=k % 2 * 30, stage=stage)
        for k, stage in enumerate(STAGES)
    ]
    found = placed([header, *rows], recording(120, date=None), stage_seconds=30)
    assert found == [(0, 30, "W"), (30, 60, "N2"), (90, 30, "R")]


def test_epochs_that_were_not_scored_keep_their_time(placed):
    lines = ["epoch,stage", "3,W", "4,N2", "5,N2", "7,R"]
    scored = [row for row in placed(lines, recording(210), stage_seconds=30) if row[2] in STAGES]
    assert scored == [(60, 30, "W"), (90, 60, "N2"), (180, 30, "R")]


def test_only_the_changes_of_stage(placed):
    assert placed(["onset,stage", "60,W", "90,N2", "150,R"]) == [*NIGHT[:2], (150, 450, "R")]
    assert placed(["onset,stage", "0,W", "90,N2"]) == [(0, 90, "W"), (90, 510, "N2")]


def test_other_rows_end_no_stage(placed):
    lines = ["onset,description", "60,W", "70,Lights off", "90,N2", "150,R"]
    assert placed(lines) == [NIGHT[0], (70, 0, "Lights off"), NIGHT[1], (150, 450, "R")]


def test_trials_that_are_named_like_stages_stay_apart(placed):
    assert placed(["onset,trial_type", "5,S1", "10,S1"]) == [(5, 0, "S1"), (10, 0, "S1")]
    assert len(placed(["onset,duration,trial_type", "5,5,R", "10,5,R", "15,5,L"])) == 3


def test_a_list_of_events_below_titles_and_beside_stages(placed):
    titles = ["RemLogic Event Export", "Patient:\tA", "", "Events Included:", "SLEEP-S2", ""]
    header = "Time [hh:mm:ss.xxx]\tEvent\tDuration[s]"
    rows = ["23:59:00.000\tSLEEP-S2\t30", "23:59:30.000\tSLEEP-S2\t30", "23:59:40.500\tAPNEA\t9"]
    expected = [(60, 60, "SLEEP-S2"), (100.5, 9, "APNEA")]
    assert placed([*titles, header, *rows]) == expected
    assert placed([f"Sleep Stage\t{header}", *(f"S2\t{row}" for row in rows)]) == expected


def test_points_beside_spans(placed):
    rows = ["10\t10\ta", "20\t20\tb", "30\t30\tc", "400\t420\tbad"]
    assert [seconds for _, seconds, _ in placed(rows)] == [0, 0, 0, 20]


def test_units_are_converted_or_refused(placed):
    assert placed(["start (mins),duration (milliseconds),label", "5,500,a"]) == [(300, 0.5, "a")]
    with pytest.raises(cfckit.InputError, match="is in 'frames'"):
        placed(["start (frames),label", "5,a"])
    with pytest.raises(cfckit.InputError, match=r"is '00:10\.50'"):
        placed(["start,label", "00:10.50,a"])


def test_a_day_long_recording(placed):
    day = recording(86_400, START.replace(hour=9, minute=0))
    lines = ["time,label", "10:00:00,a", "18:00:00,b", "08:00:00,c"]
    with pytest.raises(cfckit.InputError, match="annotation_offset=3600 for the former"):
        placed(lines, day)
    assert [row[0] for row in placed(lines, day, annotation_offset=3600)] == [3600, 32_400, 82_800]


def test_text_with_dates_keeps_its_start(placed, tmp_path):
    rows = [
        f"{START + timedelta(seconds=n / 50):%Y-%m-%d %H:%M:%S.%f},{n % 7}.5" for n in range(999)
    ]
    (tmp_path / "r.csv").write_text("\n".join(["timestamp,C3", *rows]) + "\n")
    raw = cfckit.read(tmp_path / "r.csv")
    assert placed(["onset,label", "2016-02-03 23:58:05,a"], raw) == [(5, 0, "a")]


def test_an_offset(placed):
    assert placed(STAGES, recording(180), annotation_offset=60, stage_seconds=30) == NIGHT
    with pytest.warns(cfckit.AnalysisWarning, match="taken to last 30 s"):
        assert placed(STAGES, recording(180), annotation_offset=60) == NIGHT
    with pytest.raises(cfckit.InputError, match="annotation_offset needs a file"):
        annotate(recording(), annotation_offset=60)


def paused():
    """100 s of signal, a pause of 50 s, and 100 s more."""
    raw = recording(200, first=7, date=START - timedelta(seconds=7))
    mark_pauses(raw, places=[100], seconds=50)
    return raw


@pytest.mark.parametrize("change", [lambda raw: raw, lambda raw: resample(raw, sfreq=20)])
def test_a_clock_runs_on_through_a_pause(placed, change):
    rows = ["23:59:30,20,a", "23:59:50,0,lost", "00:00:20,20,b", "00:01:00,0,c"]
    found = placed(["onset,duration,label", *rows], change(paused()))
    assert found == [(90, 10, "a"), (100, 10, "b"), (130, 0, "c")]


def test_a_pause_before_a_crop_still_counts(placed):
    lines = ["onset,duration,label", "2016-02-04 00:01:00,0,c"]
    assert placed(lines, paused().crop(120)) == [(10, 0, "c")]


def test_whether_seconds_count_a_pause(placed):
    lines = ["onset,duration,label", "160,10,a"]
    with pytest.raises(cfckit.InputError, match=r"paused for 50 s.*count_pauses"):
        placed(lines, paused())
    assert placed(lines, paused(), count_pauses=True) == [(110, 10, "a")]
    assert placed(lines, paused(), count_pauses=False) == [(160, 10, "a")]
    assert placed([lines[0], "20,10,a"], paused()) == [(20, 10, "a")]
    assert placed([*lines, "230,10,b"], paused())[0] == (110, 10, "a")
    assert placed(["W"] * 20 + ["R"] * 5, paused(), stage_seconds=10)[1] == (150, 50, "R")
    assert placed(["W"] * 15 + ["R"] * 5, paused(), stage_seconds=10)[1] == (150, 50, "R")


@pytest.mark.parametrize("name", ["a-annot.fif", "a.csv", "a.txt"])
def test_what_mne_saved_counts_the_samples(tmp_path, name):
    marked = paused()
    marked.annotations.append(marked.first_time + 160, 10, "a")
    marked.annotations.save(tmp_path / name)
    assert marks(annotate(paused(), annotations=tmp_path / name)) == [(160, 10, "a")]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), min_size=1, max_size=5))
def test_removing_pauses_counts_the_recorded_seconds(parts):
    is_recorded = np.concatenate([[1] * signal + [0] * pause for signal, pause in parts])
    signal, pauses = np.transpose(parts)
    found = Pauses(np.cumsum(signal), pauses).removed_from(np.arange(len(is_recorded) + 1))
    np.testing.assert_allclose(found, np.r_[0, np.cumsum(is_recorded)])


def test_dated_annotations_survive_a_change_of_rate(tmp_path):
    raw = recording(first=40)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    saved = mne.Annotations(50, 20, "task", START)
    lower = cfckit.read(tmp_path / "a_raw.fif", max_sfreq=5), resample(raw, sfreq=5)
    assert [marks(annotate(own, annotations=saved)) for own in lower] == [[(10, 20, "task")]] * 2


def test_channels_and_other_columns_stay_with_their_rows(tmp_path):
    rows = ["onset,duration,label,channel,rt", "50,1,go,Flow,0.4", '9,2,BAD_pop,"EEG C3, c4",']
    (tmp_path / "a.csv").write_text("\n".join(rows))
    found = annotate(recording(), annotations=tmp_path / "a.csv").annotations
    assert list(found.ch_names) == [("C3", "C4"), ()]
    assert [dict(own) for own in found.extras] == [{"rt": None}, {"rt": 0.4}]
