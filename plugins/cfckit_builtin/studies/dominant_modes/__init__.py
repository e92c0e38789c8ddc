"""The dominant-modes study (Dimitriadis et al. 2016): its parameters and its simulated cohort.

The two simulated groups differ in how many modes they use, and how often they switch.
"""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, model_validator

import cfckit
from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin._shared import Array
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS = 128, 60
_BANDS = {"delta": (0.5, 4), "theta": (4, 8), "beta3": (20, 29), "gamma": (30, 45)}
# Two-second windows cannot recover most other modes, however strongly they are planted.
_MODES = ("delta-gamma", "theta-gamma", "delta-beta3")
_LINKS = (("F3", "P4"), ("F4", "T7"), ("O1", "T8"), ("Cz", "O2"))
_GAIN = 8  # each planted rhythm, relative to the RMS of its band's background
_DEPTH = 0.9
# Seconds for which both modes are on at a switch. A window that holds half of each has no mode, and
# the transition rate counts only changes between windows that both have one.
_HANDOVER = 2.0


class Parameters(study.CouplingParameters):
    """The calibrated defaults. `paper` holds those of Dimitriadis et al. (2016)."""

    paper: ClassVar[Mapping[str, Any]] = {
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "ica", "planar_gradients"],
        "estimator": "iplv_pac:orthogonalize=true",
        "resample": "off",
        "amplitude_bins": 1.0,
        "n_surrogates": 1000,
        "null": "within_window",
        "p_rule": "proportion",
        "power_guard": True,
        "correlation": "pearson",
        "repertoire_regions": ["right temporal", "right parietal"],
    }

    group_level: ClassVar[tuple[str, ...]] = (
        "correlation",
        "classifier",
        "n_repeats",
        "n_permutations",
    )
    defaults: ClassVar[Mapping[str, Any]] = {"estimator": "iplv_pac", "step": 0.5}

    amplitude_bins: float = Field(0.0, ge=0)
    """The width in Hz of the bins searched for the fast rhythm; 0 for whole bands."""
    selector: str = "max_significant"
    """The rule that picks the dominant mode."""
    q: float = Field(0.01, gt=0, lt=1)
    """The false discovery rate across the band pairs of one channel pair and window."""
    power_guard: bool = False
    """Drop a mode whose slow frequency is less than 1 Hz from the window's spectral peak."""
    network_metrics: study.Names = Field([])
    """The metrics of each window's graph of modes. With a network_filter, global efficiency."""
    network_filter: str = ""
    """The rule that thins out each window's graph. With network_metrics, omst."""
    repertoire_regions: study.Names = Field([])
    """The regions whose joint repertoire is correlated with the scores. By default, each alone."""
    correlation: Literal["spearman", "pearson"] = "spearman"
    """The kind of partial correlation with the scores."""
    classifier: str = "knn"
    """The model that tells the groups apart."""
    n_repeats: int = Field(200, ge=1)
    """How often the 2-fold cross-validation is repeated."""
    n_permutations: int | None = Field(None, ge=0)
    """Label permutations per classification. By default 999, or fewer for a slow classifier."""

    @model_validator(mode="before")
    @classmethod
    def _complete_graphs(cls, values: Any) -> Any:
        """Either of the two parameters asks for graphs. Without both, the study makes none."""
        if values.get("network_filter"):
            return {"network_metrics": ["global_efficiency"]} | values
        if TypeAdapter(study.Names).validate_python(values.get("network_metrics", [])):
            return values | {"network_filter": "omst"}
        return values

    @property
    def slow_frequencies(self) -> dict[str, float]:
        """The paper counts two cycles of delta in a 2 s window, not the band's centre."""
        return {"delta": 1.0} if self.published else {}

    def repertoire_channels(self, regions: pd.Series) -> list[str]:
        """The channels of ``repertoire_regions``. Not every montage has those of the paper."""
        spelt = regions.astype(str).map(_spelling)
        absent = [name for name in self.repertoire_regions if _spelling(name) not in set(spelt)]
        if not absent:
            return list(regions.index[spelt.isin(map(_spelling, self.repertoire_regions))])
        problem = f"repertoire_regions names {absent[0]!r}, which has no channel here"
        if self.repertoire_regions != self.paper["repertoire_regions"]:
            known = study.join_words(regions.sort_values().unique())
            raise cfckit.InputError(f"{problem}. Choose among {known}.")
        warnings.warn(
            f"{problem}, so each region's repertoire is correlated with the scores instead.",
            cfckit.AnalysisWarning,
            stacklevel=2,
        )
        return []

    def departures(self, cohort: study.Cohort) -> list[str]:
        """Where this run departs from the paper."""
        reasons = {
            "null": ", whose false-alarm rate is far above q",
            "p_rule": ", which can give p = 0",
            "amplitude_bins": " Hz, too narrow to hold the modulation",
            "repertoire_regions": ", picked after seeing the data",
        }
        items = self.differences(cohort, reasons)
        if not self.published:
            items += [
                "dIER takes the centre of delta for its frequency; the paper takes 1 Hz.",
                "Scores are correlated with all channel pairs; the paper picks those where "
                "groups differ.",
            ]
        return [
            *items,
            "Both halves of a participant stay in one fold; the paper's fourth scheme mixes "
            "them, which lets the classifier recognise people instead of groups.",
            "Group tests take one value per participant and are corrected. The chance level, "
            "balanced accuracy and permutation tests are additions.",
            "The whole head's repertoire is correlated with scores too, and the correlations are "
            "corrected.",
            f"The paper analysed 180 s of MEG at 248 sensors; this run, {cohort.duration:.4g} s "
            f"at {len(cohort.sensors)} channels. Its supplement is not available, so the embedding "
            "and the controls follow its main text.",
        ]


def _spelling(region: str) -> str:
    return re.sub(r"[\s_-]+", " ", region.casefold())


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` the groups are alike."""
    numbers = range(parameters.n_participants)
    sim.write_cohort(folder, (_participant(n, parameters.effect, parameters.seed) for n in numbers))


def _participant(number: int, effect: float, seed: int) -> tuple[dict[str, Any], Any, Any]:
    rng = np.random.default_rng([seed, number])
    group, n_times = ("control", "case")[number % 2], SECONDS * SFREQ
    restlessness = effect * (group == "case") + rng.normal(0, 0.15)
    sources = sim.pink_noise(
        (len(sim.CHANNELS), n_times), sfreq=SFREQ, exponent=rng.uniform(0.9, 1.3), seed=rng
    )
    alpha, alpha_size = rng.uniform(9, 11), rng.uniform(0.1, 0.3)
    for name in ("P3", "Pz", "P7", "P8"):
        phase = sim.drifting_phase(n_times, sfreq=SFREQ, frequency=alpha, seed=rng)
        sources[sim.CHANNELS.index(name)] += alpha_size * np.cos(phase)
    links = []
    for source, target in _LINKS:
        schedule = _schedule(restlessness, rng)
        _plant(
            sources[sim.CHANNELS.index(source)], sources[sim.CHANNELS.index(target)], schedule, rng
        )
        links.append({"source": source, "target": target, "modes": schedule})
    age = rng.uniform(7, 14)
    row = {
        "participant_id": f"sim-{number + 1:02d}",
        "group": group,
        "age": round(age, 1),
        "score": round(100 - 20 * restlessness + age - 10 + rng.normal(0, 2), 1),
    }
    raw = sim.scalp_recording(sources * rng.lognormal(0, 0.2), sfreq=SFREQ)
    return row, raw, {"restlessness": round(restlessness, 3), "handover": _HANDOVER, "links": links}


def _schedule(restlessness: float, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Stays in one mode after another. The calm return to the first mode, and rest there."""
    stay = 20 * 0.2 ** np.clip(restlessness, -0.5, 1.5)
    schedule, time, mode = [], 0.0, rng.choice(3, p=np.array([stay, 4, 4]) / (stay + 8))
    while time < SECONDS:
        stop = min(SECONDS, round(time + 3 + rng.gamma(4, (stay if mode == 0 else 4) / 4), 1))
        schedule.append({"mode": _MODES[mode], "start": time, "stop": stop})
        returns = mode != 0 and rng.random() > 0.5 * min(restlessness, 1)
        time, mode = stop, 0 if returns else rng.choice([m for m in (1, 2) if m != mode])
    return schedule


def _plant(
    source: Array, target: Array, schedule: list[dict[str, Any]], rng: np.random.Generator
) -> None:
    """All four rhythms run throughout and only their coupling switches, so power tells nothing."""
    times = np.arange(len(source)) / SFREQ
    sizes = {
        name: _GAIN * sim.band_rms(source if band[1] <= 8 else target, sfreq=SFREQ, band=band)
        for name, band in _BANDS.items()
    }
    centres = {name: sum(band) / 2 for name, band in _BANDS.items()}
    phases = {
        name: sim.drifting_phase(len(times), sfreq=SFREQ, frequency=centres[name], seed=rng)
        for name in ("delta", "theta")
    }
    for name, phase in phases.items():
        source += np.sqrt(2) * sizes[name] * np.cos(phase)
    preferred = rng.choice([-1, 1]) * np.pi / 2  # iPLV is blind at 0 and at 180 degrees
    for fast in ("beta3", "gamma"):
        rhythm = sim.modulated_carrier(
            times, sfreq=SFREQ, frequency=centres[fast], depth=0, seed=rng
        )
        for slow, phase in phases.items():
            depth = _DEPTH * _is_on(f"{slow}-{fast}", schedule, times)
            rhythm *= (1 + depth * np.cos(phase - preferred)) / np.sqrt(1 + depth**2 / 2)
        target += sizes[fast] * rhythm


def _is_on(mode: str, schedule: list[dict[str, Any]], times: Array) -> Array:
    is_on = np.zeros(len(times), bool)
    for stay in schedule:
        if stay["mode"] == mode:
            is_on |= (times >= stay["start"] - _HANDOVER / 2) & (
                times < stay["stop"] + _HANDOVER / 2
            )
    return is_on
