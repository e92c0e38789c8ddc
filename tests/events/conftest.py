import mne
import numpy as np
import pytest

from cfckit import simulate as sim


@pytest.fixture
def with_bursts():
    """Noise with a Gaussian burst at each (seconds, Hz, amplitude), as a Raw in tens of µV."""

    def make(bursts, *, seconds=120, sfreq=200, width=0.4, marks=(), gain=1):
        times = np.arange(seconds * sfreq) / sfreq
        values = gain * sim.pink_noise(len(times), sfreq=sfreq, seed=3)
        for peak, frequency, size in bursts:
            wave = np.cos(2 * np.pi * frequency * (times - peak))
            values += size * np.exp(-(((times - peak) / width) ** 2)) * wave
        raw = sim.scalp_recording(values[None], sfreq=sfreq, channel_names=["Cz"], leakage=0)
        return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)) if marks else None)

    return make


@pytest.fixture(scope="session")
def rhythm():
    """Two minutes of a 6 Hz rhythm at Cz and its inverse at Pz, and the times of a phase in Cz."""
    phase = sim.drifting_phase(24_000, sfreq=200, frequency=6, spread=0.5)
    values = np.outer([1, -1], np.cos(phase)) + 0.05 * sim.pink_noise((2, 24_000), sfreq=200)
    raw = sim.scalp_recording(values, sfreq=200, channel_names=["Cz", "Pz"], leakage=0)

    def times_at(degrees, every=4):
        cycles = np.arange(10, phase[-1] / (2 * np.pi) - 10, every) + np.asarray(degrees) / 360
        return np.interp(cycles, phase / (2 * np.pi), raw.times)

    return raw, times_at
