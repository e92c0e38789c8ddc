"""What is read off dominant modes, states and signals."""

from cfckit.measures._bicoherence import bicoherence
from cfckit.measures._controls import neighbour_correlation, power_correlation, power_guard
from cfckit.measures._dynamics import (
    choose_embedding,
    multiscale_entropy,
    sample_entropy,
    wald_wolfowitz,
)
from cfckit.measures._events import event_related_coupling
from cfckit.measures._flexibility import flexibility_index, region_modes
from cfckit.measures._graphs import graph_metrics
from cfckit.measures._modes import (
    information_exchange,
    mode_share,
    region_means,
    repertoire,
    repertoire_entropy,
    total_strength,
    transition_rate,
)
from cfckit.measures._spectra import imaginary_coherence, window_spectra
from cfckit.measures._states import coupling_strength, dwell_time, lasting_change, occupancy
from cfckit.measures._steady import against_steady

__all__ = [
    "against_steady",
    "bicoherence",
    "choose_embedding",
    "coupling_strength",
    "dwell_time",
    "event_related_coupling",
    "flexibility_index",
    "graph_metrics",
    "imaginary_coherence",
    "information_exchange",
    "lasting_change",
    "mode_share",
    "multiscale_entropy",
    "neighbour_correlation",
    "occupancy",
    "power_correlation",
    "power_guard",
    "region_means",
    "region_modes",
    "repertoire",
    "repertoire_entropy",
    "sample_entropy",
    "total_strength",
    "transition_rate",
    "wald_wolfowitz",
    "window_spectra",
]
