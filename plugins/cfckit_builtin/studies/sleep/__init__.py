"""The study of spindles and slow waves: its parameters, and its simulated cohort."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import mne
import numpy as np
import scipy.ndimage
from pydantic import BeforeValidator, Field, model_validator

import cfckit
from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin._shared import Array

__all__ = ["Parameters", "simulate"]

SFREQ = 100
CHANNELS = {
    "Fz": 0.7,
    "C3": 0.8,
    "Cz": 1.0,
    "C4": 0.8,
    "Pz": 0.9,
}  # with the spindles' size at each
HYPNOGRAM = (("W", 60), ("N2", 270), ("N3", 210), ("N2", 120), ("REM", 60))
_SLOW_SIZE = {"N2": 3.0, "N3": 4.5}
GROUPS = ("control", "early", "dense")
_PHASE, _SHIFT, _BETWEEN_PEOPLE = np.radians([-25, -45, 12])
_CHANCE, _DENSER = 0.3, 0.7  # of a spindle in every third slow cycle


def _with_commas(value: Any) -> Any:
    return value.strip("[]() ").split(",") if isinstance(value, str) else value


class Parameters(study.Parameters):
    """Of the two `bands`, the slower is that of the slow waves and of the phase."""

    keeps_lengths: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = ("n_examples",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "bands": {"slow": [0.3, 1.5], "spindle": [11, 16]},
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "reject"],
        "n_participants": 27,
    }

    spindles: str = "spindles"
    """The detector of spindles, such as spindles:kind=fast or spindles:kind=own."""
    slow_waves: str = "slow_waves"
    """The detector of slow waves, such as slow_waves:microvolts=75."""
    spindle_file: str | None = None
    """A scorer's or YASA's spindles, to use instead of detecting them. {participant_id} in the path
    stands for each participant."""
    spindle_label: str | None = None
    """The label of annotations that mark the spindles, to use instead of detecting them."""
    coupled_span: (
        Annotated[list[float], BeforeValidator(_with_commas), Field(min_length=2, max_length=2)]
        | None
    ) = None
    """The seconds around a slow wave's trough in which a spindle counts as coupled, such as
    -1.2,1.2. By default, the wave from its beginning to its end."""
    inverted: study.Names = []  # noqa: RUF012
    """The participants or recordings whose down state is positive, or all. They are inverted."""
    checks: study.Names = ["harmonics", "spikes"]  # noqa: RUF012
    """The other explanations that each recording's coupling is checked for."""
    n_surrogates: int = Field(1000, ge=1)
    """The shifts of the spindles behind each test."""
    n_examples: int = Field(2, ge=0)
    """How many nights are shown in detail."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(self.band_edges) != 2:
            raise ValueError(
                "sleep takes two bands. Change them with bands.slow and bands.spindle."
            )
        if self.spindle_file:
            self.check_unset(["spindle_label"], "gives the spindles, which spindle_file does too")
        if self.spindle_file or self.spindle_label:
            self.check_unset(["spindles"], "detects the spindles, which are given")
        if (self.n_surrogates + 1) * self.alpha < 1:
            raise ValueError(
                f"With {self.n_surrogates} surrogates no p can reach alpha. Raise n_surrogates."
            )
        self.detectors_in_use  # noqa: B018
        return self

    @property
    def sufficient_rate(self) -> float:
        """The band above the spindles is needed too: it tells them from artefacts."""
        return max(100.0, 1.4 * super().sufficient_rate)

    @property
    def slow_band(self) -> tuple[float, float]:
        return next(iter(self.band_edges.values()))

    @property
    def spindle_band(self) -> tuple[float, float]:
        return list(self.band_edges.values())[-1]

    @property
    def detectors_in_use(self) -> dict[str, str | None]:
        """Those of the ``spindles`` and the ``slow_waves``, each with its band."""
        are_given = self.spindle_file or self.spindle_label
        return {
            "spindles": None if are_given else self._in_band(self.spindles, 1),
            "slow_waves": self._in_band(self.slow_waves, 0),
        }

    def _in_band(self, name: str, place: int) -> str:
        """The detector in one of the study's bands, unless its options choose another."""
        detector = cfckit.get("detector", name)
        edges, usual = (
            list(bands.values())[place] for bands in (self.band_edges, self.defaults["bands"])
        )
        if "polarity" in detector.chosen:
            raise ValueError(f"{name} would leave the phases as they are. Use inverted instead.")
        if "band" in detector.options and not {"band", "kind"} & set(detector.chosen):
            return (
                f"{detector.label}{',' if detector.chosen else ':'}band={edges[0]:g},{edges[1]:g}"
            )
        if place == 1 and list(edges) != usual:
            raise ValueError(
                f"{name} has a band of its own, so bands.spindle cannot take effect. Leave it out."
            )
        return str(detector.label)


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write three groups. In one the spindles come earlier, and another has more of them.

    The last is a decoy: its coupling is that of the controls. With ``effect=0`` all are alike.
    """
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, dict[str, Any]]]:
    stages, seconds = map(np.array, zip(*HYPNOGRAM, strict=True))
    in_nrem = np.repeat([_SLOW_SIZE.get(stage, 0) for stage in stages], seconds * SFREQ)
    for number in range(p.n_participants):
        rng, group = np.random.default_rng([p.seed, number]), GROUPS[number % 3]
        preferred = rng.normal(
            _PHASE + _SHIFT * min(p.effect, 3) * (group == "early"), _BETWEEN_PEOPLE
        )
        chance = (
            _CHANCE * rng.lognormal(0, 0.1) * (1 + _DENSER * min(p.effect, 1) * (group == "dense"))
        )

        phase = sim.drifting_phase(
            len(in_nrem), sfreq=SFREQ, frequency=0.8, spread=0.12, memory=2, seed=rng
        )
        waxing = 1 + 0.5 * np.sin(
            sim.drifting_phase(
                len(in_nrem), sfreq=SFREQ, frequency=0.08, spread=0.04, memory=5, seed=rng
            )
        )
        size = scipy.ndimage.uniform_filter1d(in_nrem, 2 * SFREQ) * waxing * rng.lognormal(0, 0.1)
        slow = size * (np.cos(phase) - 0.15 * np.cos(2 * phase))  # the down state is sharper

        cycles = np.arange(2, phase[-1] / (2 * np.pi) - 2, 3)
        wanted = (
            2 * np.pi * cycles + preferred + rng.vonmises(0, rng.uniform(1.5, 2.5), len(cycles))
        )
        peaks = np.searchsorted(np.maximum.accumulate(phase), wanted)
        peaks = peaks[rng.random(len(peaks)) < chance * waxing[peaks] * (in_nrem[peaks] > 0)]

        sources = sim.pink_noise((len(CHANNELS), len(in_nrem)), sfreq=SFREQ, seed=rng)
        sources += np.outer(np.linspace(1.1, 0.8, len(CHANNELS)), slow)
        sources += np.outer(list(CHANNELS.values()), _spindles(peaks, len(in_nrem), rng))
        raw = sim.scalp_recording(
            1.5 * sources, sfreq=SFREQ, channel_names=list(CHANNELS), leakage=0
        )
        raw.set_annotations(mne.Annotations(np.cumsum(seconds) - seconds, seconds, stages))
        row = {"participant_id": f"sim-{number + 1:02}", "group": group}
        yield row, raw, {"preferred_phase": preferred, "spindles": (peaks / SFREQ).tolist()}


def _spindles(peaks: Array, n_times: int, rng: np.random.Generator) -> Array:
    signal, frequency = np.zeros(n_times), rng.normal(13.3, 0.4)
    for peak in peaks:
        near = np.arange(max(0, peak - SFREQ), min(n_times, peak + SFREQ))
        seconds = (near - peak) / SFREQ
        envelope = (
            2.2 * rng.lognormal(0, 0.15) * np.exp(-((seconds / rng.uniform(0.35, 0.45)) ** 2))
        )
        signal[near] += envelope * np.cos(2 * np.pi * (frequency * seconds + rng.random()))
    return signal
