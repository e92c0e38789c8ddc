"""What preprocessing does to a cohort: to its picks, its artefacts and its steady lines."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing
from cfckit.io._annotations import REJECTED
from cfckit.io._channels import picked
from cfckit.io._frozen import copy_of
from cfckit.io._inputs import as_signals
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes
from cfckit.preprocess._bipolar import as_paired, as_recorded, pairs_of, split_pair
from cfckit.preprocess._line_spectra import NOISE

SAME_LINE = 0.25  # Hz
_SHARE_COUPLED = 0.25
_COUPLED_IN_OTHERS = "coupled in others"


def has_step(parameters: Settings, name: str) -> bool:
    return any(step.name == name for step in parameters.cleaning_steps)


def recorded_picks(parameters: Settings, names: Sequence[str]) -> list[str] | None:
    """The picks in terms of a file's channels: a pair that `bipolar` will make is its contacts."""
    if not parameters.picks or not has_step(parameters, "bipolar"):
        return parameters.picks
    pairs = {pick: None if pick in names else split_pair(pick, names) for pick in parameters.picks}
    return [name for pick, pair in pairs.items() for name in pair or [pick]]


def screened_picks(parameters: Settings, before: mne.Info, after: mne.Info) -> list[str]:
    """The channels that the picks stand for after preprocessing."""
    names, pairs = before["ch_names"], pairs_of(after)
    if not parameters.picks:
        return as_paired(picked(names, None, "The recording", before), after)
    given = {pick: None if pick in names else split_pair(pick, names) for pick in parameters.picks}
    # A pair with a bad contact is dropped like any bad channel. One of sound contacts is a slip.
    sound = set(as_recorded(list(pairs), after))
    for pick, pair in given.items():
        if pair and sound.issuperset(pair) and pair not in pairs.values():
            raise InputError(
                f"picks names {pick}, but bipolar makes no such pair. Choose from "
                f"{listing(pairs, 12)}, or ask for it with bipolar:pairs={pick}."
            )
    others = [pick for pick, pair in given.items() if not pair]
    channels = as_paired(picked(names, others, "The recording", before), after) if others else []
    named = [name for name, pair in pairs.items() if pair in given.values()]
    return list(dict.fromkeys([*named, *channels]))


def losses(raw: mne.io.BaseRaw, signals: Signals) -> tuple[dict[str, float], dict[str, float]]:
    """The seconds that each channel of `signals` loses to gaps, and those it loses to `reject`."""
    annot = raw.annotations
    rows = np.flatnonzero(annot.description == REJECTED)
    if not len(rows):
        return signals.lost, {}
    unmarked = copy_of(raw)
    unmarked.annotations.delete(rows)
    whole = as_signals(unmarked, picks=signals.channels)
    rejected = {
        name: float(sizes(whole.good(row)).sum() - sizes(signals.good(row)).sum()) / signals.sfreq
        for row, name in enumerate(signals.channels)
    }
    return whole.lost, {name: seconds for name, seconds in rejected.items() if seconds}


def settled_lines(found: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Every recording's lines in one table, with the column ``recording``.

    A line that takes part in coupling in a quarter of the recordings that have it stays in all.
    Removing it only where it is unmodulated would turn a difference in coupling into one in power.
    """
    lines = pd.concat(found, names=["recording"]).reset_index("recording").reset_index(drop=True)
    for _, rows in lines.groupby("channel"):
        coupled = rows.loc[rows["kind"] != NOISE, "frequency"]
        share = _count_near(coupled, rows["frequency"]) / _count_near(*[rows["frequency"]] * 2)
        is_spared = (rows["kind"] == NOISE) & (share >= _SHARE_COUPLED)
        lines.loc[rows.index[is_spared], "kind"] = _COUPLED_IN_OTHERS
    return lines


def _count_near(frequencies: pd.Series, centres: pd.Series) -> np.ndarray:
    ordered = np.sort(frequencies)
    return ordered.searchsorted(centres + SAME_LINE) - ordered.searchsorted(centres - SAME_LINE)
