"""What an NWB file says of its trials, and of other spans of time."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

import cfckit

pynwb = pytest.importorskip("pynwb")


def marks(raw):
    return [(round(own["onset"], 3), own["description"]) for own in raw.annotations]


@pytest.fixture
def file():
    """Its series "lfp" runs from 10 to 14 s. "other" has another electrode."""
    zero = datetime(2021, 5, 6, 9, 0, tzinfo=timezone(timedelta(hours=-4)))
    file = pynwb.NWBFile("", "1", zero - timedelta(hours=1), timestamps_reference_time=zero)
    group = file.create_electrode_group("shank", "", "CA1", file.create_device("probe"))
    for row, name in enumerate(["lfp", "other"]):
        file.add_electrode(group=group, location="CA1")
        series = pynwb.ecephys.ElectricalSeries(
            name=name,
            data=np.random.default_rng(0).normal(0, 1e-4, (4000, 1)),
            electrodes=file.create_electrode_table_region([row], ""),
            rate=1000.0,
            starting_time=10.0,
        )
        file.add_acquisition(series)
    return file


def read(file, folder, **options):
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as io:
        io.write(file, cache_spec=False)
    return cfckit.read(folder / "a.nwb", variable="lfp", **options)


@pytest.mark.parametrize("max_sfreq", [None, 250])
def test_the_columns_of_trials_become_metadata(file, max_sfreq, tmp_path):
    for name in ("Condition", "correct", "duration", "position"):
        file.add_trial_column(name, "")
    file.add_trial_column("licks", "", index=True)
    rows = [(12.0, "left", False, np.nan), (11.0, "right", True, 0.25), (13.0, "", True, 0.5)]
    for start, condition, correct, duration in rows:
        facts = {"Condition": condition, "correct": correct, "duration": duration}
        file.add_trial(start, start + 0.5, position=[1, 2], licks=[start], **facts)
    raw = read(file, tmp_path, max_sfreq=max_sfreq)
    assert marks(raw) == [(1, "trial/right"), (2, "trial/left"), (3, "trial")]
    table = cfckit.preprocess.make_epochs(raw, events="trial", span=(0, 0.4)).metadata
    assert list(table)[1:] == ["start_time", "stop_time", "Condition", "correct", "duration_given"]
    assert table["correct"].tolist() == [True, False, True]
    np.testing.assert_array_equal(table["duration_given"], [0.25, np.nan, 0.5])
    rest = cfckit.preprocess.select_events(raw, events="trial").annotations
    assert rest.onset[rest.description == "BAD_unselected"].tolist() == [0, 1.5, 2.5, 3.5]
    assert raw.info["meas_date"] == datetime(2021, 5, 6, 13, 0, 10, tzinfo=UTC)
    assert raw.info["utc_offset"] == "-0400"


def test_every_table_is_read_and_none_shares_a_label(file, tmp_path):
    file.add_epoch(10.0, 12.0, ["rest"])
    file.add_epoch(12.0, 14.0, ["run"])
    file.add_trial(10.5, 11.0, tags=["rest"])
    states = pynwb.epoch.TimeIntervals(name="sleep")
    states.add_column("label", "")
    states.add_row(start_time=13.0, stop_time=13.5, label="REM")
    file.create_processing_module("behavior", "").add(states)
    expected = [(0, "epoch/rest"), (0.5, "trial/rest"), (2, "run"), (3, "sleep/REM")]
    assert marks(read(file, tmp_path)) == expected


def test_a_table_of_events(file, tmp_path):
    table = pytest.importorskip("pynwb.event").EventsTable(name="rewards", description="")
    table.add_event(timestamp=11.5, annotation="water")
    file.add_events_table(table)
    assert marks(read(file, tmp_path)) == [(1.5, "rewards/water")]


def test_rows_that_are_lost_or_moved_are_counted(file, tmp_path, analysis_warnings):
    for start, stop in [(1.0, 2.0), (np.nan, 11.0), (9.5, 10.5), (12.0, np.nan)]:
        file.add_trial(start, stop)
    with analysis_warnings() as caught:
        assert marks(read(file, tmp_path)) == [(0, "trial"), (2, "trial")]
    lost, moved = caught
    assert lost.startswith("2 of the 4 rows of the table trials were left out")
    assert moved.startswith("1 of the 4 rows of the table trials begin while")


def test_invalid_times_of_other_electrodes_are_no_bad_spans(file, tmp_path):
    for start, name in [(11.0, "other"), (12.0, "lfp")]:
        file.add_invalid_time_interval(start, start + 0.5, timeseries=[file.acquisition[name]])
    assert marks(read(file, tmp_path)) == [(2, "BAD_invalid")]
