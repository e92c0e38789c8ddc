"""Cross-frequency coupling for EEG, MEG and LFP, from recordings to a finished report."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from cfckit.core._components import (
    Candidates,
    Classifier,
    Decomposition,
    Estimator,
    NetworkFilter,
    NetworkMetric,
    Regressor,
    Selector,
    Setting,
    Study,
    Surrogate,
)
from cfckit.core._errors import AnalysisWarning, InputError, PluginWarning
from cfckit.core._hooks import hookimpl
from cfckit.core._registry import get, names, register
from cfckit.core._version import __version__

if TYPE_CHECKING:
    from cfckit import checks, measures, preprocess, simulate, stats, study, testing, viz
    from cfckit.engine._band_series import band_series
    from cfckit.engine._comodulogram import comodulogram
    from cfckit.engine._coupling import coupling, couplings
    from cfckit.engine._modes import dominant_modes
    from cfckit.engine._products import SumOfProducts
    from cfckit.io._cohort import read_cohort
    from cfckit.io._evoked import to_evoked
    from cfckit.io._recordings import read
    from cfckit.io._results import load, save
    from cfckit.study._launch import report

__all__ = [
    "AnalysisWarning",
    "Candidates",
    "Classifier",
    "Decomposition",
    "Estimator",
    "InputError",
    "NetworkFilter",
    "NetworkMetric",
    "PluginWarning",
    "Regressor",
    "Selector",
    "Setting",
    "Study",
    "SumOfProducts",
    "Surrogate",
    "__version__",
    "band_series",
    "checks",
    "comodulogram",
    "coupling",
    "couplings",
    "dominant_modes",
    "get",
    "hookimpl",
    "load",
    "measures",
    "names",
    "preprocess",
    "read",
    "read_cohort",
    "register",
    "report",
    "save",
    "simulate",
    "stats",
    "study",
    "testing",
    "to_evoked",
    "viz",
]

# Whatever needs NumPy or MNE loads on first use, which keeps `import cfckit` quick.
_HOMES = {
    "SumOfProducts": "engine._products",
    "band_series": "engine._band_series",
    "comodulogram": "engine._comodulogram",
    "couplings": "engine._coupling",
    "coupling": "engine._coupling",
    "dominant_modes": "engine._modes",
    "load": "io._results",
    "read": "io._recordings",
    "read_cohort": "io._cohort",
    "report": "study._launch",
    "save": "io._results",
    "to_evoked": "io._evoked",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(_import_module(f"cfckit.{_HOMES[name]}"), name)
        if name in __all__:
            return _import_module(f"cfckit.{name}")
        raise AttributeError(f"module 'cfckit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
