"""What is read off dominant modes and signals."""

from cfckit.measures._controls import neighbour_correlation, power_correlation, power_guard
from cfckit.measures._dynamics import choose_embedding, sample_entropy, wald_wolfowitz
from cfckit.measures._modes import (
    information_exchange,
    region_means,
    repertoire,
    repertoire_entropy,
    total_strength,
    transition_rate,
)
from cfckit.measures._spectra import window_spectra

__all__ = [
    "choose_embedding",
    "information_exchange",
    "neighbour_correlation",
    "power_correlation",
    "power_guard",
    "region_means",
    "repertoire",
    "repertoire_entropy",
    "sample_entropy",
    "total_strength",
    "transition_rate",
    "wald_wolfowitz",
    "window_spectra",
]
