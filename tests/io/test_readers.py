"""Readers as plugins: which one is chosen, and what cfckit does with what they give."""

import struct
import sys
import tracemalloc

import mne
import numpy as np
import pytest

import cfckit
from cfckit import testing
from cfckit.reading import Samples


def register(read, suffix=".lab", **options):
    cfckit.register(cfckit.Reader("lab", (suffix,), read, **options))


def touched(path):
    path.write_bytes(b"LAB1")
    return path


def test_a_laboratorys_reader_serves_read_folders_and_bids(own_registry, tmp_path, planted):
    register(lambda path: Samples(planted, sfreq=200, names=["t3", "EKG", "Cz"], units="uV"))
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    path = touched(folder / "sub-01_task-rest_eeg.LAB")
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-rest_channels.tsv").write_text("name\ttype\tstatus\nCz\tEEG\tbad\n")
    assert cfckit.read_cohort(tmp_path)["file"].tolist() == [str(path)]
    assert cfckit.read_cohort(folder)["file"].tolist() == [str(path)]
    raw = cfckit.read(path)
    assert (raw.ch_names, raw.info["bads"]) == (["T7", "EKG", "Cz"], ["Cz"])
    np.testing.assert_allclose(raw.get_data(), 1e-6 * planted)
    result = cfckit.coupling(path, band_pairs=[("theta", "gamma")])
    assert result.attrs["left_out"] == "ecg: EKG; marked bad: Cz"


def test_the_content_decides_between_readers_of_one_suffix(own_registry, tmp_path, planted):
    def recognises(path):
        return path.read_bytes()[:4] == b"LAB1"

    register(lambda path: Samples(planted, sfreq=111), ".npy", recognises=recognises)
    np.save(tmp_path / "plain.npy", planted)
    assert cfckit.read(touched(tmp_path / "own.npy")).info["sfreq"] == 111
    assert cfckit.read(tmp_path / "plain.npy", sfreq=200).info["sfreq"] == 200
    assert cfckit.read(tmp_path / "plain.npy", reader="lab").info["sfreq"] == 111


def test_a_new_reader_takes_no_file_from_a_bundled_one(own_registry, tmp_path, planted):
    cfckit.register(cfckit.Reader("a_first", (".set",), lambda path: Samples(planted, sfreq=1)))
    raw = mne.io.RawArray(planted * 1e-5, mne.create_info(3, 200, "eeg"), verbose="error")
    raw.export(tmp_path / "a.set", verbose="error")
    assert cfckit.read(tmp_path / "a.set").info["sfreq"] == 200


@pytest.mark.parametrize("width", [2, 4])
def test_neuroscan_without_a_length_in_its_header_never_reaches_ants_library(
    tmp_path, monkeypatch, width
):
    monkeypatch.setitem(sys.modules, "antio", None)
    values = np.random.default_rng(0).integers(-900, 900, (1000, 2))
    head = bytearray(900 + 2 * 75)
    head[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", head, 370, 2, 500)
    struct.pack_into("<i", head, 886, len(head) + values.size * width)
    for number, name in enumerate((b"C3", b"C4")):
        head[900 + 75 * number : 902 + 75 * number] = name
        struct.pack_into("<ff", head, 919 + 75 * number, number, 1)
        struct.pack_into("<f8xf", head, 959 + 75 * number, 204.8, 1)  # 1 µV for each step
    events = struct.pack("<Bii", 2, 0, 0)
    (tmp_path / "a.cnt").write_bytes(head + values.astype(f"<i{width}").tobytes() + events)
    np.testing.assert_allclose(cfckit.read(tmp_path / "a.cnt").get_data(), 1e-6 * values.T, 1e-6)


def test_a_missing_library_gives_the_command(tmp_path, monkeypatch, shell):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    status, output, _ = shell("inspect", tmp_path / "a.cnt")
    assert status == 2
    assert 'pip install ".[formats]"' in output


@pytest.mark.parametrize("name", ["a.xyz", "a.dat", "a.raw", "a"])
def test_an_unknown_format_is_not_called_damaged(tmp_path, name):
    with pytest.raises(cfckit.InputError, match="unknown format") as error:
        cfckit.read(touched(tmp_path / name))
    assert "whole" not in str(error.value)


def test_upper_case_suffixes_need_no_links(tmp_path, planted, monkeypatch):
    def refused(*_, **__):
        raise OSError("A required privilege is not held by the client")

    raw = mne.io.RawArray(planted * 1e-5, mne.create_info(3, 200, "eeg"), verbose="error")
    raw.export(tmp_path / "a.vhdr", verbose="error")
    monkeypatch.setattr("os.symlink", refused)
    monkeypatch.setattr("os.link", refused)
    found = cfckit.read((tmp_path / "a.vhdr").rename(tmp_path / "a.VHDR"))
    np.testing.assert_allclose(found.get_data(), raw.get_data(), atol=1e-11)


class Wideband:
    """A rhythm, a tone that would alias onto it, a step at 7 s and a trigger of three samples."""

    shape = (9, 30_000 * 20)

    def __getitem__(self, index):
        samples = np.arange(*index[1].indices(self.shape[1]))
        t = samples / 30_000
        signal = np.sin(2 * np.pi * 80 * t) + np.sin(2 * np.pi * 1330 * t) + 50 * (t >= 7)
        return np.vstack([np.tile(signal, (8, 1)), 5 * (np.abs(samples - 300_007) <= 1)])


def test_a_wide_band_is_brought_down_in_pieces(own_registry, tmp_path, monkeypatch):
    names = [*(f"CH{n}" for n in range(8)), "TTL"]
    samples = Samples(Wideband(), sfreq=30_000, names=names, units="uV", breaks=[210_000])
    register(lambda path: samples, wideband=True)
    path = touched(tmp_path / "a.lab")
    assert cfckit.read(path, max_sfreq=4000).info["sfreq"] == 3750
    monkeypatch.setattr("cfckit.io._loading._PIECE", 100_000)
    tracemalloc.start()
    with pytest.warns(cfckit.AnalysisWarning, match="from 30000 to 1250 Hz"):
        raw = cfckit.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(Wideband.shape) / 4
    error = 1e6 * raw.get_data()[0] - np.sin(2 * np.pi * 80 * raw.times) - 50 * (raw.times >= 7)
    is_near_an_edge = np.min(np.abs(raw.times - [[0], [7], [20]]), axis=0) < 0.02
    assert np.abs(error[~is_near_an_edge]).max() < 0.01
    assert np.abs(error).max() < 2  # the step of 50 does not ring across the break
    assert mne.find_events(raw, verbose="error").tolist() == [[12_500, 0, 5]]


def test_what_would_not_fit_is_refused_before_it_is_read(own_registry, tmp_path):
    huge = type("Huge", (), {"shape": (1000, 10**9)})()
    register(lambda path: Samples(huge, sfreq=1000))
    with pytest.raises(cfckit.InputError, match=r"would take .* max_sfreq"):
        cfckit.read(touched(tmp_path / "a.lab"))


@pytest.mark.parametrize(
    ("read", "broken"),
    [
        (lambda path: Samples(np.fromfile(path, "<i2")[None], sfreq=100), "in volts"),
        (lambda path: Samples(np.fromfile(path, "<i2")[None], sfreq=100, units="uV"), "cut short"),
        (lambda path: np.fromfile(path, "<i2"), "in volts"),
    ],
)
def test_the_check_finds_a_faulty_reader(own_registry, read, broken):
    def example(folder):
        np.random.default_rng(0).integers(-99, 99, 999).astype("<i2").tofile(folder / "a.lab")
        return folder / "a.lab"

    register(read, example=example)
    assert any(broken in promise and fault for promise, fault in testing.failures("lab").items())
