"""The calibration of estimators and surrogates: what its notebook calls."""

from cfckit_builtin.studies.calibration import report
from cfckit_builtin.studies.calibration._experiments import (
    false_alarms,
    false_modes,
    power,
    strangers,
)
from cfckit_builtin.studies.calibration._parameters import Parameters, simulate

__all__ = ["Parameters", "false_alarms", "false_modes", "power", "report", "simulate", "strangers"]
