# lazy_loader reads these imports at run time, and takes only relative ones.
from . import checks, findings, measures, preprocess, reading, simulate, stats, study, testing, viz
from ._storing import load, save
from .cohort._listing import read_cohort
from .core._components import (
    ArtefactCheck,
    Candidates,
    Decomposition,
    Detector,
    Estimator,
    Selector,
    Setting,
    Study,
    Surrogate,
)
from .core._errors import AnalysisWarning, InputError, PluginWarning
from .core._kinds import hookimpl
from .core._models import Classifier, NetworkFilter, NetworkMetric, Regressor
from .core._reader import Reader
from .core._registry import get, names, register
from .core._version import __version__
from .dynamics._states import states
from .dynamics._track import track
from .engine._band_series import band_series
from .engine._comodulogram import comodulogram
from .engine._coupling import coupling, couplings
from .engine._modes import dominant_modes
from .engine._products import SumOfProducts
from .events._cooccurrence import cooccurrence
from .events._detect import detect
from .events._files import read_events
from .events._locking import event_locking, event_phases
from .events._traces import Trace
from .findings._compare import compare
from .findings._component_result import components
from .findings._find import find
from .io._evoked import to_evoked
from .io._recordings import read
from .reporting._launch import report

__all__ = [
    "AnalysisWarning",
    "ArtefactCheck",
    "Candidates",
    "Classifier",
    "Decomposition",
    "Detector",
    "Estimator",
    "InputError",
    "NetworkFilter",
    "NetworkMetric",
    "PluginWarning",
    "Reader",
    "Regressor",
    "Selector",
    "Setting",
    "Study",
    "SumOfProducts",
    "Surrogate",
    "Trace",
    "__version__",
    "band_series",
    "checks",
    "comodulogram",
    "compare",
    "components",
    "cooccurrence",
    "coupling",
    "couplings",
    "detect",
    "dominant_modes",
    "event_locking",
    "event_phases",
    "find",
    "findings",
    "get",
    "hookimpl",
    "load",
    "measures",
    "names",
    "preprocess",
    "read",
    "read_cohort",
    "read_events",
    "reading",
    "register",
    "report",
    "save",
    "simulate",
    "states",
    "stats",
    "study",
    "testing",
    "to_evoked",
    "track",
    "viz",
]
