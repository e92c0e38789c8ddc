"""What laboratory programs and headsets export, laid out by their manuals."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

import cfckit
from cfckit.io._inputs import as_signals

VALUES = np.random.default_rng(0).standard_normal((8, 2000)).round(4)


def saved(folder, variables):
    scipy.io.savemat(folder / "a.mat", variables)
    return folder / "a.mat"


def written(folder, lines, name="a.txt"):
    (folder / name).write_text("\n".join(lines) + "\n", "utf-8")
    return folder / name


def test_spike2_for_matlab(tmp_path):
    def wave(title, values, interval):
        return {"title": title, "interval": interval, "units": "mV", "start": 0, "values": values}

    channels = {
        "r_Ch1": wave("CA1", VALUES[0], 0.001),
        "r_Ch2": wave("EMG", np.tile(VALUES[1], 2), 0.0005),
        "r_Ch3": wave("PFC", (100 * VALUES[2]).astype("i2"), 0.001) | {"scale": 2, "offset": 1},
        "r_Ch4": {"title": "tone", "times": [0.5, 1.5]},
    }
    raw = cfckit.read(saved(tmp_path, channels))
    assert (raw.info["sfreq"], raw.get_channel_types()) == (1000, ["eeg", "emg", "eeg"])
    expected = [VALUES[0], 2 * channels["r_Ch3"]["values"] + 1]
    np.testing.assert_allclose(1e3 * raw.get_data(["CA1", "PFC"]), expected)
    assert raw.annotations.onset.tolist() == [0.5, 1.5]


def test_labchart_for_matlab(tmp_path):
    blocks = [VALUES[0, :1500], VALUES[1, :1500], VALUES[0, 1500:], VALUES[1, 1500:]]
    variables = {
        "data": np.concatenate(blocks),
        "datastart": [[1, 3001], [1501, 3501], [-1, -1]],
        "dataend": [[1500, 3500], [3000, 4000], [-1, -1]],
        "samplerate": [[500, 500], [500, 500], [0, 0]],
        "titles": np.array(["CA1", "OB ", "off"]),
        "unittext": np.array(["V ", "mV"]),
        "unittextmap": [[2, 2], [1, 1], [-1, -1]],
        "tickrate": [500, 500],
        "com": [[-1, 2, 250, 1, 1]],
        "comtext": "drug",
    }
    raw = cfckit.read(saved(tmp_path, variables))
    assert (raw.ch_names, as_signals(raw).bounds.tolist()) == (["CA1", "OB"], [0, 1500, 2000])
    np.testing.assert_allclose(raw.get_data(), VALUES[:2] * [[1e-3], [1]])
    assert (raw.annotations.onset[-1], raw.annotations.description[-1]) == (3.5, "drug")


def test_plexon_for_matlab(tmp_path):
    variables = {"SPK01a": np.arange(9.0)}
    for name, values, step in (("FP01", VALUES[0], 0.001), ("WB01", VALUES.ravel(), 0.000125)):
        variables |= {name: values, f"{name}_ts_step": step}
        variables |= {f"{name}_ts": [0, 9], f"{name}_ind": [1, len(values) // 4 + 1]}
    signals = as_signals(saved(tmp_path, variables))
    assert (signals.sfreq, signals.channels) == (1000, ["FP01"])
    assert signals.bounds.tolist() == [0, 500, 2000]
    np.testing.assert_allclose(signals.data[0], 1e-3 * VALUES[0])


def test_fieldtrip_states_its_types_and_units(tmp_path):
    def cells(*texts):
        return np.array(texts, object)

    data = {"label": cells("a", "b", "c"), "trial": VALUES[:3], "fsample": 200}
    data |= {"chantype": cells("SEEG", "headloc", "eog"), "chanunit": cells("uV", "m", "mV")}
    raw = cfckit.read(saved(tmp_path, {"data": data}))
    assert raw.get_channel_types() == ["seeg", "misc", "eog"]
    np.testing.assert_allclose(raw.get_data(), VALUES[:3] * [[1e-6], [1], [1e-3]])


@pytest.mark.parametrize("decimal", ".,")
def test_labchart_as_text(tmp_path, decimal):
    top = ["Interval=\t2 ms", "ChannelTitle=\tCA1\tOB", "Range=\t10.0 mV\t500.0 µV"]
    rows = [f"{n % 1500 / 500}\t{a}\t{b}" for n, (a, b) in enumerate(VALUES[:2].T)]
    rows[1750] += "\t#* drug"
    lines = [line.replace(".", decimal) for line in [*top, *rows[:1500], *top, *rows[1500:]]]
    raw = cfckit.read(written(tmp_path, lines))
    assert (raw.info["sfreq"], as_signals(raw).bounds.tolist()) == (500, [0, 1500, 2000])
    np.testing.assert_allclose(raw.get_data(), VALUES[:2] * [[1e-3], [1e-6]])
    assert (raw.annotations.onset[-1], raw.annotations.description[-1]) == (3.5, "drug")


def test_spike2_as_text(tmp_path):
    lines = ['"INFORMATION"', '"r.smr"', "", '"SUMMARY"']
    lines += [f'"{n}"\t"Waveform"\t"{t}"\t" mV"\t256\t255.754476\t1\t0' for n, t in enumerate("ab")]
    for n in range(2):
        lines += ["", f'"CHANNEL"\t"{n}"', '"Waveform"', '"No comment"', '"x"', "", '" mV"\t256']
        lines += ['"START"\t0.00000\t0.00391', *map(str, VALUES[n, :500]), '"GAP"']
        lines += ['"START"\t9.00000\t0.00391', *map(str, VALUES[n, 500:])]
    signals = as_signals(path := written(tmp_path, lines))
    assert (signals.sfreq, signals.bounds.tolist()) == (255.754476, [0, 500, 2000])
    np.testing.assert_allclose(signals.data, 1e-3 * VALUES[:2])
    assert cfckit.read_cohort(tmp_path)["file"].tolist() == [str(path)]
    for share in (0.3, 0.8):
        with pytest.raises(cfckit.InputError, match="ends before"):
            cfckit.read(written(tmp_path, lines[: int(share * len(lines))]))


@pytest.mark.parametrize("delimiter", ["\t", ";", " ", ","])
def test_a_row_for_each_channel_with_eeglabs_times(tmp_path, delimiter):
    rows = {"Time": 4.0 * np.arange(2000), '"EEG Fz"': VALUES[0], "Cz": VALUES[1]}
    lines = [delimiter.join([name, *map(str, row)]) for name, row in rows.items()]
    lines = [line.replace(".", ",") if delimiter == ";" else line for line in lines]
    signals = as_signals(written(tmp_path, lines))
    assert (signals.sfreq, signals.channels) == (250, ["Fz", "Cz"])
    np.testing.assert_allclose(signals.data, VALUES[:2])
    with pytest.raises(cfckit.InputError, match="cut off in its last row"):
        cfckit.read(written(tmp_path, [*lines[:2], lines[2][:5000]]))


def test_a_row_of_units_in_text_and_in_a_spreadsheet(tmp_path):
    rows = [["time", "Fz", "Cz"], ["ms", "µV", "mV"]]
    rows += np.c_[4 * np.arange(200), VALUES[:2, :200].T].tolist()
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", header=False, index=False)
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        pd.DataFrame({"note": ["eyes closed"]}).to_excel(book, sheet_name="notes")
        pd.DataFrame(rows).to_excel(book, sheet_name="rest", header=False, index=False)
    people = pd.DataFrame({"subject": range(90), "age": 30.5, "score": 7})
    people.to_excel(tmp_path / "ages.xlsx", index=False)
    with pytest.warns(cfckit.AnalysisWarning, match=r"ages\.xlsx may list the participants"):
        files = cfckit.read_cohort(tmp_path)["file"]
    assert len(files) == 2
    for file in files:
        assert len(cfckit.read_cohort(file)) == 1
        signals = as_signals(file)
        assert (signals.sfreq, signals.channels) == (250, ["Fz", "Cz"])
        np.testing.assert_allclose(signals.data, VALUES[:2, :200] * [[1e-6], [1e-3]])


def test_times_without_a_unit_are_a_guess_that_the_user_can_overrule(tmp_path):
    path = written(tmp_path, ["time,Cz", *(f"{2 * n},{v}" for n, v in enumerate(VALUES[0]))])
    with pytest.warns(cfckit.AnalysisWarning, match="milliseconds, which makes 500 Hz"):
        assert cfckit.read(path).info["sfreq"] == 500
    assert cfckit.read(path, sfreq=128).info["sfreq"] == 128


def test_brainflow_by_its_counter_and_bursts_of_stamps(tmp_path):
    kept = np.delete(np.arange(2003), [700, 701, 702])
    stamps = 1.7e9 + (kept // 120 * 120 + kept % 120 / 50) / 250
    table = np.c_[kept % 256, 20 * VALUES.T, np.ones((2000, 13)), stamps, kept == 900]
    np.savetxt(tmp_path / "a.csv", table, "%.6f", "\t")
    raw = cfckit.read(tmp_path / "a.csv")
    assert (raw.info["sfreq"], raw.get_channel_types()) == (250, ["eeg"] * 8 + ["stim"])
    assert as_signals(raw).bounds.tolist() == [0, 700, 2000]
    np.testing.assert_allclose(raw.get_data(), np.r_[20e-6 * VALUES, [kept == 900]], atol=1e-12)


def test_neurosity(tmp_path):
    lines = [
        f"{n % 32},{','.join(map(str, row))},,{1.7e12 + n * 1000 / 256:.0f}"
        for n, row in enumerate(VALUES.T)
    ]
    signals = as_signals(written(tmp_path, lines, "a.csv"))
    assert (signals.sfreq, signals.channels[:2], len(signals.spans)) == (256, ["CP3", "C3"], 1)
    np.testing.assert_allclose(signals.data, 1e-6 * VALUES)
    with pytest.raises(cfckit.InputError, match="cut off"):
        cfckit.read(written(tmp_path, [*lines[:-1], lines[-1][:-4]], "a.csv"))


@pytest.mark.parametrize(
    "comment", ["fs=1.000000e+03", "Sampling rate: 1.000 Hz", "Original fs: 30000, fs: 1 kHz"]
)
def test_a_stated_rate_in_any_spelling(tmp_path, comment):
    path = written(tmp_path, [f"# {comment}", "Cz", *map(str, VALUES[0])])
    assert cfckit.read(path).info["sfreq"] == 1000


@pytest.mark.parametrize(
    ("clock", "times", "rate"),
    [
        ("Time (min)", np.arange(2000) / 15_000, 250),
        ("time", np.round(np.arange(2000) / 950, 3), 950),
    ],
)
def test_clocks_in_minutes_or_with_few_decimals(tmp_path, clock, times, rate):
    table = pd.DataFrame({clock: times, "T_1": VALUES[0], "T (uV)": VALUES[1]})
    table.to_csv(tmp_path / "a.csv", index=False)
    signals = as_signals(tmp_path / "a.csv")
    assert (signals.sfreq, len(signals.channels), len(signals.spans)) == (rate, 2, 1)


def test_numbers_that_name_channels_are_no_samples(tmp_path):
    pd.DataFrame(VALUES[:3]).to_csv(tmp_path / "rows.csv")
    pd.DataFrame(VALUES[:3].T, columns=[3, 7, 12]).to_csv(tmp_path / "columns.csv", index=False)
    for name in ("rows.csv", "columns.csv"):
        np.testing.assert_allclose(cfckit.read(tmp_path / name, sfreq=100).get_data(), VALUES[:3])


def test_a_unit_for_each_row_and_times_of_something_else(tmp_path):
    units, spikes = np.array(["mV", "uV"], object), np.linspace(-1, 1, 80)
    path = saved(tmp_path, {"x": VALUES[:2], "fs": 100, "units": units, "spike_times": spikes})
    np.testing.assert_allclose(cfckit.read(path).get_data(), VALUES[:2] * [[1e-3], [1e-6]])


def test_an_unnamed_trigger_survives_a_lower_rate(tmp_path):
    np.save(tmp_path / "a.npy", [VALUES[0], np.repeat([0, 5, 0, 7], 500)])
    with pytest.warns(cfckit.AnalysisWarning, match="as on a trigger"):
        raw = cfckit.read(tmp_path / "a.npy", sfreq=4000, max_sfreq=1000)
    np.testing.assert_array_equal(raw.get_data("stim")[0], np.repeat([0, 5, 0, 7], 125))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ('"Time"\t"1 CA1"\t"2 PFC"\t"3 EMG"', ["1 CA1", "2 PFC"]),  # Spike2's spreadsheet text
        ("FP01_timestamps\tFP01\tFP02\tFP03", ["FP01", "FP02", "FP03"]),  # Plexon
    ],
)
def test_spike2_and_plexon_as_columns_of_text(tmp_path, header, names):
    rows = ["\t".join(map(str, [n / 1000, *row])) for n, row in enumerate(VALUES[:3].T)]
    signals = as_signals(written(tmp_path, [header, *rows]))
    assert (signals.sfreq, signals.channels) == (1000, names)
    np.testing.assert_allclose(signals.data, VALUES[: len(names)])
