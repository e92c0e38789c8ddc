"""How estimators and surrogates compare: on the data, and on signals whose truth is known."""

from cfckit.findings.surrogates._calibration import (
    false_alarms,
    false_modes,
    power,
    uncoupled_pairs,
)
from cfckit.findings.surrogates._nulls import (
    compare_nulls,
    robustness,
    significant_nodes,
    thresholds,
)

__all__ = [
    "compare_nulls",
    "false_alarms",
    "false_modes",
    "power",
    "robustness",
    "significant_nodes",
    "thresholds",
    "uncoupled_pairs",
]
