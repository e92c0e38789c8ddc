"""Sessions of Open Ephys with several devices, Record Nodes and experiments."""

import json
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfckit
from cfckit.io._notes import pauses_of

COUNTS = np.random.default_rng(0).integers(-2000, 2000, 2048)
FIRST = "Record Node 101/experiment1/recording1"


def marks(raw):
    return [(round(own["onset"], 3), own["description"]) for own in raw.annotations]


def stream(folder, name, *, rate=1000, first=0, channel="CH1", gain=1, pulses=(), shared=None):
    """Add a device to a recording. `pulses` are the seconds and the line of each rise.

    `shared` is the time at its first sample on the clock of all devices.
    """
    home, header = f"Source-100.{name}", folder / "structure.oebin"
    signal, lines = folder / "continuous" / home, folder / "events" / home / "TTL"
    signal.mkdir(parents=True)
    lines.mkdir(parents=True)
    values = np.resize(gain * COUNTS, round(2.048 * rate))
    values.astype("<i2").tofile(signal / "continuous.dat")
    times = np.array([time for time, _ in pulses])
    for inner, seconds in ((signal, np.arange(len(values)) / rate), (lines, times)):
        np.save(inner / "sample_numbers.npy", first + np.round(rate * seconds).astype(int))
        if shared is not None:
            np.save(inner / "timestamps.npy", shared + seconds)
    np.save(lines / "states.npy", np.array([line for _, line in pulses], "<i2"))
    empty = {"continuous": [], "events": []}
    structure = json.loads(header.read_text("utf-8")) if header.exists() else empty
    facts = {"folder_name": f"{home}/", "sample_rate": rate, "stream_name": name}
    channels = [{"channel_name": channel, "bit_volts": 1, "units": ""}]
    structure["continuous"].append(facts | {"channels": channels})
    structure["events"].append(facts | {"folder_name": f"{home}/TTL/"})
    header.write_text(json.dumps(structure), "utf-8")


def test_the_same_line_of_two_devices_is_never_pooled(tmp_path):
    stream(tmp_path / FIRST, "Probe", first=700, pulses=[(0.5, 1), (0.6, -1)], shared=10)
    daq = {"rate": 4000, "first": 90_000, "channel": "AI0", "shared": 10.02}
    stream(tmp_path / FIRST, "PXIe", pulses=[(1, 1), (1.5, 2)], **daq)
    raw = cfckit.read(tmp_path)
    assert marks(raw) == [(0.5, "Probe TTL 1"), (1.02, "PXIe TTL 1"), (1.52, "PXIe TTL 2")]
    with pytest.raises(cfckit.InputError, match="PXIe TTL 1"):
        cfckit.preprocess.select_events(raw, events="TTL 1")


def test_a_device_that_was_not_synchronised_is_placed_by_its_first_sample(tmp_path):
    stream(tmp_path / FIRST, "Probe", first=5000, pulses=[(0.5, 1)])
    stream(tmp_path / FIRST, "PXIe", rate=4000, first=17_000, channel="AI0", pulses=[(1, 2)])
    with pytest.warns(cfckit.AnalysisWarning, match="PXIe was not synchronised with Probe"):
        assert marks(cfckit.read(tmp_path)) == [(0.5, "TTL 1"), (1, "TTL 2")]
    for file in tmp_path.glob("**/continuous/*PXIe/*"):
        file.unlink()
    line = "Start Time for Source (100) - PXIe @ 4000 Hz: 17000\n"
    (tmp_path / FIRST / "sync_messages.txt").write_text(line, "utf-8")
    with pytest.warns(cfckit.AnalysisWarning, match="not synchronised"):
        assert marks(cfckit.read(tmp_path)) == [(0.5, "TTL 1"), (1, "TTL 2")]


def test_the_bands_of_a_probe_share_their_clock(tmp_path):
    stream(tmp_path / FIRST, "A-LFP", first=5000)
    stream(tmp_path / FIRST, "A-AP", rate=12_000, first=60_120, pulses=[(1, 1)])
    assert marks(cfckit.read(tmp_path, variable="Source-100.A-LFP")) == [(1.01, "TTL 1")]


def legacy(folder, name, rate, first):
    header = f"header.channel = 'CH1';header.sampleRate = {rate};header.bitVolts = 1;"
    header += "header.date_created = '15-Jun-2016 212103';"
    records = [
        struct.pack("<qHH", first + at, 1024, 0) + COUNTS[:1024].astype(">i2").tobytes() + bytes(10)
        for at in range(0, 2 * rate, 1024)
    ]
    (folder / f"{name}_CH1.continuous").write_bytes(header.encode().ljust(1024) + b"".join(records))


def legacy_pulses(path, pulses):
    records = [struct.pack("<q2x4B2x", sample, 3, source, 1, 0) for sample, source in pulses]
    path.write_bytes(bytes(1024) + b"".join(records))


def test_the_first_format_tells_processors_apart(tmp_path):
    legacy(tmp_path, "100", 1000, 3000)
    legacy_pulses(tmp_path / "all_channels.events", [(3500, 100), (4000, 104)])
    (tmp_path / "messages.events").write_bytes("4200 5 µg\n".encode("cp1252"))
    raw = cfckit.read(tmp_path)
    assert marks(raw) == [(0.5, "100 TTL 1"), (1, "104 TTL 1"), (1.2, "5 µg")]
    assert raw.info["meas_date"] == datetime(2016, 6, 15, 21, 21, 3, tzinfo=UTC)


def test_the_first_format_counts_events_at_their_own_devices_rate(tmp_path):
    legacy(tmp_path, "100_Board", 4000, 40_000)
    legacy(tmp_path, "102_Probe", 1000, 3000)
    legacy_pulses(tmp_path / "100_Board.events", [(42_000, 100)])
    legacy_pulses(tmp_path / "102_Probe.events", [(4000, 102)])
    (tmp_path / "messages.events").write_text("46000, drug\n", "utf-8")
    with pytest.warns(cfckit.AnalysisWarning, match="100_Board was not synchronised"):
        raw = cfckit.read(tmp_path, variable="102_Probe")
    assert marks(raw) == [(0.5, "100_Board TTL 1"), (1, "102_Probe TTL 1"), (1.5, "drug")]


@pytest.fixture
def two_nodes(tmp_path):
    for node in (1, 2):
        stream(tmp_path / f"rat/Record Node 10{node}/experiment1/recording1", "Board", gain=node)
    return tmp_path / "rat"


@pytest.mark.parametrize(
    "inner",
    [
        "",
        "experiment1",
        "experiment1/recording1/structure.oebin",
        "experiment1/recording1/continuous",
        "experiment1/recording1/continuous/Source-100.Board/continuous.dat",
        "experiment1/recording1/events/Source-100.Board/TTL",
    ],
)
def test_a_path_chooses_its_record_node(inner, two_nodes):
    path = two_nodes / "Record Node 102" / inner
    assert_allclose(cfckit.read(path).get_data()[0], 2e-6 * COUNTS)


@pytest.mark.parametrize("inner", ["", "experiment1/recording1/structure.oebin"])
def test_a_record_node_is_a_cohort_of_one(inner, two_nodes):
    node = two_nodes / "Record Node 102"
    assert cfckit.read_cohort(node / inner)["file"].tolist() == [str(node)]


@pytest.mark.parametrize("inner", ["", "Record Node 102"])
@pytest.mark.parametrize("variable", ["Record Node 102", "Record Node 102/Source-100.Board"])
def test_variable_chooses_a_record_node(inner, variable, two_nodes):
    assert_allclose(cfckit.read(two_nodes / inner, variable=variable).get_data()[0], 2e-6 * COUNTS)


def test_a_session_with_two_record_nodes_is_one_recording(two_nodes):
    for folder in (two_nodes, two_nodes.parent):
        assert cfckit.read_cohort(folder)["file"].tolist() == [str(two_nodes)]
    with pytest.raises(cfckit.InputError, match=r"Record Node 101.*Record Node 102"):
        cfckit.read(two_nodes)


def test_the_pause_between_experiments_follows_from_their_dates(tmp_path):
    places = {"1/recording1": (500, 0), "1/recording2": (5500, 5), "2/recording1": (9000, 600)}
    for place, (first, _) in places.items():
        stream(tmp_path / f"experiment{place}", "Board", first=first, pulses=[(1, 1)])
    raw = cfckit.read(tmp_path)
    assert_allclose(pauses_of(raw), [[2.048], [2.952]])
    assert raw.info["meas_date"] is None

    for place, (_, seconds) in places.items():
        line = "Software Time (milliseconds since midnight Jan 1st 1970 UTC): "
        line += f"{1_600_000_000_000 + 1000 * seconds}\n"
        (tmp_path / f"experiment{place}/sync_messages.txt").write_text(line, "utf-8")
    (tmp_path / "settings.xml").write_text("<DATE>13 Sep 2020 14:26:39</DATE>", "utf-8")
    raw = cfckit.read(tmp_path)
    assert_allclose(pauses_of(raw), [[2.048, 4.096], [2.952, 592.952]])
    assert [time for time, label in marks(raw) if label == "TTL 1"] == [1, 3.048, 5.096]
    assert raw.info["meas_date"] == datetime(2020, 9, 13, 12, 26, 40, tzinfo=UTC)
    assert raw.info["utc_offset"] == "+0200"
