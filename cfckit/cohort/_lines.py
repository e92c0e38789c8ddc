"""A cohort's steady lines: which are removed from whom, and what the methods say of it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cfckit.core._errors import listing
from cfckit.core._words import counted
from cfckit.preprocess._line_coupling import NOISE

_SAME_LINE = 0.25  # Hz
_SHARE_COUPLED = 0.25
_COUPLED_IN_OTHERS = "coupled in others"


def settled_lines(found: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Every recording's lines in one table, with the column ``recording``.

    A line that takes part in coupling in a quarter of the recordings that have it stays in all.
    Removing it only where it is unmodulated would turn a difference in coupling into one in power.
    """
    lines = pd.concat(found, names=["recording"]).reset_index("recording").reset_index(drop=True)
    for _, own in lines.groupby("channel"):
        coupled = own.loc[own["kind"] != NOISE, "frequency"]
        share = _count_near(coupled, own["frequency"]) / _count_near(*[own["frequency"]] * 2)
        is_spared = (own["kind"] == NOISE) & (share >= _SHARE_COUPLED)
        lines.loc[own.index[is_spared], "kind"] = _COUPLED_IN_OTHERS
    return lines


def _count_near(frequencies: pd.Series, centres: pd.Series) -> np.ndarray:
    ordered = np.sort(frequencies)
    return ordered.searchsorted(centres + _SAME_LINE) - ordered.searchsorted(centres - _SAME_LINE)


def lines_sentence(lines: pd.DataFrame, n_recordings: int) -> str:
    """What was found, for a methods paragraph."""
    if lines.empty:
        return "No steady line was found. "
    removed, kept = lines[lines["kind"] == NOISE], lines[lines["kind"] != NOISE]
    text = ""
    if len(removed):
        where = counted(removed["recording"].nunique(), "recording")
        whose = f" from {where}" if n_recordings > 1 else ""
        text += f"Steady lines were subtracted{whose} (Hz: {_frequencies(removed)}). "
    if len(kept):
        text += f"Steady lines that take part in coupling were kept (Hz: {_frequencies(kept)}). "
    return text


def _frequencies(lines: pd.DataFrame) -> str:
    """The commonest and highest first. Those that lie close together are one."""
    lines = lines.sort_values("frequency")
    alike = lines.groupby((lines["frequency"].diff() > _SAME_LINE).cumsum())
    order = alike["height"].sum().sort_values(ascending=False).index
    return listing((f"{round(hertz, 1):g}" for hertz in alike["frequency"].median()[order]), 6)
