"""Which channels are neighbouring contacts of one electrode, going by their names."""

import re
from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import InputError, listing
from cfckit.io._channels import standard_name

Pair = tuple[str, str]
Electrode = dict[int, str]
"""The channels of one electrode, by the numbers of their contacts."""

_DECORATION = r"^(eeg|seeg|pol)[ :_-]+|[ _:/-]+(ref\w*|le|avg?|car)$"
_FURTHEST = 2.5  # times the electrode's usual spacing


def label(name: str) -> str:
    """A contact's name without what an export adds: ``EEG G 01-Ref`` is ``G01``."""
    bare = re.sub(_DECORATION, "", name.strip(" ."), flags=re.IGNORECASE)
    return name if bare.isdigit() else re.sub(r" +(?=\d+$)", "", bare)


def pair_name(pair: Pair) -> str:
    return "-".join(map(label, pair))


def split_pair(text: str, names: Sequence[str]) -> Pair | None:
    """The two channels that a text such as ``F3-C3`` means. Their names may hold hyphens too."""
    known = {label(name): name for name in names} | {name: name for name in names}
    for hyphen in re.finditer("-", text):
        sides = text[: hyphen.start()].strip(), text[hyphen.end() :].strip()
        first, second = (known.get(s) or known.get(standard_name(s) or "") for s in sides)
        if first and second:
            return first, second
    return None


def position(info: mne.Info, name: str) -> NDArray[np.float64]:
    """NaN where it is unknown."""
    point = np.array(info["chs"][info["ch_names"].index(name)]["loc"][:3], float)
    return point if point.any() else np.full(3, np.nan)


def neighbours(info: mne.Info, kinds: dict[str, str]) -> list[Pair]:
    """Each contact with the next, among the channels of these types. Scalp sites have none."""
    electrodes = _electrodes(kinds)
    scalp = _scalp_rows(electrodes, [name for name, kind in kinds.items() if kind == "eeg"])
    pairs = []
    for key, contacts in electrodes.items():
        own = [(contacts[n], contacts[n + 1]) for n in sorted(contacts) if n + 1 in contacts]
        pairs += [] if key in scalp else _without_leaps(info, own)
    return pairs


def _electrodes(kinds: dict[str, str]) -> dict[tuple[str, str], Electrode]:
    """By the stem of their names, and their type."""
    found: dict[tuple[str, str], Electrode] = {}
    for name, kind in kinds.items():
        match = re.fullmatch(r"(.*\D)(\d+)", label(name))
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
    spacings = np.array([np.linalg.norm(position(info, a) - position(info, b)) for a, b in pairs])
    known = spacings[spacings > 0]
    furthest = _FURTHEST * np.median(known) if len(known) else np.inf
    return [pair for pair, spacing in zip(pairs, spacings, strict=True) if not spacing > furthest]
