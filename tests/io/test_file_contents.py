"""What a file says about its samples is honoured."""

import edfio
import mne
import numpy as np
import pytest
import scipy.io

import cfckit
from cfckit.io._inputs import as_signals

NOISE = np.random.default_rng(0).standard_normal((6, 6000))


def raw_of(names, rate=200):
    info = mne.create_info(names.split(), rate, "eeg")
    return mne.io.RawArray(1e-5 * NOISE[: info["nchan"]], info, verbose="error")


def test_pending_projectors_are_applied_also_over_a_mastoid(tmp_path):
    raw = raw_of("FZ CZ T3 M1").set_eeg_reference(projection=True, verbose="error")
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    found = cfckit.read(tmp_path / "a_raw.fif")
    assert found.get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    assert found.info["projs"][0]["data"]["col_names"] == ["Fz", "Cz", "T7", "M1"]
    np.testing.assert_allclose(found.get_data(), 1e-5 * (NOISE[:4] - NOISE[:4].mean(0)), atol=1e-11)
    with pytest.warns(cfckit.AnalysisWarning, match="projectors that were never applied"):
        as_signals(raw)


def write_edf(path, rates, **options):
    signals = [
        edfio.EdfSignal(np.resize(NOISE[n], 30 * rate), rate, label=name, physical_dimension="uV")
        for n, (name, rate) in enumerate(rates.items())
    ]
    edfio.Edf(signals, **options).write(path)
    return path


def test_each_edf_channel_keeps_to_its_own_rate(tmp_path):
    rates = {"C3": 200, "ECG": 500, "C4": 200, "O1": 100, "Body": 1}
    with pytest.warns(cfckit.AnalysisWarning, match=r"Left out .*: Body \(sampled at under"):
        raw = cfckit.read(write_edf(tmp_path / "a.edf", rates))
    assert (raw.info["sfreq"], raw.ch_names) == (200, list(rates))
    np.testing.assert_allclose(1e6 * raw.get_data(["C3", "C4"]), NOISE[[0, 2]], atol=2e-4)
    np.testing.assert_allclose(1e6 * raw.get_data(["O1"])[0, ::2], NOISE[3, :3000], atol=0.01)
    options = {"band_pairs": [((4, 8), (55, 85))]}
    assert cfckit.coupling(raw, picks=["C3", "C4"], **options)["value"].notnull().all()
    for later in (raw, cfckit.preprocess.resample(raw, sfreq=180)):
        with pytest.raises(cfckit.InputError, match=r"channel O1 .* is sampled at 100 Hz"):
            cfckit.coupling(later, **options)
    assert cfckit.comodulogram(raw, picks="O1")["amplitude"].max() < 40


def test_a_mark_on_one_edf_channel_stays_there_at_any_rate(tmp_path):
    notes = [edfio.EdfAnnotation(3, 2, f"BAD_x@@{name}") for name in ("ECG", "C4")]
    path = write_edf(tmp_path / "a.edf", {"C3": 200, "ECG": 100, "C4": 200}, annotations=notes)
    marks = cfckit.read(path).annotations
    assert (set(marks.description), sorted(sum(marks.ch_names, ()))) == ({"BAD_x"}, ["C4", "ECG"])


def test_edfs_units_in_any_spelling_and_its_gaps_under_any_suffix(tmp_path):
    units = {"uV": 1e-6, "UV": 1e-6, "mv": 1e-3, "nV": 1e-9}
    signals = [
        edfio.EdfSignal(NOISE[0], 200, label=f"C{n}", physical_dimension=u)
        for n, u in enumerate(units, 1)
    ]
    content = edfio.Edf(signals, annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "a.EDF").write_bytes(content.replace(b"+29\x14\x14", b"+40\x14\x14"))
    found = as_signals(tmp_path / "a.EDF")
    assert found.bounds.tolist() == [0, 5800, 6000]
    np.testing.assert_allclose(found.data / np.c_[list(units.values())], NOISE[[0] * 4], atol=2e-4)


def test_a_projector_that_mixes_in_the_heart_gets_a_warning(tmp_path):
    raw = raw_of("Fz Cz EKG").set_eeg_reference(projection=True, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    with pytest.warns(cfckit.AnalysisWarning, match="take EKG for EEG"):
        cfckit.read(tmp_path / "a_raw.fif")


@pytest.mark.parametrize(("kind", "cut"), [("boundary", 1000), ("boundary", 1001), (-99.0, 1000)])
def test_eeglabs_boundary_lies_between_two_samples(tmp_path, kind, cut):
    event = np.array([(kind, cut + 0.5)], [("type", object), ("latency", object)])
    places = np.array([("C3",), ("C4",)], [("labels", object)])
    fields = {"data": NOISE[:2], "srate": 250.0, "nbchan": 2.0, "pnts": 6000.0, "trials": 1.0}
    scipy.io.savemat(tmp_path / "a.set", {"EEG": fields | {"event": event, "chanlocs": places}})
    assert as_signals(tmp_path / "a.set").bounds.tolist() == [0, cut, 6000]
    if kind == "boundary":
        theirs = mne.io.read_raw_eeglab(tmp_path / "a.set", verbose="error")
        assert as_signals(theirs).bounds.tolist() == [0, cut, 6000]


def test_a_split_fif_file_is_one_recording_and_a_numbered_one_is_not(tmp_path):
    long = mne.io.RawArray(np.tile(NOISE, 20), mne.create_info(6, 500, "eeg"), verbose="error")
    long.save(tmp_path / "ann_tsss.fif", split_size="2MB", verbose="error")
    for name in ("bob_raw.fif", "bob_raw-1.fif"):
        raw_of("Cz").save(tmp_path / name, verbose="error")
    assert len(list(tmp_path.iterdir())) > 4
    table = cfckit.read_cohort(tmp_path)
    assert sorted(table["participant_id"]) == ["ann_tsss", "bob", "bob_raw-1"]
    assert cfckit.read(tmp_path / "ann_tsss-1.fif").n_times == long.n_times


def test_bad_spans_come_from_the_file_and_from_bids_together(tmp_path):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    notes = [edfio.EdfAnnotation(*note) for note in [(5, 2, "BAD_move"), (9, None, "boundary")]]
    path = write_edf(folder / "sub-01_task-a_eeg.edf", {"C3": 100, "X": 100}, annotations=notes)
    rows = ["onset\tduration\ttrial_type\tvalue", "1\tn/a\ttone\t1", "2\t0\ttone\t2"]
    rows += ["5\t2\tBAD_move\tn/a", "20\t3\tBAD_blink\tn/a"]
    (folder / "sub-01_task-a_events.tsv").write_text("\n".join(rows))
    (folder / "sub-01_task-a_channels.tsv").write_text("name\ttype\nC3\tEEG\nX\tVEOG\n")
    (folder / "sub-01_task-b_channels.tsv").write_text("name\ttype\nC3\tECG\n")
    raw = cfckit.read(path)
    assert raw.get_channel_types() == ["eeg", "eog"]
    texts = ["tone/1", "tone/2", "BAD_move", "boundary", "BAD_blink"]
    assert raw.annotations.description.tolist() == texts
    assert as_signals(raw).spans.tolist() == [[0, 500], [700, 900], [900, 2000], [2300, 3000]]


def test_a_4d_folder_takes_its_sidecars(real_data, tmp_path):
    (folder := tmp_path / "sub-01/meg/sub-01_task-a_meg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    for part in (real_data / "formats/bti/4Dsim").iterdir():
        (folder / part.name).write_bytes(part.read_bytes())
    sidecar = folder.with_name("sub-01_task-a_channels.tsv")
    sidecar.write_text("name\ttype\tstatus\nMEG 002\tMEGMAG\tbad\n")
    assert cfckit.read(cfckit.read_cohort(tmp_path)["file"][0]).info["bads"] == ["MEG 002"]


def test_a_forward_model_under_the_files_own_names(tmp_path):
    raw = raw_of("FP1 T3 T4 CZ PZ O2")
    with mne.use_log_level("error"):
        raw.set_montage("colin27_1020", match_case=False)
        raw.save(tmp_path / "a_raw.fif", fmt="double")
        points = {"rr": np.array([[-0.05, 0, 0.04]]), "nn": np.array([[1.0, 0, 0]])}
        sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
        sources = mne.setup_volume_source_space(pos=points)
        model = {
            "forward": mne.make_forward_solution(raw.info, None, sources, sphere),
            "noise_cov": mne.make_ad_hoc_cov(raw.info),
        }
    mended = cfckit.read(tmp_path / "a_raw.fif")
    assert mended.ch_names[:3] == ["Fp1", "T7", "T8"]
    expected = cfckit.preprocess.minimum_norm(raw, **model).get_data()
    np.testing.assert_allclose(cfckit.preprocess.minimum_norm(mended, **model).get_data(), expected)
    assert expected.std() > 0
    with pytest.warns(cfckit.AnalysisWarning, match="forward model lacks Oz"):
        cfckit.preprocess.minimum_norm(mended.rename_channels({"O2": "Oz"}), **model)
