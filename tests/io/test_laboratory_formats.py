import functools
import gzip
import importlib.util
import pickle
import shutil
import struct
import sys
import tracemalloc
import warnings
from pathlib import Path

import h5py
import mne
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import cfckit
from cfckit.cohort._listing import list_recordings

rawio = pytest.importorskip("neo.rawio")
pytest.importorskip("pynwb")
pyxdf = pytest.importorskip("pyxdf")

_spec = importlib.util.spec_from_file_location(
    "laboratory_writers", Path(__file__).with_name("laboratory_writers.py")
)
write = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(write)

RATE = 1000
COUNTS = np.random.default_rng(0).integers(-2000, 2000, (3, 3072))
PAUSED = [(0, 1024), (1324, 2048)]  # 0.3 s are missing
# Each format's writer, and its volts per count.
FORMATS = {
    "neuralynx": (write.neuralynx, -0.5e-6),
    "blackrock": (write.blackrock, 0.25e-6),
    "blackrock_ptp": (functools.partial(write.blackrock, stamp_each=True), 0.25e-6),
    "open_ephys": (write.open_ephys, 0.195e-6),
    "open_ephys_legacy": (write.open_ephys_legacy, 0.195e-6),
    "intan": (write.intan, 0.195e-6),
    "intan_rhs": (functools.partial(write.intan, suffix=".rhs"), 0.195e-6),
    "intan_signals": (write.intan_folder, 0.195e-6),
    "intan_channels": (functools.partial(write.intan_folder, per_channel=True), 0.195e-6),
    "spike2": (write.spike2, 0.5e-6),
    "plexon": (write.plexon, 5000 / 32768 * 1e-6),
    "neuroscope": (write.neuroscope, 20 / 2**16 / 1000),
    "nwb": (write.nwb, 0.5e-6),
    "xdf": (write.xdf, 1e-6),
}
WITH_PAUSES = [name for name in FORMATS if name != "neuroscope"]
WITH_EVENTS = [name for name in WITH_PAUSES if "intan" not in name]


def written(kind, folder, counts=COUNTS, rate=RATE, **options):
    return FORMATS[kind][0](folder, counts, rate, **options)


def brain(raw):
    return raw.get_data(["eeg" if "eeg" in raw else "seeg"])


def marks(raw):
    return [(round(own["onset"], 3), own["description"]) for own in raw.annotations]


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfckit.AnalysisWarning)
        return cfckit.read(path, **options)


def by_neo(file, stream=0):
    file.parse_header()
    counts = file.get_analogsignal_chunk(stream_index=stream)
    return file.rescale_signal_raw_to_float(counts, "float64", stream_index=stream).T


@pytest.mark.parametrize("kind", FORMATS)
def test_planted_samples_come_back_and_the_files_are_left_alone(kind, tmp_path):
    path = written(kind, tmp_path / "rat")
    before = files_in(tmp_path)
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], marks(raw)) == (RATE, [])
    assert_allclose(brain(raw), COUNTS * FORMATS[kind][1], rtol=1e-6, atol=1e-15)
    assert files_in(tmp_path) == before
    held = [file.path for file in psutil.Process().open_files()]
    maps = Path("/proc/self/maps")
    assert str(tmp_path) not in str(held) + (maps.read_text("latin-1") if maps.exists() else "")


@pytest.mark.parametrize("kind", WITH_PAUSES)
def test_a_pause_is_an_edge_and_events_keep_their_samples(kind, tmp_path):
    events = [(0.5, "tone"), (1.1, "unrecorded"), (2.0, "shock")]
    options = {"events": events} if kind in WITH_EVENTS else {}
    read = quietly if kind == "nwb" else cfckit.read  # which tells of the row in the pause
    raw = read(written(kind, tmp_path / "rat", runs=PAUSED, **options))
    assert raw.info["sfreq"] == RATE
    assert_allclose(brain(raw), COUNTS * FORMATS[kind][1], rtol=1e-6, atol=1e-15)
    edge = (1.024, "EDGE boundary")
    assert marks(raw) == ([(0.5, "tone"), edge, (1.7, "shock")] if options else [edge])


@pytest.mark.parametrize(
    ("kind", "reader", "unit"),
    [
        ("neuralynx", lambda p: rawio.NeuralynxRawIO(p, exclude_filenames=["Events.nev"]), 1e-6),
        ("blackrock", lambda p: rawio.BlackrockRawIO(str(p), load_nev=False), 1e-6),
        ("blackrock_ptp", lambda p: rawio.BlackrockRawIO(str(p), load_nev=False), 1e-6),
        ("open_ephys", rawio.OpenEphysBinaryRawIO, 1e-6),
        ("open_ephys_legacy", rawio.OpenEphysRawIO, 1e-6),
        ("intan", rawio.IntanRawIO, 1e-6),
        ("intan_rhs", rawio.IntanRawIO, 1e-6),
        ("intan_signals", lambda p: rawio.IntanRawIO(p / "info.rhd"), 1e-6),
        ("intan_channels", lambda p: rawio.IntanRawIO(p / "info.rhd"), 1e-6),
        ("plexon", lambda p: rawio.PlexonRawIO(p, progress_bar=False), 1e-3),
        ("neuroscope", rawio.NeuroScopeRawIO, 1e-3),
    ],
)
def test_neo_reads_the_same_samples(kind, reader, unit, tmp_path):
    # Neo misplaces Plexon's blocks if they differ in length, and gives zeros for the last one.
    path = written(kind, tmp_path / "rat", **({"lengths": [256]} if kind == "plexon" else {}))
    ours, theirs = brain(cfckit.read(path)), by_neo(reader(path)) * unit
    assert_allclose(ours[:, :-256], theirs[:, :-256], rtol=1e-6, atol=1e-15)


@pytest.mark.parametrize("kind", FORMATS)
def test_each_file_cut_anywhere_is_refused(kind, tmp_path):
    path = written(
        kind, tmp_path / "rat", **({"events": [(1, "a")]} if kind in WITH_EVENTS else {})
    )
    free_text = ("messages.events", "rat.stm.evt")
    for file in (file for file in files_in(tmp_path) if file.name not in free_text):
        whole = file.read_bytes()
        # An odd size is no whole number of samples, so that even bare numbers show the cut.
        for size in (3, len(whole) // 20 | 1, len(whole) // 2 | 1, len(whole) - 1):
            if kind == "blackrock_ptp" and (size - 512) % 19 == 0:  # between two stamped samples
                continue
            file.write_bytes(whole[:size])
            with pytest.raises(cfckit.InputError):
                cfckit.read(path)
        file.write_bytes(whole)


@pytest.mark.parametrize(
    ("kind", "name", "lost"),
    [
        ("neuralynx", "CSC2.ncs", 3 * 1044),
        ("blackrock", "rat.ns2", 6),
        ("open_ephys", "continuous.dat", 6),
        ("open_ephys", "sample_numbers.npy", 8),
        ("open_ephys_legacy", "100_CH2.continuous", 2070),
        ("intan_signals", "amplifier.dat", 6),
        ("intan_channels", "time.dat", 4),
        ("plexon", "rat.plx", 16 + 2 * 72),
    ],
)
def test_a_cut_between_records_shows_against_other_files_or_counts(kind, name, lost, tmp_path):
    path = written(kind, tmp_path / "rat")
    file = next(tmp_path.rglob(name))
    file.write_bytes(file.read_bytes()[:-lost])
    with pytest.raises(cfckit.InputError, match=f"{name} .*cut short"):
        cfckit.read(path)


@pytest.mark.parametrize(
    ("kind", "at"), [("blackrock", 310), ("blackrock", 517), ("plexon", 148), ("spike2", 30)]
)
def test_absurd_counts_take_no_memory(kind, at, tmp_path):
    path = written(kind, tmp_path / "rat")
    data = bytearray(path.read_bytes())
    data[at : at + 4] = b"\xff\x7f\xff\x7f"
    path.write_bytes(data)
    tracemalloc.start()
    with pytest.raises(cfckit.InputError, match="cut short"):
        cfckit.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_a_folder_lists_each_session_once_under_its_name(tmp_path):
    for kind in FORMATS:
        path = written(kind, tmp_path / kind)
        if path.is_file():
            for file in files_in(path.parent):
                file.rename(tmp_path / file.name.replace("rat", kind))
    write.nsx(tmp_path / "blackrock.ns6", COUNTS, 30000)
    shutil.copy(tmp_path / "neuroscope.lfp", tmp_path / "neuroscope.dat")
    np.save(tmp_path / "open_ephys" / "positions.npy", COUNTS)
    shutil.copy(tmp_path / "blackrock.nev", tmp_path / "only_spikes.nev")
    # A study of one recording lists the folder without asking who is who.
    table, _ = list_recordings(tmp_path, None, needs_people=False)
    assert sorted(table["participant_id"]) == sorted(FORMATS)


@pytest.mark.parametrize("kind", ["neuralynx", "open_ephys", "open_ephys_legacy", "intan_signals"])
def test_a_session_poured_into_a_folder_hides_no_other_recording(kind, tmp_path):
    written(kind, tmp_path)
    other = write.nsx(tmp_path / "other.ns3", COUNTS, 2000)
    files = set(map(Path, cfckit.read_cohort(tmp_path)["file"]))
    (session,) = files - {other}
    assert other in files
    assert brain(cfckit.read(session)).shape == COUNTS.shape


@pytest.mark.parametrize(
    ("kind", "part"),
    [
        ("neuralynx", "CSC2.ncs"),
        ("neuralynx", "Events.nev"),
        ("blackrock", "rat.nev"),
        ("open_ephys", "continuous.dat"),
        ("open_ephys", "experiment1"),
        ("open_ephys_legacy", "100_CH3.continuous"),
        ("intan_channels", "amp-A-001.dat"),
        ("neuroscope", "rat.xml"),
    ],
)
def test_any_part_stands_for_the_recording(kind, part, tmp_path):
    written(kind, tmp_path / "rat")
    assert brain(cfckit.read(next(tmp_path.rglob(part)))).shape == COUNTS.shape


@pytest.mark.parametrize("kind", ["neuralynx", "blackrock", "open_ephys", "intan", "plexon"])
def test_wide_band_comes_down_without_its_spikes(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("cfckit.io._loading._PIECE", 10_000)
    rate = 10000
    times = np.arange(25600) / rate
    counts = np.round(1000 * (np.sin(2 * np.pi * 8 * times) + np.sin(2 * np.pi * 2400 * times)))
    with pytest.warns(cfckit.AnalysisWarning, match="brought down from 10000 to 1250"):
        raw = cfckit.read(written(kind, tmp_path / "rat", counts[None].astype(int), rate))
    theta = 1000 * np.sin(2 * np.pi * 8 * raw.times)
    assert_allclose(brain(raw)[0, 20:-20] / FORMATS[kind][1], theta[20:-20], atol=1)
    assert np.isfinite(raw.get_data()).all()


def test_a_wide_band_file_is_never_held_whole(tmp_path):
    path = write.neuroscope(tmp_path, np.zeros((32, 1)), 1250, suffix=".dat", wideband=30000)
    with path.open("wb") as file:
        file.truncate(32 * 2 * 30000 * 20)
    quietly(written("neuroscope", tmp_path / "warm"), max_sfreq=250)
    tracemalloc.start()
    raw = quietly(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert raw.get_data().shape == (32, 20 * 1250)
    assert peak < 8 * 32 * 30000 * 20 / 2  # half of what the samples would take


def test_neuralynx_joins_continued_files_and_drops_a_half_filled_records_rest(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0, :700], RATE)
    write.ncs(tmp_path / "CSC1_0001.ncs", COUNTS[0, 700:], RATE, runs=[(900, 2372)], name="CSC1")
    write.ncs(tmp_path / "CSC2.ncs", COUNTS[0, :0], RATE)
    with pytest.warns(cfckit.AnalysisWarning, match="no samples: CSC2.ncs"):
        raw = cfckit.read(tmp_path)
    assert_allclose(raw.get_data(), -0.5e-6 * COUNTS[:1])
    assert marks(raw) == [(0.7, "EDGE boundary")]


def test_a_channel_that_lost_a_record_stays_in_step_with_the_others(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", COUNTS[0], RATE)
    rest = np.delete(COUNTS[1], slice(512, 1024))
    write.ncs(tmp_path / "CSC2.ncs", rest, RATE, runs=[(0, 512), (1024, 2048)], electrode=1)
    with pytest.warns(cfckit.AnalysisWarning, match="CSC2 was not recorded for 0.512 s"):
        raw = cfckit.read(tmp_path)
    expected = -0.5e-6 * COUNTS[:2]
    expected[1, 512:1024] = np.nan
    assert_allclose(raw.get_data(), expected)


def test_a_slower_channel_with_a_hole_keeps_the_rest(tmp_path):
    write.ncs(tmp_path / "CSC1.ncs", np.tile(COUNTS[0], 2), 2000)
    runs = [(0, 512), (1024, 2048)]
    write.ncs(tmp_path / "CSC2.ncs", np.full(2560, 100), RATE, runs=runs, electrode=1)
    slower = quietly(tmp_path).get_data("CSC2")[0]
    assert np.isnan(slower[1024:2048]).all()
    assert_allclose(np.delete(slower, slice(980, 2090)), -50e-6)


def copies_of_neuralynx(folder, fast):
    write.ncs(folder / "CSC1.ncs", fast[0], 10000)
    write.ncs(folder / "LFP1.ncs", COUNTS[0, :1024], RATE)
    return folder, "10000Hz"


def copies_of_blackrock(folder, fast):
    write.nsx(folder / "rat.ns2", COUNTS[:1, :1024], RATE)
    return write.nsx(folder / "rat.ns4", fast, 10000), "ns4"


def copies_of_open_ephys(folder, fast):
    streams = {"A-AP": (fast, 10000, ["AP1"]), "A-LFP": (COUNTS[:1, :1024], RATE, ["LFP1"])}
    write.open_ephys_recording(folder, streams | {"DAQ": (fast, 10000, ["AI0"])})
    return folder, "A-AP"


def copies_of_plexon(folder, fast):
    channels = {"WB01": (fast[0], 10000), "FP01": (COUNTS[0, :1024], RATE)}
    return write.plx(folder / "rat.plx", channels), "WB"


def copies_of_neuroscope(folder, fast):
    write.neuroscope(folder, COUNTS[:1, :1024], RATE)
    return write.neuroscope(folder, fast, RATE, suffix=".dat", wideband=10000), "dat"


@pytest.mark.parametrize(
    "copies",
    [
        copies_of_neuralynx,
        copies_of_blackrock,
        copies_of_open_ephys,
        copies_of_plexon,
        copies_of_neuroscope,
    ],
)
def test_field_potentials_come_before_the_wide_band_copy(copies, tmp_path):
    path, variable = copies(tmp_path, np.repeat(COUNTS[:1, :1024], 10, axis=1))
    with pytest.warns(cfckit.AnalysisWarning, match=f'variable="{variable}"'):
        raw = cfckit.read(path)
    assert (raw.info["sfreq"], raw.get_data().shape) == (RATE, (1, 1024))
    assert cfckit.read(path, variable=variable).info["sfreq"] == 10000


def test_blackrock_types_its_channels_and_needs_no_neo(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    path = write.nsx(tmp_path / "rat.ns3", COUNTS, 2000, names=["LA1\0\x10", "EKG", "EMG1"])
    write.nsx(tmp_path / "rat.ns2", COUNTS[:1, :1536], RATE, names=["ainp1"], first_electrode=129)
    raw = cfckit.read(path)
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    assert types == {"ainp1": "misc", "LA1": "seeg", "EKG": "ecg", "EMG1": "emg"}
    assert_allclose(raw.get_data("LA1"), 0.25e-6 * COUNTS[:1])
    with pytest.raises(
        cfckit.InputError, match="is an Intan recording, which needs the package neo"
    ):
        cfckit.read(written("intan", tmp_path))


def test_blackrock_2_1_takes_its_gains_from_the_events_file(tmp_path):
    head = struct.pack("<8s16xIII", b"NEURALSG", 30, 1, 7)
    (tmp_path / "rat.ns2").write_bytes(head + COUNTS[0].astype("<i2").tobytes())
    events = struct.pack("<8sBB2xIII308xI", b"NEURALEV", 2, 1, 368, 104, 30000, 1)
    events += struct.pack("<8sH2xH18x", b"NEUEVWAV", 7, 250)
    (tmp_path / "rat.nev").write_bytes(events + struct.pack("<IHBxH94x", 15000, 0, 1, 12))
    raw = cfckit.read(tmp_path / "rat.ns2")
    assert_allclose(raw.get_data("chan7"), 250e-9 * COUNTS[:1])
    assert marks(raw) == [(0.5, "digital 12")]


@pytest.mark.parametrize("kind", ["intan", "intan_signals", "intan_channels"])
def test_intans_other_inputs_are_no_brain_channels(kind, tmp_path):
    raw = cfckit.read(written(kind, tmp_path / "rat"))
    assert raw.get_channel_types() == ["seeg"] * 3 + ["misc", "misc", "stim"]
    assert_allclose(raw.get_data("A-AUX1"), 0.0374)
    assert np.flatnonzero(raw.get_data("DIGITAL-IN-02")).tolist() == list(range(100, 200))


def test_open_ephys_joins_recordings_in_the_order_of_their_numbers(tmp_path):
    names = ["CH1", "AUX1", "ADC1"]
    places = ["experiment1/recording2", "experiment1/recording10", "experiment2/recording1"]
    for place, part in zip(places, np.split(COUNTS, 3, axis=1), strict=True):
        streams = {"Rhythm": (part, RATE, names)}
        write.open_ephys_recording(tmp_path / place, streams, events=[(0.5, place)])
    raw = cfckit.read(tmp_path)
    assert raw.get_channel_types() == ["seeg", "misc", "misc"]
    assert_allclose(raw.get_data(), COUNTS * np.array([[0.195e-6], [0.195], [0.195]]))
    assert marks(raw)[::2] == list(zip([0.5, 1.524, 2.548], places, strict=True))
    assert [onset for onset, _ in marks(raw)[1::2]] == [1.024, 2.048]


def test_open_ephys_asks_which_of_two_record_nodes(tmp_path):
    for node in (1, 2):
        streams = {"Rhythm": (node * COUNTS[:1], RATE, ["CH1"])}
        write.open_ephys_recording(tmp_path / f"Record Node {node}/experiment1/recording1", streams)
    with pytest.raises(cfckit.InputError, match=r"Record Node 1/Rhythm.*Record Node 2/Rhythm"):
        cfckit.read(tmp_path)
    raw = cfckit.read(tmp_path, variable="Record Node 2/Rhythm")
    assert_allclose(raw.get_data(), 0.39e-6 * COUNTS[:1])


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["continuous/*/sample_numbers.npy", "events/*/text.npy"])
def test_open_ephys_unpickles_nothing(name, tmp_path):
    path = written("open_ephys", tmp_path / "rat", events=[(1, "tone")])
    trap, file = Trap(tmp_path / "sprung"), next(path.rglob(name))
    np.save(file, np.array([trap]), allow_pickle=True)
    with pytest.raises(cfckit.InputError, match="pickled"):
        cfckit.read(path)
    file.write_bytes(pickle.dumps(trap))
    with pytest.raises(cfckit.InputError):
        cfckit.read(path)
    assert not trap.path.exists()


def test_files_without_a_signal_or_a_free_library_say_so(tmp_path):
    written("blackrock", tmp_path).unlink()
    write.plx(tmp_path / "events.plx", {}, events=[(1, "tone")])
    write.spike2(tmp_path, COUNTS[:0], RATE, events=[(1, "tone")])
    for name in ("rat.nev", "events.plx", "rat.smr"):
        with pytest.raises(cfckit.InputError, match="no continuous signal, only spikes"):
            cfckit.read(tmp_path / name)
    for name, remedy in (("a.smrx", "sonpy.*export"), ("a.pl2", "Convert it to .plx")):
        (tmp_path / name).write_bytes(bytes(100))
        with pytest.raises(cfckit.InputError, match=remedy):
            cfckit.read(tmp_path / name)


def test_neuroscope_marks_skipped_channels_and_reads_events(tmp_path):
    path = written("neuroscope", tmp_path, suffix=".eeg", skipped=[1], events=[(0.25, "ripple")])
    raw = cfckit.read(path)
    assert (raw.info["bads"], raw.info["sfreq"], marks(raw)) == (["ch1"], RATE, [(0.25, "ripple")])
    (tmp_path / "rat.dat").write_bytes(bytes(2 * 20 * path.stat().st_size))
    with pytest.raises(cfckit.InputError, match="cut short"):
        quietly(path)


def test_xml_entities_are_not_expanded(tmp_path):
    doctype = '<!DOCTYPE x [<!ENTITY a "16">]>'
    path, header = written("neuroscope", tmp_path), tmp_path / "rat.xml"
    header.write_text(doctype + header.read_text("utf-8").replace(">16<", ">&a;<"), "utf-8")
    with pytest.raises(cfckit.InputError, match="not plain XML"):
        cfckit.read(path)
    path = written("xdf", tmp_path)
    footer = write.xdf_chunk(6, b"\1\0\0\0" + f"{doctype}<info>&a;</info>".encode())
    path.write_bytes(path.read_bytes() + footer)
    with pytest.raises(cfckit.InputError, match="entities"):
        cfckit.read(path)


def test_nwb_is_scaled_and_marked_as_it_says(tmp_path):
    scaling = {"channel_conversion": [1.0, 2.0, 4.0], "offset": 1e-3}
    path = written("nwb", tmp_path, runs=PAUSED, invalid=[(1.2, 1.5)], others=["raw"], **scaling)
    with pytest.warns(cfckit.AnalysisWarning, match='variable="raw"'):
        raw = cfckit.read(path)
    expected = COUNTS * 5e-7 * np.array([[1], [2], [4]])
    assert_allclose(raw.get_data(), expected + 1e-3, atol=1e-9)
    (bad,) = (own for own in raw.annotations if own["description"] == "BAD_invalid")
    assert (bad["onset"], bad["duration"]) == pytest.approx((1.024, 0.176))
    assert_allclose(cfckit.read(path, variable="raw").get_data(), 2 * expected + 1e-3, atol=1e-9)


@pytest.mark.parametrize("way", ["link", "storage", "virtual", "absurd"])
def test_nwb_reads_no_other_file_and_believes_no_absurd_size(way, tmp_path):
    path, other = written("nwb", tmp_path), str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["x"] = COUNTS.T
    with h5py.File(path, "a") as file:
        series = file["processing/ecephys/LFP/filtered"]
        attributes = dict(series.pop("data").attrs)
        if way == "link":
            series["data"] = h5py.ExternalLink(other, "x")
        elif way == "storage":
            series.create_dataset("data", (100, 3), "i2", external=[(other, 0, 600)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(COUNTS.T.shape, "i2")
            layout[:] = h5py.VirtualSource(other, "x", COUNTS.T.shape)
            series.create_virtual_dataset("data", layout)
        else:
            series.create_dataset("data", (10**12, 3), "i2", chunks=True).attrs.update(attributes)
    with pytest.raises(
        cfckit.InputError, match="would take" if way == "absurd" else "another file"
    ):
        cfckit.read(path)


def test_xdf_takes_the_eeg_stream_or_asks(tmp_path):
    path = written("xdf", tmp_path, streams=[("eyes", "Gaze"), ("amp", "EEG")])
    (tmp_path / "rat.xdf.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_allclose(cfckit.read(tmp_path / "rat.xdf.gz").get_data(), 2e-6 * COUNTS)
    path = written("xdf", tmp_path, streams=[("left", "EEG"), ("right", "EEG")])
    with pytest.raises(cfckit.InputError, match=r"left.*right.*variable"):
        cfckit.read(path)
    assert_allclose(cfckit.read(path, variable="left").get_data(), 1e-6 * COUNTS)


def test_xdf_tells_a_gap_from_late_packets_and_follows_a_drifting_clock(tmp_path):
    packets = np.repeat(np.random.default_rng(1).uniform(-0.004, 0.004, 96), 32)
    raw = cfckit.read(written("xdf", tmp_path, runs=PAUSED, lateness=packets))
    assert marks(raw) == [(1.024, "EDGE boundary")]
    slow = 0.01 * np.arange(3072) / RATE
    raw = cfckit.read(written("xdf", tmp_path, lateness=slow, events=[(3.03, "late")]))
    assert (raw.info["sfreq"], marks(raw)) == (RATE, [(3.0, "late")])


def test_xdf_without_its_footer_gets_a_warning(tmp_path):
    path = written("xdf", tmp_path)
    path.write_bytes(path.read_bytes()[:-32])
    with pytest.warns(cfckit.AnalysisWarning, match="lacks the footer"):
        cfckit.read(path)


def test_real_files_agree_with_mne_neo_and_pyxdf(real_data):
    folder = real_data / "formats"
    raw = cfckit.read(folder / "neuralynx")
    assert (raw.info["sfreq"], raw.get_channel_types()) == (2000, ["seeg"] * 3 + ["ecg"])
    theirs = mne.io.read_raw_neuralynx(folder / "neuralynx").get_data()
    assert_allclose(raw.get_data(), theirs, rtol=1e-6)

    path = folder / "blackrock" / "Test_anonymized.ns3"
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], raw.get_channel_types()) == (2000, ["seeg"] * 5)
    assert raw.ch_names[-1] == "RTMa08"
    assert_allclose(raw.get_data(), mne.io.read_raw_nsx(path).get_data())

    path = folder / "intan" / "sampledata.rhd"
    raw = cfckit.read(path)
    assert raw.info["sfreq"] == 20000
    assert_allclose(brain(raw), 1e-6 * by_neo(rawio.IntanRawIO(path)), atol=1e-15)

    path = folder / "spike2" / "motor_units.smr"
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], raw.get_channel_types()) == (25000, ["eeg"] + ["misc"] * 3)
    assert_allclose(brain(raw), 1e-6 * by_neo(rawio.Spike2RawIO(path, try_signal_grouping=False)))
    assert np.isfinite(quietly(path, max_sfreq=1250).get_data()).all()

    path = folder / "xdf" / "test.xdf"
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], marks(raw)) == (1000, [])
    assert_allclose(brain(raw), pyxdf.load_xdf(path)[0][0]["time_series"].T)


def test_real_files_make_one_row_each(real_data, tmp_path):
    names = ["blackrock", "intan", "neuralynx", "spike2", "xdf"]
    for name in names:
        shutil.copytree(real_data / "formats" / name, tmp_path / name)
    files = cfckit.read_cohort(tmp_path)["file"]
    assert sorted(Path(file).relative_to(tmp_path).parts[0] for file in files) == names
