"""Public recordings of EEG and MEG systems: against MNE, in a folder, and cut short."""

import functools
import shutil

import mne
import numpy as np
import pytest

import cfckit
from cfckit.io._channels import brain_channels

pytestmark = pytest.mark.filterwarnings("ignore::cfckit.AnalysisWarning")
PERSYST = "persyst/sub-pt1_ses-02_task-monitor_acq-ecog_run-01_clip2"
CURRY = "curry/test_bdf_stim_channel Curry 7"
io = mne.io
# The file to give, its rate, its brain channels, MNE's reader, and the file of its samples.
FILES = [
    ("ant/test-user-annotation.cnt", 500, 64, io.read_raw_ant, None),
    (
        "cnt/scan41_short.cnt",
        400,
        124,
        functools.partial(io.read_raw_cnt, data_format="int16"),
        None,
    ),
    (f"{CURRY}.dat", 500, 3, io.read_raw_curry, None),
    ("egi/test_egi.raw", 250, 256, io.read_raw_egi, None),
    ("egi/test_egi_pns.mff", 250, 257, io.read_raw_egi, "egi/test_egi_pns.mff/signal1.bin"),
    ("nicolet/test_nicolet_raw.data", 256, 23, lambda path: io.read_raw_nicolet(path, "eeg"), None),
    (f"{PERSYST}.lay", 200, 23, io.read_raw_persyst, f"{PERSYST}.dat"),
    ("kit/MQKIT_125_2sec.con", 1000, 125, io.read_raw_kit, None),
    ("ctf/somMDYO-18av.ds", 1250, 151, io.read_raw_ctf, "ctf/somMDYO-18av.ds/somMDYO-18av.meg4"),
]
NAMES = [row[0].partition("/")[0] + row[0][-4:] for row in FILES]


def copied(real_data, file, folder):
    source = real_data / "formats" / file
    for part in source.parent.glob(f"{source.stem}.*"):
        if part.is_dir():
            shutil.copytree(part, folder / part.name, copy_function=shutil.copyfile)
        else:
            shutil.copyfile(part, folder / part.name)
    return folder / source.name


@pytest.mark.parametrize(("file", "sfreq", "count", "theirs", "_"), FILES, ids=NAMES)
def test_samples_agree_with_mnes_alone_and_in_a_folder(
    real_data, tmp_path, file, sfreq, count, theirs, _
):
    path = copied(real_data, file, tmp_path)
    assert cfckit.read_cohort(tmp_path)["file"].tolist() == [str(path)]
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], len(brain_channels(raw.info, with_bads=True))) == (sfreq, count)
    with mne.use_log_level("error"):
        np.testing.assert_array_equal(raw.get_data(), theirs(path).get_data())


@pytest.mark.parametrize(("file", "samples"), [(row[0], row[-1]) for row in FILES], ids=NAMES)
def test_a_copy_that_is_cut_short_is_refused(real_data, tmp_path, file, samples):
    path = copied(real_data, file, tmp_path)
    part = tmp_path / (samples or file).partition("/")[2]
    content = part.read_bytes()
    for share in (0.01, 0.3):
        part.write_bytes(content[: int(len(content) * share) | 1])
        with pytest.raises(cfckit.InputError, match=r"cut short|Cannot read"):
            cfckit.read(path)


def test_any_part_stands_for_the_recording(real_data):
    for part, sfreq in ((f"{PERSYST}.dat", 200), (f"{CURRY}.rs3", 500), ("nicolet", 256)):
        assert cfckit.read(real_data / "formats" / part).info["sfreq"] == sfreq


def test_ctfs_trials_have_edges_and_its_own_names_still_pick(real_data):
    raw = cfckit.read(real_data / "formats/ctf/somMDYO-18av.ds")
    assert (raw.annotations.onset - raw.first_time).tolist() == pytest.approx([313 / 1250])
    found = cfckit.coupling(raw, picks=["MLC11-606"], band_pairs=[((40, 60), (120, 200))])
    assert found["channel"].values.tolist() == ["MLC11"]


def test_two_structures_and_rows_that_may_be_trials_get_a_question(real_data):
    path = real_data / "formats/fieldtrip/cell/raw_v7.mat"
    with pytest.raises(cfckit.InputError, match=r"data\{1\}, data\{2\}"):
        cfckit.read(path)
    assert cfckit.read(path, variable="data{2}").info["sfreq"] == 400
    path = real_data / "formats/trials/EEG-1.mat"
    with pytest.warns(cfckit.AnalysisWarning, match="channels or trials"):
        cfckit.read(path)
    assert cfckit.read(path, channel_names=["Cz"]).get_data().shape == (10, 1, 1000)


def test_active_shielding_gets_a_warning(real_data):
    with pytest.warns(cfckit.AnalysisWarning, match="MaxFilter has not processed"):
        cfckit.read(real_data / "formats/neuromag/test_move_anon_erm_raw.fif")
