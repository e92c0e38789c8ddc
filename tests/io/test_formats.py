import subprocess
import sys

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import cfckit
from cfckit.io._channels import standard_names
from cfckit.io._inputs import as_signals

NAMES = ["F3", "P4", "O1"]


@pytest.mark.parametrize(
    ("file", "sfreq", "count", "first"),
    [
        ("formats/bdf/test_bdf_stim_channel.bdf", 500, 3, "C3"),
        ("formats/brainvision/test.vhdr", 1000, 26, "Fp1"),
        ("formats/brainvision/test.eeg", 1000, 26, "Fp1"),
        ("formats/bti/4Dsim/c,rfDC", 1017.78, 248, "MEG 001"),
        ("formats/bti/4Dsim", 1017.78, 248, "MEG 001"),
        ("formats/csv/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", 250, 8, "EXG Channel 0"),
        ("formats/csv/muselsl_data_2017-09-13-15.30.01.csv", 256, 4, "TP9"),
        ("formats/ctf/somMDYO-18av.ds", 1250, 151 - 7, "MLC11"),
        ("formats/ctf/test_ctf_comp_raw.fif", 480, 274, "MLC11"),
        ("formats/edf/MB0400FU.EDF", 200, 19, "Fp2"),
        ("formats/edf/duplicate_channel_labels.edf", 250, 3, "EEG F1-Ref-0"),
        ("formats/eeglab/eeglab_data_epochs_ica.set", 128, 30, "Fpz"),
        ("formats/eeglab/test_raw_chanloc.set", 128, 61, "Fp1"),
        ("formats/fieldtrip/ctf/raw_v7.mat", 1200, 271, "MLC11"),
        ("formats/fieldtrip/old_version.mat", 1200, 151, "MLC11"),
        ("formats/ant/test_CA_208.vhdr", 1000, 61, "Fp1"),
        ("formats/csv/brainflow/twoseconds.csv", 250, 16, "EXG Channel 0"),
        ("formats/edf/test_edf_stim_channel.edf", 128, 19, "Fp1"),
        ("formats/fif/test_bin_raw.fif", 1000, 32, "EEG 001"),
        ("formats/kit/MQKIT_125_2sec.con", 1000, 125, "MEG 001"),
        ("formats/neuromag/141027_cropped_90Hz_raw.fif", 90, 306, "MEG0113"),
        ("bids/tiny_bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg.vhdr", 5000, 63, "Fp1"),
        ("lfp/LFP-1.mat", 1000, 1, "LFP"),
    ],
)
def test_public_files(real_data, file, sfreq, count, first):
    signals = as_signals(real_data / file)
    assert signals.sfreq == pytest.approx(sfreq, abs=0.005)
    assert (len(signals.channels), signals.channels[0]) == (count, first)


@pytest.mark.parametrize(
    ("file", "count", "stranger"),
    [("BTI_raw_v7.mat", 145 + 31, "UACurrent"), ("CNT_raw_v73.mat", 125 - 3, "NA1")],
)
def test_a_stranger_in_a_public_cap_is_named(real_data, file, count, stranger):
    with pytest.warns(cfckit.AnalysisWarning, match=f"Left out .*: {stranger} "):
        assert len(as_signals(real_data / "formats/fieldtrip" / file).channels) == count


def test_the_other_public_files(real_data):
    with pytest.raises(cfckit.InputError, match="only annotations, and no signal"):
        cfckit.read(real_data / "formats/edf/SC4001EC-Hypnogram.edf")
    with pytest.warns(cfckit.AnalysisWarning, match="trials of one channel"):
        epochs = cfckit.read(real_data / "lfp/seeg_data_pac.npz")
    assert (epochs.get_data().shape, epochs.tmin) == ((160, 1, 4001), -1000 / 1024)
    muse = cfckit.read(real_data / "formats/csv/muselsl_data_2017-09-13-15.30.01.csv")
    assert muse.get_data()[0, 0] == pytest.approx(34.668e-6)
    bids = cfckit.read_cohort(real_data / "bids/tiny_bids").iloc[0]
    assert bids[["participant_id", "session", "condition", "age"]].tolist() == [
        "sub-01",
        "eeg",
        "rest",
        29,
    ]
    assert cfckit.read(bids["file"]).info["bads"] == ["PO10"]
    table = cfckit.read_cohort(real_data / "eegmat/subject-info.csv", files="*_2.edf")
    assert (len(table), table["count_quality"].sum()) == (36, 26)
    for name in ("ds000247", "ds004504"):
        with pytest.raises(cfckit.InputError, match=r"No recording .* is named after sub-0"):
            cfckit.read_cohort(real_data / "bids/participants" / name)


def write(path, data):
    raw = mne.io.RawArray(data * 1e-5, mne.create_info(NAMES, 200, "eeg"), verbose="error")
    lower = path.with_suffix(path.suffix.lower())
    if lower.suffix == ".fif":
        raw.save(lower, verbose="error")
    elif lower.suffix == ".csv":
        pd.DataFrame(data.T, columns=NAMES).assign(time=raw.times).to_csv(lower, index=False)
    elif lower.suffix == ".mat":
        matrix = data.T if "tall" in path.name else data
        scipy.io.savemat(
            lower, {"eeg": {"data": matrix, "srate": 200, "labels": np.array(NAMES, object)}}
        )
    elif lower.suffix == ".npz":
        np.savez(lower, x=data, fs=200, ch_names=NAMES)
    else:
        raw.export(lower, verbose="error")
    return lower.rename(path)


FILES = ["a.fif", "a.edf", "a.vhdr", "a.set", "wide.mat", "tall.mat", "a.csv", "a.npz"]


@pytest.mark.parametrize(
    "name", [*FILES, *(name.replace(name[-3:], name[-3:].upper()) for name in FILES)]
)
def test_every_format_gives_the_same_coupling(tmp_path, planted, name):
    options = {"band_pairs": [("theta", "gamma")], "pairs": "all", "window": 5}
    expected = cfckit.coupling(planted, sfreq=200, channel_names=NAMES, **options)["value"]
    found = cfckit.coupling(write(tmp_path / name, planted), **options)["value"]
    assert list(found["source"]) == NAMES
    np.testing.assert_allclose(found, expected, atol=2e-3 if "edf" in name.lower() else 1e-4)


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_named(tmp_path, planted, name, shell):
    path = write(tmp_path / name, planted)
    data = path.with_suffix(".eeg") if name == "a.vhdr" else path
    content = data.read_bytes()
    cut = content.index(b",", len(content) // 2) if name == "a.csv" else len(content) // 2 + 1
    data.write_bytes(content[: content.rindex(b"\n", 0, cut) + 8 if name == "a.csv" else cut])
    status, output, _ = shell("inspect", path)
    assert status == 2
    assert name in output.partition("Problem:")[2]


@pytest.mark.parametrize("suffix", [".bdf", ".fif", ".set", ".mat", ".npy", ".csv", ".vhdr"])
def test_a_mislabelled_file_is_named(tmp_path, planted, suffix):
    path = write(tmp_path / "a.edf", planted).rename(tmp_path / f"b{suffix}")
    with pytest.raises(cfckit.InputError, match=path.name):
        cfckit.read(path)


def test_nothing_is_unpickled_and_no_header_is_believed(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(cfckit.InputError, match="pickled"):
        cfckit.read(tmp_path / "a.npy")
    with (tmp_path / "b.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (1000, 10**9)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(cfckit.InputError, match=r"header of b\.npy claims"):
        cfckit.read(tmp_path / "b.npy")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on memory.")
def test_terabytes_are_refused_under_a_cap_on_memory():
    script = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
import numpy, cfckit
data = numpy.random.default_rng(0).random((300, 20_000))
cfckit.coupling(data, sfreq=200, pairs="all", window=2, step=0.005, surrogate="cut_swap")
"""
    limits = {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": ":".join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=limits
    )
    assert "InputError: A result of 19,601 windows and 90,000 channel pairs" in done.stderr


def test_an_ambiguous_array_names_the_parameter(tmp_path, planted):
    trials = planted.reshape(3, 10, 800)
    scipy.io.savemat(tmp_path / "a.mat", {"rest": trials, "task": 2 * trials, "fs": 200})
    with pytest.raises(cfckit.InputError, match="-p variable=rest"):
        cfckit.read(tmp_path / "a.mat")
    with pytest.raises(cfckit.InputError, match="channel_names"):
        cfckit.read(tmp_path / "a.mat", variable="task")
    epochs = cfckit.read(tmp_path / "a.mat", variable="task", channel_names=NAMES, unit="µV")
    np.testing.assert_allclose(epochs.get_data(), 2e-6 * trials.swapaxes(0, 1))


def test_fieldtrip_trials_of_any_length(tmp_path, planted):
    for cuts, bounds in (([4000], [0, 4000, 8000]), ([1000], [0, 1000, 8000])):
        trials = np.empty(2, object)
        trials[:] = [None, None]
        trials[0], trials[1] = np.split(planted, cuts, axis=1)
        data = {"label": np.array(NAMES, object), "trial": trials, "fsample": 200}
        scipy.io.savemat(tmp_path / "a.mat", {"data": data})
        signals = as_signals(tmp_path / "a.mat")
        assert (signals.bounds.tolist(), signals.epoched) == (bounds, cuts == [4000])
        np.testing.assert_array_equal(signals.data, planted)


def test_no_window_crosses_a_gap(tmp_path, planted):
    times = np.arange(8000) / 200 + 30 * (np.arange(8000) >= 3000)
    pd.DataFrame({"Timestamp": times, "Cz": planted[0]}).to_csv(tmp_path / "a.csv", index=False)
    edf = edfio.Edf([edfio.EdfSignal(planted[0], 200, label="Cz")], annotations=[]).to_bytes()
    for second in range(39, 14, -1):
        edf = edf.replace(f"+{second}\x14\x14".encode(), f"+{second + 30}\x14\x14".encode())
    (tmp_path / "a.edf").write_bytes(edf.replace(b"EDF+C", b"EDF+D"))
    for name in ("a.csv", "a.edf"):
        signals = as_signals(tmp_path / name)
        assert (signals.sfreq, signals.bounds.tolist()) == (200, [0, 3000, 8000])


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    delimiter=st.sampled_from([",", ", ", ";", "\t", " "]),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    preamble=st.sampled_from(["", "# exported\n", "Recording of 2024\n\n"]),
    clock=st.sampled_from([("time", 1), ("Time(ms)", 1000), ("TIMESTAMPS", 1)]),
    rate=st.sampled_from([128, 250, 1017.25]),
)
def test_text_reads_the_same_however_it_was_saved(
    tmp_path_factory, delimiter, comma, encoding, newline, preamble, clock, rate
):
    data = np.random.default_rng(0).standard_normal((200, 3)).round(4)
    rows = [[repr(i * clock[1] / rate), *map(str, row), "7"] for i, row in enumerate(data)]
    if comma and "," not in delimiter:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    lines = [delimiter.join(row) for row in [[clock[0], "f3", "P4", "O1", "AccX"], *rows]]
    path = tmp_path_factory.mktemp("text") / "a.txt"
    path.write_bytes((preamble + newline.join(lines)).encode(encoding))
    signals = as_signals(path)
    assert (signals.sfreq, signals.channels) == (rate, NAMES)
    np.testing.assert_allclose(signals.data, data.T)


def test_an_emotiv_export(tmp_path, planted):
    columns = ["EEG.Counter", "EEG.AF3", "EEG.T7", "CQ.AF3", "MOT.AccX", "POW.AF3.Theta"]
    table = pd.DataFrame(np.tile(planted[:, :300].T, 2), columns=columns)
    (tmp_path / "a.csv").write_text(
        "title:a, sampling rate:eeg_128;mot_32\n" + table.to_csv(index=False)
    )
    signals = as_signals(tmp_path / "a.csv")
    assert (signals.sfreq, signals.channels) == (128, ["AF3", "T7"])
    np.testing.assert_allclose(signals.data, 1e-6 * planted[1:, :300])


@pytest.mark.parametrize(
    ("names", "standard", "types"),
    [
        ("EEG FP1-LE|Fp 2|t5..|EEG_Cz|01", "Fp1 Fp2 P7 Cz O1", "eeg " * 5),
        ("F3-Cz|F4-Cz|O1-Cz", "F3 F4 O1", "eeg " * 3),
        ("Fp1-F7|F7-T3|Cz", "- - Cz", "eeg " * 3),
        ("A1|A2|A3|A4|C3|EXG1", "- - - - - -", "eeg " * 5 + "misc"),
        (
            "A1|M2|VEOG|EKG1|Chin EMG|CQ_F3|GYROX|Cz",
            "A1 M2 - - - - - Cz",
            "misc misc eog ecg emg misc misc eeg",
        ),
        (
            "POL LH1|POL LH2|POL LH3|POL LH4|POL DC01|SEEG R1",
            "- - - - - -",
            "eeg " * 4 + "misc seeg",
        ),
    ],
)
def test_names_and_types(names, standard, types):
    assert [name or "-" for name in standard_names(names.split("|"))] == standard.split()
    assert cfckit.reading.channel_types(names.split("|")) == types.split()


def test_what_is_not_a_sample_or_a_rate_is_not_taken_for_one(tmp_path, planted):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return as_signals(tmp_path / "a.csv", **options)

    table = pd.DataFrame(planted[:, :400].T)
    np.testing.assert_allclose(read(table.to_csv(), sfreq=200).data, planted[:, :400])
    areas = table.set_axis(["M1", "ACC", "CA1"], axis=1).to_csv(index=False)
    assert read(f"# Sampling interval: 2000 us\n{areas}", sfreq=500).channels == [
        "M1",
        "ACC",
        "CA1",
    ]
    assert read(f"# Sampling rate: 1,000 Hz\n{areas}").sfreq == 1000
    assert read("Cz\n1,25\n-2,5\n", sfreq=1).data.tolist() == [[1.25, -2.5]]
    with pytest.raises(cfckit.InputError, match=r"Line 3 .* no valid time"):
        read("time,Cz\n0,1\nn/a,2\n0.008,3\n0.012,1\n")
    with pytest.raises(cfckit.InputError, match=r"Line 2 .* no valid time"):
        read('time,Cz\n"1,000.000",1\n"1,000.004",2\n"1,000.008",3\n')
    with pytest.raises(cfckit.InputError, match=r"Line 3 .* '#DIV/0!' where a number"):
        read("Cz,Fz\n1,2\n#DIV/0!,3\n4,5\n", sfreq=1)
    with pytest.raises(cfckit.InputError, match=r"Line 2 .* '#REF!' where a number"):
        read("Cz,Fz\n#REF!,3\n1,2\n4,5\n", sfreq=1)
    assert read("Cz,Fz\n1,2\n#PAUSE! at 3, 4\n4,5\n", sfreq=1).data.tolist() == [[1, 4], [2, 5]]
    with pytest.warns(cfckit.AnalysisWarning, match="no values for Pz"):
        assert read("Cz,Fz,Pz\n1,2,\n3,4,\n", sfreq=1).channels == ["Cz", "Fz"]
    dropped = (
        table.set_axis(np.arange(400) / 250).rename_axis("time").drop(np.arange(100, 105) / 250)
    )
    signals = read(dropped.set_axis(NAMES, axis=1).to_csv())
    assert (signals.sfreq, signals.bounds.tolist()) == (250, [0, 100, 395])
    own = {"data": planted[0], "ts": np.arange(8000) / 500, "fs": 500}
    scipy.io.savemat(
        tmp_path / "a.mat", {"accel": {"data": planted[:, :999], "fs": 100}, "lfp": own}
    )
    signals = as_signals(tmp_path / "a.mat")
    assert (signals.sfreq, len(signals.channels)) == (500, 1)


@pytest.mark.parametrize("first", [0, 1])
def test_a_first_sample_of_0_or_1_is_no_header(tmp_path, first):
    samples = np.r_[first, np.random.default_rng(0).integers(-99, 99, 500)]
    np.savetxt(tmp_path / "a.txt", samples, "%d")
    raw = cfckit.read(tmp_path / "a.txt", sfreq=100)
    assert raw.ch_names == ["ch1"]
    assert raw.n_times == 501
