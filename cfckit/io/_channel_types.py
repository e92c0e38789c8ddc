"""What a channel records, as far as the names of a recording's channels tell as a set."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cfckit.io._channels import (
    REFERENCE,
    contact_series,
    core_name,
    standard_name,
    standard_names,
)
from cfckit.io._units import is_foreign_unit

SLOWEST_BRAIN_RATE = 20  # Hz
_FULL_CAP = 8  # scalp electrodes, beside which a stranger is most likely no electrode
_STRANGER = "named like no electrode, among those of a cap"

# These hold wherever they stand in a name, as in VEOGo or xEKG1.
_ANYWHERE = {"ecg": "ecg|ekg", "eog": "eog", "emg": "emg", "stim": "trig(?!em|on)"}
# These hold for a whole word, also in a numbered series.
_WORDS = {
    "ecg": "heart",
    "eog": "eyes?|[lrs]?[hv]eo[glru]?",
    "emg": "chin|submental|legs?|tib(ialis)?",
    "stim": "status|markers?|events?|sti|stim|response|sync|annotations?|[hu]?trg|uppt|ttl|"
    "keyboard|digmark",
    "misc": "resp\\w*|temperature|spo|sao|pulse|photic|pho(to)?(diode)?|diode|gsr|eda|misc|"
    "acc[xyz]|accel\\w*|gyro\\w*|ppg|plet\\w*|erg|ergo|mastoid|nose|snor\\w*|thorax|chest|abdomen|"
    "(air)?flow|cannula|therm\\w*|pressure|position|effort|audio|sound|mic|microphone|force|speed|"
    "counter|count|index|samples?|packets?|time\\w*|date|epoch|clock|sclk|hlc|c?hpi|battery|"
    "interpolated|hsi|quality|impedance|digital|other|used|unused|dc|headband\\w*|validation|"
    "label|class|unnamed|empty|vdd",
    "seeg": "seeg",
    "ecog": "ecog",
}
# These also name shafts: LOC is the left outer canthus, or the lateral occipital cortex.
_UNLESS_CONTACTS = {
    "eog": "loc|roc",
    "misc": "temp|mot|ears?|thor|abdo?|cq|eq|pow|delta|theta|alpha|beta|gamma",
}
# An amplifier's spare inputs hold the brain only if nothing else does.
_INPUTS = r"(bip|exg|aux|[hu]?adc|[hu]?dac|ainp|analog)(?![a-z]).*|.*\b(aux|analog)(?![a-z]).*"
_STREAMS = r"(pm|mc|fe)\..*|acc\W?[_ ]?[xyz]"  # Emotiv's metrics, and accelerometers
_ELECTRODE = r"((fp|af|cb|sp|pg|[ftcpoin]){1,3}(z|\d{1,2})h?|(e|ch|chan|channel)? ?\d+)"
_BRAIN_WORDS = r"eeg|lfp|hip|hpc|amy|stn|gpi|thal|depth|grid|strip|ctx|cort|pfc"


class Judgement(NamedTuple):
    """A channel's type, and why it is a guess, if it is one."""

    kind: str
    doubt: str = ""


def channel_types(names: Sequence[str], *, units: Sequence[str | None] | None = None) -> list[str]:
    """The type, in MNE's words, that the names and units of a recording's channels reveal.

    It is "eeg" where they reveal nothing.
    """
    kinds = [judgement.kind for judgement in judged_by_name(names)]
    foreign = map(is_foreign_unit, units or [None] * len(names))
    return ["misc" if k == "eeg" and f else k for k, f in zip(kinds, foreign, strict=True)]


def judged_by_name(names: Sequence[str], *, beside_brain: bool = False) -> list[Judgement]:
    """For channels that their file calls EEG, or leaves without a type.

    `beside_brain` says that the file has other channels, which it types as of the brain.
    """
    standard, contacts = standard_names(names), contact_series(names) | _shafts(names)
    # Beside S1 and CA1, A1 and M1 are areas of the cortex, and no ears or mastoids.
    has_ears = any(re.match("[^AM]", name or "A") for name in standard) or len(names) > 16
    kinds = [
        _named_kind(name, known, name in contacts, has_ears)
        for name, known in zip(names, standard, strict=True)
    ]
    if not beside_brain and not {"eeg", "seeg", "ecog"} & set(kinds):
        return _with_inputs_as_brain(names, kinds)
    kinds = ["misc" if kind == "input" else kind for kind in kinds]
    left = [n for n, kind in enumerate(kinds) if kind == "eeg" and names[n] not in contacts]
    strangers = {n for n in left if not standard[n] and not _is_like_an_electrode(names[n])}
    scalp = [names[n] for n in left if n not in strangers and _is_on_scalp(names[n], standard[n])]
    # A file that labels its EEG as such has said what the rest is not.
    is_labelled = bool(scalp) and all(name.casefold().startswith("eeg") for name in scalp)
    if is_labelled or len(scalp) >= max(_FULL_CAP, len(strangers)):
        stranger = Judgement("misc", _STRANGER)
    elif len(scalp) >= max(3, len(strangers)):
        stranger = Judgement("eeg", _STRANGER)
    else:
        stranger = Judgement("eeg")
    return [stranger if n in strangers else Judgement(kind) for n, kind in enumerate(kinds)]


def _named_kind(name: str, standard: str | None, is_contact: bool, has_ears: bool) -> str:
    folded = name.casefold()
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name).casefold())
    for kind, pattern in _ANYWHERE.items():
        if re.search(pattern, folded):
            return kind
    for vocabulary in (_WORDS, {} if is_contact else _UNLESS_CONTACTS):
        for kind, pattern in vocabulary.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return kind
    if re.fullmatch(_INPUTS, re.sub(r"^(eeg|pol)\W+", "", folded).replace("_", " ")):
        return "input"
    if is_contact:
        return "eeg"
    is_reference = re.fullmatch(REFERENCE, (standard or core_name(name)).casefold())
    is_area = not has_ears and re.fullmatch("[AM][12]", name)
    is_extra = folded.startswith("pol ") and not standard  # as Nihon Kohden labels them
    is_stream = re.fullmatch(rf"{_STREAMS}|acc\W?[_ ]?\d", folded)
    return "misc" if (is_reference and not is_area) or is_extra or is_stream else "eeg"


def _with_inputs_as_brain(names: Sequence[str], kinds: list[str]) -> list[Judgement]:
    """Inputs for electrodes come first. Others are the brain only by a guess."""
    inputs = [name for name, kind in zip(names, kinds, strict=True) if kind == "input"]
    electrodes = {name for name in inputs if re.search("exg|bip", name, re.IGNORECASE)}
    other = Judgement("misc") if electrodes else Judgement("eeg", "named like spare inputs")
    return [
        Judgement("eeg") if name in electrodes else other if kind == "input" else Judgement(kind)
        for name, kind in zip(names, kinds, strict=True)
    ]


def _shafts(names: Sequence[str]) -> set[str]:
    """Contacts that `contact_series` is too strict for: short shafts, and pairs such as LOC2-3."""
    stems: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        match = re.fullmatch(r"([a-z']{2,})[ _]?(\d+)(-(\1)?[ _]?(\d+))?", core_name(name))
        if match and _named_kind(match[1], None, True, True) == "eeg" and not _is_plain(match):
            stems[match[1]][name] = int(match[5] or match[2])
    n_shafts = sum(len(own) >= 3 for own in stems.values())
    return {
        name
        for stem, own in stems.items()
        # Among other shafts, one contact numbered 3 is enough. Eyes come as 1 and 2 at most.
        if (n_shafts > (len(own) >= 3) and max(own.values()) >= 3)
        or (len(own) >= 3 + (stem == "acc") and len(own) > len(names) / 2)
        for name in own
    }


def _is_plain(match: re.Match[str]) -> bool:
    """Whether a stem and a number are an electrode of a cap, or just a channel's number."""
    return bool(standard_name(match[1] + match[2])) or match[1] in ("eeg", "ch")


def _is_on_scalp(name: str, standard: str | None) -> bool:
    return bool(standard) or name.isdigit() or all(map(standard_name, core_name(name).split("-")))


def _is_like_an_electrode(name: str) -> bool:
    """Such as T1, Sp2, CB1, E65, Fp1-F7, or anything that says it is of the brain."""
    starts_like_one = re.match(rf"{_ELECTRODE}(?![a-z\d])", core_name(name))
    return bool(starts_like_one or re.search(_BRAIN_WORDS, name.casefold()))
