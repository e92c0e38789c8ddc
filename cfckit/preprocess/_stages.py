"""Merging and naming the codes of stages."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import yaml

from cfckit.core._errors import InputError, listing, warn
from cfckit.core._words import join_words
from cfckit.io._labelled import natural_order
from cfckit.io._stage_names import short_name, tidy_code
from cfckit.preprocess._events import labels_like

Stages = dict[str, list[str]]
"""The codes that each name stands for."""

_FORM = "Write it as NREM=N2+N3,wake=W, or as the mapping {NREM: [N2, N3], wake: W}."


def as_stages(value: Any) -> Stages | None:
    """From a mapping, or from text such as ``NREM=N2+N3,wake=W``. A lone code names itself."""
    if value is None or (isinstance(value, str) and value.strip().casefold() in ("", "none")):
        return None
    stages: Stages = {}
    for name, codes in _pairs(value):
        pieces = [piece for code in _as_items(codes) for piece in re.split("[+,]", str(code))]
        tidy = [tidy_code(piece) for piece in pieces]
        is_plain = all(isinstance(code, str | int | float) for code in _as_items(codes))
        if not (str(name).strip() and tidy and all(tidy) and is_plain) or "=" in "".join(tidy):
            raise InputError(f"stages is {value!r}, but each name needs its codes. {_FORM}")
        stages.setdefault(str(name).strip(), []).extend(tidy)
    return stages or None


def _pairs(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, str) and value.lstrip().startswith("{"):
        try:
            value = yaml.load(value, yaml.BaseLoader)
        except yaml.YAMLError:
            raise InputError(f"stages is {value!r}, which cannot be read. {_FORM}") from None
    if isinstance(value, Mapping):
        return list(value.items())
    pairs: list[tuple[Any, Any]] = []
    for item in _as_items(value):
        if isinstance(item, Mapping):
            pairs += item.items()
            continue
        for piece in filter(str.strip, re.split("[,;]", str(item))):
            name, equals, codes = piece.partition("=")
            pairs.append((name, codes if equals else name))
    return pairs


def _as_items(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def new_names(stages: Stages, present: Collection[str]) -> dict[str, str]:
    """For each label that is present and among the codes, its name."""
    names: dict[str, str] = {}
    for name, codes in stages.items():
        for label in (label for code in codes for label in labels_like(code, present)):
            if names.setdefault(label, name) != name:
                raise InputError(
                    f"stages puts {label!r} into both {names[label]} and {name}. Give each code "
                    "one name."
                )
    return names


def check_codes(stages: Stages, present: Collection[str]) -> None:
    """Refuse codes that are not present, unless they only continue a numbering that is.

    Many a night has no N3, and many an excerpt no stage 4.
    """
    codes = list(dict.fromkeys(code for own in stages.values() for code in own))
    absent = [code for code in codes if not labels_like(code, present)]
    numberings = {_numbering(label) for label in present} - {None}
    strange = [code for code in absent if _numbering(code) not in numberings]
    shown = listing(sorted(present, key=natural_order), 40)
    if refused := (absent if absent == codes else strange):
        choices = f"Choose from: {shown}." if present else "There are none: give annotations."
        raise InputError(
            f"stages has {join_words(map(repr, refused))}, but there is no such stage or "
            f"annotation. {choices}"
        )
    if absent:
        warn(f"Of the codes in stages, {join_words(absent)} never occurred. There are: {shown}.")


def _numbering(label: str) -> str | None:
    """What stands before the number of a stage, such as the N of N3. Stages count up to 5."""
    match = re.fullmatch(r"(\D*)[0-5]", short_name(label).casefold())
    return match[1] if match else None
