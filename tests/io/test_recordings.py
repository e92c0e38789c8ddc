import h5netcdf
import mne
import numpy as np
import pytest
import scipy.io
import xarray as xr

import cfckit
from cfckit.io._regions import sensor_layout
from cfckit.simulate import CHANNELS


def test_real_names_and_types_are_mended(real_data):
    raw = cfckit.read(real_data / "eegmat" / "Subject00_2.edf")
    assert raw.get_channel_types()[-2:] == ["misc", "ecg"]
    assert sorted(raw.pick("eeg").ch_names) == sorted(CHANNELS)
    assert cfckit.read(real_data / "eegmmidb" / "S001R01.edf").ch_names[:2] == ["FC5", "FC3"]
    lfp = cfckit.read(real_data / "lfp" / "LFP_HG_HFO.mat", sfreq=1000)
    assert (sorted(lfp.ch_names), lfp.n_times) == (["lfpHFO", "lfpHG"], 300_000)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("name", ["x.mat", "x.npy", "X.MAT"])
def test_bare_matrices_read_in_either_orientation(tmp_path, planted, name, transposed):
    matrix = planted.T if transposed else planted
    with (tmp_path / name).open("wb") as file:
        np.save(file, matrix) if name.endswith("npy") else scipy.io.savemat(file, {"eeg": matrix})
    raw = cfckit.read(tmp_path / name, sfreq=200, channel_names=["EEG FP1-Ref", "t5", "EKG"])
    np.testing.assert_array_equal(raw.get_data(), planted)
    assert (raw.ch_names, raw.get_channel_types()) == (["Fp1", "P7", "EKG"], ["eeg", "eeg", "ecg"])
    with pytest.raises(cfckit.InputError, match="-p sfreq="):
        cfckit.read(tmp_path / name)


def test_a_stated_rate_is_used_and_never_overridden(tmp_path, planted):
    scipy.io.savemat(tmp_path / "x.mat", {"data": planted, "Fs": 200})
    assert cfckit.read(tmp_path / "x.mat").info["sfreq"] == 200
    with pytest.raises(cfckit.InputError, match="sampled at 200 Hz, but sfreq=128"):
        cfckit.read(tmp_path / "x.mat", sfreq=128)


@pytest.mark.parametrize("content", [b"", b"not a recording" * 40])
@pytest.mark.parametrize("name", ["x.edf", "x.fif", "x.mat", "x.npy", "x.vhdr", "x.xyz"])
def test_a_damaged_file_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(cfckit.InputError, match=name):
        cfckit.read(tmp_path / name, sfreq=100)


def test_regions_from_names_positions_and_a_table(tmp_path):
    named = sensor_layout(None, ["F7", "P7", "P4", "C4", "Oz", "O1", "X1"])
    assert list(named["region"]) == [
        *("left frontal", "left temporal", "right parietal", "right central"),
        *("midline", "left occipital", "unassigned"),
    ]
    info = mne.create_info(["a", "b"], 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(
            {"a": [-0.03, 0.08, 0.08], "b": [0.08, 0, 0.04]}, coord_frame="head"
        )
    )
    assert list(sensor_layout(info, ["a", "b"])["region"]) == ["left frontal", "right temporal"]
    (tmp_path / "r.csv").write_text("Channel;Region\nB;deep\na;shallow\n")
    assert list(sensor_layout(info, ["a", "b"], tmp_path / "r.csv")["region"]) == [
        "shallow",
        "deep",
    ]


def test_results_come_back_whole(tmp_path, planted):
    for result in (
        cfckit.dominant_modes(planted, sfreq=200, n_surrogates=3000),
        cfckit.coupling(planted, sfreq=200, pairs=[(0, 1)], surrogate="cut_swap", n_surrogates=9),
    ):
        cfckit.save(result, tmp_path / "x.nc")
        xr.testing.assert_identical(cfckit.load(tmp_path / "x.nc"), result)
    with h5netcdf.File(tmp_path / "x.nc", "a") as file:
        assert file.attrs["cfckit_format"] == 1
        file.attrs["cfckit_format"] = 99
    with pytest.raises(cfckit.InputError, match="Upgrade cfckit"):
        cfckit.load(tmp_path / "x.nc")
    with pytest.raises(cfckit.InputError, match="Cannot write"):
        cfckit.save(result, tmp_path / "absent" / "x.nc")
