"""The parameters of the dominant-modes study."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field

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
    }

    group_level: ClassVar[tuple[str, ...]] = (
        "correlation",
        "classifier",
        "n_repeats",
        "n_permutations",
    )
    defaults: ClassVar[Mapping[str, Any]] = {"step": 0.5}

    amplitude_bins: float = Field(0.0, ge=0)
    """The width in Hz of the bins searched for the fast rhythm; 0 for whole bands."""
    selector: str = "max_significant"
    """The rule that picks the dominant mode."""
    q: float = Field(0.01, gt=0, lt=1)
    """The false discovery rate across the band pairs of one channel pair and window."""
    power_guard: bool = False
    """Drop a mode whose slow frequency is less than 1 Hz from the window's spectral peak."""
    correlation: Literal["spearman", "pearson"] = "spearman"
    """The kind of partial correlation with the scores."""
    classifier: str = "knn"
    """The model that tells the groups apart."""
    n_repeats: int = Field(200, ge=1)
    """How often the 2-fold cross-validation is repeated."""
    n_permutations: int | None = Field(None, ge=0)
    """Label permutations per classification. By default 999, or fewer for a slow classifier."""

    @property
    def slow_frequencies(self) -> dict[str, float]:
        """The paper counts two cycles of delta in a 2 s window, not the band's centre."""
        return {"delta": 1.0} if self.published else {}
