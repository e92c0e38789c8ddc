"""Local files, laid out as MNE's dataset functions leave their downloads.

MNE fetches no file that is already there, so with `MNE_DATA` set to such a folder the tutorials
run unchanged and offline.
"""

import datetime
import itertools
import shutil
from pathlib import Path

import edfio
import numpy as np
import scipy.signal
from numpy.typing import NDArray

from cfckit import simulate

Night = tuple[NDArray[np.float64], list[str]]
"""One channel in µV at 100 Hz, and Sleep-EDF's code of the stage in every five seconds."""

_RATE, _STAGE_SECONDS = 100, 5


def as_eegbci(people: list[list[Path]], folder: Path) -> None:
    """Each person's files, as the runs of the EEG Motor Movement/Imagery Dataset."""
    for person, runs in enumerate(people, 1):
        own = folder / "MNE-eegbci-data/files/eegmmidb/1.0.0" / f"S{person:03}"
        own.mkdir(parents=True)
        for run, file in enumerate(runs, 1):
            shutil.copyfile(file, own / f"S{person:03}R{run:02}.edf")


def one_adult(data: Path) -> list[list[Path]]:
    """The dataset's own first person, with open and with closed eyes."""
    return [sorted((data / "eegmmidb").glob("S001R0[12].edf"))]


def students(data: Path) -> list[list[Path]]:
    """The people of eegmat who were recorded both at rest and counting."""
    rests = sorted((data / "eegmat").glob("Subject*_1.edf"))
    return [[rest, rest.with_name(rest.name.replace("_1", "_2"))] for rest in rests]


def as_sleep_edf(night: Night, folder: Path) -> None:
    """The first night of Sleep-EDF, with its channels, rates, labels and start."""
    eeg, stages = night
    rng, seconds = np.random.default_rng(0), len(eeg) // _RATE
    fast = {"EEG Fpz-Cz": eeg, "EEG Pz-Oz": eeg[::-1], "EOG horizontal": np.roll(eeg, 9999)}
    slow = {"Resp oro-nasal": "", "EMG submental": "uV", "Temp rectal": "DegC", "Event marker": ""}
    filters = "HP:0.5Hz LP:100Hz [enhanced cassette BW]"
    signals = [
        edfio.EdfSignal(values, _RATE, label=name, physical_dimension="uV", prefiltering=filters)
        for name, values in fast.items()
    ] + [
        edfio.EdfSignal(rng.standard_normal(seconds), 1, label=name, physical_dimension=unit)
        for name, unit in slow.items()
    ]
    marks, onset = [], 0
    for stage, run in itertools.groupby(stages):
        duration = _STAGE_SECONDS * len(list(run))
        marks.append(edfio.EdfAnnotation(onset, duration, f"Sleep stage {stage}"))
        onset += duration
    marks.append(edfio.EdfAnnotation(onset, 6900, "Sleep stage ?"))  # past the end, as there
    start = {
        "recording": edfio.Recording(startdate=datetime.date(1989, 4, 24)),
        "starttime": datetime.time(16, 13),
    }
    (own := folder / "physionet-sleep-data").mkdir(parents=True)
    edfio.Edf(signals, data_record_duration=30, **start).write(own / "SC4001E0-PSG.edf")
    edfio.Edf([], annotations=marks, **start).write(own / "SC4001EC-Hypnogram.edf")


def patient(data: Path) -> Night:
    """Excerpt 5 of DREAMS."""
    eeg = np.loadtxt(data / "sleep/excerpt5.txt", skiprows=1)
    codes = np.loadtxt(data / "sleep/Hypnogram_excerpt5.txt", skiprows=1, dtype=int)
    return scipy.signal.resample_poly(eeg, 1, 2), ["4321RW"[code] for code in codes]


def simulated_night() -> Night:
    """A spindle in one of six slow cycles of stages 2 to 4, around −30°."""
    minutes = [("W", 20), ("2", 20), ("3", 10), ("4", 15), ("2", 15), ("R", 15), ("2", 15)]
    minutes += [("3", 15), ("2", 15), ("R", 20), ("W", 20)]
    stages = [code for code, n in minutes for _ in range(60 * n // _STAGE_SECONDS)]
    is_nrem = np.repeat([stage in "234" for stage in stages], _STAGE_SECONDS * _RATE)
    rng, times = np.random.default_rng(0), np.arange(len(is_nrem)) / _RATE
    phase = simulate.drifting_phase(len(times), frequency=0.8, spread=0.15, sfreq=_RATE, seed=rng)
    turns = np.flatnonzero(rng.random(int(phase[-1] / (2 * np.pi))) < 1 / 6) * 2 * np.pi
    peaks = np.searchsorted(phase, turns + rng.vonmises(np.radians(-30), 1.5, len(turns)))
    impulses = np.bincount(peaks, minlength=len(times))[: len(times)]
    envelope = np.convolve(impulses, scipy.signal.windows.gaussian(201, 28), "same")
    waxing = 1 + 0.5 * np.sin(times / 2)
    waves = 45 * waxing * np.cos(phase) + 50 * envelope * np.cos(2 * np.pi * 13 * times)
    return 20 * simulate.pink_noise(len(times), sfreq=_RATE, seed=rng) + is_nrem * waves, stages
