"""The parameters of the surrogate-evaluation study."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

import cfckit
from cfckit import study

_CORRELATIONS = ["corr_pac1", "corr_pac2", "corr_aac"]


class Parameters(study.Parameters):
    """The calibrated defaults. `paper` holds those of Gohel et al. (2016)."""

    paper: ClassVar[Mapping[str, Any]] = {
        "preprocess": [
            "drop_bad_channels",
            "trim_flat_ends",
            "band_pass",
            "notch:count=2",
            "ica:rule=heart_and_eyes",
        ],
        "resample": 508.625,
        "alpha": 0.01,
        "estimators": [
            "direct_mi",
            *(f"pvsv:keep={keep}" for keep in (95, 75, 50, 25, 10)),
            *_CORRELATIONS,
        ],
        "null": "within_window",
        "p_rule": "proportion",
    }
    defaults: ClassVar[Mapping[str, Any]] = {
        "bands": "gohel",
        "decomposition": "morlet",
        "n_participants": 3,
    }

    estimators: study.Names = Field(
        ["direct_mi", "pvsv", "pvsv:keep=25", *_CORRELATIONS], min_length=1
    )
    """The measures of coupling. The first is the one that the findings describe."""
    surrogates: study.Names = Field(
        ["cut_swap", "randperm", "randperm_colored", "gaussian", "gaussian_colored"], min_length=1
    )
    """The ways to make the null that are compared."""
    n_surrogates: int = Field(500, ge=2)
    """Null values behind each p-value, for each kind of surrogate."""
    level: float = Field(0.01, gt=0, lt=1)
    """The level of the test of each node, estimator and band pair."""
    amplitude_bands: study.Names | None = None
    """The bands whose amplitude the others may modulate. By default, the two fastest."""
    window: float = Field(15.0, gt=0)
    """The length of the long windows in seconds."""
    step: float | None = Field(None, gt=0)
    """Seconds from one long window to the next. By default, half a window."""
    short_window: float = Field(2.0, gt=0)
    """The length in seconds of the short windows, which overlap by half."""
    null: Literal["per_window", "within_window"] = "per_window"
    """Whether windows are cut from surrogates of the recording, or have surrogates of their own."""
    p_rule: Literal["plus_one", "proportion"] = "plus_one"
    """Whether p is (k + 1) / (n + 1) or k / n."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.band_pairs or not set(self.amplitude_bands or []) <= set(self.band_edges):
            raise ValueError(
                "amplitude_bands must name some of the faster of the bands "
                f"{', '.join(self.band_edges)}."
            )
        if self.p_rule == "plus_one" and (self.n_surrogates + 1) * self.level < 1 - 1e-9:
            raise ValueError(
                f"With n_surrogates={self.n_surrogates}, no p-value can reach "
                f"level={self.level:g}. "
                f"Use {round(1 / self.level)} surrogates or more, or raise level."
            )
        if self.short_window >= self.window:
            raise ValueError("short_window must be shorter than window. Lower it.")
        return self

    @property
    def band_pairs(self) -> list[tuple[str, str]]:
        """Each band that gives a phase, with each that gives an amplitude."""
        names = list(self.band_edges)
        fast = self.amplitude_bands or names[1:][-2:]
        return [
            (a, b) for i, a in enumerate(names) for b in names[i:] if b in fast and a not in fast
        ]

    def windowings(self, recording: study.Recording) -> dict[str, dict[str, Any]]:
        """The analyses in windows that fit a recording twice: two estimators long, one short."""
        slowest = sum(self.band_edges[self.band_pairs[0][0]]) / 2
        cases = [(name, self.window, self.step) for name in self.estimators[:2]]
        return {
            f"{name}, {length:g} s": {
                "estimator": name,
                "window": length,
                "step": step or length / 2,
            }
            for name, length, step in [*cases, (self.estimators[0], self.short_window, None)]
            if 2 * length < recording.seconds
            and length <= recording.longest
            and length * slowest >= cfckit.get("estimator", name).min_cycles
        }
