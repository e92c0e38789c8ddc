"""The parameters of the flexibility study."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, field_validator

from cfckit import study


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
