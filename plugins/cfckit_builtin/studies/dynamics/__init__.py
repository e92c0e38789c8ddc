"""The study of coupling over time: its parameters, and its simulated cohort."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin.studies import refuse_earlier_notebook

__all__ = ["Parameters", "simulate"]
__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS = 160, 150
CHANNELS = ("F3", "F4", "Cz", "O1", "O2")
_PLACES = {"front": (slice(0, 2), np.pi / 2), "back": (slice(3, 5), np.pi)}
_DEPTH, _STAY, _QUICKER = 0.5, 26.0, 2.2


class Parameters(study.SearchParameters):
    """The span of `bands` bounds the phase frequencies of the search."""

    keeps_lengths: ClassVar[bool] = True
    pools_regions: ClassVar[bool] = False
    group_level: ClassVar[tuple[str, ...]] = (
        *("n_band_pairs", "n_permutations", "n_states", "n_examples"),
        *("series", "series_file", "series_seconds", "series_missing"),
    )
    defaults: ClassVar[Mapping[str, Any]] = {"n_participants": 14}

    duration: float | None = Field(None, gt=0)
    """Seconds analysed of each recording. By default, all of each."""
    n_band_pairs: int = Field(2, ge=1, le=6)
    """The most band pairs that are taken from the search."""
    estimator: str = "depth"
    """The measure of coupling in the search. What is followed over time is always the depth."""
    n_permutations: int = Field(2000, ge=1)
    """The permutations of the search's test across participants."""
    block: float | None = Field(None, gt=0)
    """The length of a block in seconds. By default four slow cycles, and at least 2 s."""
    surrogate: str = "cut_swap"
    """How the null is made. It must shift the source in time."""
    n_surrogates: int = Field(1000, ge=1)
    """The shifts behind each test of change."""
    n_states: Literal["auto"] | Annotated[int, Field(ge=1, le=12)] = "auto"
    """The number of states. 'auto' chooses it on held-out data, and may give one."""
    series: str | None = None
    """A measured series to show beside coupling: a variable or a channel of each recording's
    file, such as bis, or a column of series_file."""
    series_file: str | None = None
    """A table that holds the series, with a column time in seconds, or a value in each line.
    {participant_id} in the path stands for each participant."""
    series_seconds: float | None = Field(None, gt=0)
    """Seconds between the values of a series without times. By default they fill the recording."""
    series_missing: float | None = None
    """The value that stands for none in the series, such as -1."""
    n_examples: int = Field(2, ge=0)
    """How many recordings are shown in detail."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.is_network:
            raise ValueError("dynamics follows coupling across bands. Put a slower band first.")
        self._check_enough_surrogates()
        if self.band_pairs:
            of_the_search = ["n_band_pairs", "estimator", "n_permutations"]
            self.check_unset(of_the_search, "belongs to the search, which band_pairs replaces")
        if not self.measured and (self.series_seconds or self.series_missing is not None):
            raise ValueError(
                "series_seconds and series_missing need a series. Name it with series."
            )
        return self

    @property
    def measured(self) -> dict[str, Any]:
        """The arguments of the cohort's `series`. Without a series there are none."""
        if not (self.series or self.series_file):
            return {}
        names = ("file", "seconds", "missing")
        return {"name": self.series} | {name: getattr(self, f"series_{name}") for name in names}

    @property
    def follows_bandwidth(self) -> bool:
        return not self.band_pairs


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write two groups whose coupling moves between the front and the back of the head.

    With ``effect=0`` they switch equally often.
    """
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, dict[str, Any]]]:
    """Both rhythms run throughout at both places, so power tells nothing."""
    times = np.arange(SECONDS * SFREQ) / SFREQ
    for number in range(p.n_participants):
        rng = np.random.default_rng([p.seed, number])
        stay = _STAY * rng.lognormal(0, 0.1) / _QUICKER ** (min(p.effect, 2) * (number % 2))
        switches = np.cumsum(stay * rng.uniform(0.5, 1.5, SECONDS))
        first = int(rng.integers(2))
        state = (np.searchsorted(switches, times) + first) % 2
        sources = sim.pink_noise((len(CHANNELS), len(times)), sfreq=SFREQ, seed=rng)
        for index, (rows, angle) in enumerate(_PLACES.values()):
            theta = sim.drifting_phase(len(times), sfreq=SFREQ, frequency=6, seed=rng)
            depth = _DEPTH * (state == index)
            gamma = sim.modulated_carrier(
                theta, sfreq=SFREQ, frequency=40, depth=depth, preferred_phase=angle, seed=rng
            )
            sources[rows] += 0.8 * np.cos(theta) + 0.3 * gamma
        raw = sim.scalp_recording(sources, sfreq=SFREQ, channel_names=CHANNELS, leakage=0.05)
        row = {
            "participant_id": f"sim-{number + 1:02}",
            "group": ("control", "patient")[number % 2],
        }
        truth = {"first": list(_PLACES)[first], "switches": switches[switches < SECONDS].tolist()}
        yield row, raw, truth
