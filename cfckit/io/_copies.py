"""Channels that hold an electrode a second time."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cfckit.io._channels import REFERENCE, core_name, standard_names


def second_copies(recording: Any, names: Sequence[str]) -> list[str]:
    """Those of the EEG channels `names` that add no electrode to the others."""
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

    return [name for own in by_electrode.values() for name in own if name != max(own, key=rank)]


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
