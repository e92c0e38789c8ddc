"""Real EEG as independent sources, and coupling that is planted in some of them."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
import scipy.signal
from null_recordings import DATA, Array, Rng
from planted import HALVES, Background, bouts, without_coupling
from sklearn.decomposition import FastICA

import cfckit
from cfckit import preprocess

RATE, SLOW, FAST = 128, (4, 8), (26, 46)
_SECONDS = {19: 168, 64: 58}


class Scalp(NamedTuple):
    """One recording in µV against the average reference, and its independent components."""

    names: list[str]
    values: Array
    filters: Array
    patterns: Array


def band(values: Array, edges: tuple[float, float]) -> Array:
    sos = scipy.signal.butter(4, edges, "band", fs=RATE, output="sos")
    return scipy.signal.sosfiltfilt(sos, values)


@functools.cache
def scalps(half: str, n_channels: int) -> list[Scalp]:
    """Every second student at rest; or at 64 channels, one of one adult's two minutes."""
    files = DATA.glob("eegmat/*_1.edf" if n_channels == 19 else "eegmmidb/*.edf")
    found, length = [], _SECONDS[n_channels] * RATE
    for file in sorted(files)[HALVES.index(half) :: 2]:
        with warnings.catch_warnings(action="ignore"):  # flat ends, and ICA's slow last steps
            raw = preprocess.remove_lines(cfckit.read(file).pick(range(n_channels)))
            values = 1e6 * preprocess.resample(raw, sfreq=RATE).get_data()[:, :length]
            values -= values.mean(axis=0)
            ica = FastICA(18 if n_channels == 19 else 30, random_state=0, max_iter=100)
            ica.fit(band(values, (1, 48)).T[::2])
        if values.shape[1] == length:
            found.append(Scalp(raw.ch_names, values, ica.components_, ica.mixing_))
    return found


def uncoupled(person: Scalp, rng: Rng, *, everywhere: bool = False) -> Array:
    """All over 20 Hz is shifted in time; or each half octave is, alike in all channels."""
    if everywhere:
        seed = rng.integers(2**32)
        return np.array(
            [without_coupling(x, RATE, np.random.default_rng(seed)) for x in person.values]
        )
    fast, length = band(person.values, (20, 60)), person.values.shape[1]
    return person.values - fast + np.roll(fast, rng.integers(length // 8, 7 * length // 8), axis=1)


def modulated(
    half: str,
    number: int,
    depth: float,
    rng: Rng,
    *,
    n_channels: int = 19,
    is_local: bool = True,
    in_bursts: bool = False,
    count: int = 1,
) -> tuple[Array, Array]:
    """The fast activity of some sources follows their own theta, or that of others.

    In bursts, that theta is four times as large for 30% of the time as for the rest, and modulates
    only then. It also gives the last source's patterns: the channels' regression on that theta, and
    that of the planted modulation.
    """
    people = scalps(half, n_channels)
    person = people[number % len(people)]
    values, order = uncoupled(person, rng), rng.permutation(len(person.filters))
    for target, source in zip(order[:count], order if is_local else order[::-1], strict=False):
        theta, gate = band(person.filters[source] @ values, SLOW), np.ones(values.shape[1])
        if in_bursts:
            gate = bouts(Background(theta, RATE, 0), 3, 0.3, rng)
            values = values + np.outer(person.patterns[:, source], (1.5 * gate - 0.5) * theta)
        phase = np.angle(scipy.signal.hilbert(theta)) - rng.uniform(0, 2 * np.pi)
        change = depth * gate * np.cos(phase) * band(person.filters[target] @ values, (20, 60))
        values = values + np.outer(person.patterns[:, target], change)
    return values, np.array([band(values, SLOW) @ theta, person.patterns[:, target]])
