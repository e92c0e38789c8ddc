"""Preprocessing steps. Each takes a Raw or an Epochs, and returns a changed copy."""

from cfckit.preprocess._annotating import annotate
from cfckit.preprocess._bipolar import bipolar
from cfckit.preprocess._cleaning import drop_bad_channels, trim_flat_ends
from cfckit.preprocess._events import make_epochs, select_events
from cfckit.preprocess._filters import band_pass, notch, resample
from cfckit.preprocess._inverse import minimum_norm
from cfckit.preprocess._lines import find_lines, remove_lines
from cfckit.preprocess._parcels import parcels
from cfckit.preprocess._rejection import reject
from cfckit.preprocess._spatial import (
    demean,
    ica,
    orthogonalize,
    planar_gradients,
    reference,
    zscore,
)

__all__ = [
    "annotate",
    "band_pass",
    "bipolar",
    "demean",
    "drop_bad_channels",
    "find_lines",
    "ica",
    "make_epochs",
    "minimum_norm",
    "notch",
    "orthogonalize",
    "parcels",
    "planar_gradients",
    "reference",
    "reject",
    "remove_lines",
    "resample",
    "select_events",
    "trim_flat_ends",
    "zscore",
]
