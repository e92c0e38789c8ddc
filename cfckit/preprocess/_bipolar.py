"""The bipolar montage: which contacts are neighbours, and what their names mean once paired."""

import re
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing, warn
from cfckit.io._channels import brain_channels, standard_name, types_by_name
from cfckit.io._inputs import as_signals
from cfckit.io._notes import notes_of
from cfckit.io._signals import Signals
from cfckit.io._spans import indices
from cfckit.preprocess._cleaning import channel_gaps, check_recording, laid_out, replaced

_ELECTRIC = ("eeg", "seeg", "ecog", "dbs")
_KEY = "bipolar_pairs"

Pair = tuple[str, str]
Electrode = dict[int, str]
"""The channels of one electrode, by the numbers of their contacts."""

_DECORATION = r"^(eeg|seeg|pol)[ :_-]+|[ _:/-]+(ref\w*|le|avg?|car)$"
_FURTHEST = 2.5  # times the electrode's usual spacing


def bipolar(recording: Any, *, pairs: Sequence[str | tuple[str, str]] = ()) -> Any:
    """Replace depth and grid contacts by their differences: ``LA1-LA2``, ``LA2-LA3``, and so on.

    Contacts are neighbours if their names differ by one in the last number. No pair bridges a
    missing, bad or flat contact or, where positions are known, the end of a grid's row. A pair
    has its contacts' type, their midpoint, and the gaps and bad spans of both. Electrodes without a
    partner are dropped, with a warning. Other channels, such as EOG or MEG, stay.

    Parameters
    ----------
    recording : Raw, Epochs or Evoked
        With channels of the types "seeg", "ecog", "dbs" or "eeg".
    pairs : list of str or of (str, str), optional
        The pairs to make instead, such as ``["F3-C3", "C3-P3"]``. Scalp EEG needs them.

    Returns
    -------
    Raw, Epochs or Evoked
        A copy with the pairs first, each its first contact less its second.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from cfckit import preprocess
    >>> info = mne.create_info(["LA10", "LA8", "LA9"], 100, "seeg")
    >>> preprocess.bipolar(mne.io.RawArray(np.eye(3, 5), info, verbose="error")).ch_names
    ['LA8-LA9', 'LA9-LA10']
    """
    check_recording("bipolar", recording, mne.Evoked)
    types = types_by_name(recording.info)
    kinds = {name: kind for name, kind in types.items() if kind in _ELECTRIC}
    wanted = _given(pairs, list(kinds)) if len(pairs) else _neighbours(recording.info, kinds)
    if not wanted:
        raise InputError(
            "bipolar pairs the numbered contacts of a depth electrode or a grid, such as LA1 and "
            f"LA2, but finds none among {listing(kinds or types, 6)}. Sites on the scalp are no "
            "such contacts. Name the pairs, as in bipolar:pairs=F3-C3,C3-P3, or leave that step "
            "out."
        )
    signals = as_signals(recording, picks=[name for pair in wanted for name in pair])
    good = {signals.channels[row] for row in signals.live} - set(recording.info["bads"])
    made = {"-".join(map(_label, pair)): pair for pair in wanted if good.issuperset(pair)}
    if not made:
        raise InputError(
            "Every bipolar pair has a bad or flat contact. Check the recording, or name other "
            "pairs, as in bipolar:pairs=LA1-LA3."
        )
    if taken := [name for name in made if name in types]:
        raise InputError(f"There is a channel {listing(taken)} already. Drop or rename it first.")
    used = {name for pair in made.values() for name in pair}
    if alone := [name for name in brain_channels(recording.info) if name in kinds.keys() - used]:
        warn(f"bipolar left out the channels that have no good partner: {listing(alone)}.")
    with mne.use_log_level("error"):
        result = _with_pairs(recording, signals, made)
        _carry_annotations(result, made)
        result.reorder_channels([*made, *(name for name in types if name not in kinds)])
    notes = recording.info.get("temp") or {}
    if isinstance(notes, dict):
        result.info["temp"] = notes | {_KEY: made}
    return result


def _given(pairs: Sequence[str | tuple[str, str]], names: list[str]) -> list[Pair]:
    found = []
    for given in pairs.split(",") if isinstance(pairs, str) else pairs:
        text = given if isinstance(given, str) else "-".join(given)
        pair = split_pair(text, names)
        if pair is None or pair[0] == pair[1]:
            raise InputError(
                f"The bipolar pair {text!r} is not two different channels with a hyphen between "
                f"them. Choose from: {listing(names, 40)}."
            )
        found.append(pair)
    return found


def _with_pairs(recording: Any, signals: Signals, pairs: dict[str, Pair]) -> Any:
    """A copy with the pairs beside their contacts."""
    values, gaps = signals.samples, channel_gaps(signals)
    if not isinstance(recording, mne.io.BaseRaw):  # a difference would hide a dropout
        values = values.copy()
        for row, name in enumerate(signals.channels):
            if name in signals.unmarked:
                values[row, indices(gaps[name])] = np.nan
    result = replaced(recording, signals, values, gaps)
    anodes, cathodes = (list(side) for side in zip(*pairs.values(), strict=True))
    places = [
        {"loc": np.r_[(_position(result.info, a) + _position(result.info, b)) / 2, np.zeros(9)]}
        for a, b in pairs.values()
    ]
    result = mne.set_bipolar_reference(
        result, anodes, cathodes, list(pairs), places, drop_refs=False, copy=False, on_bad="ignore"
    )
    # MNE subtracts by a matrix product, which spreads a NaN in any channel to every pair.
    first, second = ([signals.channels.index(name) for name in side] for side in (anodes, cathodes))
    differences = laid_out(values[first] - values[second], result)
    return result.apply_function(lambda _: differences, list(pairs), channel_wise=False)


def _carry_annotations(recording: Any, pairs: dict[str, Pair]) -> None:
    """Make the annotations that name contacts name their pairs instead, in place."""
    annot = getattr(recording, "annotations", None)
    if annot is None:
        return
    types = types_by_name(recording.info).items()
    heirs = {name: [] if kind in _ELECTRIC else [name] for name, kind in types}
    for name, pair in pairs.items():
        for contact in pair:
            heirs[contact].append(name)
    orphans = []
    for index, names in enumerate(annot.ch_names):
        new = tuple(dict.fromkeys(heir for name in names for heir in heirs.get(name, ())))
        annot.ch_names[index] = new
        if names and not new:  # without names it would hold for all channels
            orphans.append(index)
    annot.delete(orphans)


def pairs_of(info: mne.Info) -> dict[str, Pair]:
    """The contacts behind each channel that `bipolar` made."""
    made = notes_of(info).get(_KEY, {})
    return {name: pair for name, pair in made.items() if name in info["ch_names"]}


def as_recorded(channels: Sequence[str], info: mne.Info) -> list[str]:
    """These channels, with each pair replaced by its contacts."""
    pairs = pairs_of(info)
    return list(dict.fromkeys(name for each in channels for name in pairs.get(each, [each])))


def as_paired(channels: Sequence[str], info: mne.Info) -> list[str]:
    """What is left of these channels: themselves, and the pairs among them.

    A contact whose partners are all missing from `channels` brings every pair that it is in.
    """
    pairs, chosen = pairs_of(info), set(channels)
    within = [name for name, pair in pairs.items() if chosen.issuperset(pair)]
    lone = chosen - set(as_recorded(within, info))
    paired = [name for name, pair in pairs.items() if name in within or lone.intersection(pair)]
    return list(dict.fromkeys([*paired, *(name for name in channels if name in info["ch_names"])]))


def _label(name: str) -> str:
    """A contact's name without what an export adds: ``EEG G 01-Ref`` is ``G01``."""
    bare = re.sub(_DECORATION, "", name.strip(" ."), flags=re.IGNORECASE)
    return name if bare.isdigit() else re.sub(r" +(?=\d+$)", "", bare)


def split_pair(text: str, names: Sequence[str]) -> Pair | None:
    """The two channels that a text such as ``F3-C3`` means. Their names may hold hyphens too."""
    known = {_label(name): name for name in names} | {name: name for name in names}
    for hyphen in re.finditer("-", text):
        sides = text[: hyphen.start()].strip(), text[hyphen.end() :].strip()
        first, second = (known.get(s) or known.get(standard_name(s) or "") for s in sides)
        if first and second:
            return first, second
    return None


def _position(info: mne.Info, name: str) -> NDArray[np.float64]:
    """A channel's position, or NaN where it is unknown."""
    point = np.array(info["chs"][info["ch_names"].index(name)]["loc"][:3], float)
    return point if point.any() else np.full(3, np.nan)


def _neighbours(info: mne.Info, kinds: dict[str, str]) -> list[Pair]:
    """Each contact with the next, among the channels of these types. Scalp sites have none."""
    electrodes = _electrodes(kinds)
    scalp = _scalp_rows(electrodes, [name for name, kind in kinds.items() if kind == "eeg"])
    pairs = []
    for key, contacts in electrodes.items():
        adjacent = [(contacts[n], contacts[n + 1]) for n in sorted(contacts) if n + 1 in contacts]
        pairs += [] if key in scalp else _without_leaps(info, adjacent)
    return pairs


def _electrodes(kinds: dict[str, str]) -> dict[tuple[str, str], Electrode]:
    """The electrodes, by the stem of their contacts' names and their type."""
    found: dict[tuple[str, str], Electrode] = {}
    for name, kind in kinds.items():
        match = re.fullmatch(r"(.*\D)(\d+)", _label(name))
        if not match or (kind == "eeg" and match[1].strip(" _-").casefold() == "eeg"):
            continue
        contacts, number = found.setdefault((match[1], kind), {}), int(match[2])
        if number in contacts:
            raise InputError(
                f"{listing([contacts[number], name])} both read as contact {number} of {match[1]}. "
                "Rename one, or name the pairs, as in bipolar:pairs=LA1-LA2,LA2-LA3."
            )
        contacts[number] = name
    return found


def _scalp_rows(
    electrodes: dict[tuple[str, str], Electrode], eeg: list[str]
) -> set[tuple[str, str]]:
    """The supposed electrodes that are rows of the 10-05 system, such as F3 and F4."""
    rows = {
        key: contacts
        for key, contacts in electrodes.items()
        if key[1] == "eeg" and all(map(standard_name, contacts.values()))
    }
    if len(rows) == len(electrodes):
        return set(rows)
    # Beside other shafts, C1 to C6 are one too, unless there is a Cz.
    midline = {site[:-1].casefold() for site in map(standard_name, eeg) if site and site[-1] == "z"}
    sure = {
        key
        for key, contacts in rows.items()
        if key[0].casefold() in {"fp", *midline} or min(contacts) > 2
    }
    return sure | {key for key, contacts in rows.items() if len(contacts) < 3 and (sure or midline)}


def _without_leaps(info: mne.Info, pairs: list[Pair]) -> list[Pair]:
    """On a grid, the numbers run on from the end of one row to the start of the next."""
    spacings = np.array([np.linalg.norm(_position(info, a) - _position(info, b)) for a, b in pairs])
    known = spacings[spacings > 0]
    furthest = _FURTHEST * np.median(known) if len(known) else np.inf
    return [pair for pair, spacing in zip(pairs, spacings, strict=True) if not spacing > furthest]
