"""Blackrock, Neuralynx and Neuroscope: copies of electrodes, events, dates, and odd headers."""

import importlib.util
import shutil
import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfckit

pytest.importorskip("defusedxml")

_spec = importlib.util.spec_from_file_location(
    "laboratory_writers", Path(__file__).with_name("laboratory_writers.py")
)
write = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(write)

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (4, 3072))


def marks(raw):
    return [(round(own["onset"], 4), own["description"]) for own in raw.annotations]


def replace(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def filters(low, high, enabled=True):
    return "".join(
        f"-DSP{side}CutFilterEnabled {enabled}\n-Dsp{side}CutFrequency {hz}\n"
        for side, hz in (("Low", low), ("High", high))
    )


def test_blackrock_chooses_each_electrodes_copy_by_its_own_filter(tmp_path):
    write.nsx(tmp_path / "rat.ns5", COUNTS[:2], 30000, bands={"elec0": (250, 5000)})
    path = write.nsx(tmp_path / "rat.ns6", COUNTS[2:], 30000, bands={"elec1": (250, 5000)})
    with pytest.warns(cfckit.AnalysisWarning, match='ns5, ns6.*variable="ns5"'):
        raw = cfckit.read(path)
    assert len(raw.ch_names) == 2
    assert_allclose(raw.get_data(["elec0", "elec1"]), 0.25e-6 * COUNTS[[2, 1]])
    with pytest.warns(cfckit.AnalysisWarning, match=r"elec0 .* 250 Hz.*\(1 of 2 channels"):
        assert_allclose(cfckit.read(path, variable="ns5").get_data(), 0.25e-6 * COUNTS[:2])


@pytest.mark.parametrize(
    ("suffix", "rate", "band"),
    [("ns5", 30000, (0, 0)), ("ns4", 10000, (250, 0)), ("ns3", 2000, (0, 50))],
)
def test_blackrocks_raw_copy_comes_before_an_equal_or_a_narrow_one(suffix, rate, band, tmp_path):
    path = write.nsx(tmp_path / f"rat.{suffix}", COUNTS[:1], rate, bands={"elec0": band})
    write.nsx(tmp_path / "rat.ns6", COUNTS[1:2], 30000)
    with pytest.warns(cfckit.AnalysisWarning, match=f'variable="{suffix}"'):
        assert_allclose(cfckit.read(path).get_data(), 0.25e-6 * COUNTS[1:2])


def test_an_inputs_unit_and_filter_are_its_own(tmp_path):
    options = {"names": ["ainp1", "CA1"], "bands": {"ainp1": (250, 0)}}
    raw = cfckit.read(write.nsx(tmp_path / "rat.ns3", COUNTS[:2], 2000, **options))
    assert (raw.get_channel_types(), raw.info["highpass"]) == (["misc", "seeg"], 0)
    assert_allclose(raw.get_data(), COUNTS[:2] * [[0.25e-3], [0.25e-6]])


def test_neuralynx_keeps_one_copy_at_one_rate_and_variable_reaches_the_other(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 32000, facts=filters(600, 6000))
    write.ncs(tmp_path / "CSC2.ncs", COUNTS[1], 32000, facts=filters(600, 6000, enabled=False))
    with pytest.warns(cfckit.AnalysisWarning, match='variable="32000Hz_600-6000"'):
        assert_allclose(cfckit.read(tmp_path).get_data(), -0.5e-6 * COUNTS[1:2])
    assert cfckit.read(tmp_path, variable="32000Hz").ch_names == ["CSC2"]
    with pytest.warns(cfckit.AnalysisWarning, match="high-pass of 600 Hz"):
        assert cfckit.read(tmp_path, variable="32000Hz_600-6000").ch_names == ["CSC1"]


def test_neuralynx_keeps_one_of_two_slow_copies(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 2000)
    write.ncs(tmp_path / "LFP1.ncs", COUNTS[1, :1536], 1000)
    with pytest.warns(cfckit.AnalysisWarning, match='variable="2000Hz"'):
        assert cfckit.read(tmp_path).ch_names == ["LFP1"]


def test_neuralynx_tells_a_copied_file_from_a_copied_header(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 1000)
    write.ncs(tmp_path / "CSC2.ncs", COUNTS[1], 1000)
    shutil.copy(tmp_path / "CSC1.ncs", tmp_path / "backup.ncs")
    shutil.copy(tmp_path / "CSC1.ncs", tmp_path / "CSC1 - Copy.ncs")
    with pytest.warns(cfckit.AnalysisWarning, match="Left out .*, a copy of"):
        raw = cfckit.read(tmp_path)
    assert raw.ch_names == ["CSC1", "CSC2"]
    assert_allclose(raw.get_data(), -0.5e-6 * COUNTS[:2])


def nev(path, minor, packets):
    """Each packet has a time in seconds, an ID and a body."""
    head = struct.pack("<8sBB2xIII308xI", b"NEURALEV", 2, minor, 336, 104, 30000, 0)
    body = [struct.pack("<IH98s", round(30000 * time), *rest) for time, *rest in packets]
    path.with_suffix(".nev").write_bytes(head + b"".join(body))


def test_ripples_sockets_and_ports_have_labels_of_their_own(tmp_path):
    path = write.nsx(tmp_path / "rat.ns2", COUNTS, 1000)
    reasons = {0.1: 0x01, 0.2: 0x81, 0.3: 0x02, 0.4: 0x04, 0.5: 0x40, 0.6: 0x41}
    nev(path, 2, [(t, 0, struct.pack("<BxH2h", r, 7, 32767, 0)) for t, r in reasons.items()])
    labels = ["digital 7", "serial 7", "input 1/32767", "input 2/0", "digital 7"]
    assert marks(cfckit.read(path)) == list(zip([0.1, 0.2, 0.3, 0.4, 0.6], labels, strict=True))


def test_blackrocks_texts_end_at_their_nul_in_any_encoding(tmp_path):
    path = write.nsx(tmp_path / "rat.ns2", COUNTS[:1], 1000)
    replace(path, b"elec0\0\0\0", b"H\xf6he\0\xc1\xdb\x81")
    wide = b"\1" + bytes(5) + "θ an\0".encode("utf-16-le") + b"\0\xd8"
    nev(path, 3, [(1, 0xFFFF, wide), (2, 0xFFFF, bytes(6) + b"5 \x80"), (3, 0xFFFF, b"\1")])
    raw = cfckit.read(path)
    assert (raw.ch_names, marks(raw)) == (["Höhe"], [(1, "θ an"), (2, "5 €"), (3, "comment")])


def test_neuralynx_names_the_source_of_a_label_that_files_or_ports_share(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 1000)
    files = {
        "Events": [(0.1, 11, b""), (0.2, 12, b""), (0.3, 4, b"tone")],
        "Events_0001": [(0.4, 11, b""), (0.5, 4, b"tone")],
        "Maze": [(0.6, 11, b"")],
    }
    for name, events in files.items():
        records = [
            struct.pack("<6xQHH38x128s", round(1e6 * (10 + t)), n, 1, s) for t, n, s in events
        ]
        (tmp_path / f"{name}.nev").write_bytes(b"####".ljust(16384, b"\0") + b"".join(records))
    assert marks(cfckit.read(tmp_path)) == [
        (0.1, "Events 11 TTL 1"),
        (0.2, "Events 12 TTL 1"),
        (0.3, "tone"),
        (0.4, "Events 11 TTL 1"),
        (0.5, "tone"),
        (0.6, "Maze 11 TTL 1"),
    ]


def test_neuroscope_reads_each_event_file_however_it_was_written(tmp_path):
    path = write.neuroscope(tmp_path, COUNTS, 1000, events=[(0.1, "start")])
    (tmp_path / "rat.evt.rip").write_bytes("200 start\r\n3.0E+02\tpeak\r\n".encode("utf-8-sig"))
    (tmp_path / "rat.lck.EVT").write_bytes(b"400\n500 10 \xb5A\n")
    (tmp_path / "rat.nil.evt").write_bytes(b"")
    (tmp_path / "rat2.stm.evt").write_bytes(b"600 another rat's\n")
    labels = ["stm start", "rip start", "rip peak", "lck", "10 µA"]
    assert marks(cfckit.read(path)) == list(zip([0.1, 0.2, 0.3, 0.4, 0.5], labels, strict=True))


def test_neuroscopes_discarded_channels_are_bad_and_groups_reorder_nothing(tmp_path):
    path, header = write.neuroscope(tmp_path, COUNTS, 1000, skipped=[1]), tmp_path / "rat.xml"
    replace(header, b'<channel skip="0">3</channel>', b"")
    replace(header, b'<channel skip="0">0</channel>', b"")
    replace(header, b"</group>", b"</group><group><channel>0</channel></group>")
    raw = cfckit.read(path)
    assert raw.info["bads"] == ["ch1", "ch3"]
    assert_allclose(raw.get_data(), COUNTS * 20 / 65536 / 1000)
    replace(header, b"anatomicalDescription", b"spikeDetection")
    assert cfckit.read(path).info["bads"] == []


@pytest.mark.parametrize(("bits", "dtype"), [(12, "<i2"), (16, "<i2"), (32, "<i4")])
def test_neuroscope_scales_by_its_resolution_after_the_offset(bits, dtype, tmp_path):
    path = write.neuroscope(tmp_path, COUNTS, 1000)
    path.write_bytes((COUNTS + 2048).T.astype(dtype).tobytes())
    replace(tmp_path / "rat.xml", b"16</nBits>", b"%d</nBits><offset>2048</offset>" % bits)
    assert_allclose(cfckit.read(path).get_data(), COUNTS * 20 / 2**bits / 1000, atol=1e-18)


@pytest.mark.parametrize(("extension", "rate"), [("eeg", 1250), ("lfp", 500), ("dat", 20000)])
def test_neuroscope_takes_each_files_rate_from_its_own_place(extension, rate, tmp_path):
    path = write.neuroscope(tmp_path, COUNTS, 1250, suffix=f".{extension}")
    entry = f"<file><samplingRate>500</samplingRate><extension>{extension}</extension></file>"
    more = f"<notes>50 µm</notes><files>{entry}</files></parameters>"
    replace(tmp_path / "rat.xml", b"</parameters>", more.encode("cp1252"))
    assert cfckit.read(path).info["sfreq"] == rate


def test_blackrock_is_dated_in_utc_unless_the_date_is_blank_or_its_clock_ran_before(tmp_path):
    path = write.nsx(tmp_path / "rat.ns2", COUNTS, 1000, runs=[(2000, 3072)])
    info = cfckit.read(path).info
    assert info["meas_date"] == datetime(2020, 1, 1, 0, 0, 2, tzinfo=UTC)
    assert info["utc_offset"] == "+0000"
    replace(path, struct.pack("<4H", 2020, 1, 3, 1), bytes(8))
    assert cfckit.read(path).info["meas_date"] is None
    assert cfckit.read(write.nsx(path, COUNTS, 1000, stamp_each=True)).info["meas_date"] is None


@pytest.mark.parametrize("shift", [0, 5 * 3600, -1577872000])
def test_neuralynx_is_dated_only_if_its_stamps_follow_the_headers_clock(shift, tmp_path):
    first = datetime(2020, 1, 1, 10, 0, 28, tzinfo=UTC)
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 1000, start=first.timestamp() + shift)
    info = cfckit.read(tmp_path).info
    assert (info["meas_date"], info["utc_offset"]) == (None if shift else first, None)


@pytest.mark.parametrize("lost", [0, 1])
def test_a_half_filled_record_without_a_pause_adds_no_samples(lost, tmp_path):
    runs = [(0, 700), (700 + lost, 2372)]
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], 1000, runs=runs, name='"CA1 left"')
    raw = cfckit.read(tmp_path)
    assert (raw.ch_names, marks(raw)) == (["CA1 left"], [])
    assert_allclose(raw.get_data(), -0.5e-6 * COUNTS[:1])
