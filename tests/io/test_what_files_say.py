"""What a file says of one channel, of one trial, and of its pauses. All values are planted."""

import json
import struct

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

import cfckit
from cfckit.cohort._loading import Source
from cfckit.io._annotations import unbroken_spans
from cfckit.io._channels import brain_channels
from cfckit.io._inputs import as_signals
from cfckit.io._notes import pauses_of
from cfckit.preprocess import make_epochs
from cfckit.study import Parameters

NOISE = 20 * cfckit.simulate.pink_noise((3, 12_000), sfreq=200)


def edf(path, signals, *, starts=range(60), notes=""):
    """`signals` are rows of label, unit and filters, at 200 Hz."""
    labels, units, filters = zip(*signals, ("EDF Annotations", "", ""), strict=True)
    count = len(labels)
    fields = [(["0"], 168), (["15.01.1622.30.00"], 16), ([256 * (count + 1)], 8), (["EDF+D"], 44)]
    fields += [([len(starts), 1], 8), ([count], 4), (labels, 16), ([""] * count, 80), (units, 8)]
    fields += [([limit] * count, 8) for limit in (-327.68, 327.67, -32768, 32767)]
    fields += [(filters, 80), ([200] * count, 8), ([""] * count, 32)]
    content = b"".join(str(v).encode().ljust(width) for values, width in fields for v in values)
    for record, start in enumerate(starts):
        samples = NOISE[: count - 1, 200 * record :][:, :200]
        content += np.round(100 * samples).astype("<i2").tobytes()
        content += f"+{start}\x14\x14\0{'' if record else notes}".encode().ljust(400, b"\0")
    path.write_bytes(content)
    return path


SLEEP = [("C3", "uV", "HP:0.3Hz LP:70Hz"), ("Chin", "uV", "HP:10Hz LP:100Hz")]


def test_filters_belong_to_their_channel(tmp_path):
    raw = cfckit.read(edf(tmp_path / "a.edf", [*SLEEP, ("Flow", "uV", "HP:DC LP:15Hz")]))
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.3, 70)
    passbands = [as_signals(raw, picks=picks).passband for picks in (None, "Chin", "Flow")]
    assert passbands == [(0.3, 70), (10, 100), (0, 15)]
    filtered = cfckit.preprocess.band_pass(raw, low=1, high=40)
    assert as_signals(filtered).passband == (1, 40)


def test_the_filters_of_gdf(tmp_path):
    """Version 1 has EDF's fields, with binary numbers."""
    labels, units, filters = zip(*SLEEP, strict=True)

    def texts(cells, width):
        return b"".join(cell.encode().ljust(width) for cell in cells)

    head = texts(["GDF 1.25"], 8) + texts(["X X", "X"], 80) + b"2016011522300000"
    head += struct.pack("<q44xq3I", 768, 60, 1, 1, 2) + texts(labels, 16) + texts(["", ""], 80)
    head += texts(units, 8) + struct.pack(
        "<4d4q", -300, -300, 300, 300, *[-30_000] * 2, *[30_000] * 2
    )
    head += texts(filters, 80) + struct.pack("<4i64x", 200, 200, 3, 3)
    samples = np.round(100 * NOISE[:2]).astype("<i2").reshape(2, 60, 200).swapaxes(0, 1)
    (tmp_path / "a.gdf").write_bytes(head + samples.tobytes() + struct.pack("<B3xI", 1, 0))
    raw = cfckit.read(tmp_path / "a.gdf")
    assert [as_signals(raw, picks=p).passband for p in (None, "Chin")] == [(0.3, 70), (10, 100)]


@pytest.mark.parametrize(
    ("text", "passband"),
    [("HP: 0,5 Hz; LP: 0.07kHz", (0.5, 70)), ("HP:1s", (0.159, 100)), ("HP:70 LP:0.3", (0, 100))],
)
def test_filters_as_they_are_spelt(tmp_path, text, passband):
    info = cfckit.read(edf(tmp_path / "a.edf", [("C3", "uV", text)])).info
    assert_allclose([info["highpass"], info["lowpass"]], passband, atol=1e-3)


def test_a_high_pass_that_the_signal_belies_limits_no_search(tmp_path):
    raw = mne.io.read_raw_edf(edf(tmp_path / "a.edf", SLEEP), preload=True, verbose="error")
    assert raw.info["highpass"] == 10
    search = {"picks": "C3"}
    assert cfckit.comodulogram(raw, **search)["phase"].min() < 2
    assert cfckit.comodulogram(raw.filter(10, None, verbose="error"), **search)["phase"].min() >= 10


@pytest.mark.parametrize("unit", ["µV", "μV", "uv", "microvol", "uV"])
def test_units_belong_to_their_channel(tmp_path, unit):
    raw = cfckit.read(edf(tmp_path / "a.edf", [("C3", unit, ""), ("C4", "mV", "")]))
    assert_allclose(raw.get_data() / [[1e-6], [1e-3]], NOISE[:2], atol=0.01)


def test_a_unit_in_a_comment_and_one_that_only_another_channel_states(tmp_path):
    table = pd.DataFrame(NOISE.T, columns=["C3", "C4", "EMG (mV)"]).to_csv(index=False)
    scales = [[1e-6], [1e-6], [1e-3]]
    (path := tmp_path / "a.csv").write_text(f"# Sensor_Data_Units =,uV\n{table}")
    assert_allclose(cfckit.read(path, sfreq=200).get_data(), NOISE * scales)
    path.write_text(table)
    assert_allclose(cfckit.read(path, sfreq=200, unit="uV").get_data(), NOISE * scales)


def test_edf_s_annotations_in_utf_8(tmp_path):
    raw = cfckit.read(edf(tmp_path / "a.edf", SLEEP, notes="+5\x14Réveil, éveillé\x14\0"))
    assert list(raw.annotations.description) == ["Réveil, éveillé"]


def test_edf_with_a_pause_keeps_its_length_and_each_span_s_channel(tmp_path):
    notes = "+55\x152\x14BAD_pöp@@C3\x14\0"
    raw = cfckit.read(
        edf(tmp_path / "a.edf", SLEEP, starts=[*range(30), *range(50, 80)], notes=notes)
    )
    assert_allclose(pauses_of(raw), [[30], [20]])
    note = raw.annotations[1]
    assert (note["onset"], note["description"], note["ch_names"]) == (35, "BAD_pöp", ("C3",))


@pytest.mark.parametrize(
    ("settings", "onset"),
    [({"count_pauses": True}, 35), ({"count_pauses": False, "annotation_offset": -5}, 50)],
)
def test_a_study_places_annotations_as_it_is_told(tmp_path, settings, onset):
    path = edf(tmp_path / "a.edf", SLEEP, starts=[*range(30), *range(50, 80)])
    (marks := tmp_path / "a.csv").write_text("onset,duration,label\n55,2,go\n")
    recording = loaded(path, annotations=str(marks), **settings)
    assert_allclose(recording.labelled["go"], [[onset, onset + 2]])


def brainvision(folder, settings, content, markers=(), data="s01.eeg"):
    head = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
    head += "NumberOfChannels=2\nSamplingInterval=5000\nMarkerFile=old.vmrk\n"
    (folder / "s01.vhdr").write_text(
        f"{head}{settings}[Channel Infos]\nCh1=C3,,0.5,uV\nCh2=C4,,0.5,uV\n"
    )
    lines = [f"Mk{n}={marker}" for n, marker in enumerate(markers, 1)]
    title = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    (folder / "s01.vmrk").write_text("\n".join(title + lines) + "\n")
    (folder / data).write_bytes(content)
    return folder / "s01.vhdr"


BINARY = (
    "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
)


def test_renamed_brainvision_with_a_pause_and_one_channel_s_bad_span(tmp_path):
    markers = [
        "New Segment,,1,1,0,20160115223000000000",
        "Bad Interval,Userdefined,201,400,2",
        "New Segment,,2001,1,0,20160115223100000000",
    ]
    content = NOISE[:2].T.astype("<f4").tobytes()
    path = brainvision(tmp_path, f"DataFile=old.eeg\n{BINARY}", content, markers)
    raw = cfckit.read(path)
    assert_allclose(raw.get_data(), 0.5e-6 * NOISE[:2], 1e-6)
    assert (raw.annotations.ch_names[0], raw.annotations.onset.tolist()) == (("C4",), [1, 10])
    assert_allclose(pauses_of(raw), [[10], [50]])
    (tmp_path / "old.eeg").write_bytes(content)
    with pytest.raises(cfckit.InputError, match=r"s01\.eeg is there too.*DataFile"):
        cfckit.read(path)


@pytest.mark.parametrize("orientation", ["VECTORIZED", "MULTIPLEXED"])
@pytest.mark.parametrize("decimal", ".,")
def test_analyzer_s_text(tmp_path, orientation, decimal):
    in_rows, values = orientation == "VECTORIZED", NOISE[:2, :500].round(3)
    table = pd.DataFrame(values, ["C 3", "C4"])
    text = (table if in_rows else table.T).to_csv(
        sep="\t", decimal=decimal, header=not in_rows, index=in_rows
    )
    settings = (
        f"DataFile=s01.dat\nDataFormat=ASCII\nDataOrientation={orientation}\nDataPoints=500\n"
    )
    settings += f"[ASCII Infos]\nDecimalSymbol={decimal}\n"
    settings += f"SkipLines={int(not in_rows)}\nSkipColumns={int(in_rows)}\n"
    path = brainvision(tmp_path, settings, text.encode(), data="s01.dat")
    assert_allclose(cfckit.read(path).get_data(), 0.5e-6 * values, 1e-6)
    (tmp_path / "s01.dat").write_text(text[:-40])
    with pytest.raises(cfckit.InputError, match="holds less than its header"):
        cfckit.read(path)


def structure(rows, *names):
    return np.array(rows, [(name, object) for name in names])


def eeglab(path, data, events, **fields):
    dataset = {"nbchan": 2.0, "pnts": float(data.shape[1]), "srate": 200.0, "data": data}
    dataset |= {"chanlocs": structure([("Fz",), ("Cz",)], "labels"), "event": events}
    scipy.io.savemat(
        path, {"EEG": dataset | {"trials": 1.0, "xmin": 0.0} | fields}, appendmat=False
    )
    return path


def test_an_epoch_is_named_by_its_event_at_time_zero(tmp_path):
    """Each epoch also holds the trial before it, and the one after."""
    order, events, epochs = ["face", "face", "house"] * 4, [], []
    for k in range(1, 11):
        kinds = order[k - 1 : k + 2]
        for kind, sample, rt in zip(kinds, (20, 100, 380), (9, k / 10, 9), strict=True):
            events.append((kind, (k - 1) * 400.0 + sample + 1, float(k), rt))
        epochs.append((np.array(kinds, object),))
    path = eeglab(
        tmp_path / "a.set",
        NOISE[:2, :4000].reshape(2, 10, 400).transpose(0, 2, 1),
        structure(events, "type", "latency", "epoch", "rt"),
        **{"trials": 10.0, "xmin": -0.5, "xmax": 1.495, "epoch": structure(epochs, "eventtype")},
    )
    read = cfckit.read(path)
    names = {code: name for name, code in read.event_id.items()}
    assert [names[code] for code in read.events[:, 2]] == order[1:11]
    assert_allclose(read.metadata["rt"], np.arange(1, 11) / 10)
    trials = loaded(path, events=["house"]).epochs.metadata
    assert (list(trials["trial"]), list(trials["rt"])) == ([2, 5, 8], [0.2, 0.5, 0.8])


def test_real_epochs_of_eeglab(real_data):
    """EEGLAB's tutorial has 80 squares, half of them at each position."""
    epochs = cfckit.read(real_data / "formats" / "eeglab" / "eeglab_data_epochs_ica.set")
    assert list(epochs.event_id) == ["square"]
    assert epochs.metadata["position"].value_counts().to_dict() == {1: 40, 2: 40}


def test_continuous_eeglab_keeps_fields_and_the_length_of_a_cut(tmp_path):
    rows = [(11.0, 201.0, 0.0, "left"), ("boundary", 1000.5, 600.0, np.empty(0))]
    raw = cfckit.read(
        eeglab(
            tmp_path / "a.set", NOISE[:2], structure(rows, "type", "latency", "duration", "side")
        )
    )
    assert list(raw.annotations.description) == ["11", "boundary"]
    assert list(make_epochs(raw, events="11", span=(0, 1)).metadata["side"]) == ["left"]
    assert_allclose(pauses_of(raw), [[5], [3]])


def loaded(path, **settings):
    parameters = Parameters(preprocess=[], **settings)
    sensors = pd.DataFrame(index=brain_channels(cfckit.read(path).info))
    return Source("a", "a", path, parameters, sensors, 200.0, np.inf).load()


def cell(items):
    result = np.empty((len(items), 1), object)
    for row, item in enumerate(items):
        result[row, 0] = item
    return result


def fieldtrip(path, trials, labels=("Fz", "Cz", "Pz"), **fields):
    times = [np.arange(trial.shape[1])[None] / 200 - 0.5 for trial in trials]
    data = {"trial": cell(trials), "time": cell(times), "label": cell(labels), "fsample": 200.0}
    scipy.io.savemat(path, {"data": data | fields})
    return cfckit.read(path)


INFO = np.array([[1, 0.41, 11], [2, 0.52, 12], [3, 0.63, 11], [4, 0.74, 12]])


def test_trialinfo(tmp_path):
    epochs = fieldtrip(tmp_path / "a.mat", np.split(NOISE, 4, axis=1), trialinfo=INFO)
    assert epochs.events[:, 2].tolist() == [11, 12, 11, 12]
    assert list(epochs["12"].metadata["trialinfo2"]) == [0.52, 0.74]
    raw = fieldtrip(tmp_path / "a.mat", np.split(NOISE, [2000, 5000, 9000], axis=1), trialinfo=INFO)
    trials = raw.annotations[raw.annotations.description == "12"]
    assert (trials.onset.tolist(), trials.extras[1]["trialinfo2"]) == ([10.5, 45.5], 0.74)


def test_the_unit_of_fieldtrip_s_electrodes_is_not_that_of_the_samples(tmp_path):
    parts = {"hdr": "uV", "elec": "V"}
    fields = {
        k: {"label": cell(["Fz", "Cz", "Pz"]), "chanunit": cell([u] * 3)} for k, u in parts.items()
    }
    assert_allclose(fieldtrip(tmp_path / "a.mat", [NOISE], **fields).get_data(), 1e-6 * NOISE)


@pytest.mark.parametrize("is_typed", [True, False])
def test_the_other_inputs_of_kit_in_fieldtrip(tmp_path, is_typed):
    kinds = {"AG001": "meggrad", "RM158": "refmag", "161": "null", "ETC162": "etc", "EEG163": "eeg"}
    values = NOISE[[0, 1, 2, 0, 1]] * [[1e-14], [1e-14], [1e-3], [1e-3], [1e-6]]
    header = {"hdr": {"label": cell(list(kinds)), "chantype": cell(list(kinds.values()))}}
    raw = fieldtrip(tmp_path / "a.mat", [values], list(kinds), **(header if is_typed else {}))
    assert brain_channels(raw.info) == ["AG001", "EEG163"]


@pytest.fixture
def bids(tmp_path):
    def bids(**sidecars):
        (tmp_path / "dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.9.0"}')
        (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True, exist_ok=True)
        for ending, text in sidecars.items():
            task = "" if ending.startswith(("electrodes", "coord")) else "task-a_"
            (folder / f"sub-01_{task}{ending.replace('_', '.')}").write_text(text)
        return folder / "sub-01_task-a_eeg"

    return bids


def two_channels(stem):
    return edf(stem.with_suffix(".edf"), [("C3", "uV", ""), ("C4", "uV", "")])


def test_the_rows_and_columns_of_events_tsv(bids):
    rows = ["onset\tduration\ttrial_type\tword\trt\tchannel", '5\t1\tword\t"Hello\t0.4\tn/a']
    rows += [
        "10\t1\tword\tthere\t0.5\tn/a",
        '15\t1\tword\tfriend"\tn/a\tn/a',
        "20 9 BAD_pop n/a n/a C3",
    ]
    path = two_channels(bids(events_tsv="\n".join(rows)))
    raw = cfckit.read(path)
    assert list(raw.annotations.ch_names) == [(), (), (), ("C3",)]
    epochs = make_epochs(raw, events="word", span=(0, 6))  # the last meets C3's bad span
    assert list(epochs.metadata["word"]) == ['"Hello', "there", 'friend"']
    recording = loaded(path, events=["word"], event_span=[0, 1])
    trials = recording.trials(recording.onsets["word"], span=[0, 1]).metadata
    assert_allclose(trials[["onset", "trial", "rt"]], [[5, 1, 0.4], [10, 2, 0.5], [15, 3, np.nan]])


def test_a_bad_span_on_an_absent_channel_cuts_no_other(bids):
    table = "onset\tduration\ttrial_type\tchannel\n5\t9\tBAD_pop\tC3\n20\t9\tBAD_pop\tOz\n"
    with pytest.warns(cfckit.AnalysisWarning, match="bad spans on Oz, which the recording lacks"):
        marks = cfckit.read(two_channels(bids(events_tsv=table))).annotations
    assert (marks.onset.tolist(), list(marks.ch_names)) == ([5], [("C3",)])


def test_a_column_that_could_name_events_is_kept_in_bids(bids):
    table = "onset\tduration\tvalue\tevent_type\n5\t1\t7\ttone\n"
    (note,) = cfckit.read(two_channels(bids(events_tsv=table))).annotations
    assert (note["description"], dict(note["extras"])) == ("7", {"value": 7, "event_type": "tone"})


def test_trials_that_meet_a_break_or_an_end_are_left_out():
    raw = mne.io.RawArray(NOISE, mne.create_info(3, 200), first_samp=700, verbose="error")
    labels, extras = ["go", "go", "BAD", "stop", "go", "go"], [{"n": n} for n in range(6)]
    raw.set_annotations(mne.Annotations([0.5, 10, 11, 20, 30, 59], 0.1, labels, extras=extras))
    epochs = make_epochs(raw, events=["go", "stop"], span=(-1, 2))
    assert epochs.metadata.to_dict("list") == {"onset": [20, 30], "n": [3, 4]}
    assert_allclose(epochs["go"].get_data()[0], NOISE[:, 5800:6401])


def test_epochs_that_are_stored_end_to_end(bids):
    stem = bids(eeg_json=json.dumps({"RecordingType": "epoched", "EpochLength": 20}))
    spans = unbroken_spans(cfckit.read(two_channels(stem)))
    assert spans.tolist() == [[0, 4000], [4000, 8000], [8000, 12_000]]


def test_positions_in_an_unknown_frame(bids):
    places = {"E5": (70, 40, 40), "E6": (70, -40, 40)}
    rows = ["name\tx\ty\tz", *("\t".join(map(str, (n, *p))) for n, p in places.items())]

    def first_place(system, chanlocs):
        facts = json.dumps({"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm"})
        stem = bids(electrodes_tsv="\n".join(rows), coordsystem_json=facts)
        path = eeglab(stem.with_suffix(".set"), NOISE[:2], [], chanlocs=chanlocs)
        return cfckit.read(path).info["chs"][0]["loc"][:3]

    own = structure([(n, *p) for n, p in places.items()], "labels", *"XYZ")
    assert_allclose(first_place("Other", own), [-0.04, 0.07, 0.04])
    bare = structure([(name,) for name in places], "labels")
    with pytest.warns(cfckit.AnalysisWarning, match="axes are unknown"):
        assert np.isnan(first_place("Other", bare)).all()
    assert_allclose(first_place("EEGLAB", bare), [-0.04, 0.07, 0.04], atol=1e-3)


@pytest.mark.parametrize(
    ("rate", "size", "wrap"), [(256, 12, 2**16), (250, 33, 256), (250, 1, 256)]
)
def test_brainflow_counts_samples_or_packets(tmp_path, rate, size, wrap):
    packets = np.delete(np.arange(18_000 // size), [100, 101, 102, 300])
    table = np.zeros((size * len(packets), 8))
    table[:, 0] = np.repeat(packets % wrap, size)
    table[:, 1:5] = np.random.default_rng(0).normal(size=(len(table), 4))
    table[:, 6] = 1.7e9 + (np.repeat(packets, size) + 1) * size / rate
    np.savetxt(tmp_path / "a.csv", table, "%.6f", "\t")
    raw = cfckit.read(tmp_path / "a.csv")
    assert raw.info["sfreq"] == rate
    assert_allclose(pauses_of(raw), np.array([[100, 297], [3, 1]]) * size / rate)


def test_a_source_estimate_in_hdf5(tmp_path):
    estimate = mne.SourceEstimate(NOISE, [np.array([1, 2]), np.array([3])], 0, 0.005)
    estimate.save(tmp_path / "a", ftype="h5", verbose="error")
    assert_allclose(cfckit.read(tmp_path / "a-stc.h5").get_data(), NOISE)
