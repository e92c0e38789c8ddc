"""Preprocessing steps. Each takes a Raw or an Epochs, and returns a changed copy."""

from cfckit.preprocess._cleaning import drop_bad_channels, trim_flat_ends
from cfckit.preprocess._filters import notch, resample
from cfckit.preprocess._inverse import minimum_norm

__all__ = ["drop_bad_channels", "minimum_norm", "notch", "resample", "trim_flat_ends"]
