"""The parameters of the dominant-modes study."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field, TypeAdapter, model_validator

from cfckit import study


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
