"""Preprocessing steps. Each takes a Raw or an Epochs, and returns a changed copy."""

from cfckit.preprocess._cleaning import drop_bad_channels, trim_flat_ends
from cfckit.preprocess._filters import notch, resample

__all__ = ["drop_bad_channels", "notch", "resample", "trim_flat_ends"]
