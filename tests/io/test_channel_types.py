"""What is a brain channel, by the file's types, the names as a set and the signals."""

import numpy as np
import pandas as pd
import pytest

import cfckit
from cfckit.io._channels import brain_channels
from cfckit.reading import channel_types

CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]


def shaft(name, last, first=1):
    return [f"{name}{n}" for n in range(first, last + 1)]


def pairs(name, last):
    return [f"{name}{n}-{name}{n + 1}" for n in range(1, last)]


@pytest.mark.parametrize(
    ("brain", "others"),
    [
        (CAP, ["VEOGo", "hEOGl", "xEKG1", "EMGlft", "Audio", "DIG DTRIG", "LOC", "ROC-A1"]),
        (CAP, [*shaft("BIP", 8), *shaft("AUX", 4), *shaft("ECG", 4), "LOC1", "LOC2", "TEMP1"]),
        (CAP, ["SCLK01", "HLC0011", "HADC001", "Clock", "MC.Action", "PM.Focus", "A1-A2"]),
        ([*CAP, "T1", "T2", "Sp1", "CB2", "Fp1-F7", "LFP left", *shaft("LH", 6)], ["RS", "Vb"]),
        ([*shaft("LOC", 8), *shaft("PM", 8), *shaft("ROC", 3), *shaft("TEMP", 6)], ["EKG", "DC1"]),
        ([*shaft("LA", 8), *shaft("ACC", 4), "LOC3", "PM1", *shaft("AI", 5)], ["Pulse"]),
        ([*pairs("A", 5), *pairs("M", 5), *pairs("LOC", 5), "MOT1-2", "MOT2-3"], ["ECG1-ECG2"]),
        (["CA1", "PFC", "M1", "ACC", "OB", "trigeminal"], ["Speed", "ADC1"]),
        (shaft("EXG Channel ", 8), ["Analog Channel 0", "Accel Channel 1"]),
        ([*shaft("LA", 4), *shaft("TIB", 4), *shaft("LOC-", 6), *shaft("L_Temp", 6)], ["EKG"]),
        ([*shaft("POL LA", 6), *shaft("POL LH", 6), *shaft("POL X", 8)], ["POL DC01", "POL E"]),
        ([*CAP, *shaft("RAH-", 6), "A1-2", "A2-3", "A3-4", "ZERO_TWO_LEFT"], ["RS"]),
        (CAP, [*shaft("HPI", 5), *shaft("POL X", 8)]),
        (["EEG Fz", "CA1", "DG", "BLA"], []),
        (["EEG", "EEG(sec)"], ["H.R.", "LIGHT", "NEW AIR", "OX stat", "Belt"]),
        (["F3-M2", "C3-M2", "O1-M2"], ["E1-M2", "E2-M1", "Pos"]),
        (shaft("E", 32), ["DIN1"]),
        ([f"EEG {n}-Pz" for n in CAP], [f"EEG {n}-Pz" for n in ("CM", "X1", "X2", "X3")]),
        (CAP[2:6], ["1", "2", "1-2", "1-F", "2-F", "F", "Activity", "Elevation", "Phase", "RIP"]),
        (CAP, [*(f"CQ_{n}" for n in CAP), *(f"{n} imp" for n in CAP[:2]), "TICK"]),
        ([*CAP, *shaft("Grid C", 8), *shaft("", 16), *shaft("RH", 8)], shaft("Input ", 8)),
        ([*shaft("HL", 8), *shaft("HR", 8)], ["HR"]),
        ([*CAP, "L1", "L2a", "L2b", "L2c", "L3a", "L3b", "L3c", "L4"], ["IO1", "IO2"]),
        (CAP, [*shaft("DIF", 4), *shaft("X", 8)]),
        (["C3", "C4"], ["Thoracic", "Abdominal", "SUM", "lleg_r", "nasalflow"]),
        ([*shaft("POL A", 6), *shaft("POL B", 6), "POL C1", "POL C2", "EEG C3-Ref"], []),
        (["F1", "F2", "F4", "F5", "F7", "V4", "TEO", "DP", "8L", "7A"], []),
        (["EEG Fpz-Cz", "EEG Pz-Oz"], ["Oro-nasal", "Resp", "EOG horizontal"]),
    ],
)
def test_names_as_a_set(brain, others):
    names = [*brain, *others]
    assert [
        n for n, kind in zip(names, channel_types(names), strict=True) if kind == "eeg"
    ] == brain


def read(folder, columns, **options):
    pd.DataFrame(columns).to_csv(folder / "a.csv", index=False)
    return cfckit.read(folder / "a.csv", sfreq=100, **options)


@pytest.mark.parametrize(
    ("signal", "why"),
    [
        (np.arange(2000) % 256, "a counter"),
        (1.7e9 + np.arange(2000) // 12 * 0.12, "a clock"),
        (np.repeat([0, 3, 0, 7], 500), "as on a trigger"),
        (np.where(np.arange(2000) % 16, np.nan, np.arange(2000) % 7 / 3), "scattered"),
    ],
)
def test_the_signal_gives_away_what_its_name_does_not(tmp_path, planted, signal, why):
    with pytest.warns(cfckit.AnalysisWarning, match=f"Left out .*: q .*{why}"):
        raw = read(tmp_path, {"p": planted[0, :2000], "q": signal, "r": planted[1, :2000]})
    assert brain_channels(raw.info) == ["p", "r"]


def test_drifting_dead_and_lone_channels_stay(tmp_path, planted):
    drift, dead = 1 - np.exp(-np.arange(2000) / 500), np.repeat([0.3, 0.7], 1000)
    raw = read(tmp_path, {"p": planted[0, :2000], "q": drift, "r": dead})
    assert brain_channels(raw.info) == ["p", "q", "r"]
    assert brain_channels(read(tmp_path, {"p": np.repeat([0, 1], 1000)}).info) == ["p"]


def test_doubts_are_told_and_units_decide(tmp_path, planted):
    columns = dict.fromkeys(["C3", "C4", "Cz", "Vb", "line (mmHg)"], planted[0])
    with pytest.warns(cfckit.AnalysisWarning, match="In doubt, and analysed .*: Vb "):
        assert brain_channels(read(tmp_path, columns).info) == ["C3", "C4", "Cz", "Vb"]
    with pytest.warns(cfckit.AnalysisWarning, match="In doubt, and analysed .*: ADC1 "):
        assert brain_channels(read(tmp_path, {"ADC1": planted[0]}).info) == ["ADC1"]


def test_a_unit_does_not_scale_a_trigger(tmp_path, planted):
    raw = read(tmp_path, {"Cz": planted[0], "Marker": np.repeat([0, 10], 4000)}, unit="uV")
    np.testing.assert_allclose(raw.get_data(), [1e-6 * planted[0], np.repeat([0, 10], 4000)])


@pytest.mark.parametrize(
    ("kept", "copies"),
    [
        (["C3-M2", "C4-M1", "O1-M2", "O2-M1"], ["C3", "C4", "O1", "O2"]),
        (CAP, ["C3-A2", "F3-C3"]),
        (["Fp1-F7", "F7-T7", "T7-P7"], ["P7-T7"]),
    ],
)
def test_one_electrode_is_not_analysed_twice(tmp_path, kept, copies):
    noise = np.random.default_rng(0).normal(size=(len(kept + copies), 2000))
    with pytest.warns(cfckit.AnalysisWarning, match="other channels hold too"):
        raw = read(tmp_path, dict(zip(kept + copies, noise, strict=True)))
    np.testing.assert_allclose(raw.get_data(brain_channels(raw.info)), noise[: len(kept)])
