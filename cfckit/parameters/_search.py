"""The parameters of studies that search whole recordings, and so of `find` and `compare`."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from cfckit.cohort._cohort import Cohort
from cfckit.cohort._links import ALL, AUTO, WITHIN, Link, as_pair_names, resolve_links
from cfckit.cohort._settings import Names, as_list
from cfckit.core._errors import InputError, check_choice
from cfckit.core._registry import get
from cfckit.engine._bands import PRESETS
from cfckit.io._channels import standard_name
from cfckit.parameters._base import Parameters

Numbers = Annotated[list[float], BeforeValidator(as_list), Field(min_length=1)]
Band = tuple[float, float]
_MOST_CHANNELS_PAIRED = 8
_WORD = re.compile(r"(?P<edge>\d+\.?\d*|\.\d+)|(?P<name>[^\W\d]\w*)")
_FILLERS = ("x", "hz")
QUESTIONS = ("presence", "group", "condition", "interaction", "score", "change", "time")


def _as_words(value: Any) -> Any:
    """Any nesting of names and edges as a list of texts, one for each pair."""
    if isinstance(value, list | tuple):
        return [re.sub(r"[\[\]()']", "", str(each)) for each in value]
    return [] if str(value).strip().casefold() in ("", "none", "auto") else [str(value)]


class SearchParameters(Parameters):
    """`Parameters`, with the search of `cfckit.comodulogram` and the checks of what it finds.

    The span of `bands` bounds the phase frequencies.
    """

    pools_regions: ClassVar[bool] = True
    """Whether the pairs of channels between two regions are one link, or each a link of its own."""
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
    band_pairs: Annotated[list[str], BeforeValidator(_as_words)] = []  # noqa: RUF012
    """Just these bands in place of the search, with the phase first: theta:gamma,0.3-1.5:8-14. For
    a network, a band with itself: alpha:alpha."""
    pairs: Annotated[list[str], BeforeValidator(as_pair_names)] = [WITHIN]  # noqa: RUF012
    """Where coupling is measured: within (each channel), all, or channels and regions with the
    phase first, such as Fz:Oz,frontal:parietal. A source may lie outside the brain: RESP:Cz."""
    checks: Names = [  # noqa: RUF012
        *("mixing", "eyes", "heartbeat", "evoked", "qrs", "blinks", "harmonics"),
        *("muscle", "lopsided", "spikes", "outliers", "forehead", "one_electrode"),
        *("spectral_peak", "bands"),
    ]
    """The other explanations that a finding is checked for; see 'cfckit list check'. The first
    artefact that is found gives the verdict."""

    @model_validator(mode="after")
    def _has_usable_bands(self) -> Self:
        for slow, fast in self.given_pairs:
            is_ordered = sum(slow) < sum(fast) or slow == fast
            if not (0 < slow[0] < slow[1] and fast[0] < fast[1] and is_ordered):
                raise ValueError(
                    f"band_pairs has {slow[0]:g}-{slow[1]:g}:{fast[0]:g}-{fast[1]:g}. Put the "
                    "slower band first, and in each band the lower edge, which is above 0."
                )
        if self.is_network and get("estimator", self.estimator).bands == "cross":
            raise ValueError(
                f"band_pairs pairs a band with itself, which {self.estimator} cannot. Put a slower "
                "band first or, in find and compare, choose an estimator such as plv."
            )
        if getattr(self, "components", False) and any(a[1] > b[0] for a, b in self.given_pairs):
            raise ValueError("components needs each fast band wholly above its slow band.")
        if self.band_pairs:
            self.check_unset(["max_amplitude"], "belongs to the search, which band_pairs replaces")
        return self

    @property
    def given_pairs(self) -> list[tuple[Band, Band]]:
        """`band_pairs` in Hz. Names are those of `bands`, then of dimitriadis, then of classic."""
        known = PRESETS["classic"] | PRESETS["dimitriadis"] | self.band_edges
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
    def is_network(self) -> bool:
        """Whether `band_pairs` pairs a band with itself."""
        return any(slow == fast for slow, fast in self.given_pairs)

    @property
    def is_planned(self) -> bool:
        """Whether the bands are given and no links are searched, so that each is a test itself."""
        return bool(self.band_pairs) and ALL not in self.pairs

    def _links(self, sensors: pd.DataFrame) -> dict[str, Link]:
        if set(self.pairs) <= {WITHIN, AUTO} and not self.is_network:
            return {}
        return resolve_links(
            self.pairs, sensors, directed=not self.is_network, pooled=self.pools_regions
        )

    def _unplaced_sources(self, channels: list[str]) -> list[str]:
        named = [c for c in channels if any(pair.startswith(f"{c}:") for pair in self.pairs)]
        return [name for name in named if not standard_name(name)]

    @property
    def sufficient_rate(self) -> float:
        """About four times the highest amplitude frequency."""
        edges = [fast[1] for _, fast in self.given_pairs]
        return self._rate_for(max(edges, default=self.max_amplitude))

    @property
    def grid(self) -> dict[str, Any]:
        """The arguments that give `cfckit.comodulogram` its frequencies."""
        if self.band_pairs:
            return {"band_pairs": self.given_pairs}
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
    group_level: ClassVar[tuple[str, ...]] = ("n_findings", "components")
    defaults: ClassVar[Mapping[str, Any]] = {
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "reject"],
        "n_surrogates": 500,
    }

    n_participants: int = Field(1, ge=1, le=1)
    """The quick look simulates one recording."""
    components: bool | None = None
    """Whether fitted spatial filters are searched too, within the same error rate. By default from
    eight channels on, unless pairs names places."""
    n_findings: int = Field(4, ge=1)
    """How many findings get sentences and figures. The table lists them all."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_enough_surrogates()
        return self

    @property
    def sufficient_rate(self) -> float:
        """Five times `max_amplitude`, or the top of `band_pairs`."""
        return super().sufficient_rate * 1.25 if self.band_pairs else 5 * self.max_amplitude


class CompareParameters(SearchParameters):
    """Those of `cfckit.compare`, and of the study ``comparison``."""

    keeps_lengths: ClassVar[bool] = True
    group_level: ClassVar[tuple[str, ...]] = (
        *("n_permutations", "cluster_threshold", "n_findings", "questions"),
        *("network_metrics", "network_filter", "components"),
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
    pairs: Annotated[list[str], BeforeValidator(as_pair_names)] = [AUTO]  # noqa: RUF012
    """Where coupling is measured: within (each channel), all, or channels and regions with the
    phase first, such as Fz:Oz,frontal:parietal. A source may lie outside the brain: RESP:Cz. 'auto'
    is within, but across trials also pairs up to eight channels."""
    questions: Names | None = None
    """What is tested, and so shares the error rate: presence, group, condition, interaction, score,
    change (whether that between conditions follows a score) or time. By default all but change."""
    components: bool = False
    """Whether each person's strongest component, by fitted spatial filters, is tested too."""
    network_metrics: Names = []  # noqa: RUF012
    """With pairs=all, metrics of each recording's graph to compare; see 'cfckit list
    network_metric'."""
    network_filter: str = "none"
    """The rule that thins out those graphs."""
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
        if self.phase and self.band_pairs:
            raise ValueError("band_pairs replaces the grid. Leave out either it or phase.")
        for question in self.questions or ():
            check_choice("question", question, QUESTIONS)
        if self.questions == []:
            raise ValueError(f"questions is empty. Name some of {', '.join(QUESTIONS)}.")
        if self.is_planned:
            self.check_unset(["cluster_threshold"], "forms clusters, which planned tests lack")
        if ALL not in self.pairs:
            self.check_unset(["network_metrics"], "needs pairs=all")
        if not self.network_metrics:
            self.check_unset(["network_filter"], "needs network_metrics")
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

    def _asks(self, question: str) -> bool:
        return question in self.questions if self.questions else question != "change"

    def _channel_pairs(self, sensors: pd.DataFrame) -> list[tuple[str, str]]:
        """The pairs of different channels, for coupling across trials."""
        is_few = self.pairs == [AUTO] and len(sensors) <= _MOST_CHANNELS_PAIRED
        links = resolve_links([ALL], sensors, directed=True) if is_few else self._links(sensors)
        pairs = dict.fromkeys(pair for link in links.values() for pair in link.pairs)
        return [(one, other) for one, other in pairs if one != other and one in sensors.index]

    @property
    def sufficient_rate(self) -> float:
        """About four times the highest amplitude frequency."""
        if self.phase and self.amplitude:
            width = self.amplitude_width or 2 * max(self.phase)
            return self._rate_for(max(self.amplitude) + width / 2)
        return super().sufficient_rate

    @property
    def follows_bandwidth(self) -> bool:
        """True for the search."""
        return self.phase is None and not self.band_pairs

    @property
    def kept_span(self) -> list[float] | None:
        """`event_span` together with `baseline`."""
        if not (self.baseline and self.event_span):
            return self.event_span
        return [min(*self.baseline, *self.event_span), max(*self.baseline, *self.event_span)]
