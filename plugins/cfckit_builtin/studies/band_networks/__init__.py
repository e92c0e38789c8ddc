"""The band-networks study (Gallego-Molina et al. 2022): its parameters and its simulated cohort."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AliasChoices, Field, field_validator, model_validator

import cfckit
from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SEGMENT, N_SEGMENTS = 250, 3755, 5
_CHANNELS = ("Fp1", "Fp2", "F3", "F4", "T7", "Cz", "T8", "P3", "P4", "O1", "O2")
_SLOW = {"delta": 2.5, "theta": 6.0, "beta": 16.0}
_FAST = {"beta": 21.0, "gamma": 65.0}
# Each edge lives in an electrode of its own. Every triangle of these passes through beta-gamma.
# There is no alpha rhythm: it would leak into the phase of beta, and make that edge too.
_EDGES = {
    "delta-beta": "F3",
    "theta-beta": "F4",
    "delta-gamma": "T7",
    "theta-gamma": "T8",
    "beta-gamma": "P4",
}


class Parameters(study.CouplingParameters):
    """The calibrated defaults. `paper` holds those of Gallego-Molina et al. (2022)."""

    paper: ClassVar[Mapping[str, Any]] = {
        "preprocess": [
            "drop_bad_channels",
            "trim_flat_ends",
            "notch",
            "ica:rule=blinks",
            "zscore",
            "reference:channel=Cz",
            "demean",
        ],
        "resample": "off",
        "decomposition": "tensorpac",
        "p_rule": "proportion",
        "correction": "none",
        "n_repeats": 1,
        "n_permutations": 1000,
    }
    group_level = ("classifier", "n_folds", "n_repeats", "n_permutations")
    defaults: ClassVar[Mapping[str, Any]] = {
        "bands": "classic",
        "estimator": "tort_mi",
        "window": 15.02,
        "n_surrogates": 200,
        "null": "within_window",
    }

    max_segments: int = Field(10, ge=1)
    """The most segments of each recording. A segment is one window."""
    amplitude_bands: study.Names | None = None
    """The bands whose amplitude each slower band may modulate. By default, the two fastest."""
    edge_alpha: float = Field(0.05, gt=0, lt=1)
    """The level at which an electrode makes an edge."""
    correction: Literal["max_zscore", "none"] = "max_zscore"
    """How an edge's test is corrected over the electrodes."""
    metrics: study.Names = Field(
        ["small_worldness", "mean_degree", "assortativity", "density", "betweenness"],
        min_length=1,
        validation_alias=AliasChoices("metrics", "network_metrics"),
    )
    """The metrics to classify by, of which the first is tested. Also called network_metrics."""
    network_filter: str | None = None
    """A rule that thins out each graph, whose edges then weigh their z-scores. By default, none."""
    classifier: str = "svm"
    """The model that tells the groups apart."""
    n_folds: int = Field(5, ge=2)
    """The folds of the stratified cross-validation."""
    n_repeats: int = Field(3, ge=1)
    """How often the folds are drawn afresh."""
    n_permutations: int | None = Field(None, ge=0)
    """Label permutations per condition. By default 999, or fewer for a slow classifier."""

    @field_validator("metrics")
    @classmethod
    def _known_metrics(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(cfckit.get("network_metric", name).label for name in names))

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.band_pairs or not set(self.amplitude_bands or []) <= set(self.band_edges):
            raise ValueError(
                "amplitude_bands must name some of the faster of the bands "
                f"{', '.join(self.band_edges)}."
            )
        for name in self.metrics:
            if not self.network_filter and self.metric(name).chosen.get("weighted"):
                raise ValueError(
                    f"{name} needs weights, which edges have only with a network_filter. To keep "
                    "every edge, set network_filter=proportional:share=1."
                )
        return self

    def metric(self, name: str) -> cfckit.NetworkMetric:
        """A network metric, in its weighted form if the graphs have weights."""
        method: cfckit.NetworkMetric = cfckit.get("network_metric", name)
        return method.on_weights() if self.network_filter else method

    @property
    def band_pairs(self) -> list[tuple[str, str]]:
        """The possible edges."""
        names = list(self.band_edges)
        fast = self.amplitude_bands or names[-2:]
        return [(a, b) for i, a in enumerate(names) for b in names[i + 1 :] if b in fast]

    def departures(self, cohort: study.Cohort, n_segments: int) -> list[str]:
        """Where this run departs from the paper."""
        reasons = {
            "correction": ", which makes most edges by chance",
            "network_filter": ": no filter, and no weights",
        }
        return [
            *self.differences(cohort, reasons),
            "Small-worldness is (C / C_rand) / (L / L_rand); the paper's equation 10 has L for C.",
            "The paper does not say how it treats directed and disconnected graphs, or how it sets "
            "its classifier. The choices made here are in the methods.",
            "Balanced accuracy is tested, not accuracy, which favours the larger group. The "
            "group tests and the comodulograms of the groups are additions.",
            f"The paper had 10 segments at 32 electrodes; this run, {n_segments} at "
            f"{len(cohort.sensors)}.",
        ]


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write two groups in two conditions. In one, the cases' graphs lose their triangles."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    for number in range(p.n_participants):
        rng, group = np.random.default_rng([p.seed, number]), ("control", "case")[number % 2]
        usual, exponent = rng.uniform(0.75, 0.95), rng.uniform(0.9, 1.3)
        person = {"participant_id": f"sim-{number + 1:02d}", "group": group}
        for condition in ("rest", "task"):
            chances = dict.fromkeys(_EDGES, usual)
            if (group, condition) == ("case", "task"):
                chances["beta-gamma"] *= max(0, 1 - 0.9 * p.effect)
            present = {
                edge: (rng.random(N_SEGMENTS) < chance).tolist() for edge, chance in chances.items()
            }
            truth = {"electrodes": _EDGES, "segments": present}
            yield person | {"condition": condition}, _recording(present, exponent, rng), truth


def _recording(present: dict[str, list[bool]], exponent: float, rng: np.random.Generator) -> Any:
    n_times = SEGMENT * N_SEGMENTS
    sources = sim.pink_noise((len(_CHANNELS), n_times), sfreq=SFREQ, exponent=exponent, seed=rng)
    for edge, segments in present.items():
        slow, fast = edge.split("-")
        phase = sim.drifting_phase(n_times, sfreq=SFREQ, frequency=_SLOW[slow], seed=rng)
        depth, angle = 0.7 * np.repeat(segments, SEGMENT), rng.uniform(-np.pi, np.pi)
        carrier = sim.modulated_carrier(
            phase, sfreq=SFREQ, frequency=_FAST[fast], depth=depth, preferred_phase=angle, seed=rng
        )
        sources[_CHANNELS.index(_EDGES[edge])] += 1.2 * np.cos(phase) + 0.5 * carrier
    return sim.scalp_recording(sources, sfreq=SFREQ, channel_names=_CHANNELS)
