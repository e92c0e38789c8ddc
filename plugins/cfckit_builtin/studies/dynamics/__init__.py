"""The study of coupling over time: its parameters, and its simulated cohort."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin.studies import refuse_earlier_notebook

__all__ = ["Parameters", "simulate"]
__getattr__ = refuse_earlier_notebook

Band = tuple[float, float]
_WORD = re.compile(r"(?P<edge>\d+\.?\d*|\.\d+)|(?P<name>[^\W\d]\w*)")
_NAMED_IN = ("classic", "dimitriadis")
_FILLERS = ("x", "hz")
SFREQ, SECONDS = 160, 150
CHANNELS = ("F3", "F4", "Cz", "O1", "O2")
_PLACES = {"front": (slice(0, 2), np.pi / 2), "back": (slice(3, 5), np.pi)}
_DEPTH, _STAY, _QUICKER = 0.5, 26.0, 2.2


def _as_words(value: Any) -> Any:
    """Any nesting of names and edges as a list of texts, one for each pair."""
    if isinstance(value, list | tuple):
        return [re.sub(r"[\[\]()']", "", str(each)) for each in value]
    return [] if str(value).strip().casefold() in ("", "none", "auto") else [str(value)]


class Parameters(study.SearchParameters):
    """The span of `bands` bounds the phase frequencies of the search."""

    keeps_lengths: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = (
        *("n_band_pairs", "n_permutations", "n_states", "n_examples"),
        *("series", "series_file", "series_seconds", "series_missing"),
    )
    defaults: ClassVar[Mapping[str, Any]] = {"n_participants": 14}

    duration: float | None = Field(None, gt=0)
    """Seconds analysed of each recording. By default, all of each."""
    band_pairs: Annotated[list[str], BeforeValidator(_as_words)] = []  # noqa: RUF012
    """What to follow, with the phase first: 0.3-1.5:8-14,theta:gamma. By default, what the search
    finds."""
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
        for slow, fast in self.given_pairs:
            if not (0 < slow[0] < slow[1] and fast[0] < fast[1] and sum(slow) < sum(fast)):
                raise ValueError(
                    f"band_pairs has {slow[0]:g}-{slow[1]:g}:{fast[0]:g}-{fast[1]:g}. Put the "
                    "slower band first, and in each band the lower edge, which is above 0."
                )
        self._check_enough_surrogates()
        if self.band_pairs:
            of_the_search = ["n_band_pairs", "estimator", "max_amplitude", "n_permutations"]
            self.check_unset(of_the_search, "belongs to the search, which band_pairs replaces")
        if not self.measured and (self.series_seconds or self.series_missing is not None):
            raise ValueError(
                "series_seconds and series_missing need a series. Name it with series."
            )
        return self

    @property
    def given_pairs(self) -> list[tuple[Band, Band]]:
        """`band_pairs` in Hz. Names are those of `bands`, then of dimitriadis, then of classic."""
        usual = [study.Parameters.from_values({"bands": name}).band_edges for name in _NAMED_IN]
        known = usual[0] | usual[1] | self.band_edges
        known = {name.casefold(): edges for name, edges in known.items()}
        edges: list[float] = []
        for word in _WORD.finditer(re.sub(r"(?<=\d)x(?=\d)", ":", ",".join(self.band_pairs))):
            name = word[0].casefold()
            if word["edge"]:
                edges.append(float(name))
            elif name in known and len(edges) % 2 == 0:
                edges += known[name]
            elif name not in _FILLERS:
                raise ValueError(
                    f"band_pairs has {word[0]!r} where a band was due. Give its edges, as in "
                    f"0.3-1.5:8-14, or one of {', '.join(n for n in known if n != 'phase')}."
                )
        if len(edges) % 4 or (self.band_pairs and not edges):
            raise ValueError(
                f"band_pairs is {','.join(self.band_pairs)}, but each pair needs two bands. Write, "
                "for example, 0.3-1.5:8-14,theta:gamma, with decimal points."
            )
        pairs = (((a, b), (c, d)) for a, b, c, d in np.reshape(edges, (-1, 4)).tolist())
        return list(dict.fromkeys(pairs))

    @property
    def measured(self) -> dict[str, Any]:
        """The arguments of the cohort's `series`. Without a series there are none."""
        if not (self.series or self.series_file):
            return {}
        names = ("file", "seconds", "missing")
        return {"name": self.series} | {name: getattr(self, f"series_{name}") for name in names}

    @property
    def sufficient_rate(self) -> float:
        edges = [fast[1] for _, fast in self.given_pairs]
        return self._rate_for(max(edges, default=self.max_amplitude))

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
