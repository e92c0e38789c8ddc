"""What is read off dominant modes, states and signals."""

from cfckit.measures._band_graphs import band_graphs
from cfckit.measures._bicoherence import bicoherence
from cfckit.measures._changes import against_steady, flexibility_index, transition_rate
from cfckit.measures._controls import (
    baselines,
    neighbour_correlation,
    power_correlation,
    power_guard,
)
from cfckit.measures._embedding import (
    choose_embedding,
    multiscale_entropy,
    sample_entropy,
    wald_wolfowitz,
)
from cfckit.measures._events import event_related_coupling
from cfckit.measures._modes import (
    by_half,
    by_region,
    exchange_dynamics,
    information_exchange,
    mode_share,
    mode_usage,
    repertoire,
    repertoire_entropy,
    total_strength,
)
from cfckit.measures._networks import graph_metrics, region_means, region_modes
from cfckit.measures._spectra import imaginary_coherence, window_spectra
from cfckit.measures._states import coupling_strength, dwell_time, lasting_change, occupancy

__all__ = [
    "against_steady",
    "band_graphs",
    "baselines",
    "bicoherence",
    "by_half",
    "by_region",
    "choose_embedding",
    "coupling_strength",
    "dwell_time",
    "event_related_coupling",
    "exchange_dynamics",
    "flexibility_index",
    "graph_metrics",
    "imaginary_coherence",
    "information_exchange",
    "lasting_change",
    "mode_share",
    "mode_usage",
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
