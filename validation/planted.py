"""Artefacts and true couplings, and real backgrounds without coupling to plant them in."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import mne
import numpy as np
import scipy.signal
from null_recordings import DATA, Array, Rng

import cfckit
from cfckit import preprocess, simulate

HALVES = ("development", "unseen")
Band = tuple[float, float]


class Background(NamedTuple):
    """One channel in units of its RMS, and the highest frequency that a search of it reaches."""

    values: Array
    sfreq: float
    top: float

    @property
    def times(self) -> Array:
        return np.arange(len(self.values)) / self.sfreq

    def band(self, edges: Band, values: Array | None = None) -> Array:
        sos = scipy.signal.butter(4, edges, "band", fs=self.sfreq, output="sos")
        return scipy.signal.sosfiltfilt(sos, self.values if values is None else values)

    def noise(self, edges: Band, rng: Rng) -> Array:
        """Of unit RMS, and flat within the edges."""
        edges = edges[0], min(edges[1], 0.48 * self.sfreq)
        values = self.band(edges, rng.standard_normal(len(self.values)))
        return values / values.std()

    def rhythm(self, frequency: float, rng: Rng, spread: float = 0.15) -> Array:
        """The phase of a rhythm whose frequency wanders by that share."""
        return simulate.drifting_phase(
            len(self.values),
            sfreq=self.sfreq,
            frequency=frequency,
            spread=spread * frequency,
            memory=1.2 / frequency,
            seed=rng,
        )

    def onsets(self, intervals: Array) -> Array:
        onsets = 1 + np.cumsum(intervals)
        return onsets[onsets < self.times[-1] - 2]

    def bumps(self, centres: Array, widths: Any, heights: Any = 1.0) -> Array:
        """A sum of Gaussians, whose widths are standard deviations in seconds."""
        total, times = np.zeros(len(self.values)), self.times
        for centre, width, height in zip(
            *np.broadcast_arrays(centres, widths, heights), strict=True
        ):
            near = slice(*np.searchsorted(times, [centre - 5 * width, centre + 5 * width]))
            total[near] += height * np.exp(-0.5 * ((times[near] - centre) / width) ** 2)
        return total


class Planted(NamedTuple):
    """What is added, with the times of any stimuli, any ECG, and where a true coupling lies."""

    values: Array
    stimuli: Array | None = None
    ecg: Array | None = None
    slow: Band = (0, 0)
    fast: Band = (0, 0)
    depth: float = np.nan  # of a fast rhythm that was added


@functools.cache
def people(half: str) -> list[tuple[Array, float, float]]:
    """Every second person of three cohorts: their channels, the rate, and the search's top."""
    first, found = HALVES.index(half), []
    for task in sorted((DATA / "eegmat").glob("*_2.edf"))[first::2]:
        rest = task.with_name(task.name.replace("_2", "_1"))
        raw = preprocess.trim_flat_ends(cfckit.read(rest if rest.exists() else task))
        found.append((preprocess.resample(raw, sfreq=250).get_data(range(19)), 250.0, 60.0))
    for name in sorted({file.name[:3] for file in (DATA / "eyes").glob("*.edf")})[first::2]:
        runs = [cfckit.read(file).get_data() for file in sorted(DATA.glob(f"eyes/{name}_*_1.edf"))]
        shortest = min(run.shape[1] for run in runs)
        found.append((np.vstack([run[:, :shortest] for run in runs]), 200.0, 70.0))
    for file in sorted((DATA / "anaesthesia").glob("*.mat"))[first::2]:
        values = cfckit.read(file, sfreq=125, variable="EEG").get_data()[0]
        middle = values[len(values) // 2 :][: 4 * 22_500]
        found.append((middle.reshape(4, -1), 125.0, 45.0))
    return found


@functools.cache
def students(sfreq: int, seconds: int) -> tuple[list[str], Array]:
    """The names of 19 channels, and everyone's mental arithmetic against the average reference."""
    files = sorted(DATA.glob("eegmat/*_2.edf"))
    raws = [cfckit.read(file).pick(range(19)).crop(tmax=59.9) for file in files]
    cleaned = (preprocess.resample(preprocess.remove_lines(raw), sfreq=sfreq) for raw in raws)
    values = np.array([raw.get_data()[:, : seconds * sfreq] for raw in cleaned])
    return raws[0].ch_names, values - values.mean(axis=1, keepdims=True)


def without_coupling(values: Array, sfreq: float, rng: Rng) -> Array:
    """Each half octave is shifted in time by itself. It keeps its spectrum and its bursts."""
    spectrum = np.fft.rfft(scipy.signal.detrend(values))
    frequency = np.fft.rfftfreq(len(values), 1 / sfreq)
    place = 2 * np.log2(np.maximum(frequency, 0.125))
    turned = np.zeros_like(spectrum)
    for centre in range(-6, 16):
        near = np.flatnonzero(abs(place - centre) < 1)
        delay = rng.integers(len(values)) / sfreq
        weights = np.cos(np.pi / 2 * (place[near] - centre))
        turned[near] += spectrum[near] * weights * np.exp(2j * np.pi * frequency[near] * delay)
    return np.fft.irfft(turned, len(values))


def background(person: tuple[Array, float, float], rng: Rng) -> Background:
    channels, sfreq, top = person
    found = Background(without_coupling(rng.choice(channels), sfreq, rng), sfreq, top)
    return found._replace(values=found.values / found.band((1, 30)).std())


def as_raw(under: Background, *added: Planted) -> mne.io.BaseRaw:
    """One channel without a position, and so without neighbours that could help the checks."""
    rows = [under.values + sum(each.values for each in added)]
    rows += [each.ecg for each in added if each.ecg is not None]
    info = mne.create_info(["EEG", "ECG"][: len(rows)], under.sfreq, ["eeg", "ecg"][: len(rows)])
    raw = mne.io.RawArray(1e-5 * np.array(rows), info, verbose="error")
    for each in added:
        if each.stimuli is not None:
            raw.set_annotations(mne.Annotations(each.stimuli, 0, "stimulus"))
    return raw


def _sign(rng: Rng) -> int:
    return int(rng.choice([-1, 1]))


def _varied(count: int, spread: float, rng: Rng) -> Array:
    return np.exp(spread * rng.standard_normal(count))


def bouts(under: Background, seconds: float, share: float, rng: Rng) -> Array:
    """1 for about that share of the time, in bouts of about so many seconds; else 0."""
    slow = under.noise((0.1 / seconds, 0.5 / seconds), rng)
    return 1 / (1 + np.exp(-12 * (slow - np.quantile(slow, 1 - share))))


def heartbeat(under: Background, size: float, rng: Rng, *, ecg: bool = False) -> Planted:
    period = 60 / rng.uniform(50, 110)
    breath = 0.04 * np.sin(np.arange(600) * period * 1.6)
    beats = under.onsets(period * (_varied(600, rng.uniform(0.01, 0.06), rng) + breath))
    width, heights = rng.uniform(0.008, 0.014), _varied(len(beats), 0.1, rng)
    waves = [(0, width, 1), (2.5 * width, width, -rng.uniform(0, 0.6))]
    waves += [(0.27, 0.045, rng.uniform(0.1, 0.4)), (-0.16, 0.025, 0.1)]
    heart = sum(under.bumps(beats + lag, wide, high * heights) for lag, wide, high in waves)
    lead = 100 * (heart + 0.02 * rng.standard_normal(len(heart))) if ecg else None
    return Planted(_sign(rng) * 2.5 * size * heart, ecg=lead)


def evoked(under: Background, size: float, rng: Rng) -> Planted:
    """A slow wave and a burst of gamma after each stimulus, which vary together in size."""
    onsets = under.onsets(rng.uniform(1, 2) * rng.uniform(1, 1.5, 300))
    centres = onsets + rng.uniform(0.15, 0.4) + 0.015 * rng.standard_normal(len(onsets))
    heights, half = _varied(len(onsets), 0.3, rng), 0.5 / rng.uniform(2, 6)
    slow = under.bumps(centres, half / 2.5, heights)
    for side in (-1, 1):
        slow -= under.bumps(centres + side * half, half / 2.5, rng.uniform(0.2, 0.8) * heights)
    edges = (0.55 * under.top, 0.95 * under.top)
    burst = under.bumps(centres + rng.uniform(-0.5, 0.5) * half, half / 2.5, heights)
    fast = 3 * under.band(edges).std() * burst * under.noise(edges, rng)
    return Planted(size * (1.2 * _sign(rng) * slow + fast), stimuli=onsets)


def blinks(under: Background, size: float, rng: Rng, *, muscle: float = 0.0) -> Planted:
    """The lid falls faster than it rises."""
    onsets = under.onsets(0.6 + rng.exponential(rng.uniform(2, 5), 200))
    widths = rng.uniform(0.04, 0.07) * _varied(len(onsets), 0.2, rng)
    heights = _varied(len(onsets), 0.25, rng)
    lid = under.bumps(onsets, widths, heights)
    wave = lid + under.bumps(onsets + 1.5 * widths, 1.8 * widths, 0.4 * heights)
    burst = muscle * rng.uniform(0.5, 1.5) * lid * under.noise((rng.uniform(8, 25), 120), rng)
    return Planted(2.5 * size * (_sign(rng) * wave + burst))


def chewing(under: Background, size: float, rng: Rng, *, share: float = 0.3) -> Planted:
    phase = under.rhythm(rng.uniform(1.1, 2), rng, spread=0.1)
    bite = np.maximum(0, np.cos(phase - rng.uniform(0, 2 * np.pi))) ** 2
    jaw = np.cos(phase) + 0.8 * bite * under.noise((rng.uniform(15, 30), 120), rng)
    return Planted(size * jaw * (bouts(under, 8, share, rng) if share < 1 else 1))


def swallowing(under: Background, size: float, rng: Rng) -> Planted:
    onsets = under.onsets(rng.uniform(4, 12, 60))
    widths = rng.uniform(0.15, 0.3) * _varied(len(onsets), 0.15, rng)
    tongue = under.bumps(onsets, widths) - 0.5 * under.bumps(onsets + 2.5 * widths, widths)
    burst = under.bumps(onsets + rng.uniform(0, 0.2), widths) * under.noise((15, 120), rng)
    return Planted(size * (2 * _sign(rng) * tongue + 0.6 * burst))


def lopsided(under: Background, size: float, rng: Rng) -> Planted:
    """Its baseline follows its envelope or power. A high-pass is absent, gentle or steep."""
    centre, half = rng.uniform(8.5, 12), rng.uniform(0.8, 2)
    alpha = under.noise((centre - half, centre + half), rng)
    shift = 0.4 * abs(scipy.signal.hilbert(alpha)) if rng.random() < 0.5 else 0.15 * alpha**2
    wave = alpha + _sign(rng) * rng.uniform(0.7, 1.3) * (shift - shift.mean())
    if (kind := rng.integers(3)) == 1:
        corner = rng.uniform(0.1, 0.3)
        wave = scipy.signal.lfilter(*scipy.signal.butter(1, corner, "high", fs=under.sfreq), wave)
    elif kind == 2:
        wave = under.band((rng.uniform(0.1, 0.5), 0.48 * under.sfreq), wave)
    return Planted(size * wave)


def sawtooth(under: Background, size: float, rng: Rng) -> Planted:
    phase = under.rhythm(rng.uniform(2, 8), rng)
    orders = np.arange(1, 12)[:, None]
    return Planted(size * _sign(rng) * (np.sin(orders * phase) / orders**1.2).sum(axis=0))


def arch(under: Background, size: float, rng: Rng) -> Planted:
    """The mu rhythm, which comes and goes."""
    comb = np.exp(2 * (np.cos(under.rhythm(rng.uniform(8, 11), rng, spread=0.08)) - 1))
    return Planted(3 * size * _sign(rng) * (comb - comb.mean()) * bouts(under, 2, 0.6, rng))


def spikes(under: Background, size: float, rng: Rng) -> Planted:
    """Interictal spikes, each with its slow wave."""
    onsets = under.onsets(0.5 + rng.exponential(rng.uniform(0.7, 3), 400))
    heights = _varied(len(onsets), 0.3, rng)
    spike = under.bumps(onsets, 0.012 * _varied(len(onsets), 0.2, rng), heights)
    wave = under.bumps(onsets + 0.15, 0.07, 0.5 * heights)
    return Planted(3 * size * _sign(rng) * (spike + wave))


def _steps(under: Background, onsets: Array, heights: Array, seconds: float) -> Array:
    """Each decays with that time constant."""
    kicks = np.zeros(len(under.values))
    kicks[np.round(onsets * under.sfreq).astype(int)] = heights
    return scipy.signal.lfilter([1], [1, -np.exp(-1 / (seconds * under.sfreq))], kicks)


def pops(under: Background, size: float, rng: Rng) -> Planted:
    onsets = under.onsets(0.5 + rng.exponential(2.5, 200))
    heights = 2 * size * _sign(rng) * _varied(len(onsets), 0.3, rng)
    return Planted(_steps(under, onsets, heights, rng.uniform(0.1, 0.4)))


def saccades(under: Background, size: float, rng: Rng) -> Planted:
    """Reading: small steps one way, each with the spike of the eye's muscles."""
    onsets = under.onsets(rng.uniform(0.2, 0.6, 900))
    heights = size * _varied(len(onsets), 0.3, rng)
    spike = under.bumps(onsets, 0.005, heights) - under.bumps(onsets + 0.012, 0.005, heights)
    steps = _steps(under, onsets + 0.02, heights, 0.3)
    return Planted(_sign(rng) * (steps - steps.mean() - spike))


def _gamma(under: Background, phase: Array, size: float, at: float, rng: Rng) -> Planted:
    """A carrier with a depth of 60%, or a narrow band of noise with it."""
    centre = rng.uniform(0.6, 0.8) * under.top
    carrier = under.noise((centre - 3, centre + 3), rng)
    if rng.random() < 0.5:
        carrier = np.sqrt(2) * np.cos(under.rhythm(centre, rng, spread=0.03))
    level = 0.6 * size * under.band((centre - 8, centre + 8)).std()
    frequency = (phase[-1] - phase[0]) / (2 * np.pi * under.times[-1])
    slow, fast = (frequency / 1.5, frequency * 1.5), (centre / 1.45, centre * 1.45)
    return Planted(
        level * (1 + 0.6 * np.cos(phase - at)) * carrier, slow=slow, fast=fast, depth=0.6
    )


def _angle(rng: Rng, at_extreme: bool = False) -> float:
    return float(rng.choice([0, np.pi]) if at_extreme else rng.uniform(0, 2 * np.pi))


def theta_gamma(under: Background, size: float, rng: Rng, *, at_extreme: bool = False) -> Planted:
    phase = under.rhythm(rng.uniform(4.5, 7.5), rng)
    gamma = _gamma(under, phase, size, _angle(rng, at_extreme), rng)
    return gamma._replace(values=gamma.values + np.cos(phase))


def asymmetric_theta(under: Background, size: float, rng: Rng) -> Planted:
    phase = under.rhythm(rng.uniform(4.5, 7.5), rng)
    theta = np.cos(phase) + 0.35 * np.sin(2 * phase) - 0.1 * np.cos(3 * phase)
    gamma = _gamma(under, phase, size, _angle(rng), rng)
    return gamma._replace(values=gamma.values + 1.5 * theta)


def broadband_gamma(under: Background, size: float, rng: Rng) -> Planted:
    """The background above 25 Hz, or flat noise there, follows a delta or a theta rhythm."""
    frequency = np.exp(rng.uniform(np.log(1), np.log(7)))
    phase, edges = under.rhythm(frequency, rng), (25, 0.48 * under.sfreq)
    own, envelope = under.band(edges), 0.2 * size * np.cos(phase - _angle(rng))
    added = own.std() * (1 + envelope) * under.noise(edges, rng)
    values = 1.2 * np.cos(phase) + (envelope * own if rng.random() < 0.5 else added)
    return Planted(values, slow=(frequency / 1.5, frequency * 1.5), fast=(22, np.inf))


def slow_alpha(
    under: Background, size: float, rng: Rng, *, has_peak: bool, at_extreme: bool = False
) -> Planted:
    """Without a peak, the slow oscillation is the background's own."""
    wave, phase = 0, np.angle(scipy.signal.hilbert(under.band((0.5, 1.4))))
    if has_peak:
        phase = under.rhythm(rng.uniform(0.7, 1.2), rng)
        wave = 1.5 * np.cos(phase)
    centre = rng.uniform(9, 13)
    level = 1.5 * under.band((centre - 2, centre + 2)).std()
    envelope = 1 + 0.22 * size * np.cos(phase - _angle(rng, at_extreme))
    alpha = level * envelope * under.noise((centre - 1.2, centre + 1.2), rng)
    return Planted(wave + alpha, slow=(0, 1.6), fast=(centre / 1.3, centre * 1.3))


def spindles(under: Background, size: float, rng: Rng) -> Planted:
    """Single slow waves, of which most are followed by a spindle."""
    onsets = under.onsets(2 + rng.exponential(2, 200))
    waves = under.bumps(onsets + 0.55, 0.22, 2.5) - under.bumps(onsets, 0.18, 3)
    coupled = onsets[rng.random(len(onsets)) < 0.7]
    centres = coupled + 0.5 + 0.1 * rng.standard_normal(len(coupled))
    level = 2 * size * under.band((11, 16)).std()
    bursts = level * under.bumps(centres, 0.25) * np.cos(under.rhythm(13.5, rng, spread=0.04))
    return Planted(waves + bursts, slow=(0, 1.6), fast=(10, 18))


Planter = Callable[[Background, float, Rng], Planted]
# Each with the check that should name it.
ARTEFACTS: dict[str, tuple[Planter, str]] = {
    "Heartbeats": (heartbeat, "qrs"),
    "Heartbeats, with an ECG": (functools.partial(heartbeat, ecg=True), "heartbeat"),
    "Evoked responses": (evoked, "evoked"),
    "Blinks": (blinks, "blinks"),
    "Blinks with a burst of muscle": (functools.partial(blinks, muscle=0.15), "blinks muscle"),
    "Chewing in bouts": (chewing, "muscle"),
    "Chewing throughout": (functools.partial(chewing, share=1), "muscle"),
    "Swallowing": (swallowing, "muscle"),
    "A lopsided alpha rhythm": (lopsided, "lopsided"),
    "A sawtooth": (sawtooth, "harmonics spikes"),
    "An arched mu rhythm": (arch, "harmonics spikes"),
    "Interictal spikes": (spikes, "harmonics spikes outliers"),
    "Electrode pops": (pops, "harmonics spikes outliers"),
    "Saccades": (saccades, "harmonics spikes outliers"),
}
# Each with the artefact that lies beside it.
COUPLINGS: dict[str, tuple[Planter, Planter | None]] = {
    "Theta–gamma": (theta_gamma, None),
    "Theta–gamma at the very peak or trough": (
        functools.partial(theta_gamma, at_extreme=True),
        None,
    ),
    "Gamma on asymmetric theta": (asymmetric_theta, None),
    "Broadband gamma": (broadband_gamma, None),
    "Slow–alpha at the very peak or trough": (
        functools.partial(slow_alpha, has_peak=True, at_extreme=True),
        None,
    ),
    "Slow–alpha without a slow peak": (functools.partial(slow_alpha, has_peak=False), None),
    "The same at the very peak or trough": (
        functools.partial(slow_alpha, has_peak=False, at_extreme=True),
        None,
    ),
    "Spindles on single slow waves": (spindles, None),
    "Theta–gamma beside heartbeats": (theta_gamma, heartbeat),
    "Theta–gamma beside blinks": (theta_gamma, functools.partial(blinks, muscle=0.15)),
    "Theta–gamma beside evoked responses": (theta_gamma, evoked),
}
