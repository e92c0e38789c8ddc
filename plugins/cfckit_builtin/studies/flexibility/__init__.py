"""The flexibility study (Dimitriadis et al. 2019): its parameters and its simulated cohort.

Over the simulated lifespan, switching between modes speeds up and then slows down.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from cfckit import simulate as sim
from cfckit import study
from cfckit_builtin._shared import Array
from cfckit_builtin.studies import refuse_earlier_notebook

__getattr__ = refuse_earlier_notebook

SFREQ, SECONDS, PEAK_AGE = 128, 48, 36
_CHANNELS = ("F3", "F4", "T7", "T8", "P3", "P4")
_BANDS = {"beta3": (20, 29), "gamma": (30, 45)}


class Parameters(study.WindowParameters):
    """The calibrated defaults. `paper` holds those of Dimitriadis et al. (2019)."""

    paper: ClassVar[Mapping[str, Any]] = {
        "preprocess": ["drop_bad_channels", "trim_flat_ends", "notch", "ica", "planar_gradients"],
        "resample": 170.0,
        "p_rule": "proportion",
        "majority": 0.75,
        "resist_mixing": False,
    }
    group_level: ClassVar[tuple[str, ...]] = (
        "age_groups",
        "regressor",
        "classifier",
        "n_features",
        "n_permutations",
    )
    defaults: ClassVar[Mapping[str, Any]] = {"step": 0.2, "n_participants": 48}

    estimators: study.Names = Field(["aec", "iplv_pac", "iplv", "dste", "dpli"], min_length=1)
    """The kinds of coupling that compete."""
    selector: str = "dicm"
    """The rule that picks the dominant mode."""
    q: float = Field(0.01, gt=0, lt=1)
    """The false discovery rate across the band pairs of one estimator, channel pair and window."""
    resist_mixing: bool = True
    """Allow no mode within a band that one source seen at two sensors would give."""
    network_filter: str = "omst"
    """The rule that thins out each window's graph, for its metrics and the subgraph strength."""
    network_metrics: study.Names = Field([])
    """The metrics of each window's graph of modes."""
    majority: float = Field(0.0, ge=0, lt=1)
    """The share of two regions' channel pairs that a dominant mode must exceed."""
    age_groups: study.Names = Field(
        ["8-12", "13-17", "18-27", "28-37", "38-50", "51-60"], min_length=1
    )
    """The age groups, in completed years."""
    regressor: str = "svr"
    """The model that predicts age."""
    classifier: str = "svm:kernel=linear,c=1"
    """The model that predicts the age group."""
    n_features: int = Field(22, ge=1)
    """How many features the models get, ranked inside each training fold."""
    n_permutations: int = Field(199, ge=0)
    """Permutations behind the p-values of the two predictions."""

    @field_validator("age_groups")
    @classmethod
    def _ranges(cls, names: list[str]) -> list[str]:
        spelt, last = [re.sub(r"\s*[-–]\s*", "-", name) for name in names], -1
        for name in spelt:
            match = re.fullmatch(r"(\d+)-(\d+)", name)
            if not match or not last < int(match[1]) <= int(match[2]):
                raise ValueError(
                    f"age_groups has {name!r}. Give rising ranges of whole years that do not "
                    "overlap, such as 8-12,13-17."
                )
            last = int(match[2])
        return spelt

    def caveat_of(self, method: Any) -> str:
        """That of dSTE is about modes within a band, which `resist_mixing` takes from it."""
        return "" if self.resist_mixing and method.name == "dste" else super().caveat_of(method)

    def departures(self, cohort: study.Cohort) -> list[str]:
        """Where this run departs from the paper."""
        reasons = {
            "p_rule": ", which can give p = 0",
            "resist_mixing": ", which takes one source at two sensors for coupling",
        }
        return [
            *self.differences(cohort, reasons),
            "The index counts changes; the paper's equation 3, as printed, counts their absence.",
            "Where several estimators pass, the smallest p names the mode. The stored results list "
            "all.",
            "Features are ranked inside the training folds; the paper picks its 22 on all "
            "participants.",
            "The paper gives no settings for dSTE, and its supplement is not available.",
            "The paper analysed 180 s of MEG at 248 or 275 sensors; this run, "
            f"{cohort.duration:.4g} s at {len(cohort.sensors)} channels.",
        ]


def simulate(folder: Path, parameters: Parameters) -> None:
    """Write the cohort and its ground truth. With ``effect=0`` neither age nor group matters."""
    sim.write_cohort(folder, _recordings(parameters))


def _recordings(p: Parameters) -> Iterator[tuple[dict[str, Any], Any, Any]]:
    n_controls = p.n_participants - p.n_participants // 8
    # Six equal groups, as near as can be, in the paper's age groups.
    ages = np.interp(
        (np.arange(n_controls) + 0.5) / n_controls * 6, range(7), [8, 13, 18, 28, 38, 51, 61]
    )
    for number in range(p.n_participants):
        rng, is_control = np.random.default_rng([p.seed, number]), number < n_controls
        age = min(60, round(ages[number] if is_control else rng.uniform(22, 45), 1))
        level = 0.5 - ((age - PEAK_AGE) / 28) ** 2 - 0.6 * (not is_control)
        switches = float(np.clip(14 + 16 * p.effect * level + rng.normal(0, 1), 2, 24))
        gamma = float(np.clip(0.5 + p.effect * (age - 34) / 60 + rng.normal(0, 0.03), 0, 1))
        for session in (1, 2) if is_control and number % 7 == 3 else (1,):
            row = {
                "participant_id": f"sim-{number + 1:02d}",
                "group": "control" if is_control else "clinical",
                "age": age,
                "site": "AB"[number % 2],
                "session": session,
            }
            truth = {
                "peak_age": PEAK_AGE,
                "switches": round(switches),
                "gamma_share": round(gamma, 3),
            }
            yield row, _recording(round(switches), gamma, 1 + 0.2 * (number % 2), rng), truth


def _recording(switches: int, gamma: float, exponent: float, rng: np.random.Generator) -> Any:
    """In every other segment, all channels share one band's rhythm, each with a lag of its own.

    Between them each channel has rhythms of its own, so that power tells nothing.
    """
    n_times = SECONDS * SFREQ
    ends = np.cumsum(rng.uniform(0.8, 1.2, switches + 1))
    segment = np.searchsorted(ends / ends[-1] * n_times, np.arange(n_times))
    coupled = np.arange(switches + 1) % 2 == rng.integers(2)
    in_gamma = np.zeros(switches + 1, bool)
    in_gamma[coupled] = (rng.permutation(coupled.sum()) + 0.5) / coupled.sum() < gamma
    sources = sim.pink_noise((len(_CHANNELS), n_times), sfreq=SFREQ, exponent=exponent, seed=rng)
    for name, band in _BANDS.items():
        common, *separate = _rhythms(len(_CHANNELS) + 1, n_times, band, rng)
        during = (coupled & (in_gamma == (name == "gamma")))[segment]
        sources += np.where(
            during, [np.roll(common, lag) for lag in range(len(separate))], separate
        )
    return sim.scalp_recording(sources, sfreq=SFREQ, channel_names=_CHANNELS, leakage=0.05)


def _rhythms(count: int, n_times: int, band: tuple[int, int], rng: np.random.Generator) -> Array:
    frequencies = np.fft.rfftfreq(n_times, 1 / SFREQ)
    inside = (frequencies > band[0] + 1) & (frequencies < band[1] - 1)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, n_times))) * inside, n_times)
    return noise / noise.std()
