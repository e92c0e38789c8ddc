"""Mending the names and types of channels."""

import functools
import re
from collections import Counter

import mne

_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE = r"(ref|le|re|avg|av|car|[am][12]|a1a2|lm|rm)"
_NOT_BRAIN = (
    ("ecg", r"(?<![a-z])e[ck]g"),
    ("eog", r"eog|^(loc|roc)\b"),
    ("emg", r"emg"),
    ("stim", r"^(status|trig(ger)?s?|markers?|events?|sti)(?![a-z])"),
    ("misc", rf"^(eeg[ _-]*)?{_REFERENCE}([ -]+{_REFERENCE})?$"),
    (
        "misc",
        r"^(pol|resp\w*|temp\w*|spo2|sao2|pulse|photic|gsr|eda|aux|misc|acc\w*|gyro\w*)(?![a-z])",
    ),
)


@functools.cache
def standard_montage() -> mne.channels.DigMontage:
    """Template positions of the 10-05 system."""
    # MNE renamed this montage in version 1.13.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


@functools.cache
def _standard_names() -> dict[str, str]:
    return {name.casefold(): _MODERN.get(name, name) for name in standard_montage().ch_names}


def standard_name(name: str) -> str | None:
    """The 10-05 name behind spellings such as ``EEG FP1-Ref``, ``Fc5.`` or ``T3``."""
    core = re.sub(rf"^eeg[ ._:-]*|[ _:-]+{_REFERENCE}$", "", name.strip(" .").casefold())
    return _standard_names().get(core.strip(" ."))


def mend_channels(recording: mne.io.BaseRaw | mne.BaseEpochs) -> None:
    """Give EEG channels their standard names, and other signals their true types, in place."""
    types, names = {}, {}
    for name, kind in zip(recording.ch_names, recording.get_channel_types(), strict=True):
        if kind != "eeg":
            continue
        standard = standard_name(name)
        spelling = (standard or name).strip().casefold()
        if other := next((k for k, pattern in _NOT_BRAIN if re.search(pattern, spelling)), None):
            types[name] = other
        elif standard:
            names[name] = standard
    recording.set_channel_types(types, on_unit_change="ignore", verbose="error")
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
