"""The surrogate-evaluation study (Gohel et al. 2016): its parameters and its simulated cohort."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS = 340, 32
_NODES = list(itertools.product(("gaussian", "skewed"), ("steady", "intermittent", "none")))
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

    def describe_null(self, *sizes: int) -> str:
        """Of whole recordings, for which the two kinds of null are the same."""
        return study.Parameters.describe_null(self.model_copy(update={"null": None}), *sizes)

    def departures(self, cohort: study.Cohort) -> list[str]:
        """Where this run departs from the paper."""
        sensors = "The channels are analysed as they are; the paper uses sources."
        return [
            *([] if self.forward or self.atlas else [sensors]),
            *self.differences(cohort, {}),
            "direct_mi is the paper's MI times √N, which changes no p-value. Magnitudes are "
            "tested, since a source's polarity is arbitrary. The wavelets have zero mean.",
            "The paper's pie charts are stacked bars here, and its distributions are medians with "
            "quartiles.",
            f"The paper had 58 nodes and over 240 s; this run, {len(cohort.sensors)} and "
            f"{cohort.duration:.4g} s.",
        ]


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write nodes with steady, intermittent and no coupling, in Gaussian and in skewed noise."""
    numbers = range(parameters.n_participants)
    sim.write_cohort(folder, (_participant(number, parameters) for number in numbers))


def _participant(number: int, p: Parameters) -> tuple[dict[str, Any], Any, Any]:
    rng, n_times = np.random.default_rng([p.seed, number]), SECONDS * SFREQ
    sources = sim.pink_noise((len(_NODES), n_times), sfreq=SFREQ, seed=rng)
    truth = {}
    for source, (noise, kind) in zip(sources, _NODES, strict=True):
        if noise == "skewed":
            source[:] = np.exp(0.5 * source)
            source[:] = (source - source.mean()) / source.std()
        bursts = np.repeat(rng.permutation(SECONDS // 4) < 3, 4 * SFREQ)
        depth = min(1, 0.8 * p.effect) * (bursts if kind == "intermittent" else kind == "steady")
        phase = sim.drifting_phase(n_times, sfreq=SFREQ, frequency=6, seed=rng)
        # On the peak, since the estimators that read events see nothing on the flanks.
        carrier = sim.modulated_carrier(
            phase, sfreq=SFREQ, frequency=73, depth=depth, preferred_phase=0, seed=rng
        )
        if kind != "none":
            source += 0.7 * np.cos(phase) + 0.3 * carrier
        truth[f"{kind}-{noise}"] = {
            "coupling": kind if p.effect else "none",
            "noise": noise,
            "band_pair": "theta-low_gamma",
        }
    raw = sim.scalp_recording(sources, sfreq=SFREQ, channel_names=list(truth), leakage=0)
    return {"participant_id": f"sim-{number + 1:02d}"}, raw, truth
