"""The parameters of studies that search whole recordings, and so of `find` and `compare`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._settings import Names, as_list
from cfckit.core._errors import InputError
from cfckit.core._words import join_words
from cfckit.parameters._base import Parameters

Numbers = Annotated[list[float], BeforeValidator(as_list), Field(min_length=1)]
_MOST_CHANNELS_PAIRED = 8


class SearchParameters(Parameters):
    """`Parameters`, with the search of `cfckit.comodulogram` and the checks of what it finds.

    The span of `bands` bounds the phase frequencies.
    """

    group_level: ClassVar[tuple[str, ...]] = ("checks",)
    defaults: ClassVar[Mapping[str, Any]] = {"bands": {"phase": [0.75, 24]}}

    estimator: str = "depth"
    """The measure of coupling."""
    surrogate: str = "cut_swap"
    """How each recording's null is made."""
    n_surrogates: int = Field(200, ge=1)
    """Null values behind each recording's p-values."""
    max_amplitude: float = Field(200.0, ge=20)
    """The search's highest amplitude frequency in Hz, where the usable bandwidth allows it."""
    checks: Names = [  # noqa: RUF012
        *("eyes", "heartbeat", "evoked", "qrs", "blinks", "harmonics"),
        *("muscle", "lopsided", "spikes", "outliers", "spectral_peak", "bands"),
    ]
    """The other explanations that a finding is checked for; see 'cfckit list check'. The first
    artefact that is found gives the verdict."""

    @property
    def grid(self) -> dict[str, Any]:
        """The arguments that give `cfckit.comodulogram` its frequencies."""
        edges = np.ravel(list(self.band_edges.values())).tolist()
        return {"phase_range": (min(edges), max(edges)), "amplitude_range": (6, self.max_amplitude)}

    def _rate_for(self, highest: float) -> float:
        """The `sufficient_rate` for amplitudes up to so many Hz."""
        return max(10.0 * math.ceil(0.4 * highest), super().sufficient_rate)

    def _check_enough_surrogates(self) -> None:
        if self.n_surrogates + 1 < (needed := 1 / self.alpha - 1e-9):
            raise InputError(
                f"With n_surrogates={self.n_surrogates}, no corrected p-value can reach "
                f"alpha={self.alpha:g}. Use {needed:.0f} surrogates or more."
            )


class FindParameters(SearchParameters):
    """Those of `cfckit.find`, and of the study ``recording``."""

    takes_one_recording: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = ("n_findings",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "reject"],
        "n_surrogates": 500,
    }

    n_participants: int = Field(1, ge=1, le=1)
    """The quick look simulates one recording."""
    n_findings: int = Field(4, ge=1)
    """How many findings get sentences and figures. The table lists them all."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_enough_surrogates()
        return self

    @property
    def sufficient_rate(self) -> float:
        """Five times `max_amplitude`."""
        return 5 * self.max_amplitude


class CompareParameters(SearchParameters):
    """Those of `cfckit.compare`, and of the study ``comparison``."""

    keeps_lengths: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = (
        *("n_permutations", "cluster_threshold", "n_findings", "pairs"),
    )
    defaults: ClassVar[Mapping[str, Any]] = {"n_participants": 16}

    duration: float | None = Field(None, gt=0)
    """Seconds analysed of each recording. By default, all of each."""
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
    pairs: Names = ["auto"]  # noqa: RUF012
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
        return super().grid

    @property
    def names_conditions(self) -> bool:
        """Whether the parts of each recording are asked for: events, stages or a baseline."""
        return bool(self.baseline or len(self.events or []) > 1 or self.stages or self.annotations)

    def splits(self, cohort: Cohort) -> bool:
        """Whether the conditions are looked for within each recording, and not in a column.

        Parameters
        ----------
        cohort : Cohort
            Its column of conditions counts, unless the parameters name other conditions.

        Returns
        -------
        bool
            True also where there are none at all.
        """
        is_free = self.names_conditions or cohort.design.within is None
        return bool(self.baseline) or (self.within == "auto" and is_free)

    def _channel_pairs(self, channels: list[str]) -> list[tuple[str, str]]:
        """The pairs of different channels, for coupling across trials."""
        is_few = len(channels) <= _MOST_CHANNELS_PAIRED
        if self.pairs == ["all"] or (self.pairs == ["auto"] and is_few):
            return [(one, other) for one in channels for other in channels if one != other]
        named = [[side.strip() for side in name.split(":")] for name in self.pairs if ":" in name]
        if unknown := sorted({side for pair in named for side in pair} - set(channels)):
            raise InputError(
                f"pairs names {join_words(unknown)}, but the cohort's channels are "
                f"{join_words(channels)}. Choose among those."
            )
        return list(dict.fromkeys((one, other) for one, other in named if one != other))

    @property
    def sufficient_rate(self) -> float:
        """About four times the highest amplitude frequency."""
        highest = self.max_amplitude
        if self.phase and self.amplitude:
            highest = max(self.amplitude) + (self.amplitude_width or 2 * max(self.phase)) / 2
        return self._rate_for(highest)

    @property
    def needing_trials(self) -> list[str]:
        """`pairs`, if it is set."""
        return [] if self.pairs in (["auto"], []) else ["pairs"]

    @property
    def follows_bandwidth(self) -> bool:
        """True for the search."""
        return self.phase is None

    @property
    def kept_span(self) -> list[float] | None:
        """`event_span` together with `baseline`."""
        if not (self.baseline and self.event_span):
            return self.event_span
        return [min(*self.baseline, *self.event_span), max(*self.baseline, *self.event_span)]
