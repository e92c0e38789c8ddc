import datetime

import numpy as np
import pytest

import cfckit

FILES = {
    "a title": "[vis1_Spindles/C3-A1]\n  12.5000\t 0.7500\r\n  40.0000\t 1.0000\r\n",
    "commas": "12.5,0.75\n40,1\n",
    "decimal commas": "12,5;0,75\n40;1\n",
    "labels": "12.5 0.75 spindle\n40 1 spindle\n",
    "ends": "Start;End\n12,5;13,25\n40;41\n",
    "milliseconds": "onset (ms)\tduration (ms)\n12500\t750\n40000\t1000\n",
    "YASA": ",Start,Peak,End,Duration,Channel\n0,12.5,13,13.25,0.75,Cz\n1,40,40.5,41,1,Cz\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", FILES)
def test_files_of_marks(tmp_path, kind, encoding):
    (tmp_path / "marks.txt").write_bytes(FILES[kind].encode(encoding))
    table = cfckit.read_events(tmp_path / "marks.txt")
    assert table[["onset", "duration"]].values.tolist() == [[12.5, 0.75], [40, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,duration\n22:30:00,1\n", "annotate"),
        ("onset,duration\n1,-1\n", "negative"),
        ("onset\n1\nsoon\n", "line 3"),
        ("12,5\n40,25\n", "decimals"),
        ("1 12.5 0.8\n2 40.1 0.7\n3 55.2 0.9\n", "three columns"),
        ("start_sample\tend_sample\n100\t200\n", "has the columns"),
        ("about 12.5\t0.75\n40\t1\n", "no table of events"),
        ("no events here\n", "no table of events"),
        ("1 2\n3 4\n", "durations or ends"),
    ],
)
def test_files_that_are_refused(tmp_path, text, message):
    (tmp_path / "marks.txt").write_text(text, "utf-8")
    with pytest.raises(cfckit.InputError, match=message):
        cfckit.read_events(tmp_path / "marks.txt")


def test_the_units_of_an_nwb_file_follow_its_clock(tmp_path, rhythm):
    import pynwb

    raw, times_at = rhythm
    file = pynwb.NWBFile("A test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("shank", "", "CA1", file.create_device("probe"))
    file.add_electrode(group=group, location="CA1")

    def by_clock(seconds):
        return seconds + 7 + 3.3 * (seconds >= 60)

    electrodes = file.create_electrode_table_region([0], "all")
    series = {"data": raw.get_data("Cz").T, "timestamps": by_clock(raw.times)}
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="lfp", electrodes=electrodes, **series)
    )
    file.add_unit(id=4, spike_times=np.sort(np.r_[1, 68, by_clock(times_at(-90))]))
    file.add_unit(id=9, spike_times=by_clock(times_at(45)))
    with pynwb.NWBHDF5IO(path := tmp_path / "rat.nwb", "w") as io:
        io.write(file)

    spikes = cfckit.read_events(path)
    np.testing.assert_allclose(spikes.loc[spikes["unit"] == 4, "onset"], times_at(-90), atol=1e-6)
    found = cfckit.event_locking(path, events=path, bands=[(3, 11)], n_surrogates=19)
    assert found["unit"].values.tolist() == [4, 9]
    assert np.degrees(found["preferred_phase"].values.ravel()) == pytest.approx([-90, 45], abs=3)
