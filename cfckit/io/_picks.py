"""Which channels a name, an index or a type stands for."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError, unknown
from cfckit.io._channels import BRAIN_TYPES, brain_channels, matched_names

Picks = str | Sequence[str] | Sequence[int] | None


def meant(pick: Any, names: Sequence[str]) -> Any:
    """The channel that an index, or the file's own spelling, stands for. Anything else stays."""
    if isinstance(pick, str) and pick not in names:
        return matched_names([pick], names).get(pick, pick)
    is_index = isinstance(pick, int | np.integer) and -len(names) <= pick < len(names)
    return names[pick] if is_index else pick


def picked(names: list[str], picks: Picks, source: str, info: mne.Info | None) -> list[str]:
    """The chosen channels; by default the good brain channels, or all rows of an array."""
    if picks is None:
        chosen = names if info is None else brain_channels(info)
        if not chosen:
            raise InputError(f"{source} has no good EEG or MEG channel. Name channels with picks.")
        return chosen
    if isinstance(picks, slice):
        picks = range(len(names))[picks]
    elif (mask := np.asarray(picks)).dtype == bool and mask.shape == (len(names),):
        picks = np.flatnonzero(mask).tolist()
    types = dict(zip(names, info.get_channel_types(), strict=True)) if info else {}
    chosen = []
    for given in [picks] if isinstance(picks, str | int | np.integer) else picks:
        pick = meant(given, names)
        if pick in names:
            chosen.append(str(pick))
            continue
        kinds = ("mag", "grad") if pick == "meg" else (pick,)
        typed = [n for n in types if types[n] in kinds and info and n not in info["bads"]]
        if not typed:
            raise unknown("channel or channel type", pick, [*names, *sorted(set(types.values()))])
        chosen += typed
    if not chosen:
        raise InputError("picks is empty. Name at least one channel, or leave it out.")
    return list(dict.fromkeys(chosen))


def left_out(info: mne.Info, chosen: Sequence[str]) -> str:
    """The other channels by reason, such as "ecg: EKG; marked bad: Fp1, O2"."""
    reasons: dict[str, list[str]] = {}
    taken = set(chosen)
    if len(taken) == info["nchan"]:
        return ""
    for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True):
        if name not in taken:
            reasons.setdefault("marked bad" if kind in BRAIN_TYPES else kind, []).append(name)
    return "; ".join(f"{reason}: {', '.join(names)}" for reason, names in reasons.items())
