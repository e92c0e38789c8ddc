"""The filters that each channel was recorded through. MNE's Info has one pair for all."""

import math
from collections.abc import Sequence
from typing import Any

import mne

from cfckit.io._channels import brain_channels
from cfckit.io._notes import add_note, notes_of

_OWN, _SHARED = "passbands", "shared_passband"
Passband = tuple[float, float]
_UNFILTERED: Passband = 0.0, math.inf


def note_passbands(recording: Any, *, passbands: Sequence[Passband]) -> None:
    """Keep each channel's own filters with a recording, in place.

    A search then goes by the filters of the channels that are analysed.

    Parameters
    ----------
    recording : Raw or Epochs
        As a reader is about to return it.
    passbands : list of (float, float)
        For each channel its high-pass and its low-pass in Hz; 0 and infinity where it has none.
    """
    own = dict(zip(recording.ch_names, passbands, strict=True))
    add_note(recording.info, _OWN, own)


def stated_passbands(recording: Any) -> list[Passband]:
    """For each channel of what a reader returned."""
    own = notes_of(recording.info).get(_OWN, {})
    return [own.get(name, _shared(recording.info)) for name in recording.ch_names]


def settle_passbands(recording: Any, passbands: Sequence[Passband]) -> None:
    """Once channels have their last names and types, the Info gets the brain channels' filters."""
    info = recording.info
    own = dict(zip(recording.ch_names, passbands, strict=True))
    low, high = _widest([own[name] for name in brain_channels(info, with_bads=True) or own])
    with info._unlock():  # MNE lets only its own filters set these
        info["highpass"], info["lowpass"] = float(low), float(min(high, info["sfreq"] / 2))
    others = {name: band for name, band in own.items() if band != (low, high)}
    notes = {key: note for key, note in notes_of(info).items() if key != _OWN}
    if others or "temp" in info:
        info["temp"] = notes | ({_OWN: others, _SHARED: _shared(info)} if others else {})


def passband_of(info: mne.Info, names: Sequence[str]) -> Passband:
    """All that any of these channels holds, after any filter that was applied since the reading."""
    notes, now = notes_of(info), _shared(info)
    if _SHARED not in notes:
        return now
    low, high = _widest([notes[_OWN].get(name, notes[_SHARED]) for name in names])
    return (
        max(low, now[0]) if now[0] > notes[_SHARED][0] else low,
        min(high, now[1]) if now[1] < notes[_SHARED][1] else high,
    )


def _shared(info: mne.Info) -> Passband:
    return info["highpass"] or _UNFILTERED[0], info["lowpass"] or _UNFILTERED[1]


def _widest(passbands: Sequence[Passband]) -> Passband:
    return min(low for low, _ in passbands), max(high for _, high in passbands)
