"""The parameters of the comparison."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

import cfckit
from cfckit import study


def _listed(value: Any) -> Any:
    """Text with commas, or one number, as a list."""
    return (
        value
        if isinstance(value, list | tuple)
        else TypeAdapter(study.Names).validate_python(str(value))
    )


Numbers = Annotated[list[float], BeforeValidator(_listed), Field(min_length=1)]
_MOST_CHANNELS_PAIRED = 8


class Parameters(study.Parameters):
    """The span of `bands` bounds the phase frequencies of the search."""

    keeps_lengths: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = (
        *("n_permutations", "cluster_threshold", "n_findings", "pairs"),
    )
    defaults: ClassVar[Mapping[str, Any]] = {"bands": {"phase": [0.75, 24]}, "n_participants": 16}

    duration: float | None = Field(None, gt=0)
    """Seconds analysed of each recording. By default, all of each."""
    estimator: str = "depth"
    """The measure of coupling."""
    surrogate: str = "cut_swap"
    """How each recording's null is made."""
    n_surrogates: int = Field(200, ge=1)
    """The surrogates of each recording."""
    max_amplitude: float = Field(200.0, ge=20)
    """The search's highest amplitude frequency in Hz, where the usable bandwidth allows it."""
    phase: Numbers | None = None
    """With amplitude, a grid of your own in place of the search: the phase frequencies in Hz."""
    amplitude: Numbers | None = None
    """The amplitude frequencies of that grid in Hz."""
    phase_width: float = Field(2.0, gt=0)
    """The width of that grid's phase bands in Hz."""
    amplitude_width: float | None = Field(None, gt=0)
    """The width of its amplitude bands in Hz. By default twice the highest phase frequency."""
    baseline: Annotated[Numbers, Field(min_length=2, max_length=2)] | None = None
    """Seconds around each event, such as -1,0, that event_span is compared with."""
    pairs: study.Names = ["auto"]  # noqa: RUF012
    """Across trials, the channels to pair besides each with itself: all, none, or such as
    Fz:Oz,Cz:Oz, with the phase first. 'auto' takes all of up to eight channels, and else none."""
    n_permutations: int = Field(2000, ge=1)
    """The permutations of each test across participants."""
    cluster_threshold: float = Field(0.025, gt=0, lt=0.5)
    """The uncorrected p-value from which a cell joins a cluster."""
    n_findings: int = Field(4, ge=1)
    """How many clusters of each test get sentences and figures. The table lists them all."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.phase is None) != (self.amplitude is None):
            raise ValueError("A grid of your own needs both phase and amplitude. Give the two.")
        if self.phase is None and (self.amplitude_width or self.phase_width != 2):
            raise ValueError(
                "The search sets its own widths. Give phase and amplitude too, or leave the widths "
                "out."
            )
        if self.phase:
            of_the_search = ["max_amplitude", "bands"]
            self.check_unset(of_the_search, "bounds the search, which phase and amplitude replace")
        if self.baseline and self.baseline[0] >= self.baseline[1]:
            raise ValueError("baseline must start before it ends, as -1,0 does.")
        if self.baseline and self.within != "auto":
            raise ValueError(
                f"baseline makes the conditions, so within={self.within} cannot. Leave out one of "
                "them. To take the baseline of one session at a time, choose it with condition."
            )
        spans = self.baseline, self.event_span
        if spans[0] and spans[1] and spans[0][0] < spans[1][1] and spans[1][0] < spans[0][1]:
            raise ValueError(
                "baseline and event_span overlap. Let one end before the other starts."
            )
        if self.pairs not in (["auto"], ["all"]) and any(n.count(":") != 1 for n in self.pairs):
            raise ValueError(
                f"pairs is {self.pairs}. Give all, none, or pairs such as Fz:Oz,Cz:Oz."
            )
        return self

    @property
    def grid(self) -> dict[str, Any]:
        """The arguments that give `cfckit.comodulogram` its cells."""
        if self.phase:
            return self.model_dump(include={"phase", "amplitude", "phase_width", "amplitude_width"})
        edges = np.ravel(list(self.band_edges.values())).tolist()
        return {"phase_range": (min(edges), max(edges)), "amplitude_range": (6, self.max_amplitude)}

    def channel_pairs(self, channels: list[str]) -> list[tuple[str, str]]:
        """The pairs of different channels, for coupling across trials."""
        is_few = len(channels) <= _MOST_CHANNELS_PAIRED
        if self.pairs == ["all"] or (self.pairs == ["auto"] and is_few):
            return [(one, other) for one in channels for other in channels if one != other]
        named = [[side.strip() for side in name.split(":")] for name in self.pairs if ":" in name]
        if unknown := sorted({side for pair in named for side in pair} - set(channels)):
            raise cfckit.InputError(
                f"pairs names {study.join_words(unknown)}, but the cohort's channels are "
                f"{study.join_words(channels)}. Choose among those."
            )
        return list(dict.fromkeys((one, other) for one, other in named if one != other))

    @property
    def sufficient_rate(self) -> float:
        highest = self.max_amplitude
        if self.phase and self.amplitude:
            highest = max(self.amplitude) + (self.amplitude_width or 2 * max(self.phase)) / 2
        return max(10.0 * math.ceil(0.4 * highest), super().sufficient_rate)

    @property
    def needing_trials(self) -> list[str]:
        return [] if self.pairs in (["auto"], []) else ["pairs"]

    @property
    def follows_bandwidth(self) -> bool:
        return self.phase is None

    @property
    def kept_span(self) -> list[float] | None:
        if not (self.baseline and self.event_span):
            return self.event_span
        return [min(*self.baseline, *self.event_span), max(*self.baseline, *self.event_span)]
