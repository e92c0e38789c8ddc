"""What a component's patterns on the scalp say of its origin."""

import numpy as np
import pandas as pd

from cfckit.checks._eyes import FOREHEAD
from cfckit.checks._outcome import Check

_FEWEST_CHANNELS = 8
_MOSTLY, _NEARLY_ALL = 0.5, 0.8  # of a pattern's power


def forehead(patterns: pd.DataFrame, *, sensors: pd.DataFrame) -> Check:
    """Do both sources of a component lie at the eyes?

    Parameters
    ----------
    patterns : DataFrame
        The columns ``slow`` and ``fast``, by EEG channel.
    sensors : DataFrame
        ``y`` by channel: from the vertex towards the nose, where the equator lies at 1.

    Returns
    -------
    Check
        The value is the smaller of the two patterns' shares of power on the forehead, and must be
        under a half. It is NaN with under eight placed channels, or if those lie mostly in front.
    """
    forward = sensors["y"].reindex(patterns.index).dropna()
    is_front = forward > FOREHEAD
    if len(forward) < _FEWEST_CHANNELS or not 0 < is_front.mean() < _MOSTLY / 2:
        return Check("forehead", True, np.nan, "The channels cannot tell the eyes from the brain.")
    share = float(_shares(patterns.loc[forward.index])[is_front].sum().min())
    how = "Both patterns have at least" if share >= _MOSTLY else "One pattern has only"
    reason = f"{how} {share:.0%} of {'their' if share >= _MOSTLY else 'its'} power on the forehead."
    return Check("forehead", share < _MOSTLY, share, reason)


def one_electrode(patterns: pd.DataFrame) -> Check:
    """Does a component's fast source reach only one electrode, as a muscle under it would?

    Parameters
    ----------
    patterns : DataFrame
        The column ``fast``, by EEG channel.

    Returns
    -------
    Check
        The value is the largest channel's share of the pattern's power, and must be under 0.8. It
        is NaN with under eight channels.
    """
    if len(patterns) < _FEWEST_CHANNELS:
        return Check("one_electrode", True, np.nan, "There are too few channels to tell.")
    shares = _shares(patterns)["fast"]
    reason = f"{shares.idxmax()} has {shares.max():.0%} of the fast pattern's power."
    return Check("one_electrode", bool(shares.max() < _NEARLY_ALL), float(shares.max()), reason)


def _shares(patterns: pd.DataFrame) -> pd.DataFrame:
    """Against the median channel, so that the reference has no say."""
    powers = (patterns - patterns.median()) ** 2
    return powers / powers.sum()
