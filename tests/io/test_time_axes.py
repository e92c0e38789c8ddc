"""Files keep their time axes, and their missing samples."""

import numpy as np
import pandas as pd
import pytest
import scipy.io

import cfckit

SIGNAL = np.random.default_rng(0).normal(size=2000)


def times_of(data, **options):
    return cfckit.band_series(data, band=(8, 12), **options)["time"].values


@pytest.mark.parametrize(("name", "unit"), [("time", 1), ("time_ms", 1000)])
@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_a_column_of_times_is_the_time_axis(tmp_path, name, unit, suffix):
    seconds = np.arange(2000) / 200 - 2 + 5 * (np.arange(2000) >= 1500)
    path = (tmp_path / "signal").with_suffix(suffix)
    if suffix == ".csv":
        pd.DataFrame({name: seconds * unit, "Cz": SIGNAL}).to_csv(path, index=False)
    else:
        np.savez(path, data=SIGNAL, times=seconds * unit, fs=200)
    np.testing.assert_allclose(times_of(path), seconds, atol=1e-6)
    np.testing.assert_allclose(times_of(path, tmin=-1, tmax=1)[[0, -1]], [-1, 1])


@pytest.mark.parametrize("shortened", [0, 1])
def test_each_trial_of_a_file_keeps_its_own_axis(tmp_path, shortened):
    trials, times = np.empty(2, object), np.empty(2, object)
    for number, (tmin, size) in enumerate([(-0.5, 1000), (-2.5, 1000 - shortened)]):
        trials[number] = SIGNAL[None, 1000 * number :][:, :size]
        times[number] = tmin + np.arange(size) / 200
    data = {"trial": trials, "time": times, "label": np.array(["Cz"], object), "fsample": 200}
    scipy.io.savemat(tmp_path / "trials.mat", {"data": data})
    cut = cfckit.band_series(tmp_path / "trials.mat", band=(8, 12), tmin=0, tmax=1)
    second = cfckit.band_series(trials[1], sfreq=200, band=(8, 12))
    np.testing.assert_allclose(cut["signal"][0, 201:], second["signal"][0, 500:701], atol=1e-6)


def test_empty_rows_are_a_gap_but_a_stray_one_is_not(tmp_path):
    values = np.where((np.arange(2000) // 100) == 7, np.nan, SIGNAL)
    lines = pd.DataFrame({"Cz": values}).to_csv(index=False).splitlines()
    (tmp_path / "gap.csv").write_text("\n".join([*lines[:300], "", *lines[300:], "", "", "", ""]))
    np.testing.assert_allclose(cfckit.read(tmp_path / "gap.csv", sfreq=200).get_data()[0], values)
