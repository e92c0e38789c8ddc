"""Giving a recording's channels their true types and their standard names."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import listing, warn
from cfckit.io._channel_types import SLOWEST_BRAIN_RATE, Judgement, judged_by_name
from cfckit.io._channels import BRAIN_TYPES, standard_names, without_ctf_suffix
from cfckit.io._copies import second_copies

_GLANCE, _FEWEST = 2000, 50  # samples
_MOST_LEVELS = 16
_COPY = "electrodes that other channels hold too"


def mend_channels(recording: Any, rates: Sequence[float], *, is_typed: bool) -> None:
    """In place. Only what the file calls EEG is in question, since that is MNE's default.

    `rates` are the channels' own rates in Hz. `is_typed` says that someone has stated the types, so
    that a name which is merely unknown does not overrule them.
    """
    types = recording.get_channel_types()
    rows = [row for row, kind in enumerate(types) if kind == "eeg"]
    names = [recording.ch_names[row] for row in rows]
    beside_brain = bool(BRAIN_TYPES.intersection(types) - {"eeg"})
    judged = dict(zip(names, judged_by_name(names, beside_brain=beside_brain), strict=True))
    if is_typed:
        judged |= {name: Judgement("eeg") for name, own in judged.items() if own.doubt}
    brain = {name: row for name, row in zip(names, rows, strict=True) if judged[name].kind == "eeg"}
    standard = dict(zip(brain, standard_names(list(brain)), strict=True))
    odd = {
        name: verdict
        for name, row in brain.items()
        if not standard[name] and (verdict := _judged_by_signal(recording, row, rates[row]))
    }
    # If nothing else would be left, these are what the user came to analyse.
    if len(odd) < len(brain) or beside_brain:
        judged |= odd
    kept = [name for name in brain if judged[name].kind == "eeg"]
    judged |= dict.fromkeys(second_copies(recording, kept), Judgement("misc", _COPY))
    retype(recording, {name: own.kind for name, own in judged.items() if own.kind != "eeg"})
    _tell_of_guesses(judged)
    _tell_of_projectors(recording.info["projs"], judged)
    _standardise(recording, [name for name in names if judged[name].kind == "eeg"])


def retype(recording: Any, types: Mapping[str, str]) -> None:
    """Set channels' types in place. MNE refuses that for a channel in a projector."""
    projectors = recording.info["projs"]
    kept = list(projectors)
    projectors.clear()
    recording.set_channel_types(dict(types), on_unit_change="ignore", verbose="error")
    projectors.extend(kept)


def holds_codes(values: NDArray[Any]) -> bool:
    """Whether a signal rests at a few whole numbers, as a trigger does."""
    values = values.ravel()
    glance = values[:: 1 + len(values) // _GLANCE]
    if len(values) < _FEWEST or len(np.unique(glance)) > _MOST_LEVELS:
        return False
    finite = values[np.isfinite(values)]
    levels, n_changes = np.unique(finite), int(np.count_nonzero(np.diff(finite)))
    return 0 < n_changes < len(finite) / 10 and len(levels) <= _MOST_LEVELS and not any(levels % 1)


def _counts_up(values: NDArray[Any]) -> bool:
    """A counter rises by one step and wraps around. A clock may jitter, but keeps its pace."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST:
        return False
    steps, strides = np.diff(values[:_GLANCE]), np.diff(values[:: len(values) // 20])
    is_counter = np.median(steps) > 0 and np.isclose(steps, np.median(steps), 1e-3, 0).mean() > 0.85
    keeps_pace = (
        np.median(strides) > 0 and np.isclose(strides, np.median(strides), 0.2, 0).mean() > 0.8
    )
    return bool(is_counter or (keeps_pace and (steps >= 0).mean() > 0.99))


def _is_sparse(values: NDArray[Any]) -> bool:
    """Whether there are values, but hardly any that has a neighbour."""
    present = np.isfinite(values)
    return len(values) >= _FEWEST and (present[1:] & present[:-1]).sum() < present.sum() / 10


def _judged_by_signal(recording: Any, row: int, rate: float) -> Judgement | None:
    if rate < min(SLOWEST_BRAIN_RATE, recording.info["sfreq"]):
        return Judgement("misc", f"sampled at under {SLOWEST_BRAIN_RATE} Hz")
    values = recording.get_data([row]).ravel()
    if holds_codes(values):  # a dead electrode rests at a few levels too, but at no whole volts
        return Judgement("stim", "only a few whole numbers, as on a trigger")
    if _is_sparse(values):
        return Judgement("misc", "only scattered values")
    return Judgement("misc", "a counter or a clock") if _counts_up(values) else None


def _tell_of_guesses(judged: Mapping[str, Judgement]) -> None:
    guesses = defaultdict(list)
    for name, judgement in judged.items():
        if judgement.doubt:
            guesses[judgement.kind == "eeg", judgement.doubt].append(name)
    for (is_kept, doubt), names in guesses.items():
        warn(
            f"In doubt, and analysed as brain channels: {listing(names)} ({doubt}). To leave any "
            "out, name the others in picks."
            if is_kept
            else f"Left out as no brain channels: {listing(names)} ({doubt}). To analyse any, name "
            "it in picks."
        )


def _tell_of_projectors(projectors: Sequence[Any], judged: Mapping[str, Judgement]) -> None:
    mixed = {name for projector in projectors for name in projector["data"]["col_names"]}
    if body := [
        n for n, own in judged.items() if n in mixed and own.kind in ("ecg", "emg", "stim")
    ]:
        warn(
            f"The file's projectors take {listing(body)} for EEG, and so mix it into the brain's "
            "channels. Give it its own type in MNE, and compute the projectors again."
        )


def _standardise(recording: Any, eeg: list[str]) -> None:
    names = {old: new for old, new in zip(eeg, standard_names(eeg), strict=True) if new}
    for name, kind in zip(recording.ch_names, recording.get_channel_types(), strict=True):
        if kind in ("mag", "grad"):
            names[name] = without_ctf_suffix(name)
    # Where two channels would get one name, both keep their own.
    claims = Counter(names.get(name, name) for name in recording.ch_names)
    recording.rename_channels(
        {old: new for old, new in names.items() if claims[new] == 1 and old != new}
    )
