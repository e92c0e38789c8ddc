"""Which channels a name, an index or a type stands for."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError, unknown
from cfckit.io._channels import brain_channels

Picks = str | Sequence[str] | Sequence[int] | None


def by_index(pick: Any, names: Sequence[str]) -> Any:
    """The name that an index stands for, among all channels of the data. Anything else stays."""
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
        pick = by_index(given, names)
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
