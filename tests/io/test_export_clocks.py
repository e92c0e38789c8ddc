"""The pauses, dates and sources of events in XDF, and in what laboratory programs export."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import cfckit
from cfckit.io._notes import pauses_of

VALUES = np.random.default_rng(0).standard_normal((3, 2000)).round(4)


def marks(raw):
    found = [(round(own["onset"], 3), own["description"]) for own in raw.annotations]
    return [mark for mark in found if mark[1] != "EDGE boundary"]


def from_matlab(folder, variables):
    scipy.io.savemat(folder / "a.mat", variables)
    return cfckit.read(folder / "a.mat")


def from_text(folder, lines):
    (folder / "a.txt").write_text("\n".join(lines) + "\n", "utf-8")
    return cfckit.read(folder / "a.txt")


def wave(title, values, start=0.0):
    return {"title": title, "interval": 0.001, "units": "mV", "start": start, "values": values}


def test_spike2s_marker_channels_keep_their_own_labels(tmp_path):
    def markers(title, time, code, **more):
        return {"title": title, "times": [time], "codes": [[code, 0, 0, 0]], **more}

    channels = {"r_Ch1": wave("CA1", VALUES[0], 5.0), "r_Ch2": markers("DigMark", 5.1, 49)}
    assert marks(from_matlab(tmp_path, channels)) == [(0.1, "49")]
    channels |= {
        "r_Ch3": markers("Keyboard", 5.2, 49),
        "r_Ch4": markers("Notes", 5.3, 0, text="drug in"),
        "r_Ch5": {"title": "light", "times": [5.4, 5.5], "level": [1, 0]},
    }
    labels = ["DigMark 49", "Keyboard 49", "drug in", "light", "light fall"]
    assert marks(from_matlab(tmp_path, channels)) == [(n / 10, s) for n, s in enumerate(labels, 1)]


def test_a_channel_that_begins_late_takes_nothing_from_the_others(tmp_path):
    channels = {"r_Ch1": wave("CA1", VALUES[0]), "r_Ch2": wave("PFC", VALUES[1, 500:], 0.5)}
    with pytest.warns(cfckit.AnalysisWarning, match="PFC was not recorded for 0.5 s"):
        raw = from_matlab(tmp_path, channels)
    assert_allclose(1e3 * raw.get_data(), [VALUES[0], np.r_[np.full(500, np.nan), VALUES[1, 500:]]])


def plexon(names):
    fields = {"_ts_step": 0.001, "_ts": [1, 10], "_ind": [1, 501]}
    variables = dict(zip(names, VALUES, strict=False))
    return variables | {name + key: value for name in names for key, value in fields.items()}


def test_plexons_export_has_its_pauses_and_each_electrode_once(tmp_path):
    raw = from_matlab(tmp_path, plexon(["WB01", "SPKC01", "AI01"]))
    assert (raw.ch_names, raw.get_channel_types()) == (["WB01", "AI01"], ["eeg", "misc"])
    assert_allclose(pauses_of(raw), [[0.5], [8.5]])
    assert from_matlab(tmp_path, plexon(["WB01", "WB02", "FP01"])).ch_names == ["WB02", "FP01"]
    with pytest.raises(cfckit.InputError, match=r'only the spike band.*variable="SPKC01"'):
        from_matlab(tmp_path, plexon(["SPKC01"]))


def test_spike2s_text_has_its_pauses(tmp_path):
    lines = ['"INFORMATION"', '"SUMMARY"', '"1"\t"Waveform"\t"CA1"\t"mV"\t500\t500\t1\t0']
    lines += ['"CHANNEL"\t"1"', '"START"\t2.0\t0.002', *map(str, VALUES[0, :500]), '"GAP"']
    lines += ['"START"\t9.0\t0.002', *map(str, VALUES[0, 500:])]
    assert_allclose(pauses_of(from_text(tmp_path, lines)), [[1], [6]])


def test_labchart_for_matlab_dates_its_blocks(tmp_path):
    variables = {
        "data": VALUES[:2].ravel(),
        "datastart": [[1, 1001], [2001, 3001]],
        "dataend": [[1000, 2000], [3000, 4000]],
        "samplerate": np.full((2, 2), 500),
        "titles": np.array(["LFP", "LFP"]),
        "tickrate": [500, 500],
        "com": [[1, 1, 250, 1, 1], [2, 2, 250, 1, 1]],
        "comtext": "spike",
    }
    raw = from_matlab(tmp_path, variables)
    assert (len(raw.ch_names), len(pauses_of(raw).places), raw.info["meas_date"]) == (2, 0, None)
    noon = 730486.5  # of 1 January 2000
    raw = from_matlab(tmp_path, variables | {"blocktimes": [noon, noon + 60 / 86400]})
    assert raw.info["meas_date"] == datetime(2000, 1, 1, 12, tzinfo=UTC)
    assert_allclose(pauses_of(raw), [[2], [58]], atol=1e-4)
    assert marks(raw) == [(0.5, "ch1 spike"), (2.5, "ch2 spike")]


@pytest.mark.parametrize(("step", "unit"), [(0.004, "mV"), (0.002, "V")])
def test_labcharts_older_layout_lends_no_block_the_rate_or_unit_of_another(step, unit, tmp_path):
    def block(number, step, unit):
        fields = {"data": VALUES[0], "ticktimes": step * np.arange(2000), "units": unit}
        return {f"{key}_block{number}": v for key, v in (fields | {"titles": "CA1"}).items()}

    raw = from_matlab(tmp_path, block(1, 0.002, "mV") | block(2, 0.002, "mV"))
    assert_allclose(raw.get_data()[0], 1e-3 * np.tile(VALUES[0], 2))
    with pytest.raises(cfckit.InputError, match="differ in rate, channels or units"):
        from_matlab(tmp_path, block(1, 0.002, "mV") | block(2, step, unit))


def test_labcharts_text_dates_the_blocks_that_it_holds_from_their_start(tmp_path):
    def block(days, first):
        top = ["Interval=\t2 ms", f"ExcelDateTime=\t{days}\tx", "ChannelTitle=\tCA1"]
        rows = [f"{first + n / 500}\t{value}" for n, value in enumerate(VALUES[0])]
        return [*top, rows[0] + "\t#* go", *rows[1:]]

    noon = 36526.5  # of 1 January 2000
    raw = from_text(tmp_path, block(noon, 0) + block(noon + 1 / 24, 0))
    assert raw.info["meas_date"] == datetime(2000, 1, 1, 12, tzinfo=UTC)
    assert_allclose(pauses_of(raw), [[4], [3596]])
    assert marks(raw) == [(0, "go"), (4, "go")]
    raw = from_text(tmp_path, block(noon, 432) + block(noon + 1 / 24, 0))
    assert (raw.info["meas_date"], len(pauses_of(raw).places)) == (None, 0)


def xdf_stream(number, name, rate, samples, offset=0.0, unit=b"uV"):
    """`samples` are times on the recorder's clock with values. Its own is `offset` behind."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    kind, code = ("EEG", "float32") if rate else ("Markers", "string")
    header = f"<info><name>{name}</name><type>{kind}</type><channel_count>1</channel_count>"
    header += f"<nominal_srate>{rate}</nominal_srate><channel_format>{code}</channel_format>"
    channel = b"<desc><channels><channel><unit>%s</unit></channel></channels></desc></info>" % unit
    body = b"".join(
        struct.pack("<Bd", 8, time - offset)
        + (struct.pack("<f", value) if rate else bytes([1, len(value)]) + value.encode())
        for time, value in samples
    )
    data = chunk(2, header.encode() + channel) + chunk(
        3, struct.pack("<BI", 4, len(samples)) + body
    )
    data += b"".join(chunk(4, struct.pack("<dd", at - offset, offset)) for at in (100, 105, 110))
    return data + chunk(6, b"<info><x>1</x></info>")


def test_xdfs_marker_streams_keep_their_labels_and_their_clocks(tmp_path):
    pytest.importorskip("pyxdf")
    times = 100 + np.r_[0:1000, 4000:5000] / 500
    data = b"XDF:" + struct.pack("<BIH", 4, 35, 1) + b"<info><version>1</version></info>"
    data += xdf_stream(1, "amp", 500, list(zip(times, VALUES[0], strict=True)), 30, b"\xb5V")
    data += xdf_stream(2, "cues", 0, [(100.5, "1"), (108.5, "2")], -700)
    data += xdf_stream(3, "keys", 0, [(101, "1/left")], 55)
    data += xdf_stream(4, "notes", 0, [(109, "tired")])
    (tmp_path / "a.xdf").write_bytes(data)
    raw = cfckit.read(tmp_path / "a.xdf")
    assert marks(raw) == [(0.5, "cues 1"), (1, "keys 1/keys left"), (2.5, "cues 2"), (3, "tired")]
    assert_allclose(pauses_of(raw), [[2], [6]])
    assert_allclose(raw.get_data()[0], 1e-6 * VALUES[0], rtol=1e-6)


def test_a_labchart_channel_has_no_values_in_a_block_that_it_was_off_in(tmp_path):
    variables = {
        "data": VALUES[:2].ravel()[:2500],
        "datastart": [[1, 1001], [2001, -1]],
        "dataend": [[1000, 2000], [2500, -1]],
        "samplerate": [[500, 500], [250, 0]],
        "titles": np.array(["CA1", "PFC"]),
    }
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    raw = cfckit.read(path, variable="PFC")
    assert (raw.ch_names, raw.info["sfreq"]) == (["PFC"], 250)
    assert_allclose(raw.get_data()[0], np.r_[VALUES[1, :500], np.full(500, np.nan)])
