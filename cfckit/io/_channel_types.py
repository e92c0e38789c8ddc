"""What each channel records, judged by the names of all channels and then by its signal."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfckit.core._errors import listing, warn
from cfckit.io._channels import (
    BRAIN_TYPES,
    REFERENCE,
    contact_series,
    core_name,
    is_foreign_unit,
    standard_name,
    standard_names,
    types_by_name,
    without_ctf_suffix,
)

SLOWEST_BRAIN_RATE = 20  # Hz
_FULL_CAP = 8  # scalp electrodes, beside which another name is most likely no electrode
_SMALL_CAP = 4  # of them, if they lie in pairs or on the midline, as in a sleep laboratory
_LONG_SHAFT = 6  # contacts; there are at most five head coils
_UNLIKE_THE_CAP = "named like no electrode, among those of a cap"

# These hold wherever they stand in a name, as in VEOGo or xEKG1.
_ANYWHERE = {"ecg": "ecg|ekg", "eog": "eog", "emg": "emg", "stim": "trig(?!em|on)"}
# These hold for a whole word, also in a numbered series.
_WORDS = {
    "ecg": "heart",
    "eog": "eyes?|[lrs]?[hv]eo[glru]?",
    "emg": "chin|submental|[lr]?legs?|tibialis",
    "stim": "status|markers?|events?|sti|stim|response|sync|annotations?|[hu]?trg|uppt|ttl|"
    "keyboard|digmark|din",
    "misc": "resp\\w*|temperature|spo|sao|pulse|photic|pho(to)?(diode)?|diode|gsr|eda|misc|"
    "acc[xyz]|accel\\w*|gyro\\w*|ppg|plet\\w*|erg|ergo|mastoid|nose|snor\\w*|thora\\w+|chest|abdom\\w+|"
    "\\w*flow|nasal|cannula|therm\\w*|pressure|position|effort|audio|sound|microphone|force|speed|"
    "dhr|light|air|ox|oxstatus|pres|"
    "counter|count|index|samples?|packets?|time\\w*|date|epoch|clock|sclk|hlc|chpi|battery|"
    "ticks?|seq|sequence|rssi|spare|sum|"
    "interpolated|hsi|quality|impedance|digital|other|used|unused|dc|headband\\w*|validation|"
    "label|class|unnamed|empty|vdd",
    "seeg": "seeg",
    "ecog": "ecog",
}
# These also name shafts: LOC is the left outer canthus, or the lateral occipital cortex.
_UNLESS_CONTACTS = {
    "eog": "loc|roc",
    "emg": "tib",
    "misc": "hr|hpi|mic|pos|temp|mot|ears?|thor|abdo?|cq|eq|pow|delta|theta|alpha|beta|gamma",
}
# An amplifier's spare inputs hold the brain only if nothing else does.
_INPUTS = (
    r"(bip|dif|exg|aux|[hu]?adc|[hu]?dac|ainp|analog|input)(?![a-z]).*|.*\b(aux|analog)(?![a-z]).*"
)
_STREAMS = r"(pm|mc|fe)\..*|h\.r\.?|acc\W?[_ ]?[xyz]"  # Emotiv's metrics, and accelerometers
_CONTACT = r"([a-z'][a-z'_ ]*?)[ _-]?(\d+)[abc]?(-(\1)?[ _-]?(\d+))?"
_ELECTRODE = r"(?!io)(fp|af|cb|sp|pg|[ftcpoin]){1,3}(z|\d{1,2})h?(?![a-z\d])"
_NUMBERED = r"(?:e|ch|chan|channel)? ?(\d+)(?![a-z\d])"
_BRAIN_WORDS = (
    r"eeg|lfp|hip|hpc|amy|stn|gpi|thal|depth|grid|strip|ctx|cort|pfc|\b(ca[1-3]|dg|bla|nac|vta|ob)\b|"
    r"(zero|one|two)_(one|two|three)"  # the last as Medtronic names pairs of contacts
)

_GLANCE, _FEWEST = 2000, 50  # samples
_MOST_LEVELS = 16
_COPY = "electrodes that other channels hold too"


class Judgement(NamedTuple):
    """A channel's type, and why it is a guess, if it is one."""

    kind: str
    doubt: str = ""


def channel_types(names: Sequence[str], *, units: Sequence[str | None] | None = None) -> list[str]:
    """The type, in MNE's words, that the names and units of a recording's channels reveal.

    Parameters
    ----------
    names : list of str
        All of the recording's channels, since each name is judged beside the others.
    units : list of str or None, optional
        One for each channel. A unit such as mmHg makes "misc" of what would be "eeg".

    Returns
    -------
    list of str
        For each channel "eeg", "seeg", "ecog", "eog", "ecg", "emg", "stim" or "misc". It is "eeg"
        where they reveal nothing.

    Examples
    --------
    >>> from cfckit.reading import channel_types
    >>> channel_types(["Fz", "Cz", "VEOG", "EKG", "Status"])
    ['eeg', 'eeg', 'eog', 'ecg', 'stim']
    """
    kinds = [judgement.kind for judgement in _judged_by_name(names)]
    foreign = map(is_foreign_unit, units or [None] * len(names))
    return ["misc" if k == "eeg" and f else k for k, f in zip(kinds, foreign, strict=True)]


def _judged_by_name(names: Sequence[str], *, beside_brain: bool = False) -> list[Judgement]:
    """The types of channels that their file calls EEG, or leaves without a type.

    `beside_brain` says that the file has other channels, which it types as of the brain.
    """
    standard, about = standard_names(names), _about_electrodes(names)
    shafts = _shafts([name for name in names if name not in about])
    contacts = (contact_series(names) | shafts) - about
    if len(pairs := {name for name in contacts if re.search(r"\d-", name)}) >= 3:
        shafts |= pairs
    # Beside S1 and CA1, A1 and M1 are areas of the cortex, and no ears or mastoids.
    has_ears = any(re.match("[^AM]", name or "A") for name in standard) or len(names) > 16
    eyes = _sleep_eye_leads(names) if has_ears else set()
    kinds = [
        "eog"
        if name in eyes
        else _worded_kind(name, name in shafts)
        or ("eeg" if name in contacts else _plain_kind(name, known, has_ears))
        for name, known in zip(names, standard, strict=True)
    ]
    if not beside_brain and not {"eeg", "seeg", "ecog"} & set(kinds):
        return _with_inputs_as_brain(names, kinds)
    kinds = ["misc" if kind == "input" else kind for kind in kinds]
    left = [n for n, kind in enumerate(kinds) if kind == "eeg" and names[n] not in contacts]
    has_cap = _is_cap({site for n in left if (site := standard[n] or _first_of_pair(names[n]))})
    # The label EEG says nothing where the whole cap has it.
    all_say_eeg = has_cap and all("eeg" in names[n].casefold() for n in left if standard[n])
    unknown = [n for n in left if not standard[n]]
    numbers = {n: match[1] for n in unknown if (match := re.match(_NUMBERED, core_name(names[n])))}
    are_spare = has_cap and len(set(numbers.values())) < _LONG_SHAFT
    misfits = {
        n
        for n in unknown
        if (are_spare if n in numbers else not _is_like_an_electrode(names[n], all_say_eeg))
        or names[n] in about
    }
    scalp = [names[n] for n in left if n not in misfits and _is_on_scalp(names[n], standard[n])]
    # A file that labels its EEG as such has said what the rest is not.
    known = [name for n, name in enumerate(names) if kinds[n] == "eeg" and n not in misfits]
    is_labelled = bool(known) and all(name.casefold().startswith("eeg") for name in scalp or known)
    if is_labelled or has_cap or len(scalp) >= max(_FULL_CAP, len(misfits)):
        misfit = Judgement("misc", _UNLIKE_THE_CAP)
    elif len(scalp) >= max(3, len(misfits)):
        misfit = Judgement("eeg", _UNLIKE_THE_CAP)
    else:
        misfit = Judgement("eeg")
    return [misfit if n in misfits else Judgement(kind) for n, kind in enumerate(kinds)]


def _worded_kind(name: str, is_on_a_shaft: bool) -> str | None:
    """The type that a word in the name gives, or "input"."""
    folded = name.casefold()
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name).casefold())
    for kind, pattern in _ANYWHERE.items():
        if re.search(pattern, folded):
            return kind
    for vocabulary in (_WORDS, {} if is_on_a_shaft else _UNLESS_CONTACTS):
        for kind, pattern in vocabulary.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return kind
    is_input = re.fullmatch(_INPUTS, re.sub(r"^(eeg|pol)\W+", "", folded).replace("_", " "))
    return "input" if is_input else None


def _plain_kind(name: str, standard: str | None, has_ears: bool) -> str:
    """The type of a channel that is no contact, and has no telling word in its name."""
    folded = name.casefold()
    is_reference = re.fullmatch(REFERENCE, (standard or core_name(name)).casefold())
    is_area = not has_ears and re.fullmatch("[AM][12]", name)
    is_extra = folded.startswith("pol ") and not standard_name(name)  # as Nihon Kohden labels them
    is_stream = re.fullmatch(rf"{_STREAMS}|acc\W?[_ ]?\d", folded)
    return "misc" if (is_reference and not is_area) or is_extra or is_stream else "eeg"


def _sleep_eye_leads(names: Sequence[str]) -> set[str]:
    """E1 and E2, as sleep laboratories call them, unless they begin a cap's numbers."""
    numbered = {name: m[1] for name in names if (m := re.match(r"e(\d+)\b", core_name(name)))}
    return set(numbered) if set(numbered.values()) <= {"1", "2"} else set()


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
    """The contacts of depth electrodes and strips, single or in pairs such as LOC2-3."""
    stems: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        match = re.fullmatch(_CONTACT, core_name(name))
        if match and not _worded_kind(match[1], is_on_a_shaft=True) and not _is_plain(match):
            stems[match[1]][name] = int(match[5] or match[2])
    long = {stem for stem, contacts in stems.items() if len(contacts) >= 3 and stem != "x"}

    def is_a_shaft(stem: str, numbers: list[int]) -> bool:
        if stem == "x":  # also the spare inputs of clinical amplifiers
            return len(long) >= 2
        # Among other shafts, one contact numbered 3 is enough. Eyes come as 1 and 2 at most.
        if long - {stem}:
            return max(numbers) >= 3
        is_most = len(numbers) >= 3 + (stem == "acc") and len(numbers) > len(names) / 2
        return is_most or len(numbers) >= _LONG_SHAFT

    return {
        name
        for stem, contacts in stems.items()
        if is_a_shaft(stem, [*contacts.values()])
        for name in contacts
    }


def _is_plain(match: re.Match[str]) -> bool:
    """Whether a stem and a number are an electrode of a cap, or just a channel's number."""
    is_pair_of_numbers = bool(match[3] and not match[4])
    is_standard = bool(standard_name(match[1] + match[2])) and not is_pair_of_numbers
    return is_standard or match[1] in ("eeg", "ch", "e")


def _is_on_scalp(name: str, standard: str | None) -> bool:
    return bool(standard) or name.isdigit() or all(map(standard_name, core_name(name).split("-")))


def _is_like_an_electrode(name: str, all_say_eeg: bool) -> bool:
    """Whether a name is like T1, Sp2, CB1 or Fp1-F7, or says that it is of the brain."""
    words = core_name(name) if all_say_eeg else name.casefold()
    return bool(re.match(_ELECTRODE, core_name(name)) or re.search(_BRAIN_WORDS, words))


def _first_of_pair(name: str) -> str | None:
    """On the scalp, such as the Fp1 of Fp1-F7."""
    first, *others = map(standard_name, core_name(name).split("-")[:2])
    return first if any(others) else None


def _is_cap(electrodes: set[str]) -> bool:
    """Areas of the cortex, such as F1, F4 and F5, are not symmetrical."""
    sides = (re.fullmatch(r"(\D+)(\d*[13579])", name) for name in electrodes)
    n_pairs = sum(f"{left[1]}{int(left[2]) + 1}" in electrodes for left in sides if left)
    n_midline = sum(name.endswith("z") for name in electrodes)
    return len(electrodes) >= _SMALL_CAP and n_pairs + n_midline >= 2


def _about_electrodes(names: Sequence[str]) -> set[str]:
    """The channels that tell of another, as CQ_F3 or "F3 imp" do beside F3."""
    present = {core_name(name) for name in names if standard_name(name)}
    by_word: dict[str, dict[str, bool]] = defaultdict(dict)
    for name in names:
        parts = re.split(r"[ _.:]+", core_name(name))
        if len(parts) == 2 and not standard_name(name):
            for word, other in (parts, parts[::-1]):
                if word.isalpha() and not standard_name(word):
                    by_word[word][name] = other in present
    # Few of a grid's contacts, such as "Grid C3", are named like the electrodes beside it.
    telling = (found for found in by_word.values() if sum(found.values()) > 0.8 * len(found))
    return {name for found in telling for name in found}


def set_types_and_names(recording: Any, rates: Sequence[float], *, is_typed: bool) -> None:
    """Set channels' true types and standard names, in place. Only MNE's default, EEG, is doubted.

    `rates` are the channels' own rates in Hz. `is_typed` says that someone has stated the types, so
    that a name which is merely unknown does not overrule them.
    """
    types = recording.get_channel_types()
    rows = [row for row, kind in enumerate(types) if kind == "eeg"]
    names = [recording.ch_names[row] for row in rows]
    beside_brain = bool(BRAIN_TYPES.intersection(types) - {"eeg"})
    judged = dict(zip(names, _judged_by_name(names, beside_brain=beside_brain), strict=True))
    if is_typed:
        judged |= {name: Judgement("eeg") for name, judgement in judged.items() if judgement.doubt}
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
    judged |= dict.fromkeys(_second_copies(recording, kept), Judgement("misc", _COPY))
    retype(recording, {name: kind for name, (kind, _) in judged.items() if kind != "eeg"})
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
    step, pace = np.median(steps), np.median(strides)
    is_counter = step > 0 and np.isclose(steps, step, 1e-3, 0).mean() > 0.85
    keeps_pace = pace > 0 and np.isclose(strides, pace, 0.2, 0).mean() > 0.8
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
    if body := [n for n in judged if n in mixed and judged[n].kind in ("ecg", "emg", "stim")]:
        warn(
            f"The file's projectors take {listing(body)} for EEG, and so mix it into the brain's "
            "channels. Give it its own type in MNE, and compute the projectors again."
        )


def _standardise(recording: Any, eeg: list[str]) -> None:
    names = {old: new for old, new in zip(eeg, standard_names(eeg), strict=True) if new}
    for name, kind in types_by_name(recording.info).items():
        if kind in ("mag", "grad"):
            names[name] = without_ctf_suffix(name)
    # Where two channels would get one name, both keep their own.
    claims = Counter(names.get(name, name) for name in recording.ch_names)
    recording.rename_channels(
        {old: new for old, new in names.items() if claims[new] == 1 and old != new}
    )


def _second_copies(recording: Any, names: Sequence[str]) -> list[str]:
    """The EEG channels among `names` that add no electrode to the others."""
    bads = set(recording.info["bads"])
    good = [name for name in names if name not in bads]
    copies = {*_with_other_references(good), *_derived(good), *_repeated(recording, good)}
    return [name for name in good if name in copies]


def _with_other_references(names: list[str]) -> list[str]:
    """Of C3 and C3-M2, the one with the cap's commoner reference stays; of equals, the latter."""
    references = {name: _reference(name) for name in names}
    counts, by_electrode = Counter(references.values()), defaultdict(list)
    for name, standard in zip(names, standard_names(names), strict=True):
        if standard and not re.search(r"-\d$", name):
            by_electrode[core_name(name).partition("-")[0]].append(name)

    def rank(name: str) -> tuple[int, bool]:
        return counts[references[name]], bool(references[name])

    return [
        name for copies in by_electrode.values() for name in copies if name != max(copies, key=rank)
    ]


def _reference(name: str) -> str:
    """The two ears or mastoids count as one, since each side takes the opposite."""
    stated = re.search(rf"[ _:/-]({REFERENCE}|(?<=-)\w+)$", name.casefold().strip())
    return re.sub(r"^[am][12]$", "ears", stated[1]) if stated else ""


def _derived(names: list[str]) -> list[str]:
    """Pairs whose electrodes both have channels, and P7-T7 after T7-P7."""
    cores, seen, found = {core_name(name) for name in names}, set(), []
    for name in names:
        first, _, second = core_name(name).partition("-")
        if second and ({first, second} <= cores or (second, first) in seen):
            found.append(name)
        seen.add((first, second))
    return found


def _repeated(recording: Any, names: list[str]) -> list[str]:
    """Labels that a file repeats get numbers. They are copies only if their samples are too."""
    firsts = {name[:-2]: name for name in names if name.endswith("-0")}
    later = [name for name in names if re.search(r"-[1-9]$", name) and name[:-2] in firsts]
    return [
        name
        for name in later
        if np.array_equal(recording.get_data([name]), recording.get_data([firsts[name[:-2]]]))
    ]
