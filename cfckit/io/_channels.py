"""The names and units of channels, however a file spells them, and a user's picks among them."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from cfckit.core._errors import InputError, unknown

_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
REFERENCE = r"(ref\w*|le|re|avg?|ave|ar|car|[am][12]|a1\+?a2|m1\+?m2|lm|rm|lpa|rpa|cms|drl|gnd)"
_CTF_SUFFIX = r"(?<=^[A-Z]{3}\d\d)-\d{3,4}$"  # the number of the machine
BRAIN_TYPES = frozenset({"mag", "grad", "eeg", "seeg", "ecog", "dbs", "csd", "dipole"})

Picks = str | Sequence[str] | Sequence[int] | None

_SCALES = {"v": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "t": 1, "pt": 1e-12, "ft": 1e-15}
_SCALES |= {"t/m": 1, "t/cm": 1e2, "ft/cm": 1e-13, "ft/mm": 1e-12, "ft/m": 1e-15}
_OF_THE_BODY = (
    r"%|percent|bpm|mm ?hg|cm ?h2o|[khm]?pa|m?bar|(°|deg\w*) ?[cf]?|celsius|m?g|m/s.*|[cm]?m|"
    r"m?l(/\w+)?|[km]?ohms?|n|nm|hz|rpm|lux|db|s|sec|seconds?"
)


@functools.cache
def standard_montage() -> mne.channels.DigMontage:
    """Template positions of the 10-05 system."""
    return mne.channels.make_standard_montage("colin27_1005")


@functools.cache
def _known() -> dict[str, str]:
    return {name.casefold(): _MODERN.get(name, name) for name in standard_montage().ch_names}


def core_name(name: str) -> str:
    """A name without its prefix, its unit, its padding and the name of a usual reference."""
    core = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name.strip(" .'\"\0").casefold())
    core = re.sub(rf"^(eeg|pol|raw)(?![a-z]{{4}})[ ._:-]*|[ _:/-]+{REFERENCE}$", "", core)
    return core.strip(" ._")


def standard_name(name: str) -> str | None:
    """The 10-05 name behind spellings such as ``EEG FP1-Ref``, ``Fc5.``, ``Fp 1`` or ``T3``."""
    core = re.sub(r"(?<=[a-z]) (?=[\dz])", "", core_name(name))
    if "eeg" not in name.lower():
        core = {"01": "o1", "02": "o2"}.get(core, core)
    return _known().get(core)


def contact_series(names: Sequence[str]) -> set[str]:
    """The names that count up the contacts of a shaft, a grid, or a cap like BioSemi's A1-D32."""
    parts = {name: re.fullmatch(r"([a-z']+) ?0*(\d+)", core_name(name)) for name in names}
    numbered = {name: match[1] for name, match in parts.items() if match}
    sizes = Counter(numbered.values())
    strange = Counter(stem for name, stem in numbered.items() if not standard_name(name))
    lone = {"exg", "x", "dc", "eeg"}
    return _bipolar_series(names) | {
        name
        for name, stem in numbered.items()
        if sizes[stem] >= 4 and stem not in lone and (strange[stem] >= 2 or stem in "am")
    }


def _bipolar_series(names: Sequence[str]) -> set[str]:
    """Pairs of neighbouring contacts. Beside A2-A3 or B1-B2, A1-A2 is not the ears."""
    matches = (re.fullmatch(r"(([A-Za-z']+)(\d+))-(\2(\d+))", name) for name in names)
    pairs = [match for match in matches if match and int(match[5]) == int(match[3]) + 1]
    on_scalp = all(standard_name(match[1]) and standard_name(match[4]) for match in pairs)
    return set() if on_scalp else {match[0] for match in pairs}


def standard_names(names: Sequence[str]) -> list[str | None]:
    """`standard_name` for the channels of one recording, which may share any reference."""
    if len(contact_series(names)) >= len(names) / 3:  # here C3 is the third contact of C
        return [None] * len(names)
    ends = Counter(name.rpartition("-")[2].casefold() for name in names if "-" in name)
    shared = {end for end, count in ends.items() if count >= 3 and count > ends.total() / 2}
    found = []
    for name in names:
        stem, _, end = name.rpartition("-")
        found.append(standard_name(name) or standard_name(stem if end.casefold() in shared else ""))
    if set(found) - {None, "O1", "O2"}:  # only among such names do 01 and 02 stand for O1 and O2
        return found
    return [None if n.strip().isdigit() else site for n, site in zip(names, found, strict=True)]


def without_ctf_suffix(name: str) -> str:
    """``MLC11`` for ``MLC11-606``, so that recordings from two machines share their channels."""
    return re.sub(_CTF_SUFFIX, "", name) if name.startswith("M") else name


def matched_names(wanted: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """For the `wanted` channels, the one in `others` that is the same, however each is spelt."""

    def keys(names: Sequence[str]) -> dict[str, str]:
        standard = zip(names, standard_names(names), strict=True)
        found = {n: known or without_ctf_suffix(n).replace(" ", "") for n, known in standard}
        counts = Counter(found.values())
        return {name: key for name, key in found.items() if counts[key] == 1}

    by_key, exact = {key: name for name, key in keys(others).items()}, set(wanted) & set(others)
    alike = {name: by_key[key] for name, key in keys(wanted).items() if key in by_key}
    alike = {name: other for name, other in alike.items() if other not in exact}
    return alike | {name: name for name in exact}


def types_by_name(info: mne.Info) -> dict[str, str]:
    """Each channel's type, in MNE's words."""
    return dict(zip(info["ch_names"], info.get_channel_types(), strict=True))


def brain_channels(info: mne.Info, *, with_bads: bool = False) -> list[str]:
    """The channels that record the brain."""
    kinds = dict.fromkeys(("meg", "eeg", "seeg", "ecog", "dbs", "csd", "dipole"), True)
    picks = mne.pick_types(info, **kinds, ref_meg=False, exclude=() if with_bads else "bads")
    return [info["ch_names"][index] for index in picks]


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
    types = types_by_name(info) if info else {}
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
    for name, kind in types_by_name(info).items():
        if name not in taken:
            reasons.setdefault("marked bad" if kind in BRAIN_TYPES else kind, []).append(name)
    return "; ".join(f"{reason}: {', '.join(names)}" for reason, names in reasons.items())


def unit_scale(text: str | None) -> float | None:
    """Volts or teslas per unit.

    Parameters
    ----------
    text : str or None
        A spelling such as "µV", "uV" or "microvolts".

    Returns
    -------
    float or None
        None if it is no unit of voltage or of field.
    """
    key = re.sub("[µμ]|micro", "u", (text or "").strip().casefold()).replace("milli", "m")
    return _SCALES.get(re.sub(r"[ _-]?v(olts?|ol?)?$", "v", key))  # EDF has room for "microvol"


def is_foreign_unit(text: str | None) -> bool:
    """Whether a unit, such as mmHg, rules out a signal of the brain."""
    return bool(re.fullmatch(_OF_THE_BODY, (text or "").strip().casefold()))
