"""What the steps of preprocessing mean for a study's picks, and how much `reject` left out."""

from collections.abc import Sequence

import mne
import numpy as np

from cfckit.cohort._settings import Settings
from cfckit.core._errors import InputError, listing
from cfckit.core._words import counted
from cfckit.io._inputs import amounts, as_signals
from cfckit.io._marks import REJECTED
from cfckit.io._picks import picked
from cfckit.io._signals import Signals
from cfckit.io._spans import sizes
from cfckit.preprocess._bipolar import as_paired, as_recorded, pairs_of
from cfckit.preprocess._contacts import split_pair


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
    marks = raw.annotations
    own = np.flatnonzero(marks.description == REJECTED)
    if not len(own):
        return signals.lost, {}
    unmarked = raw.copy()
    unmarked.annotations.delete(own)
    whole = as_signals(unmarked, picks=signals.channels)
    rejected = {
        name: float(sizes(whole.good(row)).sum() - sizes(signals.good(row)).sum()) / signals.sfreq
        for row, name in enumerate(signals.channels)
    }
    return whole.lost, {name: seconds for name, seconds in rejected.items() if seconds}


def rejection_sentence(rejected: dict[str, dict[str, float]], recorded: float) -> str:
    """From each recording's seconds by channel, and the sum of all channels' lengths."""
    totals = {name: sum(seconds.values()) for name, seconds in rejected.items() if seconds}
    if not totals:
        return "No artefact was found. "
    share = f"Artefacts took {100 * sum(totals.values()) / recorded:.2g}% of the signal"
    worst = sorted(totals, key=totals.__getitem__, reverse=True)
    if len(rejected) == 1:
        return f"{share}: {amounts(rejected[worst[0]], 4)}. "
    most = listing(f"{name} ({amounts(rejected[name], 2)})" for name in worst[:3])
    return f"{share}, in {counted(len(totals), 'recording')}, and most in {most}. "
