"""Mending the names and types of channels."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

import mne

_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE = r"(ref\w*|le|re|avg?|ave|ar|car|[am][12]|a1\+?a2|m1\+?m2|lm|rm|lpa|rpa|cms|drl|gnd)"
_WORDS = {
    "ecg": "ecg|ekg|heart",
    "eog": "[hvlr]?eog[hvlr]?|loc|roc|eyes?|[lrs]?[hv]eo[glru]?",
    "emg": "emg|chin|submental",
    "stim": "status|trig(ger)?s?|markers?|events?|sti|stim|response|sync|annotations?",
    "misc": (
        "resp\\w*|temp|temperature|spo|sao|pulse|photic|gsr|eda|aux|misc|acc[xyz]|accel\\w*|"
        "gyro\\w*|mot|ppg|plet\\w*|erg|ears?|mastoid|nose|snore|thor|thorax|abdo?|abdomen|airflow|"
        "counter|count|index|samples?|packets?|time\\w*|date|epoch|battery|interpolated|cq|eq|hsi|"
        "quality|impedance|pow|pm|delta|theta|alpha|beta|gamma|digital|analog|other|used|unused|"
        "dc|headband\\w*|validation|label|class|unnamed|empty"
    ),
    "seeg": "seeg",
    "ecog": "ecog",
}


@functools.cache
def standard_montage() -> mne.channels.DigMontage:
    """Template positions of the 10-05 system."""
    # MNE renamed this montage in version 1.13.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


@functools.cache
def _known() -> dict[str, str]:
    return {name.casefold(): _MODERN.get(name, name) for name in standard_montage().ch_names}


def _core(name: str) -> str:
    """A name without its prefix, its unit, its padding and the name of a usual reference."""
    core = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name.strip(" .'\"\0").casefold())
    core = re.sub(rf"^(eeg|pol|raw)(?![a-z]{{4}})[ ._:-]*|[ _:/-]+{_REFERENCE}$", "", core)
    return core.strip(" ._")


def standard_name(name: str) -> str | None:
    """The 10-05 name behind spellings such as ``EEG FP1-Ref``, ``Fc5.``, ``Fp 1`` or ``T3``."""
    core = re.sub(r"(?<=[a-z]) (?=[\dz])", "", _core(name))
    return _known().get(
        {"01": "o1", "02": "o2"}.get(core, core) if "eeg" not in name.lower() else core
    )


def _series(names: Sequence[str]) -> set[str]:
    """The names that count up the contacts of a shaft, a grid, or a cap like BioSemi's A1-D32."""
    parts = {name: re.fullmatch(r"([a-z']+) ?0*(\d+)", _core(name)) for name in names}
    numbered = {name: match[1] for name, match in parts.items() if match}
    sizes, strange = (
        Counter(numbered.values()),
        Counter(stem for name, stem in numbered.items() if not standard_name(name)),
    )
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
    if len(_series(names)) >= len(names) / 3:  # here C3 is the third contact of C
        return [None] * len(names)
    ends = Counter(name.rpartition("-")[2].casefold() for name in names if "-" in name)
    shared = {end for end, count in ends.items() if count >= 3 and count > ends.total() / 2}
    stems = [
        n.rpartition("-")[0] if n.rpartition("-")[2].casefold() in shared else "" for n in names
    ]
    found = [
        standard_name(name) or standard_name(stem) for name, stem in zip(names, stems, strict=True)
    ]
    # 01 and 02 stand for O1 and O2 only among other such names.
    return (
        found
        if len(set(found) - {None, "O1", "O2"})
        else [
            None if name.strip().isdigit() else own for name, own in zip(names, found, strict=True)
        ]
    )


def named_types(names: Sequence[str]) -> list[str]:
    """The type that each name of a supposed EEG channel reveals."""
    series, types = _series(names), []
    # Beside S1 and CA1, A1 and M1 are areas of the cortex, and no ears or mastoids.
    on_scalp = (
        any(re.match("[^AM]", name or "A") for name in standard_names(names)) or len(names) > 16
    )
    for name, standard in zip(names, standard_names(names), strict=True):
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name).casefold())
        kind = next(
            (k for k, pattern in _WORDS.items() if any(re.fullmatch(pattern, w) for w in words)),
            "eeg",
        )
        is_reference = re.fullmatch(rf"{_REFERENCE}|exg\d", (standard or _core(name)).casefold())
        if not on_scalp and re.fullmatch("[AM][12]", name):
            is_reference = None
        if re.fullmatch(r"acc\W?[_ ]?[xyz\d]", name.casefold()):
            kind = "misc"
        is_extra = name.casefold().startswith("pol ") and not standard
        if name.casefold().startswith("exg") and all(n.casefold().startswith("exg") for n in names):
            is_reference = None
        types.append(
            "misc" if kind == "eeg" and (is_reference or is_extra) and name not in series else kind
        )
    return types


def mend_channels(recording: mne.io.BaseRaw | mne.BaseEpochs) -> None:
    """Give EEG channels their standard names, and other signals their true types, in place."""
    kinds = zip(recording.ch_names, recording.get_channel_types(), strict=True)
    supposed = [name for name, kind in kinds if kind == "eeg"]
    types = dict(zip(supposed, named_types(supposed), strict=True))
    changed = {name: kind for name, kind in types.items() if kind != "eeg"}
    recording.set_channel_types(changed, on_unit_change="ignore", verbose="error")
    eeg = [name for name in supposed if name not in changed]
    names = {old: new for old, new in zip(eeg, standard_names(eeg), strict=True) if new}
    # Where two channels would get one name, both keep their own.
    claims = Counter(names.get(name, name) for name in recording.ch_names)
    recording.rename_channels(
        {old: new for old, new in names.items() if claims[new] == 1 and old != new}, verbose="error"
    )


def brain_channels(info: mne.Info, *, with_bads: bool = False) -> list[str]:
    """The channels that record the brain."""
    picks = mne.pick_types(
        info,
        meg=True,
        eeg=True,
        seeg=True,
        ecog=True,
        dbs=True,
        csd=True,
        dipole=True,
        ref_meg=False,
        exclude=() if with_bads else "bads",
    )
    return [info["ch_names"][index] for index in picks]
